"""The network that the HMM search walks: the graph composed with G, built as it is visited.

A node pairs a state of the graph with a state of G. Its arcs are worked out on the first visit,
as links, and kept for later frames and utterances. Links that run the same HMM form a bundle, and
the search runs one HMM for the whole bundle. With no G left to compose, nodes are plain states.

Each node has a potential, the look-ahead cost of the words that can follow. A link costs its arc,
plus the potential that it arrives at, less the one that it leaves. So paths pay for a word as
they narrow down to it, and every complete path costs what it would without look-ahead.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from fstasr.fst.arrays import EPSILON
from fstasr.graph.lookahead import LookaheadGrammar
from fstasr.jit import inline, kernel, prefetch, signed
from fstasr.search.lookahead import Scratch, follow, look_ahead, narrow
from fstasr.search.tokens import INFINITY, arc_cost
from fstasr.types import Floats, Ints, Records

PLACE = np.dtype([("state", "<u4"), ("g_state", "<u4"), ("g_arc", "<u4"), ("potential", "<f4")])
"""The two states identify a node. `g_arc` is the first of `g_state`'s arcs that is in reach."""
NODE = np.dtype(
    [
        ("token", "<u4"),
        ("first_link", "<u4"),  # epsilon links; `UNKNOWN` until the node is expanded
        ("end_link", "<u4"),
        ("first_bundle", "<u4"),
        ("end_bundle", "<u4"),
        ("place", PLACE),
    ]
)
LINK = np.dtype(
    [
        ("cost", "<f4"),  # over and above that of its bundle
        ("node", "<u4"),  # `UNKNOWN` until a path takes the link
        ("arc", "<u4"),
        ("place", PLACE),
    ]
)
BUNDLE = np.dtype(
    [
        ("cost", "<f4"),  # that of its cheapest link
        ("column", "<u4"),  # that of its HMM's first state
        ("instance", "<u4"),
        ("hmm", "<u4"),
        ("first_link", "<u4"),
        ("end_link", "<u4"),
    ]
)
SIZES = np.dtype([("nodes", "<u4"), ("links", "<u4"), ("bundles", "<u4")])
UNKNOWN = 0xFFFFFFFF
UNPRICED = UNKNOWN - 1
"""As a link's `node`, it says that G's part of the link's cost and place is yet to be found."""
LINKS_PER_NODE = 4
"""The ratio of the room for each."""


class Source(NamedTuple):
    """What a network is built from, apart from G."""

    offsets: Ints
    arcs: Records
    final_costs: Floats
    units: Records
    """The HMM of each input label, and the column of its first state."""
    hmms: Records
    scratch: Scratch
    word_penalty: np.float32
    is_lazy: bool
    """Whether to leave emitting links `UNPRICED`, for a search that takes few of them."""


