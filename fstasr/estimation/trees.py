"""A decision tree: questions about named attributes, and a distribution at each leaf."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fstasr.types import Floats, Ints

Value: TypeAlias = str | float
Row: TypeAlias = Mapping[str, Value]
Columns: TypeAlias = Mapping[str, ArrayLike]
"""For each attribute, its value in every sample: all texts, or all numbers."""


class Question(NamedTuple):
    """Whether an attribute is one of some values or, if there are none, below a threshold."""

    attribute: str
    values: frozenset[str] = frozenset()
    threshold: float = 0.0

    def holds(self, value: Value) -> bool:
        if self.values:
            return value in self.values
        return not isinstance(value, str) and value < self.threshold


@dataclass(frozen=True, eq=False)
class Tree:
    """Node 0 is the root, and children come after their parents.

    A question lists the values of its lighter side, so one never seen goes with the majority.
    """

    outcomes: tuple[str, ...]
    questions: tuple[Question | None, ...]
    """By node. A leaf has none."""
    yes: Ints
    """[node]: where to go if the question holds. If it does not, go to the node after that."""
    counts: Floats
    """[node, outcome]: how many samples reached it."""
    smoothing: float = 0.0
    """Each node's distribution has this many samples' worth of its parent's."""

    @cached_property
    def levels(self) -> list[Ints]:
        """The nodes that have questions, by depth."""
        levels: list[Ints] = []
        level = np.zeros(1, np.int64)
        while len(level := level[self.yes[level] > 0]):
            levels.append(level)
            level = (self.yes[level, None] + (0, 1)).ravel()
        return levels

    @cached_property
    def probabilities(self) -> Floats:
        """[node, outcome]."""
        totals = self.counts.sum(axis=1, keepdims=True)
        probabilities = np.empty(self.counts.shape)
        probabilities[0] = self.counts[0] / totals[0]
        for inner in self.levels:
            parents, level = inner.repeat(2), (self.yes[inner, None] + (0, 1)).ravel()
            borrowed = np.where(totals[level] > 0, self.smoothing, 1)
            mixed = self.counts[level] + borrowed * probabilities[parents]
            probabilities[level] = mixed / (totals[level] + borrowed)
        return probabilities

    @cached_property
    def attributes(self) -> frozenset[str]:
        """Those that it asks about."""
        return frozenset(question.attribute for question in self.questions if question)

    def leaf(self, row: Row) -> int:
        node = 0
        while question := self.questions[node]:
            node = int(self.yes[node]) + (not question.holds(row[question.attribute]))
        return node

    def leaves(self, columns: Columns) -> Ints:
        """The leaf of each sample. The columns are broadcast against each other."""
        shape = np.broadcast_shapes(*map(np.shape, columns.values()))
        coded = {}
        for name in self.attributes:
            values, codes = np.unique(np.asarray(columns[name]), return_inverse=True)
            coded[name] = values, np.broadcast_to(codes, shape).ravel()
        leaves = np.zeros(shape, np.int64).ravel()
        waiting = [(0, np.arange(len(leaves)))]
        for node, samples in waiting:  # the list grows
            if (question := self.questions[node]) is None:
                leaves[samples] = node
            elif len(samples):
                values, codes = coded[question.attribute]
                answers = np.array([question.holds(value) for value in values.tolist()])
                holds, first = answers[codes[samples]], int(self.yes[node])
                waiting += [(first, samples[holds]), (first + 1, samples[~holds])]
        return leaves.reshape(shape)

    def distribution(self, node: int, *, min_probability: float = 0.0) -> dict[str, float]:
        """Likeliest first. The likeliest is always kept, and those that are kept sum to 1."""
        probabilities = self.probabilities[node]
        order = np.argsort(-probabilities, kind="stable")
        floor = min(max(min_probability, np.finfo(float).tiny), probabilities.max())
        kept = order[probabilities[order] >= floor]
        shares = probabilities[kept] / probabilities[kept].sum()
        return dict(zip([self.outcomes[index] for index in kept], shares.tolist(), strict=True))

    def paths(self) -> Iterator[tuple[int, tuple[tuple[Question, bool], ...]]]:
        """Each node, depth first, with the questions and answers that lead to it."""
        stack: list[tuple[int, tuple[tuple[Question, bool], ...]]] = [(0, ())]
        while stack:
            node, answers = stack.pop()
            yield node, answers
            if question := self.questions[node]:
                first = int(self.yes[node])
                stack.append((first + 1, (*answers, (question, False))))
                stack.append((first, (*answers, (question, True))))
