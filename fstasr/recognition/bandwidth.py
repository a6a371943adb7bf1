"""The warning for audio that lacks some of a model's frequencies."""

import logging

from fstasr.acoustic.model import AcousticModel

logger = logging.getLogger(__name__)


def warn_if_narrow(rate: int, model: AcousticModel, warned: set[int]) -> None:
    """`warned` holds the rates that need no second warning, and gains this one."""
    if rate < 2 * model.highest_hertz and rate not in warned:
        warned.add(rate)
        logger.warning(
            f"audio sampled at {rate} Hz lacks frequencies that the model uses "
            f"(up to {model.highest_hertz:.0f} Hz), so expect many more errors"
        )
