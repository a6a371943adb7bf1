"""The cost of reaching each node of a lattice, by the best path or by all paths together."""

import numpy as np

from fstasr.errors import BudgetError, quote
from fstasr.jit import kernel
from fstasr.lattice.lattice import Lattice
from fstasr.types import Floats, Ints

MAX_CELLS = 20_000_000
"""Of a table that aligns every node with every place in a word string."""


def from_start(lattice: Lattice, costs: Floats, *, summed: bool = False) -> Floats:
    """[nodes], given the cost of each arc. If `summed`, paths add their probabilities."""
    return _distances(lattice, lattice.sources, lattice.targets, costs, summed)


def to_end(lattice: Lattice, costs: Floats, *, summed: bool = False) -> Floats:
    """As `from_start`, in the other direction."""
    return _distances(lattice, lattice.targets[::-1], lattice.sources[::-1], costs[::-1], summed)


def require_table(lattice: Lattice, places: int) -> None:
    """Raise `BudgetError` if the lattice is too large to align with so many places."""
    if max(len(lattice.seconds), len(np.unique(lattice.labels))) * places > MAX_CELLS:
        cause = f"aligning the lattice {quote(lattice.id)} takes more than {MAX_CELLS:,} cells"
        raise BudgetError(cause, "prune it, or split the utterance")


def _distances(lattice: Lattice, tails: Ints, heads: Ints, costs: Floats, summed: bool) -> Floats:
    distances = np.full(len(lattice.seconds), np.inf)
    distances[tails[0]] = 0
    _relax(tails.astype(np.int32), heads.astype(np.int32), costs.astype(float), summed, distances)
    if not np.isfinite(distances).all():
        cause = f"the costs of the lattice {quote(lattice.id)} are too large to add up"
        raise BudgetError(cause, "lower its weights")
    return distances


@kernel
def _relax(tails: Ints, heads: Ints, costs: Floats, summed: bool, distances: Floats) -> None:
    for arc in range(len(costs)):
        old, new = distances[heads[arc]], distances[tails[arc]] + costs[arc]
        distances[heads[arc]] = -np.logaddexp(-old, -new) if summed else np.minimum(old, new)
