"""Aligning baseforms with surface phones by their features (Fosler-Lussier 1999, 2.4.2)."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from fstasr.evaluation.edit_distance import GAP, EditCosts, align
from fstasr.lattice.results import Phone, Word
from fstasr.lexicon.dictionary import Lexicon
from fstasr.lexicon.phonetics import Phonetics
from fstasr.pronunciation.corpus import Phones, SpokenWord
from fstasr.types import Floats

GAP_COST = 5.0
"""Of a deletion or an insertion. Two of them cost more than most pairs of unlike consonants."""
COST_PER_SECOND = 100.0
"""Of pairing phones whose times are this far from overlapping."""


class Match(NamedTuple):
    outcomes: tuple[str, ...]
    distance: float


class Matcher:
    def __init__(self, lexicon: Lexicon, phonetics: Phonetics) -> None:
        self._lexicon, self._phonetics = lexicon, phonetics
        self._distance, self.match = cache(phonetics.distance), cache(self._match)

    def listed(self, word: str) -> str | None:
        """A word as the lexicon spells it, which may be in another case."""
        return word if word in self._lexicon else self._in_any_case.get(word.casefold())

    def spoken(self, word: Word) -> SpokenWord:
        """A word of the lexicon, with the closest of its baseforms. Ties go to the likelier."""
        surface = tuple(phone.phone for phone in word.phones)
        listed = sorted(self._lexicon[word.word], key=lambda each: -each.probability)
        matches = {p.phones: self.match(self._phonetics.plain(p.phones), surface) for p in listed}
        baseform = min(matches, key=lambda phones: matches[phones].distance)
        match = matches[baseform]
        return SpokenWord(word.word, word.start, word.end, word.phones, baseform, *match)

    def divided(self, aligned: Sequence[Word], heard: Sequence[Phone]) -> list[Word]:
        """The words of a forced alignment, each with its share of some freely recognised phones.

        A phone that matches none goes to the word that holds its middle, and in a pause is dropped.
        """
        canonical = [phone for word in aligned for phone in word.phones]
        owners = [index for index, word in enumerate(aligned) for _ in word.phones]
        times = [
            np.array([(p.start, p.end) for p in each]).reshape(-1, 2) for each in (canonical, heard)
        ]
        apart = np.maximum(times[0][:, :1] - times[1][:, 1], times[1][:, 0] - times[0][:, 1:])
        table = self._table([p.phone for p in canonical], [p.phone for p in heard])
        shares: list[list[Phone]] = [[] for _ in aligned]
        latest = 0
        for base, surface in _pairs(table + COST_PER_SECOND * np.maximum(apart, 0))[0]:
            if base != GAP:
                owner = latest = owners[base]
            else:
                middle = times[1][surface].mean()
                near = range(latest, min(latest + 2, len(aligned)))
                owner = next((n for n in near if aligned[n].start <= middle < aligned[n].end), -1)
                latest = max(latest, owner)
            if surface != GAP and owner >= 0:
                shares[owner].append(heard[surface])
        return [
            Word(word.word, word.start, word.end, tuple(phones))
            for word, phones in zip(aligned, shares, strict=True)
        ]

    def _match(self, base: Phones, surface: Phones) -> Match:
        """An inserted phone goes with the phone before it, or at the start with the first."""
        pairs, cost = _pairs(self._table(base, surface))
        outcomes: list[list[str]] = [[] for _ in base]
        owner = 0
        for index, heard in pairs:
            owner = owner if index == GAP else index
            outcomes[owner] += [] if heard == GAP else [surface[heard]]
        return Match(tuple(map(" ".join, outcomes)), cost)

    def _table(self, base: Sequence[str], surface: Sequence[str]) -> Floats:
        (rows, row), (columns, column) = (
            np.unique(np.array(phones, str), return_inverse=True) for phones in (base, surface)
        )
        table = np.array([[self._distance(a, b) for b in columns.tolist()] for a in rows.tolist()])
        return table.reshape(len(rows), len(columns))[np.ix_(row, column)].astype(float)

    @cached_property
    def _in_any_case(self) -> dict[str, str]:
        return {word.casefold(): word for word in self._lexicon}


def _pairs(table: Floats) -> tuple[list[list[int]], float]:
    """The cheapest alignment of a table's rows with its columns."""
    places = map(np.arange, table.shape)
    pairs, cost = align(*places, costs=EditCosts(table, GAP_COST, GAP_COST))
    return pairs.tolist(), cost
