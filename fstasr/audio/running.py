"""Features of audio that is never in hand all at once, normalised by a running mean."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fstasr.audio.cepstra import CepstrumStream, MelCepstra
from fstasr.audio.features import FrontEnd
from fstasr.errors import InputError
from fstasr.types import Floats

MEMORY_FRAMES = 1000
"""The mean forgets with this time constant, counted in frames of speech."""
PRIOR_FRAMES = 100
"""How many frames of speech the typical spectrum counts for, in live audio."""
LIVE_BLOCK_FRAMES = 10
RECORDED_BLOCK_FRAMES = 128
LOOKAHEAD_FRAMES = 500
"""A recording's mean runs this far ahead, which roughly centres its memory on the frame."""
_SWING_FRAMES = 40
_MIN_SWING = 2.0  # nats of log energy, or about 9 dB
# The mean log power of an FFT bin, after pre-emphasis and noise suppression, in 101 utterances of
# LibriSpeech's training set. As a spectrum and not a cepstrum, it serves any model's filters.
_TYPICAL_HERTZ = (210, 290, 380, 570, 810, 950, 1250, 1590, 2820, 3820, 4230, 5140, 6210)
_TYPICAL_LOG_POWER = (13.7, 13.7, 14.1, 14.1, 13.3, 13.1, 13.1, 13.7, 14.0, 13.8, 13.5, 12.5, 12.1)


def can_run(front_end: FrontEnd) -> bool:
    """Whether the mean is all that a front end needs to know of a whole utterance."""
    return not (front_end.unit_variance or front_end.subtract_peak_energy)


def local_features(front_end: FrontEnd, pieces: Iterable[Floats]) -> Iterator[Floats]:
    """Blocks of features of a long recording, each normalised by the speech around it."""
    stream = FeatureStream(front_end, is_live=False)
    for samples in pieces:
        yield from stream.advance(samples)
    yield from stream.finish()


class RunningMean:
    """The mean cepstrum of recent speech.

    A frame counts only if the energy has lately swung as that of speech does. Otherwise a long
    pause would become the mean, and its noise would then look like an average speech sound.
    """

    def __init__(self, settings: MelCepstra, prior_frames: int) -> None:
        bins = np.arange(len(settings.filterbank)) * settings.sample_rate / settings.padded_samples
        log_power = np.interp(bins, _TYPICAL_HERTZ, _TYPICAL_LOG_POWER)
        self.mean: Floats = np.log(np.exp(log_power) @ settings.filterbank) @ settings.cosines
        self._frames = prior_frames
        self._min_swing = _MIN_SWING * settings.cosines[:, 0].sum()
        self._energies: Floats | None = None

    def update(self, cepstra: Floats) -> None:
        """Take in the next [frames, cepstra], at least one frame."""
        if self._energies is None:
            self._energies = np.full(_SWING_FRAMES - 1, cepstra[0, 0])
        energies = np.append(self._energies, cepstra[:, 0])
        self._energies = energies[len(cepstra) :]
        swings = np.ptp(sliding_window_view(energies, _SWING_FRAMES), axis=1)
        speech = cepstra[(swings >= self._min_swing) & (cepstra[:, 0] >= 0)]
        self._frames = min(self._frames + len(speech), MEMORY_FRAMES)
        self.mean = self.mean + (speech - self.mean).sum(axis=0) / self._frames


class FeatureStream:
    """Samples to blocks of features.

    It works in blocks of its own, so where the input is cut does not change a bit of the output.
    """

    def __init__(self, front_end: FrontEnd, *, is_live: bool) -> None:
        if not can_run(front_end):
            cause = "the model normalises by the variance or the peak of a whole utterance"
            raise InputError(cause, "decode whole recordings with it")
        settings, self._front_end = front_end.cepstra, front_end
        block_frames = LIVE_BLOCK_FRAMES if is_live else RECORDED_BLOCK_FRAMES
        self._block_samples = block_frames * settings.shift_samples
        self._lookahead_frames = 0 if is_live else LOOKAHEAD_FRAMES
        self._cepstra = CepstrumStream(settings)
        self._mean = RunningMean(settings, PRIOR_FRAMES if is_live else 1)
        self._samples: Floats = np.empty(0, np.float32)
        self._waiting: Floats = np.empty((0, settings.num_cepstra), np.float32)
        self._context = self._waiting  # normalised, and needed by frames still to come

    def advance(self, samples: Floats) -> Iterator[Floats]:
        """Float32 [frames, dims] for each block that these samples complete. Use them all."""
        self._samples = np.concatenate([self._samples, samples])
        while len(self._samples) >= self._block_samples:
            block, self._samples = np.split(self._samples, [self._block_samples])
            self._take(self._cepstra.advance(block))
            yield from self._features(len(self._waiting) - self._lookahead_frames, is_last=False)

    def finish(self) -> Iterator[Floats]:
        self._take(np.concatenate([self._cepstra.advance(self._samples), self._cepstra.finish()]))
        yield from self._features(len(self._waiting), is_last=True)

    def _take(self, cepstra: Floats) -> None:
        if len(cepstra) and self._front_end.subtract_mean:
            self._mean.update(cepstra)
        self._waiting = np.concatenate([self._waiting, cepstra])

    def _features(self, count: int, *, is_last: bool) -> Iterator[Floats]:
        ready, self._waiting = np.split(self._waiting, [max(count, 0)])
        if self._front_end.subtract_mean:
            ready = ready - self._mean.mean.astype(np.float32)
        reach = self._front_end.reach
        before = self._context if len(self._context) else ready[:1].repeat(reach, axis=0)
        frames = np.concatenate([before, ready])
        if is_last:
            frames = np.concatenate([frames, frames[-1:].repeat(reach, axis=0)])
        self._context = frames[-2 * reach :]
        if len(frames) > 2 * reach:
            yield self._front_end.filtered(frames)
