"""Proposing the boundaries of phones, and the segments between them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from fstasr.audio.bands import change_features
from fstasr.audio.segments import Segments, pieces
from fstasr.audio.windows import Window, Windows
from fstasr.errors import InputError
from fstasr.estimation.net import Net
from fstasr.fst.arrays import ranges
from fstasr.types import Floats, Ints

SegmenterKind: TypeAlias = Literal["spectral", "grid", "learned", "learned-peaks"]
PIECE_FRAMES = 4000
"""A longer recording is cut at quiet boundaries, and each piece is scored by itself."""
MAX_LONGEST = 1000
_USUAL_LIKENESS = 0.3
"""Where the net gives this, a learned segmenter's boundaries are one spacing apart."""


@dataclass(frozen=True, kw_only=True)
class Segmenter:
    """Its lengths are in frames."""

    kind: SegmenterKind
    spacing: int
    """The step of a grid. Peaks of spectral change come about this far apart."""
    longest: int
    """A longer pause is several segments."""
    net: Net | None = None
    """From `change_features` to how like a boundary each place is. Its frames are log energies."""

    def __post_init__(self) -> None:
        if not 1 <= 4 * self.spacing <= self.longest <= MAX_LONGEST:
            cause = f"segments of up to {self.longest} frames do not suit steps of {self.spacing}"
            raise InputError(cause, f"allow four steps or more, and at most {MAX_LONGEST} frames")
        if self.net is None and self.kind.startswith("learned"):
            raise InputError("a learned segmenter has no net", "train it again")

    def boundaries(self, frames: Floats) -> Ints:
        """For [frames, dims], of which there is at least one. Both ends are among them."""
        if self.kind == "grid":
            return np.append(np.arange(0, len(frames), self.spacing), len(frames))
        if self.kind == "learned":  # they come thicker where a boundary is likelier
            steps = np.cumsum(self.likeness(frames).clip(0) / (_USUAL_LIKENESS * self.spacing))
            inner = 1 + np.flatnonzero(np.diff(np.floor(steps))[:-1])
            return _filled(np.concatenate([[0], inner, [len(frames)]]), 4 * self.spacing)
        change = self._change(frames) if self.kind == "spectral" else self.likeness(frames)
        change = np.convolve(change, [1, 2, 1])[1:-1]
        peaks = 1 + np.flatnonzero((change[1:-1] > change[:-2]) & (change[1:-1] >= change[2:]))
        widest = (2 if self.kind == "spectral" else 4) * self.spacing
        return _filled(np.concatenate([[0], peaks, [len(frames)]]), widest)

    def likeness(self, frames: Floats) -> Floats:
        """[frames + 1]: about 1 at a boundary, and 0 far from any."""
        assert self.net is not None
        return self.net(change_features(frames))[:, 0]

    def networks(self, frames: Floats) -> Iterator[Segments]:
        """One after another. The first feature is loudness."""
        if len(frames):
            boundaries = self.boundaries(frames)
            loudness = frames[np.minimum(boundaries, len(frames) - 1), 0]
            for piece in pieces(boundaries, loudness, PIECE_FRAMES):
                yield Segments.between(piece, longest=self.longest)

    def fault(self, dims: int) -> str | None:
        if self.net is None:
            return None
        return self.net.fault(change_features(np.zeros((1, dims))).shape[1], 1)

    def _change(self, frames: Floats) -> Floats:
        reach, places = max(1, round(self.spacing / 2)), np.arange(len(frames) + 1)
        windows = Window(0, 0, -reach), Window(0, 0, 0, reach)
        sides = Windows(frames).means(places, places, windows)
        return np.square(sides[:, 1] - sides[:, 0]).sum(axis=1)


def _filled(boundaries: Ints, widest: int) -> Ints:
    """With more, evenly spaced, in any wider gap, since a steady sound may have no peak."""
    gaps = np.diff(boundaries)
    parts = -(-gaps // widest)
    steps = ranges(np.ones(len(gaps), np.int64), parts) * gaps.repeat(parts) // parts.repeat(parts)
    return np.append(0, boundaries[:-1].repeat(parts) + steps)
