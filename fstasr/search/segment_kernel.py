"""One boundary of the search over a network of segments (Serridge 1997, section 2.3).

At a boundary each token sends a path along every segment that starts there, through every bundle.
The path pays for its whole segment at once, and is then in flight until the search reaches its end.
To the rest of the search it is an HMM of one state, which can be left only once it has landed.

Paths that end at different times could not be compared, and so not pruned. So each also pays what
the best units would cost from its end onwards, less the same from its start. That adds one constant
to every complete path, and it shows at once that a boundary leads nowhere good. As with
CTC scores, a path then lands only on nodes whose next phone could survive: see `peeking`.
"""

from typing import Any, NamedTuple

import numpy as np

from fstasr.graph.lookahead import LookaheadGrammar
from fstasr.jit import choose, inline, kernel, lesser, prefetch, signed
from fstasr.search import tokens as t
from fstasr.search.hmm_kernel import make_tokens
from fstasr.search.instances import Pool, hmm_dtype
from fstasr.search.network import Network, Source
from fstasr.search.peeking import Peek, set_cutoffs
from fstasr.search.trellis import Trellis, has_room, meet
from fstasr.types import Floats, Ints

FLIGHT = np.dtype(
    [
        ("end", "<u4"),  # first, or numba would take this for a kind of instance, with a warning
        ("costs", "<f4", (1,)),
        ("steps", "<i4", (1,)),
        ("hmm", hmm_dtype(1)),
        ("node", "<u4"),
        ("bundle", "<u4"),
    ]
)
IN_FLIGHT, LANDED = range(2)
TRANSITIONS = np.array([[[0, np.inf, np.inf]], [[np.inf, 0, np.inf]]], np.float32)


class Block(NamedTuple):
    """`SegmentScores`, laid out for the kernel."""

    frames: Ints
    offsets: Ints
    ends: Ints
    whole: Floats
    sums: Floats
    cuts: Ints
    outlook: Floats
    to_go: Floats
    """[boundaries]: the cost of the best units from each onwards."""
    shifts: Floats
    """[segments]: that at its end less that at its start, or infinity if it leads nowhere."""


class Prices(NamedTuple):
    """By HMM, what the segments from one boundary cost. Each is worked out when first needed."""

    boundaries: Ints
    least: Floats
    costs: Floats
    ahead: Floats
    """By column of the outlook, about the best score from the boundary on. The last is 0."""


@kernel(_nrt=False)
def advance(
    frontier: t.Frontier,
    pool: Pool,
    network: Network,
    source: Source,
    grammar: LookaheadGrammar | None,
    peek: Peek,
    trellis: Trellis | None,
    settings: t.Settings,
    block: Block,
    prices: Prices,
    first: int,
) -> None:
    tally = frontier.tallies[0]
    for boundary in range(first, len(block.frames)):
        if tally.exits_due:
            _look_ahead(settings, block, boundary, prices.ahead)
            set_cutoffs(frontier, pool, network, source, grammar, peek, settings, prices.ahead)
        if not make_tokens(frontier, pool, network, source, grammar, peek, trellis):
            return
        if boundary + 1 == len(block.frames):
            return
        width = block.offsets[boundary + 1] - block.offsets[boundary]
        if not _has_room_for_flights(frontier, pool, network, trellis, width):
            return
        count, best = _carry(frontier, pool, network, trellis, prices, boundary)
        count, best = _launch(
            frontier, pool, network, source, trellis, settings, block, prices, boundary, count, best
        )
        if t.lacks(tally, t.PATHS, 1, int(best < t.INFINITY)):
            return
        tally.frame, tally.side = block.frames[boundary + 1], tally.side ^ 1
        tally.offset += tally.best + (block.to_go[boundary] - block.to_go[boundary + 1])
        tally.instances, tally.tokens, tally.exits_due = count, 0, True
        t.set_cutoff(frontier, settings, best, pool.costs[:count])


@inline
def _look_ahead(settings: t.Settings, block: Block, boundary: int, ahead: Floats) -> None:
    first, end = block.offsets[boundary], block.offsets[boundary + 1]
    for column in range(len(ahead) - 1):
        ahead[column] = 0 if boundary + 1 == len(block.frames) else -t.INFINITY
    for segment in range(first, end):
        shift = block.shifts[segment] / settings.acoustic_scale
        for column in range(len(ahead) - 1):
            ahead[column] = max(ahead[column], block.outlook[segment, column] - shift)


