"""The phones of a lattice's arcs as a model of segments sees them: in context, and in frames."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from fstasr.acoustic.segmental.scorer import PAUSE, InContext
from fstasr.errors import InputError, quote, quote_some
from fstasr.fst.arrays import offsets_of, ranges
from fstasr.lattice.expansion import in_context
from fstasr.lattice.lattice import Lattice, Phones
from fstasr.lexicon.matching import match_phone
from fstasr.types import Floats, Ints


class SpokenPhones(NamedTuple):
    contexts: InContext
    starts: Ints
    """The first frame of each, by the lattice."""
    ends: Ints
    """The frame after its last."""

    def at(self, chosen: Ints) -> Self:
        return type(self)(self.contexts.at(chosen), self.starts[chosen], self.ends[chosen])

    def keys(self, offsets: Ints | None = None) -> list[bytes]:
        """One for each phone, or for each run between `offsets`. Equal keys get equal scores."""
        rows = np.column_stack([*self.contexts, self.starts, self.ends]).astype(np.int32)
        offsets = np.arange(len(rows) + 1) if offsets is None else offsets
        data, edges = rows.tobytes(), (offsets * rows.strides[0]).tolist()
        return [data[start:end] for start, end in pairwise(edges)]


class SpokenWords(NamedTuple):
    phones: SpokenPhones
    offsets: Ints
    """The phones of word w are `offsets[w]` up to `offsets[w + 1]`. It may have none."""

    def at(self, chosen: Ints) -> Self:
        counts = np.diff(self.offsets)[chosen]
        return type(self)(self.phones.at(ranges(self.offsets[chosen], counts)), offsets_of(counts))


class Clock(NamedTuple):
    """Between a lattice's seconds and a model's frames."""

    frame_seconds: float
    length: int
    """That of the utterance, in frames."""

    def frames(self, seconds: Floats) -> Ints:
        """Midway between two frames, as with a finer first pass, is always the earlier."""
        return np.floor(seconds / self.frame_seconds + 0.25).astype(np.int64).clip(0, self.length)

    def seconds(self, frames: Ints) -> Floats:
        return np.round(frames * self.frame_seconds, 6)


def with_contexts(
    lattice: Lattice, phones: Sequence[str], words: Mapping[str, int], clock: Clock
) -> tuple[Lattice, Ints, SpokenWords]:
    """The lattice with one context for each arc, the arc that each copies, and what each says.

    `phones` and `words` are the model's.
    """
    offsets, numbers = _phones_of(lattice).offsets, _model_phones(lattice, phones)
    is_spoken = offsets[:-1] < offsets[1:]
    firsts, lasts = np.full((2, len(is_spoken)), -1)
    firsts[is_spoken] = numbers[offsets[:-1][is_spoken]]
    lasts[is_spoken] = numbers[offsets[1:][is_spoken] - 1]
    lattice, origins, sides = in_context(lattice, firsts, lasts, PAUSE)
    return lattice, origins, _spoken(lattice, sides.astype(np.int64), phones, words, clock)


def _spoken(
    lattice: Lattice, sides: Ints, phones: Sequence[str], words: Mapping[str, int], clock: Clock
) -> SpokenWords:
    """`sides` is [arcs, 2]: the phone before each, and the one after it."""
    heard, numbers = _phones_of(lattice), _model_phones(lattice, phones)
    offsets, places = heard.offsets.astype(np.int64), np.arange(len(numbers))
    arcs = np.arange(len(sides)).repeat(np.diff(offsets))
    is_first, is_last = places == offsets[arcs], places + 1 == offsets[arcs + 1]
    word_numbers = np.array([words.get(word.casefold(), -1) for word in lattice.words])
    contexts = InContext(
        lefts=np.where(is_first, sides[arcs, 0], np.roll(numbers, 1)),
        phones=numbers,
        rights=np.where(is_last, sides[arcs, 1], np.roll(numbers, -1)),
        places=is_first + 2 * is_last,
        words=word_numbers[lattice.labels[arcs]],
    )
    node_frames, end_frames = clock.frames(lattice.seconds), clock.frames(heard.end_seconds)
    starts = np.where(is_first, node_frames[lattice.sources[arcs]], np.roll(end_frames, 1))
    ends = np.where(is_last, node_frames[lattice.targets[arcs]], end_frames)
    return SpokenWords(SpokenPhones(contexts, starts, ends), offsets)


def _model_phones(lattice: Lattice, known: Sequence[str]) -> Ints:
    """The model's number for each phone of each arc. Every filler is a pause."""
    names, offsets, ids, _ = _phones_of(lattice)
    matches = (match_phone(name, known) for name in names)
    numbers = np.array([known.index(match) if match else -1 for match in matches], np.int64)
    phones = np.where(lattice.is_word().repeat(np.diff(offsets)), numbers[ids], PAUSE)
    if lacking := [names[id] for id in np.unique(ids[phones < 0])]:
        cause = f"the model lacks the phones {quote_some(lacking)} of {quote(lattice.id)}"
        raise InputError(cause, "train it with the lexicon of the first pass")
    return phones


def _phones_of(lattice: Lattice) -> Phones:
    assert lattice.phones is not None  # a source refuses any other lattice
    return lattice.phones
