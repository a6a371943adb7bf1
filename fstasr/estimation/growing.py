"""Growing a decision tree, and pruning it by cross-validation (Fosler-Lussier 1999, 5.3.1)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fstasr.errors import InputError, quote
from fstasr.estimation.splits import Samples, best_split
from fstasr.estimation.trees import Columns, Question, Tree
from fstasr.types import Bools, Floats, Ints

MAX_THRESHOLDS = 64
"""A number is compared with at most this many thresholds, at even quantiles."""
PRICES = np.array([0, 1, 2, 3, 4.5, 6, 8, 11, 15, 20, 30, 45, 70, 100, 200, np.inf])
"""The gains in nats that cross-validation tries demanding of each question."""
HELD_OUT_SHARE = 0.1
_UNSEEN = 1e-6
"""The probability of a held-out outcome to which a node gives none."""


def grow_tree(
    columns: Columns,
    outcomes: Sequence[str],
    *,
    min_samples: float = 5,
    folds: int = 10,
    smoothing: float = 4.0,
    seed: int = 0,
) -> Tree:
    """The tree that predicts the outcome of each sample from its attributes.

    It is overgrown on nine tenths of the samples, cut to the size that cross-validation finds
    best, and pruned again on the other tenth. Its counts are then those of all samples.

    Args:
        columns: Of equally good questions, that about the earliest attribute is asked.
        outcomes: One for each sample, and there is at least one.
        min_samples: The fewest on either side of a question.
        folds: Of cross-validation. With 0, the tree is not pruned at all.
        smoothing: See `Tree`.
        seed: For dividing the samples.
    """
    data = _Data(columns, outcomes, min_samples, smoothing)
    everything = np.arange(len(outcomes))
    if folds == 0:
        return data.grown(everything)
    rank = np.random.default_rng(seed).permutation(len(outcomes))
    is_held_out = rank < int(HELD_OUT_SHARE * len(outcomes))
    rest = everything[~is_held_out]
    tree = data.grown(rest)
    if len(tree.questions) > 1:
        log_probs = np.zeros(len(PRICES))
        for in_fold in (rank[rest] % folds == fold for fold in range(folds)):
            if in_fold.any() and not in_fold.all():
                trial = data.grown(rest[~in_fold])
                log_probs += _pruned_totals(trial, data.log_probs(trial, rest[in_fold]))
        price = PRICES[::-1][log_probs[::-1].argmax()]  # of equals, the smallest tree
        tree = _cut(tree, _is_worth(tree, _own_log_probs(tree), np.array([price]))[:, 0])
    held_out = data.log_probs(tree, everything[is_held_out])
    tree = _cut(tree, _is_worth(tree, held_out, np.array([-1e-9]))[:, 0])
    return replace(tree, counts=data.counts(tree, everything))


class _Data:
    """Samples, with each value as a number."""

    def __init__(
        self, columns: Columns, outcomes: Sequence[str], min_samples: float, smoothing: float
    ) -> None:
        self._columns = {name: np.asarray(column) for name, column in columns.items()}
        self._names, self._min_samples, self._smoothing = list(columns), min_samples, smoothing
        self._values, codes = [], np.zeros((len(columns), len(outcomes)), np.int32)
        is_ordered = np.array([each.dtype.kind in "iuf" for each in self._columns.values()], bool)
        for index, (name, column) in enumerate(self._columns.items()):
            if is_ordered[index] and not np.isfinite(column).all():
                raise InputError(f"the attribute {quote(name)} is not a finite number everywhere")
            values, codes[index] = np.unique(column, return_inverse=True)
            if is_ordered[index]:
                values = _thresholds(values, codes[index])
                codes[index] = values.searchsorted(column, "right")
            self._values.append(values.tolist())
        names, numbers = np.unique(np.asarray(outcomes, str), return_inverse=True)
        self._outcomes = tuple(names.tolist())
        self._samples = Samples(codes, is_ordered, numbers.astype(np.int32))

    def grown(self, rows: Ints) -> Tree:
        """A tree with every question that gains anything."""
        samples, nodes = self._samples, [rows]
        questions: list[Question | None] = []
        yes, counts = [], []
        for rows in nodes:  # the list grows
            counts.append(np.bincount(samples.outcomes[rows], minlength=len(self._outcomes)))
            _, attribute, codes = best_split(samples, rows, float(self._min_samples))
            questions.append(None if attribute < 0 else self._question(attribute, codes))
            yes.append(0 if attribute < 0 else len(nodes))
            if attribute >= 0:
                is_listed = np.zeros(len(self._values[attribute]) + 1, bool)
                is_listed[codes] = True
                holds = is_listed[samples.codes[attribute][rows]]
                nodes += [rows[holds], rows[~holds]]
        table = np.array(counts, float)
        return Tree(self._outcomes, tuple(questions), np.array(yes), table, self._smoothing)

    def counts(self, tree: Tree, rows: Ints) -> Floats:
        """[node, outcome]."""
        asked = {name: self._columns[name][rows] for name in tree.attributes}
        counts = np.zeros(tree.counts.shape)
        leaves = tree.leaves(asked | {"": rows})
        np.add.at(counts, (leaves, self._samples.outcomes[rows]), 1)
        for level in reversed(tree.levels):
            counts[level] = counts[tree.yes[level]] + counts[tree.yes[level] + 1]
        return counts

    def log_probs(self, tree: Tree, rows: Ints) -> Floats:
        """[node]: that of the samples that reach it, were it a leaf."""
        return (self.counts(tree, rows) * np.log(tree.probabilities + _UNSEEN)).sum(axis=1)

    def _question(self, attribute: int, codes: Ints) -> Question:
        name, values = self._names[attribute], self._values[attribute]
        if self._samples.is_ordered[attribute]:
            return Question(name, threshold=values[codes.max()])
        return Question(name, frozenset(values[code] for code in codes))


def _thresholds(values: Floats, places: Ints) -> Floats:
    """Midpoints between neighbours among some distinct values, given each sample's place."""
    below = np.arange(len(values) - 1)
    if len(below) > MAX_THRESHOLDS:
        shares = np.arange(1, MAX_THRESHOLDS + 1) / (MAX_THRESHOLDS + 1)
        below = np.intersect1d(below, np.quantile(places, shares, method="lower"))
    return (values[below] + values[below + 1]) / 2


