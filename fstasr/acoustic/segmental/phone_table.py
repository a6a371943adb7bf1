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
_SEPARATOR = re.compile(r"(?<=.)[\s,;]+")
"""A phone may itself be a comma."""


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
    return parse_phone_table(read_text(path), path)


def parse_phone_table(text: str, path: StrPath) -> PhoneTable:
    """Priors may be counts. It may have a header, and be a spreadsheet's CSV."""
    phones, rows, problems = [], [], []
    lines = [(number, line) for number, line in numbered_lines(text) if line.strip(",;")]
    for number, line in lines:
        phone, *fields = _SEPARATOR.split(line.rstrip(",;"))
        if number == lines[0][0] and len(fields) >= 3 and all(f[:1].isalpha() for f in fields):
            continue
        try:
            prior, mean, variance = map(float, fields)
        except ValueError:
            prior = mean = variance = np.nan
        if not (0 < prior < 1e30 and 1 <= mean < 1e6 and 0 <= variance < 1e12):
            cause = f"{quote(line)} lacks a prior above 0, a mean of 1 or more, or a variance"
            problems.append(InputError(cause, _FORM, path=path, line=number))
        phones.append(phone)
        rows.append((prior, mean, variance))
    raise_all(problems if rows else [InputError("it lists no phones", _FORM, path=path)])
    priors, means, variances = np.array(rows).T
    durations = Durations(means, variances.clip(MIN_VARIANCE))
    return PhoneTable(phones, np.log(priors / priors.sum()), durations)
