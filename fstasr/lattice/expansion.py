"""Splitting nodes until each has one history, so that a Markov source can put its costs on arcs."""

import math
from collections import defaultdict
from collections.abc import Callable
from operator import itemgetter
from typing import NamedTuple, TypeAlias

import numpy as np

from fstasr.errors import BudgetError, InputError, quote
from fstasr.fst.arrays import offsets_of, ranges
from fstasr.lattice.distances import from_start
from fstasr.lattice.lattice import MAX_EXPANDED_ARCS, Lattice
from fstasr.lattice.paths import word_labels
from fstasr.lattice.topology import ordered_acyclic
from fstasr.types import Floats, Ints

Step: TypeAlias = Callable[[Ints, Ints], tuple[Ints, Floats]]
"""Given some states and the arc taken from each, the states reached and the costs [arcs, ...].

A state is an integer that stands for a history. Null arcs and fillers are passed like any other.
All histories join at the last node, so the cost of ending belongs on the arcs that lead there.
"""


class Expansion(NamedTuple):
    lattice: Lattice
    """With the costs that it had."""
    arcs: Ints
    """The arc that each is a copy of."""
    costs: Floats
    """What the step gave for each."""


class _Arrivals(NamedTuple):
    """Copies of arcs whose targets are not yet split."""

    sources: Ints
    arcs: Ints
    states: Ints
    costs: Floats
    path_costs: Floats

    def at(self, chosen: Ints) -> "_Arrivals":
        return _Arrivals(*map(itemgetter(chosen), self))


def expand(
    lattice: Lattice,
    start: int,
    step: Step,
    *,
    beam: float = math.inf,
    weights: float | Floats = 1.0,
    max_arcs: int = MAX_EXPANDED_ARCS,
) -> Expansion:
    """Give each node a copy for every state that reaches it, beginning in the state `start`.

    Nodes that no path joins are split together, so `step` is called once for each arc of the
    longest path. A copy is dropped if reaching it costs `beam` more than reaching another of the
    same node, by the lattice's own costs plus those of `step` times `weights`.
    """
    end, own_costs = len(lattice.seconds) - 1, lattice.arc_costs()
    offsets = offsets_of(np.bincount(lattice.sources, minlength=end + 1))
    depths = -from_start(lattice, np.full(len(own_costs), -1.0)).astype(np.int64)
    waiting: defaultdict[int, list[_Arrivals]] = defaultdict(list)
    nodes: Ints = np.zeros(1, np.int64)
    states: Ints = np.full(1, start, np.int64)
    path_costs: Floats = np.zeros(1)
    originals, placed, targets, first, total = [nodes], [], [], 0, 0
    for depth in range(1, depths[end] + 1):
        counts = offsets[nodes + 1] - offsets[nodes]
        if (total := total + int(counts.sum())) > max_arcs:
            cause = f"expanding the lattice {quote(lattice.id)} takes more than {max_arcs:,} arcs"
            raise BudgetError(cause, "prune it first, or use a shorter history")
        arcs, copies = ranges(offsets[nodes], counts), np.repeat(np.arange(len(nodes)), counts)
        reached, costs = step(states[copies], arcs)
        reached = np.where(lattice.targets[arcs] == end, 0, reached)
        added = own_costs[arcs] + (costs * weights).reshape(len(arcs), -1).sum(axis=1)
        leaving = _Arrivals(first + copies, arcs, reached, costs, path_costs[copies] + added)
        due = depths[lattice.targets[arcs]]
        order = np.argsort(due, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(due[order])) + 1):
            waiting[due[group[0]]].append(leaving.at(group))

        first += len(nodes)
        arrivals, entered, best = _grouped(lattice, _joined(waiting.pop(depth)), beam)
        nodes, states, path_costs = lattice.targets[best.arcs], best.states, best.path_costs
        originals.append(nodes)
        placed.append(arrivals)
        targets.append(first + entered)

    whole = _joined(placed)
    kept = ordered_acyclic(whole.sources, np.concatenate(targets), first)
    arcs, seconds = whole.arcs[kept.arcs], lattice.seconds[np.concatenate(originals)[kept.nodes]]
    expanded = lattice.rewired(arcs, kept.sources, kept.targets, seconds)
    return Expansion(expanded, arcs, whole.costs[kept.arcs])


