"""The rows of a manifest that is to be learned from, with their words as a lexicon has them."""

import logging
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from fstasr.audio.reading import Audio
from fstasr.builtin import EN_US
from fstasr.errors import InputError, raise_all
from fstasr.evaluation.manifest import read_manifest
from fstasr.graph.options import CompileOptions
from fstasr.lattice.results import Failure
from fstasr.lexicon.dictionary import Lexicon
from fstasr.recognition.aligning.aligner import manifest_rows
from fstasr.recognition.aligning.spelling import Tokeniser
from fstasr.recognition.missing import TreesSource, with_guesses
from fstasr.recognition.sources import LexiconSource, RulesSource, Sources
from fstasr.recognition.utterances import Recording, Scores, Utterance
from fstasr.types import StrPath

if TYPE_CHECKING:
    from fstasr.rules.model import Rules
    from fstasr.rules.tree_rules import TreeRules

logger = logging.getLogger(__name__)

_FILLERS = "<sil>", "[noise]", "[speech]"


class Row(NamedTuple):
    utterance: Utterance
    """A `Failure` if the lexicon lacks one of its words."""
    words: tuple[str, ...]
    """As the lexicon spells them."""
    speaker: str | None


class Transcribed(NamedTuple):
    rows: list[Row]
    lexicon: Lexicon
    """With any guesses."""
    rules: "Rules | TreeRules | None"


def read_transcribed(
    manifest: StrPath, lexicon: LexiconSource, rules: RulesSource, guess: bool, trees: TreesSource
) -> Transcribed:
    sources = Sources(None, None, lexicon, rules, EN_US, CompileOptions())
    words, cascade = sources.lexicon(), sources.rules()
    if guess or trees is not None:
        words, _ = with_guesses(words, map(str.lower, missing_words(manifest, words)), trees)
    return Transcribed(transcribed_rows(manifest, words), words, cascade)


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


def speech_in(utterance: Recording | Scores, sample_rate: int) -> Audio:
    """The whole of a recording that has something to learn from."""
    if isinstance(utterance, Scores):
        raise InputError("these are scores, and a model learns from recordings", "give the audio")
    if not (audio := utterance.read(sample_rate=sample_rate)).samples.any():
        raise InputError("the recording is empty, or all zeros", "check what wrote it")
    return audio


def warn_of_failures(failures: Iterable[Failure]) -> None:
    for failure in failures:
        logger.warning(f"{failure.id} is left out: {failure.error}")
