"""The HMM state of each frame of words whose times are known."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from fstasr.acoustic.model import AcousticModel
from fstasr.acoustic.spans import Chain, Chains, Fit
from fstasr.lattice.results import Word
from fstasr.types import Floats


def fitted_words(
    model: AcousticModel, chains: Chains, features: Floats, words: Sequence[Word]
) -> Iterator[tuple[int, Chain, Fit]]:
    """For each word its first frame, its chain in context, and their fit within its own times."""
    phones = [tuple(phone.phone for phone in word.phones) for word in words]
    joined = [False, *(a.end >= b.start for a, b in pairwise(words)), False]
    for n, word in enumerate(words):
        before = phones[n - 1][-1] if joined[n] else ""
        chain = chains.of(phones[n], before, phones[n + 1][0] if joined[n + 1] else "")
        start, end = (round(time / model.frame_seconds) for time in (word.start, word.end))
        scores = model.frame_scorer.of_columns(chain.columns).log_likelihoods(features[start:end])
        yield start, chain, chain._replace(columns=np.arange(len(chain.columns))).fit(scores)
