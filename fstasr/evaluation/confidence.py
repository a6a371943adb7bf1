"""How well the confidences of words foretell which of them are right."""

import numpy as np
from numpy.typing import ArrayLike

_MARGIN = 1e-7  # sclite's, so that one confident error does not cost infinitely much


def normalised_cross_entropy(confidences: ArrayLike, correct: ArrayLike) -> float | None:
    """NIST's measure: 1 if perfect, and 0 if no better than the share of right words.

    Both arrays are [hypothesis words]. It is None unless some are right and some are wrong.
    """
    right = np.asarray(correct, bool)
    if right.all() or not right.any():
        return None
    return 1 - cross_entropy(confidences, right) / cross_entropy(right.mean(), right)


def cross_entropy(confidences: ArrayLike, correct: ArrayLike) -> float:
    """The cost of which words are right, if the confidences are their chances."""
    clipped = np.clip(np.asarray(confidences, float), _MARGIN, 1 - _MARGIN)
    return -float(np.log(np.where(correct, clipped, 1 - clipped)).sum())
