"""How much each named cost counts, how posteriors become confidences, and the file for both."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TypeAlias

import numpy as np

from fstasr.errors import InputError, quote
from fstasr.output import atomic_write
from fstasr.textfile import clean, read_text
from fstasr.types import Floats, StrPath

MAX_WEIGHT = 1e9
LEAST_DOUBT = 0.001
"""A posterior is 1 whenever the beam dropped every rival, which is not to be certain."""
_FORMAT, _VERSION, _MAX_BYTES = "fstasr weights", 1, 1 << 20


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """Turns costs into the probability that a word is right. The default gives raw posteriors."""

    posterior_scale: float = 1.0
    """Multiplies path costs, in units of the language model's weight. Less is flatter."""
    slope: float = 1.0
    offset: float = 0.0
    """A confidence's log odds are `slope` times those of the posterior, plus `offset`."""

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            object.__setattr__(self, name, _checked(name, value))
        if self.posterior_scale <= 0:
            raise InputError(f"the posterior scale is {self.posterior_scale:g}", "make it positive")

    def confidences(self, posteriors: Floats) -> Floats:
        return (1 + np.tanh((self.slope * log_odds(posteriors) + self.offset) / 2)) / 2


@dataclass(frozen=True)
class Weights:
    """Settings for reading lattices, as tuned on a development set."""

    weights: Mapping[str, float] = field(default_factory=dict)
    """What each named cost is multiplied by. Other costs keep the lattice's own weights."""
    calibration: Calibration = field(default_factory=Calibration)

    def __post_init__(self) -> None:
        checked = {name: _checked(name, value) for name, value in self.weights.items()}
        object.__setattr__(self, "weights", checked)

    def save(self, path: StrPath) -> None:
        """Write a JSON file for `read_weights` and `--weights`."""
        fields = {"format": _FORMAT, "version": _VERSION, **asdict(self)}
        with atomic_write(path) as file:
            file.write(json.dumps(fields, indent=2).encode() + b"\n")


Weighting: TypeAlias = Weights | Mapping[str, float] | None
"""What any `weights=` takes. None leaves a lattice's own."""


def as_weights(weights: Weighting) -> Weights:
    if not isinstance(weights, Weights | Mapping | None):
        remedy = 'give read_weights(path), or a mapping such as {"lm": 1.2}'
        raise InputError(f"the weights are a {type(weights).__name__}", remedy)
    return weights if isinstance(weights, Weights) else Weights(weights or {})


def read_weights(path: StrPath) -> Weights:
    """Read what `Weights.save` or `fstasr lattice tune` wrote."""
    text = read_text(path, max_bytes=_MAX_BYTES)
    try:
        return _from_fields(json.loads(text))
    except InputError as error:
        raise InputError(error.cause, error.remedy, path=path) from None
    except (ValueError, RecursionError) as error:
        remedy = "correct it, or name a file that `fstasr lattice tune` wrote"
        line = getattr(error, "lineno", None)
        raise InputError("this is not JSON", remedy, path=path, line=line) from None


def log_odds(posteriors: Floats) -> Floats:
    bounded = np.clip(posteriors, LEAST_DOUBT, 1 - LEAST_DOUBT)
    return np.log(bounded / (1 - bounded))


def _from_fields(fields: object) -> Weights:
    if not (
        isinstance(fields, dict)
        and fields.pop("format", None) == _FORMAT
        and isinstance(version := fields.pop("version", None), int | float)
    ):
        remedy = f'one has "format": "{_FORMAT}" and "version": {_VERSION}'
        raise InputError("this is not a weights file", remedy)
    if version != _VERSION:
        cause = f"its version is {version}, and this fstasr reads version {_VERSION}"
        raise InputError(cause, "upgrade fstasr, or tune again")
    weights, calibration = fields.pop("weights", {}), fields.pop("calibration", {})
    if not (isinstance(weights, dict) and isinstance(calibration, dict)):
        remedy = 'write each as {"name": number, ...}'
        raise InputError('"weights" and "calibration" must be objects', remedy)
    if unknown := [*fields, *sorted(calibration.keys() - asdict(Calibration()).keys())]:
        raise InputError(f"there is no setting {quote(unknown[0])}", "correct or remove it")
    return Weights({clean(name): w for name, w in weights.items()}, Calibration(**calibration))


def _checked(name: str, value: object) -> float:
    number = value.item() if isinstance(value, np.generic) else value
    if type(number) is bool or not isinstance(number, int | float) or not abs(number) <= MAX_WEIGHT:
        remedy = f"give a number from {-MAX_WEIGHT:g} to {MAX_WEIGHT:g}"
        raise InputError(f"{quote(name)} is set to {quote(str(value))}", remedy)
    return float(number)
