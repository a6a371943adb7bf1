"""Entries for words said together, such as `did_you  D IH _ JH UW`."""

from collections.abc import Iterator
from itertools import pairwise

from fstasr.lexicon.dictionary import Lexicon, Pronunciation, unchecked_lexicon

JOINER = "_"


def multiwords_in(lexicon: Lexicon) -> Iterator[list[tuple[str, Pronunciation]]]:
    """The words of each such entry, each with its phones. The first has the probability.

    Its spelling and its phones must be joined in the same number of places.
    """
    for spelling in (spelling for spelling in lexicon if JOINER in spelling):
        words = spelling.split(JOINER)
        for phones, probability, line in lexicon[spelling]:
            cuts = [-1, *(n for n, phone in enumerate(phones) if phone == JOINER), len(phones)]
            parts = [phones[start + 1 : end] for start, end in pairwise(cuts)]
            if len(parts) == len(words) and all(parts) and all(words):
                shares = [probability, *[1.0] * (len(parts) - 1)]
                spoken = (Pronunciation(*each, line) for each in zip(parts, shares, strict=True))
                yield list(zip(words, spoken, strict=True))


def unjoined(spelling: str, spoken: Pronunciation) -> Pronunciation:
    """For a G that has a multiword as one word."""
    if JOINER not in spelling:
        return spoken
    return spoken._replace(phones=tuple(p for p in spoken.phones if p != JOINER) or spoken.phones)


def joined_entries(lexicon: Lexicon) -> dict[str, tuple[Pronunciation, ...]]:
    """Those with the joiner in both their spelling and their phones."""
    words = (word for word in lexicon if JOINER in word)
    return {w: lexicon[w] for w in words if any(JOINER in each.phones for each in lexicon[w])}


def without_joiners(lexicon: Lexicon) -> Lexicon:
    """With each multiword as one word, so that every symbol is a sound."""
    if not (joined := joined_entries(lexicon)):
        return lexicon
    single = Lexicon({word: [unjoined(word, each) for each in joined[word]] for word in joined})
    return unchecked_lexicon({**lexicon, **single}, lexicon.path)
