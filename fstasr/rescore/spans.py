"""A model of segments as a knowledge source: it scores each phone of a lattice in its context.

With a window it also moves every boundary to where it fits best (Richardson 1995, chapter 4).
Without one, times stay as they are (Serridge 1997, section 2.5).

A *choice* is a boundary's place in its window. A *matrix* has the weighted cost of a phone or a
word, by the choice at its start and the one at its end.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fstasr.acoustic.segmental.scorer import PAUSE, InContext, SpanScorer
from fstasr.errors import InputError, quote
from fstasr.fst.arrays import ranges
from fstasr.lattice.expansion import Expansion
from fstasr.lattice.lattice import Lattice
from fstasr.lattice.topology import ordered_acyclic
from fstasr.rescore import retiming
from fstasr.rescore.spoken import Clock, SpokenPhones, SpokenWords, with_contexts
from fstasr.types import Floats, Ints

_CHUNK_SPANS = 1 << 17


class SpanSource:
    """For the lattices of one utterance. It scores no phone or word twice, and that is exact."""

    def __init__(
        self,
        score: SpanScorer,
        phones: Sequence[str],
        words: Sequence[str],
        frames: int,
        *,
        frame_seconds: float,
        window: int,
        weights: Mapping[str, float],
    ) -> None:
        """`window` is in frames. `weights` name its costs, in the scorer's order."""
        self.weights, self.name = weights, next(iter(weights))
        self._score, self._clock = score, Clock(frame_seconds, frames)
        self._phones, self._words = phones, {word: number for number, word in enumerate(words)}
        self._moves = np.arange(-window, window + 1)  # in frames, by choice
        self._phone_cache, self._word_cache = _Cache(len(self._moves)), _Cache(len(self._moves))

    def scored(self, lattice: Lattice) -> Lattice:
        """`retimed`, with its costs by name."""
        lattice, _, costs = self.retimed(lattice)
        named = dict(zip(self.weights, costs.T.copy(), strict=True))
        return replace(lattice, costs={**lattice.costs, **named})

    def retimed(self, lattice: Lattice) -> Expansion:
        """With one context for each arc, new times, and costs [arcs, names] for them.

        The weights of the lattice decide the times, and are the same in each call. The best path
        is the best of all paths at all times. An arc that is left with no time is dropped.
        """
        lattice, origins, words = with_contexts(lattice, self._phones, self._words, self._clock)
        weights = np.array([lattice.weights[name] for name in self.weights], np.float32)
        places = self._cached_words(words, weights)
        lattice, arcs, choices = self._with_nodes_moved(lattice, places)

        # Most arcs are copies of one word between the same times, so each such is aligned once.
        firsts, lasts, width = choices[lattice.sources], choices[lattice.targets], len(self._moves)
        keys = (places[arcs] * width + firsts) * width + lasts
        _, chosen, copies = np.unique(keys, return_index=True, return_inverse=True)
        distinct = words.at(arcs[chosen])
        ends, costs = self._aligned(distinct, firsts[chosen], lasts[chosen], weights)
        if (phones := lattice.phones) is not None:
            ends = ends[ranges(distinct.offsets[copies], np.diff(phones.offsets))]
            phones = phones._replace(end_seconds=self._clock.seconds(ends))
        return Expansion(replace(lattice, phones=phones), origins[arcs], costs[copies])

    def _with_nodes_moved(self, lattice: Lattice, places: Ints) -> tuple[Lattice, Ints, Ints]:
        """The lattice at its best times, the arcs that it keeps, and the choice at each node.

        `places` are those of its arcs in the cache of words.
        """
        matrices = self._word_cache.matrices
        other_costs = lattice.reweighted(dict.fromkeys(self.weights, 0)).arc_costs()
        sources, targets = lattice.sources.astype(np.int64), lattice.targets.astype(np.int64)
        choices = retiming.node_times(sources, targets, other_costs, matrices, places)
        possible = np.flatnonzero(matrices[places, choices[sources], choices[targets]] < np.inf)
        order = ordered_acyclic(sources[possible], targets[possible], len(choices) - 1)
        if not len(order.arcs):
            cause = f"no path of the lattice {quote(lattice.id)} has times that fit its phones"
            raise InputError(cause, "give the lattice as the first pass wrote it")
        arcs, choices = possible[order.arcs], choices[order.nodes]
        frames = self._clock.frames(lattice.seconds[order.nodes]) + self._moves[choices]
        moved = lattice.rewired(arcs, order.sources, order.targets, self._clock.seconds(frames))
        return moved, arcs, choices

    def _aligned(
        self, words: SpokenWords, firsts: Ints, lasts: Ints, weights: Floats
    ) -> tuple[Ints, Floats]:
        """The frame at which each phone ends, and the [words, names] costs.

        `firsts` and `lasts` are the choices at the two ends of each word.
        """
        (phones, offsets), counts = words, np.diff(words.offsets)
        places = self._cached_phones(phones, weights)
        at_ends = retiming.phone_times(self._phone_cache.matrices, places, offsets, firsts, lasts)
        at_starts = np.roll(at_ends, 1)
        at_starts[offsets[:-1][counts > 0]] = firsts[counts > 0]
        starts, ends = phones.starts + self._moves[at_starts], phones.ends + self._moves[at_ends]
        costs = self._costs(phones.contexts, starts[:, None], ends[:, None])[..., 0]
        owners = np.arange(len(counts)).repeat(counts)
        return ends, np.column_stack([np.bincount(owners, each, len(counts)) for each in costs])

    def _cached_words(self, words: SpokenWords, weights: Floats) -> Ints:
        """Where the cache has the matrix of each."""

        def matrices(new: Ints) -> Floats:
            phones, offsets = words.at(new)
            places = self._cached_phones(phones, weights)
            return retiming.word_matrices(self._phone_cache.matrices, places, offsets)

        return self._word_cache.find(words.phones.keys(words.offsets), matrices)

    def _cached_phones(self, phones: SpokenPhones, weights: Floats) -> Ints:
        def matrices(new: Ints) -> Floats:
            parts = np.array_split(new, 1 + len(new) * len(self._moves) ** 2 // _CHUNK_SPANS)
            return np.concatenate([self._matrices(phones.at(part), weights) for part in parts])

        return self._phone_cache.find(phones.keys(), matrices)

    def _matrices(self, phones: SpokenPhones, weights: Floats) -> Floats:
        """Only a pause may shrink to nothing, or a phone that was shorter than a frame already."""
        width = len(self._moves)
        starts = phones.starts[:, None] + self._moves.repeat(width)
        ends = phones.ends[:, None] + np.tile(self._moves, width)
        costs = np.tensordot(weights, self._costs(phones.contexts, starts, ends), 1)
        needs_a_frame = (phones.contexts.phones != PAUSE) & (phones.starts < phones.ends)
        is_too_short = ends - starts < needs_a_frame[:, None]
        costs[is_too_short | (starts < 0) | (ends > self._clock.length)] = np.inf
        return costs.reshape(-1, width, width)

    def _costs(self, contexts: InContext, starts: Ints, ends: Ints) -> Floats:
        """float32 [names, phones, spans], and 0 for a span with no frames."""
        length = self._clock.length
        inside = starts.clip(0, length - 1)
        scores = self._score(contexts, inside, ends.clip(inside + 1, length))
        return -np.array(list(scores.values()), np.float32) * (starts < ends)


class _Cache:
    """Matrices by key."""

    def __init__(self, width: int) -> None:
        self.matrices: Floats = np.zeros((0, width, width), np.float32)
        self._places: dict[bytes, int] = {}

    def find(self, keys: list[bytes], make: Callable[[Ints], Floats]) -> Ints:
        """The place of each. `make` is given the indices of some keys, once for each new one."""
        known, places = len(self._places), self._places
        found = np.array([places.setdefault(key, len(places)) for key in keys], np.int64)
        numbers, firsts = np.unique(found, return_index=True)
        if len(places) > known:
            self.matrices = np.concatenate([self.matrices, make(firsts[numbers >= known])])
        return found
