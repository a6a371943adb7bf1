"""Adapting a model to a speaker, by a transform of the features that suits their words."""

import logging
import math
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fstasr.acoustic.model import AcousticModel, frame_model, load_model
from fstasr.acoustic.spans import Chains
from fstasr.acoustic.trained import Adaptation
from fstasr.builtin import EN_US
from fstasr.errors import InputError
from fstasr.estimation.transforms import fmllr
from fstasr.evaluation.manifest import read_manifest
from fstasr.evaluation.speakers import read_speakers
from fstasr.lattice.results import Failure, Word
from fstasr.output import check_writable
from fstasr.recognition.aligning.aligner import Aligner
from fstasr.recognition.aligning.states import fitted_words
from fstasr.recognition.aligning.transcribed import read_transcribed, speech_in, warn_of_failures
from fstasr.recognition.batches import Task, Workers
from fstasr.recognition.inputs import MANIFEST_SUFFIXES
from fstasr.recognition.missing import TreesSource
from fstasr.recognition.parallel import one_blas_thread
from fstasr.recognition.recordings import decode_recording
from fstasr.recognition.searcher import Searcher
from fstasr.recognition.sources import LexiconSource, ModelSource, RulesSource
from fstasr.recognition.utterances import Recording, Scores, Utterance
from fstasr.textfile import is_file
from fstasr.types import Floats, Ints, StrPath

logger = logging.getLogger(__name__)

MAX_FRAMES = 30_000
"""Of speech, for one transform. More would change it little."""


class Evidence(NamedTuple):
    """Frames of speech before any transform, and the column that each belongs to."""

    features: Floats
    columns: Ints


class Adapter:
    """Threads may share one."""

    def __init__(self, model: AcousticModel) -> None:
        self.model, self._target, self._chains = model, model.for_adapting(), Chains(model.hmms())

    def evidence(self, samples: Floats, words: Sequence[Word]) -> Evidence:
        """Each word's states are found within its own times."""
        frames: list[Ints] = [np.zeros(0, np.int64)]
        columns = frames.copy()
        with one_blas_thread:
            features = self.model.features(samples)
            fits = fitted_words(self.model, self._chains, features, words)
            for start, chain, (cost, states) in fits:
                if cost < math.inf and sum(map(len, frames)) < MAX_FRAMES:
                    frames.append(start + np.arange(len(states)))
                    columns.append(chain.columns[states])
        return Evidence(features[np.concatenate(frames)], np.concatenate(columns))

    def decoded_evidence(
        self, searcher: Searcher, utterance: Recording | Scores, transform: Floats | None
    ) -> Evidence:
        """That of the words which are heard with the transform so far."""
        audio = speech_in(utterance, self.model.sample_rate)
        model = self.model if transform is None else self.adapted(transform)
        result = decode_recording("", iter([audio]), model, searcher)
        return self.evidence(audio.samples, result.words)

    def transforms(self, found: Iterable[tuple[str, Evidence]]) -> dict[str, Floats]:
        """One for each speaker."""
        kept: dict[str, list[Evidence]] = defaultdict(list)
        for speaker, evidence in found:
            if sum(len(each.columns) for each in kept[speaker]) < MAX_FRAMES:
                kept[speaker].append(evidence)
        with one_blas_thread:
            return {speaker: self._transform(parts) for speaker, parts in kept.items()}

    def adapted(self, transform: Floats) -> AcousticModel:
        return self._target.transformed(transform)

    def _transform(self, parts: Sequence[Evidence]) -> Floats:
        features, columns = map(np.concatenate, zip(*parts, strict=True))
        return fmllr(self._target.mixtures, features, columns)


