"""Words added to a compiled graph, against compiling them in and against enumeration."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fstasr
from fstasr import Lexicon, Recognizer, read_grammar, read_rules
from fstasr.lm.model import NgramModel, Ngrams
from fstasr.search.options import FOR_HMMS
from tests import toys
from tests.graph.test_rules_in_graphs import CASCADES
from tests.toys import UNPRUNED, random_hmms, random_lexicon, random_lm, random_scores, toy_graph

seeds = st.integers(0, 2**32)
PAUSES = {"silence_probability": 0.3, "noise_probability": 0.1}


def extended(graph, **additions):
    return Recognizer(graph, nbest=5, **UNPRUNED).extended(**additions)


def random_phrases(rng, words, count, longest=3):
    texts = (" ".join(rng.choice(words, rng.integers(1, longest + 1))) for _ in range(count))
    return {text: rng.uniform(0.2, 2) for text in texts}


def speakable_lexicon(rng, words):
    """No word has the phone of silence, which an added word cannot use."""
    lexicon = random_lexicon(rng, words)
    return Lexicon(
        {
            word: [p._replace(phones=tuple(s.replace("SIL", "C") for s in p.phones)) for p in each]
            for word, each in lexicon.items()
        }
    )


def assert_same_lists(got, expected):
    """Within the lattice beam. A lattice may or may not hold what lies beyond it."""
    limit = expected.cost + FOR_HMMS.lattice_beam
    costs = [[e.cost for e in result.nbest if e.cost < limit] for result in (got, expected)]
    assert costs[0] == pytest.approx(costs[1], abs=5e-3)
    if len(costs[1]) == 1 or costs[1][1] - costs[1][0] > 0.01:
        assert (got.text, got.tags) == (expected.text, expected.tags)
        assert [word.end for word in got.words] == [word.end for word in expected.words]


@settings(max_examples=30)
@given(seeds, st.sampled_from([None, None, *CASCADES]))
def test_a_filled_slot_equals_a_rule_that_lists_the_phrases(write, seed, cascade):
    rng, names = np.random.default_rng(seed), ["x", "y", "z"]
    lexicon, hmms = speakable_lexicon(rng, ["a", "b", *names]), random_hmms(rng, length=1)
    rules = cascade and read_rules(write("a.rules", cascade))
    phrases, scores = random_phrases(rng, names, 4), 2 * random_scores(rng, 10)
    head = "#JSGF V1.0; grammar g; public <s> = a <name> {1} [b {2} <name>] | b;"
    listed = " | ".join(f"/{weight}/ {text}" for text, weight in phrases.items())
    whole = read_grammar(write("whole.gram", f"{head} <name> = {listed};"))
    whole = toy_graph(whole, lexicon, hmms, rules, compose="ahead", **PAUSES)
    part = read_grammar(write("part.gram", head), slots=["name"])
    part = toy_graph(part, lexicon, hmms, rules, slots=["name"], **PAUSES)

    expected = Recognizer(whole, nbest=5, **UNPRUNED).decode_scores(scores)
    assert_same_lists(extended(part, fill={"name": phrases}).decode_scores(scores), expected)
    assert Recognizer(part, **UNPRUNED).decode_scores(scores).text == "b"
    assert extended(part, fill={"name": []}).decode_scores(scores).text == "b"


@settings(max_examples=20)
@given(seeds, st.sampled_from(["_ a b |", "a b _"]))
def test_so_does_one_in_a_ctc_graph(write, seed, table):
    rng, tokens = np.random.default_rng(seed), table.split()
    phrases = random_phrases(rng, ["aa", "ab", "ba"], 3, longest=2)
    scores = 3 * random_scores(rng, 14, len(tokens))
    head = "#JSGF V1.0; grammar g; public <s> = a <name> [b];"
    listed = " | ".join(f"/{weight}/ {text}" for text, weight in phrases.items())
    whole = fstasr.compile_graph(grammar=write("w.gram", f"{head}<name>={listed};"), tokens=tokens)
    part = fstasr.compile_graph(grammar=write("p.gram", head), tokens=tokens, slots=["name"])
    expected = Recognizer(whole, nbest=5, **UNPRUNED).decode_scores(scores)
    assert_same_lists(extended(part, fill={"name": phrases}).decode_scores(scores), expected)


def sentence_costs(lexicon, hmms, scores, penalty):
    """The least cost of each word sequence, but for G."""
    items = [(w, p.phones, penalty - math.log(p.probability)) for w in lexicon for p in lexicon[w]]
    items.append((None, ("SIL",), -math.log(0.3)))
    costs, sequences = {}, [()]
    for sequence in sequences:  # the list grows
        length = sum(len(phones) for _, phones, _ in sequence)
        sequences += [(*sequence, item) for item in items if length + len(item[1]) <= len(scores)]
        if sequence:
            words, phones, own_costs = zip(*sequence, strict=True)
            key = tuple(filter(None, words))
            cost = toys.chain_cost(hmms, phones, scores) + sum(own_costs)
            costs[key] = min(costs.get(key, math.inf), cost)
    return costs


def with_unigram(lm, word, probability):
    tables = [lm.ngrams(order) for order in range(1, lm.order + 1)]
    row = [[len(lm.words)]], [math.log10(probability)], [0.0]
    tables[0] = Ngrams(*(np.concatenate(pair) for pair in zip(tables[0], row, strict=True)))
    return NgramModel([*lm.words, word], tables)


@settings(max_examples=40)
@given(seeds)
def test_each_occurrence_of_a_hotword_earns_its_bonus_and_a_new_word_is_a_unigram(seed):
    rng = np.random.default_rng(seed)
    lexicon, hmms = speakable_lexicon(rng, ["a", "b", "new"]), random_hmms(rng, length=1)
    lm, scores = random_lm(rng, ["a", "b"], 3), random_scores(rng, 4)
    hotwords, penalty = random_phrases(rng, ["a", "b", "new"], 4), rng.uniform(-3, 1)
    costs, whole = sentence_costs(lexicon, hmms, scores, penalty), with_unigram(lm, "new", 0.2)
    for words in costs:
        spans = (words[i:j] for i, j in itertools.combinations(range(len(words) + 1), 2))
        costs[words] -= sum(1.5 * hotwords.get(" ".join(span), 0) * len(span) for span in spans)
        costs[words] -= math.log(10) * whole.log10_prob(words)

    known = {word: lexicon[word] for word in "ab"}
    graph = toy_graph(lm, known, hmms, extensible=True, **PAUSES | {"noise_probability": 0})
    new = {"new_words": {"new": lexicon["new"]}, "new_word_probability": 0.2}
    new |= {"hotwords": hotwords, "hotword_bonus": 1.5}
    options = UNPRUNED | {"word_penalty": penalty}
    result = (
        Recognizer(graph, nbest=3, lattice_beam=50, **options).extended(**new).decode_scores(scores)
    )
    best = sorted(costs.values())[: len(result.nbest)]
    assert [each.cost for each in result.nbest] == pytest.approx(best, abs=3e-3)
    for each in Recognizer(graph, **options).extended(**new).decode_scores(scores), *result.nbest:
        assert each.cost == pytest.approx(costs[tuple(each.text.split())], abs=3e-3)


@settings(max_examples=20)
@given(seeds)
def test_a_slot_of_a_language_model_is_a_class_of_phrases(seed):
    rng = np.random.default_rng(seed)
    lexicon, hmms = speakable_lexicon(rng, ["a", "x", "y"]), random_hmms(rng, length=1)
    lm, scores = random_lm(rng, ["a", "<name>"], 3), random_scores(rng, 4)
    phrases = random_phrases(rng, ["x", "y"], 3, longest=2)

    def parses(words):
        if not words:
            yield (), 0.0
        starts = [("a", "a", 0.0)]
        starts += [(t, "<name>", math.log(sum(phrases.values()) / w)) for t, w in phrases.items()]
        for text, token, cost in starts:
            if list(words[: len(text.split())]) == text.split():
                for tokens, more in parses(words[len(text.split()) :]):
                    yield (token, *tokens), cost + more

    best = min(
        cost + inner - math.log(10) * lm.log10_prob(tokens)
        for words, cost in sentence_costs(lexicon, hmms, scores, 0).items()
        for tokens, inner in parses(words)
    )
    graph = toy_graph(lm, lexicon, hmms, slots=["name"], **PAUSES | {"noise_probability": 0})
    result = extended(graph, fill={"name": phrases}).decode_scores(scores)
    assert result.cost == pytest.approx(best, abs=3e-3)


@settings(max_examples=20)
@given(seeds, st.sampled_from([None, *CASCADES]))
def test_an_extensible_graph_decodes_as_a_plain_one_until_words_are_added(write, seed, cascade):
    rng, rules = np.random.default_rng(seed), cascade and read_rules(write("a.rules", cascade))
    words = ["a", "b", "c"]
    parts = random_lm(rng, words, 3), random_lexicon(rng, words), random_hmms(rng), rules
    scores = random_scores(rng, 25)
    expected = Recognizer(toy_graph(*parts), nbest=5, **UNPRUNED).decode_scores(scores)
    assert_same_lists(extended(toy_graph(*parts, extensible=True)).decode_scores(scores), expected)


@settings(max_examples=10)
@given(seeds)
def test_words_can_be_added_in_steps_and_to_a_graph_that_was_saved(tmp_path_factory, seed):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("steps") / "a.graph"
    lexicon, hmms = speakable_lexicon(rng, ["a", "b", "x", "y"]), random_hmms(rng, length=1)
    graph = toy_graph(random_lm(rng, ["a", "b", "<name>"], 2), lexicon, hmms, slots=["name"])
    graph.save(path)
    first = {"fill": {"name": ["x"]}, "new_words": {"z": "A . B"}}
    second = {"fill": {"name": iter(["z y", "y"])}, "hotwords": ["a z", "b"]}
    scores = random_scores(rng, 8)
    in_steps = extended(fstasr.load_graph(path), **first).extended(**second).extended()
    at_once = extended(graph, **first | second | {"fill": {"name": ["z y", "y"]}})
    assert_same_lists(in_steps.decode_scores(scores), at_once.decode_scores(scores))
    at_once._graph.save(path)  # as when it is sent to a cluster
    sent = Recognizer(fstasr.load_graph(path), nbest=5, **UNPRUNED)
    assert_same_lists(sent.decode_scores(scores), at_once.decode_scores(scores))
