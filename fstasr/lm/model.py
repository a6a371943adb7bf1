"""A back-off n-gram model as sorted arrays, and exact scoring with it."""

import logging
from collections.abc import Iterable, Sequence
from itertools import chain, repeat
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fstasr.errors import InputError, quote
from fstasr.fst.arrays import offsets_of
from fstasr.fst.transducer import Drawable, Transducer
from fstasr.lm import trie
from fstasr.lm.sorting import ABSENT as ABSENT
from fstasr.lm.sorting import argsort, search
from fstasr.lm.trie import LOG10_ZERO, Level, Trie
from fstasr.textfile import clean
from fstasr.types import Floats, Ints, StrPath

if TYPE_CHECKING:
    from fstasr.lexicon.dictionary import Lexicon
    from fstasr.lm.corpus import Texts
    from fstasr.lm.perplexity import PerplexityReport

logger = logging.getLogger(__name__)

START, END, UNKNOWN = "<s>", "</s>", "<unk>"
MAX_ORDER = 64
MAX_LOG10 = 9999.0
"""A value below minus this is taken for probability zero. One above it is an error."""
_QUICK_NGRAMS = 100_000


class Ngrams(NamedTuple):
    """The n-grams of one order, spelled out."""

    word_ids: Ints
    """[n-grams, order]. The predicted word is last."""
    log10_probs: Floats
    """[n-grams]."""
    log10_backoffs: Floats
    """[n-grams]. What each adds as a history, when it is not listed with the next word."""


class NgramModel(Drawable):
    """A back-off n-gram model of any order. It does not change once made.

    Attributes:
        words: The vocabulary. A word's id is its index, here and among the unigrams.
        levels: The trie, unigrams first. Every n-gram's parent is listed.
        start_id, end_id: The ids of <s> and </s>, which every model has.
        unknown_id: The id of <unk>, or `ABSENT`. All three may be spelled in capitals.
    """

    def __init__(self, words: Sequence[str], ngrams: Sequence[Ngrams]) -> None:
        """From distinct words and the n-grams of each order from 1 up, in any sequence.

        A missing parent is added with the probability that backing off gives it, which changes
        no score. A word without a unigram, such as a missing <s>, gets probability zero; a
        missing </s> gets probability one. Of repeated n-grams the first stands. Back-offs at
        the top order are dropped.
        """
        self._set_words(words)
        if not ngrams:
            raise InputError("a model needs unigrams")
        given = [_checked(table, order, len(words)) for order, table in enumerate(ngrams, 1)]
        given[-1].log10_backoffs[:] = 0
        self.levels: tuple[Level, ...] = ()
        parents: Sequence[Ints] = [np.zeros(len(table.word_ids), np.int64) for table in given]
        while given:
            parents = self._add_level(given, parents)
            del given[0]

    def __repr__(self) -> str:
        counts = (f"{len(level.keys):,} {n}-grams" for n, level in enumerate(self.levels, 1))
        return f"<NgramModel of {', '.join(counts)}>"

    @property
    def order(self) -> int:
        return len(self.levels)

    def log10_prob(self, sentence: str | Sequence[str], *, reverse: bool = False) -> float:
        """The score of a text or its words after <s>, with </s> at its end.

        `reverse` reads the words from last to first, for a model that was trained so.
        """
        return float(self.log10_probs([sentence], reverse=reverse)[0])

    def log10_probs(
        self, sentences: Iterable[str | Sequence[str]], *, reverse: bool = False
    ) -> Floats:
        """`log10_prob` of each sentence. A sentence may bring its own <s> and </s>."""
        ids, starts = tokens_of(self, sentences, reverse=reverse)
        return np.add.reduceat(trie.log10_tokens(self.levels, ids, starts), starts)

    def perplexity(
        self,
        texts: "Texts",
        *,
        spell_with: "Lexicon | StrPath | None" = None,
        reverse: bool = False,
    ) -> "PerplexityReport":
        """How well the model predicts some texts. The arguments are those of `train_lm`."""
        from fstasr.lm.corpus import read_corpus
        from fstasr.lm.perplexity import measure

        return measure(self, read_corpus(texts, spell_with=spell_with, reverse=reverse))

    def transducer(self) -> Transducer:
        """G, from words to the same words, with an epsilon arc for each back-off.

        Such an arc can be taken even where the n-gram is listed, so a sentence's best path may be
        cheaper than its exact score. <s> and </s> are the start state and the final costs.
        """
        from fstasr.lm.acceptor import backoff_fst

        ids = np.setdiff1d(np.arange(len(self.words)), [self.start_id, self.end_id])
        labels = np.zeros(len(self.words), np.int32)
        labels[ids] = 1 + np.arange(len(ids))
        symbols = ("", *(self.words[i] for i in ids))
        return Transducer(backoff_fst(self, labels).with_epsilons(), symbols, symbols)

    def _quick_to_draw(self) -> bool:
        return sum(len(level.keys) for level in self.levels) <= _QUICK_NGRAMS

    def log10_conditionals(self, word_ids: Ints) -> Floats:
        """The score of each row's last word after those before it. `ABSENT` pads on the left."""
        return trie.log10_conditionals(self.levels, word_ids)

    def word_ids(self, words: Iterable[str]) -> Ints:
        """The id of each word, or `ABSENT`."""
        return np.fromiter(map(self._ids.get, words, repeat(ABSENT)), np.int32)

    def find(self, word_ids: Ints) -> Ints:
        """The index in its level of each row of `word_ids` [rows, at most order], or `ABSENT`."""
        return trie.find(self.levels, word_ids)

    def ngrams(self, order: int) -> Ngrams:
        """The n-grams of one order, in the sequence of their level."""
        *below, top = self.levels[:order]
        return Ngrams(trie.spell(below, top.keys), top.log10_probs, top.log10_backoffs)

    def _set_words(self, words: Sequence[str]) -> None:
        self._ids = dict(zip(words, range(len(words)), strict=True))
        if len(self._ids) < len(words):
            raise InputError("a word is in the vocabulary twice")
        self.start_id, self.end_id = self._add_marker(START), self._add_marker(END)
        self.unknown_id = self._marker_id(UNKNOWN)
        self.words: Sequence[str] = tuple(self._ids)

    def _marker_id(self, marker: str) -> int:
        return self._ids.get(marker, self._ids.get(marker.upper(), ABSENT))

    def _add_marker(self, marker: str) -> int:
        if self._marker_id(marker) == ABSENT:
            self._ids[marker] = len(self._ids)
        return self._marker_id(marker)

    def _add_level(self, given: Sequence[Ngrams], parents: Sequence[Ints]) -> Sequence[Ints]:
        """Make the next level from `given[0]` and from the prefixes of the longer n-grams.

        `parents` has, for each table of `given`, where its prefixes are in the level below.
        Returns the same for `given[1:]` and the new level.
        """
        own, *prefixes = (
            above << 32 | table.word_ids[:, self.order]
            for table, above in zip(given, parents, strict=True)
        )
        level = self._sorted_level(own, given[0])
        needed = prefixes if self.levels else [np.arange(len(self.words))]
        found = [search(level.keys, keys) for keys in needed]
        missing = [keys[places == ABSENT] for keys, places in zip(needed, found, strict=True)]
        if any(map(len, missing)):
            level = self._completed(level, np.unique(np.concatenate(missing)))
            found = [search(level.keys, keys) for keys in needed]
        self.levels += (_frozen(level),)
        return found if self.order > 1 else prefixes

    def _sorted_level(self, keys: Ints, table: Ngrams) -> Level:
        rows = argsort(keys)
        ascending = keys[rows]
        if len(repeats := rows[1:][ascending[1:] == ascending[:-1]]):
            example = quote(" ".join(self.words[i] for i in table.word_ids[repeats[0]]))
            message = "repeated %d-grams: %d, such as %s; the first listing of each is used"
            logger.warning(message, self.order + 1, len(repeats), example)
            ascending, rows = np.unique(keys, return_index=True)
        return Level(ascending, table.log10_probs[rows], table.log10_backoffs[rows])

    def _completed(self, level: Level, missing: Ints) -> Level:
        """The level being made, with the ascending keys `missing` added."""
        if self.levels:
            suffixes = trie.spell(self.levels, missing)[:, 1:]
            backoffs = self.levels[-1].log10_backoffs[missing >> 32]
            log10_probs = backoffs + self.log10_conditionals(suffixes)
        else:
            log10_probs = np.where(missing == self.end_id, 0, LOG10_ZERO)
            if self.end_id in missing:
                logger.warning("the model has no %s, so it is added with probability 1", END)
        places = np.searchsorted(level.keys, missing)
        return Level(
            np.insert(level.keys, places, missing),
            np.insert(level.log10_probs, places, log10_probs),
            np.insert(level.log10_backoffs, places, 0),
        )


