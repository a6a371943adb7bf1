"""Training an n-gram model on text."""

import logging
import os
from collections.abc import Iterable, Sequence
from typing import get_args

import numpy as np

from fstasr.builtin import locate
from fstasr.errors import BudgetError, InputError, quote, quote_some, suggestion
from fstasr.lexicon.dictionary import Lexicon, read_lexicon
from fstasr.lm.corpus import MARKERS, START_ID, Corpus, Texts, numbered, read_corpus
from fstasr.lm.model import MAX_ORDER, UNKNOWN, NgramModel, model_of_trie
from fstasr.lm.smoothing import Counts, Smoothing, estimate
from fstasr.lm.sorting import ABSENT, distinct
from fstasr.textfile import check_lines, clean, numbered_lines, parse_lines, read_text
from fstasr.types import StrPath

logger = logging.getLogger(__name__)


def train_lm(
    texts: Texts,
    *,
    order: int = 3,
    smoothing: Smoothing = "kneser-ney",
    min_counts: Sequence[int] = (1,),
    vocabulary: StrPath | Iterable[str] | None = None,
    vocabulary_size: int | None = None,
    spell_with: Lexicon | StrPath | None = None,
    reverse: bool = False,
) -> NgramModel:
    """A model of the texts, in which every history sums to one. It always has <unk>.

    Args:
        texts: A text file, manifest or folder, or a list of `Path` objects and sentences.
        order: The length of the longest n-grams.
        smoothing: "kneser-ney" (modified, interpolated), "katz" or "witten-bell" (interpolated).
        min_counts: How often an n-gram must occur to be listed, for each order from 1. The last
            serves for all higher orders. A word below the first becomes <unk>.
        vocabulary: The model's words: a list, a `Lexicon` or the file of either. Others become
            <unk>. Those that the texts lack share what smoothing leaves for unseen words.
        vocabulary_size: Keep at most this many words, the commonest, not counting the markers.
        spell_with: A lexicon. Each word becomes the phones of its likeliest pronunciation.
        reverse: Read each sentence from its end. The model then scores reversed sentences.
    """
    _check(order, smoothing, min_counts, vocabulary_size)
    if isinstance(vocabulary, str | os.PathLike):
        vocabulary = _read_vocabulary(vocabulary)
    corpus = read_corpus(texts, spell_with=spell_with, reverse=reverse)
    corpus = _closed(corpus, vocabulary, vocabulary_size, min_counts[0])
    least = [1, *min_counts[1:], *[min_counts[-1]] * order][:order]
    return model_of_trie(corpus.words, estimate(_count(corpus, order), smoothing, least))


def _check(order: int, smoothing: str, min_counts: Sequence[int], size: int | None) -> None:
    if order < 1:
        raise InputError(f"the order is {order}", "give 1 or more, such as 3 for a trigram")
    if order > MAX_ORDER:
        raise BudgetError(f"the order is above the limit of {MAX_ORDER}", "use a lower order")
    if smoothing not in (known := get_args(Smoothing)):
        remedy = suggestion(smoothing, known, f"choose from {quote_some(known)}")
        raise InputError(f"there is no smoothing {quote(smoothing)}", remedy)
    if not 1 <= len(min_counts) <= order:
        cause = f"{len(min_counts)} minimum counts for a model of order {order}"
        raise InputError(cause, "give one for each order, from unigrams up")
    if min_counts[0] < 1 or list(min_counts) != sorted(min_counts):
        cause = f"the minimum counts are {','.join(map(str, min_counts))}"
        raise InputError(cause, "start at 1 or more and never fall, as in 1,1,2")
    if size is not None and size < 1:
        raise InputError(f"the vocabulary size is {size}", "give 1 or more")


def _read_vocabulary(source: StrPath) -> Iterable[str]:
    """The words of a file that has one on each line, or of a lexicon."""
    path = locate(source, "lexicon")
    check_lines(text := read_text(path), path)
    lines = list(numbered_lines(text))
    if 2 * sum(len(line.split()) > 1 for _, line in lines) > len(lines):
        return read_lexicon(path)
    return [word for _, word in parse_lines(lines, _one_word, path)]


def _one_word(line: str) -> str:
    if len(line.split()) > 1:
        remedy = "write one on each line, or give a lexicon"
        raise InputError(f"{quote(line)} is not one word", remedy)
    return line


def _closed(
    corpus: Corpus, vocabulary: Iterable[str] | None, size: int | None, min_count: int
) -> Corpus:
    """The corpus with the words that the model is to have."""
    counts, ids = corpus.word_counts().tolist(), corpus.commonest()
    seen = {corpus.words[i]: counts[i] for i in ids}
    allowed = seen.keys() if vocabulary is None else set(map(clean, vocabulary))
    words = [word for word in seen if word in allowed and seen[word] >= min_count]
    if not words:
        cause = f"none of the text's words ({quote_some(list(seen))}) is in the vocabulary"
        raise InputError(cause, "check the vocabulary, its case and the first minimum count")
    if min_count == 1:
        words += list(numbered(allowed - seen.keys()))[len(MARKERS) :]
    kept = set(words[:size])
    if outside := [word for word in seen if word not in kept]:
        logger.info(
            f"{sum(map(seen.__getitem__, outside)):,} of the text's {sum(seen.values()):,} words "
            f"are outside the vocabulary, and become {UNKNOWN}: {quote_some(outside)}"
        )
    return corpus.restricted(kept)


def _count(corpus: Corpus, order: int) -> list[Counts]:
    tokens, counts = corpus.tokens, corpus.word_counts()
    counts[START_ID] = 0
    tables = [Counts(np.arange(len(counts)), counts, np.zeros(len(counts), np.int32))]
    ending = tokens  # the index of the n-gram that ends at each token, or ABSENT
    for _ in range(1, order):
        goes_on = (ending[:-1] != ABSENT) & (tokens[1:] != START_ID)
        keys = ending[:-1][goes_on].astype(np.int64) << 32 | tokens[1:][goes_on]
        keys, which = distinct(keys)
        suffixes = np.empty(len(keys), np.int32)
        suffixes[which] = ending[1:][goes_on]
        tables.append(Counts(keys, np.bincount(which), suffixes))
        ending = np.full(len(tokens), ABSENT, np.int32)
        ending[1:][goes_on] = which
    return tables
