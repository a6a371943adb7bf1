import math

import pytest
from hypothesis import given, settings

from fstasr import BudgetError
from fstasr.fst.transducer import Transducer
from tests.fst.brute import generators, machine, random_transducer, relation


def mutated(rng, transducer):
    """With one arc dropped or made dearer, which may well change nothing."""
    arcs = transducer.fst.arcs.copy()
    if len(arcs):
        arcs["cost"][rng.integers(len(arcs))] += rng.choice([1, math.inf])
    return Transducer(transducer.fst._replace(arcs=arcs), transducer.inputs, transducer.outputs)


@settings(max_examples=150)
@given(generators)
def test_verdicts_agree_with_enumeration(rng):
    cyclic, acceptor, weighted = (bool(flag) for flag in rng.random(3) < 0.5)
    a = random_transducer(rng, cyclic=cyclic, acceptor=acceptor)
    b = mutated(rng, a)
    try:
        comparison = a.equivalent(b, unweighted=not weighted, max_arcs=4000)
    except BudgetError:
        assert cyclic
        assert weighted or not acceptor
        return
    paths = [] if comparison else [*comparison.first[:1], *comparison.second[:1]]
    longest = max([4, *(len(string) for path in paths for string in path[:2])])
    first, second = ({k: v * weighted for k, v in relation(t, longest).items()} for t in (a, b))
    disputed = {pair[0] for pair in first | second if first.get(pair) != second.get(pair)}
    if comparison:
        assert not disputed
    else:
        assert comparison.input in disputed
        assert not comparison.shortest or len(comparison.input) == min(map(len, disputed))


@given(generators)
def test_a_transducer_is_equivalent_to_its_minimal_form(rng):
    transducer = random_transducer(rng, weighted=False)
    assert transducer.equivalent(transducer.minimise(pairs=True), max_arcs=4000)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        pytest.param(
            "0 1 a x,1 1 a <eps>,1 2 b y,2", "0 1 a <eps>,1 1 a <eps>,1 3 b x,3 2 <eps> y,2",
            id="outputs written late",
        ),
        pytest.param(
            "0 1 a x,1 1 a x,1 3 b <eps>,0 2 a y,2 2 a y,2 3 c <eps>,3 3 d <eps>,3",
            "0 1 a <eps>,1 1 a x,1 3 b x,0 2 a <eps>,2 2 a y,2 3 c y,3 3 d <eps>,3",
            id="functions that do not determinise",
        ),
        pytest.param(
            "0 0 a a,0 0 a b,0", "0 1 a <eps>,1 0 <eps> a,1 0 <eps> b,0", id="optional rewriting"
        ),
        pytest.param(
            "0 1 s,1 1 a 1,1 3 b,0 2 s,2 2 a 2,2 3 b,3,2 3 c",
            "0 2 s,2 2 a 1,2 3 b,0 1 s,1 4 a 2,4 1 a 2,1 3 b,4 3 b,3,1 3 c,4 3 c",
            id="costs that do not determinise",
        ),
    ],
)  # fmt: skip
def test_equivalence_is_proved(first, second):
    assert machine(first).equivalent(machine(second), max_arcs=4000)


def test_what_is_not_decided_is_said_to_be_so():
    early = machine("0 0 a <eps>,0 1 <eps> <eps>,1 1 <eps> x,1")
    late = machine("0 0 <eps> x,0 1 <eps> <eps>,1 1 a <eps>,1")
    with pytest.raises(BudgetError, match="not decided"):
        early.equivalent(late, max_arcs=4000)


def test_the_report_says_what_each_does():
    first, second = machine("0 1 a x 1,1,0 1 b y"), machine("0 1 a z,1,0 1 b y")
    assert str(first.equivalent(second)).splitlines() == [
        'not equivalent: a shortest input that tells them apart is "a"',
        '  the first writes "x" at cost 1.0000',
        '  the second writes "z"',
    ]
