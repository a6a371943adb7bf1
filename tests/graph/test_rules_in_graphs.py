import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fstasr import BudgetError, InputError, Recognizer, read_grammar, read_rules
from tests import toys
from tests.graph.test_compose import SPELLING, both_ways, hear
from tests.toys import UNPRUNED, toy_graph

# No two derivations of one input agree, so the likeliest has all of its output's probability.
CASCADES = [
    "merge (0.3): A # B -> C #",
    "drop (0.6): A -> 0 / B _ # C",
    "add (0.4): 0 -> C / A _ #\nswap (0.2): B -> A / # _",
    "spread (ltr): B -> A / A (#) _",
    "move (0.7): A # -> # A / B _",
]


@pytest.fixture
def compiled(write):
    def compiled(body, lexicon, rules, **options):
        grammar = read_grammar(write("g.gram", f"#JSGF V1.0; grammar g; public <s> = {body};"))
        return toy_graph(grammar, lexicon, SPELLING, read_rules(write("a.rules", rules)), **options)

    return compiled


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.sampled_from(CASCADES), st.sampled_from(["ahead", "search"]))
def test_the_result_is_the_best_of_all_sentences_and_their_rewritings(write, seed, text, when):
    rng, rules = np.random.default_rng(seed), read_rules(write("a.rules", text))
    lexicon = {"x": "B A", "y": "B", "z": "C A"}
    lm, hmms = toys.random_lm(rng, list(lexicon), 2), toys.random_hmms(rng, length=1)
    scores, costs = 2 * toys.random_scores(rng, 4), {}

    def sounds(stretch):
        if stretch[0] is None:
            return [([("SIL",)] * len(stretch), 0.5 ** len(stretch))]
        outputs = rules.apply(" # ".join(lexicon[word] for word in stretch))
        return [([tuple(w.split()) for w in " ".join(o.phones).split("#")], o[1]) for o in outputs]

    for words in (s for n in range(1, 5) for s in itertools.product([*lexicon, None], repeat=n)):
        stretches = [list(group) for _, group in itertools.groupby(words, bool)]
        sentence = " ".join(filter(None, words))
        for choice in itertools.product(*map(sounds, stretches)):
            items = [item for items, _ in choice for item in items]
            if all(items) and sum(map(len, items)) <= len(scores):
                cost = toys.chain_cost(hmms, items, scores) - sum(math.log(p) for _, p in choice)
                cost -= math.log(10) * lm.log10_prob(sentence)
                costs[sentence] = min(cost, costs.get(sentence, math.inf))

    options = {"compose": when, "silence_probability": 0.5, "noise_probability": 0}
    graph = toy_graph(lm, lexicon, hmms, rules, **options)
    result = Recognizer(graph, **UNPRUNED).decode_scores(scores)
    assert result.cost == pytest.approx(min(costs.values()), abs=3e-3)
    assert result.cost == pytest.approx(costs[result.text], abs=3e-3)


@both_ways
def test_a_rule_across_words_keeps_their_times_and_stops_at_a_pause(compiled, when):
    graph = compiled("x y", {"x": "B A", "y": "B A"}, "merge: A # B -> C #", compose=when)
    assert [(w.word, w.start, w.end) for w in hear(graph, "B C A").words] == [
        ("x", 0, 0.02),
        ("y", 0.02, 0.03),
    ]
    heard = {
        phones: hear(graph, phones).reached_final
        for phones in ("B A B A", "B A SIL B A", "B C SIL A")
    }
    assert heard == {"B A B A": False, "B A SIL B A": True, "B C SIL A": False}


@both_ways
def test_words_that_rules_make_alike_stay_reachable(compiled, when):
    graph = compiled("x | y z", {"x": "A", "y": "B", "z": "C"}, "same: B -> A", compose=when)
    assert [hear(graph, phones).text for phones in ("A", "A C")] == ["x", "y z"]


@both_ways
def test_so_do_sequences_of_words(compiled, when):
    lexicon, rule = {"x": "A", "y": "B", "z": "A C"}, "same: B -> C / A # _"
    for weights, text in ((9, 1), "x y"), ((1, 9), "z"):
        graph = compiled("/{}/ x y | /{}/ z".format(*weights), lexicon, rule, compose=when)
        assert hear(graph, "A C").text == text


def test_a_rule_that_blows_up_is_named(compiled):
    with pytest.raises(BudgetError, match='"far"'):
        compiled("x", {"x": "A B C"}, "far: C -> B / A" + " {A B}" * 12 + " _", max_arcs=500)


def test_a_graph_that_the_rules_leave_empty_names_the_word(compiled):
    with pytest.raises(InputError, match='CRLG accepts nothing, since the rules leave "x" with no'):
        compiled("y x y", {"x": "A", "y": "B A"}, "drop: A -> 0")


def test_a_phone_that_the_model_lacks_is_traced_to_its_rule(compiled):
    rules = "idle: C -> Q\nflap (0.5): B -> DX / A _ A"
    with pytest.raises(InputError, match=r'a.rules:2: .* no phone "DX", which rule "flap" writes'):
        compiled("x", {"x": "A B A"}, rules)
    assert hear(compiled("x", {"x": "A B"}, rules), "A B").text == "x"


def test_the_lexicon_may_have_phones_that_only_the_rules_know(compiled):
    assert hear(compiled("x", {"x": "A N"}, "place: N -> B"), "A B").text == "x"


def test_a_word_that_loses_every_phone_is_reported(compiled, caplog):
    graph = compiled("x | y", {"x": "A", "y": "B A"}, "drop: A -> 0")
    assert 'no phones are lost: "x"' in caplog.text
    assert hear(graph, "B").text == "y"
