"""Turning what a search has logged into a word lattice."""

from typing import Any, NamedTuple

import numpy as np

from fstasr.errors import BudgetError
from fstasr.fst.arrays import EPSILON, offsets_of
from fstasr.graph.acoustics import Shares
from fstasr.graph.graph import Graph
from fstasr.lattice.lattice import ACOUSTIC, LM, PRONUNCIATION, WORDS, Lattice, Phones
from fstasr.lattice.topology import ordered
from fstasr.search import word_arcs as w
from fstasr.search.options import SearchOptions
from fstasr.search.tokens import NO_ARC
from fstasr.types import Bools, Floats, Ints, Records

MAX_WORD_ARCS = 1 << 25
"""The most that are held while a lattice is made, with every variant of their times."""


class Log(NamedTuple):
    """A finished and pruned trellis. Its last step is the end, to which its last trails lead."""

    steps: Records
    trails: Records
    to_go: Floats
    """The least slack from each step to the end."""
    start: int
    final_states: Ints | None
    """The state of the graph that each of the last trails ends in, unless the path is partial."""
    beam: float


def word_lattice(log: Log, graph: Graph, options: SearchOptions, frame_seconds: float) -> Lattice:
    scale, penalty = options.acoustic_scale or 1.0, options.word_penalty or 0.0
    marks = _marks(log, graph)
    words = _find_words(marks, log.start)
    nodes, arcs = _reduced(words, marks, graph)
    steps = nodes["mark"]
    names, labels, fillers = _vocabulary(arcs["label"], graph)

    # A path costs what the best path to its end does, and its slack besides.
    best_costs = log.steps["cost"][steps]
    totals = best_costs[arcs["target"]] - best_costs[arcs["source"]] + arcs["slack"]
    graph_costs = arcs["graph_cost"].astype(np.float64)
    is_word, is_early = (arcs["label"] > 0) & (arcs["label"] < len(graph.words)), nodes["label"] > 0
    labels_passed = 1.0 * is_word + is_early[arcs["target"]] - is_early[arcs["source"]]
    penalties = penalty * labels_passed
    costs = {ACOUSTIC: (totals - graph_costs - penalties) / scale, LM: graph_costs}

    frames, phones = log.steps["frame"][steps].astype(np.int64), None
    if graph.acoustics is None:
        frames -= nodes["label"] % 2
    else:
        costs[PRONUNCIATION] = arcs["pronunciation_cost"].astype(np.float64)
        costs[LM] = graph_costs - costs[PRONUNCIATION]
        offsets, said = _phones_of(arcs["phones"], words.phones)
        end_seconds = np.round(log.steps["frame"][said["mark"]] * frame_seconds, 6)
        phones = Phones(graph.acoustics.phones, offsets, said["phone"], end_seconds)
    return Lattice(
        id="",
        seconds=np.round(frames * frame_seconds, 6),
        sources=arcs["source"].copy(),
        targets=arcs["target"].copy(),
        labels=labels,
        words=names,
        fillers=fillers,
        costs=costs,
        weights=dict.fromkeys(costs, 1.0) | {ACOUSTIC: scale, WORDS: penalty},
        phones=phones,
    )


def _marks(log: Log, graph: Graph) -> w.Marks:
    """The trellis with what each trail means."""
    trails, end = log.trails, len(log.steps) - 1
    edges = np.zeros(len(trails), w.EDGE)
    edges["target"], edges["slack"], edges["phone"] = trails["target"], trails["slack"], -1
    edges["graph_cost"] = trails["g_cost"]
    sources = trails["source"]

    on_arc = np.flatnonzero(trails["arc"] != NO_ARC)
    arcs = graph.fst.arcs[trails["arc"][on_arc]]
    shares = graph.shares or Shares(graph.fst.arcs["cost"], graph.fst.final_costs)
    edges["label"][on_arc] = arcs["olabel"]
    edges["graph_cost"][on_arc] += arcs["cost"]
    edges["pronunciation_cost"][on_arc] = shares.arcs[trails["arc"][on_arc]]
    last = np.flatnonzero(trails["target"] == end)
    if log.final_states is not None:
        edges["graph_cost"][last] += graph.fst.final_costs[log.final_states]
        edges["pronunciation_cost"][last] = shares.finals[log.final_states]
    edges["role"][last] = w.ENDS_WORD

    if graph.acoustics is not None:
        on_hmm = on_arc[arcs["ilabel"] != EPSILON]
        units = graph.acoustics.units[arcs["ilabel"][arcs["ilabel"] != EPSILON]]
        edges["phone"][on_hmm] = units["phone"]
        edges["role"][on_hmm[units["ends_word"] != 0]] = w.ENDS_WORD
        edges["role"][on_hmm[units["phone"] >= graph.acoustics.first_filler]] = w.ENDS_FILLER
    else:
        edges["role"][edges["label"] != EPSILON] = w.STARTS_WORD
        # A word whose label is on an emitting arc began a frame ago, and an odd label says so.
        edges["label"][on_arc] = 2 * arcs["olabel"] + (arcs["ilabel"] != EPSILON)
    offsets = offsets_of(np.bincount(sources, minlength=end + 1))
    edges = edges[np.argsort(sources, kind="stable")]
    return w.Marks(offsets, edges, log.to_go, log.beam)


