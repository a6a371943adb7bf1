"""Lattices as OpenFst machines, which have one cost and no times."""

import numpy as np

from fstasr.fst import binary
from fstasr.fst.arrays import ArrayFst, make_arcs
from fstasr.fst.transducer import Transducer
from fstasr.lattice.formats.draft import END, START, Arc, Draft, is_filler
from fstasr.lattice.lattice import Lattice
from fstasr.types import Ints

TOTAL = "total"
_LARGEST_COST = float(np.finfo(np.float32).max)


def from_transducer(transducer: Transducer, id: str) -> Lattice:
    """The words are those of the output tape."""
    fst, words = transducer.fst, transducer.outputs
    arcs = [Arc(START, fst.start)] if fst.start >= 0 else []
    rows = zip(fst.sources().tolist(), fst.arcs.tolist(), strict=True)
    arcs += [Arc(s, target, words[label], {TOTAL: cost}) for s, (_, label, cost, target) in rows]
    arcs += [Arc(s, END, "", {TOTAL: cost}) for s, cost in enumerate(fst.final_costs.tolist())]
    return Draft(id=id, arcs=arcs).finished()


def acceptor(lattice: Lattice, labels: Ints) -> Transducer:
    """With these labels on the arcs, at their weighted costs."""
    final_costs = np.append(np.full(len(lattice.seconds) - 1, np.inf), 0)
    costs = lattice.arc_costs().clip(-_LARGEST_COST, _LARGEST_COST)
    arcs = make_arcs(labels, labels, costs, lattice.targets)
    fst = ArrayFst.build(0, lattice.sources, arcs, final_costs)
    return Transducer(fst, lattice.words, lattice.words)


def to_bytes(lattice: Lattice) -> bytes:
    """An acceptor with symbol tables. A filler that would be read as a word becomes epsilon."""
    kept = np.array([word not in lattice.fillers or is_filler(word) for word in lattice.words])
    transducer = acceptor(lattice, lattice.labels * kept[lattice.labels])
    return binary.with_tables(transducer).write_to_string()
