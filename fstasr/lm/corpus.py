"""Texts as one array of word ids, for training a model or measuring one."""

import logging
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from fstasr.errors import InputError, quote, quote_some
from fstasr.evaluation.manifest import is_manifest, parse_manifest, require_text
from fstasr.fst.arrays import offsets_of, ranges
from fstasr.lexicon.dictionary import Lexicon, read_lexicon
from fstasr.lexicon.matching import look_up
from fstasr.lm.model import END, START, UNKNOWN
from fstasr.textfile import blocks, clean, read_text, reading
from fstasr.types import Ints, StrPath

logger = logging.getLogger(__name__)

Texts: TypeAlias = StrPath | Iterable[os.PathLike[str] | str | Sequence[str]]
"""A file or folder, or a list of `Path` objects and sentences. A sentence is a text or words."""

MARKERS = (START, END, UNKNOWN)
START_ID, END_ID, UNKNOWN_ID = range(len(MARKERS))
_MARKER_IDS = {spelling: i for i, name in enumerate(MARKERS) for spelling in (name, name.upper())}
_LINE_END = "\0"  # a token that no text file holds
_BLOCK_SENTENCES = 4096


class Corpus(NamedTuple):
    """At least one sentence, none of them empty."""

    words: Sequence[str]
    """By id. `MARKERS` come first."""
    tokens: Ints
    """int32. The sentences end to end, each between <s> and </s>."""

    def word_counts(self) -> Ints:
        return np.bincount(self.tokens, minlength=len(self.words))

    def commonest(self) -> list[int]:
        """The ids of the words other than markers, by falling count and then by id."""
        ranked = np.argsort(-self.word_counts(), kind="stable")
        return ranked[ranked >= len(MARKERS)].tolist()

    def restricted(self, vocabulary: Iterable[str]) -> "Corpus":
        """With the vocabulary as its words, in code point order, and <unk> for any other."""
        ids = numbered(vocabulary)
        new_ids = np.array([ids.get(word, UNKNOWN_ID) for word in self.words], np.int32)
        return Corpus(tuple(ids), new_ids[self.tokens])


def numbered(words: Iterable[str]) -> dict[str, int]:
    """Ids for `MARKERS`, and then for the other words in code point order."""
    return dict(zip((*MARKERS, *sorted(set(words) - _MARKER_IDS.keys())), count()))


def read_corpus(
    texts: Texts, *, spell_with: Lexicon | StrPath | None = None, reverse: bool = False
) -> Corpus:
    """The sentences of the texts, as phones if there is a lexicon to spell them with."""
    lexicon = spell_with if isinstance(spell_with, Lexicon | None) else read_lexicon(spell_with)
    ids = defaultdict(count(len(MARKERS)).__next__, _MARKER_IDS)
    ids |= {END: START_ID, END.upper(): START_ID, _LINE_END: END_ID}  # as `_marked` takes them
    reserved = len(ids)
    parts = [np.empty(0, np.int32)]
    for block in _blocks(texts):
        fields = f"{block}\n".replace("\n", f" {_LINE_END} ").split()
        parts.append(np.fromiter(map(ids.__getitem__, fields), np.int32, len(fields)))
    words = list(ids)[reserved:]
    corpus = Corpus((*MARKERS, *words), _marked(np.concatenate(parts))).restricted(words)
    if lexicon is not None:
        corpus = _spelled(corpus, lexicon)
    if reverse:
        tokens = corpus.tokens[::-1]
        swapped = np.where(tokens <= END_ID, START_ID + END_ID - tokens, tokens)
        corpus = Corpus(corpus.words, swapped)
    return corpus


def _blocks(texts: Texts) -> Iterator[str]:
    """Clean text, some whole lines at a time."""
    sentences: list[str] = []
    items = [Path(texts)] if isinstance(texts, str | os.PathLike) else texts
    for number, item in enumerate(items):
        if not isinstance(item, os.PathLike):
            sentences.append(item if isinstance(item, str) else " ".join(item))
        if number == 0 and sentences and os.path.isfile(sentences[0]):  # noqa: PTH113, never raises
            logger.warning(f"{quote(sentences[0])} is taken for a sentence; give a file as a Path")
        if isinstance(item, os.PathLike) or len(sentences) == _BLOCK_SENTENCES:
            yield clean("\n".join(sentences))
            sentences.clear()
        if isinstance(item, os.PathLike):
            for path in _files(Path(item)):
                yield from blocks(_sentences_in(path))
    yield clean("\n".join(sentences))


def _files(path: Path) -> list[Path]:
    with reading(path):
        if not path.is_dir():
            return [path]
        files = [
            file
            for file in sorted(path.rglob("*"))
            if file.is_file() and not any(p.startswith(".") for p in file.relative_to(path).parts)
        ]
    if not files:
        raise InputError("this folder has no files", "check the path", path=path)
    return files


def _sentences_in(path: Path) -> str:
    text = read_text(path)
    if not is_manifest(text):
        return text
    entries = parse_manifest(text, path)
    require_text(entries, path)
    return "\n".join((entry.text or "").replace("\n", " ") for entry in entries)


def _marked(stream: Ints) -> Ints:
    """Each run of words between <s> and </s>.

    In the stream, `END_ID` is the end of a line and `START_ID` is either marker.
    """
    places = np.flatnonzero(stream > END_ID)
    if not len(places):
        raise InputError("the text has no words", "write one sentence on each line")
    firsts = 1 + np.flatnonzero(np.diff(places) > 1)
    lines = np.searchsorted(np.flatnonzero(stream == END_ID), places[np.r_[0, firsts]])
    if splits := np.count_nonzero(np.diff(lines) == 0):
        logger.warning(f"sentences that begin at {START} or {END} inside a line: {splits:,}")
    boundaries = np.r_[0, firsts.repeat(2), len(places)]
    return np.insert(stream[places], boundaries, np.tile([START_ID, END_ID], len(lines)))


def _spelled(corpus: Corpus, lexicon: Lexicon) -> Corpus:
    """With each word's likeliest pronunciation in its place, or else one <unk>."""
    words = corpus.words[len(MARKERS) :]
    spoken = {
        word: max(pronunciations, key=lambda spoken: spoken.probability).phones
        for word, pronunciations in look_up(words, lexicon).items()
    }
    if missing := [i for i in corpus.commonest() if corpus.words[i] not in spoken]:
        examples = quote_some([corpus.words[i] for i in missing])
        if not spoken:
            cause = f"none of the text's words ({examples}) is in the lexicon"
            raise InputError(cause, "pass a lexicon that fits it", path=lexicon.path)
        logger.warning(
            f"the lexicon lacks {corpus.word_counts()[missing].sum():,} of the text's words, "
            f"which become {UNKNOWN}: {examples}"
        )
    ids = numbered(chain.from_iterable(spoken.values()))
    spellings = [[i] for i in range(len(MARKERS))]
    spellings += [
        [max(ids.get(phone, UNKNOWN_ID), UNKNOWN_ID) for phone in spoken.get(word, [UNKNOWN])]
        for word in words
    ]
    lengths = np.array(list(map(len, spellings)))
    phone_ids = np.fromiter(chain.from_iterable(spellings), np.int32)
    places = ranges(offsets_of(lengths)[corpus.tokens], lengths[corpus.tokens])
    return Corpus(tuple(ids), phone_ids[places])
