"""Silence that adapts to the background of a recording (Paul 1989)."""

from collections.abc import Callable, Sequence

import numpy as np

from fstasr.acoustic.hybrid import Hybrid
from fstasr.estimation.mixtures import Mixtures
from fstasr.types import Floats

QUIET_SHARE = 0.1
"""Of a recording's frames: those most like silence are taken for its background."""
SPREAD_SHARE = 0.1
"""Of the variance of all its frames, which is added to that of the quiet ones."""


def with_background(
    mixtures: Mixtures | Hybrid, columns: Sequence[int], features: Floats
) -> Callable[[Floats], Floats]:
    """A scorer in which half of each column of silence is a Gaussian of this recording's own."""
    if not (len(columns) and len(features)):
        return mixtures.log_likelihoods
    likeness = mixtures.of_columns(np.array(columns)).log_likelihoods(features).max(axis=1)
    quiet = features[likeness >= np.quantile(likeness, 1 - QUIET_SHARE)]
    mean = quiet.mean(axis=0)
    variance = quiet.var(axis=0) + SPREAD_SHARE * features.var(axis=0) + 1e-3

    def score(block: Floats) -> Floats:
        scores = mixtures.log_likelihoods(block)
        own = -(np.square(block - mean) / variance + np.log(2 * np.pi * variance)).sum(axis=1) / 2
        scores[:, columns] = np.logaddexp(scores[:, columns], own[:, None]) - np.log(2)
        return scores

    return score
