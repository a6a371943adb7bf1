"""What the text formats share: numbers, and our note of what they cannot say."""

import json
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self, get_args

import numpy as np

from fstasr.errors import InputError, quote
from fstasr.lattice.formats.draft import Segments
from fstasr.lattice.lattice import Lattice
from fstasr.lattice.results import Outcome
from fstasr.types import Floats

_LARGEST = 1e40  # above float32's, and so small that a product of two can still be saved


class Note(NamedTuple):
    """Written where other tools ignore it."""

    fillers: frozenset[str]
    filler_weight: float
    outcome: Outcome
    extra_costs: list[str]

    def text(self) -> str:
        return json.dumps(self._asdict() | {"fillers": sorted(self.fillers)})

    @classmethod
    def parse(cls, text: str) -> Self:
        try:
            fillers, weight, outcome, extra = map(json.loads(text).__getitem__, cls._fields)
            if outcome in get_args(Outcome) and all(type(x) is str for x in fillers + extra):
                return cls(frozenset(fillers), number(str(weight)), outcome, list(extra))
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            pass
        raise InputError("fstasr's note is damaged", "remove this line")


def index(text: str) -> int:
    if not (text.isdecimal() and len(text) <= 18):
        raise InputError(f"{quote(text)} is not an index or a count", "write a whole number")
    return int(text)


def number(text: str, *, or_else: float = 0.0) -> float:
    """A finite number, or the infinity that is allowed."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not (abs(value) < _LARGEST or value == or_else):
        raise InputError(f"{quote(text)} is not a usable number", "write one such as -12.5")
    return value


def log_base(text: str) -> float:
    """0 stands for plain probabilities."""
    base = math.e if text == "e" else 0.0 if text == "-" else number(text)
    if base < 0 or base == 1:
        raise InputError(f"{quote(text)} is not a base of logarithms", "write one such as 10")
    return base


def cost_of(score: str, base: float) -> float:
    value = number(score, or_else=-math.inf)
    if value == -math.inf:
        return math.inf
    if base:
        return -value * math.log(base)
    if value < 0:
        raise InputError(f"{quote(score)} is not a probability", "give the base of the logarithms")
    return -math.log(value) if value else math.inf


def penalty_of(score: str, base: float) -> float:
    """The weight of a count. 0 means none, even among plain probabilities."""
    return cost_of(score, base) if number(score) else 0.0


def check_count(kind: str, declared: int, found: int) -> None:
    if declared != found:
        cause = f"the header promises {declared:,} {kind}, but there are {found:,}"
        raise InputError(cause, "check that the file is whole and holds one lattice")


def digits(value: float) -> str:
    return f"{value + 0.0:.15g}"


def weighted(lattice: Lattice, names: Iterable[str]) -> Floats:
    """The part of each arc's total that is due to these costs."""
    costs = lattice.named_costs()
    parts = (lattice.weight_of(name) * costs[name] for name in names if name in costs)
    return sum(parts, np.zeros(len(lattice.labels)))


def arcs_of(lattice: Lattice) -> Iterator[tuple[int, int, int]]:
    """The source, target and label of each arc."""
    columns = lattice.sources.tolist(), lattice.targets.tolist(), lattice.labels.tolist()
    return zip(*columns, strict=True)


def segments_of(lattice: Lattice, arc: int) -> Segments:
    if lattice.phones is None:
        return []
    names, offsets, ids, end_seconds = lattice.phones
    return [(names[ids[i]], float(end_seconds[i])) for i in range(offsets[arc], offsets[arc + 1])]
