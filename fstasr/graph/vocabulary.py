"""The words of a graph, and their entries in its L."""

import logging
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from fstasr.errors import InputError, quote, quote_some, raise_all, suggestion
from fstasr.fst.arrays import EPSILON
from fstasr.grammar.model import Grammar
from fstasr.lexicon.dictionary import Lexicon, Pronunciation
from fstasr.lexicon.matching import look_up
from fstasr.lexicon.transducer import BOUNDARY_SYMBOL, FIRST_PHONE, Entry
from fstasr.lm.model import NgramModel
from fstasr.types import Ints

logger = logging.getLogger(__name__)

NEGLIGIBLE_PROBABILITY = 1e-7
"""Missing words that have less get only a note. en-us has one such."""

MAX_SUGGESTIONS = 10
"""Finding near spellings in a large lexicon takes a moment, so only the first words get them."""

Spoken: TypeAlias = Mapping[str, Sequence[Pronunciation]]
Speller: TypeAlias = Callable[[str, tuple[str, ...]], tuple[str, ...]]
"""From a word and its phones in the lexicon to the symbols that L is to read for them."""


@dataclass(frozen=True)
class Vocabulary:
    words: Sequence[str]
    """By G's label, from epsilon."""
    symbols: Sequence[str]
    """By L's input label: epsilon, the boundary, phones and last the fillers. Those go by their
    own names, so that a pause is never taken for a word that is pronounced as silence."""
    entries: Sequence[Entry]
    """Sorted by phones. Each has an output label of its own, counting from 1."""
    word_of_label: Ints
    fillers: Sequence[Entry]

    @property
    def phones(self) -> Sequence[str]:
        return self.symbols[FIRST_PHONE : len(self.symbols) - len(self.fillers)]


def build_vocabulary(
    spoken: Spoken,
    lexicon: Lexicon,
    spell: Speller,
    fillers: Mapping[str, float],
    spare_phones: Iterable[str] = (),
) -> Vocabulary:
    """Words are labelled in the order of `spoken`. `fillers` has the probability of each.

    A word with no pronunciation, such as a slot, gets one output label after all the entries.
    """
    likeliest: dict[tuple[tuple[str, ...], int], float] = {}  # dropping stress can merge entries
    problems = []
    for word_label, (word, pronunciations) in enumerate(spoken.items(), 1):
        for written, probability, line in pronunciations:
            try:
                key = spell(word, written), word_label
            except InputError as error:
                problems.append(InputError(error.cause, error.remedy, path=lexicon.path, line=line))
                continue
            likeliest[key] = max(likeliest.get(key, 0), probability)
    raise_all(problems)
    phones = sorted({phone for spelling, _ in likeliest for phone in spelling}.union(spare_phones))
    label_of = {phone: label for label, phone in enumerate(phones, FIRST_PHONE)}
    ranked = sorted(likeliest)
    silent = [label for label, each in enumerate(spoken.values(), 1) if not each]
    return Vocabulary(
        words=("", *spoken),
        symbols=("", BOUNDARY_SYMBOL, *phones, *fillers),
        entries=[
            Entry(tuple(map(label_of.__getitem__, key[0])), rank, -math.log(likeliest[key]))
            for rank, key in enumerate(ranked, 1)
        ],
        word_of_label=np.array([EPSILON, *(word_label for _, word_label in ranked), *silent]),
        fillers=[
            Entry((label,), EPSILON, -math.log(probability))
            for label, probability in enumerate(fillers.values(), FIRST_PHONE + len(phones))
        ],
    )


def spoken_words(
    language: Grammar | NgramModel, lexicon: Lexicon, slots: Sequence[str], *, is_spelled: bool
) -> Spoken:
    """The pronunciations of G's words. A grammar may lack none; an n-gram's are reported."""
    is_lm = isinstance(language, NgramModel)
    for slot in slots:
        if slot not in language.words:
            cause = f"the {'language model' if is_lm else 'grammar'} does not use the slot {slot}"
            remedy = "train it on text with that word" if is_lm else "refer to it in a rule"
            raise InputError(cause, remedy)
    if isinstance(language, NgramModel):
        return _lm_words(language, lexicon, slots, is_spelled)
    spoken = look_up(language.words, lexicon) | dict.fromkeys(slots, ())
    problems: list[InputError] = []
    for word in language.words:
        if word not in spoken:
            remedy = remedy_for_missing(word, lexicon if len(problems) < MAX_SUGGESTIONS else ())
            path, line = language.origins[word]
            cause = f"{quote(word)} is not in the lexicon"
            problems.append(InputError(cause, remedy, path=path, line=line))
    raise_all(sorted(problems, key=lambda problem: (problem.path or "", problem.line or 0)))
    return {word: spoken[word] for word in language.words}


def remedy_for_missing(word: str, known: Iterable[str]) -> str:
    remedy, near = "add it to your --lexicon, or give --guess-missing", suggestion(word, known, "")
    return f"{near} If not, {remedy}" if near else remedy


def unspoken_words(lm: NgramModel, spoken: Spoken) -> list[str]:
    markers = lm.start_id, lm.end_id, lm.unknown_id
    return [word for id, word in enumerate(lm.words) if word not in spoken and id not in markers]


def _lm_words(lm: NgramModel, lexicon: Lexicon, slots: Sequence[str], is_spelled: bool) -> Spoken:
    markers = lm.start_id, lm.end_id
    spoken = look_up((word for id, word in enumerate(lm.words) if id not in markers), lexicon)
    spoken |= dict.fromkeys(slots, ())
    if not spoken:
        cause = f"none of the language model's words ({quote_some(lm.words)}) is in the lexicon"
        remedy = f"pass a lexicon that fits it; this one has {quote_some(list(lexicon))}"
        raise InputError(cause, remedy, path=lexicon.path)
    if missing := unspoken_words(lm, spoken):
        probabilities = 10.0 ** lm.levels[0].log10_probs[lm.word_ids(missing)]
        examples = [missing[index] for index in np.argsort(-probabilities, kind="stable")]
        cause, remedy = "the tokens cannot spell", ""
        if not is_spelled:
            cause = "the lexicon lacks"
            remedy = "; --guess-missing adds those that are written in the lexicon's letters"
        logger.log(
            logging.WARNING if probabilities.sum() > NEGLIGIBLE_PROBABILITY else logging.INFO,
            f"words of the language model that {cause}: {len(missing):,}, with "
            f"{100 * probabilities.sum():.2g}% of its unigram probability; "
            f"they cannot be recognised: {quote_some(examples)}{remedy}",
        )
    return spoken
