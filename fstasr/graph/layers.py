"""A graph's layers, alone or composed, as transducers with symbols."""

import logging
from typing import TYPE_CHECKING

from fstasr.errors import BudgetError, InputError, quote
from fstasr.fst.algebra import label_map
from fstasr.fst.backoff import BackoffFst
from fstasr.fst.convert import compose
from fstasr.fst.transducer import Transducer
from fstasr.graph.acoustics import ACOUSTIC_SCALE
from fstasr.graph.topology import topology_fst

if TYPE_CHECKING:
    from fstasr.graph.graph import Graph

logger = logging.getLogger(__name__)

MAX_LATE_G_ARCS = 500_000
"""The largest G, of those left to the search, that is composed with other layers on request."""


def composed_layers(graph: "Graph", layers: str | None, acoustic_scale: float | None) -> Transducer:
    if graph.acoustics is None:
        if layers is not None:
            raise InputError("an OpenFst graph has no layers", "leave out --layers")
        return _own_arcs(graph)
    present = "HCRLG" if "R" in graph.layers else "HCLG"
    own = present[1:] if graph.grammar is None else present[1:-1]
    if layers is None and graph.grammar is not None:
        logger.info(f"this is {own}, since the search composes G; --layers G gives that")
    wanted = own if layers is None else _run_of(layers.upper(), present)

    # The graph's own arcs are already composed, and optimised too.
    names = list(wanted.replace(own, "*"))
    parts = [_own_arcs(graph) if n == "*" else layer(graph, n, acoustic_scale) for n in names]
    if len(parts) > 1 and names[-1] == "G" and len(parts[-1].fst.arcs) > MAX_LATE_G_ARCS:
        cause = f"G has {len(parts[-1].fst.arcs):,} arcs, too many to compose without optimising"
        raise BudgetError(cause, "prune it, and compile the graph with --compose ahead")
    fst = parts[-1].fst
    for part in reversed(parts[:-1]):
        fst = compose(part.fst, fst)
    return Transducer(fst, parts[0].inputs, parts[-1].outputs)


def layer(graph: "Graph", name: str, acoustic_scale: float | None = None) -> Transducer:
    """One layer of a compiled graph. Neighbouring layers share the labels of their common tape."""
    assert graph.acoustics is not None
    if name == "H":
        if graph.acoustics.model.reads_segments and graph.acoustics.columns.shape[1] > 1:
            raise InputError("these units read parts of segments, so there is no H", "try CLG")
        own = graph.acoustics.model.search_defaults.get("acoustic_scale", ACOUSTIC_SCALE)
        scale = own if acoustic_scale is None else acoustic_scale
        fst = topology_fst(graph.acoustics, transition_scale=scale)
        return Transducer(fst, _columns(graph.acoustics.num_columns), graph.layers["C"].inputs)
    if name == "G" and graph.grammar is not None:
        words = graph.layers["L"].outputs
        return Transducer(late_grammar(graph).with_epsilons(), words, words)
    return graph.layers[name]


def late_grammar(graph: "Graph") -> BackoffFst:
    """The G that is left to the search, over the output labels of L."""
    assert graph.grammar is not None
    return graph.grammar.over_words(label_map(graph.words, graph.layers["L"].outputs))


def _own_arcs(graph: "Graph") -> Transducer:
    arcs = graph.fst.arcs
    if graph.acoustics is None:
        inputs, words = _columns(int(arcs["ilabel"].max(initial=0))), [*dict.fromkeys(graph.words)]
    else:
        inputs, words = [*graph.layers["C"].inputs], [*graph.layers["L"].outputs]
    fst = graph.fst.with_arcs(olabel=label_map(graph.words, words)[arcs["olabel"]])
    return Transducer(fst, inputs, words)


def _columns(count: int) -> list[str]:
    return ["", *(f"c{column}" for column in range(count))]


def _run_of(layers: str, present: str) -> str:
    """HCLG means HCRLG where there are rules, and the reverse where there are none."""
    if layers == "R" and "R" not in present:
        raise InputError("this graph has no rules", "compile it with --rules")
    if not layers or (layers not in "HCRLG" and layers not in "HCLG"):
        raise InputError(f"{quote(layers)} is not a run of the layers HCRLG", "try L, LG or HCLG")
    ends = [letter for letter in layers if letter in present]
    return present[present.index(ends[0]) : present.index(ends[-1]) + 1]
