"""The words added to a graph, as a small L of their own: prefix trees over the loop's symbols."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fstasr.fst.arrays import EPSILON, ArrayFst, make_arcs
from fstasr.graph.graph import Graph
from fstasr.graph.opening import NEW_WORD, NEW_WORD_COST, SPELLED, Marks
from fstasr.graph.phrases import EXIT, Acceptor
from fstasr.lexicon.transducer import BOUNDARY, Entry
from fstasr.types import Floats, Ints, Records

RAMP_PHONES = 5
"""A word's cost or bonus is phased in over this many phones. All at once, a cost would have the
word pruned before it is heard, and a bonus would have its rivals pruned."""
NEW_WORD_CREDIT = 2 / 3 * NEW_WORD_COST
"""The part of what G charges on entering a new word that is phased in too."""

_OUTSIDE, _LEAVING = range(2)


class _Way(NamedTuple):
    """One pronunciation of one step."""

    root: int
    symbols: tuple[int, ...]
    label: int
    cost: float
    onward: list[tuple[int, float]]


class Additions:
    """Collects phrases. Each word gets an output label, and an alias, which is what G reads."""

    def __init__(self, graph: Graph, marks: Marks) -> None:
        assert graph.grammar is not None
        self._marks, self._known_words = marks, graph.words
        self._first_label = graph.grammar.end_label + 1
        last = graph.grammar.end_label - 1
        self.new_word_label = last if graph.words[last] == NEW_WORD else None
        self.labels: dict[tuple[str, int], int] = {}
        """By word and alias."""
        self._states = itertools.count(_LEAVING + 1)
        self._roots: dict[int, int] = {}  # by the alias of all their words, or epsilon for any
        self._ways: list[_Way] = []
        self._arcs: list[tuple[int, int, int, float, int]] = []

    def add(
        self,
        phrases: Acceptor,
        spoken: Mapping[str, Sequence[Entry]],
        *,
        slot: int | None = None,
        new_word_cost: float = NEW_WORD_COST,
    ) -> None:
        """With the label of a `slot`, G reads just that for a whole phrase. Otherwise it reads the
        output of each entry, or if that is epsilon, its label for new words."""
        states = {node: next(self._states) for node in range(1, len(phrases))} | {EXIT: _LEAVING}
        for node, steps in enumerate(phrases):
            for word, step_cost, onward in steps:
                onward = [(states[target], cost) for target, cost in onward]
                for symbols, alias, cost in spoken[word]:
                    group = EPSILON
                    if slot is not None:
                        alias = group = EPSILON if node else slot
                    elif alias == EPSILON:
                        assert self.new_word_label is not None
                        alias = group = self.new_word_label
                        cost += new_word_cost - NEW_WORD_COST
                    root = states[node] if node else self._root(group)
                    label = self._label(word, alias)
                    self._ways.append(_Way(root, symbols, label, step_cost + cost, onward))

    def add_spelling(
        self, firsts: Sequence[int], others: Sequence[int], *, word_cost: float, symbol_cost: float
    ) -> None:
        """Any of `firsts` and then any number of `others`, as a new word."""
        assert self.new_word_label is not None
        root, within = self._root(self.new_word_label), next(self._states)
        label, cost = self._label(SPELLED, self.new_word_label), word_cost - NEW_WORD_COST
        credit = NEW_WORD_CREDIT  # repaid at the end of the word
        self._arcs += [(root, s, label, cost + symbol_cost - credit, within) for s in firsts]
        self._arcs += [(within, symbol, EPSILON, symbol_cost, within) for symbol in others]
        self._arcs.append((within, BOUNDARY, EPSILON, credit, _LEAVING))

    def fst(self) -> ArrayFst:
        """From the loop's symbols to words. State 0 is the graph, as it is in the loop."""
        marks, roots = self._marks, self._roots.values()
        inner = {way.root for way in self._ways}.difference(roots)
        rows = [*self._arcs, (_LEAVING, marks.close, EPSILON, 0.0, _OUTSIDE)]
        rows += [(_OUTSIDE, marks.open, EPSILON, 0.0, root) for root in roots]
        rows += [(node, marks.pause, EPSILON, 0.0, node) for node in inner]
        credits = np.zeros(next(self._states))
        if self.new_word_label in self._roots:
            credits[self._roots[self.new_word_label]] = NEW_WORD_CREDIT
        sources, arcs, paid = _trees(sorted(self._ways), credits)
        others = np.array(rows).T
        sources = np.append(sources, others[0].astype(np.int64))
        arcs = np.append(arcs, make_arcs(*others[1:]))
        arcs["cost"] += paid[arcs["target"]] - paid[sources]
        return ArrayFst.build(_OUTSIDE, sources, arcs, np.full(len(paid), np.inf))

    def _root(self, group: int) -> int:
        """Words that G reads as one label have their own tree, where look-ahead is exact."""
        if group not in self._roots:
            self._roots[group] = next(self._states)
        return self._roots[group]

    def _label(self, word: str, alias: int) -> int:
        if self._known_words[alias] == word and alias != self.new_word_label:
            return alias
        return self.labels.setdefault((word, alias), self._first_label + len(self.labels))


def _trees(ways: Sequence[_Way], credits: Floats) -> tuple[Ints, Records, Floats]:
    """The sources and arcs of the prefix trees of some sorted ways, and what is due at each state.

    `credits` has an element for each state so far. A label goes on the first arc that is its
    way's alone, and a cost on the boundary.
    """
    lengths = np.array([len(way.symbols) for way in ways], np.int64)
    depths = np.arange(lengths.max(initial=0))
    spoken = depths < lengths[:, None]  # [way, depth], as are most of what follow
    symbols = np.zeros(spoken.shape, np.int64)
    symbols[spoken] = [symbol for way in ways for symbol in way.symbols]
    roots, labels = np.array([(way.root, way.label) for way in ways], np.int64).reshape(-1, 2).T
    costs = np.array([way.cost for way in ways])

    agree = (symbols[1:] == symbols[:-1]) & spoken[1:] & (roots[1:] == roots[:-1])[:, None]
    shared = np.zeros(len(ways) + 1, np.int64)  # with the way before
    shared[1:-1] = agree.cumprod(axis=1).sum(axis=1)
    alone = np.maximum(shared[:-1], shared[1:])
    is_new = spoken & (depths >= shared[:-1, None])
    states = np.zeros(spoken.shape, np.int64)
    states[is_new] = len(credits) + np.arange(is_new.sum())
    states = np.maximum.accumulate(states)
    paths = np.column_stack([roots, states])
    outputs = labels[:, None] * (depths == alone[:, None])
    within = make_arcs(symbols[is_new], outputs[is_new], 0, states[is_new])

    enders = np.repeat(np.arange(len(ways)), [len(way.onward) for way in ways])
    targets, more = np.array([each for way in ways for each in way.onward]).reshape(-1, 2).T
    ends = make_arcs(BOUNDARY, (labels * (alone == lengths))[enders], costs[enders] + more, targets)

    credit = credits[roots, None]
    due = (costs[:, None] + credit) * np.minimum((depths + 1) / RAMP_PHONES, 1) - credit
    paid = np.append(-credits, np.full(len(within), np.inf))
    np.minimum.at(paid, states[spoken], due[spoken])
    sources = np.append(paths[:, :-1][is_new], paths[enders, lengths[enders]])
    return sources, np.append(within, ends), paid
