"""The general decoder of Tóth (2006, section 3.1): any order of search, and any way to add up.

It calls a user's function, so it runs in numpy and not in a kernel, and suits small graphs. A
hypothesis is a boundary and a state of the graph. Of two that are the same, the cheaper is kept,
which is exact if `accumulate` never gives less for a higher total.
"""

import heapq
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fstasr.acoustic.segment_scores import SegmentScores, joined_scores
from fstasr.errors import BudgetError, InputError
from fstasr.fst.arrays import EPSILON, ranges
from fstasr.graph.graph import Graph
from fstasr.search.base import Path
from fstasr.search.options import SearchOptions
from fstasr.types import Floats, Ints

Order: TypeAlias = Literal["time", "multi-stack", "best-first"]
Accumulate: TypeAlias = Callable[[Floats, Floats], ArrayLike]
"""From the costs of some paths, and of one more span and arc for each, to their new costs."""
MAX_CELLS = 1 << 25
"""Boundaries times states."""
_ROUNDING = 1e-9
"""Added on epsilon arcs, so that a cycle which costs nothing never seems to gain."""


class _Cells(NamedTuple):
    """[boundaries * states]: the best hypothesis of each."""

    costs: Floats
    previous: Ints
    arcs: Ints


class StackSearch:
    """It has the life cycle of a `Search`, but works only at the end, and keeps no lattice."""

    def __init__(
        self, graph: Graph, options: SearchOptions, order: Order, accumulate: Accumulate | None
    ) -> None:
        """`max_active` is the size of a stack. The graph is as for `SegmentSearch`."""
        if graph.grammar is not None:
            cause = "this search needs the whole graph, and this one leaves G to be composed"
            raise InputError(cause, "compile it with --compose ahead")
        self._fst, self._options, self._order = graph.fst, options, order
        self._accumulate = accumulate or np.add
        arcs, acoustics = graph.fst.arcs, graph.acoustics
        self._arc_costs = arcs["cost"] + (options.word_penalty or 0.0) * (arcs["olabel"] != EPSILON)
        if acoustics is None:
            self.num_columns = int(arcs["ilabel"].max(initial=0))
            self._columns: Ints = np.arange(-1, self.num_columns).clip(0)[:, None]
        else:
            self.num_columns = acoustics.num_columns
            self._columns = acoustics.columns[acoustics.units["hmm"]]

    def start(self) -> None:
        self._blocks: list[SegmentScores] = []

    def advance(self, scores: SegmentScores) -> None:
        self._blocks.append(scores)

    def finish(self) -> Path:
        self._scores = scores = joined_scores(self._blocks)
        frames, states, self._blocks = scores.segments.frames, self._fst.num_states, []
        if len(frames) * states > MAX_CELLS:
            cause = f"{len(frames):,} boundaries are too many for this search of {states:,} states"
            raise BudgetError(cause, "use the usual order and sum, or shorter utterances")
        self._offsets, count = scores.segments.offsets(), len(frames) * states
        self._cells = cells = _Cells(np.full(count, np.inf), *np.full((2, count), -1, np.int32))
        cells.costs[self._fst.start] = 0
        self._best_first() if self._order == "best-first" else self._by_boundary()

        endings = cells.costs[-states:] + self._fst.final_costs
        cell, is_final = count - states + int(endings.argmin()), bool(endings.min() < np.inf)
        if not is_final:
            first = np.flatnonzero(cells.costs < np.inf)[-1] // states * states
            cell = first + int(cells.costs[first : first + states].argmin())
        cost, trail = float(endings.min() if is_final else cells.costs[cell]), [cell]
        while cells.previous[trail[-1]] >= 0:
            trail.append(int(cells.previous[trail[-1]]))
        steps = np.array(trail[-2::-1], np.int64)
        return Path(
            cells.arcs[steps], frames[steps // states], int(frames[cell // states]), cost, is_final
        )

    def _by_boundary(self) -> None:
        """A stack for each boundary. In the order of time they are cut by the beam alone."""
        states, costs = self._fst.num_states, self._cells.costs
        size = self._options.max_active if self._order == "multi-stack" else None
        for first in range(0, len(costs), states):
            stack = self._closed(first + np.flatnonzero(costs[first : first + states] < np.inf))
            stack = stack[np.argsort(costs[stack], kind="stable")[:size]]
            if len(stack):
                self._along_segments(stack[costs[stack] <= costs[stack[0]] + self._options.beam])

    def _best_first(self) -> None:
        """One stack, ordered with the best scores that could follow.

        A score may be above 1, so the first complete path need not be the best, and it goes on.
        """
        states, costs, size = self._fst.num_states, self._cells.costs, self._options.max_active or 1
        best_scores = self._scores.outlook.max(axis=1, initial=-np.inf)
        to_go = -(self._options.acoustic_scale or 1.0) * self._scores.segments.to_go(best_scores)
        limit, finals = np.inf, self._fst.final_costs

        def entries(cells: Ints) -> Iterator[tuple[float, float, int]]:
            ranks = costs[cells] + to_go[cells // states]
            return zip(ranks.tolist(), costs[cells].tolist(), cells.tolist(), strict=True)

        stack = sorted(entries(self._closed(np.array([self._fst.start]))))
        while stack and stack[0][0] <= limit:
            _, cost, cell = heapq.heappop(stack)
            if cost > costs[cell]:
                continue
            if cell >= len(costs) - states:
                limit = min(limit, cost + finals[cell % states] + self._options.beam)
            for entry in entries(self._closed(self._along_segments(np.array([cell])))):
                heapq.heappush(stack, entry)
            if len(stack) > 2 * size:
                stack = heapq.nsmallest(size, stack)

    def _closed(self, cells: Ints) -> Ints:
        """With all the hypotheses that epsilon arcs from them improve."""
        found, states = [cells], self._fst.num_states
        while len(found[-1]):
            if len(found) > states + 1:
                cause = "the graph has a cycle of epsilon arcs whose cost is negative"
                raise InputError(cause, "remove the cycle, since no path through it is the best")
            origins, arcs = self._leaving(found[-1], are_epsilon=True)
            targets = origins // states * states + self._fst.arcs["target"][arcs]
            costs = self._cells.costs[origins] + self._arc_costs[arcs]
            found.append(self._offer(targets, costs + _ROUNDING, origins, arcs))
        return np.unique(np.concatenate(found))

    def _along_segments(self, cells: Ints) -> Ints:
        """Extend some hypotheses of one boundary, and return those that this improves."""
        states, (origins, arcs) = self._fst.num_states, self._leaving(cells, are_epsilon=False)
        segments = np.arange(*self._offsets[cells[0] // states :][:2])
        scores = self._scores.of(segments, self._columns[self._fst.arcs["ilabel"][arcs]])
        added = (self._arc_costs[arcs] - (self._options.acoustic_scale or 1.0) * scores).ravel()
        targets = (
            states * self._scores.segments.ends[segments, None] + self._fst.arcs["target"][arcs]
        )
        origins, arcs = np.tile(origins, len(segments)), np.tile(arcs, len(segments))
        costs = np.asarray(self._accumulate(self._cells.costs[origins], added.astype(float)))
        if (
            costs.shape != added.shape
            or costs.dtype.kind not in "fiu"
            or not (costs > -np.inf).all()
        ):
            cause = f"accumulate gave an array of shape {costs.shape}, or one with NaN or -inf"
            raise InputError(cause, f"return {len(added):,} costs")
        return self._offer(targets.ravel(), costs, origins, arcs)

    def _leaving(self, cells: Ints, *, are_epsilon: bool) -> tuple[Ints, Ints]:
        offsets, states = self._fst.offsets, cells % self._fst.num_states
        firsts = offsets[states].astype(np.int64)
        counts = offsets[states + 1] - firsts
        arcs = ranges(firsts, counts)
        chosen = (self._fst.arcs["ilabel"][arcs] == EPSILON) == are_epsilon
        return cells.repeat(counts)[chosen], arcs[chosen]

    def _offer(self, targets: Ints, costs: Floats, origins: Ints, arcs: Ints) -> Ints:
        better = np.flatnonzero(costs < self._cells.costs[targets])
        better = better[np.argsort(costs[better], kind="stable")]
        improved, firsts = np.unique(targets[better], return_index=True)
        for field, values in zip(self._cells, (costs, origins, arcs), strict=True):
            field[improved] = values[better[firsts]]
        return improved
