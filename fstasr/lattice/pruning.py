"""Keeping the part of a lattice that is near its best path."""

import numpy as np

from fstasr.errors import InputError
from fstasr.lattice.distances import from_start, to_end
from fstasr.lattice.lattice import Lattice
from fstasr.lattice.paths import best_arcs, nbest_arcs
from fstasr.lattice.topology import ordered_acyclic
from fstasr.types import Ints

_ROUNDING = 1e-12
"""Of a sum, relative to its largest term. A path's cost differs so much from arc to arc."""


def pruned(lattice: Lattice, *, beam: float | None, nbest: int | None) -> Lattice:
    if beam is not None:
        lattice = keeping(lattice, arcs_within(lattice, beam))
    if nbest is not None:
        lattice = keeping(lattice, np.concatenate(nbest_arcs(lattice, nbest)))
    return lattice


def arcs_within(lattice: Lattice, beam: float) -> Ints:
    """Those on some path that costs at most `beam` more than the best."""
    if not beam >= 0:
        raise InputError(f"the beam is {beam:g}", "give 0 or more")
    costs = lattice.arc_costs()
    before, after = from_start(lattice, costs), to_end(lattice, costs)
    through = before[lattice.sources] + costs + after[lattice.targets]
    limit = after[0] + beam + _ROUNDING * np.abs(after).max()
    return np.union1d(np.flatnonzero(through <= limit), best_arcs(lattice))


def keeping(lattice: Lattice, arcs: Ints) -> Lattice:
    """The paths that use only these arcs, which may repeat. There must be one."""
    arcs = np.unique(arcs)
    kept = ordered_acyclic(lattice.sources[arcs], lattice.targets[arcs], len(lattice.seconds) - 1)
    return lattice.rewired(arcs[kept.arcs], kept.sources, kept.targets, lattice.seconds[kept.nodes])
