"""Composition that stops at a budget. OpenFst's goes on until the memory is gone."""

from typing import NamedTuple

import numpy as np

from fstasr.errors import BudgetError
from fstasr.fst.algebra import NOTHING, invert, sort_arcs
from fstasr.fst.arrays import EPSILON, ArrayFst, make_arcs
from fstasr.jit import inline, kernel
from fstasr.types import Ints

_STAY = -1
_FIRST_ROOM = 1 << 20


class _Side(NamedTuple):
    """One operand, with each state's arcs sorted by their label on the shared tape."""

    start: int
    offsets: Ints
    labels: Ints
    targets: Ints


def product(upper: ArrayFst, lower: ArrayFst, *, max_arcs: int) -> ArrayFst:
    """The composition, not trimmed. It has one path for each pair of paths that match."""
    if upper.start < 0 or lower.start < 0:
        return NOTHING
    upper, lower = sort_arcs(invert(upper)), sort_arcs(lower)
    states, steps = pair_up(upper, lower, max_arcs=max_arcs)
    staying = make_arcs(EPSILON, EPSILON, 0.0, 0)  # last, where _STAY points
    above = np.concatenate([upper.arcs, staying])[steps[:, 1]]
    below = np.concatenate([lower.arcs, staying])[steps[:, 2]]
    arcs = make_arcs(above["olabel"], below["olabel"], above["cost"] + below["cost"], steps[:, 3])
    final_costs = upper.final_costs[states[:, 0]] + lower.final_costs[states[:, 1]]
    return ArrayFst.build(0, steps[:, 0], arcs, final_costs)


def _side(fst: ArrayFst) -> _Side:
    arrays = fst.offsets, fst.arcs["ilabel"], fst.arcs["target"]
    return _Side(int(fst.start), *(array.astype(np.int64) for array in arrays))


def pair_up(upper: ArrayFst, lower: ArrayFst, *, max_arcs: int) -> tuple[Ints, Ints]:
    """Match the input labels of two transducers whose arcs are sorted.

    Returns [state, (upper, lower, barred)] and [arc, (source, upper arc, lower arc, target)]. The
    arc of a side that stays where it is, while the other takes an epsilon, is -1.
    """
    sides, room, max_arcs = (_side(upper), _side(lower)), 0, min(max_arcs, 1 << 30)
    while room < max_arcs:
        room = min(max(16 * room, _FIRST_ROOM), max_arcs)
        states, steps = np.empty((room + 1, 3), np.int32), np.empty((room, 4), np.int32)
        num_states, num_arcs = _explore(*sides, states, steps)
        if num_arcs <= room:
            return states[:num_states], steps[:num_arcs]
    cause = f"the composition has more than {max_arcs:,} arcs"
    raise BudgetError(cause, "raise --max-arcs, or minimise the operands first")


@kernel
def _explore(upper: _Side, lower: _Side, states: Ints, steps: Ints) -> tuple[int, int]:
    """Fill the arrays, and count their rows. More arcs than fit means that it gave up.

    Between two matches the upper side takes its epsilons first: once the lower has taken one, the
    upper's are barred. This is OpenFst's sequence filter.
    """
    width = len(lower.offsets)
    states[0, 0], states[0, 1], states[0, 2] = upper.start, lower.start, 0
    numbers = {2 * (upper.start * width + lower.start): 0}
    source = count = 0
    while source < len(numbers):
        p, q, first = states[source, 0], states[source, 1], count
        count = _match(upper, lower, p, q, states[source, 2], steps, count)
        if count > len(steps):
            break
        has_epsilon = upper.offsets[p] < upper.offsets[p + 1] and not upper.labels[upper.offsets[p]]
        for step in range(first, count):
            above, below = steps[step, 1], steps[step, 2]
            next_p = p if above == _STAY else upper.targets[above]
            next_q = q if below == _STAY else lower.targets[below]
            barred = above == _STAY and has_epsilon
            key, new = 2 * (next_p * width + next_q) + barred, len(numbers)
            if key not in numbers:
                numbers[key] = new
                states[new, 0], states[new, 1], states[new, 2] = next_p, next_q, barred
            steps[step, 0], steps[step, 3] = source, numbers[key]
        source += 1
    return len(numbers), count


@inline
def _match(upper: _Side, lower: _Side, p: int, q: int, barred: int, steps: Ints, count: int) -> int:
    """Add the pairs of arcs that leave a pair of states, and return the new count."""
    i, p_end = upper.offsets[p], upper.offsets[p + 1]
    j, q_end = lower.offsets[q], lower.offsets[q + 1]
    while i < p_end and upper.labels[i] == EPSILON:
        count = count if barred else _add(steps, count, i, _STAY)
        i += 1
    while j < q_end and lower.labels[j] == EPSILON:
        count = _add(steps, count, _STAY, j)
        j += 1
    while i < p_end and j < q_end and count <= len(steps):
        if upper.labels[i] < lower.labels[j]:
            i = _seek(upper.labels, i, p_end, lower.labels[j])
        elif lower.labels[j] < upper.labels[i]:
            j = _seek(lower.labels, j, q_end, upper.labels[i])
        else:
            for arc in range(j, _seek(lower.labels, j, q_end, lower.labels[j] + 1)):
                count = _add(steps, count, i, arc)
            i += 1
    return count


@inline
def _add(steps: Ints, count: int, above: int, below: int) -> int:
    if count < len(steps):
        steps[count, 1], steps[count, 2] = above, below
    return count + 1


@inline
def _seek(labels: Ints, low: int, high: int, label: int) -> int:
    """The first place from `low` to `high` whose label is not below `label`."""
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if labels[middle] < label else (low, middle)
    return low
