"""Training a Gaussian segment model, with its antiphone and its boundary models."""

import logging
from collections.abc import Sequence

import numpy as np

from fstasr.acoustic.segmental.boundaries import Boundaries
from fstasr.acoustic.segmental.gaussian import GaussianSegments
from fstasr.acoustic.segmental.units import Units
from fstasr.estimation.fitting import discriminant_axes, fit_mixtures, principal_axes
from fstasr.estimation.gaussians import Gaussians, moments_by
from fstasr.estimation.transforms import affine
from fstasr.recognition.batches import Workers
from fstasr.training.boundary_classes import (
    WITHOUT_FILE,
    counted_classes,
    listed_classes,
    tied_classes,
)
from fstasr.training.front_ends import segment_front_end
from fstasr.training.labels import LabelledSpeech, joined, takes_of, words_of
from fstasr.training.options import TrainOptions
from fstasr.training.segment_tokens import Segmented, segmented
from fstasr.training.segment_units import Tokens, context_offsets, unit_mixtures
from fstasr.types import Floats, Ints

logger = logging.getLogger(__name__)

TOKENS_A_GAUSSIAN, MOST_GAUSSIANS = 25, 30
ANTIPHONE_GAUSSIANS = 120
SEGMENT_DIMS, BOUNDARY_DIMS = 40, 50
FALSE_SEGMENTS = 200_000
MAX_ALIKE = 10_000
"""Of the boundaries of one kind, about this many at most are learned from."""
PHONE_BONUS = {True: -5.0, False: -3.0}
SEARCH = {
    True: {"acoustic_scale": 0.2, "word_penalty": 1.0, "beam": 15.0},
    False: {"acoustic_scale": 0.5, "word_penalty": 1.0, "beam": 12.0},
}
"""Both by whether there are boundary models, which add about three scores to each phone's one."""


def train_segments(
    speech: LabelledSpeech, options: TrainOptions, workers: Workers
) -> tuple[GaussianSegments, dict[str, float]]:
    trainer, has_boundaries = _Trainer(speech, options, workers), options.boundaries != "none"
    logger.info("training segment models")
    transform, tokens, false = trainer.tokens()
    count = len(speech.phones)
    units = Units.counted(options.unit_kinds, tokens.phones, tokens.worth, options.least_count)
    toward = units if options.offsets_to == "unit" else Units((), units.keys[:0])
    shifted, offsets = context_offsets(
        tokens, options.offset_kinds, options.offset_min_count, toward, count
    )
    tokens = tokens._replace(features=tokens.features + offsets[shifted.find(tokens.phones)])
    rows = np.arange(len(false))
    model = GaussianSegments(
        front_end=trainer.front_end,
        segmenter=trainer.segmenter,
        phones=speech.phones,
        words=words_of(speech) if options.sees_words else (),
        phone_beam=options.beam_for_phones,
        is_wide=options.lda,
        transform=transform,
        gaussians=unit_mixtures(tokens, units, count, trainer.fit, interpolate=options.interpolate),
        antiphone=trainer.fit(false, rows, 0 * rows, 1, most=ANTIPHONE_GAUSSIANS),
        units=units,
        offset_units=shifted,
        offsets=offsets,
        boundaries=trainer.boundaries() if has_boundaries else None,
        phone_bonus=PHONE_BONUS[has_boundaries],
    )
    return model, SEARCH[has_boundaries]