def expand_to_order(lattice: Lattice, order: int, max_arcs: int) -> Lattice:
    """With the same paths, and only one string of `order` - 1 words before any node but the end."""
    if order < 1:
        raise InputError(f"there is no n-gram of order {order}", "choose 1 or more")
    labels, size = word_labels(lattice), len(lattice.words)
    histories: list[tuple[int, ...]] = [()]
    numbers = {histories[0]: 0}

    def following(state: int, label: int) -> int:
        history = (label, *histories[state])[: order - 1] if label else histories[state]
        if numbers.setdefault(history, len(histories)) == len(histories):
            histories.append(history)
        return numbers[history]

    def step(states: Ints, arcs: Ints) -> tuple[Ints, Floats]:
        pairs, places = np.unique(states * size + labels[arcs], return_inverse=True)
        reached = np.array([following(*divmod(pair, size)) for pair in pairs.tolist()])
        return reached[places], np.zeros(len(arcs))

    return expand(lattice, 0, step, max_arcs=max_arcs).lattice


def in_context(lattice: Lattice, firsts: Ints, lasts: Ints, edge: int) -> Expansion:
    """With one neighbour on each side of every arc, given as its two costs: left, and right.

    `firsts` and `lasts` are what each arc shows its neighbours, or -1 if they see through it.
    `edge` lies beyond both ends. With phones, this is the triphone expansion of Richardson (1995).
    """

    def after(some: Lattice, shown: Ints) -> Expansion:
        def step(states: Ints, arcs: Ints) -> tuple[Ints, Floats]:
            return np.where(shown[arcs] < 0, states, shown[arcs]), states.astype(float)

        return expand(some, edge, step, weights=0.0)

    left = after(lattice, lasts)
    both = backwards(left.lattice, lambda turned, arcs: after(turned, firsts[left.arcs[arcs]]))
    sides = np.column_stack([left.costs[both.arcs], both.costs])
    return Expansion(both.lattice, left.arcs[both.arcs], sides)


def backwards(lattice: Lattice, split: Callable[[Lattice, Ints], Expansion]) -> Expansion:
    """Split by what follows. `split` gets the lattice turned round, and each arc's old index."""
    backward, old_arcs = _turned(lattice)
    expansion = split(backward, old_arcs)
    forward, arcs = _turned(expansion.lattice)
    return Expansion(forward, old_arcs[expansion.arcs[arcs]], expansion.costs[arcs])


def _turned(lattice: Lattice) -> tuple[Lattice, Ints]:
    last = len(lattice.seconds) - 1
    arcs = np.argsort(-lattice.targets, kind="stable")
    sources, targets = last - lattice.targets[arcs], last - lattice.sources[arcs]
    return lattice.rewired(arcs, sources, targets, lattice.seconds[::-1].copy()), arcs


def _joined(parts: list[_Arrivals]) -> _Arrivals:
    return _Arrivals(*map(np.concatenate, zip(*parts, strict=True)))


def _grouped(
    lattice: Lattice, arrivals: _Arrivals, beam: float
) -> tuple[_Arrivals, Ints, _Arrivals]:
    """The arrivals at copies within the beam, the copy each reaches, and the best of each copy."""
    keys = arrivals.path_costs, arrivals.states, lattice.targets[arrivals.arcs]
    arrivals = arrivals.at(np.lexsort(keys))
    new_node = np.diff(lattice.targets[arrivals.arcs], prepend=-1) != 0
    new_copy = new_node | (np.diff(arrivals.states, prepend=0) != 0)
    least = np.minimum.reduceat(arrivals.path_costs, np.flatnonzero(new_node))
    within = arrivals.path_costs <= least[new_node.cumsum() - 1] + beam
    kept = np.flatnonzero(within[new_copy][new_copy.cumsum() - 1])
    return arrivals.at(kept), new_copy[kept].cumsum() - 1, arrivals.at(kept[new_copy[kept]])
