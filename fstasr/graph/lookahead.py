"""G as the search composes it, with what look-ahead needs.

The graph's output labels are pronunciations, numbered in the order of their phones. The words
that can come next from a state of the graph are then one range of labels, and G's arcs for them
are one run in each of G's states.
"""

from typing import NamedTuple, Self

import numpy as np

from fstasr.errors import BudgetError
from fstasr.fst.arrays import EPSILON, ArrayFst, make_arcs, offsets_of, ranges
from fstasr.fst.backoff import BackoffFst
from fstasr.graph.acoustics import LEAST_COST
from fstasr.types import Floats, Ints, Records

MAX_CHAIN = 64
"""The most states that backing off may pass through: the order of an n-gram model."""
G_STATE = np.dtype([("first", "<u4"), ("end", "<u4"), ("backoff", "<i4"), ("backoff_cost", "<f4")])
G_ARC = np.dtype([("label", "<u4"), ("cost", "<f4"), ("target", "<u4"), ("onward", "<f4")])
"""`onward` is a lower bound on the cost of whatever follows the target."""
REACH = np.dtype([("low", "<u4"), ("high", "<u4"), ("id", "<u4"), ("base_cost", "<f4")])
"""The labels from `low` up to but not including `high`. Equal ranges have one `id`. `base_cost`
is the least that any of them costs in G's state 0, which in an n-gram holds the unigrams."""


class LookaheadGrammar(NamedTuple):
    """A `BackoffFst` over pronunciations, in which ending is an arc with the highest label."""

    start: int
    start_onward: float
    end_label: int
    states: Records
    """`G_STATE` [states of G]."""
    arcs: Records
    """`G_ARC` [arcs of G], sorted by label within each state."""
    reaches: Records
    """`REACH` [states of the graph]: a range that holds every label that can be written next.
    At the start, and just after a label, it is the range of all labels."""
    aliases: Ints = np.zeros(0, np.uint32)
    """uint32: what G reads for each label above `end_label`, or epsilon for nothing. Those are
    the words that were added to the graph after it was compiled."""

    @classmethod
    def build(
        cls, grammar: BackoffFst, word_of_label: Ints, graph: ArrayFst, ports: Ints | None = None
    ) -> Self:
        """`word_of_label` gives G's label for each of the graph's output labels, from 0.

        `ports` are states of the graph that any label may come to follow.
        """
        fst, end_label = per_pronunciation(grammar.fst, word_of_label), len(word_of_label)
        finals = np.flatnonzero(np.isfinite(fst.final_costs))
        sources = np.concatenate([fst.sources(), finals])
        arcs = np.zeros(len(sources), G_ARC)
        words, endings = arcs[: len(fst.arcs)], arcs[len(fst.arcs) :]
        words[["label", "cost", "target"]] = fst.arcs[["ilabel", "cost", "target"]]
        endings["label"], endings["cost"] = end_label, fst.final_costs[finals]
        onward = _least_costs(grammar)
        arcs["onward"] = onward[arcs["target"]]
        arcs = arcs[np.argsort(sources << 32 | arcs["label"])]

        states = np.empty(fst.num_states, G_STATE)
        offsets = offsets_of(np.bincount(sources, minlength=fst.num_states))
        states["first"], states["end"] = offsets[:-1], offsets[1:]
        states["backoff"], states["backoff_cost"] = grammar.backoff_states, grammar.backoff_costs
        reaches = _reaches(graph, end_label, arcs[: offsets[1]], ports)
        return cls(fst.start, float(onward[fst.start]), end_label, states, arcs, reaches)

    def extended(self, aliases: Ints, added: ArrayFst, new_states: Ints, start: int) -> Self:
        """For more labels and states of the graph. Each new state reaches what one of `added` does.

        `start` is that of the graph.
        """
        read_as = np.append(np.arange(self.end_label + 1), aliases)
        added = added.with_arcs(olabel=read_as[added.arcs["olabel"]])
        reaches = _reaches(added, self.end_label, self.arcs[: self.states["end"][0]])
        reaches["id"] += self.reaches["id"].max() + 1
        reaches[reaches["low"] == 0] = self.reaches[start]
        reaches = np.concatenate([self.reaches.view("V16"), reaches.take(new_states).view("V16")])
        return self._replace(reaches=reaches.view(REACH), aliases=aliases)

    def over_words(self, word_of_label: Ints) -> BackoffFst:
        """The G that this was built from, with its labels renumbered by `word_of_label`."""
        states, arcs = self.states, self.arcs
        sources = np.repeat(np.arange(len(states)), states["end"] - states["first"])
        final_costs = np.full(len(states), np.inf)
        is_ending = arcs["label"] == self.end_label
        final_costs[sources[is_ending]] = arcs["cost"][is_ending]
        _, first_labels = np.unique(word_of_label, return_index=True)
        kept = np.isin(arcs["label"], first_labels)
        words = word_of_label[arcs["label"][kept]]
        arcs = make_arcs(words, words, arcs["cost"][kept], arcs["target"][kept])
        fst = ArrayFst.build(self.start, sources[kept], arcs, final_costs)
        return BackoffFst(fst, states["backoff"].copy(), states["backoff_cost"].copy())

    def fault(self, graph: ArrayFst) -> str | None:
        """What makes these arrays unsafe for a kernel, or None if nothing does."""
        states, arcs = self.states, self.arcs
        firsts, ends = np.append(states["first"], len(arcs)), np.append(0, states["end"])
        if (firsts != ends).any() or (states["first"] > states["end"]).any():
            return "the arcs of G do not add up"
        if not (len(arcs) and 0 <= self.start < len(states) > arcs["target"].max()):
            return "G leads to a state that does not exist"
        if (states["backoff"] >= np.arange(len(states))).any():
            return "G backs off in a circle"
        if len(self.reaches) != graph.num_states:
            return "the look-ahead does not fit the graph"
        if graph.arcs["olabel"].max(initial=0) > self.end_label + len(self.aliases):
            return "a label has no meaning in G"
        if not self.aliases.max(initial=0) < self.end_label < 1 << 31:
            return "an added word has no meaning in G"
        # Read as floats, labels and targets are not negative, so one quick pass does for all.
        costs = arcs.view("<f4"), states["backoff_cost"], self.reaches["base_cost"]
        if not all(np.min(each) > LEAST_COST for each in (*costs, self.start_onward)):
            return "a cost of G is NaN or far below zero"
        return None


