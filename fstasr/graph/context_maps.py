"""A context map: which unit each state of each phone uses in each context, as lines of text."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fstasr.errors import InputError, quote, suggestion
from fstasr.graph.contexts import ACROSS, STATES, Contexts
from fstasr.graph.hmms import HmmSet
from fstasr.graph.tables import COMMENT, parse_table
from fstasr.lexicon.matching import match_phone
from fstasr.types import Bools, Floats, Ints, StrPath

ANY = "*"
HEADER = "; phone | state | left | right | word | unit"
_STATES = {ANY: None, **{str(state + 1): state for state in range(STATES)}}


class Line(NamedTuple):
    phone: str
    state: int | None
    """From 0, or None for all."""
    left: tuple[str, ...]
    """Any of these sides. `ACROSS` alone is any across a boundary, and `ANY` is any at all."""
    right: tuple[str, ...]
    word: str
    """Or `ANY`."""
    unit: str
    """Lines that name the same unit share its states."""

    def __str__(self) -> str:
        state = ANY if self.state is None else str(self.state + 1)
        return " | ".join([self.phone, state, *map(" ".join, self[2:4]), self.word, self.unit])


class ContextMap:
    """The first line that matches applies. If none does, the phone's monophone does."""

    def __init__(self, contexts: Contexts, lines: Sequence[Line] = ()) -> None:
        self.contexts, self.lines = contexts, tuple(lines)
        monophones = [Line(phone, None, (ANY,), (ANY,), ANY, phone) for phone in contexts.phones]
        self._lines = [*lines, *monophones]
        units: dict[tuple[str, int], str] = {}
        for line in (*monophones, *lines):
            for state in _states(line):
                units.setdefault((line.unit, state), line.phone)
        self._columns = {unit: column for column, unit in enumerate(units)}
        numbers = {phone: number for number, phone in enumerate(contexts.phones)}
        self.monophone_of = np.array([STATES * numbers[units[u]] + u[1] for u in units], np.int64)
        """[columns]: that of the same state of the phone's monophone. Those come first."""
        self._masks: dict[tuple[str, ...], Bools] = {}
        self._centres: dict[tuple[str, str], list[int]] = {}
        for centre, (base, word) in enumerate(zip(contexts.bases, contexts.words, strict=True)):
            for key in {ANY, word or ANY}:
                self._centres.setdefault((contexts.phones[base], key), []).append(centre)

    def __str__(self) -> str:
        return "\n".join([HEADER, *map(str, self.lines)])

    @cached_property
    def columns(self) -> Ints:
        """int32 [context, state]."""
        table = np.empty((STATES, *self.contexts.shape), np.int32)
        for line in reversed(self._lines):
            places = np.ix_(
                np.array(self._centres[line.phone, line.word]),
                *(np.flatnonzero(self._mask(s)) for s in line[2:4]),
            )
            for state in _states(line):
                table[state][places] = self._columns[line.unit, state]
        return table.reshape(STATES, -1).T

    def matches(self, numbers: Ints) -> tuple[Ints, Ints]:
        """Every pair of a state of some contexts and the column of any line that matches it.

        A state is numbered as `STATES` times its context's place among `numbers`, plus its own.
        """
        centres, lefts, rights = np.unravel_index(numbers, self.contexts.shape)
        rows_by_key = {
            key: np.flatnonzero(np.isin(centres, each)) for key, each in self._centres.items()
        }
        keys = []
        for line in self._lines:
            rows = rows_by_key[line.phone, line.word]
            rows = rows[self._mask(line.left)[lefts[rows]] & self._mask(line.right)[rights[rows]]]
            keys += [(STATES * rows + s) << 32 | self._columns[line.unit, s] for s in _states(line)]
        return np.divmod(np.unique(np.concatenate(keys)), 1 << 32)

    def unmatched(self, numbers: Ints) -> list[str]:
        """The units, other than monophones, that no line gives to any of some contexts."""
        names = [unit for unit, _ in self._columns]
        used = {*self.contexts.phones, *(names[c] for c in np.unique(self.matches(numbers)[1]))}
        return [name for name in dict.fromkeys(names) if name not in used]

    def hmms(self, stays: Floats) -> HmmSet:
        """`stays` is the probability of staying in each [phone, state]."""
        bases, sides = self.contexts.bases, len(self.contexts.sides)
        own = np.arange(STATES * len(self.contexts.phones)).reshape(-1, STATES)
        columns = np.concatenate([own[bases], self.columns])
        phones = hmms = np.concatenate([bases, bases.repeat(sides * sides)])
        for state in columns.T:  # far faster than numpy.unique over rows
            _, firsts, hmms = np.unique(hmms * len(self._columns) + state, True, True)
        table = hmms[len(bases) :].astype(np.int32).reshape(self.contexts.shape)
        found = self.contexts.hmm_set(
            table, columns[firsts], phones[firsts], stays, hmms[: len(bases)]
        )
        return replace(found, num_columns=len(self._columns))

    def _mask(self, sides: tuple[str, ...]) -> Bools:
        if sides not in self._masks:
            mask = np.isin(self.contexts.sides, sides) | (ANY in sides)
            mask[len(self.contexts.phones) :] |= ACROSS in sides
            self._masks[sides] = mask
        return self._masks[sides]


def parse_lines(text: str, phones: Sequence[str], path: StrPath | None = None) -> list[Line]:
    """From clean text. Phones are matched with `phones`, silence first, as a lexicon's would be."""
    known = set(phones)

    def phone(name: str) -> str:
        return name if name in known else known_phone(name, phones)

    def side(name: str) -> str:
        bare = name.removeprefix(ACROSS)
        return name if name in (ANY, ACROSS) else name.removesuffix(bare) + phone(bare)

    def line(centre: str, state: str, left: str, right: str, word: str, unit: str) -> Line:
        if phone(centre) == phones[0]:
            raise InputError("silence has one unit in every context", "remove the line")
        if state not in _STATES:
            raise InputError(f"there is no state {quote(state)}", f"give 1 to {STATES}, or {ANY}")
        if len(word.split()) > 1:
            raise InputError(f"{quote(word)} is more than one word", "write a line for each")
        if "|" in f"{word} {unit}".split() or "\t" in unit:  # the map could not be read back
            raise InputError("a word or a unit has a tab or a lone |", "rename it")
        lefts, rights = (tuple(map(side, each.split())) for each in (left, right))
        return Line(phone(centre), _STATES[state], lefts, rights, word.casefold(), unit)

    return parse_table(text, Line._fields, line, path)


def known_phone(name: str, phones: Sequence[str]) -> str:
    if (match := match_phone(name, phones)) is None:
        remedy = suggestion(name, phones, "use those of the lexicon")
        raise InputError(f"{quote(name)} is not one of the model's phones", remedy)
    return match


def is_reserved(phone: str) -> bool:
    """Whether a map would read this name as something else."""
    return phone.startswith((ACROSS, COMMENT, f'"{COMMENT}')) or phone in (ANY, "|")


def word_phones_in(lines: Sequence[Line]) -> tuple[tuple[str, str], ...]:
    return tuple(sorted({(line.word, line.phone) for line in lines if line.word != ANY}))


def _states(line: Line) -> Sequence[int]:
    return range(STATES) if line.state is None else [line.state]
