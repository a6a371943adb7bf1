"""The posterior segment model of Tóth (2006, chapter 6).

One classifier says which phone a segment is, and another factor how likely it is to be one at all.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from fstasr.acoustic.segment_scores import SegmentScores
from fstasr.acoustic.segmental.scorer import (
    PHONES,
    PRIOR,
    UNIT,
    InContext,
    SegmentScorer,
    SpanScorer,
    distinct_spans,
    of_own_columns,
    segment_hmms,
)
from fstasr.audio.bands import BandWindows, Normalisation, normalised
from fstasr.estimation.net import Net, log_sigmoid, log_softmax
from fstasr.graph.hmms import HmmSet
from fstasr.types import Floats, Ints

Judgement: TypeAlias = Literal["none", "anti-phones", "near-misses", "odds", "replicator", "edges"]
SEGMENT = "segment"
MAX_LOGIT = 12.0
"""No segment is surer to be a phone, since its near misses pay for that."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PosteriorSegments(SegmentScorer):
    normalisation: Normalisation
    standardiser: Net
    classifier: Net
    """From standardised features to the logits of phones."""
    log_priors: Floats
    judgement: Judgement
    judge: Net | None
    """To the logits of being no phone and of being one; or for a replicator, to the features."""
    error_slope: float = 0.0
    error_offset: float = 0.0
    """A replicator's mean squared error e gives a phone the logit `slope * (offset - e)`."""
    segment_exponent: float
    prior_exponent: float
    phone_bonus: float

    @property
    def weights(self) -> Mapping[str, float]:
        judged = {} if self.judgement == "none" else {SEGMENT: self.segment_exponent}
        return {UNIT: 1.0, **judged, PRIOR: self.prior_exponent, PHONES: self.phone_bonus}

    def hmms(self) -> HmmSet:
        own = np.arange(len(self.phones))
        return segment_hmms(self.phones, own, own[:, None, None])

    def blocks(self, features: Floats) -> Iterator[SegmentScores]:
        heard = _Heard(self, features)
        for segments in self.segmenter.networks(features):
            factors = heard.factors(*segments.spans)
            whole = np.asarray(sum(self.weights[name] * each for name, each in factors.items()))
            kept, _ = self.phone_lattice(segments, whole)
            yield SegmentScores.plain(segments.only(kept), whole[kept])

    def span_scorer(self, features: Floats) -> SpanScorer:
        heard = _Heard(self, features)

        def score(phones: InContext, starts: Ints, ends: Ints) -> dict[str, Floats]:
            return of_own_columns(heard.factors, phones.phones, len(self.phones), starts, ends)

        return score

    def sizes(self) -> dict[str, int]:
        return {"weights": sum(net.num_weights for net in (self.classifier, self.judge) if net)}

    def _own_fault(self) -> str | None:
        edge, count = np.zeros(1, np.int64), len(self.phones)
        dims = BandWindows(np.zeros((1, self.front_end.dims))).of_segments(edge, edge).shape[1]
        faults = [self.standardiser.fault(dims, dims), self.classifier.fault(dims, count)]
        if self.judge is not None:
            faults.append(self.judge.fault(dims, dims if self.judgement == "replicator" else 2))
        is_sound = (
            self.log_priors.shape == (count,)
            and np.isfinite([self.error_slope, self.error_offset]).all()
            and (self.judge is None) == (self.judgement in ("none", "edges"))
            and (self.judgement != "edges" or self.segmenter.net is not None)
        )
        return next(filter(None, faults), None if is_sound else "its classifiers do not add up")


class _Heard:
    """One utterance."""

    def __init__(self, model: PosteriorSegments, log_energies: Floats) -> None:
        self._model, self._log_energies = model, log_energies

    def factors(self, starts: Ints, ends: Ints) -> dict[str, Floats]:
        """Their logarithms, which broadcast to [spans, phones]."""
        model, features = self._model, self._features(starts, ends)
        factors = {UNIT: log_softmax(model.classifier(features))}
        if model.judgement != "none":
            factors[SEGMENT] = self._log_probs(starts, ends, features)[:, None]
        return factors | {PRIOR: -model.log_priors, PHONES: np.ones(1, np.float32)}

    def _log_probs(self, starts: Ints, ends: Ints, features: Floats) -> Floats:
        """Of each span being a phone."""
        judgement = self._model.judgement
        if judgement == "edges":
            return self._by_edges(starts, ends)
        logits = self._logits(features)
        if judgement == "odds":  # which is to count against it every other segment there is
            return logits
        if judgement == "near-misses":
            return log_sigmoid(logits) + self._no_near_miss(starts, ends)
        return log_sigmoid(logits)

    def _by_edges(self, starts: Ints, ends: Ints) -> Floats:
        """The log probability that its end is a boundary, and that no proposed one inside it is."""
        boundaries, chances = self._boundaries, self._boundary_chances
        sums = np.append(0, np.log1p(-chances[boundaries]).cumsum())
        firsts, lasts = boundaries.searchsorted(starts, "right"), boundaries.searchsorted(ends)
        return np.log(chances[ends]) + (sums[lasts] - sums[firsts])

    def _no_near_miss(self, starts: Ints, ends: Ints) -> Floats:
        """The log probability that no rival is a phone. Each has one edge moved by a boundary."""
        firsts = np.stack([*self._neighbours(starts), starts, starts])
        lasts = np.stack([ends, ends, *self._neighbours(ends)])
        exists = (firsts >= 0) & (firsts < lasts)
        rival_starts, rival_ends, owners = distinct_spans(firsts[exists], lasts[exists])
        logits = self._logits(self._features(rival_starts, rival_ends))
        log_probs = np.zeros(firsts.shape, np.float32)
        log_probs[exists] = log_sigmoid(-logits)[owners]
        return log_probs.sum(axis=0)

    def _neighbours(self, frames: Ints) -> tuple[Ints, Ints]:
        """The proposed boundary before each frame and the one after it, or -1 if there is none."""
        boundaries = self._boundaries
        before = np.append(-1, boundaries)[boundaries.searchsorted(frames)]
        after = np.append(boundaries, -1)[boundaries.searchsorted(frames, "right")]
        return before, after

    def _logits(self, features: Floats) -> Floats:
        """Of each being a phone."""
        model = self._model
        assert model.judge is not None
        if model.judgement == "replicator":
            errors = replication_errors(model.judge, features)
            return model.error_slope * (model.error_offset - errors)
        outputs = model.judge(features)
        return (outputs[:, 1] - outputs[:, 0]).clip(-10 * MAX_LOGIT, MAX_LOGIT)

    def _features(self, starts: Ints, ends: Ints) -> Floats:
        return self._model.standardiser(self._windows.of_segments(starts, ends))

    @cached_property
    def _windows(self) -> BandWindows:
        return BandWindows(normalised(self._log_energies, self._model.normalisation))

    @cached_property
    def _boundaries(self) -> Ints:
        return self._model.segmenter.boundaries(self._log_energies)

    @cached_property
    def _boundary_chances(self) -> Floats:
        return self._model.segmenter.likeness(self._log_energies).clip(0.01, 0.99)


def replication_errors(replicator: Net, features: Floats) -> Floats:
    return np.square(replicator(features) - features).mean(axis=1)
