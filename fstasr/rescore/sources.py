"""The two kinds of knowledge source, which users may subclass."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from fstasr.errors import InputError, quote
from fstasr.lattice.lattice import Lattice
from fstasr.lattice.results import Result, Word
from fstasr.rescore.spans import SpanSource
from fstasr.types import Floats

MAX_COST = 1e9
"""What stands for probability zero, since a lattice's costs are finite."""


class SentenceSource(ABC):
    """Scores whole hypotheses. With `jobs`, it is called from several threads at once."""

    name: str
    """The name of the cost that it gives. A cost that already has this name is replaced."""

    @abstractmethod
    def costs(self, hypotheses: Sequence[Result]) -> Sequence[float] | Floats:
        """The negative natural log probability of each of some hypotheses of one utterance."""


class MarkovSource(ABC):
    """Scores a word at a time, given a state. With `jobs`, it is called from several threads.

    A state is any hashable value, and holds all that matters about the words so far. Paths with
    equal states are merged, so the fewer there are, the faster the search. The methods must depend
    on their arguments alone, since their answers are remembered.
    """

    name: str
    """The name of the cost that it gives. A cost that already has this name is replaced."""
    lookahead: int = 0
    """How many of the following words `step` is shown."""

    @abstractmethod
    def start(self, id: str) -> Hashable:
        """The state before the first word of an utterance."""

    @abstractmethod
    def step(self, state: Any, word: Word, following: tuple[Word, ...]) -> tuple[float, Hashable]:
        """A word's cost, and the state after it. `following` runs short only at the end."""

    def end(self, state: Any) -> float:
        """The cost of ending the utterance in a state."""
        return 0.0


class LatticeSource(ABC):
    """Makes a source for each lattice, from what the first pass found there."""

    name: str
    weight: float
    """That of its cost, in a lattice that has none for it."""
    beam: float = math.inf
    """That of a search which is given none."""

    @abstractmethod
    def for_lattice(self, lattice: Lattice) -> MarkovSource | SpanSource:
        """The lattice has the weights that it came with."""


Source: TypeAlias = SentenceSource | MarkovSource
LogProb: TypeAlias = Callable[[list[str]], float]
"""From the words of a sentence to its natural log probability."""


class FunctionSource(SentenceSource):
    def __init__(self, function: LogProb) -> None:
        self.name = getattr(function, "__name__", type(function).__name__).strip("<>")
        self._function = function

    def costs(self, hypotheses: Sequence[Result]) -> Floats:
        sentences = ([word.word for word in hypothesis.words] for hypothesis in hypotheses)
        return -_numbers(self.name, list(map(self._function, sentences)))


def as_source(source: Source | LogProb) -> Source:
    if isinstance(source, SentenceSource | MarkovSource):
        if not isinstance(name := getattr(source, "name", None), str) or not name:
            raise InputError(f"a {type(source).__name__} has no name", "set its `name` to a text")
        return source
    if not callable(source) or isinstance(source, type):
        remedy = "give a function, an instance of SentenceSource or MarkovSource, or lm_source(...)"
        raise InputError(f"a {type(source).__name__} is not a knowledge source", remedy)
    return FunctionSource(source)


def checked(name: str, costs: Sequence[float] | Floats, count: int) -> Floats:
    """What a source gave, as `count` finite costs."""
    values = _numbers(name, costs)
    if values.shape != (count,):
        cause = f"source {quote(name)} gave an array of shape {values.shape} for {count} costs"
        raise InputError(cause, "give one number for each")
    if not (values > -MAX_COST).all():
        cause = f"source {quote(name)} gave None, NaN or an infinite probability"
        raise InputError(cause, "give a number; probability zero is allowed")
    return np.minimum(values, MAX_COST)


def _numbers(name: str, values: Sequence[float] | Floats) -> Floats:
    try:
        return np.asarray(values, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"source {quote(name)} gave something other than numbers") from None


Position: TypeAlias = tuple[Hashable, tuple[Word, ...]]
"""A Markov source's state, and the words that wait for those that follow them."""


class Walker:
    """Feeds the words of one utterance to a Markov source, and asks it nothing twice.

    This is the word cache of Richardson (1995), section 5.4. It is exact, as times are fixed.
    """

    def __init__(self, source: MarkovSource, id: str) -> None:
        self._step, self._end = cache(source.step), cache(source.end)
        self._lookahead = source.lookahead
        self.start: Position = source.start(id), ()

    def advance(self, position: Position, word: Word) -> tuple[float, Position]:
        state, waiting = position[0], (*position[1], word)
        if len(waiting) <= self._lookahead:
            return 0.0, (state, waiting)
        cost, state = self._step(state, waiting[0], waiting[1:])
        return min(cost, MAX_COST), (state, waiting[1:])

    def finish(self, position: Position) -> float:
        (state, waiting), total = position, 0.0
        for index, word in enumerate(waiting):
            cost, state = self._step(state, word, waiting[index + 1 :])
            total += cost
        return min(total + self._end(state), MAX_COST)

    def costs(self, hypotheses: Sequence[Result]) -> list[float]:
        totals = []
        for hypothesis in hypotheses:
            total, position = 0.0, self.start
            for word in hypothesis.words:
                cost, position = self.advance(position, word)
                total += cost
            totals.append(total + self.finish(position))
        return totals
