"""Proposing the boundaries of phones, and the segments between them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from fstasr.audio.segments import Segments, pieces
from fstasr.audio.windows import Window, Windows
from fstasr.errors import InputError
from fstasr.fst.arrays import ranges
from fstasr.types import Floats, Ints

SegmenterKind: TypeAlias = Literal["spectral", "grid"]
PIECE_FRAMES = 4000
"""A longer recording is cut at quiet boundaries, and each piece is scored by itself."""
MAX_LONGEST = 1000


@dataclass(frozen=True, kw_only=True)
class Segmenter:
    """Its lengths are in frames."""

    kind: SegmenterKind
    spacing: int
    """The step of a grid. Peaks of spectral change come about this far apart."""
    longest: int
    """A longer pause is several segments."""

    def __post_init__(self) -> None:
        if not 1 <= 4 * self.spacing <= self.longest <= MAX_LONGEST:
            cause = f"segments of up to {self.longest} frames do not suit steps of {self.spacing}"
            raise InputError(cause, f"allow four steps or more, and at most {MAX_LONGEST} frames")

    def boundaries(self, frames: Floats) -> Ints:
        """For [frames, dims], of which there is at least one. Both ends are among them."""
        if self.kind == "grid":
            return np.append(np.arange(0, len(frames), self.spacing), len(frames))
        reach, places = max(1, round(self.spacing / 2)), np.arange(len(frames) + 1)
        sides = Windows(frames).means(
            places, places, [Window(0, 0, -reach), Window(0, 0, 0, reach)]
        )
        change = np.convolve(np.square(sides[:, 1] - sides[:, 0]).sum(axis=1), [1, 2, 1])[1:-1]
        peaks = 1 + np.flatnonzero((change[1:-1] > change[:-2]) & (change[1:-1] >= change[2:]))
        return _filled(np.concatenate([[0], peaks, [len(frames)]]), 2 * self.spacing)

    def networks(self, frames: Floats) -> Iterator[Segments]:
        """One after another. The first feature is loudness."""
        if len(frames):
            boundaries = self.boundaries(frames)
            loudness = frames[np.minimum(boundaries, len(frames) - 1), 0]
            for piece in pieces(boundaries, loudness, PIECE_FRAMES):
                yield Segments.between(piece, longest=self.longest)


def _filled(boundaries: Ints, widest: int) -> Ints:
    """With more, evenly spaced, in any wider gap, since a steady sound may have no peak."""
    gaps = np.diff(boundaries)
    parts = -(-gaps // widest)
    steps = ranges(np.ones(len(gaps), np.int64), parts) * gaps.repeat(parts) // parts.repeat(parts)
    return np.append(0, boundaries[:-1].repeat(parts) + steps)
