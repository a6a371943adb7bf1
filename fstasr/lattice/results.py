"""What recognition returns."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, TypeAlias

from fstasr.errors import InputError

if TYPE_CHECKING:
    from fstasr.lattice.lattice import Lattice

Outcome: TypeAlias = Literal["final", "pruned", "no path", "unfinished"]


@dataclass(frozen=True, slots=True)
class Phone:
    """A phone, with its times in seconds."""

    phone: str
    start: float
    end: float


@dataclass(frozen=True, slots=True)
class Word:
    """A word, with its times in seconds."""

    word: str
    start: float
    end: float
    phones: tuple[Phone, ...] = ()
    """Empty for an OpenFst graph."""
    tags: tuple[str, ...] = ()
    """The grammar's tags between this word and the next."""
    confidence: float | None = None
    """The probability that the word is right, if it was read from a lattice."""


@dataclass(frozen=True, kw_only=True)
class Result:
    """The best path for one utterance."""

    id: str
    words: tuple[Word, ...]
    cost: float
    """The graph's cost plus the scaled acoustic cost, as a negative natural logarithm."""
    outcome: Outcome
    """`final` if the path is complete. Otherwise it is the best partial one: complete paths were
    `pruned`, or the graph has `no path` that fits these frames at all. It is just `unfinished`
    where finding out which would take too long."""
    tags: tuple[str, ...] = ()
    """The grammar's tags along a complete path."""
    nbest: tuple["Result", ...] = ()
    """If asked for, the best distinct word sequences in order, starting with this one."""
    seconds: float | None = None
    """The time at which its last frame ends, pauses included. None if it came from a lattice or
    a file of results."""
    margin: float | None = None
    """With rejection on, how much worse the path fits than a free loop of phones, over its worst
    run of words and pauses, as an unscaled acoustic cost. It is infinite for a partial path."""
    rejected: bool = False
    """Whether the margin is over the cost of rejection, so that the words were likely not said."""
    group: str | None = None
    """For a model with groups of speakers, the one that fits best."""
    lattice: "Lattice | None" = field(default=None, repr=False, compare=False)

    @property
    def text(self) -> str:
        return " ".join(word.word for word in self.words)

    @property
    def reached_final(self) -> bool:
        return self.outcome == "final"


@dataclass(frozen=True)
class Failure:
    """What a batch yields for an utterance that could not be read or decoded."""

    id: str
    error: InputError


def without_failures(lattices: "Iterable[Lattice | Failure]") -> "Iterator[Lattice]":
    """The lattices that `read_lattices` yields. The error of a `Failure` is raised."""
    for lattice in lattices:
        if isinstance(lattice, Failure):
            raise lattice.error
        yield lattice
