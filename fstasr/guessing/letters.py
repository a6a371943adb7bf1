"""What counts as a letter, in any script."""

import unicodedata
from collections import Counter
from collections.abc import Container, Iterable
from itertools import pairwise

from fstasr.errors import BudgetError, InputError, quote

MAX_LETTERS = 100
_PLAIN = str.maketrans("’‘ʼ‐", "'''-")
_UNSPOKEN_CATEGORIES = frozenset(["Mn", "Cf", "Pc", "Pd", "Pe", "Pf", "Pi", "Ps"])
_UNSPOKEN = frozenset(".,:;!?¿¡'\"")


def letters_of(word: str) -> str:
    """In one case and decomposed, so that an accent is a letter and so is each part of Hangul."""
    if word.isascii():
        return word.lower()
    folded = unicodedata.normalize("NFKD", word).casefold()
    return unicodedata.normalize("NFKD", folded).translate(_PLAIN)


def is_marker(word: str) -> bool:
    """Such as <unk> and [noise], which are names of sounds and not spellings."""
    return word[:1] + word[-1:] in ("<>", "[]")


def known_letters(word: str, known: Container[str]) -> str:
    """Its letters, less unknown accents and punctuation. Any other unknown letter is an error."""
    cause, letters = f"{quote(word)} cannot be guessed", letters_of(word)
    if is_marker(word):
        raise InputError(f"{cause}, as it is not a spelling", "give its phones")
    if len(letters) > MAX_LETTERS:
        raise BudgetError(f"{cause}, as it has more than {MAX_LETTERS} letters", "split it")
    for letter in letters:
        is_unspoken = letter in _UNSPOKEN or unicodedata.category(letter) in _UNSPOKEN_CATEGORIES
        if letter not in known and not is_unspoken:
            cause += f", as no tree was learned for {quote(letter)}"
            raise InputError(cause, "write it out in the lexicon's letters, or give its phones")
    return "".join(letter for letter in letters if letter in known)


def vowels_in(spellings: Iterable[str]) -> str:
    """The letters that mostly alternate with the others, by Sukhotin's algorithm."""
    pairs = Counter(pairwise(" ".join(spellings)))
    beside: dict[str, Counter[str]] = {}
    for (first, second), count in sorted(pairs.items()):
        if first != second and first.isalpha() and second.isalpha():
            beside.setdefault(first, Counter())[second] += count
            beside.setdefault(second, Counter())[first] += count
    leads, vowels = {letter: counts.total() for letter, counts in beside.items()}, ""
    while leads and leads[vowel := max(leads, key=leads.__getitem__)] > 0:
        vowels += vowel
        del leads[vowel]
        for letter in leads.keys() & beside[vowel]:
            leads[letter] -= 2 * beside[vowel][letter]
    return "".join(sorted(vowels))
