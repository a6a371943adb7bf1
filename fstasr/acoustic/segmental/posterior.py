"""The posterior segment model of Tóth (2006, chapter 6).

One classifier says which phone a segment is, and another factor how likely it is to be one at all.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from fstasr.acoustic.segment_scores import SegmentScores
from fstasr.acoustic.segmental.combination import PRIOR, UNIT
from fstasr.acoustic.segmental.scorer import (
    PHONES,
    InContext,
    SegmentScorer,
    SpanScorer,
    segment_hmms,
)
from fstasr.audio.bands import BandWindows, Normalisation, normalised
from fstasr.estimation.net import Net, log_sigmoid, log_softmax
from fstasr.graph.hmms import HmmSet
from fstasr.types import Floats, Ints

Judgement: TypeAlias = Literal["none", "anti-phones", "near-misses", "odds", "replicator", "edges"]
SEGMENT = "segment"
MAX_LOGIT = 12.0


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
    phone_bonus: float

    @property
    def weights(self) -> Mapping[str, float]:
        judged = {} if self.judgement == "none" else {SEGMENT: self.segment_exponent}
        return {UNIT: 1.0, **judged, PRIOR: 1.0, PHONES: self.phone_bonus}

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
            spans, owners = np.unique(starts << 32 | ends, return_inverse=True)
            shape, factors = (
                (len(spans), len(self.phones)),
                heard.factors(spans >> 32, spans & 0xFFFFFFFF),
            )
            return {
                n: np.broadcast_to(f, shape)[owners, phones.phones[:, None]]
                for n, f in factors.items()
            }

        return score

    def sizes(self) -> dict[str, int]:
        return {"weights": sum(net.num_weights for net in (self.classifier, self.judge) if net)}

    def fault(self) -> str | None:
        edge, count = np.zeros(1, np.int64), len(self.phones)
        dims = BandWindows(np.zeros((1, self.front_end.dims))).of_segments(edge, edge).shape[1]
        faults = [self.standardiser.fault(dims, dims), self.classifier.fault(dims, count)]
        if self.judge is not None:
            faults.append(self.judge.fault(dims, dims if self.judgement == "replicator" else 2))
        is_sound = (
            self.log_priors.shape == (count,)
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
        if judgement == "edges":  # its end is a boundary, and no proposed one inside it is
            chances = self._model.segmenter.likeness(self._log_energies).clip(0.01, 0.99)
            none = np.append(0, np.log1p(-chances[self._boundaries]).cumsum())
            inside = (
                none[self._boundaries.searchsorted(ends)]
                - none[self._boundaries.searchsorted(starts, "right")]
            )
            return np.log(chances[ends]) + inside
        logits = self._logits(features)
        if judgement == "odds":  # which is to count against it every other segment there is
            return logits
        return log_sigmoid(logits) + (
            self._no_near_miss(starts, ends) if judgement == "near-misses" else 0
        )

    def _no_near_miss(self, starts: Ints, ends: Ints) -> Floats:
        """The log probability that none is a phone of the four with one edge a boundary further."""
        bounds = np.concatenate([[-1], self._boundaries, [-1]])
        earlier, later = (
            [
                bounds[1 + self._boundaries.searchsorted(e, side) - (side == "left")]
                for e in (starts, ends)
            ]
            for side in ("left", "right")
        )
        firsts = np.stack([earlier[0], later[0], starts, starts])
        lasts = np.stack([ends, ends, earlier[1], later[1]])
        exists, log_probs = (firsts >= 0) & (firsts < lasts), np.zeros(firsts.shape, np.float32)
        spans, owners = np.unique((firsts << 32 | lasts)[exists], return_inverse=True)
        log_probs[exists] = log_sigmoid(
            -self._logits(self._features(spans >> 32, spans & 0xFFFFFFFF))
        )[owners]
        return log_probs.sum(axis=0)

    def _logits(self, features: Floats) -> Floats:
        model = self._model
        assert model.judge is not None
        if model.judgement == "replicator":
            return model.error_slope * (
                model.error_offset - replication_errors(model.judge, features)
            )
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


def replication_errors(replicator: Net, features: Floats) -> Floats:
    return np.square(replicator(features) - features).mean(axis=1)
