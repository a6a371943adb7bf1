"""Going through a manifest's recordings, to find the phones of their words."""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

from fstasr.errors import InputError, raise_all
from fstasr.evaluation.manifest import read_manifest
from fstasr.lattice.results import Failure, Word
from fstasr.lexicon.dictionary import Lexicon
from fstasr.progress import with_progress
from fstasr.pronunciation.corpus import PhoneCorpus, Transcription
from fstasr.pronunciation.matching import Matcher
from fstasr.recognition.aligner import Aligner, manifest_rows
from fstasr.recognition.batches import Task, map_utterances
from fstasr.recognition.sources import RulesSource
from fstasr.recognition.spelling import Tokeniser
from fstasr.recognition.utterances import Recording, Scores, Utterance
from fstasr.types import StrPath

logger = logging.getLogger(__name__)

_FILLERS = "<sil>", "[noise]", "[speech]"
Listen: TypeAlias = Callable[[Recording | Scores, str], Sequence[Word]]
"""From an utterance and its text to each word's times and phones."""


class Row(NamedTuple):
    utterance: Utterance
    """A `Failure` if the lexicon lacks one of its words."""
    words: tuple[str, ...]
    """As the lexicon spells them."""
    speaker: str | None


class Listener:
    """Each pass over the manifest fills an empty corpus, which has the lexicon and the model."""

    def __init__(
        self,
        manifest: StrPath,
        empty: PhoneCorpus,
        *,
        jobs: int,
        scheduler: str | None,
        progress: bool,
    ) -> None:
        assert empty.model is not None
        self.rows, self.model = transcribed_rows(manifest, empty.lexicon), empty.model
        self.lexicon = Lexicon(
            {word: empty.lexicon[word] for row in self.rows for word in row.words}
        )
        """Just the words that are spoken."""
        self.matcher = Matcher(self.lexicon, empty.phonetics)
        self._empty, self._jobs, self._scheduler, self._progress = empty, jobs, scheduler, progress

    def aligned(self, name: str, rules: RulesSource) -> PhoneCorpus:
        """With the variants that a forced alignment chooses, of those that some rules allow."""
        aligner = Aligner(
            lexicon=self.lexicon, rules=rules, model=self.model, mismatch_cost=math.inf
        )
        return self.listened(name, partial(_aligned, aligner))

    def listened(self, name: str, listen: Listen) -> PhoneCorpus:
        """`name` is for the log."""
        logger.info(f"{name}: {len(self.rows):,} utterances")
        rate = self.model.sample_rate
        task: Task[str, Sequence[Word]] = Task(
            function=listen, sample_rate=lambda: rate, settings=str
        )
        items = [(row.utterance, " ".join(row.words)) for row in self.rows]
        outcomes = map_utterances(task, items, jobs=self._jobs, scheduler=self._scheduler)
        if self._progress:
            outcomes = with_progress(outcomes, self.rows.__len__, lines=True)
        utterances, failures = [], []
        for row, outcome in zip(self.rows, outcomes, strict=True):
            if isinstance(outcome, Failure):
                failures.append(outcome)
            else:
                utterances.append(self._transcription(row, outcome))
        if not utterances:
            raise_all([failure.error for failure in failures])
        return replace(self._empty, utterances=tuple(utterances), failures=tuple(failures))

    def _transcription(self, row: Row, heard: Sequence[Word]) -> Transcription:
        named = (replace(word, word=name) for word, name in zip(heard, row.words, strict=True))
        path = row.utterance.path if isinstance(row.utterance, Recording) else None
        return Transcription(
            row.utterance.id, tuple(map(self.matcher.spoken, named)), row.speaker, path
        )


def transcribed_rows(manifest: StrPath, lexicon: Lexicon) -> list[Row]:
    """Those with no words are left out, with a note."""
    tokeniser, rows = Tokeniser(lexicon, _FILLERS), []
    entries = zip(manifest_rows(manifest), read_manifest(manifest), strict=True)
    for (utterance, (text, path, line)), entry in entries:
        try:
            tokens = tokeniser.tokens(text, path=path, line=line)
            words = tuple(spellings[0] for token in tokens for spellings in token.parts)
            rows.append(Row(utterance, words, entry.speaker))
        except InputError as error:
            rows.append(Row(Failure(utterance.id, error), (), entry.speaker))
    if not any(row.words for row in rows):
        raise_all([row.utterance.error for row in rows if isinstance(row.utterance, Failure)])
        raise InputError("its transcripts have no words", 'fill the column "text"', path=manifest)
    kept = [row for row in rows if row.words or isinstance(row.utterance, Failure)]
    if len(kept) < len(rows):
        logger.info(f"utterances with no words, which are not used: {len(rows) - len(kept):,}")
    return kept


def missing_words(manifest: StrPath, lexicon: Lexicon) -> Iterable[str]:
    return Tokeniser(lexicon, _FILLERS).missing(row.text for _, row in manifest_rows(manifest))


def warn_of_failures(failures: Iterable[Failure]) -> None:
    for failure in failures:
        logger.warning(f"{failure.id} is left out: {failure.error}")


def _aligned(aligner: Aligner, utterance: Recording | Scores, text: str) -> Sequence[Word]:
    return aligner.align_utterance(utterance, text).words