@inline
def _has_room_for_flights(
    frontier: t.Frontier, pool: Pool, network: Network, trellis: Trellis | None, width: int
) -> bool:
    tally, bundles = frontier.tallies[0], 0
    for index in range(tally.tokens):
        node = network.nodes[frontier.tokens[index].state]
        bundles += signed(node.end_bundle - node.first_bundle)
        prefetch(network.bundles, node.first_bundle)
    count = signed(tally.instances) + bundles * width
    if t.lacks(tally, t.WORKSPACE, count, len(pool.costs)):
        return False
    if trellis is None:
        return True
    return has_room(frontier, trellis, count, 0)


@inline
def _carry(
    frontier: t.Frontier,
    pool: Pool,
    network: Network,
    trellis: Trellis | None,
    prices: Prices,
    boundary: int,
) -> tuple[int, Any]:
    """Keep the surviving paths that are still in flight. Returns their count and the best cost."""
    tally = frontier.tallies[0]
    count, best = 0, t.INFINITY
    for flight in pool.instances[tally.side, : tally.instances]:
        if flight.hmm.topology == IN_FLIGHT and flight.costs[0] < tally.cutoff:
            path = flight.costs[0] - tally.best, flight.steps[0]
            place = flight.node, signed(flight.bundle), signed(flight.end)
            count = _add(frontier, pool, network, trellis, prices, boundary, count, place, path)
            best = lesser(best, path[0])
    return count, best


@inline
def _launch(
    frontier: t.Frontier,
    pool: Pool,
    network: Network,
    source: Source,
    trellis: Trellis | None,
    settings: t.Settings,
    block: Block,
    prices: Prices,
    boundary: int,
    count: int,
    best: Any,
) -> tuple[int, Any]:
    """Send each token along the segments that start here. Returns the new count and best cost."""
    tally = frontier.tallies[0]
    first, beam = block.offsets[boundary], t.NARROW_SHARE * tally.beam
    for token in frontier.tokens[: tally.tokens]:
        node = network.nodes[token.state]
        for bundle_index in range(signed(node.first_bundle), signed(node.end_bundle)):
            bundle = network.bundles[bundle_index]
            if prices.boundaries[bundle.hmm] != boundary:
                _price(source, settings, block, prices, boundary, bundle.hmm)
            base = token.cost - tally.best + bundle.cost
            best = lesser(best, base + prices.least[bundle.hmm])
            if base + prices.least[bundle.hmm] > best + beam:
                continue
            for segment in range(first, block.offsets[boundary + 1]):
                cost = base + prices.costs[bundle.hmm, segment - first]
                if cost <= best + beam and cost < t.INFINITY:
                    place = token.state, bundle_index, block.ends[segment]
                    path = cost, token.step
                    count = _add(
                        frontier, pool, network, trellis, prices, boundary, count, place, path
                    )
    return count, best


@inline
def _price(
    source: Source, settings: t.Settings, block: Block, prices: Prices, boundary: int, hmm: int
) -> None:
    columns, first, least = source.hmms[hmm].columns, block.offsets[boundary], t.INFINITY
    for segment in range(first, block.offsets[boundary + 1]):
        score = block.whole[segment, columns[0]]
        for part in range(1, len(columns)):
            start, end = block.cuts[segment, part - 1], block.cuts[segment, part]
            score += block.sums[end, columns[part]] - block.sums[start, columns[part]]
        cost = block.shifts[segment] - settings.acoustic_scale * score
        prices.costs[hmm, segment - first], least = cost, lesser(least, cost)
    prices.boundaries[hmm], prices.least[hmm] = boundary, least


@inline
def _add(
    frontier: t.Frontier,
    pool: Pool,
    network: Network,
    trellis: Trellis | None,
    prices: Prices,
    boundary: int,
    count: int,
    place: Any,
    path: Any,
) -> int:
    """Add a (cost, step) at a (node, bundle, end), and return the new count.

    Paths that land in one bundle at the next boundary become one.
    """
    flights, (_, bundle, end) = pool.instances[frontier.tallies[0].side ^ 1], place
    if end == boundary + 1:
        index = network.bundles[bundle].instance
        if index < count and flights[index].bundle == bundle and flights[index].end == end:
            held = flights[index].costs[0], flights[index].steps[0]
            if trellis is None:
                flights[index].steps[0] = choose(path[0] < held[0], path[1], held[1])
            else:
                flights[index].steps[0] = meet(frontier, trellis, t.INFINITY, held, path)[1]
            flights[index].costs[0] = pool.costs[index] = lesser(path[0], held[0])
            return count
        network.bundles[bundle].instance = count
    new = flights[count]
    new.costs[0], new.steps[0] = path
    new.node, new.bundle, new.end = place
    new.hmm.topology = LANDED if end == boundary + 1 else IN_FLIGHT
    new.hmm.columns[0] = len(prices.ahead) - 1  # staying in flight costs nothing more
    pool.costs[count] = path[0]
    return count + 1
