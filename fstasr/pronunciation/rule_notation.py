"""Writing changes in the rule language, as a person would."""

import re
import textwrap
from collections.abc import Container, Iterable
from functools import cache
from itertools import count

from fstasr.lexicon.arpabet import Arpabet
from fstasr.lexicon.phonetics import Phonetics
from fstasr.pronunciation.rule_contexts import Change, Side
from fstasr.rules.patterns import WORD, ZEROS

MAX_MEMBERS = 5
"""A longer set becomes a class."""
_MISREAD = {*ZEROS, "C", "V", "σ", "ε", "NULL"}
_KINDS = {  # the traits that name a class, by the type of its phones
    "consonant": [["manner"], ["place"], ["voicing"], ["voicing", "manner"]],
    "vowel": [["manner"], ["place"]],
}


class Notation:
    """Writes the rules of one file, and collects the classes that they need."""

    def __init__(self, phonetics: Phonetics) -> None:
        self._phonetics, self._natural = phonetics, _natural_classes(phonetics)
        self._classes: dict[str, list[str]] = {}
        self._names: set[str] = set()
        self._shortest = cache(self._find_shortest)

    def declarations(self) -> list[str]:
        """The lines that the rules so far need above them."""
        is_arpabet = all(map(Arpabet().knows, self._phonetics.phones))
        classes = [f"class {name} = {' '.join(items)}" for name, items in self._classes.items()]
        return ["phones arpabet", ""] * is_arpabet + classes + [""] * bool(classes)

    def name(self, change: Change) -> str:
        """A new one, such as final-t-deletion, dh-to-d or ah-after-k."""
        phone, said, (left, right, _) = change.phone, change.outcome.split(), change.context
        place = ["final"] if not right.within else ["initial"] if not left.within else []
        if said[:1] == [phone]:
            parts = [*said[1:], "after", *place, phone]
        elif said[-1:] == [phone]:
            parts = [*said[:-1], "before", *place, phone]
        else:
            parts = [*place, phone, *(["to", *said] if said else ["deletion"])]
        name = _fresh(re.sub(r"[^\w-]", "_", "-".join(parts).lower()), self._names)
        self._names.add(name)
        return name

    def rule(self, name: str, change: Change) -> str:
        """What follows the colon."""
        left, right, unstressed = change.context
        digits = [""] if unstressed is None else ["0"] if unstressed else ["1", "2"]
        target = _set([self.phones([change.phone + digit]) for digit in digits])
        before, after = self._side(left, f"before-{name}"), self._side(right, f"after-{name}")
        environment = ["/", *reversed(before), "_", *after] if before or after else []
        return " ".join([target, "->", self.phones(change.outcome.split()) or "0", *environment])

    def length(self, side: Side) -> int:
        """How many phones, classes and edges it names."""
        items, negated = self._shortest(side.phones)
        if negated and not items and side.edge == "always":
            return 0
        return max(len(items), negated) + (side.edge != "never")

    def phones(self, phones: Iterable[str]) -> str:
        def is_plain(phone: str) -> bool:
            looks_plain = re.fullmatch(r"[^\W\d_]+[012]?", phone) and phone not in _MISREAD
            return phone == WORD or bool(looks_plain and self._phonetics.features(phone))

        return " ".join(p if is_plain(p) else '"{}"'.format(p.replace('"', '""')) for p in phones)

    def _side(self, side: Side, name: str) -> list[str]:
        """Its patterns, from the site outwards."""
        if side.edge == "always" and not side.within:
            return [WORD]
        if side.edge == "always" and len(side.phones) == len(self._phonetics.phones):
            return []
        items = self._items(side.phones, name)
        if side.edge == "always":
            return [_set([*items, WORD])]
        return [*([] if side.edge == "never" else ["(#)" if side.within else WORD]), _set(items)]

    def _items(self, phones: frozenset[str], name: str) -> list[str]:
        """The members of a set of these phones. The classes that they need are defined."""
        items, negated = self._shortest(phones)
        for item in filter(self._natural.__contains__, items):
            self._classes[item] = [self.phones([phone]) for phone in sorted(self._natural[item])]
        if len(items) > MAX_MEMBERS:
            name = f"blocks-{name}" if negated else name
            name = next((n for n, members in self._classes.items() if members == items), name)
            self._classes[name], items = items, [name]
        return items if not negated else [f"!{_set(items)}" if items else "[]"]

    def _find_shortest(self, phones: frozenset[str]) -> tuple[list[str], bool]:
        """Items that cover the phones or, if that is shorter, all others; and whether it is."""
        own, rest = self._cover(phones), self._cover(frozenset(self._phonetics.phones) - phones)
        return (rest, True) if len(rest) < len(own) else (own, False)

    def _cover(self, phones: frozenset[str]) -> list[str]:
        """Natural classes for as long as one saves two members, and then single phones."""
        within = {name: members for name, members in self._natural.items() if members <= phones}
        items = []
        while within:
            name = max(within, key=lambda name: len(within[name] & phones))
            if len(within[name] & phones) < 3:
                break
            items.append(name)
            phones -= within.pop(name)
        return items + [self.phones([phone]) for phone in sorted(phones)]


def comment(text: str) -> list[str]:
    return [f"; {line}" for line in textwrap.wrap(text, 98)]


def _natural_classes(phonetics: Phonetics) -> dict[str, frozenset[str]]:
    """Such as Vowel, Nasal, VoicelessStop and FrontVowel."""
    classes: dict[str, frozenset[str]] = {}
    for phone in phonetics.phones:
        traits = phonetics.traits(phone)
        kind = traits["type"]
        names = [[kind]] if kind in _KINDS else []
        for group in _KINDS.get(kind, []):
            needs_kind = kind == "vowel" or group == ["voicing"]
            names.append([traits[trait] for trait in group] + [kind] * needs_kind)
        for words in (words for words in names if "other" not in words):
            name = "".join(map(str.capitalize, words))
            classes[name] = classes.get(name, frozenset()) | {phone}
    return {name: members for name, members in classes.items() if name not in phonetics.phones}


def _set(items: list[str]) -> str:
    return items[0] if len(items) == 1 else "{" + " ".join(items) + "}"


def _fresh(name: str, taken: Container[str]) -> str:
    names = (name if number == 1 else f"{name}-{number}" for number in count(1))
    return next(name for name in names if name not in taken)
