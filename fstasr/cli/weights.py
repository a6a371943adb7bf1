"""The weight options, which every command that searches lattices takes."""

from dataclasses import dataclass, replace
from pathlib import Path

from cyclopts import Group, Parameter

from fstasr.errors import InputError, quote
from fstasr.lattice.lattice import ACOUSTIC, WORDS
from fstasr.lattice.weights import Weights, read_weights


@Parameter(name="*", group=Group("Weight options", sort_key=5))
@dataclass(frozen=True, kw_only=True)
class WeightOptions:
    weights: Path | None = None
    """A file from `lattice tune`. It overrides each lattice's weights; the rest override it."""
    acoustic_scale: float | None = None
    """The weight of the cost `acoustic`."""
    word_penalty: float | None = None
    """The weight of the cost `words`, which is 1 for each word."""
    weight: tuple[str, ...] = ()
    """NAME=VALUE: the weight of any named cost. Repeatable."""

    def read(self) -> Weights:
        saved = Weights() if self.weights is None else read_weights(self.weights)
        named = {ACOUSTIC: self.acoustic_scale, WORDS: self.word_penalty}
        given = {name: value for name, value in named.items() if value is not None}
        return replace(saved, weights={**saved.weights, **dict(map(_pair, self.weight)), **given})


OWN_WEIGHTS = WeightOptions()
"""The default: each lattice keeps the weights in its file."""


def _pair(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    try:
        if name:
            return name, float(value)
    except ValueError:
        pass
    raise InputError(f"--weight {quote(text)} is not NAME=VALUE", "write it like lm=1.2")
