"""A model of segments as a knowledge source: it scores each phone of a lattice in its context.

With a window it also moves every boundary to where it fits best (Richardson 1995, chapter 4).
Without one, times stay as they are (Serridge 1997, section 2.5).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fstasr.acoustic.segmental.scorer import PAUSE, InContext, SpanScorer
from fstasr.errors import InputError, quote, quote_some
from fstasr.fst.arrays import offsets_of, ranges
from fstasr.lattice.expansion import Expansion, in_context
from fstasr.lattice.lattice import Lattice
from fstasr.lattice.topology import ordered
from fstasr.lexicon.matching import match_phone
from fstasr.rescore import retiming
from fstasr.types import Floats, Ints

_CHUNK_SPANS = 1 << 17


class _Said(NamedTuple):
    """Some words. The phones of word w are `offsets[w]` up to `offsets[w + 1]`."""

    offsets: Ints
    rows: Ints
    """[phones, 7]: the fields of `InContext`, and the first pass's start and end."""

    def only(self, words: Ints) -> "_Said":
        counts = np.diff(self.offsets)[words]
        return _Said(offsets_of(counts), self.rows[ranges(self.offsets[words], counts)])

    def keys(self) -> list[bytes]:
        data, edges = self.rows.tobytes(), (self.offsets * self.rows.strides[0]).tolist()
        return [data[start:end] for start, end in pairwise(edges)]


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
        self._names, self._score = phones, score
        self._frames, self._frame_seconds = frames, frame_seconds
        self._moves = np.arange(-window, window + 1)
        self._word_numbers = {word: number for number, word in enumerate(words)}
        self._phones, self._words = _Cache(len(self._moves)), _Cache(len(self._moves))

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
        firsts, lasts = self._outer_phones(lattice)
        lattice, origins, sides = in_context(lattice, firsts, lasts, PAUSE)
        frames, said = self._frames_of(lattice.seconds), self._said(lattice, *sides.T.astype(int))
        weights = np.array([lattice.weights[name] for name in self.weights], np.float32)

        def matrices(some: Ints) -> Floats:
            words = said.only(some)
            chosen = self._phone_matrices(words.rows, weights)
            return retiming.word_matrices(self._phones.matrices, chosen, words.offsets)

        words = self._words.find(said.keys(), matrices)
        others = lattice.reweighted(dict.fromkeys(self.weights, 0)).arc_costs()
        sources, targets = lattice.sources.astype(np.int64), lattice.targets.astype(np.int64)
        times = retiming.node_times(sources, targets, others, self._words.matrices, words)
        possible = np.flatnonzero(
            self._words.matrices[words, times[sources], times[targets]] < np.inf
        )
        order = ordered(sources[possible], targets[possible], 0, len(times) - 1)
        assert order is not None  # part of an acyclic graph has no cycle
        arcs, frames = possible[order.arcs], frames + self._moves[times]
        lattice = lattice.rewired(
            arcs, order.sources, order.targets, self._seconds(frames[order.nodes])
        )

        width = len(self._moves)
        _, each, copies = np.unique(
            (words[arcs] * width + times[sources[arcs]]) * width + times[targets[arcs]], True, True
        )
        each = arcs[each]
        distinct = said.only(each)
        ends, costs = self._aligned(distinct, times[sources[each]], times[targets[each]], weights)
        if (phones := lattice.phones) is not None:
            ends = ends[ranges(distinct.offsets[copies], np.diff(phones.offsets))]
            lattice = replace(lattice, phones=phones._replace(end_seconds=self._seconds(ends)))
        return Expansion(lattice, origins[arcs], costs[copies])

    def _aligned(
        self, said: _Said, firsts: Ints, lasts: Ints, weights: Floats
    ) -> tuple[Ints, Floats]:
        """The frame at which each phone ends, and the [words, names] costs."""
        chosen, counts = self._phone_matrices(said.rows, weights), np.diff(said.offsets)
        times = retiming.phone_times(self._phones.matrices, chosen, said.offsets, firsts, lasts)
        before = np.roll(times, 1)
        before[said.offsets[:-1][counts > 0]] = firsts[counts > 0]
        starts, ends = said.rows[:, 5] + self._moves[before], said.rows[:, 6] + self._moves[times]
        costs = self._costs(said.rows, starts[:, None], ends[:, None])[..., 0]
        owners = np.arange(len(counts)).repeat(counts)
        return ends, np.column_stack([np.bincount(owners, each, len(counts)) for each in costs])

    def _phone_matrices(self, rows: Ints, weights: Floats) -> Ints:
        """Where the cache has that of each. Only a pause may shrink to nothing."""
        width = len(self._moves)

        def matrices(some: Ints) -> Floats:
            found = []
            for part in np.array_split(rows[some], 1 + len(some) * width**2 // _CHUNK_SPANS):
                starts = (part[:, 5:6] + self._moves).repeat(width, axis=1)
                ends = np.tile(part[:, 6:] + self._moves, width)
                costs = np.tensordot(weights, self._costs(part, starts, ends), 1)
                shortest = (part[:, 1:2] != PAUSE) & (part[:, 5:6] < part[:, 6:])
                costs[(starts + shortest > ends) | (starts < 0) | (ends > self._frames)] = np.inf
                found.append(costs.reshape(-1, width, width))
            return np.concatenate(found)

        return self._phones.find(_Said(np.arange(len(rows) + 1), rows).keys(), matrices)

    def _costs(self, rows: Ints, starts: Ints, ends: Ints) -> Floats:
        """float32 [names, phones, spans], and 0 for a span with no frames."""
        firsts = starts.clip(0, self._frames - 1)
        scores = self._score(InContext(*rows.T[:5]), firsts, ends.clip(firsts + 1, self._frames))
        return -np.array(list(scores.values()), np.float32) * (starts < ends)

    def _said(self, lattice: Lattice, lefts: Ints, rights: Ints) -> _Said:
        assert lattice.phones is not None
        offsets, phones = lattice.phones.offsets.astype(np.int64), self._phones_in(lattice)
        counts = np.diff(offsets)
        owners = np.arange(len(counts)).repeat(counts)
        is_first, is_last = (
            np.arange(len(phones)) == edge[owners] for edge in (offsets, offsets[1:] - 1)
        )
        frames, ends = self._frames_of(lattice.seconds), self._frames_of(lattice.phones.end_seconds)
        words = np.array([self._word_numbers.get(word.casefold(), -1) for word in lattice.words])
        fields = (
            np.where(is_first, lefts[owners], np.roll(phones, 1)),
            phones,
            np.where(is_last, rights[owners], np.roll(phones, -1)),
            is_first + 2 * is_last,
            words[lattice.labels[owners]],
            np.where(is_first, frames[lattice.sources[owners]], np.roll(ends, 1)),
            np.where(is_last, frames[lattice.targets[owners]], ends),
        )
        return _Said(offsets, np.column_stack(fields).astype(np.int32))

    def _outer_phones(self, lattice: Lattice) -> tuple[Ints, Ints]:
        """The first and the last of each arc, or -1 if it has none."""
        assert lattice.phones is not None
        offsets, phones = (
            lattice.phones.offsets.astype(np.int64),
            np.append(self._phones_in(lattice), -1),
        )
        is_empty = offsets[:-1] == offsets[1:]
        return phones[np.where(is_empty, -1, offsets[:-1])], phones[
            np.where(is_empty, -1, offsets[1:] - 1)
        ]

    def _phones_in(self, lattice: Lattice) -> Ints:
        """The model's number for each phone of each arc. Every filler is a pause."""
        assert lattice.phones is not None
        names, offsets, ids, _ = lattice.phones
        own = self._names
        numbers = np.array([own.index(m) if (m := match_phone(n, own)) else -1 for n in names], int)
        phones = np.where(lattice.is_word().repeat(np.diff(offsets)), numbers[ids], PAUSE)
        if lacking := [names[id] for id in np.unique(ids[phones < 0])]:
            cause = f"the model lacks the phones {quote_some(lacking)} of {quote(lattice.id)}"
            raise InputError(cause, "train it with the lexicon of the first pass")
        return phones

    def _frames_of(self, seconds: Floats) -> Ints:
        return np.floor(seconds / self._frame_seconds + 0.25).astype(np.int64).clip(0, self._frames)

    def _seconds(self, frames: Ints) -> Floats:
        return np.round(frames * self._frame_seconds, 6)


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
