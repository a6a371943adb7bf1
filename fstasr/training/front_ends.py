"""The front ends that new models start from."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fstasr.audio.cepstra import MelCepstra
from fstasr.audio.features import DELTA, DOUBLE_DELTA, STATIC, FrontEnd, make_taps
from fstasr.errors import InputError
from fstasr.recognition.aligning.transcribed import Row
from fstasr.recognition.utterances import Recording

USUAL_RATE = 16000


def sample_rate_of(rows: Iterable[Row]) -> int:
    """The usual one, or that of the first recording if it is lower."""
    for utterance in (row.utterance for row in rows if isinstance(row.utterance, Recording)):
        with suppress(InputError):  # it is reported with the others
            return min(USUAL_RATE, utterance.read(sample_rate=USUAL_RATE).source_rate)
    return USUAL_RATE


def frame_front_end(sample_rate: int) -> FrontEnd:
    """13 cepstra every 10 ms, with two orders of differences."""
    cepstra = MelCepstra(
        sample_rate=sample_rate,
        window_seconds=0.025,
        remove_dc=True,
        num_filters=25 if sample_rate > 8000 else 20,
        lowest_hertz=64,
        highest_hertz=0.475 * sample_rate,
        round_filters=False,
        transform="dct",
        lifter=22,
    )
    return with_differences(cepstra)


def segment_front_end(sample_rate: int) -> FrontEnd:
    """14 cepstra every 5 ms. With no lifter, distances between them are those between spectra."""
    usual = frame_front_end(sample_rate).cepstra
    return plain(replace(usual, frame_rate=200, window_seconds=0.02, num_cepstra=14, lifter=0))


def net_front_end(sample_rate: int) -> FrontEnd:
    """A finer spectrum every 10 ms, which a net can use and diagonal Gaussians cannot."""
    filters, usual = 32 if sample_rate > 8000 else 24, frame_front_end(sample_rate).cepstra
    return plain(replace(usual, num_filters=filters, num_cepstra=24, lifter=0))


def band_front_end(sample_rate: int) -> FrontEnd:
    """The log energies of 18 bands every 5 ms, as they are."""
    cepstra = replace(segment_front_end(sample_rate).cepstra, num_filters=18, num_cepstra=18)
    taps = make_taps(STATIC, 18) @ np.linalg.inv(cepstra.cosines).astype(np.float32)
    return FrontEnd(cepstra=cepstra, taps=taps, subtract_mean=False)


def spliced(front_end: FrontEnd) -> FrontEnd:
    """With all the cepstra of all the frames in reach, for LDA to choose among."""
    frames, cepstra, _ = front_end.taps.shape
    taps = np.eye(frames * cepstra, dtype=np.float32).reshape(frames, cepstra, -1)
    return replace(front_end, taps=taps)


def with_differences(cepstra: MelCepstra) -> FrontEnd:
    """The first 13 of them, and two orders of their differences."""
    orders = STATIC, DELTA, DOUBLE_DELTA
    taps = [make_taps(weights, cepstra.num_cepstra)[..., :13] for weights in orders]
    return FrontEnd(cepstra=cepstra, taps=np.concatenate(taps, axis=2))


def plain(cepstra: MelCepstra) -> FrontEnd:
    return FrontEnd(cepstra=cepstra, taps=make_taps(STATIC, cepstra.num_cepstra))
