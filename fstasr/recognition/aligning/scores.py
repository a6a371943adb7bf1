"""Scoring only the columns that a transcript's graph reads, and making its garbage column."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fstasr.fst.arrays import EPSILON
from fstasr.graph.graph import Graph
from fstasr.graph.hmms import HmmSet
from fstasr.types import Floats, Ints

GARBAGE_FRAME_COST = 4.5
"""How far the garbage scores below the best state of a phone loop in each frame: further than the
right words do on average, and not as far as wrong ones."""
CTC_GARBAGE_FRAME_COST = 1.0
"""The same for a CTC model, whose right tokens are nearly always its best."""


class Narrowed:
    """A graph from a `TranscriptCompiler`, renumbered to read few columns."""

    columns: Ints
    """Those of the model that have to be scored, in the order that `extended` takes them."""

    def __init__(self, graph: Graph, hmms: HmmSet) -> None:
        acoustics, garbage = graph.acoustics, hmms.num_columns
        assert acoustics is not None
        units = np.setdiff1d(graph.fst.arcs["ilabel"], [EPSILON])
        read = np.unique(acoustics.columns[acoustics.units["hmm"][units]])
        loop = np.unique(hmms.columns[hmms.loop()]) if garbage in read else read[:0]
        self.columns = np.append(loop, np.setdiff1d(read, np.append(loop, garbage)))
        self._loop_size = len(loop)
        self._frame_cost = np.float32(CTC_GARBAGE_FRAME_COST if hmms.is_ctc else GARBAGE_FRAME_COST)
        places = np.full(garbage + 1, len(self.columns), np.int32)
        places[self.columns] = np.arange(len(self.columns))
        renumbered = places[acoustics.columns]
        acoustics = acoustics._replace(columns=renumbered, num_columns=len(self.columns) + 1)
        self.graph = replace(graph, acoustics=acoustics)

    def extended(self, blocks: Iterable[Floats]) -> Iterable[Floats]:
        """From blocks of [frames, `columns`] to those that `graph` reads."""
        for scores in blocks:
            best = scores[:, : self._loop_size].max(axis=1, initial=-np.inf)
            yield np.column_stack([scores, best - self._frame_cost])
