"""From recordings and their words to the phones that were said (Fosler-Lussier 1999, 5.2, 5.3)."""

import logging
import math
from collections.abc import Sequence

from fstasr.acoustic.model import AcousticModel, frame_model
from fstasr.builtin import EN_US
from fstasr.errors import quote, quote_some
from fstasr.lattice.results import Word
from fstasr.lexicon.dictionary import LexiconLike, as_lexicon
from fstasr.lexicon.matching import match_phone
from fstasr.lexicon.multiwords import joined_entries, without_joiners
from fstasr.lexicon.phonetics import Phonetics
from fstasr.lexicon.syllables import BREAKS
from fstasr.options import check_range
from fstasr.pronunciation.corpus import PhoneCorpus
from fstasr.pronunciation.corpus_file import is_corpus_file, read_corpus_file, words_in
from fstasr.pronunciation.dynamic_trees import learn_trees
from fstasr.pronunciation.listening import Listener
from fstasr.pronunciation.phone_recognition import phone_recognizer, speech_phones
from fstasr.pronunciation.scores import whole_scores
from fstasr.recognition.aligning.aligner import Aligner
from fstasr.recognition.aligning.transcribed import missing_words, warn_of_failures
from fstasr.recognition.batches import Workers
from fstasr.recognition.missing import TreesSource, with_guesses
from fstasr.recognition.utterances import Recording, Scores
from fstasr.types import StrPath

logger = logging.getLogger(__name__)

MAX_SECONDS = 120.0
"""Of one utterance, whose scores are all held at once."""
MIN_PROBABILITY = 0.05
"""Of an outcome that smoothed recognition may choose."""


def phone_corpus(
    source: StrPath,
    *,
    lexicon: LexiconLike = EN_US,
    model: StrPath | AcousticModel = EN_US,
    guess_missing: bool = False,
    letter_trees: TreesSource = None,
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
        guess_missing: Guess the baseforms of words that the lexicon lacks.
        letter_trees: Guess them with these, and not with trees learned from the lexicon.
        passes: After free phone recognition, how many times to grow phone trees on the phones so
            far and recognise again among only the variants that they allow.
        jobs: How many utterances to work on at once.
        scheduler: The address of a Dask scheduler, to work on its workers.
        progress: Show it on standard error.
    """
    check_range(0, passes=passes)
    has_phones = is_corpus_file(source)  # first, so that a wrong path is refused at once
    empty = empty_corpus(source, lexicon, model, guess_missing, letter_trees)
    _warn_of_unknown_phones(empty)
    if has_phones:
        return read_corpus_file(source, empty)

    listener = Listener(source, empty, Workers(jobs, scheduler, progress))
    corpus = listener.listened("recognising phones", _Free(listener, empty.phonetics))
    for number in range(1, passes + 1):
        trees = learn_trees(corpus, min_probability=MIN_PROBABILITY)
        corpus = listener.aligned(f"choosing among the trees' variants, pass {number}", trees)
    warn_of_failures(corpus.failures)
    return corpus


def empty_corpus(
    source: StrPath,
    lexicon: LexiconLike,
    model: StrPath | AcousticModel,
    guess_missing: bool,
    letter_trees: TreesSource,
) -> PhoneCorpus:
    """With the lexicon and model that these arguments of `phone_corpus` come to."""
    lexicon = as_lexicon(lexicon)
    multiwords, lexicon = joined_entries(lexicon), without_joiners(lexicon)
    if guess_missing or letter_trees is not None:
        words = words_in(source) if is_corpus_file(source) else missing_words(source, lexicon)
        lexicon, _ = with_guesses(lexicon, map(str.lower, words), letter_trees)
    model = frame_model(model)
    phonetics = Phonetics(speech_phones(model.hmms()))
    return PhoneCorpus((), lexicon, phonetics, model=model, multiwords=multiwords)


def _warn_of_unknown_phones(empty: PhoneCorpus) -> None:
    """It is no error, since a graph needs only the phones of its own words."""
    assert empty.model is not None
    hmms = empty.model.hmms()
    known = hmms.plain(hmms.phones)
    users = {p: word for word, each in empty.lexicon.items() for s in each for p in s.phones}
    if unknown := [p for p in users if p not in BREAKS and match_phone(p, known) is None]:
        logger.warning(
            f"the acoustic model has no phone {quote_some(unknown)}, as in "
            f"{quote(users[unknown[0]])}, so such words cannot be recognised"
        )


class _Free:
    """Recognises phones freely, and divides them among the words by a forced alignment."""

    def __init__(self, listener: Listener, phonetics: Phonetics) -> None:
        lexicon, self._model, self._matcher = listener.lexicon, listener.model, listener.matcher
        self._aligner = Aligner(lexicon=lexicon, model=self._model, mismatch_cost=math.inf)
        sentences = (
            [phone for word in row.words for phone in phonetics.plain(lexicon[word][0].phones)]
            for row in listener.rows
        )
        self._recognizer = phone_recognizer(self._model, sentences)

    def __call__(self, utterance: Recording | Scores, text: str) -> Sequence[Word]:
        if isinstance(utterance, Scores):
            scores = utterance.read()
        else:
            scores = whole_scores(utterance, self._model, max_seconds=MAX_SECONDS)
        aligned = self._aligner.align_scores(scores, text).words
        heard = [word.phones[0] for word in self._recognizer.decode_scores(scores).words]
        return self._matcher.divided(aligned, heard)
