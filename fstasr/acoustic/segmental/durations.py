"""How long each phone lasts (Tóth 2006, section 9.1)."""

import math
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np

from fstasr.types import Floats, Ints

DurationKind: TypeAlias = Literal["none", "geometric", "shared", "gamma"]
SHARED_STAY = 0.7
PRIOR_TOKENS = 2.0
"""How many tokens of an average phone each phone is given, so that a rare one has a variance."""
MIN_VARIANCE = 0.25


class Durations(NamedTuple):
    """By phone, in frames."""

    means: Floats
    variances: Floats

    @classmethod
    def of(cls, phones: Ints, frames: Ints | Floats, count: int) -> Self:
        """Those of `count` phones, from the phone and the length of each token."""
        first, second = (
            (np.bincount(phones, powers, count) + PRIOR_TOKENS * powers.mean())
            / (np.bincount(phones, minlength=count) + PRIOR_TOKENS)
            for powers in (frames.astype(float), np.square(frames, dtype=float))
        )
        return cls(np.maximum(first, 1), np.maximum(second - first**2, MIN_VARIANCE))

    def log_probs(self, kind: DurationKind, longest: int) -> Floats:
        """float32 [longest + 1, phones], by the number of frames. Row 0 is a copy of row 1."""
        frames = np.arange(longest + 1).clip(1)[:, None]
        means, variances = self.means.astype(float), self.variances.astype(float)
        if kind == "gamma":
            shape, scale = means**2 / variances, variances / means
            constant = np.log(scale) + np.vectorize(math.lgamma)(shape)
            table = (shape - 1) * np.log(frames / scale) - frames / scale - constant
        elif kind == "none":
            table = np.zeros((len(frames), len(means)))
        else:
            own = np.maximum(1 - 1 / means, 1e-6)
            stay = own if kind == "geometric" else np.full(len(means), SHARED_STAY)
            table = np.log1p(-stay) + (frames - 1) * np.log(stay)
        return table.astype(np.float32)

    def fault(self, phones: int) -> str | None:
        is_sound = all(each.shape == (phones,) and (each >= MIN_VARIANCE).all() for each in self)
        return None if is_sound else "its durations do not fit its phones"
