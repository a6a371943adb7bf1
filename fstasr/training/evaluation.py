"""How well a model of segments fits some labelled speech, short of recognising words."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fstasr.acoustic.model import AcousticModel, as_acoustic_model
from fstasr.acoustic.segment_scores import SegmentScores
from fstasr.acoustic.segmental.combination import PRIOR, UNIT, Combination, FrameSpans
from fstasr.acoustic.segmental.gaussian import GaussianSegments
from fstasr.acoustic.segmental.scorer import PAUSE, InContext, SegmentScorer, SpanScorer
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


class _Loop(NamedTuple):
    """One network, with the best phone of each segment."""

    segments: Segments
    scores: Floats
    phones: Ints

    def best(self, bonus: float) -> list[int]:
        scores, ends = self.scores + bonus, self.segments.ends
        onward = scores + self.segments.to_go(scores)[ends]
        offsets, boundary, found = self.segments.offsets(), 0, []
        while offsets[boundary] < offsets[boundary + 1]:
            segment = offsets[boundary] + onward[offsets[boundary] : offsets[boundary + 1]].argmax()
            boundary = ends[segment]
            found.append(int(self.phones[segment]))
        return found


def evaluate_model(
    model: ModelSource, speech: LabelledSpeech, *, combination: Combination | None = None
) -> ModelReport:
    """Measure a model of segments against speech from `label_speech`, best not its training set.

    With a `combination`, the model is a hybrid with one state for each phone.
    """
    loaded = as_acoustic_model(model)
    if combination is None and not isinstance(loaded.scorer, SegmentScorer):
        remedy = "give a model of segments, or a hybrid of whole phones and --combine"
        raise InputError("this model scores frames, not segments", remedy, path=loaded.name)
    scorer = loaded.scorer if isinstance(loaded.scorer, SegmentScorer) else one_state_net(loaded)
    takes = takes_of(speech, loaded.front_end, Workers(), perturb=False)
    takes = _renumbered(takes, speech, scorer.phones, getattr(scorer, "words", ()))
    reach, counts = TOLERANCE_SECONDS / loaded.frame_seconds + 1e-6, np.zeros(6)
    loops, tables = [], []
    with one_blas_thread:
        for take in takes:
            blocks, spans, weights, prior = _heard(loaded, combination, take.frames)
            counts += _recall(take, blocks, reach)
            tables.append(_of_true_segments(take, spans, len(scorer.phones), weights))
            outlooks = [(block.segments, block.outlook - prior) for block in blocks]
            loops.append([_Loop(s, each.max(axis=1), each.argmax(axis=1)) for s, each in outlooks])
    phones, true, recalled, proposed, found, segments = counts.tolist()
    labels, table = np.concatenate([take.phones.phones for take in takes]), np.concatenate(tables)
    marginals = np.exp(table.clip(max=50)).mean(axis=0) - np.bincount(
        labels, minlength=table.shape[1]
    ) / len(labels)
    covered, errors = (
        sum(_covered(scorer, take.phones) for take in takes),
        _recognised(takes, loops),
    )
    return ModelReport(
        phones=int(phones),
        boundary_recall=recalled / true,
        boundaries_a_phone=proposed / true,
        segment_recall=found / phones,
        segments_a_phone=segments / phones,
        coverage=covered / phones or None,
        classification_error=float((table.argmax(axis=1) != labels)[labels != PAUSE].mean()),
        marginal_error=float(np.square(marginals).mean()) if UNIT in weights else None,
        phones_correct=1 - (errors.substitutions + errors.deletions) / phones,
        phone_accuracy=1 - errors.errors / phones,
    )


def _heard(
    model: AcousticModel, combination: Combination | None, features: Floats
) -> tuple[list[SegmentScores], SpanScorer, Mapping[str, float], Floats | float]:
    """The networks, the scorer of spans and its weights, and what priors add to the networks."""
    prior: Floats | float
    if combination is None:
        scorer = model.scorer
        assert isinstance(scorer, SegmentScorer)
        prior = -scorer.weights.get(PRIOR, 0) * getattr(scorer, "log_priors", 0)
        blocks = list(scorer.without_contexts().blocks(features))
        return blocks, scorer.span_scorer(features), scorer.weights, prior
    table = phone_table_of(model)
    spans = FrameSpans(one_state_net(model).log_posteriors(features), combination, table)
    score, prior = (
        spans.span_scorer(np.arange(len(table.phones))),
        -combination.prior_exponent * table.log_priors,
    )
    return list(spans.blocks()), score, combination.weights, prior


def _recall(take: Take, blocks: Sequence[SegmentScores], reach: float) -> tuple[int, ...]:
    """Phones; true boundaries, those found and those proposed; segments found and proposed."""
    is_spoken = take.phones.phones != PAUSE
    starts, ends = take.edges[:-1][is_spoken], take.edges[1:][is_spoken]
    true, proposed = (
        np.union1d(starts, ends),
        np.unique(np.concatenate([b.segments.frames for b in blocks])),
    )
    firsts, lasts = np.hstack([block.segments.spans for block in blocks])
    pairs = zip(starts, ends, strict=True)
    found = sum(((abs(firsts - a) <= reach) & (abs(lasts - b) <= reach)).any() for a, b in pairs)
    recalled = (abs(true[:, None] - proposed).min(axis=1) <= reach).sum()
    return len(starts), len(true), recalled, len(proposed), found, len(firsts)


def _of_true_segments(take: Take, spans: SpanScorer, count: int, weights: Iterable[str]) -> Floats:
    """[segments, phones]: a model's main score, which is its first."""
    starts = take.edges[:-1].clip(max=len(take.frames) - 1)[:, None]
    ends, each = np.maximum(take.edges[1:, None], starts + 1), np.arange(len(starts)).repeat(count)
    phones = take.phones.at(each)._replace(phones=np.tile(np.arange(count), len(starts)))
    return (
        spans(phones, starts[each], ends[each])[next(iter(weights))]
        .reshape(-1, count)
        .astype(float)
    )


def _recognised(takes: Sequence[Take], loops: Sequence[Sequence[_Loop]]) -> ErrorReport:
    def texts(rows: Iterable[Iterable[int]]) -> dict[str, str]:
        return {str(n): " ".join(str(p) for p in row if p != PAUSE) for n, row in enumerate(rows)}

    reference, low, high = texts(take.phones.phones for take in takes), -_MAX_BONUS, _MAX_BONUS

    def errors_at(bonus: float) -> ErrorReport:
        return score(
            reference, texts((p for each in own for p in each.best(bonus)) for own in loops)
        )

    for _ in range(_BISECTIONS):
        errors = errors_at(middle := (low + high) / 2)
        is_over = errors.insertions > INSERTION_SHARE * errors.words
        low, high = (low, middle) if is_over else (middle, high)
    return errors_at(low)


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
