"""How well a model of segments fits some labelled speech, short of recognising words."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from fstasr.acoustic.model import AcousticModel, as_acoustic_model
from fstasr.acoustic.segment_scores import SegmentScores
from fstasr.acoustic.segmental.combination import Combination, FrameSpans
from fstasr.acoustic.segmental.gaussian import GaussianSegments
from fstasr.acoustic.segmental.phone_table import read_phone_table
from fstasr.acoustic.segmental.scorer import (
    PAUSE,
    PRIOR,
    UNIT,
    InContext,
    SegmentScorer,
    SpanScorer,
)
from fstasr.audio.segments import Segments
from fstasr.errors import InputError, quote_some
from fstasr.evaluation.word_errors import ErrorReport, score
from fstasr.recognition.batches import Workers
from fstasr.recognition.combining import one_state_net, phone_table_of
from fstasr.recognition.parallel import one_blas_thread
from fstasr.recognition.sources import ModelSource
from fstasr.training.labels import LabelledSpeech, Take, takes_of, words_of
from fstasr.types import Floats, Ints

TOLERANCE_SECONDS = 0.02
INSERTION_SHARE = 0.1
"""Phone recognition is scored where it inserts about this share of the true phones."""
_MAX_BONUS, _BISECTIONS = 200.0, 14


@dataclass(frozen=True, kw_only=True)
class ModelReport:
    """The true phones and boundaries are those of the aligner. Pauses are left out."""

    phones: int
    boundary_recall: float
    """The share of true boundaries that have a proposed one within 20 ms."""
    close_boundary_recall: float
    """The same within 10 ms."""
    boundaries_a_phone: float
    """How many are proposed for each true one."""
    segment_recall: float
    """The share of phones that the search is offered, with both edges within 20 ms."""
    segments_a_phone: float
    """How many it is offered for each phone."""
    coverage: float | None
    """The share of phones that have a unit or an offset for their context, if the model has any."""
    classification_error: float
    """The share of true segments whose own phone does not score best between its neighbours."""
    marginal_error: float | None
    """For posteriors, the mean squared difference between their averages and the frequencies of
    the phones, pauses included (Tóth 2006, section 8.5)."""
    phones_correct: float
    """The share that a free loop of phones gets right, with no contexts and no priors, at the
    bonus for each segment that makes it insert up to one in ten."""
    phone_accuracy: float
    """The same, less the insertions."""


def evaluate_model(
    model: ModelSource, speech: LabelledSpeech, *, combination: Combination | None = None
) -> ModelReport:
    """Measure a model of segments against speech from `label_speech`, best not its training set.

    With a `combination`, the model is a hybrid with one state for each phone.
    """
    return Evaluator(as_acoustic_model(model), combination).report(speech)


class Evaluator:
    """It refuses an unfit model at once, and not after the speech has been labelled."""

    def __init__(self, model: AcousticModel, combination: Combination | None) -> None:
        self._front_end, self._frame_seconds = model.front_end, model.frame_seconds
        self._scorer: SegmentScorer | _Combined
        if combination is not None:
            self._scorer = _Combined(model, combination)
        elif isinstance(model.scorer, SegmentScorer):
            self._scorer = model.scorer
        else:
            remedy = "give a model of segments, or a hybrid of whole phones and --combine"
            raise InputError("this model scores frames, not segments", remedy, path=model.name)

    def report(self, speech: LabelledSpeech) -> ModelReport:
        scorer, reach = self._scorer, TOLERANCE_SECONDS / self._frame_seconds + 1e-6
        takes = takes_of(speech, self._front_end, Workers(), perturb=False)
        takes = _renumbered(takes, speech, scorer.phones, scorer.words)
        labels = np.concatenate([take.phones.phones for take in takes])
        if not (phones := int(np.count_nonzero(labels != PAUSE))):
            raise InputError("this speech has only pauses", "give recordings with transcripts")
        priors = scorer.weights.get(PRIOR, 0) * getattr(scorer, "log_priors", 0)
        recalls, tables, loops = [], [], []
        with one_blas_thread:
            for take in takes:
                blocks = list(scorer.without_contexts().blocks(take.frames))
                recalls.append(_Recall.of(take, blocks, reach))
                tables.append(self._of_true_segments(take))
                loops.append([_Loop.of(block.segments, block.outlook + priors) for block in blocks])
        recall, table = _Recall(*np.sum(recalls, axis=0).tolist()), np.concatenate(tables)
        errors = _phone_errors(takes, loops)
        return ModelReport(
            phones=phones,
            boundary_recall=recall.found_boundaries / recall.true_boundaries,
            close_boundary_recall=recall.close_boundaries / recall.true_boundaries,
            boundaries_a_phone=recall.proposed_boundaries / recall.true_boundaries,
            segment_recall=recall.found_segments / phones,
            segments_a_phone=recall.proposed_segments / phones,
            coverage=sum(_covered(scorer, take.phones) for take in takes) / phones or None,
            classification_error=float((table.argmax(axis=1) != labels)[labels != PAUSE].mean()),
            marginal_error=_marginal_error(table, labels) if UNIT in scorer.weights else None,
            phones_correct=1 - (errors.substitutions + errors.deletions) / phones,
            phone_accuracy=1 - errors.errors / phones,
        )

    def _of_true_segments(self, take: Take) -> Floats:
        """[segments, phones]: the model's main score, which is its first."""
        scorer, count = self._scorer, len(self._scorer.phones)
        starts = take.edges[:-1, None].clip(max=len(take.frames) - 1)
        ends = np.maximum(take.edges[1:, None], starts + 1)
        segments, phones = np.divmod(np.arange(len(starts) * count), count)
        tried = take.phones.at(segments)._replace(phones=phones)
        scores = scorer.span_scorer(take.frames)(tried, starts[segments], ends[segments])
        return scores[next(iter(scorer.weights))].reshape(-1, count).astype(float)


