"""Units for phones in the contexts that were heard often, and the order in which to try them."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from fstasr.acoustic.segmental.scorer import PAUSE, InContext
from fstasr.types import Floats, Ints

LEFT, RIGHT, WORD = 1, 2, 4
KINDS = {
    "word-triphones": LEFT | RIGHT | WORD,
    "words": WORD,
    "triphones": LEFT | RIGHT,
    "right-biphones": RIGHT,
    "left-biphones": LEFT,
}
"""What each kind of unit sees. Neighbours count across the edges of words too."""
SIDES = "both-biphones"
"""As the last kind of offset, it gives a triphone the sum of those of its two sides."""
MAX_PHONES, _MAX_WORDS = 1 << 10, 1 << 28
_SHAPE = 8, _MAX_WORDS, MAX_PHONES, MAX_PHONES, MAX_PHONES


class Units(NamedTuple):
    kinds: tuple[str, ...]
    """A phone takes the first of these that has a unit for it."""
    keys: Ints
    """Sorted. See `keys_of`."""

    @classmethod
    def counted(cls, kinds: Sequence[str], heard: InContext, worth: Floats, least: float) -> Self:
        """Those whose tokens are worth `least` or more. A pause has none."""
        found: list[Ints] = [np.zeros(0, np.int64)]
        for kind in kinds:
            keys, owners = np.unique(keys_of(kind, heard), return_inverse=True)
            found.append(keys[(np.bincount(owners, worth) >= least) & (keys >= 0)])
        return cls(tuple(kinds), np.unique(np.concatenate(found)))

    @property
    def sees(self) -> int:
        return int(np.bitwise_or.reduce([0, *(KINDS[kind] for kind in self.kinds)]))

    def contexts(self) -> tuple[Ints, InContext]:
        """What each unit sees, and a context that it matches."""
        sees, words, lefts, rights, phones = np.unravel_index(self.keys, _SHAPE)
        return sees, InContext(lefts, phones, rights, 0 * phones, words - 1)

    def of_kind(self, kind: str, phones: InContext) -> Ints:
        """The unit of one kind for each phone, or -1."""
        keys = keys_of(kind, phones)
        places = self.keys.searchsorted(keys)
        return np.where(np.append(self.keys, -2)[places] == keys, places, -1)

    def find(self, phones: InContext) -> Ints:
        """The unit that each phone takes, or -1."""
        units = np.full(phones.phones.shape, -1, np.int64)
        for kind in self.kinds:
            units = np.where(units < 0, self.of_kind(kind, phones), units)
        return units

    def fault(self, phones: int, words: int) -> str | None:
        if self.keys.ndim != 1 or not KINDS.keys() >= set(self.kinds):
            return "its units are of an unknown kind"
        _, seen = self.contexts()
        is_sound = np.max(seen[:3], initial=0) < phones and seen.words.max(initial=-1) < words
        return None if is_sound else "a unit has a phone or a word that does not exist"


def keys_of(kind: str, phones: InContext) -> Ints:
    """A number for what a kind of unit sees of each phone, or -1 where there can be no unit."""
    sees = KINDS[kind]
    fields = (WORD, phones.words + 1), (LEFT, phones.lefts), (RIGHT, phones.rights)
    seen = [values if sees & field else 0 for field, values in fields]
    keys = np.ravel_multi_index(tuple(np.broadcast_arrays(sees, *seen, phones.phones)), _SHAPE)
    has_no_word = phones.words < 0 if sees & WORD else False
    return np.where((phones.phones == PAUSE) | has_no_word, -1, keys)
