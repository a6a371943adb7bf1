"""One frame of the search over a graph with an HMM on each arc.

Tokens sit on nodes, between HMMs. An instance is a running copy of a bundle's HMM. In each frame,
instances update their states, tokens enter bundles, and paths that leave an HMM make new tokens.
With a CTC model that last step waits for the next frame: see `peeking`.
"""

from typing import Any

import numpy as np

from fstasr.fst.arrays import EPSILON
from fstasr.graph.lookahead import LookaheadGrammar
from fstasr.jit import choose, inline, kernel, lesser, prefetch, signed
from fstasr.search import tokens as t
from fstasr.search.hmm_trails import all_ways_to, log_trails
from fstasr.search.instances import Pool, best_way_to
from fstasr.search.network import (
    LINKS_PER_NODE,
    UNKNOWN,
    UNPRICED,
    Network,
    Source,
    degree,
    destination,
    expand,
    prefetch_destination,
    prefetch_expansions,
    price,
)
from fstasr.search.peeking import BLANK_ONLY, SKIPPED, Peek, blanks_after, cutoff_for, set_cutoffs
from fstasr.search.trellis import Trellis, has_room, meet
from fstasr.types import Floats, Records

AHEAD = 8
"""How many paths ahead to prefetch."""


@kernel(_nrt=False)
def advance(
    frontier: t.Frontier,
    pool: Pool,
    network: Network,
    source: Source,
    grammar: LookaheadGrammar | None,
    peek: Peek | None,
    trellis: Trellis | None,
    settings: t.Settings,
    scores: Floats,
) -> None:
    tally = frontier.tallies[0]
    for frame in range(len(scores) + 1):
        row, blanks = scores[frame], 0  # past the end it is never read
        if peek is not None:
            if frame < len(scores):
                blanks = blanks_after(peek, tally.blanks, row)
                if blanks == SKIPPED:
                    tally.frame += 1
                    tally.offset -= settings.acoustic_scale * row[peek.blank]
                    continue
                if blanks == BLANK_ONLY:
                    peek.blank_only[peek.blank] = row[peek.blank]
                    row = peek.blank_only
                if tally.exits_due:
                    set_cutoffs(frontier, pool, network, source, grammar, peek, settings, row)
            elif tally.is_ending:
                peek.cutoffs[:] = -t.INFINITY  # no token is to come
                peek.cutoffs[-1] = t.INFINITY
            elif tally.exits_due:
                return
        if not make_tokens(frontier, pool, network, source, grammar, peek, trellis):
            return
        if frame == len(scores) or not _has_room_for_frame(frontier, pool, network, trellis):
            return
        count, best = _update_hmms(frontier, pool, network, trellis, settings, row)
        count, best = _enter_hmms(
            frontier, pool, network, source, trellis, settings, row, count, best
        )
        if t.lacks(tally, t.PATHS, 1, int(best < t.INFINITY)):
            return
        tally.frame += 1
        tally.side, tally.blanks = tally.side ^ 1, blanks
        tally.offset += tally.best
        tally.instances, tally.tokens, tally.exits_due = count, 0, True
        t.set_cutoff(frontier, settings, best, pool.costs[:count])


@kernel
def best_way_on(
    instances: Records,
    costs: Floats,
    network: Network,
    source: Source,
    grammar: LookaheadGrammar | None,
) -> tuple[int, int]:
    """The instance and link of the cheapest path, with that link paid for, or -1 for both.

    `costs` has the least cost within each instance.
    """
    best, found = t.INFINITY, (-1, -1)
    first = np.argmin(costs)
    for position in range(-1, len(instances)):
        index = first if position < 0 else position  # the likeliest first, to price few others
        if not costs[index] < best:
            continue
        bundle, runs = network.bundles[instances[index].bundle], 0
        for link_index in range(bundle.first_link, bundle.end_link):
            link = network.links[link_index]
            if link.node == UNPRICED:
                here = network.nodes[instances[index].node].place
                runs = price(source, grammar, here, link, runs)
            if costs[index] + link.cost < best:
                best, found = costs[index] + link.cost, (signed(index), signed(link_index))
    return found


