"""The features of a segment or a boundary: means over windows of frames that are tied to its edges.

The paper's sets are those of Serridge (1997), appendices A and D, for frames of 5 ms.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fstasr.jit import kernel
from fstasr.types import Floats, Ints


class Window(NamedTuple):
    """Each edge is a share of the way through the segment, and then so many frames further."""

    start: float
    end: float
    start_frames: int = 0
    end_frames: int = 0


def _around(place: float, edges: Sequence[int]) -> list[Window]:
    return [Window(place, place, *edges[n : n + 2]) for n in range(len(edges) - 1)]


SLOPE_FRAMES = 4
_PAPER = [Window(0, 0.3), Window(0.2, 0.8), Window(0.7, 1)]
_PAPER += [w for edge in (0, 1) for w in _around(edge, [-SLOPE_FRAMES, 0, SLOPE_FRAMES])]
_WIDE = [Window(0, 0.25), Window(0.25, 0.5), Window(0.5, 0.75), Window(0.75, 1)]
_WIDE += [*_around(0, [-12, -4, 0, 4]), *_around(1, [-4, 0, 4, 12])]
_BOUNDARY = _around(0, [-15, -7, -3, -1, 0, 1, 3, 7, 15])


class Windows:
    """The frames of one utterance, of which there is at least one."""

    def __init__(self, frames: Floats) -> None:
        self._sums = np.zeros((len(frames) + 1, frames.shape[1]))
        np.cumsum(frames, axis=0, out=self._sums[1:])

    def means(self, starts: Ints, ends: Ints, windows: Sequence[Window]) -> Floats:
        """float32 [segments, windows, dims]. Each window keeps a frame of the utterance."""
        means = np.empty((len(starts), len(windows), self._sums.shape[1]), np.float32)
        spans = np.array(starts, np.int64), np.array(ends, np.int64)
        _means(self._sums, *spans, np.array(windows, np.float64), means)
        return means

    def of_segments(self, starts: Ints, ends: Ints, *, wide: bool) -> Floats:
        """The paper's 40 features of 14 cepstra, or if `wide` all cepstra in ten windows.

        The last is the logarithm of the duration.
        """
        means = self.means(starts, ends, _WIDE if wide else _PAPER)
        if wide:
            parts = [_flat(means)]
        else:
            slopes = (means[:, 4::2] - means[:, 3::2]) / SLOPE_FRAMES
            parts = [
                means[:, 0, :8],
                means[:, 1],
                means[:, 2, :6],
                slopes[:, 0, :3],
                slopes[:, 1, :8],
            ]
        durations = np.log(np.maximum(ends - starts, 1), dtype=np.float32)
        return np.column_stack([*parts, durations])

    def of_boundaries(self, frames: Ints) -> Floats:
        return _flat(self.means(frames, frames, _BOUNDARY))


def _flat(means: Floats) -> Floats:
    return means.reshape(len(means), means.shape[1] * means.shape[2])


@kernel(fastmath=True)
def _means(sums: Floats, starts: Ints, ends: Ints, windows: Floats, means: Floats) -> None:
    frames = len(sums) - 1
    for segment in range(len(starts)):
        start, length = starts[segment], ends[segment] - starts[segment]
        for index in range(len(windows)):
            window = windows[index]
            first = start + int(window[0] * length + 0.5) + int(window[2])
            end = start + int(window[1] * length + 0.5) + int(window[3])
            if first == end == start + length and window[0] < window[1]:
                first -= 1  # the last part of a short segment stays inside it
            first = min(max(first, 0), frames - 1)
            end = min(max(end, first + 1), frames)
            share = 1 / (end - first)
            for dim in range(sums.shape[1]):
                means[segment, index, dim] = (sums[end, dim] - sums[first, dim]) * share
