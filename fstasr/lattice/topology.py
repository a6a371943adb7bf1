"""Putting arcs in the order that a lattice keeps them in."""

from typing import NamedTuple

import numpy as np

from fstasr.fst.arrays import offsets_of
from fstasr.jit import kernel
from fstasr.types import Bools, Ints


class Order(NamedTuple):
    """The part of a graph that lies between two nodes, numbered in topological order."""

    nodes: Ints
    """The old number of each node."""
    arcs: Ints
    """The old index of each arc. They are sorted by source, and otherwise as they were."""
    sources: Ints
    targets: Ints


def ordered(sources: Ints, targets: Ints, start: int, end: int) -> Order | None:
    """None if a cycle lies between `start` and `end`. With no path, the result has no arcs."""
    sources, targets = sources.astype(np.int64), targets.astype(np.int64)
    count = 1 + max(start, end, sources.max(initial=0), targets.max(initial=0))
    useful = reachable(sources, targets, start, count) & reachable(targets, sources, end, count)
    arcs = np.flatnonzero(useful[sources] & useful[targets])
    waiting = np.bincount(targets[arcs], minlength=count)
    if waiting[start]:
        return None
    nodes = _visit(*_adjacency(sources[arcs], targets[arcs], count), start, waiting)
    if len(nodes) < useful.sum():
        return None
    number = np.zeros(count, np.int32)
    number[nodes] = np.arange(len(nodes))
    arcs = arcs[np.argsort(number[sources[arcs]], kind="stable")]
    return Order(nodes, arcs, number[sources[arcs]], number[targets[arcs]])


def ordered_acyclic(sources: Ints, targets: Ints, end: int) -> Order:
    """`ordered` from node 0, for a graph that has no cycle, such as copies of a lattice's arcs."""
    order = ordered(sources, targets, 0, end)
    assert order is not None
    return order


def reachable(sources: Ints, targets: Ints, start: int, count: int) -> Bools:
    waiting = np.ones(count, np.int64)
    waiting[start] = 0
    found = np.zeros(count, bool)
    found[_visit(*_adjacency(sources, targets, count), start, waiting)] = True
    return found


def _adjacency(sources: Ints, targets: Ints, count: int) -> tuple[Ints, Ints]:
    offsets = offsets_of(np.bincount(sources, minlength=count))
    return offsets, targets[np.argsort(sources, kind="stable")].astype(np.int64)


@kernel
def _visit(offsets: Ints, targets: Ints, start: int, waiting: Ints) -> Ints:
    """Nodes from `start` on, each once `waiting[node]` arcs have led to it."""
    nodes, count = np.empty(len(waiting), np.int64), 1
    nodes[0] = start
    for position in range(len(waiting)):
        if position == count:
            break
        for target in targets[offsets[nodes[position]] : offsets[nodes[position] + 1]]:
            waiting[target] -= 1
            if waiting[target] == 0:
                nodes[count] = target
                count += 1
    return nodes[:count]
