"""The prior and the duration of each column of a net's posteriors, and their file."""

import re
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from fstasr.acoustic.segmental.durations import MIN_VARIANCE, Durations
from fstasr.errors import InputError, quote, raise_all
from fstasr.output import atomic_write
from fstasr.textfile import numbered_lines, read_text
from fstasr.types import Floats, StrPath

_FORM = "write a line PHONE PRIOR MEAN VARIANCE for each column, with durations in frames"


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
        with atomic_write(path) as file:
            file.write(
                "".join("{}\t{:.3e}\t{:.2f}\t{:.2f}\n".format(*row) for row in rows).encode()
            )


def read_phone_table(path: StrPath) -> PhoneTable:
    """Priors may be counts."""
    phones, rows, problems = [], [], []
    for number, line in numbered_lines(read_text(path)):
        phone, *fields = re.split(r"\s+", line.strip())
        try:
            row = list(map(float, fields))
        except ValueError:
            row = []
        if len(row) != 3 or not (0 < row[0] < 1e30 and 1 <= row[1] < 1e6 and 0 <= row[2] < 1e12):
            cause = f"{quote(line)} lacks a prior above 0, a mean of 1 or more, or a variance"
            problems.append(InputError(cause, _FORM, path=path, line=number))
        phones.append(phone)
        rows.append(row)
    raise_all(problems if rows else [InputError("it is empty", _FORM, path=path)])
    priors, means, variances = np.array(rows).T
    return PhoneTable(
        phones, np.log(priors / priors.sum()), Durations(means, variances.clip(MIN_VARIANCE))
    )
