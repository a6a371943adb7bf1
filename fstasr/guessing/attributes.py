"""What a letter's tree may ask. Words are read from the right, so later letters have phones."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fstasr.jit import inline, kernel, signed
from fstasr.types import Bools, Ints

WINDOW = 4
"""How many letters on each side are seen."""
SAID = 3
"""How many letters' outcomes are seen."""
TEXTS = (
    *(f"letter {side}{distance}" for distance in range(1, WINDOW + 1) for side in "+-"),
    *(f"phones +{distance}" for distance in range(1, SAID + 1)),
    "next phone",
    "next vowel",
    "vowel after next",
    "previous vowel letter",
    "last letter",
)
NUMBERS = "vowels before", "vowels after", "stresses after"
ATTRIBUTES = TEXTS + NUMBERS
_NUM_ATTRIBUTES = len(ATTRIBUTES)
_EDGE, _SILENT = 0, 1


class Traits(NamedTuple):
    """Each array is by symbol."""

    is_vowel: Bools
    """Of a letter."""
    first_phone: Ints
    """Of an outcome."""
    is_stressed: Bools
    """Of an outcome: whether it has a primary stress."""


class Symbols:
    """One numbering of letters, outcomes and phones. A space is what lies beyond the word."""

    def __init__(self, letters: Iterable[str], outcomes: Iterable[str], vowels: str) -> None:
        phones = {outcome: outcome.split() for outcome in outcomes}
        firsts = {outcome: each[0] for outcome, each in phones.items() if each}
        self.names = [" ", "", *sorted({*letters, *phones, *firsts.values()} - {" ", ""})]
        self.numbers = {name: number for number, name in enumerate(self.names)}
        self.traits = Traits(
            np.isin(self.names, list(vowels)),
            self.numbered(firsts.get(name, "") for name in self.names),
            np.array([any(map(_is_stressed, phones.get(name, ()))) for name in self.names]),
        )

    def numbered(self, names: Iterable[str]) -> Ints:
        return np.fromiter(map(self.numbers.__getitem__, names), np.int32)


def _is_stressed(phone: str) -> bool:
    return "ˈ" in phone or (len(phone) > 1 and phone[-1] == "1")


@kernel
def rows_of(traits: Traits, letters: Ints, said: Ints, offsets: Ints) -> Ints:
    """[letter, attribute], for words laid end to end with each letter's outcome."""
    rows = np.zeros((len(letters), _NUM_ATTRIBUTES), np.int32)
    for word in range(len(offsets) - 1):
        first, end = offsets[word], offsets[word + 1]
        for place in range(end - first):
            fill_row(traits, letters[first:end], said[first:end], place, rows[first + place])
    return rows


@inline
def fill_row(traits: Traits, letters: Ints, said: Ints, place: int, row: Ints) -> None:
    """The `ATTRIBUTES` of one letter of a word. Of `said`, only what comes after it is read."""
    for distance in range(1, WINDOW + 1):
        row[2 * distance - 2] = _at(letters, place + distance)
        row[2 * distance - 1] = _at(letters, place - distance)
    for distance in range(1, SAID + 1):
        row[2 * WINDOW + distance - 1] = _at(said, place + distance)

    phone = vowel = later_vowel = _EDGE
    after = stresses = 0
    for other in range(len(letters) - 1, place, -1):
        if said[other] != _SILENT:
            phone = traits.first_phone[said[other]]
            stresses += traits.is_stressed[said[other]]
            if traits.is_vowel[letters[other]]:
                vowel, later_vowel, after = said[other], vowel, after + 1
    previous, before = _EDGE, 0
    for other in range(place):
        if traits.is_vowel[letters[other]] and not traits.is_vowel[letters[other + 1]]:
            previous, before = letters[other], before + 1
    rest = phone, vowel, later_vowel, previous, signed(letters[-1]), before, after, stresses
    for index, value in enumerate(rest):
        row[2 * WINDOW + SAID + index] = value


@inline
def _at(symbols: Ints, place: int) -> int:
    return symbols[place] if 0 <= place < len(symbols) else _EDGE