class Network(NamedTuple):
    sizes: Records
    """`SIZES` [1]."""
    nodes: Records
    links: Records
    bundles: Records
    table: Ints
    """An open-addressed hash table of node numbers plus one, twice as long as `nodes`."""

    @classmethod
    def empty(cls, capacity: int) -> Self:
        """Room for `capacity` links and bundles, which is a power of two."""
        return cls(
            np.zeros(1, SIZES),
            np.zeros(capacity // LINKS_PER_NODE, NODE),
            np.zeros(capacity, LINK),
            np.zeros(capacity, BUNDLE),
            np.zeros(2 * capacity // LINKS_PER_NODE, np.uint32),
        )

    def clear(self) -> None:
        self.sizes.fill(0)
        self.table.fill(0)


@inline
def _home_slot(network: Network, place: Any) -> int:
    mixed = signed(place.state) * 0x9E3779B1 + signed(place.g_state) * 0x7FEB352D
    return (mixed >> 8) & (len(network.table) - 1)


@inline
def find_node(network: Network, place: Any) -> Any:
    """The node at a place, which is added if it is new."""
    nodes, table, sizes = network.nodes, network.table, network.sizes[0]
    slot = _home_slot(network, place)
    while table[slot]:
        index = np.uint32(table[slot] - 1)
        if nodes[index].place.state == place.state and nodes[index].place.g_state == place.g_state:
            return index
        slot = (slot + 1) & (len(table) - 1)
    index = sizes.nodes
    nodes[index].place, nodes[index].first_link = place, UNKNOWN
    table[slot] = sizes.nodes = index + 1
    return index


@inline
def destination(network: Network, link: Any) -> Any:
    if link.node == UNKNOWN:
        link.node = find_node(network, link.place)
    return link.node


@inline
def prefetch_destination(network: Network, link: Any) -> None:
    prefetch(network.nodes, link.node if link.node != UNKNOWN else 0)
    prefetch(network.table, _home_slot(network, link.place) if link.node == UNKNOWN else 0)


@inline
def g_cost(source: Source, origin: Any, link: Any, cost: Any) -> Any:
    """The part of a link's whole `cost` that G charged, from the node that it leaves."""
    own = arc_cost(source.arcs[link.arc], source.word_penalty)
    return cost - own - (link.place.potential - origin.place.potential)


@inline
def degree(source: Source, node: Any) -> int:
    state = node.place.state
    return signed(source.offsets[state + 1]) - signed(source.offsets[state])


@kernel(_nrt=False)
def prefetch_expansions(
    network: Network, source: Source, grammar: LookaheadGrammar | None, first_node: int
) -> None:
    """Start loading what expanding the newest nodes will read. Each pass needs the one before."""
    new_nodes = network.nodes[first_node : network.sizes[0].nodes]
    for node in new_nodes:
        prefetch(source.offsets, node.place.state)
        if grammar is not None:
            prefetch(grammar.reaches, node.place.state)
            prefetch(grammar.states, node.place.g_state)
            prefetch(grammar.arcs, node.place.g_arc)
    for node in new_nodes:
        prefetch(source.arcs, source.offsets[node.place.state])
        if grammar is not None:
            prefetch(grammar.states, grammar.states[node.place.g_state].backoff)
            prefetch(grammar.arcs, grammar.states[node.place.g_state].first)
    if source.is_lazy:
        return
    for node in new_nodes:
        for arc in source.arcs[source.offsets[node.place.state] :][: degree(source, node)]:
            prefetch(source.units, arc.ilabel)
            if grammar is not None:
                prefetch(grammar.reaches, arc.target)
                prefetch(grammar.arcs, arc.olabel)


@kernel(_nrt=False)
def expand(network: Network, source: Source, grammar: LookaheadGrammar | None, index: int) -> None:
    """Work out the links and bundles of a node. There must be room for one of each per arc."""
    node, sizes = network.nodes[index], network.sizes[0]
    here, runs = node.place, 0
    node.first_link = node.end_link = sizes.links
    node.first_bundle = sizes.bundles
    for arc_index in range(source.offsets[here.state], source.offsets[here.state + 1]):
        arc, link = source.arcs[arc_index], network.links[sizes.links]
        link.arc, link.place = arc_index, here
        link.place.state = arc.target
        if source.is_lazy and arc.ilabel != EPSILON:
            link.node, link.cost = UNPRICED, 0
        else:
            runs = price(source, grammar, here, link, runs)
        if not link.cost < INFINITY:
            continue
        if arc.ilabel == EPSILON:
            node.end_link = sizes.links + 1
        else:
            _bundle_last_link(network, node, source.units[arc.ilabel], link.cost)
        sizes.links += 1
    node.end_bundle = sizes.bundles
    for bundle in network.bundles[node.first_bundle : node.end_bundle]:
        for link in network.links[bundle.first_link : bundle.end_link]:
            link.cost -= bundle.cost


@inline
def price(source: Source, grammar: LookaheadGrammar | None, here: Any, link: Any, runs: int) -> int:
    """Work out the cost of a link from the place `here`, and where it leads in G.

    Links from one place share the `runs` in the scratch chain: pass 0, and then the last result.
    """
    arc = source.arcs[link.arc]
    cost = arc_cost(arc, source.word_penalty)
    if grammar is not None:
        chain, reach = source.scratch.chain, grammar.reaches[here.state]
        if runs == 0:
            runs = narrow(grammar, chain, here.g_state, here.g_arc, reach)
        cost += _move_in_g(source, grammar, chain[:runs], reach, arc, link.place)
    link.node, link.cost = UNKNOWN, cost + (link.place.potential - here.potential)
    return runs


@inline
def _move_in_g(
    source: Source, grammar: LookaheadGrammar, chain: Records, reach: Any, arc: Any, place: Any
) -> Any:
    """Update G's part of `place` for crossing an arc from `reach`, and return what G charges."""
    cost, new_reach = np.float32(0), grammar.reaches[arc.target]
    label = signed(arc.olabel)
    if label > grammar.end_label:
        label = signed(grammar.aliases[label - grammar.end_label - 1])
    if label != EPSILON:
        cost, g_arc = follow(grammar, chain, label)
        place.g_state, place.potential = grammar.arcs[g_arc].target, grammar.arcs[g_arc].onward
    elif new_reach.id != reach.id:
        memo = source.scratch.memo
        place.g_state, place.g_arc, cost, bound = look_ahead(grammar, chain, memo, new_reach)
        word_must_follow = new_reach.high <= grammar.end_label
        place.potential = bound + (source.word_penalty if word_must_follow else np.float32(0))
    return cost


@inline
def _bundle_last_link(network: Network, node: Any, unit: Any, cost: Any) -> None:
    sizes = network.sizes[0]
    if sizes.bundles == node.first_bundle or network.bundles[sizes.bundles - 1].hmm != unit.hmm:
        new = network.bundles[sizes.bundles]
        new.hmm, new.column, new.first_link, new.cost = unit.hmm, unit.column, sizes.links, cost
        sizes.bundles += 1
    bundle = network.bundles[sizes.bundles - 1]
    bundle.end_link, bundle.cost = sizes.links + 1, min(bundle.cost, cost)


@kernel
def ending_costs(source: Source, grammar: LookaheadGrammar, places: Records) -> Floats:
    """What G charges for ending at each place, where the graph allows it."""
    costs, chain = np.zeros(len(places), np.float32), source.scratch.chain
    for index, place in enumerate(places):
        if source.final_costs[place.state] < INFINITY:
            reach = grammar.reaches[place.state]
            length = narrow(grammar, chain, place.g_state, place.g_arc, reach)
            costs[index] = follow(grammar, chain[:length], grammar.end_label)[0]
    return costs


@kernel
def adopt(
    network: Network, source: Source, grammar: LookaheadGrammar | None, places: Records
) -> Ints:
    """Add and expand the nodes at some places. Returns their numbers."""
    indices = np.empty(len(places), np.uint32)
    for position, place in enumerate(places):
        index = indices[position] = find_node(network, place)
        if network.nodes[index].first_link == UNKNOWN:
            expand(network, source, grammar, index)
    return indices
