"""N-grams as a trie of sorted arrays: a `Level` for each order, unigrams first."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from fstasr.lm.sorting import ABSENT, search
from fstasr.types import Bools, Floats, Ints

LOG10_ZERO = -99.0
"""What stands for probability zero, as in ARPA files. It keeps every score finite."""
LOG10_UNKNOWN = -100.0
"""The unigram score of an unknown word in a model without <unk>, as in KenLM."""
_BLOCK_TOKENS = 1 << 18


class Level(NamedTuple):
    """The n-grams of one order.

    An n-gram's parent is itself without its last word, and is always listed. Its suffix is itself
    without its first word, and need not be.
    """

    keys: Ints
    """int64 [n-grams], ascending: `parent << 32 | last word`. Every unigram's parent is 0."""
    log10_probs: Floats
    """float32 [n-grams]."""
    log10_backoffs: Floats
    """float32 [n-grams]. Zero at the top order."""

    def parents(self) -> Ints:
        """The index of each n-gram's parent in the level below."""
        return self.keys >> 32

    def last_words(self) -> Ints:
        return self.keys.astype(np.int32)


Trie: TypeAlias = Sequence[Level]


def fault(levels: Trie, num_words: int) -> str | None:
    """Which rule of `Level` is broken by a trie from a file, if any."""
    if not levels or len(levels[0].keys) != num_words:
        return "its unigrams do not match its words"
    num_parents = 1
    for order, level in enumerate(levels, 1):
        keys, *values = level
        if any(len(column) != len(keys) or not np.isfinite(column).all() for column in values):
            return f"a value of its {order}-grams is missing or not finite"
        if (keys[1:] <= keys[:-1]).any():
            return f"its {order}-grams are out of order"
        for indices, count in (level.parents(), num_parents), (level.last_words(), num_words):
            if ((indices < 0) | (indices >= count)).any():
                return f"a {order}-gram has a word or a history that it lacks"
        num_parents = len(keys)
    return None


def find(levels: Trie, word_ids: Ints) -> Ints:
    """The index in its level of each row of `word_ids` [rows, at most order], or `ABSENT`."""
    if word_ids.shape[1] == 0:
        return np.zeros(len(word_ids), np.int64)
    found: Ints = word_ids[:, 0].astype(np.int64)
    for column in range(1, word_ids.shape[1]):
        # ABSENT in either half makes the key negative, so that it matches nothing.
        found = search(levels[column].keys, found << 32 | word_ids[:, column])
    return found


def find_suffixes(levels: Trie) -> list[Ints]:
    """For each level, the index of each n-gram's suffix in the level below, or `ABSENT`."""
    found: list[Ints] = [np.zeros(len(levels[0].keys), np.int32)]
    for below, level in pairwise(levels):
        keys = found[-1][level.parents()].astype(np.int64) << 32 | level.last_words()
        found.append(search(below.keys, keys).astype(np.int32))
    return found


def spell(below: Trie, keys: Ints) -> Ints:
    """The word ids [keys, order] of n-grams one order above the levels `below`."""
    word_ids = np.empty((len(keys), len(below) + 1), np.int32)
    for column in reversed(range(len(below) + 1)):
        word_ids[:, column] = keys.astype(np.int32)
        if column:
            keys = below[column - 1].keys[keys >> 32]
    return word_ids


def select(levels: Trie, kept: Sequence[Bools]) -> list[Level]:
    """A copy with only the kept n-grams, which must include their parents and every unigram."""
    selected = []
    places: Ints = np.zeros(1, np.int64)  # where each n-gram of the level below ends up
    for level, keep in zip(levels, kept, strict=True):
        keys = places[level.parents()[keep]] << 32 | level.last_words()[keep]
        selected.append(Level(keys, level.log10_probs[keep], level.log10_backoffs[keep]))
        places = np.cumsum(keep) - 1
    return selected


def log10_conditionals(levels: Trie, word_ids: Ints) -> Floats:
    """The score of each row's last word after the words before it, by exact back-off.

    `word_ids` is [rows, any width]. `ABSENT` is a word that the model lacks, so it also serves to
    pad a short history on the left.
    """
    scores = np.zeros(len(word_ids))
    rows = np.arange(len(word_ids))  # those still backing off
    for order in range(min(word_ids.shape[1], len(levels)), 0, -1):
        level = levels[order - 1]
        histories = find(levels, word_ids[rows, -order:-1])
        found = search(level.keys, histories << 32 | word_ids[rows, -1])
        listed = found != ABSENT
        scores[rows[listed]] += level.log10_probs[found[listed]]
        if order > 1:
            pays = ~listed & (histories != ABSENT)
            scores[rows[pays]] += levels[order - 2].log10_backoffs[histories[pays]]
        rows = rows[~listed]
    scores[rows] += LOG10_UNKNOWN
    return scores


def log10_tokens(levels: Trie, word_ids: Ints, starts: Ints) -> Floats:
    """The score of each token of some sentences, laid end to end, after those before it.

    `starts` says where each begins. That token is given, not predicted, and so scores 0.
    """
    scores = np.empty(len(word_ids))
    for first in range(0, len(word_ids), _BLOCK_TOKENS):
        block = np.arange(first, min(first + _BLOCK_TOKENS, len(word_ids)))
        places = block[:, None] + np.arange(1 - len(levels), 1)
        inside = places >= starts[np.searchsorted(starts, block, "right") - 1, None]
        windows = np.where(inside, word_ids.take(places, mode="clip"), ABSENT)
        scores[block] = log10_conditionals(levels, windows)
    scores[starts] = 0
    return scores


def log10_backed_off(below: Trie, keys: Ints, suffixes: Ints) -> Floats:
    """The score of the suffix of each n-gram one order above the levels `below`.

    `suffixes` is as `find_suffixes` gives it, and spares a search where the suffix is listed.
    """
    scores = np.empty(len(keys))
    listed = suffixes != ABSENT
    scores[listed] = below[-1].log10_probs[suffixes[listed]]
    scores[~listed] = log10_conditionals(below, spell(below, keys[~listed])[:, 1:])
    return scores


def log10_of(probabilities: Floats) -> Floats:
    """Probabilities or back-off weights as a level stores them."""
    return np.log10(np.maximum(probabilities, 10**LOG10_ZERO)).astype(np.float32)


def probabilities_of(log10_probs: Floats) -> Floats:
    """As float64. What a faulty file puts above one is taken for one."""
    return np.exp(np.minimum(log10_probs, 0, dtype=np.float64) * np.log(10))
