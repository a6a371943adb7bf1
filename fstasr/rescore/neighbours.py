"""The paths that are one move of the local search away from a path.

See Richardson (1995), section 5.2. Here moves are told by words, not by arcs: a decoder's lattice
keeps histories and phone contexts apart, so a detour for one word also copies the words round it.
"""

from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from fstasr.fst.arrays import offsets_of
from fstasr.jit import kernel
from fstasr.lattice.lattice import Lattice
from fstasr.lattice.paths import nbest_arcs, word_labels
from fstasr.lattice.topology import ordered_acyclic
from fstasr.types import Bools, Ints

Moves: TypeAlias = Literal["three", "six", "all"]

_DELETION, _SUBSTITUTION, _SPLIT = (1, 0), (1, 1), (1, 2)  # words out, words in
_INSERTION, _MERGE, _DOUBLE_SUBSTITUTION = (0, 1), (2, 1), (2, 2)
_SHAPES = {
    "three": [_DELETION, _SUBSTITUTION, _SPLIT],
    "six": [_DELETION, _SUBSTITUTION, _SPLIT, _INSERTION, _MERGE, _DOUBLE_SUBSTITUTION],
}
_MOVED, _PHASES = 3, 4
"""A phase below `_MOVED` counts the words put in so far. In that one, the move is over."""


def neighbours(lattice: Lattice, path: Ints, moves: Moves, count: int) -> list[Ints]:
    """The best path of each of the `count` best word strings within a move, by the lattice."""
    if moves == "all":
        arcs, sources, targets, end = _with_one_loop(lattice, path)
    else:
        allowed = np.zeros((3, _PHASES), np.bool_)
        allowed[tuple(np.transpose([(0, 0), *_SHAPES[moves]]))] = True
        labels = word_labels(lattice)
        offsets = offsets_of(np.bincount(lattice.sources, minlength=len(lattice.seconds)))
        words, heads = labels[path][labels[path] != 0], lattice.targets.astype(np.int64)
        arcs, sources, targets, end = _with_one_move(offsets, heads, labels, words, allowed)
    order = ordered_acyclic(sources, targets, end)
    arcs, untimed = arcs[order.arcs], np.zeros(len(order.nodes))
    near = replace(lattice, phones=None).rewired(arcs, order.sources, order.targets, untimed)
    return [arcs[found] for found in nbest_arcs(near, count)]


def _with_one_loop(lattice: Lattice, path: Ints) -> tuple[Ints, Ints, Ints, int]:
    """The arcs, sources, targets and end of a graph of the paths that leave `path` just once.

    Nodes off the path keep their numbers. Those on it have a second copy, for after the detour.
    """
    count = len(lattice.seconds)
    second = np.zeros(count, np.int64)
    second[lattice.targets[path]] = count
    sources, targets = lattice.sources.astype(np.int64), lattice.targets + second[lattice.targets]
    return (
        np.r_[np.arange(len(sources)), path[:-1], path[1:]],
        np.r_[sources, sources[path[:-1]], sources[path[1:]] + count],
        np.r_[targets, lattice.targets[path[:-1]], targets[path[1:]]],
        2 * count - 1,
    )


@kernel
def _with_one_move(
    offsets: Ints, heads: Ints, labels: Ints, words: Ints, allowed: Bools
) -> tuple[Ints, Ints, Ints, int]:
    """As `_with_one_loop`, for the paths that say `words` but for a move `allowed[out, in]`.

    A state is a node, the number of `words` that are behind it, and a phase. State 1 is the end.
    """
    last, length = len(offsets) - 2, len(words)
    states, numbers = [(0, 0, 0), (last, length, _MOVED)], {0: 0}
    arcs, sources, targets, nexts = [0][:0], [0][:0], [0][:0], [(0, 0)]
    state = 0
    while state < len(states):
        node, done, phase = states[state]
        for arc in range(offsets[node], offsets[node + 1]):
            nexts.clear()
            if labels[arc] == 0:
                nexts.append((done, phase))
            elif phase in (0, _MOVED) and done < length and words[done] == labels[arc]:
                nexts.append((done + 1, phase))
            if labels[arc] != 0 and phase < _MOVED - 1:
                nexts.append((done, phase + 1))
            for out in range(min(3, length - done)):
                if allowed[out, phase] and words[done + out] == labels[arc]:
                    nexts.append((done + out + 1, _MOVED))
            for behind, next_phase in nexts:
                if heads[arc] < last:
                    key = (heads[arc] * (length + 1) + behind) * _PHASES + next_phase
                    if key not in numbers:
                        numbers[key] = len(states)
                        states.append((heads[arc], behind, next_phase))
                    targets.append(numbers[key])
                elif (behind, next_phase) == (length, _MOVED) or (
                    length - behind < 3 and allowed[length - behind, next_phase]
                ):
                    targets.append(1)
                else:
                    continue
                arcs.append(arc)
                sources.append(state)
        state += 1
    return np.array(arcs), np.array(sources), np.array(targets), 1
