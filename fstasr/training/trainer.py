"""The steps of expectation and maximisation, from which a recipe makes its stages."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from fstasr.acoustic.trained import HmmSystem
from fstasr.audio.features import FrontEnd
from fstasr.errors import InputError
from fstasr.estimation import transforms
from fstasr.estimation.gaussians import Gaussians, Statistics, estimates
from fstasr.estimation.mixtures import Mixtures
from fstasr.graph.context_maps import ContextMap
from fstasr.graph.contexts import STATES
from fstasr.recognition.batches import Workers
from fstasr.training import statistics
from fstasr.training.corpus import Corpus
from fstasr.training.forward_backward import Hmms
from fstasr.training.options import TrainOptions
from fstasr.training.statistics import Alignment, Targets, View
from fstasr.types import Floats, Ints

logger = logging.getLogger(__name__)

FLOOR_SHARE = 0.01
"""Of the variance of all frames: the least that a Gaussian may have."""
PRIOR_FRAMES = 5.0
"""A new unit starts from its own frames, and so many like those of its monophone."""
STAY_RANGE = 0.01, 0.99
SAMPLE_FRAMES = 400_000
SPEAKER_FRAMES = 15_000
"""A transform is estimated from about so many frames at most: one for all, and a speaker's."""


class Trainer:
    """Holds a model, and an alignment of the corpus that outlasts changes to it."""

    def __init__(
        self, corpus: Corpus, system: HmmSystem, options: TrainOptions, workers: Workers
    ) -> None:
        self.corpus, self.system, self._options, self._workers = corpus, system, options, workers
        self._chunks, self._count = corpus.chunks(), STATES * len(corpus.numbers)
        self._alignments: list[Alignment] = []
        self._floor: Floats | None = None
        self._monophones = (STATES * corpus.phones[:, None] + np.arange(STATES)).ravel()

    @property
    def lost(self) -> list[str]:
        """The utterances that the last alignment found no path for."""
        return [id for alignment in self._alignments for id in alignment.lost]

    def align(self, *, viterbi: bool | None = None) -> float:
        """Align anew, and return the log probability of a frame."""
        stays = self.system.stays.ravel()[self._monophones].astype(np.float64)
        hmms = Hmms(self._columns(), -np.log(stays), -np.log1p(-stays))
        viterbi = self._options.viterbi if viterbi is None else viterbi
        scorer = self.system.gaussians.scorer()
        work = partial(statistics.align, self._view(), scorer, hmms, viterbi)
        self._alignments = list(self._workers.over(work, self._chunks))
        if not (frames := self.occupancy()[0].sum()):
            cause = "every recording is too short for its transcript"
            raise InputError(cause, "check that they belong together: a phone takes 30 ms or more")
        return sum(alignment.log_prob for alignment in self._alignments) / frames

    def occupancy(self) -> tuple[Floats, Floats]:
        """For each state of each context, its frames and how often it was entered."""
        frames, stays = np.zeros((2, self._count))
        for _, states, weights, staying in (each.posteriors for each in self._alignments):
            frames += np.bincount(states, weights, self._count)
            stays += np.bincount(states, staying, self._count)
        return frames, frames - stays

    def moments(self) -> Floats:
        """[states of contexts, 1 + 2 * dims]."""
        total = np.zeros((self._count, 1 + 2 * self.system.front_end.dims))
        work = partial(statistics.state_moments, self._view())
        for states, moments in self._workers.over(work, self._aligned()):
            total[states] += moments
        self._floor = FLOOR_SHARE * estimates(total.sum(axis=0), 1e-4)[1]
        return total

    def restart(self, context_map: ContextMap, moments: Floats, *, tied: bool) -> None:
        """Begin again with a Gaussian for each column of a new map, or if `tied` each phone."""
        assert self._floor is not None
        everything = moments.sum(axis=0)
        monophones = np.tile(everything / everything[0], (self.system.stays.size, 1))
        np.add.at(monophones, self._monophones, moments)
        if tied:
            pooled = monophones.reshape(-1, STATES, len(everything)).sum(axis=1)
            codebooks = context_map.monophone_of // STATES
        else:
            states, columns = context_map.matches(self.corpus.numbers)
            pooled = (PRIOR_FRAMES * monophones / monophones[:, :1])[context_map.monophone_of]
            np.add.at(pooled, columns, moments[states])
            codebooks = np.arange(len(pooled))
        gaussians = Gaussians.single(pooled, codebooks, self._floor)
        self.system = replace(self.system, context_map=context_map, gaussians=gaussians)

    def targets(self, *, spare: bool = False) -> Targets:
        """Each state's own column. Or the spare ones: those that another line hides somewhere."""
        own = self._columns()
        if not spare:
            return Targets.of(np.arange(self._count), own, self._count)
        states, columns = self.system.context_map.matches(self.corpus.numbers)
        is_spare = np.isin(columns, columns[columns != own[states]])
        return Targets.of(states[is_spare], columns[is_spare], self._count)

    def loads(self, targets: Targets) -> tuple[Floats, Floats]:
        """For each codebook, its frames and how often its states were entered."""
        gaussians, (states, columns) = self.system.gaussians, targets.spread(np.arange(self._count))
        books, count = gaussians.codebooks[columns], len(gaussians.sizes)
        frames, visits = (
            np.bincount(books, each[states], count).astype(float) for each in self.occupancy()
        )
        return frames, visits

    def update(self, targets: Targets, *, spare: bool = False) -> Statistics:
        """One step of EM within the alignment. Spare columns leave alone all that others share."""
        if self._floor is None:
            self.moments()
        assert self._floor is not None
        old, grand = self.system.gaussians, self._options.variances == "grand"
        work = partial(statistics.gaussian_sums, self._view(), old, old.scorer(), targets)
        sums = reduce(Statistics.plus, self._workers.over(work, self._aligned()))
        is_tied = np.bincount(old.codebooks, minlength=len(old.sizes)).repeat(old.sizes) > 1
        new = old.updated(sums, self._floor, grand=grand and not spare, fixed=is_tied & spare)
        new = new._replace(variances=old.variances) if grand and spare else new

        frames, visits = (
            np.bincount(self._monophones, n, self.system.stays.size) for n in self.occupancy()
        )
        stays = np.where(frames >= 1, 1 - visits / np.maximum(frames, 1), self.system.stays.ravel())
        stays = stays.clip(*STAY_RANGE).astype(np.float32).reshape(-1, STATES)
        self.system = replace(self.system, gaussians=new, stays=stays)
        return sums

    def split(self, sizes: Ints, sums: Statistics, random: np.random.Generator) -> None:
        gaussians = self.system.gaussians.split(sizes, sums.counts, random)
        self.system = replace(self.system, gaussians=gaussians)

    def project(self, spliced: FrontEnd, dims: int) -> None:
        """Change to the features that LDA finds among those of a front end. The Gaussians lapse.

        Nothing changes if there are no more frames of speech than it has features.
        """
        features, columns = self._sample(View(spliced, {}))
        if len(features) <= features.shape[1]:
            logger.warning("there is too little speech for LDA, so the features stay as they are")
            return
        taps = spliced.taps @ transforms.lda(features, columns, dims).astype(np.float32)
        self.system = replace(self.system, front_end=replace(spliced, taps=taps), transforms={})

    def rotate(self) -> None:
        """Turn the features and the means by MLLT."""
        front_end, gaussians = self.system.front_end, self.system.gaussians
        matrix = transforms.mllt(gaussians, *self._sample(self._view())).astype(np.float32)
        front_end = replace(front_end, taps=front_end.taps @ matrix)
        gaussians = gaussians._replace(means=gaussians.means @ matrix)
        self.system = replace(self.system, front_end=front_end, gaussians=gaussians)

    def adapt(self) -> None:
        """Fit each speaker's transform to the Gaussians."""
        totals: dict[str, int] = defaultdict(int)
        for sample in self.corpus.samples:
            totals[sample.voice] += sample.frames
        strides = {speaker: 1 + frames // SPEAKER_FRAMES for speaker, frames in totals.items()}
        parts = defaultdict(list)
        for speaker, *pair in self._speech(View(self.system.front_end, {}), strides):
            parts[speaker].append(pair)
        parts.pop("", None)
        old = self.system.transforms
        items = ((*map(np.concatenate, zip(*parts[s], strict=True)), old.get(s)) for s in parts)
        found = self._workers.over(partial(_refitted, self.system.gaussians.scorer()), items)
        self.system = replace(self.system, transforms=dict(zip(parts, found, strict=True)))

    def _sample(self, view: View) -> tuple[Floats, Ints]:
        stride = 1 + self.corpus.frames // SAMPLE_FRAMES
        _, features, columns = zip(*self._speech(view, defaultdict(lambda: stride)), strict=True)
        return np.concatenate(features), np.concatenate(columns)

    def _speech(self, view: View, strides: dict[str, int]) -> Iterator[tuple[str, Floats, Ints]]:
        """Of each utterance, every nth of the frames that are surely in one column of speech."""
        own = self._columns()
        for samples, alignment in self._aligned():
            frames, states, weights, _ = alignment.posteriors
            is_sure = (weights > 0.5) & (self._monophones[states] >= STATES)
            frames, columns, start = frames[is_sure], own[states[is_sure]], 0
            for sample in samples:
                first, end = frames.searchsorted([start, start + sample.frames]).tolist()
                chosen = slice(first, end, strides[sample.voice])
                yield sample.voice, view.of(sample)[frames[chosen] - start], columns[chosen]
                start += sample.frames

    def _aligned(self) -> list[statistics.Aligned]:
        return list(zip(self._chunks, self._alignments, strict=True))

    def _columns(self) -> Ints:
        return self.system.context_map.columns[self.corpus.numbers].ravel()

    def _view(self) -> View:
        return View(self.system.front_end, self.system.transforms)


def _refitted(scorer: Mixtures, speech: tuple[Floats, Ints, Floats | None]) -> Floats:
    return transforms.fmllr(scorer, speech[0], speech[1], start=speech[2], rounds=1)
