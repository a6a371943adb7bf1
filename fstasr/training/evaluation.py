"""How well a model of segments fits some labelled speech, short of recognising words."""

from dataclasses import dataclass

import numpy as np

from fstasr.acoustic.model import as_acoustic_model
from fstasr.acoustic.segmental.gaussian import GaussianSegments
from fstasr.acoustic.segmental.scorer import PAUSE, InContext, SegmentScorer
from fstasr.errors import InputError, quote_some
from fstasr.recognition.batches import Workers
from fstasr.recognition.sources import ModelSource
from fstasr.training.labels import LabelledSpeech, Take, takes_of, words_of
from fstasr.types import Ints

TOLERANCE_SECONDS = 0.02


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


def evaluate_model(model: ModelSource, speech: LabelledSpeech) -> ModelReport:
    """Measure a model of segments against speech from `label_speech`, best not its training set."""
    loaded = as_acoustic_model(model)
    if not isinstance(scorer := loaded.scorer, SegmentScorer):
        remedy = "give one from train --kind segment or ssm"
        raise InputError("this model scores frames, not segments", remedy, path=loaded.name)
    takes = _renumbered(
        takes_of(speech, scorer.front_end, Workers(), perturb=False), speech, scorer
    )
    reach, counts = TOLERANCE_SECONDS / loaded.frame_seconds + 1e-6, np.zeros(7)
    for take in takes:
        is_spoken = take.phones.phones != PAUSE
        starts, ends = take.edges[:-1][is_spoken], take.edges[1:][is_spoken]
        true, proposed = np.union1d(starts, ends), scorer.segmenter.boundaries(take.frames)
        firsts, lasts = np.concatenate(
            [each.segments.spans for each in scorer.blocks(take.frames)], axis=1
        )
        offered = [
            (abs(firsts - a) <= reach) @ (abs(lasts - b) <= reach)
            for a, b in zip(starts, ends, strict=True)
        ]
        near = (abs(true[:, None] - proposed).min(axis=1) <= reach).sum()
        covered = _covered(scorer, take.phones)
        counts += len(starts), len(true), near, len(proposed), sum(offered), len(firsts), covered
    phones, true_count, recalled, proposed_count, found, segments, with_units = counts.tolist()
    return ModelReport(
        phones=int(phones),
        boundary_recall=recalled / true_count,
        boundaries_a_phone=proposed_count / true_count,
        segment_recall=found / phones,
        segments_a_phone=segments / phones,
        coverage=with_units / phones or None,
    )


def _covered(scorer: SegmentScorer, phones: InContext) -> int:
    if not isinstance(scorer, GaussianSegments):
        return 0
    return int((np.maximum(scorer.units.find(phones), scorer.offset_units.find(phones)) >= 0).sum())


def _renumbered(takes: list[Take], speech: LabelledSpeech, scorer: SegmentScorer) -> list[Take]:
    """With the model's numbers for phones and words."""
    if lacking := sorted(set(speech.phones[1:]) - set(scorer.phones)):
        cause = f"the model lacks the aligner's phones {quote_some(lacking)}"
        raise InputError(cause, "label the speech with the lexicon and the aligner of training")
    phones: Ints = np.array([PAUSE, *map(scorer.phones.index, speech.phones[1:])])
    numbers = {word: number for number, word in enumerate(scorer.words)}
    words = np.array([*(numbers.get(word, -1) for word in words_of(speech)), -1])

    def renumbered(take: Take) -> Take:
        lefts, own, rights, places, said = take.phones
        return take._replace(
            phones=InContext(phones[lefts], phones[own], phones[rights], places, words[said])
        )

    return list(map(renumbered, takes))