def _own_log_probs(tree: Tree) -> Floats:
    shares = tree.counts / tree.counts.sum(axis=1, keepdims=True)
    return (tree.counts * np.log(np.where(shares > 0, shares, 1))).sum(axis=1)


def _is_worth(tree: Tree, log_probs: Floats, prices: Floats) -> Bools:
    """[node, price]: whether the best subtree below it gains more than its questions cost."""
    best = log_probs[:, None].repeat(len(prices), axis=1)
    is_worth = np.zeros(best.shape, bool)
    for level in reversed(tree.levels):
        below = best[tree.yes[level]] + best[tree.yes[level] + 1] - prices
        is_worth[level] = below > best[level]
        best[level] = np.maximum(below, best[level])
    return is_worth


def _pruned_totals(tree: Tree, held_out: Floats) -> Floats:
    """[price]: the held-out log probability under the tree that each price leaves."""
    is_worth = _is_worth(tree, _own_log_probs(tree), PRICES)
    totals = held_out[:, None].repeat(len(PRICES), axis=1)
    for level in reversed(tree.levels):
        below = totals[tree.yes[level]] + totals[tree.yes[level] + 1]
        totals[level] = np.where(is_worth[level], below, totals[level])
    return totals[0]


def _cut(tree: Tree, keeps_question: Bools) -> Tree:
    nodes, yes = [0], []
    for node in nodes:  # the list grows
        yes.append(len(nodes) if keeps_question[node] else 0)
        nodes += [tree.yes[node], tree.yes[node] + 1] if keeps_question[node] else []
    questions = tuple(tree.questions[node] if keeps_question[node] else None for node in nodes)
    return replace(tree, questions=questions, yes=np.array(yes), counts=tree.counts[nodes])
