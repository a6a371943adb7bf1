"""Looking at a frame of CTC scores before any path is moved towards it.

In most frames one token is near certain. So a path leaves its HMM only for nodes whose token could
survive the frame, which spares asking G about the rest, and a run of blanks is mostly not searched.
For that, paths wait in their HMMs until the next frame has come.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from fstasr.fst.arrays import EPSILON
from fstasr.graph.lookahead import LookaheadGrammar
from fstasr.jit import choose, inline, kernel, lesser
from fstasr.search import tokens as t
from fstasr.search.instances import Pool, best_way_to
from fstasr.search.network import UNPRICED, Network, Source, price
from fstasr.types import Floats, Ints

BLANK_ONLY, SKIPPED = 2, 3
"""How the second and later frames of a run of near-certain blanks are read. The second
moves every path on to a blank, where it can then stay at no cost but the blank's."""


class Peek(NamedTuple):
    next_columns: Ints
    """For each state of the graph, the column that it reads next. If that may be any of several,
    or the scores may end there, it is one more than the last column."""
    cutoffs: Floats
    """By those columns, the cost below which a path may leave its HMM in this frame."""
    blank: int
    blank_odds: np.float32
    """A blank is near certain if the other tokens together are less than this times as likely."""
    blank_only: Floats
    """Room for a row of scores. All but the blank's are -inf."""

    @classmethod
    def of(cls, source: Source, num_columns: int, blank_threshold: float = 1.0) -> Self:
        return cls(
            _next_columns(source, num_columns),
            np.zeros(num_columns + 1, np.float32),
            int(source.hmms["columns"][0, -1]),  # the last state of every HMM
            np.float32(1 / blank_threshold - 1),
            np.full(num_columns, -np.inf, np.float32),
        )


@kernel
def _next_columns(source: Source, several: int) -> Ints:
    columns = np.where(source.final_costs < t.INFINITY, several, -1).astype(np.int32)
    changed = True
    while changed:  # once more for each epsilon arc in a row
        changed = False
        for state in range(len(columns) - 1, -1, -1):
            for arc in source.arcs[source.offsets[state] : source.offsets[state + 1]]:
                is_epsilon = arc.ilabel == EPSILON
                column = columns[arc.target] if is_epsilon else source.units[arc.ilabel].column
                if column >= 0 and columns[state] != column and columns[state] != several:
                    columns[state], changed = column if columns[state] < 0 else several, True
    return np.where(columns < 0, several, columns).astype(np.uint32)


@inline
def blanks_after(peek: Peek, blanks: int, scores: Floats) -> int:
    """The length of the run of near-certain blanks with one more frame, up to `SKIPPED`."""
    if peek.blank_odds == 0:
        return 0
    blank, odds = scores[peek.blank], np.float32(0)
    for column in range(len(peek.blank_only)):
        if scores[column] > blank:
            return 0
    for column in range(len(peek.blank_only)):
        if column != peek.blank:
            odds += np.exp(scores[column] - blank)
    return min(blanks + 1, SKIPPED) if odds < peek.blank_odds else 0


@inline
def set_cutoffs(
    frontier: t.Frontier,
    pool: Pool,
    network: Network,
    source: Source,
    grammar: LookaheadGrammar | None,
    peek: Peek,
    settings: t.Settings,
    scores: Floats,
) -> None:
    """Estimate the best cost after a frame, and from it what may be paid before each token."""
    tally, scale, several = frontier.tallies[0], settings.acoustic_scale, len(peek.blank_only)
    cutoff, best, top = t.narrow_cutoff(tally), t.INFINITY, -t.INFINITY
    for column in range(several):
        top = max(top, scores[column])
    for index, instance in enumerate(pool.instances[tally.side, : tally.instances]):
        if pool.costs[index] >= cutoff or pool.costs[index] - scale * top >= best:
            continue
        for state in range(len(instance.costs)):
            cost, _ = best_way_to(instance, pool.transitions, state)
            best = lesser(best, cost - scale * scores[instance.hmm.columns[state]])
        cost, _ = best_way_to(instance, pool.transitions, len(instance.costs))
        bundle, runs = network.bundles[instance.bundle], 0
        for link in network.links[bundle.first_link : bundle.end_link]:
            column = peek.next_columns[link.place.state]
            if column != several and cost - scale * scores[column] < best:
                if link.node == UNPRICED:
                    runs = price(source, grammar, network.nodes[instance.node].place, link, runs)
                if cost + link.cost < cutoff:
                    best = lesser(best, cost + link.cost - scale * scores[column])
    limit = t.above(best, t.NARROW_SHARE * tally.beam)
    for column in range(several):
        peek.cutoffs[column] = lesser(limit + scale * scores[column], cutoff)
    peek.cutoffs[several] = cutoff


@inline
def cutoff_for(peek: Peek | None, link: Any, cost: Any, cutoff: Any) -> Any:
    """What `cost` and a link's own must stay below, for a path to leave its HMM by that link.

    It is -inf where `cost` alone is too much, and then the link need not be priced.
    """
    if peek is None:
        return cutoff
    limit = peek.cutoffs[peek.next_columns[link.place.state]]
    return choose(cost < limit, limit, -t.INFINITY)
