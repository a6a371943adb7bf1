"""Band energies with their channel taken out, and the features of segments of them.

See Tóth (2006), section 6.6. Frames are 5 ms apart.
"""

from typing import Literal, TypeAlias

import numpy as np

from fstasr.audio.windows import Window, Windows
from fstasr.types import Floats, Ints

Normalisation: TypeAlias = Literal["bands", "global", "running", "rasta", "agc"]
MEMORY_FRAMES = 200
"""The time constant of running estimates."""
AGC_GAIN = 0.01
CONTEXT_FRAMES, MIN_CONTEXT_FRAMES = 30, 4
"""A segment and its two contexts span the first, but each context has at least the second."""
_PARTS = [Window(0, 0.25), Window(0.25, 0.75), Window(0.75, 1), Window(0, 1)]
_EDGES = [Window(edge, edge, *frames) for edge in (0, 1) for frames in ((-2, 0), (0, 2))]
_CHANNELS = 3


def normalised(log_energies: Floats, kind: Normalisation) -> Floats:
    """The cube roots of [frames, bands], of which there is at least one."""
    if kind == "rasta":  # Hermansky and Morgan's filter, for frames at twice their rate
        taps = [0.2, 0, 0.1, 0, 0, 0, -0.1, 0, -0.2]
        return _filtered(log_energies - log_energies[0], taps, 0.99)
    roots = np.exp(log_energies.astype(float) / 3)
    if kind == "agc":
        return gain_controlled(roots, AGC_GAIN)
    if kind == "running":
        centred = roots - _smoothed(roots)
        return centred / np.sqrt(_smoothed(np.square(centred)) + 1e-6)
    axis = 0 if kind == "bands" else None
    return (roots - roots.mean(axis=axis)) / (roots.std(axis=axis) + 1e-3)


def gain_controlled(energies: Floats, gain: float) -> Floats:
    return energies / (1 + gain * _smoothed(energies))


class BandWindows:
    """The normalised bands of one utterance."""

    def __init__(self, bands: Floats) -> None:
        self._bands, self._squares = Windows(bands), Windows(np.square(bands))

    def of_segments(self, starts: Ints, ends: Ints) -> Floats:
        """Means of three parts and two contexts, onsets, offsets, variances and the duration."""
        means = self._bands.means(starts, ends, _PARTS + _EDGES)
        reach = np.maximum((CONTEXT_FRAMES - (ends - starts)) // 2, MIN_CONTEXT_FRAMES)
        spans = (starts - reach, starts), (ends, ends + reach)
        contexts = [self._bands.means(a, b, _PARTS[-1:])[:, 0] for a, b in spans]
        variances = self._squares.means(starts, ends, _PARTS[-1:])[:, 0] - np.square(means[:, 3])
        changes = means[:, 5] - means[:, 4], means[:, 7] - means[:, 6], np.sqrt(variances.clip(0))
        channels = [in_channels(each, _CHANNELS) for each in changes]
        durations = np.log(np.maximum(ends - starts, 1), dtype=np.float32)
        return np.column_stack([*means[:, :3].transpose(1, 0, 2), *contexts, *channels, durations])


def in_channels(bands: Floats, count: int) -> Floats:
    """[rows, count]: the sums of runs of neighbouring bands."""
    return np.add.reduceat(bands, np.arange(count) * bands.shape[1] // count, axis=1)


def change_features(log_energies: Floats) -> Floats:
    """[frames + 1, 24], at each possible boundary: four energies and how fast they change.

    Each is taken with and without gain control (section 6.9).
    """
    energies = in_channels(np.exp(log_energies.astype(float) / 3), 4)
    energies /= energies.mean() + 1e-6
    windows = Windows(np.hstack([energies, gain_controlled(energies, 4)]))
    places = np.arange(len(energies) + 1)
    sides = [Window(0, 0, *frames) for reach in (2, 5) for frames in ((-reach, 0), (0, reach))]
    a, b, c, d = windows.means(places, places, sides).transpose(1, 0, 2)
    return np.sqrt(np.hstack([a + b, abs(b - a), abs(d - c)]).clip(0))


def _smoothed(values: Floats) -> Floats:
    """By one pole, which starts from the mean of the first frames."""
    pole, start = np.exp(-1 / MEMORY_FRAMES), values[:MEMORY_FRAMES].mean(axis=0)
    return start + _filtered(values - start, [1 - pole], pole)


def _filtered(values: Floats, taps: list[float], pole: float) -> Floats:
    from scipy.signal import lfilter  # slow to import

    return lfilter(taps, [1, -pole], values, axis=0)
