"""What users ask to have added to a graph, and reading their lists of phrases."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeAlias

from fstasr.errors import BudgetError, InputError, quote
from fstasr.grammar.names import slot_word
from fstasr.grammar.phrase_lines import MAX_WEIGHT, listed_phrases
from fstasr.graph.phrases import Phrase
from fstasr.lexicon.dictionary import Lexicon, read_lexicon
from fstasr.recognition.missing import TreesSource
from fstasr.textfile import clean, is_file, read_text
from fstasr.types import StrPath

MAX_LENGTH = 100
"""Of a phrase in words, and of a word in phones."""
MAX_WORDS = 500_000
"""In one list. In a file, weights and comments count too."""
MAX_BYTES = 1 << 23
MAX_BONUS = 100.0

Phrases: TypeAlias = StrPath | Iterable[str] | Mapping[str, float]
"""A file with a phrase a line, or the phrases, or each with its weight."""


class Listed(NamedTuple):
    words: Phrase
    weight: float
    path: StrPath | None = None
    line: int | None = None

    def error(self, cause: str, remedy: str, kind: type[InputError] = InputError) -> InputError:
        return kind(cause, remedy, path=self.path, line=self.line)


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `Recognizer.extended`, with their files read."""

    hotwords: tuple[Listed, ...] = ()
    hotword_bonus: float = 5.0
    fill: Mapping[str, tuple[Listed, ...]] = field(default_factory=dict)
    new_words: Lexicon = field(default_factory=lambda: Lexicon({}))
    new_word_probability: float = 1e-5
    spelling_cost: float | None = None
    guess_missing: bool = False
    letter_trees: TreesSource = None

    def __post_init__(self) -> None:
        if not 0 <= self.hotword_bonus <= MAX_BONUS:
            cause = f"the hotword bonus is {self.hotword_bonus}"
            raise InputError(cause, f"give one from 0 to {MAX_BONUS:g}")
        if not 0 < self.new_word_probability <= 1:
            cause = f"the probability of a new word is {self.new_word_probability}"
            raise InputError(cause, "give one above 0 and at most 1, such as 1e-5")
        if not 0 <= (self.spelling_cost or 0) < math.inf:
            raise InputError(f"the spelling cost is {self.spelling_cost}", "give 0 or more")
        for each in self.hotwords:
            if (bonus := each.weight * self.hotword_bonus) > MAX_BONUS:
                cause = f"the bonus of {quote(' '.join(each.words))} comes to {bonus:g}"
                remedy = "give a weight near 1, since it multiplies the hotword bonus"
                raise each.error(cause, remedy)

    def updated(self, **arguments: Any) -> Self:
        """Each argument that is not None takes the place of its field, and each slot of its own."""
        given = {name: value for name, value in arguments.items() if value is not None}
        if "hotwords" in given:
            given["hotwords"] = _listed(given["hotwords"])
        if not isinstance(slots := given.get("fill", {}), Mapping):
            raise InputError("slots are not given by name", 'write fill={"contact": names}')
        given["fill"] = {**self.fill, **{slot_word(n): _listed(slots[n]) for n in slots}}
        if "new_words" in given:
            given["new_words"] = _lexicon(given["new_words"])
        return replace(self, **given)


def _lexicon(source: object) -> Lexicon:
    if isinstance(source, Mapping):
        return source if isinstance(source, Lexicon) else Lexicon(source)
    if not isinstance(source, str | PathLike):
        raise InputError("new words need their phones", 'write new_words={"snug": "S N UH G"}')
    is_empty = is_file(source) and not read_text(source).strip()  # a pipe can be read only once
    return Lexicon({}) if is_empty else read_lexicon(source)


def _listed(source: Phrases) -> tuple[Listed, ...]:
    """The phrases whose weight is not 0."""
    if isinstance(source, str | PathLike):
        is_missing = not os.path.exists(source)  # noqa: PTH110 - Path.exists raises on a long name
        if is_missing and isinstance(source, str) and not Path(source).suffix:
            remedy = f"give a file with a phrase a line, or in Python a list: [{quote(source)}]"
            raise InputError("no such file", remedy, path=source)
        text = read_text(source, max_bytes=MAX_BYTES)
        _check_size(len(text.split()), source)
        lines = listed_phrases(text, source)
        listed = [Listed(tuple(words), weight, source, line) for line, words, weight in lines]
    else:
        pairs = source.items() if isinstance(source, Mapping) else ((text, 1.0) for text in source)
        listed = [_checked(*pair) for pair in pairs]
        _check_size(sum(len(each.words) for each in listed), None)
    for each in listed:
        if len(each.words) > MAX_LENGTH:
            cause = f"a phrase has more than {MAX_LENGTH} words"
            raise each.error(cause, "give each phrase a line of its own", BudgetError)
    return tuple(each for each in listed if each.words and each.weight)


def _check_size(words: int, path: StrPath | None) -> None:
    if words > MAX_WORDS:
        cause = f"the list has more than {MAX_WORDS:,} words, the limit"
        raise BudgetError(cause, "compile so many into the graph, as a grammar", path=path)


def _checked(text: object, weight: object) -> Listed:
    if not isinstance(text, str):
        raise InputError(f"the phrase {text!r} is not a text", "write it out in words")
    number = float(weight) if isinstance(weight, Real) else math.nan
    if number and not 1 / MAX_WEIGHT <= number <= MAX_WEIGHT:
        raise InputError(f"the weight of {quote(text)} is {weight!r}", "give a positive number")
    return Listed(tuple(clean(text).split()), number)
