"""Telling speech outside the grammar, by how much better a free loop of phones fits it."""

from array import array
from dataclasses import replace

import numpy as np

from fstasr.errors import InputError
from fstasr.fst.arrays import EPSILON, ArrayFst, make_arcs
from fstasr.graph.acoustics import UNIT, Acoustics
from fstasr.graph.graph import Graph
from fstasr.lattice.lattice import ACOUSTIC, Lattice
from fstasr.lattice.paths import best_arcs
from fstasr.search.hmm import HmmSearch
from fstasr.search.options import UNPRUNED, SearchOptions
from fstasr.types import Floats

PHONE_COST = 10.0
"""What the loop pays to enter an HMM, unscaled. It keeps the loop from finding phones in the noise
of a pause, which would then count against the grammar. A CTC model's blank does that by itself."""
_LOOP_OPTIONS = replace(UNPRUNED, acoustic_scale=1.0, word_penalty=0.0)


def check_rejection(graph: Graph, reject: float) -> None:
    if isinstance(reject, bool) or not reject >= 0:
        raise InputError(f"the cost of rejection is {reject}", "give 0 or more, such as 60")
    if graph.acoustics is None:
        cause = "an OpenFst graph does not say what its phones are, so it cannot reject"
        raise InputError(cause, "use a graph that fstasr compiled")
    if not len(graph.acoustics.loop):
        raise InputError("this graph has no phone loop to reject with", "compile it again")


class SearchBesideLoop(HmmSearch):
    """A search that also runs every frame through the phone loop.

    It always keeps a lattice, since only that tells a path's acoustic cost from its graph cost.
    """

    def __init__(self, graph: Graph, acoustics: Acoustics, options: SearchOptions) -> None:
        super().__init__(graph, acoustics, options, for_lattices=True)
        self._loop = _LoopSearch(acoustics)

    def start(self) -> None:
        self._loop.start()
        super().start()

    def advance(self, scores: Floats) -> None:
        super().advance(scores)
        self._loop.advance_noting_costs(scores)

    def margin(self, lattice: Lattice, frame_seconds: float) -> float:
        """The most that the best path loses to the loop over any run of its words and pauses.

        `lattice` is this search's own, and starts at time 0.
        """
        arcs, loop_costs = best_arcs(lattice), self._loop.costs
        end_frames = lattice.seconds[lattice.targets[arcs]] / frame_seconds
        loop = np.interp(end_frames, np.arange(len(loop_costs)), loop_costs)
        behind = np.append(0, np.cumsum(lattice.costs[ACOUSTIC][arcs]) - loop)
        return round(float((behind - np.minimum.accumulate(behind)).max()), 2)


class _LoopSearch(HmmSearch):
    """An unpruned search of one state, with an arc for each phone."""

    def __init__(self, acoustics: Acoustics) -> None:
        hmms = np.unique(acoustics.loop)
        units = np.zeros(1 + len(hmms), UNIT)
        units["hmm"][1:] = hmms
        cost = 0.0 if acoustics.model.is_ctc else PHONE_COST
        arcs = make_arcs(1 + np.arange(len(hmms)), EPSILON, cost, 0)
        fst = ArrayFst.build(0, arcs["target"], arcs, [0])
        acoustics = acoustics._replace(units=units)
        super().__init__(Graph(fst=fst, words=[""], acoustics=acoustics), acoustics, _LOOP_OPTIONS)

    def start(self) -> None:
        super().start()
        self.costs = array("d", [0])
        """That of the best path to any state, after each number of frames."""

    def advance_noting_costs(self, scores: Floats) -> None:
        for row in scores:
            self.advance(row[None])
            self.costs.append(float(self._tally["offset"]) + float(self._tally["best"]))
