import logging
import math

import numpy as np
import pytest

from fstasr import BudgetError, InputError, Recognizer, read_grammar, read_lexicon, read_lm
from fstasr.graph import language
from fstasr.graph.hmms import HmmSet
from tests.toys import PHONES, UNPRUNED, random_lm, toy_graph

# Each phone is one frame of its own column, so a test can spell out what is said.
SPELLING = HmmSet(
    phones=PHONES,
    silence="SIL",
    noises={"[NOISE]": "NSN"},
    hmm_in_context=np.broadcast_to(np.arange(5)[:, None, None], (4, 5, 5, 5)),
    columns=np.arange(5)[:, None],
    topologies=np.zeros(5, int),
    transition_costs=np.array([[[np.inf, 0, np.inf]]]),
    num_columns=5,
)
both_ways = pytest.mark.parametrize("when", ["ahead", "search"])


def hear(graph, phones):
    scores = np.full((len(phones.split()), len(PHONES)), -np.inf)
    scores[np.arange(len(scores)), [PHONES.index(phone) for phone in phones.split()]] = 0
    return Recognizer(graph, **UNPRUNED).decode_scores(scores)


@pytest.fixture
def grammar(write):
    return lambda body: read_grammar(
        write("g.gram", f"#JSGF V1.0;\ngrammar g;\npublic <s> = {body};")
    )


@pytest.fixture
def unigrams(write):
    def make(**probabilities):
        lines = "".join(f"{math.log10(p)} {word}\n" for word, p in probabilities.items())
        text = f"\\data\\\nngram 1={len(probabilities) + 2}\n"
        text += f"\\1-grams:\n-99 <s>\n-1 </s>\n{lines}\\end\\"
        return read_lm(write("lm.arpa", text))

    return make


@both_ways
def test_every_homophone_stays_reachable(grammar, when):
    words = [f"w{i}" for i in range(9)]
    lexicon = dict.fromkeys(words, "A B") | {"c": "C"}
    g = grammar(" | ".join(f"{word}{' c' * i}" for i, word in enumerate(words)))
    graph = toy_graph(g, lexicon, SPELLING, compose=when)
    assert [hear(graph, "A B" + " C" * i).words[0].word for i in range(9)] == words


@both_ways
@pytest.mark.parametrize(("weights", "text"), [((9, 1), "ab ab"), ((1, 9), "abab")])
def test_a_word_may_sound_like_two_others(grammar, when, weights, text):
    g = grammar("(/{}/ ab | /{}/ abab)+".format(*weights))
    graph = toy_graph(g, {"ab": "A B", "abab": "A B A B"}, SPELLING, compose=when)
    assert hear(graph, "A B A B").text == text


@both_ways
def test_pauses_and_noises_are_not_words_but_a_silent_word_is(grammar, when):
    graph = toy_graph(
        grammar("a hush b"), {"a": "A", "hush": "SIL", "b": "B C"}, SPELLING, compose=when
    )
    words = hear(graph, "SIL A NSN SIL B C SIL").words
    assert [(w.word, w.start, w.end) for w in words] == [
        ("a", 0.01, 0.02),
        ("hush", 0.03, 0.04),
        ("b", 0.04, 0.06),
    ]


def test_fillers_cost_what_they_are_given(grammar):
    graph = toy_graph(
        grammar("a"), {"a": "A"}, SPELLING, silence_probability=0.25, noise_probability=0
    )
    assert hear(graph, "SIL A").cost == pytest.approx(math.log(4), abs=1e-3)
    assert hear(graph, "NSN A").outcome == "no path"


@both_ways
def test_word_times_do_not_move_with_their_labels(grammar, when):
    lexicon = {"long": "A B C A", "other": "A B C B", "b": "B"}
    words = hear(
        toy_graph(grammar("(long | other) b"), lexicon, SPELLING, compose=when), "A B C B B"
    ).words
    assert [(w.word, w.start, w.end) for w in words] == [("other", 0, 0.04), ("b", 0.04, 0.05)]


@both_ways
@pytest.mark.parametrize(("phones", "text"), [("", ""), ("A B", "a bc"), ("A B C C A", "a bc")])
def test_an_unfinished_path_is_flagged(grammar, when, phones, text):
    result = hear(
        toy_graph(grammar("a bc"), {"a": "A", "bc": "B C"}, SPELLING, compose=when), phones
    )
    assert (result.text, result.reached_final, result.outcome) == (text, False, "no path")


@both_ways
def test_awkward_words_stay_text(grammar, when):
    words = ["[noise]", "c#", "#0", "<eps>", "<b>", "<sil>", "ô"]
    g = grammar(" ".join(f'"{word}"' for word in words))
    graph = toy_graph(g, dict.fromkeys(words, "A"), SPELLING, compose=when)
    assert hear(graph, "A " * len(words)).text.split() == words


@both_ways
def test_tags_come_back_with_the_words(grammar, when):
    g = grammar("<NULL> {first} (a {x} | a b {y} {z})+")
    result = hear(toy_graph(g, {"a": "A", "b": "B"}, SPELLING, compose=when), "A SIL A B")
    assert result.tags == ("first", "x", "y", "z")
    assert [word.tags for word in result.words] == [("x",), (), ("y", "z")]


