"""Growing a tree for each letter from a dictionary."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain

import numpy as np

from fstasr.builtin import EN_US
from fstasr.errors import InputError, quote_some
from fstasr.estimation.forest import Trees
from fstasr.estimation.growing import grow_tree
from fstasr.fst.arrays import offsets_of
from fstasr.guessing.attributes import ATTRIBUTES, TEXTS, Symbols, rows_of
from fstasr.guessing.letters import is_marker, letters_of, vowels_in
from fstasr.guessing.pairing import Entry, paired
from fstasr.lexicon.dictionary import LexiconLike, Pronunciation, as_lexicon
from fstasr.lexicon.multiwords import JOINER

logger = logging.getLogger(__name__)

MIN_SAMPLES = 2
SMOOTHING = 8.0
MIN_DIGIT_SHARE = 0.05
"""If fewer entries have digits, those are numbers and not letters."""


def learn_letter_trees(lexicon: LexiconLike = EN_US) -> Trees:
    """A tree for each letter of a dictionary, which predicts its phones from its context."""
    return grow_letter_trees(entries_of(as_lexicon(lexicon)))


def entries_of(lexicon: Mapping[str, Iterable[Pronunciation]]) -> list[Entry]:
    """Those that are spellings, distinct and sorted, so that order and case decide nothing."""
    words = {word: letters_of(word) for word in lexicon if not is_marker(word)}
    numbers = {w for w, each in words.items() if not each.isalpha() and any(map(str.isdigit, each))}
    for word in numbers if len(numbers) < MIN_DIGIT_SHARE * len(words) else ():
        del words[word]
    entries = ((each, spoken.phones) for word, each in words.items() for spoken in lexicon[word])
    # A multiword has its joiner among its phones too, where it is no sound.
    return sorted({each for each in entries if not (JOINER in each[0] and JOINER in each[1])})


def grow_letter_trees(entries: Sequence[Entry]) -> Trees:
    """They are not pruned, since the rare spellings that pruning drops do recur."""
    pairs = list(zip(entries, paired(entries) if entries else (), strict=True))
    aligned = [(letters, outcomes) for (letters, _), outcomes in pairs if outcomes]
    if not aligned:
        raise InputError("the lexicon has no spellings to learn from", "give one of ordinary words")
    if left_out := [letters for (letters, _), outcomes in pairs if not outcomes]:
        cause = "entries left out, as their letters cannot be aligned with their phones"
        logger.info(f"{cause}: {len(left_out):,}, like {quote_some(left_out)}")

    spellings = [letters for letters, _ in aligned]
    text, outcomes = "".join(spellings), list(chain.from_iterable(each for _, each in aligned))
    vowels = vowels_in(spellings)
    symbols = Symbols(set(text), set(outcomes), vowels)
    letters, said = symbols.numbered(text), symbols.numbered(outcomes)
    offsets = offsets_of(np.array([len(each) for each in spellings]))
    rows, names = rows_of(symbols.traits, letters, said, offsets), np.array(symbols.names)
    trees = {}
    for letter in sorted(set(text)):
        own = letters == symbols.numbers[letter]
        columns = {
            name: names[column] if name in TEXTS else column
            for name, column in zip(ATTRIBUTES, rows[own].T, strict=True)
        }
        trees[letter] = grow_tree(
            columns,
            names[said[own]].tolist(),
            min_samples=MIN_SAMPLES,
            folds=0,
            smoothing=SMOOTHING,
        )
    return Trees("letter", trees, {"vowels": vowels})