def with_transforms(
    adapter: Callable[[], Adapter],
    task: Task[Floats | None, Evidence],
    utterances: Iterable[Utterance],
    inputs: Iterable[StrPath],
    *,
    passes: int,
    workers: Workers,
) -> list[tuple[Utterance, Floats | None]]:
    """Each with its speaker's transform, after so many passes of a task of `decoded_evidence`.

    An utterance whose speaker the `inputs` do not name has its own, or if it fails, none.
    """
    items: list[tuple[Utterance, Floats | None]] = [(_rereadable(u), None) for u in utterances]
    named = _speakers_in(inputs)
    speakers = [named.get(each.id, f" {number}") for number, (each, _) in enumerate(items)]
    for number in range(1, passes + 1):
        logger.info(f"decoding to adapt, pass {number} of {passes}")
        found = zip(speakers, workers.over_utterances(task, items), strict=True)
        transforms = adapter().transforms((s, e) for s, e in found if isinstance(e, Evidence))
        items = [(each, transforms.get(s)) for (each, _), s in zip(items, speakers, strict=True)]
    return items


def _rereadable(utterance: Utterance) -> Utterance:
    if isinstance(utterance, Scores):
        remedy = "give the recordings, or leave out --adapt"
        raise InputError("scores cannot be adapted to a speaker", remedy, path=utterance.path)
    with suppress(OSError):  # which reading it will report
        if isinstance(utterance, Recording) and utterance.path.is_fifo():
            cause = "adapting reads a recording twice, and this is a pipe"
            raise InputError(cause, "save it to a file", path=utterance.path)
    return utterance


def _speakers_in(inputs: Iterable[StrPath]) -> Mapping[str, str]:
    """By id, as far as manifests and Kaldi data directories say."""
    speakers: dict[str, str] = {}
    for path in map(Path, inputs):
        table = (path.parent if path.name == "wav.scp" else path) / "utt2spk"
        if is_file(table):
            speakers |= read_speakers(table)
        elif is_file(path) and path.name.lower().endswith(MANIFEST_SUFFIXES):
            with suppress(InputError):  # it is among the utterances, as a failure
                speakers |= {row.id: row.speaker for row in read_manifest(path) if row.speaker}
    return speakers


def adapt_model(
    manifest: StrPath,
    output: StrPath,
    *,
    model: ModelSource = EN_US,
    lexicon: LexiconSource = None,
    rules: RulesSource = None,
    guess_missing: bool = False,
    letter_trees: TreesSource = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> tuple[AcousticModel, tuple[Failure, ...]]:
    """Adapt a model to the one speaker or channel of a manifest with transcripts, and save it.

    Returns it, and the utterances that could not be used. Its file holds only a transform and the
    place of the other model, whose graphs it can use.
    """
    base = frame_model(model)
    if np.any(base.for_adapting().front_end.offset):  # which refuses a net
        cause = "this model is already adapted"
        raise InputError(cause, "adapt the one it came from", path=base.name)
    place = Path(output).resolve()
    if base.name == str(place):
        cause = "an adapted model needs the one it came from, and cannot replace it"
        raise InputError(cause, "give -o another name", path=output)
    check_writable(output, to_read_back=True)
    rows, words, cascade = read_transcribed(manifest, lexicon, rules, guess_missing, letter_trees)
    aligner = Aligner(lexicon=words, rules=cascade, model=base, mismatch_cost=math.inf)
    items = [(row.utterance, " ".join(row.words)) for row in rows]
    adapter = Adapter(base)
    evidence, failures = Workers(jobs, scheduler, progress).successes(
        partial(_transcribed_evidence, aligner, adapter), items, base.sample_rate
    )
    warn_of_failures(failures)
    (transform,) = adapter.transforms(("", each) for each in evidence.values()).values()
    name = base.name if base.name == EN_US else f"./{os.path.relpath(base.name, place.parent)}"
    Adaptation(name, base.digest, transform).save(output)
    return load_model(output), failures


def _transcribed_evidence(
    aligner: Aligner, adapter: Adapter, utterance: Recording | Scores, text: str
) -> Evidence:
    rate = adapter.model.sample_rate
    samples = speech_in(utterance, rate).samples
    return adapter.evidence(samples, aligner.align(samples, text, sample_rate=rate).words)
