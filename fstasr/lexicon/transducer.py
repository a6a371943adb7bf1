"""The lexicon transducer L, from phones to words."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple, TypeAlias

import numpy as np

from fstasr.fst.arrays import EPSILON, ArrayFst, make_arcs, offsets_of
from fstasr.types import Ints

BOUNDARY = 1
"""The label that follows every word and filler."""
BOUNDARY_SYMBOL = "#"
FIRST_PHONE = 2
Joints: TypeAlias = Mapping[int, tuple[int, int]]
"""By output label, the states that an entry goes from and to, if they are not both 0."""


class Entry(NamedTuple):
    """One way through L. A filler is an entry whose output is epsilon."""

    phones: tuple[int, ...]
    """Labels from `FIRST_PHONE` up; at least one."""
    output: int
    cost: float


@dataclass(frozen=True)
class LexiconFst:
    """L, with the extra input labels that make its compositions determinisable."""

    fst: ArrayFst
    plain_labels: Ints
    """What each input label becomes once determinisation is over."""


def lexicon_fst(
    entries: Sequence[Entry], *, epsilon_mark: int | None = None, joints: Joints | None = None
) -> LexiconFst:
    """A loop over the entries, each followed by a word boundary.

    The boundary keeps any entry from being the prefix of another, so only homophones need telling
    apart, and each ends in its own copy of the boundary. If G's epsilons are written as the label
    `epsilon_mark`, L gets a loop that yields it.
    """
    first_copy = max((max(entry.phones) for entry in entries), default=BOUNDARY) + 1
    homophones: Counter[tuple[int, ...]] = Counter()
    strings = []
    for entry in entries:
        strings.append((*entry.phones, first_copy + homophones[entry.phones]))
        homophones[entry.phones] += 1
    copies = max(homophones.values(), default=0)
    plain_labels = np.array([*range(first_copy), *[BOUNDARY] * copies, EPSILON])

    # Each entry is a chain of arcs from state 0 and back to it.
    offsets = offsets_of(np.array([len(string) for string in strings], np.int64))
    first, last = offsets[:-1], offsets[1:] - 1
    arcs = make_arcs(np.fromiter(chain.from_iterable(strings), np.int64), EPSILON, 0.0, 0)
    arcs["olabel"][first] = [entry.output for entry in entries]
    arcs["cost"][first] = [entry.cost for entry in entries]
    inner = np.setdiff1d(np.arange(len(arcs)), last, assume_unique=True)
    joints = joints or {}
    between_words = 1 + max(map(max, joints.values()), default=0)
    arcs["target"][inner] = between_words + np.arange(len(inner))
    sources = np.roll(arcs["target"], 1)
    for index, entry in enumerate(entries) if joints else ():
        sources[first[index]], arcs["target"][last[index]] = joints.get(entry.output, (0, 0))
    if epsilon_mark is not None:
        states = np.arange(between_words)
        arcs = np.concatenate([arcs, make_arcs(len(plain_labels) - 1, epsilon_mark, 0.0, states)])
        sources = np.append(sources, states)
    final_costs = np.append(0.0, np.full(between_words - 1 + len(inner), np.inf))
    return LexiconFst(ArrayFst.build(0, sources, arcs, final_costs), plain_labels)
