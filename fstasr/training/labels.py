"""Speech with the times of its phones, from forced alignment, for the models that need them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from fstasr.acoustic.model import AcousticModel
from fstasr.acoustic.segmental.durations import Durations
from fstasr.acoustic.segmental.phone_table import PhoneTable
from fstasr.acoustic.segmental.scorer import PAUSE, InContext
from fstasr.acoustic.spans import Chains
from fstasr.audio.features import FrontEnd
from fstasr.errors import InputError, raise_all
from fstasr.graph.contexts import STATES
from fstasr.graph.hmms import Position
from fstasr.lattice.results import Failure, Phone, Word
from fstasr.recognition.aligning.aligner import Aligner
from fstasr.recognition.aligning.states import fitted_words
from fstasr.recognition.aligning.transcribed import Row, Transcribed
from fstasr.recognition.batches import Workers
from fstasr.recognition.utterances import Recording, Scores
from fstasr.training.corpus import COPY_WORTH, at_speeds, short_speech_in
from fstasr.types import Floats, Ints, StrPath


class Labels(NamedTuple):
    """The phones and pauses that cover an utterance."""

    phones: InContext
    seconds: Floats
    """[STATES * phones + 1]: where each state of each starts, and where the last ends."""


class Take(NamedTuple):
    """An utterance at one speed."""

    frames: Floats
    """What a front end makes of it."""
    phones: InContext
    state_edges: Ints
    """As `Labels.seconds`, in frames."""
    worth: float
    """A copy at another speed is worth less than fresh speech."""
    voice: int
    """The same for all takes of one speaker, or where none is named, of one utterance."""

    @property
    def edges(self) -> Ints:
        """Those of its phones."""
        return self.state_edges[::STATES]


@dataclass(frozen=True, eq=False, repr=False)
class LabelledSpeech:
    """Recordings with the times of their phones. Get it from `label_speech`."""

    phones: tuple[str, ...]
    """The aligner's, with silence first."""
    failures: tuple[Failure, ...]
    """The utterances that could not be read or aligned."""
    sample_rate: int
    """That of a model which is trained on it, by default."""
    _words: tuple[str, ...]
    _rows: Sequence[tuple[Row, Labels]]
    _last: dict[str, list[Take]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<LabelledSpeech of {len(self):,} utterances>"

    def save_phone_table(self, path: StrPath, *, frame_seconds: float = 0.01) -> None:
        """Write the prior and the duration of each phone, for a net with frames so far apart."""
        if not 0 < frame_seconds < 1e6:
            raise InputError(f"a frame lasts {frame_seconds} s", "give a time such as 0.01")
        phones = np.concatenate([labels.phones.phones for _, labels in self._rows])
        seconds = np.concatenate([np.diff(labels.seconds[::STATES]) for _, labels in self._rows])
        frames = seconds / frame_seconds
        priors = log_priors(np.bincount(phones, frames, len(self.phones)))
        durations = Durations.of(phones, frames, len(self.phones))
        PhoneTable(self.phones, priors, durations).save(path)


def words_of(speech: LabelledSpeech) -> tuple[str, ...]:
    return speech._words


def labelled(
    speech: Transcribed, model: AcousticModel, sample_rate: int, workers: Workers
) -> LabelledSpeech:
    rows, lexicon, rules = speech
    hmms = model.hmms()
    others = set(hmms.plain(hmms.phones)) - {hmms.silence, *hmms.noises.values()}
    phones = hmms.silence, *sorted(others)
    words = tuple(sorted({word.casefold() for row in rows for word in row.words}))
    aligner = Aligner(lexicon=lexicon, rules=rules, model=model, mismatch_cost=math.inf)
    numbers = [{name: number for number, name in enumerate(names)} for names in (phones, words)]
    function = partial(_labels, aligner, model, Chains(hmms), numbers[0], numbers[1])
    items = [(row.utterance, " ".join(row.words)) for row in rows]
    found, failures = workers.successes(function, items, model.sample_rate)
    kept = [(rows[index], labels) for index, labels in found.items()]
    return LabelledSpeech(phones, failures, sample_rate, words, kept)


def takes_of(
    speech: LabelledSpeech, front_end: FrontEnd, workers: Workers, *, perturb: bool
) -> list[Take]:
    """The last ones are kept, so that training several models reads the recordings once."""
    key = repr((front_end.cepstra, front_end.subtract_mean, front_end.unit_variance, perturb))
    key += front_end.taps.tobytes().hex()
    if key not in speech._last:
        speech._last.clear()
        voices: dict[str, int] = {}
        items = [
            (row.utterance, (labels, voices.setdefault(row.speaker or f" {n}", len(voices))))
            for n, (row, labels) in enumerate(speech._rows)
        ]
        function, rate = partial(_takes, front_end, perturb), front_end.cepstra.sample_rate
        read, failures = workers.successes(function, items, rate)
        raise_all([failure.error for failure in failures])
        speech._last[key] = [take for each in read.values() for take in each if len(take.frames)]
    return speech._last[key]


def log_priors(counts: Ints | Floats) -> Floats:
    """With one more of each class, so that none is impossible."""
    return np.log((counts + 1) / (counts + 1).sum())


def joined(parts: Sequence[InContext]) -> InContext:
    return InContext(*map(np.concatenate, zip(*parts, strict=True)))


def in_a_row(phones: Ints, places: Ints, words: Ints) -> InContext:
    """Phones that follow each other, with silence beyond both ends."""
    lefts, rights = np.append(PAUSE, phones[:-1]), np.append(phones[1:], PAUSE)
    return InContext(lefts, phones, rights, places, words)


def _labels(
    aligner: Aligner,
    model: AcousticModel,
    chains: Chains,
    phones: Mapping[str, int],
    words: Mapping[str, int],
    utterance: Recording | Scores,
    text: str,
) -> Labels:
    """`phones` start with silence. One that is not among them, a noise, counts as a pause."""
    samples = short_speech_in(utterance, model.sample_rate).samples
    features = model.features(samples)
    heard = aligner.align(samples, text, sample_rate=model.sample_rate)
    items = _with_pauses(heard.words, next(iter(phones)), len(features) * model.frame_seconds)
    fits, edges, rows = fitted_words(model, chains, features, items), [], []
    for item, (start, chain, fit) in zip(items, fits, strict=True):
        count = len(item.phones)
        firsts = np.ceil(np.arange(STATES * count) * chain.length / STATES)
        evenly = np.arange(STATES * count) * len(fit.states) // (STATES * count)
        edges.append(start + (fit.states.searchsorted(firsts) if fit.cost < math.inf else evenly))
        word = words.get(item.word.casefold(), -1)
        for n, phone in enumerate(item.phones):
            place = Position((n == 0) + 2 * (n == count - 1))
            rows.append((phones.get(phone.phone, PAUSE), place, word))
    seconds = np.append(np.concatenate(edges), len(features)) * model.frame_seconds
    return Labels(in_a_row(*np.array(rows, np.int64).T), seconds)


def _with_pauses(words: Sequence[Word], silence: str, seconds: float) -> list[Word]:
    items, time = [], 0.0
    for word in *words, Word("", seconds, seconds):
        if word.start - time > 1e-4:
            items.append(Word("", time, word.start, (Phone(silence, time, word.start),)))
        items += [word] * bool(word.phones)
        time = word.end
    return items


def _takes(
    front_end: FrontEnd, perturb: bool, utterance: Recording | Scores, label: tuple[Labels, int]
) -> list[Take]:
    (phones, seconds), voice = label
    rate, takes = front_end.cepstra.sample_rate, []
    for speed, sound in at_speeds(short_speech_in(utterance, rate).samples, rate, perturb=perturb):
        frames = front_end.features(sound)
        edges = np.round(seconds / speed * rate / front_end.cepstra.shift_samples).astype(np.int64)
        edges = np.append(edges[:-1].clip(max=len(frames)), len(frames))
        takes.append(Take(frames, phones, edges, 1.0 if speed == 1 else COPY_WORTH, voice))
    return takes
