"""The prior and the duration of each column of a net's posteriors, and their file."""

import re
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from fstasr.acoustic.segmental.durations import MIN_VARIANCE, Durations
from fstasr.errors import InputError, quote
from fstasr.graph.tables import parse_table, read_table
from fstasr.output import atomic_write
from fstasr.types import Floats, StrPath

_COLUMNS = "phone", "prior", "mean", "variance"
_FORM = "write a line PHONE PRIOR MEAN VARIANCE for each column, with durations in frames"
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")


class PhoneTable(NamedTuple):
    phones: Sequence[str]
    log_priors: Floats
    durations: Durations

    @classmethod
    def flat(cls, columns: int) -> Self:
        """For a user who has none."""
        ones = np.ones(columns)
        return cls([""] * columns, -np.log(columns * ones), Durations(ones, ones))

    def save(self, path: StrPath) -> None:
        """The file serves as a table of tokens too."""
        rows = zip(self.phones, np.exp(self.log_priors), *self.durations, strict=True)
        text = "".join("{}\t{:.3e}\t{:.2f}\t{:.2f}\n".format(*row) for row in rows)
        with atomic_write(path) as file:
            file.write(text.encode())


def read_phone_table(path: StrPath) -> PhoneTable:
    return parse_phone_table(read_table(path), path)


def parse_phone_table(text: str, path: StrPath) -> PhoneTable:
    """Priors may be counts. It has no comments, since a phone may be named `;`."""
    if not (rows := parse_table(text, _COLUMNS, _row, path, comments=False)):
        raise InputError("it lists no phones", _FORM, path=path)
    priors, means, variances = np.array([numbers for _, numbers in rows]).T
    durations = Durations(means, variances.clip(MIN_VARIANCE))
    return PhoneTable([phone for phone, _ in rows], np.log(priors / priors.sum()), durations)


def _row(phone: str, *cells: str) -> tuple[str, tuple[float, float, float]]:
    prior, mean, variance = map(_number, cells)
    if not (1e-30 <= prior < 1e30 and 1 <= mean < 1e6 and 0 <= variance < 1e12):
        cause = f"{quote(phone)} lacks a prior above 0, a mean of 1 or more, or a variance"
        raise InputError(cause, _FORM)
    return phone, (prior, mean, variance)


def _number(cell: str) -> float:
    if _THOUSANDS.fullmatch(cell):
        cause = f"the comma of {quote(cell)} may mark decimals or thousands"
        raise InputError(cause, "write a decimal point, or no comma")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        raise InputError(f"{quote(cell)} is not a number", _FORM) from None
