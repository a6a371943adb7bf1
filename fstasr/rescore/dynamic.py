"""Dynamic programming over a whole lattice, for sources with a bounded state.

See Richardson (1995), section 4.2. The result keeps every path that the beam allows, each with its
exact cost, so the search for the best of them is left to the lattice.
"""

import math
from dataclasses import replace
from functools import cache, partial
from typing import TypeAlias

import numpy as np

from fstasr.lattice.expansion import Expansion, backwards, expand
from fstasr.lattice.lattice import Lattice
from fstasr.lattice.paths import word_of
from fstasr.lm.sorting import ABSENT
from fstasr.rescore.language import NgramSource
from fstasr.rescore.ngram_kernel import SKIPPED, advance
from fstasr.rescore.sources import MarkovSource, Walker, checked
from fstasr.types import Floats, Ints

Stateful: TypeAlias = NgramSource | MarkovSource


def split(lattice: Lattice, source: Stateful, beam: float = math.inf) -> Expansion:
    """The lattice with a node for each state of the source, and the source's cost on each arc.

    The beam applies to the lattice's weighted costs, with the source's in place of its namesake.
    """
    weight = lattice.weights.get(source.name, 1.0)
    others = lattice.reweighted({source.name: 0})
    if isinstance(source, MarkovSource):
        expansion = _by_state(others, source, beam, weight)
    elif source.reverse:
        expansion = backwards(others, lambda turned, _: _by_history(turned, source, beam, weight))
    else:
        expansion = _by_history(others, source, beam, weight)
    return expansion._replace(lattice=replace(expansion.lattice, weights=lattice.weights))


def _by_state(lattice: Lattice, source: MarkovSource, beam: float, weight: float) -> Expansion:
    walker, word = Walker(source, lattice.id), cache(partial(word_of, lattice))
    is_word, ends = lattice.is_word(), lattice.targets == len(lattice.seconds) - 1
    positions, numbers = [walker.start], {walker.start: 0}

    def step(states: Ints, arcs: Ints) -> tuple[Ints, Floats]:
        reached, costs = [], []
        for state, arc in zip(states.tolist(), arcs.tolist(), strict=True):
            cost, position = 0.0, positions[state]
            if is_word[arc]:
                cost, position = walker.advance(position, word(arc))
            if numbers.setdefault(position, len(positions)) == len(positions):
                positions.append(position)
            reached.append(numbers[position])
            costs.append(cost + walker.finish(position) if ends[arc] else cost)
        return np.array(reached), checked(source.name, costs, len(arcs))

    return expand(lattice, 0, step, beam=beam, weights=weight)


def _by_history(lattice: Lattice, source: NgramSource, beam: float, weight: float) -> Expansion:
    spoken = {lattice.words[label] for label in np.unique(lattice.labels[lattice.is_word()])}
    ids, trie = source.ids_of(spoken), source.trie
    word_ids = np.array([ids[w] if w in spoken else SKIPPED for w in lattice.words])[lattice.labels]
    ends = lattice.targets == len(lattice.seconds) - 1

    def step(states: Ints, arcs: Ints) -> tuple[Ints, Floats]:
        return advance(trie, states, word_ids[arcs], ends[arcs])

    start = source.model.start_id if source.model.order > 1 else ABSENT
    return expand(lattice, start, step, beam=beam, weights=weight)
