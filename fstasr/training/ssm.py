"""Training a stochastic segment model."""

import logging

import numpy as np

from fstasr.acoustic.segmental.durations import Durations
from fstasr.acoustic.segmental.ssm import REGIONS, Regions, StochasticSegments, region_edges
from fstasr.audio.features import FrontEnd
from fstasr.estimation.fitting import SAMPLE_TOKENS, discriminant_axes, fit_mixtures
from fstasr.recognition.batches import Workers
from fstasr.training.front_ends import frame_front_end, plain, spliced
from fstasr.training.labels import LabelledSpeech, Take, takes_of
from fstasr.training.options import TrainOptions
from fstasr.training.stages import LDA_DIMS
from fstasr.training.tied_states import tied_states
from fstasr.types import Floats, Ints

logger = logging.getLogger(__name__)

STATES_AN_HOUR = 350
"""For one hour. Each tied state has two or three distributions."""
FRAMES_A_GAUSSIAN, MOST_GAUSSIANS = 60, 12
DURATION_WEIGHT = 5.0
SEARCH = {"acoustic_scale": 0.08, "word_penalty": 1.0, "beam": 15.0}
_THIRDS = [0, 3, 5]
"""The first region of each state."""


def train_ssm(
    speech: LabelledSpeech, options: TrainOptions, workers: Workers
) -> tuple[StochasticSegments, dict[str, float]]:
    front_end = frame_front_end(options.sample_rate or speech.sample_rate)
    takes = takes_of(speech, plain(front_end.cepstra), workers, perturb=options.perturb)

    def in_thirds(take: Take) -> tuple[Floats, Ints]:
        starts = take.edges[:-1, None] + region_edges(np.diff(take.edges))[:, _THIRDS]
        return _features(front_end, take), np.append(starts, take.edges[-1])

    states = tied_states(speech.phones, takes, in_thirds, STATES_AN_HOUR, options)
    regions = Regions(states)

    def columns_of(take: Take) -> Ints:
        columns = regions.columns(take.phones.phones, states.of(*take.phones[:4]))
        return columns.repeat(np.diff(region_edges(np.diff(take.edges))).reshape(-1))

    columns = [columns_of(take) for take in takes]
    if options.lda:
        wide, step = spliced(front_end), 1 + sum(map(len, columns)) // SAMPLE_TOKENS
        sample = np.concatenate([_features(wide, take)[::step] for take in takes])
        classes = np.concatenate([each[::step] for each in columns])
        front_end = wide.transformed(discriminant_axes(sample, classes, LDA_DIMS))

    logger.info(f"training {regions.count:,} distributions, {REGIONS} to a phone")
    features = np.concatenate([_features(front_end, take) for take in takes])
    classes, worth = np.concatenate(columns), np.mean([take.worth for take in takes])
    sizes = (worth * np.bincount(classes, minlength=regions.count) // FRAMES_A_GAUSSIAN).astype(int)
    sizes, rows = sizes.clip(1, options.gaussians or MOST_GAUSSIANS), np.arange(len(classes))
    phones = np.concatenate([take.phones.phones for take in takes])
    lengths = np.concatenate([np.diff(take.edges) for take in takes])
    gaussians = fit_mixtures(features, rows, classes, sizes, seed=options.seed, over=workers.over)
    model = StochasticSegments(
        front_end=front_end,
        segmenter=options.segmenter_for(front_end.cepstra.frame_rate),
        phones=speech.phones,
        phone_beam=options.beam_for_phones,
        states=states,
        gaussians=gaussians,
        durations=Durations.of(phones, lengths, len(speech.phones)),
        duration_weight=DURATION_WEIGHT,
    )
    return model, SEARCH


def _features(front_end: FrontEnd, take: Take) -> Floats:
    return front_end.filtered(front_end.padded(take.frames))
