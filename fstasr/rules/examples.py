"""The tests that a rule file carries."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from fstasr.lexicon.dictionary import Pronunciation
from fstasr.lexicon.syllables import BREAKS
from fstasr.rules.lines import QUOTED, Span, Statement
from fstasr.rules.patterns import WORD, ZEROS, Rule

if TYPE_CHECKING:
    from fstasr.rules.resolver import Resolver

TOLERANCE = 0.01
"""How far off, as a share of itself, a probability in a test may be."""

_SYMBOL = rf"{QUOTED}(?!\S)|=>|⇒|(?:(?!=>|⇒)\S)+"
_PROBABILITY = re.compile(r"\((\d*\.?\d+(?:[eE]-?\d+)?)\)")


class Outcome(NamedTuple):
    """The result of one test."""

    path: Path
    line: int
    failure: str
    """What went wrong, or nothing if the test passed."""


class Example(NamedTuple):
    path: Path
    line: int
    name: str
    words: tuple[str, ...]
    phones: tuple[str, ...]
    expected: dict[tuple[str, ...], float | None]
    allows_others: bool
    stated: tuple[tuple[Span, tuple[str, ...]], ...]
    """The slice of the line that gives each probability, and its output."""
    rules: tuple[Rule, ...] = ()

    def judge(self, outputs: Sequence[Pronunciation]) -> Outcome:
        found = {output.phones: output.probability for output in outputs}
        unchanged = tuple(phone for phone in self.phones if phone not in BREAKS)
        right = all(
            phones in found and (p is None or math.isclose(found[phones], p, rel_tol=TOLERANCE))
            for phones, p in self.expected.items()
        )
        if right and (self.allows_others or found.keys() <= {*self.expected, unchanged}):
            return Outcome(self.path, self.line, "")
        alone = len(self.rules) == 1 and self.rules[0].name == self.name
        subject = f"{self.name} alone turns" if alone else "the rules turn"
        failure = f"{subject} {' '.join(self.phones)} into {_show(found)}"
        return Outcome(self.path, self.line, f"{failure}, not {_show(self.expected)}")


def define_example(statement: Statement, resolver: "Resolver") -> Example:
    """The test on a line, as yet without its rules."""
    strings: list[list[str]] = [[]]
    probabilities: dict[int, float] = {}
    places: dict[Span, int] = {}
    allows_others = False
    for symbol in statement.find(_SYMBOL, "body"):
        text, in_outputs = symbol[0], len(strings) > 1
        if text in ("=>", "⇒", "|"):
            if (text == "|") != in_outputs:
                remedy = "write INPUT => OUTPUT | OUTPUT"
                raise statement.line.error(symbol.span(), f"this {text} is out of place", remedy)
            strings.append([])
        elif in_outputs and text in ("...", "…"):
            allows_others = True
        elif in_outputs and (probability := _PROBABILITY.fullmatch(text)):
            probabilities[len(strings) - 1] = float(probability[1])
            places[symbol.span()] = len(strings) - 1
        elif text == WORD or (text in BREAKS and not in_outputs):
            strings[-1].append(text)
        elif text not in (*ZEROS, *BREAKS):
            strings[-1].append(resolver.phone(text, symbol.span()))
    if allows_others and not strings[-1]:
        strings.pop()
    if len(strings) < 2:
        raise statement.error("body", "the test has no output", "write INPUT => OUTPUT")
    words, count = tuple((statement.parts["options"] or "").split()), strings[0].count(WORD) + 1
    if len(words) not in (0, count):
        cause = f"the input has {count} words, but {len(words)} are named"
        raise statement.error("options", cause, "name each, and put # between their phones")
    expected = {tuple(phones): probabilities.get(k) for k, phones in enumerate(strings) if k}
    path, line, _ = statement.line
    name = statement.parts["name"].strip()
    stated = tuple((span, tuple(strings[k])) for span, k in places.items() if k < len(strings))
    return Example(path, line, name, words, tuple(strings[0]), expected, allows_others, stated)


def _show(outputs: dict[tuple[str, ...], float] | dict[tuple[str, ...], float | None]) -> str:
    shown = [
        (" ".join(phones) or "0") + ("" if p in (None, 1) else f" ({p:.3g})")
        for phones, p in outputs.items()
    ]
    return " | ".join(shown if len(shown) <= 8 else [*shown[:8], "..."])