@inline
def make_tokens(
    frontier: t.Frontier,
    pool: Pool,
    network: Network,
    source: Source,
    grammar: LookaheadGrammar | None,
    peek: Peek | None,
    trellis: Trellis | None,
) -> bool:
    """Bring the paths that leave HMMs to all their nodes. Returns False if that takes more room."""
    tally, known_nodes = frontier.tallies[0], network.sizes[0].nodes
    if tally.exits_due and not _leave_hmms(frontier, pool, network, source, grammar, peek):
        return False
    prefetch_expansions(network, source, grammar, known_nodes)
    if not _follow_epsilons(frontier, network, source, grammar):
        return False
    if trellis is not None:
        if tally.trails_due:
            return log_trails(frontier, pool, network, source, peek, trellis)
    return True


@inline
def _has_room_for_frame(
    frontier: t.Frontier, pool: Pool, network: Network, trellis: Trellis | None
) -> bool:
    tally = frontier.tallies[0]
    count = signed(tally.instances)
    for index in range(tally.tokens):
        node = network.nodes[frontier.tokens[index].state]
        count += signed(node.end_bundle - node.first_bundle)
        prefetch(network.bundles, node.first_bundle)
    if t.lacks(tally, t.WORKSPACE, count, len(pool.costs)):
        return False
    if trellis is None:
        return True
    meetings = count + 2 * tally.instances * len(pool.instances[0, 0].costs)
    return has_room(frontier, trellis, meetings, 0)


@inline
def _update_hmms(
    frontier: t.Frontier,
    pool: Pool,
    network: Network,
    trellis: Trellis | None,
    settings: t.Settings,
    scores: Floats,
) -> tuple[int, Any]:
    """Move the surviving instances on by a frame. Returns their count and the best cost."""
    tally = frontier.tallies[0]
    old, new = pool.instances[tally.side], pool.instances[tally.side ^ 1]
    previous_best, cutoff, limit = tally.best, tally.cutoff, t.narrow_cutoff(tally)
    count, best = 0, t.INFINITY
    for index in range(tally.instances):
        t.prefetch_next_frame(scores, index)
        before, after = old[index], new[np.uint32(count)]
        survives = pool.costs[index] < cutoff
        least = t.INFINITY
        for state in range(len(before.costs)):
            if trellis is None:
                cost, step = best_way_to(before, pool.transitions, state)
            else:
                cost, step = all_ways_to(frontier, trellis, limit, before, pool.transitions, state)
            after.steps[state] = step
            cost -= settings.acoustic_scale * scores[before.hmm.columns[state]] + previous_best
            after.costs[state], least = cost, lesser(least, cost)
        after.hmm, after.node, after.bundle = before.hmm, before.node, before.bundle
        network.bundles[before.bundle].instance = count
        pool.costs[np.uint32(count)] = least
        best = lesser(best, choose(survives, least, t.INFINITY))
        count += survives
    return count, best


@inline
def _enter_hmms(
    frontier: t.Frontier,
    pool: Pool,
    network: Network,
    source: Source,
    trellis: Trellis | None,
    settings: t.Settings,
    scores: Floats,
    count: int,
    best: Any,
) -> tuple[int, Any]:
    """Offer each token to the first state of its bundles. Returns the new count and best cost."""
    tally = frontier.tallies[0]
    instances, beam = pool.instances[tally.side ^ 1], tally.beam
    for token_index in range(tally.tokens):
        token = frontier.tokens[token_index]
        node, base = network.nodes[token.state], token.cost - tally.best
        for bundle_index in range(node.first_bundle, node.end_bundle):
            bundle = network.bundles[bundle_index]
            cost = base + bundle.cost - settings.acoustic_scale * scores[bundle.column]
            if cost > best + beam or not cost < t.INFINITY:
                continue
            index = bundle.instance
            if not (index < count and instances[index].bundle == bundle_index):
                index = bundle.instance = np.uint32(count)
                count += 1
                new = instances[index]
                new.hmm, new.node, new.bundle = source.hmms[bundle.hmm], token.state, bundle_index
                for state in range(len(new.costs)):
                    new.costs[state], new.steps[state] = t.INFINITY, -1
                pool.costs[index] = t.INFINITY
            instance = instances[index]
            held = instance.costs[0], instance.steps[0]
            if trellis is None:
                instance.steps[0] = choose(cost < held[0], token.step, held[1])
            else:
                limit = best + t.NARROW_SHARE * beam
                instance.steps[0] = meet(frontier, trellis, limit, held, (cost, token.step))[1]
            instance.costs[0] = lesser(instance.costs[0], cost)
            pool.costs[index], best = lesser(pool.costs[index], cost), lesser(best, cost)
    return count, best


