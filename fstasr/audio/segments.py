"""A network of segments: the spans of frames that a search may take as phones."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from fstasr.fst.arrays import offsets_of, ranges
from fstasr.jit import kernel
from fstasr.types import Bools, Floats, Ints


class Segments(NamedTuple):
    """A path through it leads from the first boundary to the last."""

    frames: Ints
    """int64 [boundaries], rising: how many frames lie before each."""
    starts: Ints
    """int64 [segments], sorted: the boundary at which each starts."""
    ends: Ints
    """int64 [segments]: a later boundary."""

    @classmethod
    def between(cls, frames: Ints, *, longest: int, shortest: int = 1) -> Self:
        """Every span of so many frames between some boundaries, and every step to the next one."""
        frames, places = frames.astype(np.int64), np.arange(len(frames) - 1)
        firsts = np.minimum(frames.searchsorted(frames[:-1] + shortest), len(places))
        lasts = np.maximum(frames.searchsorted(frames[:-1] + longest, "right") - 1, firsts)
        return cls(frames, places.repeat(lasts - firsts + 1), ranges(firsts, lasts - firsts + 1))

    @property
    def spans(self) -> tuple[Ints, Ints]:
        """The first frame of each segment, and the one after its last."""
        return self.frames[self.starts], self.frames[self.ends]

    def offsets(self) -> Ints:
        """The segments that start at boundary b are `offsets[b]` up to `offsets[b + 1]`."""
        return offsets_of(np.bincount(self.starts, minlength=len(self.frames)))

    def only(self, chosen: Bools | Ints) -> Self:
        return self._replace(starts=self.starts[chosen], ends=self.ends[chosen])

    def to_go(self, log_probs: Floats) -> Floats:
        """[boundaries]: the score of the best path from each to the last, given each segment's."""
        sources, targets = self.ends[::-1], self.starts[::-1]
        return _best_paths(sources, targets, log_probs[::-1], len(self.frames), -1)

    def so_far(self, log_probs: Floats) -> Floats:
        """The same from the first boundary to each."""
        return _best_paths(self.starts, self.ends, log_probs, len(self.frames), 0)

    def slacks(self, log_probs: Floats) -> Floats:
        """[segments]: how far the best path through each is behind the best of all."""
        before, after = self.so_far(log_probs), self.to_go(log_probs)
        return after[0] - (before[self.starts] + log_probs + after[self.ends])


def pieces(frames: Ints, loudness: Floats, most: int) -> Iterator[Ints]:
    """Runs of boundaries that last `most` frames or so, each starting where the last one ended.

    A cut is at the boundary of least `loudness` in the second half of that time.
    """
    first = 0
    while frames[-1] - frames[first] > most:
        low, high = frames.searchsorted(frames[first] + np.array([most // 2, most])).tolist()
        cut = low + int(loudness[low : high + 1].argmin())
        yield frames[first : cut + 1]
        first = cut
    if first < len(frames) - 1:
        yield frames[first:]


def _best_paths(sources: Ints, targets: Ints, log_probs: Floats, count: int, origin: int) -> Floats:
    best = np.full(count, -np.inf)
    best[origin] = 0
    _relax(best, np.array(sources), np.array(targets), np.array(log_probs, np.float64))
    return best


@kernel
def _relax(best: Floats, sources: Ints, targets: Ints, log_probs: Floats) -> None:
    for index in range(len(sources)):
        best[targets[index]] = max(best[targets[index]], best[sources[index]] + log_probs[index])
