"""Dividing a word into the phones, syllables or whole that trees model, each with its context.

See Fosler-Lussier (1999), section 6.4.1. A tree sees `surroundings(...) | piece.row`: what lies
outside the word, overridden by what lies beside the piece within it.
"""

from collections.abc import Sequence
from functools import cache
from typing import Literal, NamedTuple, TypeAlias

from fstasr.estimation.trees import Value
from fstasr.lexicon import contexts
from fstasr.lexicon.dictionary import Lexicon
from fstasr.lexicon.phonetics import Phonetics, Segment
from fstasr.pronunciation.corpus import Phones
from fstasr.pronunciation.matching import Matcher
from fstasr.pronunciation.syllable_names import WordSyllables, word_syllables

SpokenUnit: TypeAlias = Literal["phone", "syllable", "word"]
Attributes: TypeAlias = dict[str, Value]

FALLBACK = "phone "
"""Begins the names of the phone trees among syllable trees. No other name has a space."""


class Piece(NamedTuple):
    name: str
    """That of its tree."""
    phones: Phones
    """Its share of the baseform."""
    row: Attributes
    parts: "tuple[Piece, ...]" = ()
    """What stands in for it if it has no tree."""


class Neighbour(NamedTuple):
    """What a word shows of itself at one of its edges. The default is a pause."""

    word: str = ""
    segment: Segment = contexts.PAUSE
    syllable: str = ""


class Units:
    """Threads may share one."""

    def __init__(self, unit: SpokenUnit, lexicon: Lexicon, phonetics: Phonetics) -> None:
        self.unit, self.lexicon, self.phonetics = unit, lexicon, phonetics
        self.matcher = Matcher(lexicon, phonetics)
        self.pieces, self.edges = cache(self._pieces), cache(self._edges)
        self._left, self._right = cache(self._find_left), cache(self._find_right)
        self._syllables = cache(self._find_syllables)

    def surroundings(self, previous: Neighbour, word: str, following: Neighbour) -> Attributes:
        return {
            **self._left(previous.segment, True),
            **self._right(following.segment, True),
            "previous syllable": previous.syllable,
            "next syllable": following.syllable,
            "word": word,
            "previous word": previous.word,
            "next word": following.word,
        }

    def _edges(self, word: str, baseform: Phones) -> tuple[Neighbour, Neighbour]:
        """Its start and its end. The word need not be in the lexicon."""
        segments = self.phonetics.segments(baseform) or (contexts.PAUSE,)
        is_named = self.unit == "syllable" and word in self.lexicon
        names = self._syllables(word).names if is_named else ("",)
        return Neighbour(word, segments[0], names[0]), Neighbour(word, segments[-1], names[-1])

    def _pieces(self, word: str, baseform: Phones) -> tuple[Piece, ...]:
        """Their phones, joined, are those of the baseform."""
        if self.unit == "word":
            return (Piece(word, self.phonetics.plain(baseform), {}),)
        if self.unit == "phone":
            return self._phones(baseform, "")
        names, syllables, owners = self._syllables(word)
        segments = [segment for syllable in syllables for segment in syllable]
        phones = list(zip(owners[baseform], self._phones(baseform, FALLBACK), strict=True))
        pieces, start = [], 0
        for index, (name, syllable) in enumerate(zip(names, syllables, strict=True)):
            row = self._inside(segments, start, start := start + len(syllable))
            row |= {"stress": syllable[0].stress, "syllables": len(names)}
            row |= {"previous syllable": names[index - 1]} if index else {}
            row |= {"next syllable": names[index + 1]} if index + 1 < len(names) else {}
            parts = tuple(piece for owner, piece in phones if owner == index)
            pieces.append(Piece(name, tuple(part.phones[0] for part in parts), row, parts))
        return tuple(pieces)

    def _phones(self, baseform: Phones, prefix: str) -> tuple[Piece, ...]:
        segments = self.phonetics.segments(baseform)
        return tuple(
            Piece(
                prefix + segment.phone,
                (segment.phone,),
                {**self._inside(segments, index, index + 1), **contexts.own_attributes(segment)},
            )
            for index, segment in enumerate(segments)
        )

    def _inside(self, segments: Sequence[Segment], start: int, end: int) -> Attributes:
        """The neighbours that a slice of a word has within it."""
        left = self._left(segments[start - 1], False) if start else {}
        return {**left, **(self._right(segments[end], False) if end < len(segments) else {})}

    def _find_left(self, segment: Segment, starts_word: bool) -> dict[str, str]:
        return contexts.left_attributes(self.phonetics, segment, starts_word)

    def _find_right(self, segment: Segment, ends_word: bool) -> dict[str, str]:
        return contexts.right_attributes(self.phonetics, segment, ends_word)

    def _find_syllables(self, word: str) -> WordSyllables:
        baseforms = [pronunciation.phones for pronunciation in self.lexicon[word]]
        return word_syllables(baseforms, self.phonetics, self.matcher)
