"""Training a posterior segment model."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from fstasr.acoustic.segmental.posterior import PosteriorSegments, replication_errors
from fstasr.audio.bands import BandWindows, change_features, normalised
from fstasr.audio.segmenter import Segmenter
from fstasr.estimation.net import Net
from fstasr.recognition.batches import Workers
from fstasr.training import nets
from fstasr.training.front_ends import band_front_end
from fstasr.training.labels import LabelledSpeech, Take, log_priors, takes_of
from fstasr.training.options import TrainOptions
from fstasr.training.segment_tokens import Segmented, segmented
from fstasr.types import Floats, Ints

logger = logging.getLogger(__name__)

DISPLACEMENT_FRAMES = 6
_DISPLACEMENTS = DISPLACEMENT_FRAMES * np.array(
    [(-1, 0), (1, 0), (0, -1), (0, 1), (1, -1), (-1, 1)]
)
FALSE_SEGMENTS = 400_000
HIDDEN, JUDGE_HIDDEN, REPLICATOR_HIDDEN, SEGMENTER_HIDDEN = 200, 100, 25, 20
EXAMPLES, EPOCHS = 2_000_000, (2.0, 15.0)
DECAY = 3e-4
SEGMENTER_FRAMES = 200_000
WEIGHTS = {
    "none": (0.0, -0.5),
    "anti-phones": (0.9, 2.2),
    "near-misses": (0.9, 2.2),
    "odds": (0.5, 1.4),
    "replicator": (0.1, -0.3),
    "edges": (0.45, 1.0),
}
"""The exponent of the segment probability, and the bonus for each phone."""
PRIOR_EXPONENT = 0.2
"""Dividing by the whole prior lets rare phones in everywhere."""
SEARCH = {"acoustic_scale": 1.5, "word_penalty": -2.0, "beam": 22.0}


def train_posterior(
    speech: LabelledSpeech, options: TrainOptions, workers: Workers
) -> tuple[PosteriorSegments, dict[str, float]]:
    front_end = band_front_end(options.sample_rate or speech.sample_rate)
    takes = takes_of(speech, front_end, workers, perturb=options.perturb)
    logger.info("training segment classifiers")
    with threadpool_limits(workers.jobs, "blas"):
        segmenter = _segmenter(takes, options, front_end.cepstra.frame_rate)
        true, phones, false = _tokens(segmented(takes, segmenter), segmenter, options)
        standardiser, count = nets.standardiser(true), len(speech.phones)
        true, false = standardiser(true), standardiser(false)
        model = PosteriorSegments(
            front_end=front_end,
            segmenter=segmenter,
            phones=speech.phones,
            phone_beam=options.beam_for_phones,
            normalisation=options.normalisation,
            standardiser=standardiser,
            classifier=_classifier(true, phones, count, options),
            log_priors=log_priors(np.bincount(phones, minlength=count)),
            judgement=options.segment_probability,
            judge=None,
            prior_exponent=PRIOR_EXPONENT,
            segment_exponent=WEIGHTS[options.segment_probability][0],
            phone_bonus=WEIGHTS[options.segment_probability][1],
        )
        return _with_judge(model, true, false, options.seed), SEARCH


def boundary_targets(edges: Ints) -> Floats:
    """For each frame up to the last edge: 1 at an edge, falling to 0 midway between two."""
    places = np.interp(np.arange(edges[-1] + 1), edges, np.arange(len(edges)))
    return (2 * (places % 1) - 1) ** 6


def displaced(starts: Ints, ends: Ints, frames: int) -> tuple[Ints, Ints]:
    """Six anti-phones for each phone, less those that are empty or are phones themselves."""
    firsts, lasts = (np.column_stack([starts, ends]) + _DISPLACEMENTS[:, None]).reshape(-1, 2).T
    is_false = ~np.isin(firsts << 32 | lasts, starts << 32 | ends)
    kept = is_false & (firsts >= 0) & (firsts < lasts) & (lasts <= frames)
    return firsts[kept], lasts[kept]


def _segmenter(takes: Sequence[Take], options: TrainOptions, frame_rate: int) -> Segmenter:
    net = None
    if options.segmenter.startswith("learned") or options.segment_probability == "edges":
        some = takes[:: 1 + sum(len(take.frames) for take in takes) // SEGMENTER_FRAMES]
        features = np.concatenate([change_features(take.frames) for take in some])
        targets = np.concatenate([boundary_targets(np.unique([0, *take.edges])) for take in some])
        first = nets.standardiser(features)
        features, targets, seed = first(features), targets[:, None], options.seed
        net = first.then(nets.fit_regressor(features, targets, hidden=SEGMENTER_HIDDEN, seed=seed))
    return options.segmenter_for(frame_rate, net)


def _tokens(
    takes: Sequence[Segmented], segmenter: Segmenter, options: TrainOptions
) -> tuple[Floats, Ints, Floats]:
    """The features of phones, which those are, and the features of anti-phones.

    Half of the last are displaced phones. The rest are from the network, since the search will ask
    about segments that are far from any phone too.
    """
    random, share = np.random.default_rng(options.seed), 1 + FALSE_SEGMENTS // (2 * len(takes))
    true, false = [], []
    for take in takes:
        windows = BandWindows(normalised(take.take.frames, options.normalisation))
        true.append(windows.of_segments(*take.spans))
        near = np.array(displaced(*take.spans, len(take.take.frames)))
        count = min(share, near.shape[1])
        false.append(windows.of_segments(*random.permutation(near, axis=1)[:, :count]))
        false.append(windows.of_segments(*take.false_spans(segmenter.longest, count, random)))
    phones = np.concatenate([take.phones.phones for take in takes])
    return np.concatenate(true), phones, np.concatenate(false)


def _classifier(features: Floats, phones: Ints, count: int, options: TrainOptions) -> Net:
    first = nets.standardiser(features)
    if options.projection != "none":
        some = slice(None, None, 1 + len(phones) // 50_000)
        is_kernel, seed = options.projection == "kernel-lda", options.seed
        first = nets.fit_projection(features[some], phones[some], is_kernel=is_kernel, seed=seed)
        first = first.then(nets.standardiser(first(features[some])))
    parts = np.array_split(features, 1 + len(phones) // 20_000)
    features = np.concatenate([first(part) for part in parts])
    if options.classifier == "svm":
        return first.then(nets.fit_svm(features, phones, count, seed=options.seed))
    net = nets.fit_classifier(
        features.__getitem__,
        phones,
        count,
        hidden=[options.hidden or HIDDEN] * (options.layers or 2),
        epochs=options.epochs or float(np.clip(EXAMPLES / len(phones), *EPOCHS)),
        seed=options.seed,
        evenness=options.even_sampling,
        decay=DECAY,
    )
    return first.then(net)


def _with_judge(
    model: PosteriorSegments, true: Floats, false: Floats, seed: int
) -> PosteriorSegments:
    if model.judgement in ("none", "edges"):
        return model
    if model.judgement == "replicator":
        judge = nets.fit_regressor(true, true, hidden=REPLICATOR_HIDDEN, seed=seed)
        usual, high = np.quantile(replication_errors(judge, true), [0.5, 0.9]).tolist()
        return replace(model, judge=judge, error_slope=2 / (high - usual + 1e-6), error_offset=high)
    features, classes = np.vstack([false, true]), np.repeat([0, 1], [len(false), len(true)])
    epochs = float(np.clip(EXAMPLES / len(classes), *EPOCHS))
    judge = nets.fit_classifier(
        features.__getitem__,
        classes,
        2,
        hidden=[JUDGE_HIDDEN] * 2,
        epochs=epochs,
        seed=seed,
        decay=DECAY / 10,
    )
    return replace(model, judge=judge)
