"""The speech to train on, held as cepstra and as the graphs of its transcripts."""

import hashlib
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import NamedTuple, Self

import numpy as np
import soxr

from fstasr.audio.features import REACH, FrontEnd
from fstasr.audio.reading import Audio
from fstasr.errors import BudgetError, InputError
from fstasr.fst.arrays import EPSILON
from fstasr.fst.convert import from_pynini, to_pynini
from fstasr.graph.acoustics import ModelIdentity
from fstasr.graph.contexts import Contexts
from fstasr.graph.options import CompileOptions
from fstasr.lattice.results import Failure
from fstasr.lexicon.dictionary import Lexicon
from fstasr.recognition.aligning.graph import TranscriptCompiler
from fstasr.recognition.aligning.spelling import Token
from fstasr.recognition.aligning.transcribed import Row, speech_in
from fstasr.recognition.batches import Workers
from fstasr.recognition.utterances import Recording, Scores
from fstasr.rules.rewriter import Rewriter
from fstasr.training.forward_backward import Network
from fstasr.types import Floats, Ints

MAX_SECONDS = 120
OTHER_SPEEDS = 0.9, 1.1
"""Those of Ko, Peddinti, Povey and Khudanpur (2015)."""
COPY_WORTH = 0.25
CHUNK_FRAMES = 100_000
MIN_CHUNKS = 8
"""Statistics are summed by chunks that depend on the speech alone, so that the number of jobs
changes no bit of the result."""
_Label = tuple[Sequence[str], str]
"""Words and their speaker."""


class Sample(NamedTuple):
    id: str
    speaker: str
    """Empty if it is not known."""
    cepstra: Floats
    """Normalised, with `REACH` more frames at each end."""
    network: Network
    is_narrow: bool = False
    """Whether it was sampled too slowly to have all the model's frequencies."""
    speed: float = 1.0
    """At any other, it is a copy that sounds like another speaker."""

    @property
    def voice(self) -> str:
        """What has a transform of its own. Empty if the speaker is not known."""
        return self.speaker and f"{self.speaker} at {self.speed}"

    @property
    def frames(self) -> int:
        return len(self.cepstra) - 2 * REACH


@dataclass(frozen=True, eq=False)
class Corpus:
    samples: Sequence[Sample]
    contexts: Contexts
    numbers: Ints
    """Those of the contexts in the networks, which name each by its place here."""
    failures: tuple[Failure, ...] = ()

    @property
    def frames(self) -> int:
        return sum(sample.frames for sample in self.samples)

    @property
    def phones(self) -> Ints:
        """That of each of its contexts."""
        return self.contexts.bases[np.unravel_index(self.numbers, self.contexts.shape)[0]]

    def chunks(self) -> list[list[Sample]]:
        count = max(MIN_CHUNKS, self.frames // CHUNK_FRAMES)
        lengths = np.array([sample.frames for sample in self.samples])
        places = (np.cumsum(lengths) - lengths) * count // self.frames
        pairs = groupby(zip(places.tolist(), self.samples, strict=True), lambda pair: pair[0])
        return [[sample for _, sample in chunk] for _, chunk in pairs]

    def only(self, samples: Iterable[Sample]) -> Self:
        return replace(self, samples=list(samples))

    def originals(self) -> Self:
        return self.only(sample for sample in self.samples if sample.speed == 1)

    def worth(self) -> int:
        """In frames of fresh speech."""
        own = self.originals().frames
        return own + round(COPY_WORTH * (self.frames - own))

    def shortest(self, frames: int) -> Self:
        """The shortest utterances, up to so many frames, but at least one."""
        ranked = sorted(self.samples, key=lambda sample: sample.frames)
        count = np.searchsorted(np.cumsum([sample.frames for sample in ranked]), frames)
        return self.only(ranked[: max(int(count), 1)])

    def digest(self) -> str:
        digest = hashlib.sha256(repr(self.contexts).encode() + self.numbers.tobytes())
        for sample in self.samples:
            digest.update(repr(sample.speaker).encode() + sample.cepstra.tobytes())
            digest.update(b"".join(array.tobytes() for array in sample.network))
        return digest.hexdigest()


def read_corpus(
    rows: Sequence[Row],
    lexicon: Lexicon,
    rules: Rewriter | None,
    contexts: Contexts,
    front_end: FrontEnd,
    workers: Workers,
    *,
    perturb: bool,
) -> Corpus:
    """`lexicon` has just the words of the rows. Those that fail are left out."""
    identity = ModelIdentity("", "", 0.01)
    compiler = TranscriptCompiler(
        lexicon, rules, contexts.untied(), identity, CompileOptions(), math.inf
    )
    function, rate = partial(_samples, compiler, front_end, perturb), front_end.cepstra.sample_rate
    items = [(row.utterance, (row.words, row.speaker or "")) for row in rows]
    read, failures = workers.successes(function, items, rate)
    samples = [sample for each in read.values() for sample in each]
    numbers = np.unique(np.concatenate([sample.network.contexts for sample in samples]))

    def renumbered(sample: Sample) -> Sample:
        places = numbers.searchsorted(sample.network.contexts).astype(np.int32)
        return sample._replace(network=sample.network._replace(contexts=places))

    return Corpus(list(map(renumbered, samples)), contexts, numbers, failures)


def _samples(
    compiler: TranscriptCompiler,
    front_end: FrontEnd,
    perturb: bool,
    utterance: Recording | Scores,
    label: _Label,
) -> list[Sample]:
    """The utterance, and any copies of it at other speeds."""
    rate = front_end.cepstra.sample_rate
    audio = short_speech_in(utterance, rate)
    network, samples = network_of(compiler, label[0]), []
    is_narrow = audio.source_rate < 2 * front_end.cepstra.highest_hertz
    for speed, sound in at_speeds(audio.samples, rate, perturb=perturb):
        if not len(cepstra := front_end.cepstra(sound)):
            raise InputError("the recording is shorter than a frame", "check that it is whole")
        padded = front_end.padded(front_end.normalise(cepstra))
        samples.append(Sample(utterance.id, label[1], padded, network, is_narrow, speed))
    return samples


def short_speech_in(utterance: Recording | Scores, sample_rate: int) -> Audio:
    if len((audio := speech_in(utterance, sample_rate)).samples) > MAX_SECONDS * sample_rate:
        cause = f"it lasts more than {MAX_SECONDS} s"
        raise BudgetError(cause, "cut it at pauses, and its transcript with it")
    return audio


def at_speeds(samples: Floats, rate: int, *, perturb: bool) -> Iterator[tuple[float, Floats]]:
    yield 1.0, samples
    for speed in OTHER_SPEEDS if perturb else ():
        yield speed, soxr.resample(samples, speed * rate, rate)


def network_of(compiler: TranscriptCompiler, words: Sequence[str]) -> Network:
    """The compiler's HMMs are numbered as the contexts are."""
    graph = compiler.compile([Token(word, [[word]]) for word in words])
    assert graph.acoustics is not None
    fst = from_pynini(to_pynini(graph.fst.with_arcs(olabel=EPSILON)).rmepsilon())
    assert fst.start == 0
    arcs, contexts = fst.arcs, graph.acoustics.units["hmm"][fst.arcs["ilabel"]]
    offsets, targets = fst.offsets.astype(np.int32), arcs["target"].astype(np.int32)
    costs, final_costs = arcs["cost"].copy(), fst.final_costs.copy()
    return Network(offsets, targets, costs, final_costs, contexts.astype(np.int32))
