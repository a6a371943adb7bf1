"""What pronunciation models know of phones: their kinds, distances and places in syllables."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from fstasr.lexicon.features import Features, signed
from fstasr.lexicon.inventories import OpenInventory
from fstasr.lexicon.matching import match_phone
from fstasr.lexicon.syllables import BREAKS, Syllabifier

UNKNOWN_DISTANCE = 6
"""Between two phones of which one has no features: that of two unlike consonants."""
_MANNERS = {  # the first that fits
    "diphthong": "+syllabic +diphthong",
    "rhotic": "+rhotic",
    "nasal": "+nasal +consonantal",
    "lateral": "+lateral",
    "high": "+syllabic +high",
    "low": "+syllabic +low",
    "mid": "+syllabic",
    "glide": "+sonorant -consonantal",
    "flap": "+sonorant",
    "fricative": "+continuant",
    "affricate": "+delayed",
    "stop": "-sonorant",
}
_PLACES = {
    "central": "+syllabic -consonantal +central",
    "round": "+syllabic -consonantal +round",
    "back": "+syllabic -consonantal +back",
    "front": "+syllabic -consonantal",
    "labial": "+labial",
    "dental": "+coronal +anterior +distributed",
    "alveolar": "+coronal +anterior",
    "palatal": "+coronal",
    "velar": "+dorsal",
    "glottal": "-dorsal",
}
_STRESSES = {0: "unstressed", 1: "primary", 2: "secondary", None: "unknown"}


class Segment(NamedTuple):
    """A phone of a baseform, with its place in its syllable."""

    phone: str
    part: str
    """onset, nucleus or coda."""
    stress: str
    """That of its syllable: primary, secondary, unstressed or unknown."""


class Phonetics:
    """The phones of an acoustic model. Those that look like ARPAbet or IPA have features."""

    def __init__(self, phones: Sequence[str]) -> None:
        self.phones, self.inventory = tuple(phones), OpenInventory()
        self._syllabifier = Syllabifier(self.inventory)
        self.name, self.traits = cache(self._name), cache(self._traits)
        self.syllables = cache(self._syllables)

    def plain(self, baseform: Sequence[str]) -> tuple[str, ...]:
        """A lexicon's pronunciation in the model's phones."""
        return tuple(self.name(symbol) for symbol in baseform if symbol not in BREAKS)

    def segments(self, baseform: Sequence[str]) -> tuple[Segment, ...]:
        """One for each phone of `plain`."""
        return tuple(segment for each in self.syllables(tuple(baseform)) for segment in each)

    def distance(self, a: str, b: str) -> int:
        """How many features differ, where one that does not apply counts as absent."""
        features = self.features(a), self.features(b)
        if a == b or not all(features):
            return UNKNOWN_DISTANCE * (a != b)
        first, second = ({name for name, value in each.items() if value} for each in features)
        return max(len(first ^ second), 1)

    def features(self, phone: str) -> Features:
        return self.inventory.features(self.inventory.split(phone).bare) or {}

    def _name(self, symbol: str) -> str:
        """The model's name for a lexicon's phone, or if it has none, the symbol."""
        return match_phone(symbol, self.phones) or symbol

    def _traits(self, phone: str) -> dict[str, str]:
        """Its type, voicing, manner, place and identity. The empty phone is a pause."""
        if not (features := self.features(phone) if phone else {}):
            kinds = dict.fromkeys(("type", "voicing", "manner", "place"), "other" if phone else "")
            return kinds | {"phone": phone}
        return {
            "type": "vowel" if features.get("syllabic") else "consonant",
            "voicing": "voiced" if features.get("voice") else "voiceless",
            "manner": _first_fit(features, _MANNERS),
            "place": _first_fit(features, _PLACES),
            "phone": phone,
        }

    def _syllables(self, baseform: tuple[str, ...]) -> tuple[tuple[Segment, ...], ...]:
        def part(place: int, nucleus: int | None) -> str:
            if nucleus is None or place < nucleus:
                return "onset"
            return "nucleus" if place == nucleus else "coda"

        return tuple(
            tuple(
                Segment(self.name(phone), part(place, nucleus), _STRESSES[stress])
                for place, phone in enumerate(phones)
            )
            for phones, nucleus, stress in self._syllabifier.syllables(baseform)
        )


def _first_fit(features: Features, kinds: dict[str, str]) -> str:
    fits = (name for name, text in kinds.items() if signed(text).items() <= features.items())
    return next(fits, "other")
