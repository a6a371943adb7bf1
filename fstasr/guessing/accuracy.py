"""How often letter trees are wrong about words that they were not grown on."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fstasr.builtin import EN_US
from fstasr.errors import InputError
from fstasr.evaluation.edit_distance import EditCosts, align
from fstasr.guessing.guesser import Guesser
from fstasr.guessing.learning import entries_of, grow_letter_trees
from fstasr.guessing.pairing import Entry
from fstasr.lexicon.dictionary import LexiconLike, as_lexicon

logger = logging.getLogger(__name__)

HELD_OUT_SHARE = 0.1
NBEST = 5


@dataclass(frozen=True)
class GuessReport:
    """Errors on held-out words, in percent. Any of a word's pronunciations counts as right."""

    words: int
    word_error: float
    phone_error: float
    """The edits between each best guess and the nearest pronunciation, over that one's phones."""
    word_error_in_5: float
    """How often none of the five best guesses is right."""

    def __str__(self) -> str:
        return (
            f"{self.words:,} held-out words: {self.word_error:.1f}% word error, "
            f"{self.phone_error:.1f}% phone error, "
            f"{self.word_error_in_5:.1f}% with no right guess in the best {NBEST}"
        )


def evaluate_letter_trees(
    lexicon: LexiconLike = EN_US, *, held_out_share: float = HELD_OUT_SHARE, seed: int = 0
) -> GuessReport:
    """Hold out a random share of a dictionary's words, grow trees on the rest, and test them."""
    if not 0 < held_out_share < 1:
        raise InputError(f"held-out-share is {held_out_share}", "give a share between 0 and 1")
    if seed < 0:
        raise InputError(f"seed is {seed}", "give 0 or more")
    kept, tested = divided(entries_of(as_lexicon(lexicon)), held_out_share, seed)
    if not tested:
        remedy = "give --held-out-share 0"
        raise InputError("the lexicon has too few words to hold any out", remedy)
    logger.info(f"growing trees on the {len(kept):,} entries that are not held out")
    return report_on(Guesser(grow_letter_trees(kept)), tested)


def divided(entries: Sequence[Entry], share: float, seed: int) -> tuple[list[Entry], list[Entry]]:
    """The entries that are kept, and all those of a random share of the spellings."""
    spellings = sorted({letters for letters, _ in entries})
    order = np.random.default_rng(seed).permutation(len(spellings))
    held_out = {spellings[index] for index in order[: int(share * len(order))]}
    return [e for e in entries if e[0] not in held_out], [e for e in entries if e[0] in held_out]


def report_on(guesser: Guesser, entries: Sequence[Entry]) -> GuessReport:
    """A word that cannot be guessed has all its phones wrong. There is at least one entry."""
    references: dict[str, list[tuple[str, ...]]] = {}
    for letters, phones in entries:
        references.setdefault(letters, []).append(phones)
    wrong = all_wrong = edits = length = 0
    for letters, right in references.items():
        try:
            guesses = [each.phones for each in guesser.guesses(letters, NBEST)]
        except InputError:
            guesses = [()]
        distance, size = min((_distance(phones, guesses[0]), len(phones)) for phones in right)
        wrong, all_wrong = wrong + (distance > 0), all_wrong + set(guesses).isdisjoint(right)
        edits, length = edits + distance, length + size
    words = len(references)
    return GuessReport(words, 100 * wrong / words, 100 * edits / length, 100 * all_wrong / words)


def _distance(reference: tuple[str, ...], guess: tuple[str, ...]) -> int:
    both = reference + guess
    numbers = np.array([both.index(phone) for phone in both])
    first, second = numbers[: len(reference)], numbers[len(reference) :]
    return round(align(first, second, costs=EditCosts()).cost)