@both_ways
@pytest.mark.parametrize(
    ("body", "phones"), [("<NULL>", "SIL"), ("[a]*", "A A"), ("(<NULL> {t})* a", "A")]
)
def test_grammars_of_little_but_epsilons(grammar, when, body, phones):
    result = hear(toy_graph(grammar(body), {"a": "A"}, SPELLING, compose=when), phones)
    assert (result.reached_final, len(result.words)) == (True, phones.count("A"))


@pytest.mark.parametrize(
    "body",
    ["(/1/ a | /9/ b)* b | (/9/ a | /1/ b)* a", "(a | b)* a" + " (a | b)" * 24],
    ids=["no deterministic equivalent", "an exponential one"],
)
def test_determinisation_stops_at_its_budget(grammar, body):
    g, lexicon = grammar(body), {"a": "A", "b": "B"}
    assert hear(toy_graph(g, lexicon, SPELLING), "A " + "B " * 24).text == "a" + " b" * 24
    with pytest.raises(BudgetError, match="determinising G outgrew its budget"):
        toy_graph(g, lexicon, SPELLING, compose="search")


def test_the_budget_names_the_stage_and_the_words(grammar):
    with pytest.raises(BudgetError, match=r'LG needs 4\d\d arcs.*most go to "long"'):
        toy_graph(
            grammar("a" + " long" * 20), {"a": "A", "long": "A B " * 10}, SPELLING, max_arcs=99
        )


def test_a_grammar_with_no_sentence_is_an_error(grammar):
    with pytest.raises(InputError, match=r"g\.gram"):
        toy_graph(grammar("a <VOID>"), {"a": "A"}, SPELLING)


def test_each_stage_reports_its_size(grammar, caplog):
    caplog.set_level(logging.INFO)
    toy_graph(grammar("a"), {"a": "A"}, SPELLING)
    stages = [message.split()[0] for message in caplog.messages]
    assert stages == ["G", "L", "LG", "min(det(LG))", "C", "CLG"]
    assert caplog.messages[0].split()[1:5] == ["2", "states", "1", "arcs"]


def test_a_small_lm_is_composed_ahead_and_a_large_one_is_not(monkeypatch, caplog):
    words = [f"w{i}" for i in range(200)]
    rng, lexicon = np.random.default_rng(0), dict.fromkeys(words, "A")
    small, large = random_lm(rng, words[:5], 2), random_lm(rng, words, 2, 1000)
    assert toy_graph(small, lexicon, SPELLING).grammar is None
    assert toy_graph(large, lexicon, SPELLING).grammar is not None
    exact = hear(toy_graph(small, lexicon, SPELLING), "A A A").cost
    monkeypatch.setattr(language, "MAX_EXACT_ARCS", 0)
    assert hear(toy_graph(small, lexicon, SPELLING, compose="ahead"), "A A A").cost <= exact + 1e-3
    assert "back-off is composed as epsilon arcs" in caplog.text


def test_a_missing_grammar_word_has_its_line_and_near_spellings(grammar):
    with pytest.raises(InputError) as error:
        toy_graph(grammar("hello\n| kitchn\n| qqq"), {"hello": "A", "kitchen": "B"}, SPELLING)
    first, second = str(error.value).splitlines()
    assert 'g.gram:4: "kitchn" is not in the lexicon; did you mean "kitchen"? If not, add' in first
    assert 'g.gram:5: "qqq" is not in the lexicon; add it' in second


def test_missing_lm_words_get_one_summary(unigrams, caplog):
    graph = toy_graph(unigrams(a=0.6, rare=0.05, common=0.25), {"a": "A"}, SPELLING)
    [message] = caplog.messages
    assert "lacks: 2, with 30% of its unigram probability" in message
    assert '"common", "rare"; --guess-missing adds' in message
    assert hear(graph, "A").cost == pytest.approx(-math.log(0.6 * 0.1), abs=1e-3)


def test_no_overlap_with_the_lexicon_is_an_error(unigrams):
    with pytest.raises(InputError, match="none of the language model's words"):
        toy_graph(unigrams(x=0.9), {"a": "A"}, SPELLING)


def test_case_and_stress_are_matched_with_a_note(unigrams, caplog):
    caplog.set_level(logging.INFO)
    graph = toy_graph(unigrams(AB=0.9), {"ab": ["A1 b", "a0 B"]}, SPELLING)
    assert 'in another case: 1, like "AB" as "ab"' in caplog.text
    assert hear(graph, "A B") == hear(toy_graph(unigrams(AB=0.9), {"AB": "A B"}, SPELLING), "A B")


def test_a_phone_that_the_model_lacks_is_named_with_its_word(grammar, write):
    lexicon = read_lexicon(write("words.dic", "a A\nunused Q\nb B X\u200b\n"))
    with pytest.raises(InputError, match=r'words.dic:3: .* no phone "X\\u200b", in "b"'):
        toy_graph(grammar("a b"), lexicon, SPELLING)


def test_composed_and_decomposed_letters_are_one_word(grammar, write):
    graph = toy_graph(grammar("h\u00f4te"), read_lexicon(write("l.dic", "ho\u0302te A")), SPELLING)
    assert hear(graph, "A").text == "h\u00f4te"