def per_pronunciation(g: ArrayFst, word_of_label: Ints) -> ArrayFst:
    """An acceptor with each arc copied for every label of its word. It is not sorted."""
    words = g.arcs["ilabel"]
    counts = np.bincount(word_of_label, minlength=words.max(initial=0) + 1)
    by_word = np.argsort(word_of_label, kind="stable")
    arcs = g.arcs.repeat(counts[words])
    arcs["ilabel"] = arcs["olabel"] = by_word[ranges(offsets_of(counts)[words], counts[words])]
    return g._replace(offsets=offsets_of(counts[words])[g.offsets].astype(np.uint32), arcs=arcs)


def _least_costs(grammar: BackoffFst) -> Floats:
    """For each state, a lower bound on the cost of its next label or of ending."""
    fst = grammar.fst
    own = fst.final_costs.copy()
    np.minimum.at(own, fst.sources(), fst.arcs["cost"])
    states: Ints = np.arange(fst.num_states)
    least, paid, via = own.copy(), np.zeros_like(own), states
    for _ in range(MAX_CHAIN):
        paid, via = paid + grammar.backoff_costs[via], grammar.backoff_states[via]
        states, paid, via = states[via >= 0], paid[via >= 0], via[via >= 0]
        least[states] = np.minimum(least[states], paid + own[via])
    if len(states):
        raise BudgetError(f"the language model's order is above {MAX_CHAIN}", "use a lower one")
    return least


def _reaches(
    graph: ArrayFst, end_label: int, base_arcs: Records, ports: Ints | None = None
) -> Records:
    sources, labels, targets = graph.sources(), graph.arcs["olabel"], graph.arcs["target"]
    silent = labels == EPSILON
    final = np.isfinite(graph.final_costs)
    low, high = np.full(graph.num_states, end_label), np.where(final, end_label + 1, 0)
    np.minimum.at(low, sources[~silent], labels[~silent])
    np.maximum.at(high, sources[~silent], labels[~silent] + 1)
    between_words = np.append(targets[~silent], graph.start)
    between_words = between_words if ports is None else np.append(between_words, ports)
    low[between_words], high[between_words] = 0, end_label + 1
    sources, targets = sources[silent], targets[silent]
    while (low[targets] < low[sources]).any() or (high[targets] > high[sources]).any():
        np.minimum.at(low, sources, low[targets])
        np.maximum.at(high, sources, high[targets])
    low[(low == 1) & (high > end_label)] = 0  # no label is 0, so this is all of them too

    _, first_use, inverse = np.unique(low << 32 | high, return_index=True, return_inverse=True)
    distinct = np.empty(len(first_use), REACH)
    distinct["low"], distinct["high"] = low[first_use], high[first_use]
    # Ids go by first use, so that the branches of a state lie together in the search's memo.
    distinct["id"] = np.argsort(np.argsort(first_use))
    runs = base_arcs["label"].searchsorted(np.column_stack([distinct["low"], distinct["high"]]))
    least = np.minimum.reduceat(np.append(base_arcs["cost"], np.inf), runs.ravel())[::2]
    distinct["base_cost"] = np.where(runs[:, 0] < runs[:, 1], least, np.inf)
    return distinct[inverse]
