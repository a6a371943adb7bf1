"""What a first pass with a Gaussian segment model tells apart, and so gives a score column."""

from typing import NamedTuple, Self

import numpy as np

from fstasr.acoustic.segmental.scorer import InContext
from fstasr.acoustic.segmental.units import LEFT, WORD, Units
from fstasr.errors import BudgetError
from fstasr.graph.contexts import MAX_CONTEXTS
from fstasr.types import Ints


class Inventory(NamedTuple):
    """There is a mixture for each phone and then each unit, and an offset for each offset unit."""

    phones: int
    units: Units
    offset_units: Units

    def choose(self, phones: InContext) -> tuple[Ints, Ints]:
        """The mixture and the offset for each. The last offset is for a phone that has none."""
        units, offsets = self.units.find(phones), self.offset_units.find(phones)
        return (
            np.where(units < 0, phones.phones, self.phones + units),
            np.where(offsets < 0, len(self.offset_units.keys), offsets),
        )

    def word_phones(self) -> Ints:
        """[(word, phone)]: those that have a unit or an offset of their own."""
        pairs = [
            np.column_stack([seen.words, seen.phones])[(sees & WORD) > 0]
            for sees, seen in (self.units.contexts(), self.offset_units.contexts())
        ]
        return np.unique(np.concatenate(pairs), axis=0)


class Columns(NamedTuple):
    """One for each pair of a mixture and an offset that some context takes, in order of phone.

    The graph's phones are the model's, and then `word_phones`.
    """

    word_phones: Ints
    bases: Ints
    """[graph's phone]: the model's."""
    in_context: Ints
    """[phone, left, right], of the graph's phones. If no unit sees the left, there is just one."""
    firsts: Ints
    """Where the columns of each of the model's phones start, and where the last end."""
    mixtures: Ints
    """[columns], like `offsets`."""
    offsets: Ints

    @classmethod
    def of(cls, inventory: Inventory) -> Self:
        (count, units, offset_units), word_phones = inventory, inventory.word_phones()
        bases = np.append(np.arange(count), word_phones[:, 1])
        words = np.append(np.full(count, -1), word_phones[:, 0])
        lefts = bases if (units.sees | offset_units.sees) & LEFT else bases[:1]
        if len(bases) ** 2 * len(lefts) > MAX_CONTEXTS // 4:
            cause = f"the model has too many contexts, with {len(word_phones):,} phones of words"
            raise BudgetError(cause, "rescore with it, or train it with a higher --min-count")
        every = InContext(
            lefts=lefts[:, None],
            phones=bases[:, None, None],
            rights=bases,
            places=np.zeros(1, np.int64),
            words=words[:, None, None],
        )
        shape = count, count + len(units.keys), len(offset_units.keys) + 1
        keys = np.ravel_multi_index((every.phones, *inventory.choose(every)), shape)
        distinct, in_context = np.unique(keys, return_inverse=True)
        owners, mixtures, offsets = np.unravel_index(distinct, shape)
        firsts = owners.searchsorted(np.arange(count + 1))
        return cls(word_phones, bases, in_context, firsts, mixtures, offsets)
