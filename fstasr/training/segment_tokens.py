"""The segments and boundaries that a segmenter proposes, sorted into true ones and others."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fstasr.acoustic.segmental.scorer import PAUSE, InContext
from fstasr.audio.segmenter import Segmenter
from fstasr.audio.segments import Segments
from fstasr.audio.windows import Windows
from fstasr.errors import InputError
from fstasr.estimation.chains import best_chain
from fstasr.fst.arrays import ranges
from fstasr.training.labels import Take, in_a_row
from fstasr.types import Ints

CHOICES = 7
"""A true boundary moves to one of so many proposed ones around it."""
_NEVER = 1e12


class Segmented(NamedTuple):
    """A take whose phones have been moved on to proposed boundaries."""

    take: Take
    boundaries: Ints
    phones: InContext
    """A long pause is several."""
    edges: Ints
    """[phones + 1]: indices into `boundaries`."""

    @property
    def windows(self) -> Windows:
        return Windows(self.take.frames)

    @property
    def spans(self) -> tuple[Ints, Ints]:
        return self.boundaries[self.edges[:-1]], self.boundaries[self.edges[1:]]

    def false_spans(
        self, longest: int, count: int, random: np.random.Generator
    ) -> tuple[Ints, Ints]:
        """Some segments of the network that are no phone. Those within a pause are pauses.

        Most of the network is long segments, which no phone is mistaken for. So short ones are
        drawn more often.
        """
        segments = Segments.between(self.boundaries, longest=longest)
        first = self.edges.searchsorted(segments.starts, "right") - 1
        last = self.edges.searchsorted(segments.ends) - 1
        is_true = (self.edges[first] == segments.starts) & (self.edges[first + 1] == segments.ends)
        spoken = np.append(0, np.cumsum(self.phones.phones != PAUSE))
        others = np.flatnonzero(~is_true & (spoken[last + 1] > spoken[first]))
        starts, ends = segments.only(others).spans
        drawn = np.argsort(random.exponential(np.square(ends - starts + 4.0)))[:count]
        return starts[drawn], ends[drawn]


def segmented(takes: Sequence[Take], segmenter: Segmenter) -> list[Segmented]:
    """Those that have a proposed boundary for each true one."""
    found = [each for take in takes if (each := _segmented(take, segmenter)) is not None]
    if not found:
        raise InputError("the segmenter proposes too few boundaries", "lower --spacing-seconds")
    return found


def _segmented(take: Take, segmenter: Segmenter) -> Segmented | None:
    boundaries = segmenter.boundaries(take.frames)
    choices = boundaries.searchsorted(take.edges)[:, None] + np.arange(CHOICES) - CHOICES // 2
    choices = choices.clip(0, len(boundaries) - 1)
    choices[0], choices[-1] = 0, len(boundaries) - 1
    distances = np.square(boundaries[choices] - take.edges[:, None])
    costs = distances[1:, None] + _NEVER * (choices[:-1, :, None] >= choices[1:, None])
    edges = choices[np.arange(len(choices)), best_chain(costs)]
    if (np.diff(edges) <= 0).any():
        return None

    lengths, steps = np.diff(boundaries[edges]), np.diff(edges)
    parts = np.where(take.phones.phones == PAUSE, 1 + 4 * lengths // (3 * segmenter.longest), 1)
    parts = np.minimum(parts, steps)
    owners = np.arange(len(parts)).repeat(parts)
    starts = edges[owners] + ranges(0 * parts, parts) * steps[owners] // parts[owners]
    own = take.phones.at(owners)
    phones = in_a_row(own.phones, own.places, own.words)
    return Segmented(take, boundaries, phones, np.append(starts, edges[-1]))
