"""What the flat search logs for a lattice.

Most tokens only continue one path, along arcs with no word. Marking them all would take nearly as
long as the search, so they keep their path's last mark, and add up the graph's costs since then.
"""

from typing import Any

import numpy as np

from fstasr.jit import choose, inline, signed
from fstasr.search import tokens as t
from fstasr.search.flat_space import Space
from fstasr.search.trellis import Trellis, has_room, log, mark


@inline
def note_offer(
    tally: Any, space: Space, index: int, slot: int, holder: Any, held: bool, wins: bool, limit: Any
) -> None:
    """Note how an offer fared against the token `holder`, which `held` its state or did not."""
    offer = space.offers[index]
    has_own_words = (offer.step != holder.step) | (offer.arc >= 0) | (holder.arc >= 0)
    is_near = (offer.cost < limit) & (holder.cost < limit)
    space.rivals[tally.rivals] = choose(wins, space.winners[slot], index)
    tally.rivals += held & has_own_words & is_near
    place = choose(wins, slot, len(space.winners) - 1)
    space.winners[place], space.token_graph_costs[place] = index, space.offer_graph_costs[index]


@inline
def log_trails(frontier: t.Frontier, space: Space, trellis: Trellis, settings: t.Settings) -> bool:
    """Mark the tokens that need it and log the ways to them. Returns False for more room."""
    tally, tokens, states = frontier.tallies[0], frontier.tokens, space.states
    # Any token with a word or with epsilon arcs has been queued, but the ring may have wrapped.
    if tally.queued > len(frontier.queue):
        for index in range(tally.tokens):
            frontier.queue[index] = index
        tally.queued = tally.dequeued = tally.tokens
    queued, trails = frontier.queue[: tally.queued], signed(tally.tokens + tally.rivals)
    for index in queued:
        state = states[tokens[index].state]
        trails += signed(state.first_emitting - state.first)
    if t.lacks(tally, t.WORKSPACE, tally.tokens, len(space.offers)):
        return False
    if not has_room(frontier, trellis, tally.tokens, trails):
        return False

    first_mark = signed(tally.steps)
    for index in space.rivals[: tally.rivals]:
        slot = states[space.offers[index].state].token
        if space.offers[index].cost - tokens[slot].cost <= trellis.beam:
            _mark_once(frontier, space, trellis, slot, first_mark)
            _log_offer(frontier, space, trellis, index, tokens[slot])
    sources = 0  # of epsilon trails, which are listed again at the front of the queue
    for index in queued:
        token, state, is_source = tokens[index], states[tokens[index].state], False
        if tally.frame == 0 or space.offers[space.winners[index]].arc >= 0:
            _mark_once(frontier, space, trellis, index, first_mark)
        for arc in space.arcs[state.first : state.first_emitting]:
            if (
                token.cost + t.arc_cost(arc, settings.word_penalty) < tally.cutoff
            ):  # so its target has a token
                _mark_once(frontier, space, trellis, states[arc.target].token, first_mark)
                is_source = True
        queued[sources] = index
        sources += is_source
    for index in queued[:sources]:
        token, graph_cost = tokens[index], space.token_graph_costs[index]
        for arc_index in range(states[token.state].first, states[token.state].first_emitting):
            arc = space.arcs[arc_index]
            path = token.cost + t.arc_cost(arc, settings.word_penalty), token.step, arc_index, True
            if path[0] < tally.cutoff:
                log(frontier, trellis, tokens[states[arc.target].token], path, graph_cost)
    tally.trails_due = False
    return True


@inline
def _mark_once(
    frontier: t.Frontier, space: Space, trellis: Trellis, slot: int, first_mark: int
) -> None:
    """Mark a token if it is not yet, and log the offer that made it, if one did."""
    tally, token, winner = frontier.tallies[0], frontier.tokens[slot], space.winners[slot]
    if token.step < first_mark:
        mark(frontier, token, tally.offset + token.cost)
        space.token_graph_costs[slot] = 0
        if winner < tally.arrivals and space.offers[winner].state == token.state:
            _log_offer(frontier, space, trellis, winner, token)


@inline
def _log_offer(
    frontier: t.Frontier, space: Space, trellis: Trellis, index: int, token: Any
) -> None:
    offer = space.offers[index]
    own_cost = space.arcs[offer.arc].cost if offer.arc >= 0 else np.float32(0)
    path = offer.cost, offer.step, offer.arc, False
    log(frontier, trellis, token, path, space.offer_graph_costs[index] - own_cost)
