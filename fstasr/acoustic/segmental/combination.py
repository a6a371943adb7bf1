"""Scores for spans from the posteriors of their frames (Tóth 2006, chapters 8 and 9)."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fstasr.acoustic.segment_scores import SegmentScores
from fstasr.acoustic.segmental.durations import DurationKind
from fstasr.acoustic.segmental.phone_table import PhoneTable
from fstasr.acoustic.segmental.scorer import (
    DURATION,
    PHONES,
    PRIOR,
    UNIT,
    InContext,
    SpanScorer,
    of_own_columns,
)
from fstasr.audio.segmenter import MAX_LONGEST
from fstasr.audio.segments import Segments, pieces
from fstasr.errors import InputError
from fstasr.estimation.net import log_softmax, log_sums
from fstasr.options import check_choice
from fstasr.types import Floats, Ints, StrPath

Rule: TypeAlias = Literal[
    "product", "simplified", "average", "normalised-product", "normalised-simplified"
]
OwnRule: TypeAlias = Callable[[Floats, Ints, Ints], ArrayLike]
"""From [frames, columns] log posteriors, starts and ends, to [spans, columns] log scores."""
COHERENCE = "coherence"
MIN_LOG_POSTERIOR = -100.0
_LEAST_SUM = 1e-11
"""A difference of two running sums cannot show less."""
_PIECE_CELLS = 1 << 24
"""Spans times columns. An utterance with more is searched in pieces."""
_CHUNK_CELLS = 1 << 21
"""So many are scored at a time, since each takes several float64 on the way."""


class _Weighted(Protocol):
    @property
    def weights(self) -> Mapping[str, float]: ...


@dataclass(frozen=True, kw_only=True)
class Combination:
    """How the posteriors of frames make the score of a span. It is a product of five factors."""

    rule: Rule | OwnRule = "average"
    """What gives the posterior of a unit for the span."""
    phone_table: StrPath | None = None
    """The priors and durations of the columns. By default the model's own, if there is one."""
    durations: DurationKind = "none"
    """The model of durations. Shared is one geometric distribution for all phones."""
    min_frames: int = 1
    """The shortest span."""
    max_frames: int = 50
    """The longest span. A longer pause is several."""
    step_frames: int = 1
    """Spans start and end at multiples of this."""
    unit_exponent: float = 1.0
    """The exponent of the unit's posterior."""
    coherence_exponent: float = 0.0
    """The exponent of the probability that all the frames are of one phone."""
    duration_exponent: float = 1.0
    """The exponent of the duration's probability."""
    prior_exponent: float = 1.0
    """The exponent of the prior by which each span is divided."""
    insertion_factor: float = 1.0
    """Multiplies each span's score. Above 1 it favours more phones."""

    def __post_init__(self) -> None:
        check_choice(Rule, rule=None if callable(self.rule) else self.rule)
        check_choice(DurationKind, durations=self.durations)
        lengths = self.min_frames, self.step_frames, self.max_frames
        if not all(isinstance(each, int | np.integer) for each in lengths):
            raise InputError("a length of spans is not an integer", "count whole frames")
        if not 1 <= min(lengths) <= max(lengths) == self.max_frames <= MAX_LONGEST:
            cause = "the shortest span and the step must be from 1 up to the longest span"
            raise InputError(cause, f"give that as {MAX_LONGEST} frames or fewer")
        for name in UNIT, COHERENCE, DURATION, PRIOR:
            if not abs(exponent := getattr(self, f"{name}_exponent")) <= 1e3:
                raise InputError(f"the {name} exponent is {exponent}", "give a number near 1")
        if not 1e-30 <= (factor := self.insertion_factor) <= 1e30:
            raise InputError(f"the insertion factor is {factor}", "give a number near 1")

    def reweighted(self, weights: _Weighted, *, acoustic_scale: float = 1.0) -> Self:
        """With the exponents and the factor that `tune_weights` found, for a search at a scale."""
        found = {name: weight / acoustic_scale for name, weight in weights.weights.items()}
        changes: dict[str, Any] = {
            f"{name}_exponent": found[name]
            for name in (UNIT, COHERENCE, DURATION, PRIOR)
            if name in found
        }
        if PHONES in found:
            changes["insertion_factor"] = math.exp(min(max(found[PHONES], -60), 60))
        return replace(self, **changes)

    @property
    def weights(self) -> dict[str, float]:
        """Of the logarithms of the factors, by their names in a lattice."""
        return {
            UNIT: self.unit_exponent,
            COHERENCE: self.coherence_exponent,
            **({} if self.durations == "none" else {DURATION: self.duration_exponent}),
            PRIOR: self.prior_exponent,
            PHONES: math.log(self.insertion_factor),
        }


