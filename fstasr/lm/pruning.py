"""Making a model smaller, by Stolcke's relative entropy."""

import numpy as np

from fstasr.errors import InputError
from fstasr.lm.files import as_model
from fstasr.lm.model import NgramModel, model_of_trie
from fstasr.lm.normalising import TINY, masses, normalise
from fstasr.lm.sorting import ABSENT
from fstasr.lm.trie import find_suffixes, probabilities_of, select
from fstasr.types import Floats, Ints, StrPath


def prune_lm(
    lm: NgramModel | StrPath, *, threshold: float | None = None, size: int | None = None
) -> NgramModel:
    """The model without the n-grams that matter least, and with back-offs to suit.

    Every unigram stays, as do the parent and suffix of each n-gram that stays.

    Args:
        lm: A model or its file.
        threshold: Drop each n-gram whose loss alone would raise the model's perplexity on its own
            distribution by less than this fraction, such as 1e-7.
        size: Keep at most this many n-grams, counting all orders.
    """
    if threshold is None and size is None:
        raise InputError("nothing says how far to prune", "give a threshold or a size")
    if threshold is not None and not threshold >= 0:
        raise InputError(f"the threshold is {threshold}", "give 0 or more, such as 1e-7")
    model = as_model(lm)
    if size is not None and size < len(model.words):
        cause = f"the size {size:,} is less than the {len(model.words):,} unigrams, which all stay"
        raise InputError(cause, "give a larger size, or train with a smaller vocabulary")
    worths = _worths(model)
    worth = np.concatenate(worths)
    kept = worth >= np.log1p(threshold or 0)
    if size is not None and size < len(worth):
        # Ties go to the lower order, so that no n-gram outlasts its parent or suffix.
        cut = np.partition(worth, -size)[-size]
        kept &= worth >= cut
        kept[np.flatnonzero(worth == cut)[size - np.count_nonzero(worth > cut) :]] = False
    levels = select(model.levels, np.split(kept, np.cumsum(list(map(len, worths)))[:-1]))
    normalise(levels, find_suffixes(levels), model.start_id)
    return model_of_trie(model.words, levels)


def _worths(model: NgramModel) -> list[Floats]:
    """For each level, the greatest relative entropy of each n-gram and of any that needs it."""
    suffixes = find_suffixes(model.levels)
    worths = _relative_entropies(model, suffixes)
    for above in reversed(range(2, model.order)):
        listed = suffixes[above] != ABSENT
        np.maximum.at(worths[above - 1], model.levels[above].parents(), worths[above])
        np.maximum.at(worths[above - 1], suffixes[above][listed], worths[above][listed])
    return worths


def _relative_entropies(model: NgramModel, suffixes: list[Ints]) -> list[Floats]:
    """For each level, how far the model would move if one n-gram went, in nats a word."""
    history_probs = probabilities_of(model.levels[0].log10_probs)
    history_probs[model.start_id] = history_probs[model.end_id]  # each sentence has one of both
    entropies: list[Floats] = [np.full(len(model.words), np.inf)]
    for order, level in enumerate(model.levels[1:], 2):
        parents = level.parents()
        found = masses(model.levels[: order - 1], level, suffixes[order - 1], model.start_id)
        probs, lower_probs = found.probs, found.lower_probs
        spare, lower_spare = found.spare[parents], found.lower_spare[parents]
        new_weights = (spare + probs) / (lower_spare + lower_probs)
        # The word itself moves to the new back-off weight, and so do those already backing off.
        change = probs * np.log((probs + TINY) / (new_weights * lower_probs + TINY))
        change += spare * np.log(spare / lower_spare / new_weights)
        history_probs = history_probs[parents]
        entropies.append(np.maximum(history_probs * change, 0))
        history_probs *= probs
    return entropies
