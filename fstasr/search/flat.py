"""Searching a flat graph, in which an arc reads one frame or none: Kaldi's HCLG, for one.

Whether a path survives is close to a coin toss for the processor, so a frame runs as three short
loops that do not branch on it, and each prefetches what it will need from the graph.
"""

from typing import Any

import numpy as np

from fstasr.fst.arrays import EPSILON
from fstasr.graph.graph import Graph
from fstasr.jit import choose, inline, kernel, lesser, prefetch, signed
from fstasr.search import tokens as t
from fstasr.search.base import ENDING, INITIAL_TOKENS, Search, frozen, grown
from fstasr.search.flat_space import BUFFERS, STATE, Space
from fstasr.search.flat_trails import log_trails, note_offer
from fstasr.search.options import SearchOptions
from fstasr.search.trellis import Trellis
from fstasr.types import Floats, Ints, Records

AHEAD = 24
"""How many tokens ahead to prefetch."""


class FlatSearch(Search):
    def __init__(self, graph: Graph, options: SearchOptions, *, for_lattices: bool = False) -> None:
        super().__init__(graph, options, for_lattices=for_lattices)
        fst = graph.fst
        epsilons = np.flatnonzero(fst.arcs["ilabel"] == EPSILON)
        states = np.zeros(fst.num_states, STATE)
        states["first"], states["end"] = fst.offsets[:-1], fst.offsets[1:]
        states["first_emitting"] = states["first"] + np.diff(epsilons.searchsorted(fst.offsets))
        buffers = (np.zeros(INITIAL_TOKENS, dtype) for dtype in BUFFERS)
        self._space = Space(states, frozen(fst.arcs), *buffers)
        self._num_columns = int(fst.arcs["ilabel"].max(initial=0))

    @property
    def num_columns(self) -> int:
        return self._num_columns

    def _start(self) -> tuple[int, float]:
        self._space.states["token"][self.graph.fst.start] = 0
        return self.graph.fst.start, 0.0

    def _run(self, scores: Floats) -> None:
        _advance(self._frontier, self._space, self._trellis, self._settings, scores)

    def _make_room(self, resource: int, needed: int) -> None:
        if resource == t.WORKSPACE:
            states, arcs, *buffers = self._space
            self._space = Space(states, arcs, *(grown(buffer, needed) for buffer in buffers))
        super()._make_room(resource, needed)

    def _live_steps(self) -> list[Ints]:
        unlogged = self._tally["arrivals"] if self._trellis and self._tally["trails_due"] else 0
        return [*super()._live_steps(), self._space.offers["step"][:unlogged]]

    def _final_endings(self) -> Records:
        tokens = self._tokens()
        endings = np.zeros(len(tokens), ENDING)
        endings["step"], endings["state"] = tokens["step"], tokens["state"]
        endings["arc"] = t.NO_ARC
        endings["cost"] = tokens["cost"] + self.graph.fst.final_costs[tokens["state"]]
        if self._trellis is not None:
            endings["g_cost"] = self._space.token_graph_costs[: len(tokens)]
        return endings

    def _partial_ending(self) -> Records:
        index = self._tokens()["cost"].argmin()
        best = self._tokens()[index]
        unmarked_cost = 0 if self._trellis is None else self._space.token_graph_costs[index]
        return np.array([(best["step"], t.NO_ARC, -1, best["cost"], unmarked_cost)], ENDING)


@kernel(_nrt=False)
def _advance(
    frontier: t.Frontier,
    space: Space,
    trellis: Trellis | None,
    settings: t.Settings,
    scores: Floats,
) -> None:
    tally = frontier.tallies[0]
    for frame in range(len(scores) + 1):
        if not _follow_epsilons(frontier, space, settings):
            return
        if trellis is not None:
            if tally.trails_due and not log_trails(frontier, space, trellis, settings):
                return
        if frame == len(scores):
            return
        count, best = _make_offers(frontier, space, trellis, settings, scores[frame])
        if (
            tally.short_of != t.NOTHING
            or t.lacks(tally, t.PATHS, 1, count)
            or t.lacks(tally, t.TOKENS, count + 1, len(frontier.tokens))
            or t.lacks(tally, t.STEPS, tally.steps + count, len(frontier.steps))
        ):
            return
        tally.frame += 1
        tally.offset += tally.best
        tally.arrivals, tally.rivals, tally.trails_due = count, 0, True
        _merge_offers(frontier, space, trellis, count, best)
        _queue_tokens(frontier, space)
        t.set_cutoff(frontier, settings, best, space.costs[: tally.tokens])


