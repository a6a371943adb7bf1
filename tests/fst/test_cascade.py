import math

import pynini
import pytest
from hypothesis import given

from fstasr import BudgetError, Lexicon
from fstasr.fst.cascade import join
from fstasr.fst.transducer import NoPathError
from tests.fst.brute import generators, machine, random_transducer, relation, same_as


@given(generators)
def test_composition_joins_the_relations_by_name(rng):
    upper, lower = (random_transducer(rng, cyclic=False) for _ in range(2))
    expected = {}
    for (x, y), first in relation(upper).items():
        for (middle, z), second in relation(lower).items():
            if middle == y:
                expected[x, z] = min(expected.get((x, z), math.inf), first + second)
    if expected:
        assert relation(upper.compose(lower)) == pytest.approx(expected)
    else:
        with pytest.raises(NoPathError, match="empty"):
            upper.compose(lower)


@given(generators)
def test_composition_with_cycles_agrees_with_openfst(rng):
    upper, lower = random_transducer(rng), random_transducer(rng)
    a, b = upper.to_pynini(), lower.to_pynini()
    a.relabel_tables(new_osymbols=b.input_symbols())
    expected = upper.from_pynini(pynini.compose(a.arcsort("olabel"), b))
    assert relation(join(upper, lower), 3) == same_as(expected, 3)


def test_epsilons_on_both_sides_make_one_path():
    upper, lower = machine("0 1 a <eps>,1 2 b <eps>,2"), machine("0 1 <eps> x,1 2 <eps> y,2")
    assert len(upper.compose(lower).fst.arcs) == 4


@given(generators)
def test_applying_lists_the_outputs(rng):
    transducer = random_transducer(rng, cyclic=False)
    for string in (), ("a",), ("a", "b"), ("b", "b", "a"):
        expected = {pair: cost for pair, cost in relation(transducer).items() if pair[0] == string}
        if expected:
            found = transducer.apply(" ".join(string), n=100)
            assert {path[:2]: path.cost for path in found} == pytest.approx(expected)
        else:
            with pytest.raises(NoPathError):
                transducer.apply(string)


@given(generators)
def test_inversion_and_projection(rng):
    transducer = random_transducer(rng, cyclic=False)
    pairs = relation(transducer)
    assert relation(transducer.invert()) == {(y, x): cost for (x, y), cost in pairs.items()}
    for place, tape in enumerate(["input", "output"]):
        assert relation(transducer.project(tape)).keys() == {(p[place],) * 2 for p in pairs}


def test_composition_stops_at_its_budget():
    parallel = machine(",".join(f"0 1 s{k} x" for k in range(30)) + ",1")
    assert len(parallel.compose(parallel.invert(), max_arcs=900).fst.arcs) == 900
    with pytest.raises(BudgetError, match="899 arcs"):
        parallel.compose(parallel.invert(), max_arcs=899)


@pytest.mark.parametrize(
    ("upper", "lower", "said"),
    [
        ("0 1 x hello,1", "0 1 HELLO y,1", '"hello" and "HELLO" differ only in case'),
        ("0 1 x AH0,1", "0 1 AH y,1", '"AH0" and "AH" differ only in a stress digit'),
        ("0 1 x helo,1", "0 1 hello y,1", 'did you mean "hello"'),
        ("0 1 p w,1", "0 1 p y,1", "the input tape of the first fits, so invert it"),
        ("0 1 p w,1", "0 1 y w,1", "the output tape of the second fits, so invert it"),
        ("0 1 w w,1", "0 1 p w,1", "swap the two"),
        ("0 1 a,1 2 b,2 3 c,3", "0 1 a,1 2 b,2 3 a,2 3 b,3 4 c,4", 'after "a b", the first can'),
        ("0 1 a,1 2 b,2", "0 1 a,1 2 <eps>,2,0 3 b,3", "there, the second can only end"),
        ("0 1 a,1 2 b,2", "0 1 a,1 2 c,2", 'the first writes "b", which the second never reads'),
        ("0 1 a", "0 1 a,1", "the first has no path at all"),
    ],
)
def test_an_empty_composition_explains_itself(upper, lower, said):
    with pytest.raises(NoPathError, match=said):
        machine(upper).compose(machine(lower))


@pytest.mark.parametrize(
    ("symbols", "said"),
    [
        ("HH AY HH HH", 'symbol 4, "HH"\n  after "HH AY HH", the transducer can read "AY", "EY"$'),
        ("HH", "ends too soon"),
        ("HH AY1", '"AY1" and "AY" differ only in a stress digit'),
        ("hi", "--invert"),
    ],
)
def test_a_rejected_input_is_explained(symbols, said):
    with pytest.raises(NoPathError, match=said):
        Lexicon({"hi": "HH AY", "hey": "HH EY"}).transducer().apply(symbols)
