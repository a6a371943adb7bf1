"""Models of the sound around a boundary, whether it parts two phones or lies within one.

See Serridge (1997), chapter 6. Every path scores every boundary once, in one way or the other.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fstasr.audio.windows import Windows
from fstasr.estimation.gaussians import Gaussians
from fstasr.estimation.mixtures import Mixtures
from fstasr.estimation.transforms import affine
from fstasr.types import Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Boundaries:
    transform: Floats
    gaussians: Gaussians
    """The first column is for any boundary at all."""
    within: Ints
    """[phone]: the column of a boundary inside it."""
    between: Ints
    """[phone, next phone]: that of the transition."""

    @cached_property
    def _mixtures(self) -> Mixtures:
        return self.gaussians.scorer()

    def log_ratios(self, windows: Windows, frames: Ints) -> Floats:
        """[boundaries, columns], against any boundary at all."""
        scores = self._mixtures.log_likelihoods(self._features(windows, frames))
        return np.subtract(scores, scores[:, :1].copy(), out=scores)

    def log_ratios_of(self, windows: Windows, frames: Ints, columns: Ints) -> Floats:
        """The same for pairs of a boundary and a column."""
        frames, rows = np.unique(frames, return_inverse=True)
        features, each = self._features(windows, frames), np.arange(len(frames))
        return (
            self._mixtures.of_pairs(features, rows, columns)
            - self._mixtures.of_pairs(features, each, 0 * each)[rows]
        )

    def fault(self, phones: int, cepstra: int) -> str | None:
        columns = np.append(self.within, self.between)
        width = Windows(np.zeros((1, cepstra))).of_boundaries(np.zeros(1, np.int64)).shape[1]
        is_sound = (
            (self.within.shape, self.between.shape) == ((phones,), (phones, phones))
            and 0 <= columns.min() <= columns.max() < len(self.gaussians.codebooks)
            and self.transform.shape == (width + 1, self.gaussians.means.shape[-1])
        )
        return self.gaussians.fault() or (None if is_sound else "its boundary models do not add up")

    def _features(self, windows: Windows, frames: Ints) -> Floats:
        return affine(windows.of_boundaries(frames), self.transform)
