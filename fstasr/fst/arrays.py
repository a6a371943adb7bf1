"""A weighted transducer as three plain arrays, which numpy and numba can work on."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from fstasr.types import Bools, Floats, Ints, Records

EPSILON = 0
MAX_COST = 1e30
"""In a user's file. A higher one is taken as infinite, so that sums fit in float32."""
ARC = np.dtype([("ilabel", "<u4"), ("olabel", "<u4"), ("cost", "<f4"), ("target", "<u4")])
"""The layout of OpenFst's standard arc."""


def make_arcs(ilabel: ArrayLike, olabel: ArrayLike, cost: ArrayLike, target: ArrayLike) -> Records:
    """`ARC` records from their fields, which are broadcast against each other and flattened."""
    fields = np.broadcast_arrays(ilabel, olabel, cost, target)
    arcs = np.empty(fields[0].size, ARC)
    for name, field in zip(("ilabel", "olabel", "cost", "target"), fields, strict=True):
        arcs[name] = field.ravel()
    return arcs


def offsets_of(counts: Ints) -> Ints:
    """Where each of some consecutive runs starts, given their lengths, and where the last ends."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def ranges(starts: Ints, counts: Ints) -> Ints:
    """The concatenation of `range(start, start + count)` for each pair."""
    offsets = offsets_of(counts)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], counts)


class ArrayFst(NamedTuple):
    """A transducer in the tropical semiring. Label 0 is epsilon."""

    start: int
    """The start state, or -1 if there are no states."""
    offsets: Ints
    """uint32 [states + 1]. The arcs of state s are `arcs[offsets[s] : offsets[s + 1]]`."""
    arcs: Records
    """`ARC` [arcs]."""
    final_costs: Floats
    """float32 [states]. Infinite where the state is not final."""

    @classmethod
    def build(cls, start: int, sources: ArrayLike, arcs: Records, final_costs: ArrayLike) -> Self:
        """From arcs in any order and the state that each leaves. They end up sorted by input."""
        finals = np.asarray(final_costs, np.float32)
        states = np.asarray(sources, np.int64)
        order = np.argsort(states << 32 | arcs["ilabel"], kind="stable")
        offsets = offsets_of(np.bincount(states, minlength=len(finals)))
        return cls(int(start), offsets.astype(np.uint32), arcs[order], finals)

    @property
    def num_states(self) -> int:
        return len(self.final_costs)

    def sources(self) -> Ints:
        """The state that each arc leaves."""
        return np.repeat(np.arange(self.num_states), np.diff(self.offsets))

    def sorted(self) -> Self:
        """With each state's arcs in the order of their input labels."""
        return self.build(self.start, self.sources(), self.arcs, self.final_costs)

    def with_arcs(self, **fields: ArrayLike) -> Self:
        """With new values for some fields of every arc."""
        arcs = self.arcs.copy()
        for name, values in fields.items():
            arcs[name] = values
        return self._replace(arcs=arcs)

    def keeping(self, arcs: Bools) -> Self:
        """With only the chosen arcs, and every state."""
        offsets = offsets_of(arcs.astype(np.int64))[self.offsets].astype(np.uint32)
        return self._replace(offsets=offsets, arcs=self.arcs[arcs])

    def fault(self) -> str | None:
        """What makes these arrays unsafe for a kernel, or None if nothing does."""
        offsets, arcs, states = self.offsets, self.arcs, self.num_states
        if len(offsets) != states + 1 or offsets[0] != 0 or offsets[-1] != len(arcs):
            return "its states and arcs do not add up"
        if (offsets[1:] < offsets[:-1]).any():
            return "its arcs are out of order"
        if not -1 <= self.start < states:
            return "its start state does not exist"
        if len(arcs) and arcs["target"].max() >= states:
            return "an arc leads to a state that does not exist"
        if len(arcs) and max(arcs["ilabel"].max(), arcs["olabel"].max()) >= 1 << 31:
            return "a label is negative"
        if not ((arcs["cost"] > -np.inf).all() and (self.final_costs > -np.inf).all()):
            return "a weight is NaN or minus infinity"
        return None