@inline
def _make_offers(
    frontier: t.Frontier,
    space: Space,
    trellis: Trellis | None,
    settings: t.Settings,
    scores: Floats,
) -> tuple[int, Any]:
    """Extend each token by each emitting arc. Returns how many may survive, and the best cost."""
    tally, tokens = frontier.tallies[0], frontier.tokens
    states, arcs, offers = space.states, space.arcs, space.offers
    previous_best, cutoff, beam = tally.best, tally.cutoff, tally.beam
    count, best = 0, t.INFINITY
    for index in range(tally.tokens):
        prefetch(arcs, states[tokens[min(index + AHEAD, len(tokens) - 1)].state].first_emitting)
        t.prefetch_next_frame(scores, index)
        token = tokens[index]
        if token.cost >= cutoff:
            continue
        first, end = states[token.state].first_emitting, states[token.state].end
        if t.lacks(tally, t.WORKSPACE, count + signed(end - first) + 1, len(offers)):
            break
        base, step = token.cost - previous_best, token.step
        if trellis is not None:
            graph_cost = space.token_graph_costs[index]
        for arc_index in range(first, end):
            arc = arcs[arc_index]
            cost = base + t.arc_cost(arc, settings.word_penalty)
            cost -= settings.acoustic_scale * scores[np.uint32(arc.ilabel - 1)]
            offer = offers[np.uint32(count)]
            offer.state, offer.cost, offer.step = arc.target, cost, step
            offer.arc = _to_record(arc, arc_index)
            if trellis is not None:
                space.offer_graph_costs[np.uint32(count)] = graph_cost + arc.cost
            best = lesser(cost, best)
            count += (cost <= best + beam) & (cost < t.INFINITY)
    return count, best


@inline
def _merge_offers(
    frontier: t.Frontier, space: Space, trellis: Trellis | None, num_offers: int, best: Any
) -> None:
    """Make the best offer to each state its token."""
    tokens, states, offers = frontier.tokens, space.states, space.offers
    tally = frontier.tallies[0]
    cutoff, limit = t.above(best, tally.beam), best + t.NARROW_SHARE * tally.beam
    spare = np.uint32(len(tokens) - 1)  # takes the offers that lose
    count = np.uint32(0)
    for index in range(num_offers):
        prefetch(states, offers[min(index + AHEAD, len(offers) - 1)].state)
        offer = offers[index]
        state = states[offer.state]
        slot = min(state.token, spare)
        held = (slot < count) & (tokens[slot].state == offer.state)
        slot = choose(held, slot, count)
        wins = offer.cost < choose(held, tokens[slot].cost, cutoff)
        if trellis is not None:
            note_offer(tally, space, index, slot, tokens[slot], held, wins, limit)
        tokens[choose(wins, slot, spare)] = offer
        state.token = slot
        count = np.uint32(count + (wins & (not held)))
    tally.tokens = count


@inline
def _queue_tokens(frontier: t.Frontier, space: Space) -> None:
    """Queue the few tokens that have an arc to record or epsilons to follow; settle the rest."""
    tally = frontier.tallies[0]
    queued = 0
    for index in range(tally.tokens):
        token = frontier.tokens[index]
        state = space.states[token.state]
        prefetch(space.arcs, state.first)
        has_work = (state.first != state.first_emitting) | (token.arc >= 0)
        token.arc = choose(has_work, token.arc, t.SETTLED)
        frontier.queue[np.uint32(queued)] = index
        queued += has_work
        space.costs[index] = token.cost
    tally.dequeued, tally.queued = 0, queued


@inline
def _follow_epsilons(frontier: t.Frontier, space: Space, settings: t.Settings) -> bool:
    """Empty the queue. Returns False if that takes more room."""
    tally = frontier.tallies[0]
    while tally.dequeued < tally.queued:
        token = t.next_in_queue(frontier)
        first, end = space.states[token.state].first, space.states[token.state].first_emitting
        if not t.can_settle(frontier, signed(end - first)):
            return False
        tally.dequeued += 1
        t.settle(frontier, token)
        for arc_index in range(first, end):
            arc = space.arcs[arc_index]
            cost = token.cost + t.arc_cost(arc, settings.word_penalty)
            if cost < tally.cutoff:
                recorded = _to_record(arc, arc_index)
                t.relax(frontier, space.states, arc.target, cost, token.step, recorded)
    return True


@inline
def _to_record(arc: Any, index: int) -> Any:
    return choose(arc.olabel != EPSILON, np.int32(index), t.QUEUED)
