"""mrate: syllables a second, estimated from the signal alone (Fosler-Lussier 1999, 6.4.2).

The bands are the thesis's. It does not give the smoothing, compression and thresholds.
"""

from itertools import combinations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fstasr.types import Floats

BANDS = (300, 800), (800, 1500), (1500, 2500), (2500, 4000)
"""In hertz."""
MIN_RATE, MAX_RATE = 1.0, 16.0
"""The modulation frequencies that the spectral moment takes in."""
_SHIFT_SECONDS, _WINDOW_SECONDS = 0.01, 0.025
_SMOOTHING_FRAMES = 9
_COMPRESSION = 0.25
"""The power to which the amplitude in each band is raised."""
_MIN_SWING = 0.1
"""How far an envelope must rise to a peak and fall from it, as a share of its highest value."""
_BLOCK_FRAMES = 4096


def mrate(samples: Floats, sample_rate: int) -> float:
    """The mean of three estimates for one stretch of speech without pauses. 0 for silence."""
    shift, window = (max(round(s * sample_rate), 1) for s in (_SHIFT_SECONDS, _WINDOW_SECONDS))
    if len(samples) < window or not np.any(samples):
        return 0.0
    whole, *bands = map(_smoothed, _envelopes(samples, sample_rate, shift, window))
    products = [(a * b) ** _COMPRESSION for a, b in combinations(bands, 2)]
    peaks = _count_peaks(whole) + _count_peaks(np.mean(products, axis=0))
    return (_first_moment(whole, sample_rate / shift) + peaks * sample_rate / len(samples)) / 3


def _envelopes(samples: Floats, sample_rate: int, shift: int, window: int) -> Floats:
    """[1 + bands, frames]: the amplitude of the whole signal, and of each band."""
    hertz = np.fft.rfftfreq(window, 1 / sample_rate)
    filters = np.array([(low <= hertz) & (hertz < high) for low, high in [(60, np.inf), *BANDS]])
    frames, taper = sliding_window_view(samples, window)[::shift], np.hanning(window)
    blocks = (frames[n : n + _BLOCK_FRAMES] for n in range(0, len(frames), _BLOCK_FRAMES))
    powers = [filters @ np.abs(np.fft.rfft(block * taper).T) ** 2 for block in blocks]
    return np.sqrt(np.concatenate(powers, axis=1))


def _smoothed(envelope: Floats) -> Floats:
    taper = np.hanning(_SMOOTHING_FRAMES + 2)[1:-1]
    padded = np.pad(envelope, _SMOOTHING_FRAMES // 2, mode="edge")
    return np.convolve(padded, taper / taper.sum(), mode="valid")


def _first_moment(envelope: Floats, frame_rate: float) -> float:
    """The centroid of the envelope's power spectrum, in hertz."""
    size = max(len(envelope), 512)
    hertz = np.fft.rfftfreq(size, 1 / frame_rate)
    power = np.abs(np.fft.rfft(envelope - envelope.mean(), size)) ** 2
    power[(hertz < MIN_RATE) | (hertz > MAX_RATE)] = 0
    return float(power @ hertz / power.sum()) if power.sum() > 0 else 0.0


def _count_peaks(envelope: Floats) -> int:
    """The envelope is taken to be 0 before and after, as it is between pauses."""
    swing = _MIN_SWING * float(envelope.max())
    peaks, is_rising, extreme = 0, False, 0.0
    for value in envelope.tolist():
        if value > extreme if is_rising else value < extreme:
            extreme = value
        elif abs(value - extreme) > swing:
            is_rising, extreme = not is_rising, value
            peaks += is_rising
    return peaks
