"""Guesses for new words, weighed by recordings of them (Fosler-Lussier 1999, section 5.5)."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from os import fspath

from fstasr.acoustic.model import AcousticModel, frame_model
from fstasr.builtin import EN_US
from fstasr.errors import InputError, quote_some, raise_all
from fstasr.guessing.guesser import Guesser
from fstasr.lattice.results import Failure, Word
from fstasr.lexicon.dictionary import (
    Lexicon,
    LexiconLike,
    Pronunciation,
    as_lexicon,
    unchecked_lexicon,
)
from fstasr.lexicon.matching import match_phone
from fstasr.pronunciation.listening import aligned_words
from fstasr.recognition.aligning.aligner import Aligner, Transcript, manifest_rows
from fstasr.recognition.aligning.spelling import Tokeniser
from fstasr.recognition.aligning.transcribed import warn_of_failures
from fstasr.recognition.batches import Workers
from fstasr.recognition.inputs import MANIFEST_SUFFIXES, utterances_in
from fstasr.recognition.missing import TreesSource, absent, guesser_of, learned_guesser
from fstasr.recognition.utterances import Utterance
from fstasr.textfile import clean
from fstasr.types import StrPath

logger = logging.getLogger(__name__)

CANDIDATES = 10
"""Recordings choose among at least this many guesses."""
MAX_NBEST = 1000
TREES_VOTE = 0.5
"""The trees' opinion counts as this many recorded tokens, so one token outweighs it."""

_Guesses = dict[str, list[Pronunciation]]
_Row = tuple[Utterance, Transcript]


def guess_pronunciations(
    words: str | Iterable[str] = (),
    *,
    lexicon: LexiconLike = EN_US,
    letter_trees: TreesSource = None,
    nbest: int = 1,
    only_missing: bool = False,
    recordings: StrPath | None = None,
    model: StrPath | AcousticModel = EN_US,
    jobs: int = 1,
    progress: bool = False,
) -> Lexicon:
    """A lexicon of guesses with their probabilities. The words that are least sure come first.

    Args:
        words: By default, those of the manifest `recordings` that the lexicon lacks.
        lexicon: What the trees are learned from, and the other words of the recordings.
        letter_trees: Trees, or their file, to use in place of the lexicon's.
        nbest: The most guesses for each word.
        only_missing: Leave out the words that the lexicon has.
        recordings: A manifest with transcripts, or one recording of just these words in order.
        model: The acoustic model for the recordings.
        jobs: How many recordings to align at once.
        progress: Show it on standard error.
    """
    if not 1 <= nbest <= MAX_NBEST:
        raise InputError(f"nbest is {nbest}", f"give a number from 1 to {MAX_NBEST:,}")
    words = clean(words if isinstance(words, str) else " ".join(words)).split()
    is_manifest = fspath(recordings or "").lower().endswith(MANIFEST_SUFFIXES)
    if not (words or is_manifest):
        raise InputError("there is nothing to guess", "name some words, or a manifest")
    is_read = letter_trees is None or only_missing or recordings is not None
    known = as_lexicon(lexicon) if is_read else Lexicon({})
    guesser = cache(
        lambda: learned_guesser(known) if letter_trees is None else guesser_of(letter_trees)
    )
    count = nbest if recordings is None else max(nbest, CANDIDATES)
    guesses, faults = _guesses(absent(words, known) if only_missing else words, guesser, count)
    raise_all(faults)
    if recordings is not None:
        rows = list(manifest_rows(recordings)) if is_manifest else _clip(recordings, words)
        model = frame_model(model)
        fillers = ["<sil>", *model.hmms().noises]
        lacking = Tokeniser(_joined(known, guesses), fillers).missing(row[1].text for row in rows)
        others, _ = _guesses(lacking, guesser, count)  # a row with a fault will fail
        candidates = _joined(known, guesses | others)
        heard = _heard(rows, candidates, fillers, model, Workers(jobs, progress=progress))
        guesses = _weighed(guesses if words else others, heard, model.hmms().phones)
    doubtful_first = sorted(guesses, key=lambda word: guesses[word][0].probability)
    return unchecked_lexicon({word: tuple(guesses[word][:nbest]) for word in doubtful_first}, None)


def _clip(path: StrPath, words: Sequence[str]) -> list[_Row]:
    return [(utterance, Transcript(" ".join(words))) for utterance in utterances_in([path])]


def _guesses(
    words: Sequence[str], guesser: Callable[[], Guesser], count: int
) -> tuple[_Guesses, list[InputError]]:
    guesses: _Guesses = {}
    faults = []
    for word in dict.fromkeys(words):
        guess = guesser().guesses  # outside the try, since bad trees are not this word's fault
        try:
            guesses[word] = guess(word, count)
        except InputError as error:
            faults.append(error)
    return guesses, faults


def _joined(lexicon: Lexicon, guesses: _Guesses) -> Lexicon:
    """The guesses take the place of any entries of their words, in whatever case."""
    replaced = {word.casefold() for word in guesses}
    kept = {word: each for word, each in lexicon.items() if word.casefold() not in replaced}
    return unchecked_lexicon(kept | {w: tuple(each) for w, each in guesses.items()}, lexicon.path)


def _heard(
    rows: Sequence[_Row],
    lexicon: Lexicon,
    fillers: Sequence[str],
    model: AcousticModel,
    workers: Workers,
) -> list[Word]:
    """Each word that alignment finds, as the lexicon spells it."""
    tokeniser, aligner = Tokeniser(lexicon, fillers), Aligner(lexicon=lexicon, model=model)
    items: list[tuple[Utterance, str]] = []
    for utterance, (text, path, line) in rows:
        try:
            tokens = tokeniser.tokens(text, path=path, line=line)
            items.append((utterance, " ".join(part[0] for each in tokens for part in each.parts)))
        except InputError as error:
            items.append((Failure(utterance.id, error), ""))
    heard, failures = workers.successes(partial(aligned_words, aligner), items, model.sample_rate)
    warn_of_failures(failures)
    return [word for words in heard.values() for word in words]


def _weighed(guesses: _Guesses, heard: Iterable[Word], phones: Sequence[str]) -> _Guesses:
    """Each token is a vote. Guesses that the model cannot tell apart share it, by probability."""
    votes: dict[str, Counter[tuple[str | None, ...]]] = {w.casefold(): Counter() for w in guesses}
    for token in heard:
        if (counts := votes.get(token.word.casefold())) is not None:
            counts[tuple(each.phone for each in token.phones)] += 1
    weighed = {}
    for word, candidates in guesses.items():
        counts = votes[word.casefold()]
        sounds = [tuple(match_phone(p, phones) for p in each.phones) for each in candidates]
        pairs, ways = list(zip(candidates, sounds, strict=True)), []
        for (spoken, prior, _), sound in pairs:
            alike = sum(other.probability for other, its_sound in pairs if its_sound == sound)
            vote = counts[sound] * (prior / alike) + TREES_VOTE * prior
            ways.append(Pronunciation(spoken, vote / (counts.total() + TREES_VOTE)))
        weighed[word] = sorted(ways, key=lambda each: -each.probability)
    if unheard := [word for word in guesses if not votes[word.casefold()]]:
        logger.warning(f"not heard, and so guessed from letters alone: {quote_some(unheard)}")
    return weighed