class FrameSpans:
    """The spans of one utterance. Each is scored in constant time, from running sums."""

    def __init__(self, scores: Floats, combination: Combination, table: PhoneTable) -> None:
        """`scores` are [frames, columns] log posteriors or logits, as `as_log_scores` gives."""
        self._combination, self._table, self._columns = combination, table, scores.shape[1]
        self._logs = log_softmax(scores.astype(float).clip(-1e30)).clip(MIN_LOG_POSTERIOR)
        self._log_sums, self._sums = (
            np.vstack([np.zeros(self._columns), each.cumsum(axis=0)])
            for each in (self._logs, np.exp(self._logs))
        )

    def factors(self, starts: Ints, ends: Ints) -> dict[str, Floats]:
        """The logarithm of each, by name. They broadcast to [spans, columns]."""
        return {name: self._factor(name, starts, ends) for name in self._combination.weights}

    def scores(self, starts: Ints, ends: Ints) -> Floats:
        """float32 [spans, columns]."""
        total = np.zeros((len(starts), self._columns), np.float32)
        step = 1 + _CHUNK_CELLS // self._columns
        for part in (slice(first, first + step) for first in range(0, len(starts), step)):
            for name, weight in self._combination.weights.items():
                if weight:
                    total[part] += weight * self._factor(name, starts[part], ends[part])
        return total

    def blocks(self) -> Iterator[SegmentScores]:
        """A long utterance is cut where the net is least sure, which is likely a boundary."""
        options, frames = self._combination, len(self._logs)
        shortest, longest, step = options.min_frames, options.max_frames, options.step_frames
        grid = np.append(np.arange(0, frames, step), frames)
        sureness = np.append(self._logs.max(axis=1, initial=-np.inf), 0)[grid]
        most_frames = max(_PIECE_CELLS * step**2 // (self._columns * longest), 4 * longest)
        for piece in pieces(grid, sureness, most_frames):
            segments = Segments.between(piece, longest=longest, shortest=shortest)
            starts, ends = segments.spans
            segments = segments.only(ends - starts >= min(shortest, piece[-1] - piece[0]))
            yield SegmentScores.plain(segments, self.scores(*segments.spans))

    def span_scorer(self, columns: Ints) -> SpanScorer:
        """`columns` has that of each phone."""

        def score(phones: InContext, starts: Ints, ends: Ints) -> Mapping[str, Floats]:
            return of_own_columns(self.factors, columns[phones.phones], self._columns, starts, ends)

        return score

    def _factor(self, name: str, starts: Ints, ends: Ints) -> Floats:
        if name == UNIT:
            return self._unit(starts, ends)
        if name == COHERENCE:
            return log_sums(self._log_sums[ends] - self._log_sums[starts])
        if name == DURATION:
            frames, kind = ends - starts, self._combination.durations
            return self._table.durations.log_probs(kind, int(frames.max(initial=1)))[frames]
        return -self._table.log_priors if name == PRIOR else np.ones(1)

    def _unit(self, starts: Ints, ends: Ints) -> Floats:
        rule, frames = self._combination.rule, (ends - starts)[:, None]
        if callable(rule):
            return self._by_own_rule(rule, starts, ends)
        if rule == "average":
            return np.log((self._sums[ends] - self._sums[starts]).clip(_LEAST_SUM) / frames)
        unit = self._log_sums[ends] - self._log_sums[starts]
        if rule.endswith("product"):
            unit -= (frames - 1) * self._table.log_priors
        return log_softmax(unit) if rule.startswith("normalised") else unit

    def _by_own_rule(self, rule: OwnRule, starts: Ints, ends: Ints) -> Floats:
        scores, shape = np.asarray(rule(self._logs, starts, ends)), (len(starts), self._columns)
        if scores.shape != shape or scores.dtype.kind not in "fiu" or not (scores < np.inf).all():
            cause = f"the rule gave an array of shape {scores.shape}, or one with NaN or +inf"
            raise InputError(cause, f"return log scores of shape {shape}")
        return scores.clip(-1e6)
