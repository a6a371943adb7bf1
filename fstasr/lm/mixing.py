"""Linear interpolation of n-gram models into one back-off model."""

import logging
import math
from collections.abc import Sequence

import numpy as np

from fstasr.errors import InputError, quote_some
from fstasr.estimation.interpolation import fit_weights
from fstasr.lexicon.dictionary import Lexicon
from fstasr.lm.corpus import MARKERS, START_ID, UNKNOWN_ID, Texts, read_corpus
from fstasr.lm.files import as_model
from fstasr.lm.model import NgramModel, model_of_trie
from fstasr.lm.normalising import normalise
from fstasr.lm.perplexity import known_ids
from fstasr.lm.sorting import ABSENT, distinct
from fstasr.lm.trie import (
    LOG10_ZERO,
    Level,
    Trie,
    find_suffixes,
    log10_backed_off,
    log10_of,
    log10_tokens,
    probabilities_of,
)
from fstasr.types import Floats, Ints, StrPath

logger = logging.getLogger(__name__)


def mix_lms(
    lms: Sequence[NgramModel | StrPath], *, shares: Sequence[float] | None = None
) -> NgramModel:
    """One normalised model with the words and n-grams of all, which may differ in order.

    Each listed n-gram gets the weighted sum of the models' probabilities. A word that a model
    lacks has probability zero in it. Other n-grams back off, and so only approximate that sum.
    `shares` are scaled to sum to one, and are equal by default.
    """
    _check_count(lms)
    scaled = _scaled(np.ones(len(lms)) if shares is None else np.array(shares), len(lms))
    parts = list(map(as_model, lms))
    words, word_ids = _joined_vocabulary(parts)
    levels, places = _joined_trie(parts, word_ids, len(words))
    suffixes = find_suffixes(levels)
    sums = [np.zeros(len(level.keys)) for level in levels]
    for model, rows, share in zip(parts, places, scaled, strict=True):
        _spread(model, rows, levels, suffixes)
        for total, level in zip(sums, levels, strict=True):
            total += share * probabilities_of(level.log10_probs)
    for level in levels:
        level.log10_probs[:] = log10_of(sums.pop(0))
    levels[0].log10_probs[START_ID] = LOG10_ZERO
    normalise(levels, suffixes, START_ID)
    return model_of_trie(words, levels)


def fit_lm_shares(
    lms: Sequence[NgramModel | StrPath],
    texts: Texts,
    *,
    spell_with: Lexicon | StrPath | None = None,
    reverse: bool = False,
) -> list[float]:
    """The shares for `mix_lms` that make some held-out texts likeliest.

    Words that every model lacks are left out. The other arguments are those of `train_lm`.
    """
    _check_count(lms)
    corpus = read_corpus(texts, spell_with=spell_with, reverse=reverse)
    given = corpus.tokens == START_ID
    columns = []
    for model in map(as_model, lms):
        ids = known_ids(model, corpus)
        log10_probs = log10_tokens(model.levels, ids, np.flatnonzero(given))
        columns.append(np.where(ids == ABSENT, -np.inf, log10_probs * math.log(10)))
    log_probs = np.column_stack(columns)
    if np.isinf(log_probs[corpus.tokens >= UNKNOWN_ID]).all():
        examples = quote_some([corpus.words[i] for i in corpus.commonest()])
        cause = f"none of the held-out words ({examples}) is in any of the models"
        raise InputError(cause, "give a text in their language and case")
    return fit_weights(log_probs[~given])[0].tolist()


def _check_count(models: Sequence[object]) -> None:
    if isinstance(models, str) or len(models) < 2:
        raise InputError("there is nothing to mix", "give two or more models")


def _scaled(shares: Floats, count: int) -> Floats:
    if shares.shape != (count,):
        cause = f"{count} models need {count} shares, not {shares.size}"
        raise InputError(cause, "give one each, with commas between")
    if not ((shares >= 0).all() and 0 < shares.sum() < np.inf):
        cause = f"the shares are {','.join(f'{share:g}' for share in shares)}"
        raise InputError(cause, "give numbers of 0 or more, not all 0, such as 0.7,0.3")
    return shares / shares.sum()


def _joined_vocabulary(models: Sequence[NgramModel]) -> tuple[list[str], list[Ints]]:
    """The words of all the models, and the id among them of each model's words."""
    spellings = [list(model.words) for model in models]
    for model, words in zip(models, spellings, strict=True):
        marker_ids = model.start_id, model.end_id, model.unknown_id
        for marker, i in zip(MARKERS, marker_ids, strict=True):
            if i != ABSENT:
                words[i] = marker
    own = [set(words) - set(MARKERS) for words in spellings]
    everything = set().union(*own)
    if len(everything) == sum(map(len, own)):
        logger.warning("the models share no word; check that they have the same case and units")
    has_unknown = any(model.unknown_id != ABSENT for model in models)
    joined = [*MARKERS[: UNKNOWN_ID + has_unknown], *sorted(everything)]
    ids = {word: i for i, word in enumerate(joined)}
    return joined, [np.array([ids[word] for word in words]) for words in spellings]


def _joined_trie(
    models: Sequence[NgramModel], word_ids: Sequence[Ints], num_words: int
) -> tuple[list[Level], list[list[Ints]]]:
    """A trie of all their n-grams, with zeros for values, and where each model's levels went."""
    keys: list[Ints] = [np.arange(num_words)]
    places = [[ids] for ids in word_ids]
    for below in range(1, max(model.order for model in models)):
        parts = [
            rows[-1][level.parents()].astype(np.int64) << 32 | rows[0][level.last_words()]
            for model, rows in zip(models, places, strict=True)
            for level in model.levels[below : below + 1]
        ]
        joined, which = distinct(np.concatenate(parts))
        keys.append(joined)
        pieces = np.split(which, np.cumsum(list(map(len, parts)))[:-1])
        for model, rows in zip(models, places, strict=True):
            if model.order > below:
                rows.append(pieces.pop(0))
    return [Level(k, *(np.zeros(len(k), np.float32) for _ in range(2))) for k in keys], places


def _spread(model: NgramModel, places: Sequence[Ints], levels: Trie, suffixes: list[Ints]) -> None:
    """Fill a larger trie with the values that make it score as the model does."""
    for below, level in enumerate(levels):
        level.log10_backoffs[:] = 0
        if below:
            paid = levels[below - 1].log10_backoffs[level.parents()]
            lower = log10_backed_off(levels[:below], level.keys, suffixes[below])
            level.log10_probs[:] = paid + lower
        else:
            level.log10_probs[:] = -np.inf
        if below < model.order:
            level.log10_probs[places[below]] = model.levels[below].log10_probs
            level.log10_backoffs[places[below]] = model.levels[below].log10_backoffs