def model_of_trie(words: Sequence[str], levels: Trie) -> NgramModel:
    """A model that takes over a finished trie, unchecked. The words include <s> and </s>."""
    model = NgramModel.__new__(NgramModel)
    model._set_words(words)
    model.levels = tuple(map(_frozen, levels))
    return model


def tokens_of(
    model: NgramModel, sentences: Iterable[str | Sequence[str]], *, reverse: bool = False
) -> tuple[Ints, Ints]:
    """`marked` for texts or lists of words. A word that the model lacks is its `unknown_id`."""
    ids, unknown, step = model._ids, repeat(model.unknown_id), -1 if reverse else 1
    return marked(model, (map(ids.get, _unmarked_words(s)[::step], unknown) for s in sentences))


def marked(model: NgramModel, sentences: Iterable[Iterable[int]]) -> tuple[Ints, Ints]:
    """Sentences of ids end to end, each between <s> and </s>, and where each starts."""
    rows = [[model.start_id, *ids, model.end_id] for ids in sentences]
    starts = offsets_of(np.array(list(map(len, rows)), np.int64))[:-1]
    return np.fromiter(chain.from_iterable(rows), np.int32), starts


def _frozen(level: Level) -> Level:
    for array in level:
        array.flags.writeable = False
    return level


def _checked(table: Ngrams, order: int, num_words: int) -> Ngrams:
    """The table with float32 copies of its values, all finite."""
    word_ids, *values = map(np.asarray, table)
    rows = len(word_ids)
    if word_ids.shape != (rows, order) or any(column.shape != (rows,) for column in values):
        raise InputError(f"the arrays of the {order}-grams are not [n, {order}], [n] and [n]")
    if rows and not 0 <= word_ids.min() <= word_ids.max() < num_words:
        raise InputError(f"a {order}-gram has a word that is not in the vocabulary")
    if not all((column <= MAX_LOG10).all() for column in values):
        raise InputError(f"a {order}-gram has a value that is NaN or above {MAX_LOG10:g}")
    finite = (np.where(v < -MAX_LOG10, LOG10_ZERO, v).astype(np.float32) for v in values)
    return Ngrams(word_ids.astype(np.int32, copy=False), *finite)


def _unmarked_words(sentence: str | Sequence[str]) -> list[str]:
    words = clean(sentence).split() if isinstance(sentence, str) else list(map(clean, sentence))
    if words and words[0].lower() == START:
        del words[0]
    if words and words[-1].lower() == END:
        del words[-1]
    return words