def _find_words(marks: w.Marks, start: int) -> w.Words:
    words = w.Words.starting_at(start, len(marks.to_go), room=1024 + 2 * len(marks.edges))
    while not w.find_word_arcs(marks, words):
        if len(words.arcs) > MAX_WORD_ARCS:
            cause = f"the lattice needs more than {MAX_WORD_ARCS:,} arcs"
            raise BudgetError(cause, "narrow the lattice beam")
        growing: dict[str, Any] = {
            n: getattr(words, n) for n in ("nodes", "arcs", "phones", "paths")
        }
        words = words._replace(**{n: _doubled(a) for n, a in growing.items()})
    return words


def _doubled(records: Records) -> Records:
    longer = np.empty(2 * len(records), records.dtype)
    longer.view(np.uint8)[: records.nbytes] = records.view(np.uint8)  # far quicker than by field
    return longer


def _reduced(words: w.Words, marks: w.Marks, graph: Graph) -> tuple[Records, Records]:
    """The nodes and arcs in order, without the variants of times that no best path takes."""
    nodes, arcs = words.nodes[: words.sizes["nodes"][0]], words.arcs[: words.sizes["arcs"][0]]
    if graph.acoustics is None:
        arcs["label"] //= 2
    is_filler = (arcs["label"] == 0) & (arcs["phones"] >= 0)  # these get labels after the words
    arcs["label"][is_filler] = len(graph.words) + words.phones["phone"][arcs["phones"][is_filler]]
    nodes, arcs = _in_order(nodes, arcs, end=int(words.first_node[-1]))
    for _ in range(2):  # the first pass drops most, which lets the second drop more
        arcs = arcs[np.lexsort((arcs["target"], arcs["label"], arcs["source"]))]
        kept = w.best_alignments(arcs, len(nodes), marks.to_go[nodes["mark"]], marks.beam)
        nodes, arcs = _in_order(nodes, arcs[kept], end=len(nodes) - 1)
    return nodes, arcs


def _in_order(nodes: Records, arcs: Records, end: int) -> tuple[Records, Records]:
    order = ordered(arcs["source"], arcs["target"], 0, end)
    if order is None:
        return _in_order(nodes, arcs[_without_cycles(arcs, len(nodes))], end)
    arcs = arcs[order.arcs]
    arcs["source"], arcs["target"] = order.sources, order.targets
    return nodes[order.nodes], arcs


def _without_cycles(arcs: Records, num_nodes: int) -> Bools:
    """Words on a cycle of epsilon arcs take no time. Of such arcs, keep those of best paths."""
    from scipy.sparse import csgraph, csr_array  # slow to import, and seldom needed

    sources, targets = arcs["source"], arcs["target"]
    by_slack = np.argsort(arcs["slack"])
    least = by_slack[np.unique((sources.astype(int) * num_nodes + targets)[by_slack], True)[1]]
    matrix = csr_array((arcs["slack"][least], (sources[least], targets[least])), (num_nodes,) * 2)
    _, cycle = csgraph.connected_components(matrix, connection="strong")
    _, previous = csgraph.dijkstra(matrix, indices=0, return_predecessors=True)
    return (cycle[sources] != cycle[targets]) | (previous[targets] == sources)


def _vocabulary(labels: Ints, graph: Graph) -> tuple[tuple[str, ...], Ints, frozenset[str]]:
    """The lattice's words, each arc's index among them, and which are fillers."""
    used, inverse = np.unique(labels, return_inverse=True)
    names, fillers = [graph.words[label] for label in used[used < len(graph.words)]], []
    for phone in used[len(names) :] - len(graph.words):
        assert graph.acoustics is not None
        is_filler = phone >= graph.acoustics.first_filler  # or the start of an unfinished word
        name = graph.acoustics.phones[phone] if is_filler else ""
        is_taken = is_filler and name in names  # a real word may be called <sil>
        fillers.append(f"{name}'" if is_taken else name)
    index_of = {name: index for index, name in enumerate(dict.fromkeys(["", *names, *fillers]))}
    indices = np.array([index_of[name] for name in names + fillers], np.int32)
    return tuple(index_of), indices[inverse], frozenset(fillers) - {""}


def _phones_of(last_phones: Ints, phones: Records) -> tuple[Ints, Records]:
    """The lists that end at `last_phones`, laid end to end, and where each starts."""
    owners, found = [], []
    lists, current = np.arange(len(last_phones)), last_phones
    while len(lists):
        lists, current = lists[current >= 0], current[current >= 0]
        owners.append(lists)
        found.append(current)
        current = phones["previous"][current]
    owner, index = np.concatenate(owners[::-1]), np.concatenate(found[::-1])
    offsets = offsets_of(np.bincount(owner, minlength=len(last_phones)))
    return offsets, phones[index[np.argsort(owner, kind="stable")]]
