"""Which kinds of boundary share a model: by count, by a file, or by a decision tree.

A kind is a cell of a table [phone, next phone], whose one more column is for within the phone.
"""

from collections.abc import Sequence

import numpy as np

from fstasr.acoustic.segmental.scorer import PAUSE
from fstasr.errors import InputError, quote, raise_all
from fstasr.estimation.gaussians import estimates
from fstasr.estimation.tying import tie
from fstasr.graph.context_maps import ANY, known_phone, rows_of
from fstasr.textfile import read_text
from fstasr.training.maps import allowed_by, phone_attributes
from fstasr.types import Floats, Ints, StrPath

WITHOUT_FILE = "none", "count", "tree"
"""The values of the option `boundaries` that name no file."""
WITHIN = "-"
HEADER = "left | right | class"


def counted_classes(worth: Floats, least: float) -> Ints:
    """Each transition that is worth `least` has a class of its own, and the rest share one."""
    own = np.arange(worth.size).reshape(worth.shape)
    return _finished(np.where(worth[:, :-1] >= least, own[:, :-1], -1), own[:, -1])


def listed_classes(path: StrPath, phones: Sequence[str]) -> Ints:
    """The first line that matches applies. What none matches is as for a rare one by count."""
    table, problems = np.full((len(phones), len(phones) + 1), -1), []
    classes: dict[str, int] = {}

    def numbers(field: str, others: dict[str, int]) -> list[int]:
        names = [each for name in field.split() for each in (phones if name == ANY else [name])]
        return [others.get(n) or phones.index(known_phone(n, phones)) for n in names]

    for line, fields in rows_of(read_text(path)):
        try:
            if len(fields) != 3 or not all(fields):
                cause = f"{quote(' | '.join(fields))} is not a class of boundaries"
                raise InputError(cause, f"write {HEADER}, with {WITHIN} on the right for within")
            cells = np.ix_(numbers(fields[0], {}), numbers(fields[1], {WITHIN: len(phones)}))
            number = classes.setdefault(fields[2], len(classes))
            table[cells] = np.where(table[cells] < 0, number, table[cells])
        except InputError as error:
            problems.append(InputError(error.cause, error.remedy, path=path, line=line))
    raise_all(problems)
    own = len(classes) + np.arange(len(phones))
    return _finished(table[:, :-1], np.where(table[:, -1] < 0, own, table[:, -1]))


def tied_classes(phones: Sequence[str], moments: Floats, least: float) -> Ints:
    """The leaves of one tree over transitions, which asks about both phones.

    `moments` is [phone, next phone or within, 1 + 2 * dims].
    """
    spreads = estimates(moments.sum(axis=(0, 1)), 1e-10)[1]
    between = moments[:, :-1] / np.concatenate([[1], np.sqrt(spreads), spreads])
    asked = [
        phone_attributes(phones, estimates(between.sum(axis=axis), 0)[0][:, None], side)
        for side, axis in (("left", 1), ("right", 0))
    ]
    heard = np.nonzero(between[..., 0] > 0)
    columns = {name: values[heard[n]] for n in (0, 1) for name, values in asked[n].items()}
    roots, table = [np.arange(len(heard[0]))], np.zeros(between.shape[:2], np.int64)
    (leaves,) = tie(columns, between[heard], roots, leaves=table.size, min_frames=least)
    for number, answers in enumerate(leaves):
        table[np.ix_(*(allowed_by(answers, attributes) for attributes in asked))] = number
    return _finished(table, len(leaves) + np.arange(len(phones)))


def _finished(between: Ints, within: Ints) -> Ints:
    """One table, with classes numbered from 1. Where one pause follows another, nothing happens."""
    table = np.column_stack([between, within])
    table[PAUSE, PAUSE] = within[PAUSE]
    return 1 + np.unique(table, return_inverse=True)[1].reshape(table.shape)
