"""Which kinds of boundary share a model: by count, by a file, or by a decision tree.

A kind is a cell of a table [phone, next phone], whose one more column is for within the phone.
"""

from collections.abc import Sequence

import numpy as np

from fstasr.acoustic.segmental.scorer import PAUSE
from fstasr.errors import InputError
from fstasr.estimation.gaussians import estimates
from fstasr.estimation.tying import standardised, tie
from fstasr.graph.context_maps import ANY, known_phone
from fstasr.graph.tables import parse_table, read_table
from fstasr.training.maps import allowed_by, phone_attributes
from fstasr.types import Floats, Ints, StrPath

WITHOUT_FILE = "none", "count", "tree"
"""The values of the option `boundaries` that name no file."""
WITHIN = "-"


def counted_classes(worth: Floats, least: float) -> Ints:
    """Each transition that is worth `least` has a class of its own, and the rest share one."""
    own = np.arange(worth.size).reshape(worth.shape)
    return _finished(np.where(worth[:, :-1] >= least, own[:, :-1], -1), own[:, -1])


def listed_classes(path: StrPath, phones: Sequence[str]) -> Ints:
    """The first line that matches applies. What none matches is as for a rare one by count."""
    table = np.full((len(phones), len(phones) + 1), -1)
    classes: dict[str, int] = {}

    def numbers(side: str, others: dict[str, int]) -> list[int]:
        listed = dict.fromkeys(side.split())
        names = [each for name in listed for each in (phones if name == ANY else [name])]
        return [others.get(n) or phones.index(known_phone(n, phones)) for n in names]

    def add(left: str, right: str, name: str) -> None:
        cells = np.ix_(numbers(left, {}), numbers(right, {WITHIN: len(phones)}))
        number = classes.setdefault(name, len(classes))
        table[cells] = np.where(table[cells] < 0, number, table[cells])

    if not parse_table(read_table(path), ("left", "right", "class"), add, path):
        raise InputError("it lists no classes", "write lines of left | right | class", path=path)
    own = len(classes) + np.arange(len(phones))
    return _finished(table[:, :-1], np.where(table[:, -1] < 0, own, table[:, -1]))


def tied_classes(phones: Sequence[str], moments: Floats, least: float) -> Ints:
    """The leaves of one tree over transitions, which asks about both phones.

    `moments` is [phone, next phone or within, 1 + 2 * dims].
    """
    between = standardised(moments)[:, :-1]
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
