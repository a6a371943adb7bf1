"""What a rule is made of, once its names are resolved."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

WORD = "#"
SYLLABLE = "."
ZEROS = ("0", "∅", "Ø")
STRESS_FEATURES = ("stress", "primary")

Form: TypeAlias = tuple[str, ...]
"""A string as rules see it: phones, syllable marks, and a word boundary at each end.

A symbol may carry a mark after a space, which no phone has in it. `# <words:weak>` opens a word
of the list "weak", and `AH <stress1>` is a vowel whose stress was not written but inferred.
"""


@dataclass(frozen=True)
class Phone:
    symbol: str


@dataclass(frozen=True)
class Edge:
    """The edge of a word, or of a syllable. The first is also the second."""

    symbol: str


@dataclass(frozen=True)
class Feature:
    name: str
    value: bool


@dataclass(frozen=True)
class AllOf:
    """A phone that every member matches."""

    members: tuple["Pattern", ...]


@dataclass(frozen=True)
class AnyOf:
    members: tuple["Pattern", ...]


@dataclass(frozen=True)
class Series:
    members: tuple["Pattern", ...]


@dataclass(frozen=True)
class Not:
    """A phone that `member` does not match."""

    member: "Pattern"


@dataclass(frozen=True)
class Repeat:
    member: "Pattern"
    optional: bool
    many: bool


Pattern: TypeAlias = Phone | Edge | Feature | AllOf | AnyOf | Series | Not | Repeat
NOTHING = Series(())


class Case(NamedTuple):
    """A rule for one of its environments, and one value of each of its variables."""

    left: Pattern
    right: Pattern
    target: tuple[Pattern, ...]
    replacements: tuple[Pattern, ...]
    """What each item of the target becomes: itself, nothing, a phone, features or a set."""
    insertions: tuple[tuple[str, ...], ...]
    """The phones to add before each item of the target, and after the last."""


class WordList(NamedTuple):
    name: str
    words: frozenset[str]
    """Case-folded."""
    excluded: bool = False


@dataclass(frozen=True, eq=False)
class Rule:
    """One rule of a file."""

    name: str
    path: Path
    line: int
    probability: float
    probability_columns: tuple[int, int] | None = field(repr=False)
    """The slice of its line that gives the probability, if any does."""
    direction: Literal["ltr", "rtl"] | None = field(repr=False)
    word_list: WordList | None = field(repr=False)
    cases: tuple[Case, ...] = field(repr=False)


def walk(*patterns: Pattern) -> Iterator[tuple[Pattern, int]]:
    """Each pattern and all those within it, with its depth."""
    stack = [(pattern, 0) for pattern in reversed(patterns)]
    while stack:
        pattern, depth = stack.pop()
        yield pattern, depth
        match pattern:
            case AllOf(members) | AnyOf(members) | Series(members):
                stack.extend((member, depth + 1) for member in reversed(members))
            case Not(member) | Repeat(member):
                stack.append((member, depth + 1))


def is_single(pattern: Pattern) -> bool:
    """Whether the pattern always matches exactly one symbol."""
    if isinstance(pattern, AnyOf):
        return all(map(is_single, pattern.members))
    return not isinstance(pattern, Series | Repeat)


def may_be_empty(pattern: Pattern) -> bool:
    match pattern:
        case Series(members):
            return all(map(may_be_empty, members))
        case AnyOf(members):
            return any(map(may_be_empty, members))
        case Repeat(member, optional):
            return optional or may_be_empty(member)
    return False


def unrepeated(pattern: Pattern) -> Pattern:
    return pattern.member if isinstance(pattern, Repeat) else pattern


def mirror(pattern: Pattern) -> Pattern:
    """The pattern that matches the same strings backwards."""
    match pattern:
        case Series(members):
            return Series(tuple(map(mirror, reversed(members))))
        case AnyOf(members):
            return AnyOf(tuple(map(mirror, members)))
        case Repeat(member, optional, many):
            return Repeat(mirror(member), optional, many)
    return pattern


def size_of(case: Case) -> int:
    """The number of patterns in all that it matches."""
    return sum(1 for _ in walk(case.left, case.right, *case.target))


def patterns_of(rule: Rule) -> Iterator[Pattern]:
    """All that a rule reads or writes."""
    for left, right, target, replacements, insertions in rule.cases:
        yield from (pattern for pattern, _ in walk(*target, *replacements, left, right))
        yield from (Phone(symbol) for phones in insertions for symbol in phones)
