"""From recordings and their words to the phones that were said (Fosler-Lussier 1999, 5.2, 5.3)."""

import logging
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any, NamedTuple, TypeAlias

from fstasr.acoustic.model import AcousticModel, load_model
from fstasr.builtin import EN_US
from fstasr.errors import InputError, raise_all
from fstasr.evaluation.manifest import read_manifest
from fstasr.lattice.results import Failure, Word
from fstasr.lexicon.dictionary import Lexicon, read_lexicon
from fstasr.lexicon.phonetics import Phonetics
from fstasr.progress import with_progress
from fstasr.pronunciation.corpus import PhoneCorpus, Transcription
from fstasr.pronunciation.corpus_file import is_corpus_file, read_corpus_file
from fstasr.pronunciation.matching import Matcher
from fstasr.pronunciation.phone_recognition import phone_recognizer, speech_phones
from fstasr.pronunciation.phone_trees import learn_phone_trees
from fstasr.recognition.aligner import Aligner, manifest_rows
from fstasr.recognition.batches import Task, map_utterances
from fstasr.recognition.parallel import one_blas_thread
from fstasr.recognition.spelling import Tokeniser
from fstasr.recognition.utterances import Recording, Scores, Utterance
from fstasr.types import StrPath

logger = logging.getLogger(__name__)

MAX_SECONDS = 120.0
"""Of one utterance, whose scores are all held at once."""
MIN_PROBABILITY = 0.05
"""Of an outcome that smoothed recognition may choose."""

_Listen: TypeAlias = Callable[[Recording | Scores, str], Sequence[Word]]


class _Row(NamedTuple):
    utterance: Utterance
    words: tuple[str, ...]
    """Of the lexicon."""
    speaker: str | None


def phone_corpus(
    source: StrPath,
    *,
    lexicon: StrPath | Mapping[str, Any] = EN_US,
    model: StrPath | AcousticModel = EN_US,
    passes: int = 1,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> PhoneCorpus:
    """Find the phones of each word of a manifest, or read them from a file that has them.

    Args:
        source: A manifest with transcripts, or JSON lines as `PhoneCorpus.save` writes them.
        lexicon: The baseforms.
        model: The acoustic model.
        passes: After free phone recognition, how many times to grow phone trees on the phones so
            far and recognise again among only the variants that they allow.
        jobs: How many utterances to work on at once.
        scheduler: The address of a Dask scheduler, to work on its workers.
        progress: Show it on standard error.
    """
    if passes < 0:
        raise InputError(f"the number of passes is {passes}", "give 0 or more")
    if not isinstance(lexicon, Lexicon):
        lexicon = read_lexicon(lexicon) if isinstance(lexicon, str | PathLike) else Lexicon(lexicon)
    model = model if isinstance(model, AcousticModel) else load_model(model)
    phonetics = Phonetics(speech_phones(model.hmms()))
    if is_corpus_file(source):
        return read_corpus_file(source, lexicon, phonetics)

    rows, matcher = _rows(source, lexicon), Matcher(lexicon, phonetics)
    used = Lexicon({word: lexicon[word] for row in rows for word in row.words})

    def listened(name: str, listen: _Listen) -> PhoneCorpus:
        logger.info(f"{name}: {len(rows):,} utterances")
        task: Task[str, Sequence[Word]] = Task(
            function=listen, sample_rate=lambda: model.sample_rate, settings=str
        )
        items = [(row.utterance, " ".join(row.words)) for row in rows]
        outcomes = map_utterances(task, items, jobs=jobs, scheduler=scheduler)
        outcomes = with_progress(outcomes, lambda: len(rows), lines=True) if progress else outcomes
        utterances, failures = _gathered(zip(rows, outcomes, strict=True), matcher)
        if not utterances:
            raise_all([failure.error for failure in failures])
        return PhoneCorpus(utterances, lexicon, phonetics, failures)

    sentences = [[p for w in row.words for p in phonetics.plain(used[w][0].phones)] for row in rows]
    corpus = listened("recognising phones", _Free(model, used, phonetics, sentences))
    for number in range(1, passes + 1):
        trees = learn_phone_trees(corpus, min_probability=MIN_PROBABILITY)
        aligner = Aligner(lexicon=used, rules=trees, model=model, mismatch_cost=math.inf)
        corpus = listened(
            f"choosing among the trees' variants, pass {number}", partial(_aligned, aligner)
        )
    for failure in corpus.failures:
        logger.warning(f"{failure.id} is left out: {failure.error}")
    return corpus


class _Free:
    """Recognises phones freely, and divides them among the words by a forced alignment."""

    def __init__(
        self,
        model: AcousticModel,
        lexicon: Lexicon,
        phonetics: Phonetics,
        sentences: Iterable[Sequence[str]],
    ) -> None:
        self._model, self._matcher = model, Matcher(lexicon, phonetics)
        self._aligner = Aligner(lexicon=lexicon, model=model, mismatch_cost=math.inf)
        self._recognizer = phone_recognizer(model, sentences)

    def __call__(self, utterance: Recording | Scores, text: str) -> Sequence[Word]:
        if isinstance(utterance, Scores):
            scores = utterance.read()
        else:
            samples = utterance.read(sample_rate=self._model.sample_rate).samples
            if len(samples) > MAX_SECONDS * self._model.sample_rate:
                cause = f"it lasts more than {MAX_SECONDS:.0f} s"
                raise InputError(cause, "cut it at pauses, which fstasr align can find")
            with one_blas_thread:
                scores = self._model.log_likelihoods(self._model.features(samples))
        aligned = self._aligner.align_scores(scores, text).words
        heard = [word.phones[0] for word in self._recognizer.decode_scores(scores).words]
        return self._matcher.divided(aligned, heard)


def _aligned(aligner: Aligner, utterance: Recording | Scores, text: str) -> Sequence[Word]:
    return aligner.align_utterance(utterance, text).words


def _rows(manifest: StrPath, lexicon: Lexicon) -> list[_Row]:
    """A row whose words the lexicon lacks has a `Failure` for its utterance."""
    tokeniser, rows = Tokeniser(lexicon, ["<sil>", "[noise]", "[speech]"]), []
    speakers = [entry.speaker for entry in read_manifest(manifest)]
    for (utterance, (text, path, line)), speaker in zip(
        manifest_rows(manifest), speakers, strict=True
    ):
        try:
            tokens = tokeniser.tokens(text, path=path, line=line)
            rows.append(_Row(utterance, tuple(p[0] for t in tokens for p in t.parts), speaker))
        except InputError as error:
            rows.append(_Row(Failure(utterance.id, error), (), speaker))
    if not any(row.words for row in rows):
        raise_all([row.utterance.error for row in rows if isinstance(row.utterance, Failure)])
        raise InputError("its transcripts have no words", 'fill the column "text"', path=manifest)
    return rows


def _gathered(
    outcomes: Iterable[tuple[_Row, Sequence[Word] | Failure]], matcher: Matcher
) -> tuple[tuple[Transcription, ...], tuple[Failure, ...]]:
    utterances, failures = [], []
    for (utterance, words, speaker), outcome in outcomes:
        if isinstance(outcome, Failure):
            failures.append(outcome)
        elif words:
            named = (replace(word, word=name) for word, name in zip(outcome, words, strict=True))
            path = utterance.path if isinstance(utterance, Recording) else None
            spoken = tuple(map(matcher.spoken, named))
            utterances.append(Transcription(utterance.id, spoken, speaker, path))
    return tuple(utterances), tuple(failures)
