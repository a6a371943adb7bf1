"""The stages of training an HMM system. Each starts from a model alone, so any can be resumed."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fstasr.acoustic.trained import HmmSystem
from fstasr.audio.features import FrontEnd
from fstasr.errors import quote
from fstasr.estimation.gaussians import Gaussians, estimates, moments_by
from fstasr.graph.context_maps import ContextMap, Line
from fstasr.graph.contexts import STATES
from fstasr.recognition.batches import Workers
from fstasr.training.corpus import Corpus
from fstasr.training.front_ends import spliced
from fstasr.training.maps import counted_lines, tied_lines
from fstasr.training.options import TrainOptions
from fstasr.training.sizes import Sizes
from fstasr.training.trainer import FLOOR_SHARE, Trainer
from fstasr.types import Floats, Ints

logger = logging.getLogger(__name__)

FLAT_FRAMES = 150_000
"""Monophones start on so many frames of the shortest utterances, which are the easiest to align."""
FLAT_STEPS = 6
QUIET_SHARE = 0.1
LDA_DIMS = 40
FIRST_SHARE = 0.5
"""The size of a model that serves only to align for the next."""
REFIT_STEPS = 4

Stage = Callable[[HmmSystem], HmmSystem]


class Stages:
    def __init__(
        self,
        corpus: Corpus,
        options: TrainOptions,
        lines: Sequence[Line] | None,
        groups: Mapping[str, str],
        workers: Workers,
    ) -> None:
        """`lines` are those of a user's map, and `groups` has the group of each speaker, if any."""
        self._corpus, self._options, self._lines = corpus, options, lines
        self._groups, self._workers = groups, workers
        self._early = corpus.originals().shortest(FLAT_FRAMES)
        self.log_probs: dict[str, list[float]] = {}
        """By stage, that of a frame at each alignment."""
        self.lost: list[str] = []

    def listed(self) -> list[Stage]:
        options = self._options
        speakers = {sample.speaker for sample in self._corpus.samples} - {""}
        names = ["contexts", *["LDA"] * options.lda]
        names += ["speakers"] * (options.speaker_adaptive and len(speakers) > 1)
        shares = [FIRST_SHARE] * (len(names) - 1) + [1.0]
        later = (partial(self._in_context, *each) for each in zip(names, shares, strict=True))
        return [self._monophones, *later, self._finish]

    def flat_start(self, front_end: FrontEnd) -> HmmSystem:
        """Every state is like all frames, but those of silence are like the quietest."""
        contexts, samples = self._corpus.contexts, self._early.samples
        features = np.concatenate([front_end.filtered(sample.cepstra) for sample in samples])
        frames = np.arange(len(features))
        is_loud = features[:, 0] > np.quantile(features[:, 0], QUIET_SHARE)
        quiet, loud = moments_by(is_loud.astype(int), 2, features, frames, np.ones(len(frames)))
        moments = np.tile(quiet + loud, (STATES * len(contexts.phones), 1))
        floor, moments[:STATES] = FLOOR_SHARE * estimates(quiet + loud, 1e-4)[1], quiet
        gaussians = Gaussians.single(moments, np.arange(len(moments)), floor)
        stays = np.full((len(contexts.phones), STATES), 0.7, np.float32)
        return HmmSystem(
            front_end=front_end, context_map=ContextMap(contexts), stays=stays, gaussians=gaussians
        )

    def _monophones(self, system: HmmSystem) -> HmmSystem:
        options = replace(self._options, mixtures="auto", gaussians=None)
        trainer = Trainer(self._early, system, options, self._workers)
        for _ in range(FLAT_STEPS):  # with flat states all paths tie, so there is no best one
            self._align("flat start", trainer, viterbi=False)
            trainer.update(trainer.targets())
        steps = self._options.steps // 2
        sizes = Sizes(options, trainer.corpus.frames, FIRST_SHARE).of_monophones(trainer)
        self._grow("monophones", trainer, sizes, steps, range(0, steps, 2))
        return trainer.system

    def _in_context(self, name: str, share: float, system: HmmSystem) -> HmmSystem:
        """Align with the last model, change the features if `name` says so, and begin anew."""
        options, steps = self._options, self._options.steps
        if share < 1 and options.mixtures != "auto":
            options = replace(options, mixtures="auto", gaussians=None)
        corpus = self._corpus if share == 1 else self._corpus.originals()
        trainer = Trainer(corpus, system, options, self._workers)
        self._align(f"before {name}", trainer)
        if name == "LDA":
            trainer.project(spliced(system.front_end), LDA_DIMS)
        elif name == "speakers":
            trainer.adapt()
        sizes, moments = Sizes(options, corpus.worth(), share), trainer.moments()
        lines = self._lines_for(trainer, moments, sizes) if self._lines is None else self._lines
        context_map = ContextMap(self._corpus.contexts, lines)
        trainer.restart(context_map, moments, tied=options.mixtures == "tied")

        steps = steps if share == 1 else max(4, steps * 3 // 5)
        change = {"LDA": trainer.rotate, "speakers": trainer.adapt}.get(name)
        times = np.linspace(1, steps // 2, 4).astype(int).tolist()
        changes = dict.fromkeys(times, change) if change else {}
        realign = [steps // 2, steps - 3] if share == 1 else [steps // 2]
        codebooks = sizes.of_codebooks(trainer, trainer.targets())
        self._grow(name, trainer, codebooks, steps, realign, changes)
        return trainer.system

    def _lines_for(self, trainer: Trainer, moments: Floats, sizes: Sizes) -> list[Line]:
        contexts, numbers, options = self._corpus.contexts, self._corpus.numbers, self._options
        copies = len(trainer.corpus.samples) / len(trainer.corpus.originals().samples)
        visits = trainer.occupancy()[1][::STATES] / copies
        lines = counted_lines(options.context, contexts, numbers, visits, options.least_count)
        if options.context == "tree":
            by_context = moments.reshape(len(numbers), STATES, -1)
            lines += tied_lines(contexts, numbers, by_context, sizes.states)
        return lines

    def _finish(self, system: HmmSystem) -> HmmSystem:
        """Train the spare units, and from one last alignment the other sets of Gaussians."""
        trainer = Trainer(self._corpus, system, self._options, self._workers)
        self._align("final", trainer)
        self.lost = trainer.lost
        own, spare = trainer.targets(), trainer.targets(spare=True)
        sizes = Sizes(self._options, self._corpus.worth(), 1).of_codebooks(trainer, spare, like=own)
        self._grow("spare units", trainer, sizes, self._options.steps // 2, (), spare=True)
        normalised = None
        if trainer.system.transforms:
            normalised = trainer.system.gaussians
            trainer.system = replace(trainer.system, transforms={})
            _refit(trainer)
        groups, lost = {}, set(self.lost)
        aligned = [sample for sample in self._corpus.samples if sample.id not in lost]
        for group in sorted(set(self._groups.values())):
            members = self._corpus.only(s for s in aligned if self._groups.get(s.speaker) == group)
            if not members.samples:
                logger.warning(f"the group {quote(group)} is left out, as all its utterances are")
                continue
            own_trainer = Trainer(members, trainer.system, self._options, self._workers)
            self._align(f"group {group}", own_trainer)
            groups[group] = _refit(own_trainer)
        return replace(trainer.system, normalised=normalised, groups=groups)

    def _grow(
        self,
        name: str,
        trainer: Trainer,
        sizes: Ints,
        steps: int,
        realign: Sequence[int],
        changes: Mapping[int, Callable[[], None]] = {},
        *,
        spare: bool = False,
    ) -> None:
        """Estimate so many times, splitting Gaussians evenly over the first two thirds."""
        random = np.random.default_rng([self._options.seed, *name.encode()])
        targets = trainer.targets(spare=spare)
        growing = max(1, 2 * steps // 3)
        for step in range(steps if len(targets.columns) else 0):
            if step in realign:
                self._align(name, trainer)
            if step in changes:
                changes[step]()
            sums = trainer.update(targets, spare=spare)
            if step < growing:
                trainer.split(1 + -((1 - sizes) * (step + 1) // growing), sums, random)

    def _align(self, name: str, trainer: Trainer, *, viterbi: bool | None = None) -> None:
        log_prob, gaussians = trainer.align(viterbi=viterbi), trainer.system.gaussians
        self.log_probs.setdefault(name, []).append(log_prob)
        logger.info(
            f"{name + ':':<17}{len(gaussians.codebooks):>7,} states "
            f"{len(gaussians.means):>8,} Gaussians  {log_prob:8.3f} a frame"
        )


def _refit(trainer: Trainer) -> Gaussians:
    """Within the alignment that it has, on the features that it now has."""
    for spare in False, True:
        targets = trainer.targets(spare=spare)
        for _ in range(REFIT_STEPS if len(targets.columns) else 0):
            trainer.update(targets, spare=spare)
    return trainer.system.gaussians
