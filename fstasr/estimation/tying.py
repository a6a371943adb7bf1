"""Growing many trees at once over Gaussian statistics, to tie the states of HMMs.

See Young, Odell and Woodland (1994), "Tree-based state tying for high accuracy acoustic modelling".
"""

import heapq
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from fstasr.estimation.gaussians import estimates
from fstasr.estimation.splits import Samples, best_split
from fstasr.estimation.trees import Columns, Question
from fstasr.types import Floats, Ints

Answers: TypeAlias = tuple[tuple[Question, bool], ...]
"""The way to a leaf."""


def standardised(moments: Floats) -> Floats:
    """[rows, columns, 1 + 2 * dims] moments, as if all the features together had variance 1."""
    spreads = estimates(moments.sum(axis=(0, 1)), 1e-10)[1]
    return moments / np.concatenate([[1], np.sqrt(spreads), spreads])


def tie(
    columns: Columns, moments: Floats, roots: Sequence[Ints], *, leaves: int, min_frames: float
) -> list[list[Answers]]:
    """The leaves of each tree. The split of most merit is always next, whichever tree it is in.

    Args:
        columns: The attributes of the samples, each a category.
        moments: [samples, 1 + 2 * dims], `standardised`.
        roots: The samples of each tree.
        leaves: How many all the trees may have together.
        min_frames: The least count on either side of a question.
    """
    coded = [np.unique(np.asarray(column), return_inverse=True) for column in columns.values()]
    codes, names = np.array([codes for _, codes in coded], np.int32), list(columns)
    samples = Samples(codes, np.zeros(len(names), bool), np.zeros(0, np.int32), moments)
    nodes: dict[int, tuple[int, Answers]] = {}
    queue: list[tuple[float, int, int, Ints, Ints]] = []

    def add(tree: int, answers: Answers, rows: Ints) -> None:
        number = next(reversed(nodes), 0) + 1
        nodes[number] = tree, answers
        merit, attribute, listed = best_split(samples, rows, float(min_frames))
        if merit > 0:
            heapq.heappush(queue, (-merit, number, attribute, listed, rows))

    for tree, rows in enumerate(roots):
        add(tree, (), rows)
    while queue and len(nodes) < leaves:
        _, number, attribute, listed, rows = heapq.heappop(queue)
        question = Question(names[attribute], frozenset(coded[attribute][0][listed].tolist()))
        (tree, answers), holds = nodes[number], np.isin(codes[attribute][rows], listed)
        add(tree, (*answers, (question, True)), rows[holds])
        add(tree, (*answers, (question, False)), rows[~holds])
        del nodes[number]
    grown: list[list[Answers]] = [[] for _ in roots]
    for tree, answers in nodes.values():
        grown[tree].append(answers)
    return grown
