"""Whether two transducers relate the same strings at the same costs.

That is undecidable in general, so several methods are tried within a budget. Each is sound, and
each is complete for one class of transducers.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple, TypeAlias

import numpy as np

from fstasr.errors import BudgetError
from fstasr.fst import algebra, alignments
from fstasr.fst.algebra import Labels
from fstasr.fst.arrays import EPSILON, ArrayFst, make_arcs
from fstasr.fst.escaping import quote_string
from fstasr.fst.paths import LabelPath, best_paths
from fstasr.fst.product import product
from fstasr.fst.subsets import Budget, Subsets, endless_writer
from fstasr.fst.transducer import MAX_COMPOSED_ARCS, FstPath, Transducer

_RESOLUTION = 2.0**-10
_MAX_SUSPECTS = 20
_MAX_OUTPUTS_SHOWN = 3


@dataclass(frozen=True)
class Comparison:
    """True if two transducers are equivalent. If not, it holds an input that tells them apart."""

    input: tuple[str, ...] | None = None
    first: Sequence[FstPath] = ()
    """What the first does with it: the output in dispute if it has that, and its cheapest."""
    second: Sequence[FstPath] = ()
    shortest: bool = True
    """Whether the input is known to be a shortest one."""

    def __bool__(self) -> bool:
        return self.input is None

    def __str__(self) -> str:
        if self.input is None:
            return "equivalent"
        which = "a shortest input" if self.shortest else "an input"
        lines = [f"not equivalent: {which} that tells them apart is {quote_string(self.input)}"]
        plain = all(path.output == self.input for path in [*self.first, *self.second])
        for name, paths in ("first", self.first), ("second", self.second):
            deeds = [
                ("accepts it" if plain else f"writes {quote_string(path.output)}")
                + (f" at cost {path.cost:.4f}" if round(path.cost, 4) else "")
                for path in paths
            ]
            lines.append(f"  the {name} {', and '.join(deeds) or 'does not accept it'}")
        return "\n".join(lines)


class _Witness(NamedTuple):
    ilabels: Labels
    olabels: Labels


_Verdict: TypeAlias = _Witness | bool
"""A pair that they disagree on, True if they are equivalent, or False if a method cannot tell."""
_Method: TypeAlias = Callable[[ArrayFst, ArrayFst, Budget], _Verdict]


def compare(
    first: Transducer, second: Transducer, *, unweighted: bool, max_arcs: int
) -> Comparison:
    inputs = tuple(dict.fromkeys([*first.inputs, *second.inputs]))
    outputs = tuple(dict.fromkeys([*first.outputs, *second.outputs]))

    def aligned(operand: Transducer) -> ArrayFst:
        fst = algebra.unweighted(operand.fst) if unweighted else operand.fst
        ilabels = algebra.label_map(operand.inputs, inputs)[fst.arcs["ilabel"]]
        olabels = algebra.label_map(operand.outputs, outputs)[fst.arcs["olabel"]]
        return algebra.trim(fst.with_arcs(ilabel=ilabels, olabel=olabels))

    a, b = aligned(first), aligned(second)
    if a.start == b.start and all(map(np.array_equal, a[1:], b[1:])):
        return Comparison()
    acceptors = first.is_acceptor() and second.is_acceptor()
    others: list[_Method] = [] if acceptors else [_by_pairs, _as_functions, _synchronised]
    witness, shortest = _decide(a, b, [*others, _by_arcs], max_arcs)
    if not isinstance(witness, _Witness):
        return Comparison()
    names = Transducer(a, inputs, outputs)
    deeds = ([names.named(*path) for path in _deeds(fst, witness)] for fst in (a, b))
    return Comparison(tuple(inputs[k] for k in witness.ilabels), next(deeds), next(deeds), shortest)


def _decide(
    a: ArrayFst, b: ArrayFst, others: list[_Method], max_arcs: int
) -> tuple[_Verdict, bool]:
    """The verdict, and whether a witness is a shortest. Every method has a short try first."""

    def attempt(method: _Method, arcs: int) -> _Verdict:
        with suppress(BudgetError):
            return method(a, b, Budget(arcs))
        return False

    witness: _Verdict = False
    for arcs in max_arcs // 20, max_arcs:
        if verdict := attempt(_by_input, arcs):
            return verdict, True
        witness = witness or next(filter(None, (attempt(method, arcs) for method in others)), False)
        if witness is True:
            break
    if witness:
        return witness, False
    cause = f"not decided: following {max_arcs:,} arcs gave neither a difference nor a proof"
    raise BudgetError(cause, "raise --max-arcs, though for some transducers nothing is enough")


def _by_input(a: ArrayFst, b: ArrayFst, budget: Budget) -> _Verdict:
    """Complete for unweighted acceptors, acyclic transducers and those that determinise."""
    both, border = _union(a, b)
    return endless_writer(both) is None and next(_disputes(both, border, budget), True)


def _by_pairs(a: ArrayFst, b: ArrayFst, budget: Budget) -> _Verdict:
    """Complete for transducers that line their tapes up in the same way."""
    both, border = _union(a, b)
    encoded, pairs = algebra.encode_pairs(both)
    doubted = False
    for dispute in islice(_disputes(encoded.sorted(), border, budget), _MAX_SUSPECTS):
        tapes = pairs[list(dispute.ilabels)].T.tolist()
        suspect = _Witness(*(tuple(filter(None, tape)) for tape in tapes))
        if _differ(_cost(a, suspect), _cost(b, suspect), len(dispute.ilabels)):
            return suspect
        doubted = True
    return not doubted


def _synchronised(a: ArrayFst, b: ArrayFst, budget: Budget) -> _Verdict:
    """Complete for unweighted transducers whose tapes stay within some length of each other."""
    return _by_pairs(alignments.synchronise(a, budget), alignments.synchronise(b, budget), budget)


def _as_functions(a: ArrayFst, b: ArrayFst, budget: Budget) -> _Verdict:
    """Proves any two equivalent functional transducers so, if unweighted or unambiguous."""
    a_domain, b_domain = (algebra.project_input(algebra.unweighted(fst)) for fst in (a, b))
    if dispute := next(_disputes(*_union(a_domain, b_domain), budget), None):
        path = (_outputs(a, dispute.ilabels) or _outputs(b, dispute.ilabels))[0]
        return _Witness(path.ilabels, path.olabels)
    return alignments.always_agree(a, b, budget, tolerance=_RESOLUTION)


def _by_arcs(a: ArrayFst, b: ArrayFst, budget: Budget) -> _Verdict:
    """Proves those that differ only in their states, by making each cost part of its label."""
    both, border = _union(a, b)
    encoded, _ = algebra.encode_pairs(both)
    _, ranks = np.unique(both.arcs["cost"], return_inverse=True)
    costs = np.where(both.arcs["cost"] == 0, EPSILON, 1 + ranks)
    encoded, _ = algebra.encode_pairs(encoded.with_arcs(olabel=costs, cost=0))
    return next(_disputes(encoded.sorted(), border, budget), None) is None


def _union(a: ArrayFst, b: ArrayFst) -> tuple[ArrayFst, int]:
    """One transducer of both, and the first state of `b` in it."""
    border, start = a.num_states, a.num_states + b.num_states
    starts = [fst.start + offset for fst, offset in ((a, 0), (b, border)) if fst.start >= 0]
    shifted = b.with_arcs(target=b.arcs["target"] + border)
    arcs = np.concatenate([a.arcs, shifted.arcs, make_arcs(EPSILON, EPSILON, 0.0, starts)])
    sources = np.concatenate([a.sources(), b.sources() + border, [start] * len(starts)])
    final_costs = np.concatenate([a.final_costs, b.final_costs, [np.inf]])
    return ArrayFst.build(start, sources, arcs, final_costs), border


def _disputes(both: ArrayFst, border: int, budget: Budget) -> Iterator[_Witness]:
    """Pairs that the two halves of a union disagree on, shortest input first."""
    subsets = Subsets(both, budget, resolution=_RESOLUTION)
    for number in subsets.explore():
        elements = subsets.found[number].items()
        a = subsets.endings({key: cost for key, cost in elements if key[0] < border})
        b = subsets.endings({key: cost for key, cost in elements if key[0] >= border})
        for owed in sorted(a.keys() | b.keys()):
            costs = a.get(owed, math.inf), b.get(owed, math.inf)
            if _differ(*costs, 0):
                route = subsets.route(number)
                budget.spend(len(route))
                if _differ(*costs, len(route)):
                    written = tuple(label for move in route for label in move.olabels)
                    yield _Witness(tuple(move.ilabel for move in route), written + owed)


def _differ(cost: float, other: float, length: int) -> bool:
    """Rounding adds up along a string, so a longer one is allowed more."""
    return abs(cost - other) > 1e-3 + 1e-4 * length


def _reading(fst: ArrayFst, ilabels: Labels) -> ArrayFst:
    return product(algebra.string(ilabels), fst, max_arcs=MAX_COMPOSED_ARCS)


def _outputs(fst: ArrayFst, ilabels: Labels) -> list[LabelPath]:
    return best_paths(_reading(fst, ilabels), _MAX_OUTPUTS_SHOWN)


def _cost(fst: ArrayFst, pair: _Witness) -> float:
    paths = _outputs(algebra.invert(_reading(fst, pair.ilabels)), pair.olabels)
    return paths[0].cost if paths else math.inf


def _deeds(fst: ArrayFst, witness: _Witness) -> list[LabelPath]:
    disputed = LabelPath(witness.ilabels, witness.olabels, _cost(fst, witness))
    others = [path for path in _outputs(fst, witness.ilabels) if path.olabels != witness.olabels]
    return [disputed, *others] if disputed.cost < math.inf else others
