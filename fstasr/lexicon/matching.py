"""Finding a grammar's words in a lexicon, and a lexicon's phones in an acoustic model."""

import logging
from collections.abc import Iterable, Sequence

from fstasr.errors import quote
from fstasr.fst.symbols import without_stress
from fstasr.lexicon.dictionary import Lexicon, Pronunciation

logger = logging.getLogger(__name__)


def look_up(
    words: Iterable[str], lexicon: Lexicon, *, note: bool = True
) -> dict[str, tuple[Pronunciation, ...]]:
    """The pronunciations of those words that have any, in another case if not as written."""
    words = list(words)
    found = {word: lexicon[word] for word in words if word in lexicon}
    wanted: dict[str, list[str]] = {}
    for word in words:
        if word not in found:
            wanted.setdefault(word.casefold(), []).append(word)
    exact = len(found)
    for entry in lexicon if wanted else ():
        for word in wanted.get(entry.casefold(), ()):
            found[word] = found.get(word, ()) + lexicon[entry]
            example = f"{quote(word)} as {quote(entry)}"
    if note and len(found) > exact:
        logger.info(f"words in the lexicon in another case: {len(found) - exact:,}, like {example}")
    return {word: found[word] for word in words if word in found}


def without_punctuation(word: str) -> str:
    """Without that of a sentence, at either end. Brackets and apostrophes may be a word's own."""
    return word.strip('.,;:!?"“”„«»¿¡…')


def match_phone(phone: str, known: Sequence[str]) -> str | None:
    """The known phone that `phone` means, setting aside its stress digit and then its case."""
    spellings = (phone, without_stress(phone))
    for spelling in spellings:
        if spelling in known:
            return spelling
    # Case is free only where it tells no phones apart, which in X-SAMPA it does.
    by_case = {other.casefold(): other for other in known}
    if "".join(known).isupper() or "".join(known).islower():
        for spelling in spellings:
            if spelling.casefold() in by_case:
                return by_case[spelling.casefold()]
    return None
