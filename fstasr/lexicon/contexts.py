"""The phonetic context of a phone, as the attributes that phone trees ask about."""

from fstasr.lexicon.phonetics import Phonetics, Segment

PAUSE = Segment("", "", "")
"""The neighbour at a pause, and at the edge of an utterance."""
SAID_BEFORE = "previous outcome"
"""The one attribute that is not of the baseforms: see `outcome_kind`."""


def own_attributes(segment: Segment) -> dict[str, str]:
    return {"syllable part": segment.part, "stress": segment.stress}


def left_attributes(phonetics: Phonetics, previous: Segment, starts_word: bool) -> dict[str, str]:
    return {
        "starts word": _yes_or_no(starts_word),
        **_of_neighbour(phonetics, "previous", previous),
    }


def right_attributes(phonetics: Phonetics, following: Segment, ends_word: bool) -> dict[str, str]:
    return {"ends word": _yes_or_no(ends_word), **_of_neighbour(phonetics, "next", following)}


def outcome_kind(phone: str, outcome: str) -> str:
    """What became of a phone, as the next one's tree sees it. After a pause it is empty."""
    if outcome == phone:
        return "kept" if phone else ""
    return "deleted" if not outcome else "extended" if " " in outcome else "changed"


def attribute_names(phonetics: Phonetics) -> frozenset[str]:
    """All that a tree may ask about if it is to be compiled into a graph."""
    sides = left_attributes(phonetics, PAUSE, True) | right_attributes(phonetics, PAUSE, True)
    return frozenset({*sides, *own_attributes(PAUSE), SAID_BEFORE})


def _of_neighbour(phonetics: Phonetics, side: str, segment: Segment) -> dict[str, str]:
    traits = {"syllable part": segment.part, **phonetics.traits(segment.phone)}
    return {f"{side} {name}": value for name, value in traits.items()}


def _yes_or_no(answer: bool) -> str:
    return "yes" if answer else "no"
