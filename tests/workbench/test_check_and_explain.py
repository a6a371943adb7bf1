import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fstasr
from tests import toys
from tests.graph.test_compose import SPELLING, both_ways

GRAMMAR = "#JSGF V1.0;\ngrammar g;\npublic <s> = {};\n"


def test_check_reports_every_source_at_once(run, write):
    status, _, err = run(
        "check",
        *("--grammar", write("g.gram", GRAMMAR.format("butter | toest | jam"))),
        *("--lexicon", write("l.dic", "butter B AH T ER\ntoast T OW S T\nempty\njam J AE M\n")),
        *(
            "--rules",
            write("r.rules", "flap: T -> DX / AH _ ER\nidle: ZH -> Z\ntest flap: T => DX\n"),
        ),
    )
    assert status == 2
    for part in [
        'l.dic:3: "empty" has no phones',
        'g.gram:3: "toest" is not in the lexicon; did you mean "toast"? '
        "If not, add it to your --lexicon, or give --guess-missing",
        'l.dic:4: the acoustic model has no phone "J", in "jam"',
        'r.rules:1: the acoustic model has no phone "DX", which rule "flap" writes',
        'r.rules:2: the rule "idle" never fires',
        "r.rules:3: flap alone turns T into T",
    ]:
        assert part in err


def test_check_goes_on_past_files_that_do_not_parse(write):
    errors = fstasr.check(
        grammar=write("g.gram", GRAMMAR.format("(a")),
        rules=write("r.rules", "x: A B"),
        model="gone",
    )
    assert sorted(error.path.rpartition("/")[2] for error in errors) == [
        "g.gram",
        "gone",
        "r.rules",
    ]


def test_check_passes_what_ships(run):
    assert run("check", "--grammar", "lights", "--rules", "casual")[:2] == (0, "no errors\n")


@pytest.fixture
def graph(write):
    def graph(when):
        grammar = fstasr.read_grammar(
            write("g.gram", GRAMMAR.format("/3/ x y | /1/ y | /0.001/ gone"))
        )
        rules = fstasr.read_rules(write("r.rules", "merge (0.8): A # B -> C #\ndrop: NSN -> 0"))
        lexicon = {"x": [fstasr.Pronunciation(("B", "A"), 0.5)], "y": "B A", "gone": "NSN"}
        return toys.toy_graph(grammar, lexicon, SPELLING, rules, compose=when)

    return graph


@both_ways
def test_explain_gives_each_layer_its_string_and_cost(graph, when):
    steps = fstasr.explain(graph(when), "x y").steps
    assert [(step.layer, " ".join(step.symbols)) for step in steps] == [
        ("G", "x y"),
        ("L", "B A # B A #"),
        ("R", "B C # A #"),
        ("C", "B/1 C/2# A/0#"),
        ("H", "c1 c2 c0"),
    ]
    costs = [-math.log(p) for p in (0.75, 0.5, 0.8, 1, 1)]
    assert [step.cost for step in steps] == pytest.approx(costs, abs=1e-3)
    careful = fstasr.explain(graph(when), "x y", spoken="B A B A").steps[2]
    assert careful == ("R", tuple("BA#BA#"), pytest.approx(-math.log(0.2), abs=1e-3))


@both_ways
@pytest.mark.parametrize(
    ("words", "phones", "layer", "reason"),
    [
        ("x x", None, "G", 'after "x", the transducer can read "y"'),
        ("x", None, "G", "ends too soon"),
        ("x y", "B C B A", "R", 'fails at symbol 3, "B"'),
        ("gone", None, "C", "no phones"),
    ],
)
def test_explain_names_the_layer_that_blocks(graph, when, words, phones, layer, reason):
    explanation = fstasr.explain(graph(when), words, spoken=phones)
    assert (bool(explanation), explanation.blocked_by) == (False, layer)
    assert reason in explanation.reason


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.sampled_from(["ahead", "search"]))
def test_explain_scores_an_ngram_model_exactly(seed, when):
    rng = np.random.default_rng(seed)
    lm = toys.random_lm(rng, ["x", "y", "mute"], 3, 30)
    graph = toys.toy_graph(lm, {"x": ["A", "B"], "y": "C"}, SPELLING, compose=when)
    sentence = " ".join(rng.choice(["x", "y"], rng.integers(1, 6)))
    cost = -math.log(10) * lm.log10_prob(sentence)
    assert fstasr.explain(graph, sentence).steps[0].cost == pytest.approx(cost, abs=1e-3)
    assert [fstasr.explain(graph, word).blocked_by for word in ("mute", "other")] == ["L", "G"]


@both_ways
def test_the_layers_compose_to_the_graph(graph, when, tmp_path):
    graph(when).save(tmp_path / "g.graph")
    saved = fstasr.load_graph(tmp_path / "g.graph")
    layers = [saved.transducer(name) for name in "HCRLG"]
    whole = layers[0].compose(layers[1].compose(layers[2].compose(layers[3].compose(layers[4]))))
    for fst in whole, saved.transducer("HCLG"):
        [path] = fst.apply("c3 c1 c2 c0")
        assert path.output == ("x", "y")
        assert path.cost == pytest.approx(-math.log(0.4 * 0.75 * 0.5 * 0.8), abs=2e-3)
    with pytest.raises(fstasr.InputError, match="not a run"):
        saved.transducer("HG")
