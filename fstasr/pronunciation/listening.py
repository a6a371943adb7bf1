"""Going through a manifest's recordings, to find the phones of their words."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from fstasr.lattice.results import Word
from fstasr.lexicon.dictionary import Lexicon
from fstasr.pronunciation.corpus import PhoneCorpus, Transcription
from fstasr.pronunciation.matching import Matcher
from fstasr.recognition.aligning.aligner import Aligner
from fstasr.recognition.aligning.transcribed import Row, transcribed_rows
from fstasr.recognition.batches import Workers
from fstasr.recognition.sources import RulesSource
from fstasr.recognition.utterances import Recording, Scores
from fstasr.types import StrPath

logger = logging.getLogger(__name__)

Listen: TypeAlias = Callable[[Recording | Scores, str], Sequence[Word]]
"""From an utterance and its text to each word's times and phones."""


class Listener:
    """Each pass over the manifest fills an empty corpus, which has the lexicon and the model."""

    def __init__(self, manifest: StrPath, empty: PhoneCorpus, workers: Workers) -> None:
        assert empty.model is not None
        self.rows, self.model = transcribed_rows(manifest, empty.lexicon), empty.model
        self.lexicon = Lexicon({w: empty.lexicon[w] for row in self.rows for w in row.words})
        """Just the words that are spoken."""
        self.matcher = Matcher(self.lexicon, empty.phonetics)
        self._empty, self._workers = empty, workers

    def aligned(self, name: str, rules: RulesSource) -> PhoneCorpus:
        """With the variants that a forced alignment chooses, of those that some rules allow."""
        aligner = Aligner(
            lexicon=self.lexicon, rules=rules, model=self.model, mismatch_cost=math.inf
        )
        return self.listened(name, partial(aligned_words, aligner))

    def listened(self, name: str, listen: Listen) -> PhoneCorpus:
        """`name` is for the log."""
        logger.info(f"{name}: {len(self.rows):,} utterances")
        items = [(row.utterance, " ".join(row.words)) for row in self.rows]
        heard, failures = self._workers.successes(listen, items, self.model.sample_rate)
        utterances = (self._transcription(self.rows[n], words) for n, words in heard.items())
        return replace(self._empty, utterances=tuple(utterances), failures=failures)

    def _transcription(self, row: Row, heard: Sequence[Word]) -> Transcription:
        named = (replace(word, word=name) for word, name in zip(heard, row.words, strict=True))
        spoken = tuple(map(self.matcher.spoken, named))
        path = row.utterance.path if isinstance(row.utterance, Recording) else None
        return Transcription(row.utterance.id, spoken, row.speaker, path)


def aligned_words(aligner: Aligner, utterance: Recording | Scores, text: str) -> Sequence[Word]:
    return aligner.align_utterance(utterance, text).words