@inline
def _leave_hmms(
    frontier: t.Frontier,
    pool: Pool,
    network: Network,
    source: Source,
    grammar: LookaheadGrammar | None,
    peek: Peek | None,
) -> bool:
    """Make tokens of the paths that leave an HMM. Returns False if that takes more room."""
    tally = frontier.tallies[0]
    instances, cutoff = pool.instances[tally.side], t.narrow_cutoff(tally)
    leavers = 0
    for index in range(tally.instances):
        cost, _ = best_way_to(instances[index], pool.transitions, len(instances[index].costs))
        pool.leavers[np.uint32(leavers)] = index
        leavers += cost < cutoff
    links = 0
    for position in range(leavers):
        bundle = network.bundles[instances[pool.leavers[position]].bundle]
        links += signed(bundle.end_link - bundle.first_link)
        prefetch(network.links, bundle.first_link)
    if t.lacks(tally, t.TOKENS, links, len(frontier.tokens)) or _is_full(tally, network, links, 0):
        return False

    tally.tokens, tally.dequeued, tally.queued, tally.exits_due = 0, 0, 0, False
    tally.arrivals, tally.trails_due = leavers, True
    for position in range(leavers):
        coming = instances[pool.leavers[min(position + AHEAD, leavers - 1)]]
        prefetch_destination(network, network.links[network.bundles[coming.bundle].first_link])
        instance = instances[pool.leavers[position]]
        exit_cost, step = best_way_to(instance, pool.transitions, len(instance.costs))
        bundle, runs = network.bundles[instance.bundle], 0
        for link_index in range(bundle.first_link, bundle.end_link):
            link = network.links[link_index]
            limit = cutoff_for(peek, link, exit_cost, cutoff)
            if peek is not None:
                if limit == -t.INFINITY:
                    continue
                if link.node == UNPRICED:
                    runs = price(source, grammar, network.nodes[instance.node].place, link, runs)
            if exit_cost + link.cost < limit:
                node = destination(network, link)
                t.relax(frontier, network.nodes, node, exit_cost + link.cost, step, link.arc)
    return True


@inline
def _follow_epsilons(
    frontier: t.Frontier, network: Network, source: Source, grammar: LookaheadGrammar | None
) -> bool:
    """Empty the queue, expanding new nodes. Returns False if that takes more room."""
    tally = frontier.tallies[0]
    while tally.dequeued < tally.queued:
        token = t.next_in_queue(frontier)
        node = network.nodes[token.state]
        if node.first_link == UNKNOWN:
            if _is_full(tally, network, 0, degree(source, node)):
                return False
            expand(network, source, grammar, token.state)
        epsilons = signed(node.end_link - node.first_link)
        if not t.can_settle(frontier, epsilons) or _is_full(tally, network, epsilons, 0):
            return False
        tally.dequeued += 1
        t.settle(frontier, token)
        for link_index in range(node.first_link, node.end_link):
            link = network.links[link_index]
            if token.cost + link.cost < t.narrow_cutoff(tally):
                arc = link.arc if source.arcs[link.arc].olabel != EPSILON else t.QUEUED
                target = destination(network, link)
                t.relax(frontier, network.nodes, target, token.cost + link.cost, token.step, arc)
    return True


@inline
def _is_full(tally: Any, network: Network, more_nodes: int, more_links: int) -> bool:
    sizes = network.sizes[0]
    spare_nodes, spare_links = len(network.nodes) - sizes.nodes, len(network.links) - sizes.links
    return t.lacks(tally, t.NETWORK, more_links, spare_links) or t.lacks(
        tally, t.NETWORK, LINKS_PER_NODE * more_nodes, LINKS_PER_NODE * spare_nodes
    )
