"""Searching a graph with an HMM on each arc, composing G on the way if the graph leaves it out."""

import numpy as np

from fstasr.graph.acoustics import Acoustics
from fstasr.graph.graph import Graph
from fstasr.search import tokens as t
from fstasr.search.base import ENDING, INITIAL_TOKENS, Search, capacity_for, frozen, grown
from fstasr.search.hmm_kernel import advance, best_way_on
from fstasr.search.instances import Pool, hmm_dtype, instance_dtype
from fstasr.search.lookahead import Scratch
from fstasr.search.network import LINKS_PER_NODE, PLACE, Network, Source, adopt, ending_costs
from fstasr.search.options import SearchOptions
from fstasr.search.peeking import Peek
from fstasr.types import Floats, Ints, Records

NETWORK_LINKS = 1 << 19
"""When the network has this many links it is built anew from its live nodes."""


class HmmSearch(Search):
    def __init__(
        self,
        graph: Graph,
        acoustics: Acoustics,
        options: SearchOptions,
        *,
        for_lattices: bool = False,
    ) -> None:
        super().__init__(graph, options, for_lattices=for_lattices)
        fst, grammar, length = graph.fst, graph.grammar, acoustics.columns.shape[1]
        hmms = np.empty(len(acoustics.columns), hmm_dtype(length))
        hmms["columns"], hmms["topology"] = acoustics.columns, acoustics.topologies
        units = np.empty(len(acoustics.units), [("hmm", "<u4"), ("column", "<u4")])
        units["hmm"] = acoustics.units["hmm"]
        units["column"] = acoustics.columns[units["hmm"], 0]
        self._source = Source(
            frozen(fst.offsets),
            frozen(fst.arcs),
            frozen(fst.final_costs),
            units,
            hmms,
            Scratch.empty(),
            self._settings.word_penalty,
            is_lazy=acoustics.model.is_ctc and grammar is not None,
        )
        self._grammar = grammar and grammar._replace(
            states=frozen(grammar.states),
            arcs=frozen(grammar.arcs),
            reaches=frozen(grammar.reaches),
            aliases=frozen(grammar.aliases),
        )
        self._pool = Pool(
            np.zeros((2, INITIAL_TOKENS), instance_dtype(length)),
            np.zeros(INITIAL_TOKENS, np.float32),
            np.zeros(INITIAL_TOKENS, np.uint32),
            np.zeros(INITIAL_TOKENS, t.TOKEN),
            self._settings.acoustic_scale * acoustics.transition_costs,
        )
        self._num_columns = acoustics.num_columns
        self._peek = None
        if acoustics.model.is_ctc:
            self._peek = Peek.of(self._source, self._num_columns, options.blank_threshold or 1.0)
        g_start, onward = (grammar.start, grammar.start_onward) if grammar else (0, 0.0)
        self._start_place = np.array([(fst.start, g_start, 0, onward)], PLACE)
        self._network = Network.empty(NETWORK_LINKS)
        self._rebuild_network(spare=0)

    @property
    def num_columns(self) -> int:
        return self._num_columns

    def _start(self) -> tuple[int, float]:
        self._network.nodes["token"][0] = 0
        return 0, self._start_place["potential"][0]

    def _run(self, scores: Floats) -> None:
        parts = self._frontier, self._pool, self._network, self._source, self._grammar
        advance(*parts, self._peek, self._trellis, self._settings, scores)

    def _instances(self) -> Records:
        return self._pool.instances[self._tally["side"], : self._tally["instances"]]

    def _path_ends(self) -> Ints:
        instances = self._instances()  # a state that no path has reached holds no step
        return np.append(super()._path_ends(), instances["steps"][np.isfinite(instances["costs"])])

    def _live_steps(self) -> list[Ints]:
        return [*super()._live_steps(), self._instances()["steps"]]

    def _make_room(self, resource: int, needed: int) -> None:
        pool = self._pool
        if resource == t.WORKSPACE:
            instances = np.stack([grown(row, needed) for row in pool.instances])
            buffers = {n: grown(getattr(pool, n), needed) for n in ("costs", "leavers", "ways_out")}
            self._pool = pool._replace(instances=instances, **buffers)
        elif resource == t.NETWORK:
            self._rebuild_network(spare=needed)
        super()._make_room(resource, needed)

    def _rebuild_network(self, spare: int) -> None:
        """Forget all nodes but the start, which is node 0, and those that live paths are on."""
        tokens, instances, old = self._tokens(), self._instances(), self._network.nodes
        live = np.concatenate([tokens["state"], instances["node"]])
        live, inverse = np.unique(live, return_inverse=True)
        places = np.concatenate([self._start_place, old["place"][live]])
        instances["bundle"] -= old["first_bundle"][instances["node"]]

        offsets = self._source.offsets
        links = int((offsets[places["state"] + 1] - offsets[places["state"]]).sum())
        needed = 2 * (max(links, LINKS_PER_NODE * len(places)) + spare)
        if needed > len(self._network.links):
            self._network = Network.empty(capacity_for(needed))
        self._network.clear()
        live = adopt(self._network, self._source, self._grammar, places)[1:]

        tokens["state"], instances["node"] = np.split(live[inverse], [len(tokens)])
        self._network.nodes["token"][tokens["state"]] = np.arange(len(tokens))
        instances["bundle"] += self._network.nodes["first_bundle"][instances["node"]]

    def _final_endings(self) -> Records:
        # No frame follows, so every way out of the live HMMs is worth a look.
        self._tally["cutoff"], self._tally["exits_due"] = np.inf, self._tally["frame"] > 0
        self._tally["is_ending"] = True
        self._resume()
        tokens = self._tokens()
        places = self._network.nodes["place"][tokens["state"]]
        endings = np.zeros(len(tokens), ENDING)
        endings["step"], endings["state"] = tokens["step"], places["state"]
        endings["arc"] = t.NO_ARC
        if self._grammar is not None:
            endings["g_cost"] = ending_costs(self._source, self._grammar, places)
        final_costs = self._source.final_costs[places["state"]] + endings["g_cost"]
        endings["cost"] = tokens["cost"] - places["potential"] + final_costs
        return endings

    def _partial_ending(self) -> Records:
        instances, index = self._instances(), -1
        if len(instances):
            costs, parts = instances["costs"].min(axis=1), (self._network, self._source)
            index, link_index = best_way_on(instances, costs, *parts, self._grammar)
        if index < 0:
            return np.array([(self._first_mark[0], t.NO_ARC, -1, 0, 0)], ENDING)
        best, link = instances[index], self._network.links[link_index]
        state, bundle = best["costs"].argmin(), self._network.bundles[best["bundle"]]
        cost = best["costs"][state] + link["cost"] - link["place"]["potential"]
        arc, origin = self._source.arcs[link["arc"]], self._network.nodes[best["node"]]
        in_g = bundle["cost"] + link["cost"] - arc["cost"]
        in_g -= self._source.word_penalty * (arc["olabel"] != 0)
        in_g -= link["place"]["potential"] - origin["place"]["potential"]
        return np.array([(best["steps"][state], link["arc"], -1, cost, in_g)], ENDING)
