"""What the HMM search logs for a lattice."""

from typing import Any

import numpy as np

from fstasr.jit import inline, signed
from fstasr.search import tokens as t
from fstasr.search.instances import NEXT, SKIP, STAY, Pool
from fstasr.search.network import Network, Source, destination, g_cost
from fstasr.search.peeking import Peek, cutoff_for
from fstasr.search.trellis import Trellis, has_room, log, mark, meet
from fstasr.types import Floats


@inline
def all_ways_to(
    frontier: t.Frontier,
    trellis: Trellis,
    limit: Any,
    instance: Any,
    transitions: Floats,
    state: int,
) -> tuple[Any, Any]:
    """As `best_way_to`, but the step stands for the losing transitions too."""
    path, is_first = (t.INFINITY, np.int32(-1)), True
    for jump in (STAY, NEXT, SKIP):
        origin = state - jump
        if 0 <= origin < len(instance.costs):
            cost = instance.costs[origin] + transitions[instance.hmm.topology, origin, jump]
            offer = cost, instance.steps[origin]
            if is_first:
                path, is_first = offer, False
            elif jump != SKIP or cost < t.INFINITY:  # most models have no skips
                path = meet(frontier, trellis, limit, path, offer)
    return path


@inline
def log_trails(
    frontier: t.Frontier,
    pool: Pool,
    network: Network,
    source: Source,
    peek: Peek | None,
    trellis: Trellis,
) -> bool:
    """Mark each token and log every way to it. Returns False if that takes more room."""
    tally, nodes = frontier.tallies[0], network.nodes
    tokens, instances = frontier.tokens[: tally.tokens], pool.instances[tally.side]
    leavers, trails = pool.leavers[: tally.arrivals], 0
    for index in leavers:
        bundle = network.bundles[instances[index].bundle]
        trails += signed(bundle.end_link - bundle.first_link)
    for token in tokens:
        trails += signed(nodes[token.state].end_link - nodes[token.state].first_link)
    if not has_room(frontier, trellis, len(tokens) + len(leavers), trails):
        return False

    # Pruning takes the source of a trail to come before its target, so exits are marked first.
    limit, exit_state = t.narrow_cutoff(tally), len(pool.instances[0, 0].costs)
    for position, index in enumerate(leavers):
        way = pool.ways_out[position]
        way.cost, way.step = all_ways_to(
            frontier, trellis, limit, instances[index], pool.transitions, exit_state
        )
    for token in tokens:
        mark(frontier, token, tally.offset + token.cost - nodes[token.state].place.potential)
    for position, index in enumerate(leavers):
        origin, bundle = nodes[instances[index].node], network.bundles[instances[index].bundle]
        _log_links(
            frontier,
            network,
            source,
            peek,
            trellis,
            origin,
            bundle,
            pool.ways_out[position],
            bundle.cost,
            False,
        )
    for token in tokens:
        node = nodes[token.state]
        _log_links(frontier, network, source, None, trellis, node, node, token, 0.0, True)
    tally.trails_due = False
    return True


@inline
def _log_links(
    frontier: t.Frontier,
    network: Network,
    source: Source,
    peek: Peek | None,
    trellis: Trellis,
    origin: Any,
    owner: Any,
    path: Any,
    prepaid: Any,
    is_epsilon: bool,
) -> None:
    """Log a path's ways along the links of `owner`: the node `origin`, or one of its bundles."""
    cutoff = t.narrow_cutoff(frontier.tallies[0])
    for link in network.links[owner.first_link : owner.end_link]:
        if path.cost + link.cost < cutoff_for(peek, link, path.cost, cutoff):  # so it made a token
            longer = path.cost + link.cost, path.step, link.arc, is_epsilon
            in_g = g_cost(source, origin, link, prepaid + link.cost)
            token = frontier.tokens[network.nodes[destination(network, link)].token]
            log(frontier, trellis, token, longer, in_g)