class _Combined:
    """A hybrid and a combination, with as much of a `SegmentScorer` as an `Evaluator` uses."""

    def __init__(self, model: AcousticModel, combination: Combination) -> None:
        self._net, self._combination = one_state_net(model), combination
        self.phones, self.words, self.weights = self._net.phones, (), combination.weights
        path = combination.phone_table
        self._table = phone_table_of(model) if path is None else read_phone_table(path)
        if tuple(self._table.phones[1:]) != self.phones[1:]:
            remedy = "list them in the order that fstasr model info shows"
            raise InputError("these are not the phones of the model", remedy, path=path)
        self.log_priors = self._table.log_priors

    def without_contexts(self) -> "_Combined":
        return self

    def blocks(self, features: Floats) -> Iterable[SegmentScores]:
        return self._spans(features).blocks()

    def span_scorer(self, features: Floats) -> SpanScorer:
        return self._spans(features).span_scorer(np.arange(len(self.phones)))

    def _spans(self, features: Floats) -> FrameSpans:
        return FrameSpans(self._net.log_posteriors(features), self._combination, self._table)


class _Recall(NamedTuple):
    """A true boundary or segment is found if a proposed one is within reach of it."""

    true_boundaries: int
    found_boundaries: int
    close_boundaries: int
    """Those found within half the reach."""
    proposed_boundaries: int
    found_segments: int
    proposed_segments: int

    @classmethod
    def of(cls, take: Take, blocks: Sequence[SegmentScores], reach: float) -> Self:
        is_spoken = take.phones.phones != PAUSE
        starts, ends = take.edges[:-1][is_spoken], take.edges[1:][is_spoken]
        true = np.union1d(starts, ends)
        proposed = np.unique(np.concatenate([block.segments.frames for block in blocks]))
        firsts, lasts = np.hstack([block.segments.spans for block in blocks])
        distances = abs(true[:, None] - proposed).min(axis=1)
        return cls(
            true_boundaries=len(true),
            found_boundaries=(distances <= reach).sum(),
            close_boundaries=(distances <= reach / 2).sum(),
            proposed_boundaries=len(proposed),
            found_segments=sum(
                ((abs(firsts - start) <= reach) & (abs(lasts - end) <= reach)).any()
                for start, end in zip(starts, ends, strict=True)
            ),
            proposed_segments=len(firsts),
        )


