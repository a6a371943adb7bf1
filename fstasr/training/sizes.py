"""How many states and Gaussians an amount of speech can bear."""

import numpy as np

from fstasr.training.options import TrainOptions
from fstasr.training.statistics import Targets
from fstasr.training.trainer import Trainer
from fstasr.types import Floats, Ints

FRAMES_AN_HOUR = 360_000
STATES_AN_HOUR, GAUSSIANS_AN_HOUR = 700, 3200
"""For one hour of speech."""
MAX_STATES = 6000
MONOPHONE_GAUSSIANS = 6
MIN_FRAMES = 25
"""For each Gaussian, where their number is not given."""
MAX_AUTO, MAX_TOTAL = 48, 100_000
"""In a mixture and in the model, likewise."""
_USUAL = {"fixed": 4, "variable": 4, "tied": 40}


class Sizes:
    def __init__(self, options: TrainOptions, frames: int, share: float) -> None:
        """`share` is of the size of the final model."""
        self._options, hours = options, frames / FRAMES_AN_HOUR
        states = options.states or min(states_for(hours, STATES_AN_HOUR), MAX_STATES)
        self.states = round(share * states)
        self._gaussians = share * (options.gaussians or min(GAUSSIANS_AN_HOUR * hours, MAX_TOTAL))

    def of_monophones(self, trainer: Trainer) -> Ints:
        frames, _ = trainer.loads(trainer.targets())
        return _by_frames(frames, frames, MONOPHONE_GAUSSIANS * int(np.count_nonzero(frames)))

    def of_codebooks(
        self, trainer: Trainer, targets: Targets, *, like: Targets | None = None
    ) -> Ints:
        """For those that some targets train. With `like`, those others share the total."""
        (frames, visits), kind = trainer.loads(targets), self._options.mixtures
        if kind == "auto":
            sharing = frames if like is None else trainer.loads(like)[0]
            return _by_frames(frames, sharing, self._gaussians)
        most = self._options.gaussians or _USUAL[kind]
        if kind == "variable":
            return variable_order(visits, most)
        return np.where(frames >= 1, most, 1)


def states_for(hours: float, for_one_hour: int) -> float:
    """Tied states grow more slowly than the speech."""
    return float(for_one_hour * hours**0.65)


def variable_order(counts: Floats, most: int) -> Ints:
    """Paul's (1989) order for the mixtures of units that were heard so many times."""
    return np.sqrt(np.round(counts).clip(1)).astype(np.int64).clip(max=most)


def _by_frames(frames: Floats, sharing: Floats, total: float) -> Ints:
    """In proportion to the fourth root of the frames."""
    sizes = np.round(total * frames**0.25 / (sharing**0.25).sum())
    return np.minimum(sizes, frames // MIN_FRAMES).clip(1, MAX_AUTO).astype(np.int64)
