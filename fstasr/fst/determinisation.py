"""Determinisation that either ends or says why it cannot."""

import math
from collections.abc import Sequence
from itertools import permutations

import numpy as np

from fstasr.errors import BudgetError, InputError
from fstasr.fst import algebra
from fstasr.fst.algebra import Labels
from fstasr.fst.arrays import ARC, EPSILON, ArrayFst
from fstasr.fst.escaping import quote_string
from fstasr.fst.optimise import COST_RESOLUTION
from fstasr.fst.paths import shortest_input
from fstasr.fst.properties import is_deterministic
from fstasr.fst.subsets import Budget, Subset, Subsets, delay, endless_writer
from fstasr.fst.transducer import Transducer

_BY_PAIRS = "use --pairs, which takes each arc's input and output as one symbol"
_MAX_SUSPECT_STATES = 30
_MAX_SUSPECT_LOOPS = 6


def determinise(transducer: Transducer, *, pairs: bool, max_arcs: int) -> Transducer:
    """Epsilon is read only where one step, or the end, has more to write than an arc can hold."""
    fst, inputs, outputs = algebra.trim(transducer.fst), transducer.inputs, transducer.outputs
    if pairs or transducer.is_acceptor():
        encoded, table = algebra.encode_pairs(fst)
        symbols = [(inputs[ilabel], outputs[olabel]) for ilabel, olabel in table]
        names = [read if read == written else f"{read}:{written}" for read, written in symbols]
        fst = _determinise(Transducer(encoded.sorted(), names, names), max_arcs)
        ilabels, olabels = table[fst.arcs["ilabel"]].T
        return Transducer(fst.with_arcs(ilabel=ilabels, olabel=olabels), inputs, outputs)
    return Transducer(_determinise(Transducer(fst, inputs, outputs), max_arcs), inputs, outputs)


def _determinise(transducer: Transducer, max_arcs: int) -> ArrayFst:
    fst = transducer.fst
    if is_deterministic(fst):
        return fst
    if (state := endless_writer(fst)) is not None:
        raise _ambiguity(transducer, shortest_input(algebra.ending_at(fst, state)), state)
    try:
        subsets = Subsets(fst, Budget(max_arcs), resolution=COST_RESOLUTION)
        for number in subsets.explore():
            _check_functional(transducer, subsets, number)
            if number >= 64 and number.bit_count() == 1:  # seldom, since it costs more than a step
                _check_loops(transducer, subsets, number)
    except BudgetError as error:
        remedy = "raise --max-arcs, though the result may be huge or endless"
        raise BudgetError(f"determinising stopped, as {error.cause}", remedy) from None
    return _assemble(subsets)


def _assemble(subsets: Subsets) -> ArrayFst:
    final_costs = [math.inf] * len(subsets.found)
    sources, arcs = [], []

    def new_state(final_cost: float) -> int:
        final_costs.append(final_cost)
        return len(final_costs) - 1

    def connect(source: int, ilabel: int, olabels: Labels, cost: float, target: int) -> None:
        for written, olabel in enumerate(olabels or (EPSILON,), 1):
            onward = new_state(math.inf) if written < len(olabels) else target
            sources.append(source)
            arcs.append((ilabel, olabel, cost, onward))
            source, ilabel, cost = onward, EPSILON, 0.0

    for move in subsets.moves:
        connect(*move)
    for number, subset in enumerate(subsets.found):
        for owed, cost in subsets.endings(subset).items():
            if owed:
                connect(number, EPSILON, owed, cost, new_state(0.0))
            else:
                final_costs[number] = cost
    return ArrayFst.build(0, sources, np.array(arcs, ARC), final_costs)


def _check_functional(transducer: Transducer, subsets: Subsets, number: int) -> None:
    """Refuse a subset that owes two outputs at one state, or at the end."""
    subset, owed_at = subsets.found[number], dict[int, Labels]()
    clash = next((s for s, owed in subset if owed_at.setdefault(s, owed) != owed), None)
    if clash is not None or len(subsets.endings(subset)) > 1:
        raise _ambiguity(transducer, tuple(move.ilabel for move in subsets.route(number)), clash)


def _ambiguity(transducer: Transducer, prefix: Labels, state: int | None) -> InputError:
    """The error for an input that has two outputs once it has gone on from `state`, if given."""
    fst = algebra.unweighted(transducer.fst)
    rest = () if state is None else shortest_input(fst._replace(start=state))
    witness = [transducer.inputs[label] for label in prefix + rest]
    plain = Transducer(fst, transducer.inputs, transducer.outputs)
    one, other = (quote_string(path.output) for path in plain.apply(witness, n=2))
    cause = f"the transducer is not functional: {quote_string(witness)} gives {one} and {other}"
    return InputError(cause, _BY_PAIRS)


def _check_loops(transducer: Transducer, subsets: Subsets, number: int) -> None:
    """Refuse if the way to a subset has a loop on which two of its states drift apart for ever."""
    states = {state for state, _ in subsets.found[number]}
    if not 1 < len(states) <= _MAX_SUSPECT_STATES:
        return
    route = subsets.route(number)
    ilabels = tuple(move.ilabel for move in route)
    earlier = [subsets.found[move.source] for move in route]
    laps = [place for place, subset in enumerate(earlier) if {s for s, _ in subset} == states]
    for place in laps[: -_MAX_SUSPECT_LOOPS - 1 : -1]:
        if drifting := _drift(subsets, earlier[place], ilabels[place:]):
            lap = ilabels[place:]
            while place >= len(lap) and ilabels[place - len(lap) : place] == lap:
                place -= len(lap)
            prefix, loop = ([transducer.inputs[k] for k in s] for s in (ilabels[:place], lap))
            raise _endless(drifting, prefix, loop)


def _drift(subsets: Subsets, subset: Subset, lap: Labels) -> str | None:
    """What two states that both loop on `lap` disagree on more each time round, if anything.

    For outputs this is a breach of Choffrut's twinning property. For costs, the dearer state must
    have no other way in, or its lag might be capped.
    """
    owed = dict(subset.keys())
    reached = {state: subsets.follow({(state, ()): 0.0}, lap) for state in owed}
    loops = {s: (out, cost) for s in owed for (t, out), cost in reached[s].items() if t == s}
    for p, q in permutations(loops, 2):
        if delay(owed[p], owed[q]) != delay(owed[p] + loops[p][0], owed[q] + loops[q][0]):
            return "outputs"
        sealed = all(t != q for s in owed if s != q for t, _ in reached[s])
        if sealed and loops[q][1] - loops[p][1] > COST_RESOLUTION * len(lap):
            return "costs"
    return None


def _endless(drifting: str, prefix: Sequence[str], lap: Sequence[str]) -> InputError:
    after = f"after {quote_string(prefix)}, " if prefix else ""
    why = f"{after}each {quote_string(lap)} takes the {drifting} of two rival paths further apart"
    if drifting == "outputs":
        return InputError(f"no finite deterministic transducer is equivalent: {why}", _BY_PAIRS)
    return InputError(f"determinising would never end: {why}", "give those loops the same cost")
