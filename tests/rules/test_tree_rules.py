import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fstasr
from fstasr.estimation.forest import Trees
from fstasr.estimation.growing import grow_tree
from fstasr.lexicon import contexts
from fstasr.lexicon.phonetics import Phonetics
from fstasr.pronunciation.phone_trees import phone_rows
from fstasr.rules.tree_rules import TreeRules

PHONETICS = Phonetics(["AA", "IY", "T", "N", "S"])
WORDS = [("T", "AA1"), ("IY0", "N"), ("S",), ("AA1", "T", "IY0"), ("N", "T"), ("IY1",)]


def random_stretch(rng, most=3):
    return [WORDS[index] for index in rng.integers(0, len(WORDS), rng.integers(1, most + 1))]


def random_trees(rng, coupled, **options):
    """Overgrown on noise, so they ask about everything. S has no tree."""
    samples = {}
    for _ in range(40):
        for phone, row in phone_rows(PHONETICS, random_stretch(rng)):
            said = {contexts.SAID_BEFORE: rng.choice(["", "kept", "deleted"])} if coupled else {}
            samples.setdefault(phone, []).append(row | said)
    trees = {}
    for phone, rows in samples.items():
        columns = {name: [row[name] for row in rows] for name in rows[0]}
        outcomes = rng.choice([phone, "", f"{phone} IY S", "N"], len(rows))
        trees[phone] = grow_tree(columns, outcomes, folds=0, min_samples=2, smoothing=0)
    del trees["S"]
    return Trees("phone", trees, {"phones": PHONETICS.phones, **options})


def enumerated(trees, stretch, least):
    """The probability of each output, as the trees themselves give it."""
    ways = [((), "", 1.0)]
    for phone, row in phone_rows(PHONETICS, stretch):
        longer = []
        for output, before, probability in ways:
            shares = {phone: 1.0}
            if phone in trees:
                leaf = trees[phone].leaf(row | {contexts.SAID_BEFORE: before})
                shares = trees[phone].distribution(leaf, min_probability=least)
            for outcome, share in shares.items():
                said = (*output, *outcome.split(), *"#" * (row["ends word"] == "yes"))
                longer.append((said, contexts.outcome_kind(phone, outcome), probability * share))
        ways = longer
    return sorted((("#", *output), probability) for output, _, probability in ways)


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.booleans(), st.sampled_from([0, 0.3]))
def test_a_compiled_tree_gives_its_own_probabilities_in_every_context(seed, coupled, least):
    rng = np.random.default_rng(seed)
    trees = random_trees(rng, coupled, min_probability=least)
    rules = TreeRules(trees)
    r = rules.transducer(symbol for word in WORDS for symbol in rules.underlying("", word))

    def paths(state, symbols):
        if not symbols and math.isfinite(r.fst.final_costs[state]):
            yield (), float(r.fst.final_costs[state])
        for ilabel, olabel, cost, target in r.fst.arcs[slice(*r.fst.offsets[state:][:2])].tolist():
            if not ilabel or [r.inputs[ilabel]] == symbols[:1]:
                for output, more in paths(target, symbols[bool(ilabel) :]):
                    yield (*filter(None, [r.outputs[olabel]]), *output), cost + more

    for stretch in [[word] for word in WORDS] + [random_stretch(rng, 2) for _ in range(4)]:
        symbols = ["#", *(s for word in stretch for s in (*rules.underlying("", word), "#"))]
        got = sorted((output, math.exp(-cost)) for output, cost in paths(r.fst.start, symbols))
        expected = enumerated(trees, stretch, least)
        assert [output for output, _ in got] == [output for output, _ in expected]
        assert [p for _, p in got] == pytest.approx([p for _, p in expected], rel=1e-4)
        assert sum(p for _, p in got) == pytest.approx(1, abs=1e-4)


def test_trees_go_into_a_graph_as_rules_do(write, tmp_path):
    rows = [row for _, row in phone_rows(PHONETICS, [("AA", "T"), ("AA", "T", "IY")] * 9)]
    columns = {"ends word": [row["ends word"] for row in rows]}
    tree = grow_tree(columns, ["S IY" if end == "yes" else "T" for end in columns["ends word"]])
    settings = {"phones": PHONETICS.phones, "min_probability": 0.5}
    Trees("phone", {"T": tree}, settings).save(path := tmp_path / "a.trees")
    sources = {"lexicon": {"tot": "T AA1 T"}, "grammar": write("g.phrases", "tot")}
    for rules, extensible in itertools.product([path, fstasr.load_trees(path)], [False, True]):
        graph = fstasr.compile_graph(**sources, rules=rules, extensible=extensible)
        assert fstasr.explain(graph, "tot", spoken="T AA S IY")
        assert not fstasr.explain(graph, "tot", spoken="T AA T")
    with pytest.raises(fstasr.InputError, match="cannot be joined with other rules"):
        fstasr.compile_graph(**sources, rules=[path, "casual"])


@pytest.mark.parametrize(("unit", "message"), [("word", "word trees"), ("phone", 'about "rate"')])
def test_trees_that_a_graph_cannot_hold_are_refused(unit, message):
    tree = grow_tree({"rate": np.arange(40)}, ["A"] * 20 + ["B"] * 20)
    with pytest.raises(fstasr.InputError, match=f"{message}.*lattice rescore"):
        TreeRules(Trees(unit, {"T": tree}))