class _Loop(NamedTuple):
    """A free loop of phones over one network: the best phone of each segment, and its score."""

    segments: Segments
    scores: Floats
    phones: Ints

    @classmethod
    def of(cls, segments: Segments, scores: Floats) -> Self:
        return cls(segments, scores.max(axis=1), scores.argmax(axis=1))

    def best(self, bonus: float) -> list[int]:
        """The phones of the best path, when each segment earns this bonus."""
        scores, ends = self.scores + bonus, self.segments.ends
        onward = scores + self.segments.to_go(scores)[ends]
        offsets, boundary, found = self.segments.offsets(), 0, []
        while offsets[boundary] < offsets[boundary + 1]:
            segment = offsets[boundary] + onward[offsets[boundary] : offsets[boundary + 1]].argmax()
            boundary = ends[segment]
            found.append(int(self.phones[segment]))
        return found


def _phone_errors(takes: Sequence[Take], loops: Sequence[Sequence[_Loop]]) -> ErrorReport:
    """At the highest bonus that inserts no more than `INSERTION_SHARE`. Each take has its loops."""

    def texts(rows: Iterable[Iterable[int]]) -> dict[str, str]:
        return {str(n): " ".join(str(p) for p in row if p != PAUSE) for n, row in enumerate(rows)}

    def errors_at(bonus: float) -> ErrorReport:
        heard = ([phone for loop in own for phone in loop.best(bonus)] for own in loops)
        return score(reference, texts(heard))

    reference, low, high = texts(take.phones.phones for take in takes), -_MAX_BONUS, _MAX_BONUS
    for _ in range(_BISECTIONS):
        errors = errors_at(middle := (low + high) / 2)
        is_over = errors.insertions > INSERTION_SHARE * errors.words
        low, high = (low, middle) if is_over else (middle, high)
    return errors_at(low)


def _marginal_error(log_posteriors: Floats, labels: Ints) -> float:
    averages = np.exp(log_posteriors.clip(max=50)).mean(axis=0)  # a product has no bound
    frequencies = np.bincount(labels, minlength=len(averages)) / len(labels)
    return float(np.square(averages - frequencies).mean())


def _covered(scorer: object, phones: InContext) -> int:
    if not isinstance(scorer, GaussianSegments):
        return 0
    return int((np.maximum(scorer.units.find(phones), scorer.offset_units.find(phones)) >= 0).sum())


def _renumbered(
    takes: Sequence[Take],
    speech: LabelledSpeech,
    own_phones: Sequence[str],
    own_words: Sequence[str],
) -> list[Take]:
    """With a model's numbers for phones and words."""
    if lacking := sorted(set(speech.phones[1:]) - set(own_phones)):
        cause = f"the model lacks the aligner's phones {quote_some(lacking)}"
        raise InputError(cause, "label the speech with the lexicon and the aligner of training")
    phones: Ints = np.array([PAUSE, *map(own_phones.index, speech.phones[1:])])
    numbers = {word: number for number, word in enumerate(own_words)}
    words = np.array([*(numbers.get(word, -1) for word in words_of(speech)), -1])

    def renumbered(take: Take) -> Take:
        lefts, own, rights, places, said = take.phones
        context = InContext(phones[lefts], phones[own], phones[rights], places, words[said])
        return take._replace(phones=context)

    return list(map(renumbered, takes))
