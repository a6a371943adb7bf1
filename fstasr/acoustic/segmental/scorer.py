"""What every model of whole segments offers: scores for a search, and scores for given spans."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

from fstasr.acoustic.segment_scores import SegmentScores
from fstasr.audio.features import FrontEnd
from fstasr.audio.segmenter import Segmenter
from fstasr.audio.segments import Segments
from fstasr.graph.hmms import HmmSet, Position
from fstasr.types import Bools, Floats, Ints

PAUSE = 0
"""The number of silence among a model's phones."""
UNIT, DURATION, PRIOR, PHONES = "unit", "duration", "prior", "phones"
"""The names of scores that several kinds of model have. The last is 1 for each segment."""
_ROUNDING = 1e-3


class InContext(NamedTuple):
    """Some phones, by their numbers in a model. The arrays broadcast against each other."""

    lefts: Ints
    phones: Ints
    rights: Ints
    places: Ints
    """A `Position`."""
    words: Ints
    """An index into the model's words, or -1."""

    def at(self, chosen: Ints) -> Self:
        return type(self)(*(each[chosen] for each in self))


SpanScorer: TypeAlias = Callable[[InContext, Ints, Ints], Mapping[str, Floats]]
"""From n phones, and [n, k] starts and ends to try for each, to log scores [n, k] by name.

A span has a frame or more, and lies within the utterance.
"""


@dataclass(frozen=True, eq=False, kw_only=True)
class SegmentScorer(ABC):
    """Threads may share one. `features` are those of its front end, for a whole recording."""

    front_end: FrontEnd
    segmenter: Segmenter
    phones: tuple[str, ...]
    """Silence is the first."""
    words: tuple[str, ...] = ()
    """Those whose phones may have units of their own, in lower case."""
    phone_beam: float
    """The search gets only the segments of paths through a loop of phones that score within this
    much of the best."""

    window_seconds: ClassVar[float] = 0.0
    """How far rescoring may move a boundary, by default."""

    @property
    @abstractmethod
    def weights(self) -> Mapping[str, float]:
        """What each score of a `SpanScorer` is multiplied by in the first pass."""

    @abstractmethod
    def hmms(self) -> HmmSet: ...

    @abstractmethod
    def blocks(self, features: Floats) -> Iterator[SegmentScores]: ...

    @abstractmethod
    def span_scorer(self, features: Floats) -> SpanScorer: ...

    @abstractmethod
    def sizes(self) -> dict[str, int]:
        """Counts of its parts, to show."""

    def fault(self) -> str | None:
        """What makes a model from a file unsafe to score with, or None if nothing does."""
        if self.phone_beam < 0 or not all(abs(each) <= 1e3 for each in self.weights.values()):
            return "its beam or a weight is out of range"
        return self.segmenter.fault(self.front_end.dims) or self._own_fault()

    @abstractmethod
    def _own_fault(self) -> str | None: ...

    def without_contexts(self) -> Self:
        """One with the same networks and outlooks, which may be far quicker to give them."""
        return self

    def phone_lattice(self, segments: Segments, outlook: Floats) -> tuple[Ints, Bools]:
        """The segments to keep, and for those [segments, phones], the phones that keep them."""
        best = outlook.max(axis=1)
        room = self.phone_beam + _ROUNDING - segments.slacks(best)
        kept = np.flatnonzero(room >= 0)
        return kept, outlook[kept] >= (best - room)[kept, None]


def distinct_spans(starts: Ints, ends: Ints) -> tuple[Ints, Ints, Ints]:
    """The starts and ends of those that differ, and in the same shape, which of them each is."""
    keys, owners = np.unique(starts.astype(np.int64) << 32 | ends, return_inverse=True)
    return keys >> 32, keys & 0xFFFFFFFF, owners.reshape(starts.shape)


def of_own_columns(
    factors: Callable[[Ints, Ints], Mapping[str, Floats]],
    columns: Ints,
    count: int,
    starts: Ints,
    ends: Ints,
) -> dict[str, Floats]:
    """As a `SpanScorer` gives, for phones in these `columns` of factors that have `count`."""
    firsts, lasts, owners = distinct_spans(starts, ends)
    return {
        name: np.broadcast_to(factor, (len(firsts), count))[owners, columns[:, None]]
        for name, factor in factors(firsts, lasts).items()
    }


def no_transitions(phones: int, length: int) -> Floats:
    """The `transition_costs` of HMMs with so many columns. The segment search reads none."""
    return np.tile(np.array([np.inf, 0, np.inf], np.float32), (phones, length, 1))


def segment_hmms(phones: Sequence[str], outlooks: Ints, *columns: Ints) -> HmmSet:
    """HMMs that each read one segment. `phones` start with silence.

    `outlooks` has each phone's column of the outlook. Each of `columns` is
    [phone, left, right], and an axis that makes no difference may have length 1.
    """
    shape = len(phones), max(each.shape[1] for each in columns), len(phones)
    tables = [np.broadcast_to(each, shape).ravel() for each in (outlooks[:, None, None], *columns)]
    hmms: Ints = np.zeros(len(tables[0]), np.int64)
    for table in tables:
        keys = hmms * (int(table.max()) + 1) + table
        _, firsts, hmms = np.unique(keys, return_index=True, return_inverse=True)
    chosen = np.column_stack([table[firsts] for table in tables]).astype(np.int32)
    in_context = hmms.astype(np.int32).reshape(shape)
    return HmmSet(
        phones=tuple(phones),
        silence=phones[PAUSE],
        noises={},
        hmm_in_context=np.broadcast_to(in_context, (len(Position), *shape)),
        columns=chosen[:, 1:].copy(),
        topologies=chosen[:, 0].copy(),
        transition_costs=no_transitions(int(outlooks.max()) + 1, len(columns)),
        num_columns=int(chosen.max()) + 1,
    )
