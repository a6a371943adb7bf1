"""One row of named syllables for all the baseforms of a word (Fosler-Lussier 1999, 6.2.4)."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from fstasr.lexicon.phonetics import Phonetics, Segment
from fstasr.pronunciation.corpus import Phones
from fstasr.pronunciation.matching import Matcher

_CLOSURE = "cl"


class WordSyllables(NamedTuple):
    names: tuple[str, ...]
    """Such as `K_L_OW_S/Z`."""
    segments: tuple[tuple[Segment, ...], ...]
    """Those of each syllable in the longest baseform."""
    owners: dict[Phones, tuple[int, ...]]
    """For each baseform, the syllable that each of its phones belongs to."""


def word_syllables(
    baseforms: Sequence[Phones], phonetics: Phonetics, matcher: Matcher
) -> WordSyllables:
    """The baseforms are aligned with the one of most syllables, and of those, most phones."""
    longest = max(baseforms, key=lambda b: (len(phonetics.syllables(b)), len(phonetics.plain(b))))
    syllables, plain = phonetics.syllables(longest), phonetics.plain(longest)
    owner_of_slot = [index for index, syllable in enumerate(syllables) for _ in syllable]
    slots: list[list[Segment]] = [[] for _ in plain]
    owners = {}
    for baseform in baseforms:
        segments, owned = iter(phonetics.segments(baseform)), []
        for slot, outcome in enumerate(matcher.match(plain, phonetics.plain(baseform)).outcomes):
            aligned = [next(segments) for _ in outcome.split()]
            aligned.sort(key=lambda segment: phonetics.distance(segment.phone, plain[slot]))
            slots[slot] += aligned[:1]
            owned += [owner_of_slot[slot]] * len(aligned)
        owners[baseform] = tuple(owned)
    parts: list[list[str]] = [[] for _ in syllables]
    for slot, (phone, following) in enumerate(pairwise((*plain, ""))):
        if phone.lower() != following.lower() + _CLOSURE:
            parts[owner_of_slot[slot]].append(_alternation(slots[slot], phonetics))
    return WordSyllables(tuple(map("_".join, parts)), syllables, owners)


def _alternation(segments: Sequence[Segment], phonetics: Phonetics) -> str:
    """The phones of a slot, without reduced vowels if there is anything else."""

    def is_reduced(segment: Segment) -> bool:
        return bool(phonetics.features(segment.phone).get("reduced"))

    def is_unstressed(segment: Segment) -> bool:
        return segment[1:] == ("nucleus", "unstressed")

    for is_weak in is_reduced, is_unstressed:
        segments = [segment for segment in segments if not is_weak(segment)] or segments
    return "/".join(sorted({segment.phone for segment in segments}))
