"""Numbering every phone in every context, for a model that is being trained."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fstasr.graph.hmms import HmmSet, Position
from fstasr.types import Floats, Ints

STATES = 3
MAX_CONTEXTS = 1 << 24
ACROSS = "#"
"""Before a neighbour's name, it means that a word boundary lies between."""


@dataclass(frozen=True)
class Contexts:
    """A context is a centre, a left side and a right side, and its number counts in that order."""

    phones: tuple[str, ...]
    """Silence is the first."""
    word_phones: tuple[tuple[str, str], ...] = ()
    """The (word, phone) pairs that may have units of their own. Each is one more centre."""

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.bases), len(self.sides), len(self.sides)

    @cached_property
    def sides(self) -> list[str]:
        """A neighbour within the word, or across its edge."""
        return [*self.phones, *(ACROSS + phone for phone in self.phones)]

    @cached_property
    def bases(self) -> Ints:
        """The phone of each centre."""
        own = [self.phones.index(phone) for _, phone in self.word_phones]
        return np.array([*range(len(self.phones)), *own], np.int64)

    @cached_property
    def words(self) -> list[str]:
        """The word of each centre, if it has one."""
        return [""] * len(self.phones) + [word for word, _ in self.word_phones]

    def numbers(self, lefts: Ints, phones: Ints, rights: Ints, places: Ints) -> Ints:
        """Those of phones with these neighbours, at these `Position`s in their words."""
        sides = lefts + len(self.phones) * (places & 1), rights + len(self.phones) * (places >> 1)
        return np.ravel_multi_index((phones, *sides), self.shape)

    def hmm_set(
        self,
        hmm_of_context: Ints,
        columns: Ints,
        phones: Ints,
        stays: Floats,
        monophones: Ints | None = None,
    ) -> HmmSet:
        """`columns` and `phones` are by HMM, and `stays` is by phone and state."""
        count, own = len(self.phones), [f"{phone}@{word}" for word, phone in self.word_phones]
        centres = np.arange(len(self.bases))
        sides = [(self.bases + count * (p & 1), self.bases + count * (p >> 1)) for p in Position]
        word_phones: dict[str, Mapping[str, str]] = {}
        for (word, phone), name in zip(self.word_phones, own, strict=True):
            word_phones[word] = {**word_phones.get(word, {}), phone: name}
        with np.errstate(divide="ignore"):
            costs = -np.log(np.stack([stays, 1 - stays, np.zeros_like(stays)], axis=-1))
        return HmmSet(
            phones=(*self.phones, *own),
            silence=self.phones[0],
            noises={},
            hmm_in_context=np.stack([hmm_of_context[np.ix_(centres, *each)] for each in sides]),
            columns=columns,
            topologies=phones,
            transition_costs=costs.astype(np.float32),
            num_columns=int(columns.max()) + 1,
            monophones=monophones,
            word_phones=word_phones,
        )

    def untied(self) -> HmmSet:
        """HMMs that are numbered as the contexts are. Silence has just one, between two others."""
        numbers = np.arange(np.prod(self.shape), dtype=np.int32).reshape(self.shape)
        numbers[0] = numbers[0, len(self.phones), len(self.phones)]
        nothing = np.zeros(numbers.size, np.int32)
        return self.hmm_set(numbers, nothing[:, None], nothing, np.full((1, 1), 0.5))
