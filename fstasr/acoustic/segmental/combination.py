"""Scores for spans from the posteriors of their frames (Tóth 2006, chapters 8 and 9)."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, Literal, Protocol, Self, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from fstasr.acoustic.segment_scores import SegmentScores
from fstasr.acoustic.segmental.durations import DurationKind
from fstasr.acoustic.segmental.phone_table import PhoneTable
from fstasr.acoustic.segmental.scorer import PHONES, InContext, SpanScorer
from fstasr.audio.segmenter import MAX_LONGEST
from fstasr.audio.segments import Segments, pieces
from fstasr.errors import InputError, quote
from fstasr.estimation.net import log_softmax, log_sums
from fstasr.types import Floats, Ints, StrPath

Rule: TypeAlias = Literal[
    "product", "simplified", "average", "normalised-product", "normalised-simplified"
]
OwnRule: TypeAlias = Callable[[Floats, Ints, Ints], ArrayLike]
"""From [frames, columns] log posteriors, starts and ends, to [spans, columns] log scores."""
UNIT, COHERENCE, DURATION, PRIOR = "unit", "coherence", "duration", "prior"
MIN_LOG_POSTERIOR = -100.0
_LEAST_SUM = 1e-11
"""A difference of two running sums cannot show less."""
_PIECE_CELLS = 1 << 24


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
    """That of the posterior of the unit."""
    coherence_exponent: float = 0.0
    """That of the probability that all the frames are of one phone."""
    duration_exponent: float = 1.0
    """That of the probability of the duration."""
    prior_exponent: float = 1.0
    """That of the prior by which each span is divided."""
    insertion_factor: float = 1.0
    """Multiplies each span's score. Above 1 it favours more phones."""

    def __post_init__(self) -> None:
        for name, kind in ("rule", Rule), ("durations", DurationKind):
            value = getattr(self, name)
            if value not in get_args(kind) and not (name == "rule" and callable(value)):
                raise InputError(
                    f"there is no {name} {quote(str(value))}", f"give {' or '.join(get_args(kind))}"
                )
        lengths = self.min_frames, self.step_frames
        if not 1 <= min(lengths) <= max(lengths) <= self.max_frames <= MAX_LONGEST:
            cause = "the shortest span and the step must be from 1 up to the longest span"
            raise InputError(cause, f"give that as {MAX_LONGEST} frames or fewer")
        for name in (field.name for field in fields(self) if field.type is float):
            least = 1e-30 if name == "insertion_factor" else -1e3
            if not least <= getattr(self, name) <= (1e30 if least > 0 else 1e3):
                raise InputError(
                    f"the {name.replace('_', ' ')} is {getattr(self, name)}", "give a number near 1"
                )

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
        self._combination, self._log_priors = combination, table.log_priors
        self._logs = log_softmax(scores.astype(float).clip(-1e30)).clip(MIN_LOG_POSTERIOR)
        self._log_sums, self._sums = (
            np.vstack([np.zeros(scores.shape[1]), each.cumsum(axis=0)])
            for each in (self._logs, np.exp(self._logs))
        )
        self._durations = partial(table.durations.log_probs, combination.durations)

    def factors(self, starts: Ints, ends: Ints) -> dict[str, Floats]:
        """The logarithm of each, by name. They broadcast to [spans, columns]."""
        rule, frames = self._combination.rule, (ends - starts)[:, None]
        product = self._log_sums[ends] - self._log_sums[starts]
        if callable(rule):
            unit = self._own(rule, starts, ends)
        elif rule == "average":
            unit = np.log((self._sums[ends] - self._sums[starts]).clip(_LEAST_SUM) / frames)
        else:
            unit = (
                product - (frames - 1) * self._log_priors if rule.endswith("product") else product
            )
            unit = log_softmax(unit) if rule.startswith("normalised") else unit
        factors = {
            UNIT: unit,
            COHERENCE: log_sums(product),
            DURATION: self._durations(int(frames.max(initial=1)))[frames[:, 0]],
            PRIOR: -self._log_priors,
            PHONES: np.ones(1),
        }
        return {name: factors[name] for name in self._combination.weights}

    def scores(self, starts: Ints, ends: Ints) -> Floats:
        """float32 [spans, columns]."""
        weights, total = (
            self._combination.weights,
            np.zeros((len(starts), self._logs.shape[1]), "f4"),
        )
        for name, factor in self.factors(starts, ends).items():
            if weights[name]:
                total += weights[name] * factor
        return total

    def blocks(self) -> Iterator[SegmentScores]:
        """A long utterance is cut where the net is least sure, which is likely a boundary."""
        options, (frames, columns) = self._combination, self._logs.shape
        grid = np.append(np.arange(0, frames, options.step_frames), frames)
        sureness = np.append(self._logs.max(axis=1, initial=-np.inf), 0)[grid]
        most = max(
            _PIECE_CELLS * options.step_frames**2 // (columns * options.max_frames),
            4 * options.max_frames,
        )
        for piece in pieces(grid, sureness, most):
            segments = Segments.between(
                piece, longest=options.max_frames, shortest=options.min_frames
            )
            starts, ends = segments.spans
            is_long = ends - starts >= min(options.min_frames, piece[-1] - piece[0])
            yield SegmentScores.plain(
                segments.only(is_long), self.scores(starts[is_long], ends[is_long])
            )

    def span_scorer(self, columns: Ints) -> SpanScorer:
        """`columns` has that of each phone."""

        def score(phones: InContext, starts: Ints, ends: Ints) -> Mapping[str, Floats]:
            own, shape = (
                columns[phones.phones].repeat(starts.shape[1]),
                (starts.size, self._logs.shape[1]),
            )
            return {
                name: np.broadcast_to(factor, shape)[np.arange(len(own)), own].reshape(starts.shape)
                for name, factor in self.factors(starts.ravel(), ends.ravel()).items()
            }

        return score

    def _own(self, rule: OwnRule, starts: Ints, ends: Ints) -> Floats:
        scores, shape = (
            np.asarray(rule(self._logs, starts, ends)),
            (len(starts), self._logs.shape[1]),
        )
        if scores.shape != shape or scores.dtype.kind not in "fiu" or not (scores < np.inf).all():
            cause = f"the rule gave an array of shape {scores.shape}, or one with NaN or +inf"
            raise InputError(cause, f"return log scores of shape {shape}")
        return scores.clip(-1e6)