class _Trainer:
    def __init__(self, speech: LabelledSpeech, options: TrainOptions, workers: Workers) -> None:
        self._phones, self._options, self._workers = speech.phones, options, workers
        self._classes = None
        if options.boundaries not in WITHOUT_FILE:
            self._classes = listed_classes(options.boundaries, speech.phones)
        self.front_end = segment_front_end(options.sample_rate or speech.sample_rate)
        self.segmenter = options.segmenter_for(self.front_end.cepstra.frame_rate)
        takes = takes_of(speech, self.front_end, workers, perturb=options.perturb)
        self._takes: Sequence[Segmented] = segmented(takes, self.segmenter)

    def tokens(self) -> tuple[Floats, Tokens, Floats]:
        """The transform of segments' features, and under it the phones and some false segments."""
        takes, wide = self._takes, self._options.lda
        random, share = np.random.default_rng(self._options.seed), 1 + FALSE_SEGMENTS // len(takes)
        true_parts, false_parts = [], []
        for take in takes:
            windows, others = take.windows, take.false_spans(self.segmenter.longest, share, random)
            true_parts.append(windows.of_segments(*take.spans, wide=wide))
            false_parts.append(windows.of_segments(*others, wide=wide))
        phones, lengths = joined([take.phones for take in takes]), list(map(len, true_parts))
        true, false = np.concatenate(true_parts), np.concatenate(false_parts)
        transform = self._transform(true, phones.phones, SEGMENT_DIMS)
        worth = np.repeat([each.take.worth for each in takes], lengths)
        voices = np.repeat([each.take.voice for each in takes], lengths)
        tokens = Tokens(affine(true, transform), phones, worth, voices)
        return transform, tokens, affine(false if len(false) else true, transform)

    def boundaries(self) -> Boundaries:
        logger.info("training boundary models")
        takes, options, count = self._takes, self._options, len(self._phones)
        shape = count, count + 1
        kinds = [np.ravel_multi_index(_sides(take, within=count), shape) for take in takes]
        totals = np.bincount(np.concatenate(kinds), minlength=count * (count + 1))
        random = np.random.default_rng(options.seed)
        chosen = [random.random(len(each)) * totals[each] < MAX_ALIKE for each in kinds]
        pairs = list(zip(takes, kinds, chosen, strict=True))
        features = np.concatenate(
            [t.windows.of_boundaries(t.boundaries[1:][c]) for t, _, c in pairs]
        )
        heard = np.concatenate([each[c] for _, each, c in pairs])
        transform, rows = self._transform(features, heard, BOUNDARY_DIMS), np.arange(len(heard))
        features, worth = affine(features, transform), np.mean([each.take.worth for each in takes])

        if self._classes is not None:
            table = self._classes
        elif options.boundaries == "count":
            table = counted_classes(worth * totals.reshape(shape), options.least_count)
        else:
            moments = moments_by(heard, len(totals), features, rows, np.full(len(rows), worth))
            table = tied_classes(self._phones, moments.reshape(*shape, -1), 2 * options.least_count)
        some = rows[:: 1 + len(rows) // MAX_ALIKE]
        classes = np.append(table.ravel()[heard], 0 * some)
        gaussians = self.fit(features, np.append(rows, some), classes, table.max() + 1)
        return Boundaries(
            transform=transform, gaussians=gaussians, within=table[:, -1], between=table[:, :-1]
        )

    def fit(
        self, features: Floats, rows: Ints, classes: Ints, count: int, *, most: int | None = None
    ) -> Gaussians:
        sizes = np.bincount(classes, minlength=count) // TOKENS_A_GAUSSIAN
        sizes = sizes.clip(1, most or self._options.gaussians or MOST_GAUSSIANS)
        seed, over = self._options.seed, self._workers.over
        return fit_mixtures(features, rows, classes, sizes, seed=seed, over=over)

    def _transform(self, features: Floats, classes: Ints, dims: int) -> Floats:
        if self._options.lda:
            return discriminant_axes(features, classes, dims)
        return principal_axes(features, dims)


def _sides(take: Segmented, within: int) -> tuple[Ints, Ints]:
    """For each boundary but the first: the phone before it, and the one after it or `within`."""
    owners = np.arange(len(take.edges) - 1).repeat(np.diff(take.edges))
    afters = np.full(len(owners), within)
    afters[take.edges[1:] - 1] = take.phones.rights
    return take.phones.phones[owners], afters
