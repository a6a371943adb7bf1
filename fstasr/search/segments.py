"""Searching a network of segments, with a graph whose arcs each read one whole segment."""

from dataclasses import replace

import numpy as np

from fstasr.acoustic.segment_scores import SegmentScores
from fstasr.audio.segments import Segments
from fstasr.errors import BudgetError
from fstasr.fst.arrays import EPSILON, ArrayFst, make_arcs
from fstasr.graph.acoustics import UNIT, Acoustics, ModelIdentity
from fstasr.graph.graph import Graph
from fstasr.search.base import MAX_RECORDS, frozen
from fstasr.search.hmm import HmmSearch
from fstasr.search.options import SearchOptions
from fstasr.search.peeking import Peek
from fstasr.search.segment_kernel import FLIGHT, TRANSITIONS, Block, Prices, advance
from fstasr.types import Floats


class SegmentSearch(HmmSearch):
    """It shares the network, the tokens and the trellis of the search over frames."""

    def __init__(self, graph: Graph, options: SearchOptions, *, for_lattices: bool = False) -> None:
        """An OpenFst graph has been through `with_words_first`."""
        acoustics = graph.acoustics or _a_unit_for_each_label(graph.fst)
        super().__init__(graph, acoustics, options, for_lattices=for_lattices)
        flights = np.zeros(self._pool.instances.shape, FLIGHT)
        self._pool = self._pool._replace(instances=flights, transitions=TRANSITIONS)
        self._highest = acoustics.columns.max(axis=0, initial=-1)
        self._phones = int(acoustics.topologies.max(initial=0)) + 1
        self._source.units["column"] = acoustics.topologies[acoustics.units["hmm"]]
        self._next_phones = Peek.of(self._source, self._phones)

    def advance(self, scores: SegmentScores | Floats) -> None:
        """Read a network that starts where the last ended. In a matrix, each row is a segment."""
        if not self._is_running:
            raise RuntimeError("advance belongs between start and finish")
        if not isinstance(scores, SegmentScores):
            frames = int(self._tally["frame"]) + np.arange(len(scores) + 1)
            scores = SegmentScores.plain(Segments.between(frames, longest=1), scores)
        block = self._block(scores)
        hmms, width = len(self._source.hmms), int(np.diff(block.offsets).max())
        if hmms * width > MAX_RECORDS:
            raise BudgetError(f"{width:,} segments start at one frame", "leave out the longest")
        prices = Prices(
            np.full(hmms, -1, np.int32),
            np.empty(hmms, np.float32),
            np.empty((hmms, width), np.float32),
            np.zeros(self._phones + 1, np.float32),
        )

        def run() -> None:
            first = int(block.frames.searchsorted(self._tally["frame"]))
            parts = self._frontier, self._pool, self._network, self._source, self._grammar
            advance(*parts, self._next_phones, self._trellis, self._settings, block, prices, first)

        self._run_to_end(run)

    def _block(self, scores: SegmentScores) -> Block:
        segments, whole, sums, cuts, outlook = scores
        if len(whole) and not (
            self._highest[0] < whole.shape[1]
            and outlook.shape[0] == len(whole)
            and outlook.shape[1] >= self._phones
            and cuts.shape == (len(whole), len(self._highest))
            and self._highest[1:].max(initial=-1) < sums.shape[1]
            and 0 <= cuts.min() <= cuts.max() < len(sums)
        ):
            raise ValueError("the scores lack columns or parts that the graph reads")
        to_go = -float(self._settings.acoustic_scale) * segments.to_go(
            outlook.max(axis=1, initial=-np.inf)
        )
        is_dead = to_go == np.inf
        to_go[is_dead] = 0
        shifts = to_go[segments.ends] - to_go[segments.starts]
        shifts[is_dead[segments.ends]] = np.inf
        frames, offsets, ends, cuts = (
            frozen(np.ascontiguousarray(each, np.int64))
            for each in (segments.frames, segments.offsets(), segments.ends, cuts)
        )
        whole, sums, outlook, shifts = (
            frozen(np.ascontiguousarray(each, np.float32))
            for each in (whole, sums, outlook, shifts)
        )
        return Block(frames, offsets, ends, whole, sums, cuts, outlook, to_go, shifts)


def with_words_first(graph: Graph) -> Graph:
    """An OpenFst graph with each word on an epsilon arc of its own, before the arc that had it.

    The word then starts where that arc's segment does, however long it is.
    """
    fst, sources = graph.fst, graph.fst.sources()
    moved = np.flatnonzero((fst.arcs["ilabel"] != EPSILON) & (fst.arcs["olabel"] != EPSILON))
    arcs, middles = fst.arcs.copy(), fst.num_states + np.arange(len(moved))
    arcs[moved] = make_arcs(EPSILON, arcs["olabel"][moved], arcs["cost"][moved], middles)
    second = make_arcs(fst.arcs["ilabel"][moved], EPSILON, 0, fst.arcs["target"][moved])
    final_costs = np.append(fst.final_costs, np.full(len(moved), np.inf))
    fst = ArrayFst.build(
        fst.start, np.append(sources, middles), np.append(arcs, second), final_costs
    )
    return replace(graph, fst=fst)


def _a_unit_for_each_label(fst: ArrayFst) -> Acoustics:
    count = int(fst.arcs["ilabel"].max(initial=0))
    if count > MAX_RECORDS >> 4:
        raise BudgetError(f"the graph has an input label {count:,}", "number its units from 1")
    units, columns = np.zeros(count + 1, UNIT), np.arange(max(count, 1), dtype=np.int32)[:, None]
    units["hmm"][1:] = np.arange(count)
    model = ModelIdentity("", "", 0.0, reads_segments=True)
    return Acoustics(model, count, (), 0, units, columns, columns[:, 0], TRANSITIONS)
