"""What is worked out for each chunk of speech, wherever that runs: alignments and sums."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fstasr.audio.features import FrontEnd
from fstasr.estimation.gaussians import Gaussians, Statistics, moments_by
from fstasr.estimation.mixtures import Mixtures
from fstasr.estimation.transforms import affine
from fstasr.fst.arrays import offsets_of, ranges
from fstasr.graph.contexts import STATES
from fstasr.training.corpus import Sample
from fstasr.training.forward_backward import Hmms, Posteriors, posteriors
from fstasr.types import Floats, Ints

BEAMS = 120.0, 600.0, math.inf
"""In nats, each tried if the last leaves no complete path."""


class View(NamedTuple):
    """How cepstra become features."""

    front_end: FrontEnd
    transforms: Mapping[str, Floats]
    """By voice."""

    def of(self, sample: Sample) -> Floats:
        features = self.front_end.filtered(sample.cepstra)
        transform = self.transforms.get(sample.voice)
        return features if transform is None else affine(features, transform)

    def of_all(self, samples: Sequence[Sample]) -> Floats:
        return np.concatenate([self.of(sample) for sample in samples])


class Alignment(NamedTuple):
    """That of one chunk."""

    posteriors: Posteriors
    """Frames count through the chunk, and a state is that of one of the corpus's contexts."""
    log_prob: float
    lost: tuple[str, ...]
    """The ids of the utterances that have no path."""


Aligned = tuple[Sequence[Sample], Alignment]


class Targets(NamedTuple):
    """The columns that the frames of each state of each context are to train."""

    offsets: Ints
    columns: Ints

    @classmethod
    def of(cls, states: Ints, columns: Ints, count: int) -> "Targets":
        """From pairs that are sorted by state."""
        return cls(offsets_of(np.bincount(states, minlength=count)), columns)

    def spread(self, states: Ints) -> tuple[Ints, Ints]:
        """Pairs of a place among some states and one of that state's columns."""
        counts = np.diff(self.offsets)[states]
        places = np.repeat(np.arange(len(states)), counts)
        return places, self.columns[ranges(self.offsets[states], counts)]


def align(
    view: View, scorer: Mixtures, hmms: Hmms, viterbi: bool, chunk: Sequence[Sample]
) -> Alignment:
    """`hmms` are those of all the corpus's contexts."""
    parts = [Posteriors(*np.zeros((2, 0), np.int32), *np.zeros((2, 0), np.float32))]
    total, lost, first_frame = 0.0, [], 0
    for sample in chunk:
        firsts = STATES * sample.network.contexts
        states: Ints = np.add.outer(firsts, np.arange(STATES, dtype=np.int32)).ravel()
        needed, columns = np.unique(hmms.columns[states], return_inverse=True)
        own = Hmms(columns, hmms.stay_costs[states], hmms.move_costs[states])
        scores = scorer.of_columns(needed).log_likelihoods(view.of(sample))
        for beam in BEAMS:
            log_prob, found = posteriors(sample.network, own, scores, beam=beam, viterbi=viterbi)
            if found is not None:
                frames = (first_frame + found.frames).astype(np.int32)
                parts.append(found._replace(frames=frames, states=states[found.states]))
                total += log_prob
                break
        else:
            lost += [sample.id] * (sample.speed == 1)  # a faster copy may well be too short
        first_frame += sample.frames
    return Alignment(Posteriors(*map(np.concatenate, zip(*parts, strict=True))), total, tuple(lost))


def gaussian_sums(
    view: View, gaussians: Gaussians, scorer: Mixtures, targets: Targets, chunk: Aligned
) -> Statistics:
    frames, states, weights, _ = chunk[1].posteriors
    places, columns = targets.spread(states)
    features = view.of_all(chunk[0])
    return gaussians.statistics(scorer, features, frames[places], columns, weights[places])


def state_moments(view: View, chunk: Aligned) -> tuple[Ints, Floats]:
    """The states that have any frames, and the moments of each."""
    frames, states, weights, _ = chunk[1].posteriors
    present, places = np.unique(states, return_inverse=True)
    return present, moments_by(places, len(present), view.of_all(chunk[0]), frames, weights)
