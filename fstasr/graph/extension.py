"""Adding words to an extensible graph. The result is a graph like any other, and shares its G."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fstasr.fst.arrays import EPSILON, ArrayFst, make_arcs, offsets_of
from fstasr.fst.product import pair_up
from fstasr.fst.transducer import Transducer
from fstasr.graph.additions import Additions
from fstasr.graph.graph import Graph
from fstasr.graph.opening import Marks
from fstasr.graph.phrases import EXIT, Acceptor
from fstasr.types import Ints

MAX_ADDED_ARCS = 20_000_000


def extended(graph: Graph, additions: Additions, fillings: Mapping[str, Acceptor]) -> Graph:
    """`fillings` has the phrases that `additions` put in each slot, which tags need to know."""
    grammar, added = graph.grammar, additions.fst()
    assert grammar is not None
    assert graph.loop is not None
    assert graph.reserve is not None
    fst, added_states = _spliced(graph.fst, graph.loop, added, graph.reserve.marks)
    aliases = np.array([alias for _, alias in additions.labels], np.uint32)
    grammar = grammar.extended(aliases, added, added_states, graph.fst.start)
    words = [*graph.words, "", *(word for word, _ in additions.labels)]  # one label is G's end
    layers = dict(graph.layers)
    for slot, phrases in fillings.items() if "tags" in layers else ():
        layers["tags"] = _filled(layers["tags"], slot, phrases)
    return replace(
        graph, fst=fst, words=words, grammar=grammar, layers=layers, loop=None, reserve=None
    )


def _spliced(
    graph: ArrayFst, loop: ArrayFst, added: ArrayFst, marks: Marks
) -> tuple[ArrayFst, Ints]:
    """The graph with the product of the other two, and the state of `added` in each new state."""
    pairs, steps = pair_up(loop, added, max_arcs=MAX_ADDED_ARCS)
    above = loop.arcs.take(steps[:, 1])
    below = np.append(added.arcs, make_arcs(EPSILON, EPSILON, 0, 0)).take(steps[:, 2])
    opens, closes = above["ilabel"] == marks.open, above["ilabel"] == marks.close
    shift = graph.num_states - 1  # the first pair is the graph itself
    sources = np.where(opens, above["olabel"], steps[:, 0] + shift)
    targets = np.where(closes, above["olabel"], steps[:, 3] + shift)
    units = np.where(opens | closes, EPSILON, above["olabel"])
    arcs = make_arcs(units, below["olabel"], above["cost"] + below["cost"], targets)
    arcs = arcs.take(np.argsort(sources.astype(np.int64) << 32 | units, kind="stable"))

    # The arcs that open are epsilons, so they go before the others of their states.
    counts = np.bincount(sources, minlength=shift + len(pairs))
    places = graph.offsets[np.sort(sources[opens])].astype(np.int64)
    counts[: graph.num_states] += np.diff(graph.offsets)
    whole, new = graph.arcs.view("V16"), arcs.view("V16")  # far quicker to copy than by field
    whole = np.concatenate([np.insert(whole, places, new[: len(places)]), new[len(places) :]])
    final_costs = np.append(graph.final_costs, np.full(len(pairs) - 1, np.inf, np.float32))
    offsets = offsets_of(counts).astype(np.uint32)
    return ArrayFst(graph.start, offsets, whole.view(arcs.dtype), final_costs), pairs[1:, 1]


def _filled(tagger: Transducer, slot: str, phrases: Acceptor) -> Transducer:
    """A grammar from words to tags, with a copy of the phrases beside each arc of the slot."""
    words = {word: label for label, word in enumerate(tagger.inputs)}
    rows = [
        (node, words.setdefault(step.word, len(words)), step.cost + cost, target)
        for node, steps in enumerate(phrases)
        for step in steps
        for target, cost in step.onward
    ]
    nodes, labels, costs, targets = np.array(rows).reshape(-1, 4).T
    fst = tagger.fst
    sources, arcs, count = [fst.sources()], [fst.arcs], fst.num_states
    for index in np.flatnonzero(fst.arcs["ilabel"] == words[slot]):
        _, tag, cost, target = fst.arcs[index].tolist()
        sources += [sources[0][[index]], count + nodes]
        onward = np.where(targets == EXIT, target, count + targets)
        arcs += [make_arcs(EPSILON, tag, cost, count), make_arcs(labels, EPSILON, costs, onward)]
        count += len(phrases)
    final_costs = np.append(fst.final_costs, np.full(count - fst.num_states, np.inf))
    filled = ArrayFst.build(fst.start, np.concatenate(sources), np.concatenate(arcs), final_costs)
    return Transducer(filled, list(words), tagger.outputs)
