"""Cepstra to feature vectors: normalisation, then one linear filter over neighbouring frames."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from fstasr.audio.cepstra import MelCepstra
from fstasr.errors import InputError
from fstasr.types import Floats

REACH = 4
"""How many frames the features of a Gaussian model see on each side of their own."""
STATIC = {0: 1}
DELTA = {2: 1, -2: -1}
LONG_DELTA = {4: 1, -4: -1}
DOUBLE_DELTA = {3: 1, 1: -1, -1: -1, -3: 1}
_BLOCK_FRAMES = 4096


def make_taps(weight_by_offset: Mapping[int, int], num_cepstra: int) -> Floats:
    """The taps that apply one difference, such as `DELTA`, to each cepstrum."""
    weights = [weight_by_offset.get(offset, 0) for offset in range(-REACH, REACH + 1)]
    return np.multiply.outer(weights, np.eye(num_cepstra)).astype(np.float32)


@dataclass(frozen=True, eq=False, kw_only=True)
class FrontEnd:
    """All the steps from a recording to the vectors that a model scores."""

    cepstra: MelCepstra
    taps: Floats
    """float32 [2 * reach + 1, cepstra, dims]: deltas, their order and any projection, in one."""
    offset: Floats | float = 0.0
    """Added to the result."""
    subtract_mean: bool = True
    unit_variance: bool = False
    subtract_peak_energy: bool = False

    @property
    def dims(self) -> int:
        return self.taps.shape[2]

    @property
    def reach(self) -> int:
        return len(self.taps) // 2

    def fault(self) -> str | None:
        """What is wrong with one from a file, or None if nothing is."""
        is_sound = (
            self.taps.ndim == 3
            and self.taps.shape[:2] == (2 * self.reach + 1, self.cepstra.num_cepstra)
            and self.reach > 0
            and np.shape(self.offset) in ((), (self.dims,))
        )
        return None if is_sound else "its features do not fit its cepstra"

    def padded(self, cepstra: Floats) -> Floats:
        """With `reach` copies of the first frame before it, and of the last after it."""
        return np.pad(cepstra, ((self.reach, self.reach), (0, 0)), mode="edge")

    def features(self, samples: Floats) -> Floats:
        """The float32 [frames, dims] of a whole utterance, whose samples are in [-1, 1]."""
        return self.features_from_cepstra(self.cepstra(samples))

    def features_from_cepstra(self, cepstra: ArrayLike) -> Floats:
        """The float32 [frames, dims] of a whole utterance's [frames, cepstra]."""
        array = np.asarray(cepstra, np.float32)
        _, width, dims = self.taps.shape
        if array.ndim != 2 or array.shape[1] != width or not np.isfinite(array).all():
            cause = f"an array of shape {array.shape} is not frames of {width} finite cepstra"
            raise InputError(cause, "compute them with the model's front end")
        features = np.empty((len(array), dims), np.float32)
        if len(array):
            padded = self.padded(self.normalise(array))
            for start in range(0, len(array), _BLOCK_FRAMES):
                end = start + _BLOCK_FRAMES
                features[start:end] = self.filtered(padded[start : end + 2 * self.reach])
        return features

    def filtered(self, cepstra: Floats) -> Floats:
        """The features of all but the first and last `reach` frames, which are only context."""
        windows = sliding_window_view(cepstra, self.taps.shape[:2])[:, 0]
        return np.tensordot(windows, self.taps, axes=2) + self.offset

    def transformed(self, transform: Floats) -> Self:
        """Followed by a [dims + 1, new dims] transform, whose last row is an offset."""
        matrix = transform[:-1].astype(np.float32)
        offset = np.full(len(matrix), self.offset, np.float32) @ matrix + transform[-1]
        return replace(self, taps=self.taps @ matrix, offset=offset.astype(np.float32))

    def normalise(self, cepstra: Floats) -> Floats:
        """A copy of an utterance's cepstra, at least one frame, without its level and channel."""
        result = cepstra.copy()
        if self.subtract_mean:
            audible = cepstra[:, :1] >= 0  # digital silence would drag the mean down
            counted = audible if audible.any() else ~audible
            result -= cepstra.mean(axis=0, dtype=np.float64, where=counted)
            if self.unit_variance:
                result /= np.sqrt(np.square(result).mean(axis=0, dtype=np.float64) + 1e-12)
        if self.subtract_peak_energy:
            result[:, 0] -= result[:, 0].max()
        return result
