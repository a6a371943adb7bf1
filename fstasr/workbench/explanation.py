"""Following a sentence through the layers of a graph."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fstasr.errors import InputError, printable, quote, suggestion
from fstasr.fst.arrays import EPSILON, ArrayFst, make_arcs
from fstasr.fst.cascade import string_acceptor
from fstasr.fst.transducer import NoPathError, Transducer
from fstasr.graph.graph import Graph
from fstasr.graph.layers import layer
from fstasr.graph.lookahead import LookaheadGrammar
from fstasr.lexicon.transducer import BOUNDARY_SYMBOL
from fstasr.textfile import clean

_MEANINGS = {"G": "words", "L": "lexicon", "R": "rules", "C": "HMMs", "H": "columns"}


class Step(NamedTuple):
    """What one layer reads on the cheapest path, and what it charges."""

    layer: str
    symbols: tuple[str, ...]
    cost: float


@dataclass(frozen=True)
class Explanation:
    """A sentence's way from G to H, as far as it gets. It is true if it gets all the way."""

    steps: tuple[Step, ...]
    blocked_by: str | None = None
    """The letter of the layer that has no path."""
    reason: str = ""

    def __bool__(self) -> bool:
        return self.blocked_by is None

    def __str__(self) -> str:
        lines = [
            f"{name} {_MEANINGS[name]:<8}{cost:7.3f}  {printable(' '.join(symbols))}"
            for name, symbols, cost in self.steps
        ]
        if self.blocked_by is not None:
            return "\n".join([*lines, f"{self.blocked_by} blocks it: {self.reason}"])
        total, frames = sum(step.cost for step in self.steps), len(self.steps[-1].symbols)
        return "\n".join([*lines, f"accepted, at a cost of {total:.3f} in {frames} frames"])


def explain(graph: Graph, words: str, *, spoken: str | None = None) -> Explanation:
    """The cheapest path for some words through each layer of a graph, or the layer that has none.

    With `spoken`, only paths on which the words have those phones count. Scores and the
    word penalty play no part.
    """
    if graph.acoustics is None:
        raise InputError("an OpenFst graph has no layers", "try fstasr fst apply --invert")
    sentence = tuple(clean(words).split())
    if unspoken := [word for word in sentence if word in graph.unspoken]:
        reason = f"{quote(unspoken[0])} is in the language model, but not in the lexicon"
        return Explanation((), "L", reason)
    try:
        g_step = Step("G", sentence, _g_cost(graph, sentence))
    except NoPathError as error:
        return Explanation((), "G", str(error))

    # On the way up, each layer comes with all the strings that it may write.
    ladder: list[tuple[str, Transducer]] = []
    below = string_acceptor(sentence)
    surface = "R" if "R" in graph.layers else "L"
    for name in ("L", "R", "C", "H") if surface == "R" else ("L", "C", "H"):
        try:
            both = layer(graph, name).compose(below)
            if name == surface and spoken is not None:
                both = _sounding_like(clean(spoken).split(), both)
        except NoPathError as error:
            reason = "the rules leave a word with no phones" if name == "C" else str(error)
            steps = _cheapest(ladder) if ladder else ()
            return Explanation((g_step, *steps), name, reason)
        ladder.append((name, both))
        below = both.project("input")
    return Explanation((g_step, *_cheapest(ladder)))


def _cheapest(ladder: Sequence[tuple[str, Transducer]]) -> list[Step]:
    """Each rung's cost includes those below it, so the best path can be followed down."""
    paths = [ladder[-1][1].paths(1)[0]]
    for _, both in reversed(ladder[:-1]):
        paths.insert(0, both.apply(paths[0].output, n=1)[0])
    totals = [0.0, *(path.cost for path in paths)]
    return [
        Step(name, path.input, round(totals[index + 1] - totals[index], 4) + 0.0)
        for index, ((name, _), path) in enumerate(zip(ladder, paths, strict=True))
    ]


def _g_cost(graph: Graph, sentence: tuple[str, ...]) -> float:
    grammar = graph.grammar
    if grammar is None or not _has_every_label(grammar):
        return layer(graph, "G").apply(sentence, n=1)[0].cost
    label_of = {word: label for label, word in enumerate(graph.words)}
    state, total = grammar.start, 0.0
    for word in (*sentence, None):
        if word is not None and word not in label_of:
            remedy = suggestion(word, label_of, "add it to the language model and the lexicon")
            raise NoPathError(f"{quote(word)} is not in the language model", remedy)
        state, cost = _follow(grammar, state, grammar.end_label if word is None else label_of[word])
        total += cost
    return total


def _has_every_label(grammar: LookaheadGrammar) -> bool:
    """Whether it is like an n-gram model: any state backs off to state 0, which reads anything."""
    states = grammar.states
    return bool(states["end"][0] == grammar.end_label and (states["backoff"][1:] >= 0).all())


def _follow(grammar: LookaheadGrammar, state: int, label: int) -> tuple[int, float]:
    """One word of an n-gram model, with exact back-off, where epsilon arcs would only be close."""
    first, end, backoff, backoff_cost = grammar.states[state].tolist()
    arcs = grammar.arcs[first:end]
    if len(found := arcs[arcs["label"] == label]):
        return int(found["target"][0]), float(found["cost"][0])
    target, cost = _follow(grammar, backoff, label)
    return target, backoff_cost + cost


def _sounding_like(phones: Sequence[str], both: Transducer) -> Transducer:
    """The paths that read these phones, with word boundaries anywhere among them."""
    spoken = string_acceptor([phone for phone in phones if phone != BOUNDARY_SYMBOL])
    labels = both.fst.arcs["ilabel"]
    unbounded = np.where(labels == both.inputs.index(BOUNDARY_SYMBOL), EPSILON, labels)
    heard = Transducer(both.fst.with_arcs(ilabel=unbounded), both.inputs, both.outputs)
    heard.apply([spoken.inputs[label] for label in spoken.fst.arcs["ilabel"]], n=1)  # or says why

    fst, symbols = spoken.fst, (*spoken.inputs, BOUNDARY_SYMBOL)
    states = np.arange(fst.num_states)
    loops = make_arcs(len(symbols) - 1, len(symbols) - 1, 0.0, states)
    sources, arcs = np.concatenate([fst.sources(), states]), np.concatenate([fst.arcs, loops])
    bounded = ArrayFst.build(0, sources, arcs, fst.final_costs)
    return Transducer(bounded, symbols, symbols).compose(both)
