"""Finding the question that best divides the samples at a node of a tree.

These are plain loops, since numba takes ten times as long to compile array expressions.
"""

import math
from typing import NamedTuple

import numpy as np

from fstasr.jit import inline, kernel
from fstasr.types import Bools, Floats, Ints

ROUNDS = 3
"""How often the values of an attribute are sorted again by the last split."""
MIN_VARIANCE = 0.01
TINY = 1e-6
"""A smaller count or gain is rounding error."""


class Samples(NamedTuple):
    codes: Ints
    """int32 [attribute, sample]: the number of each value. Those of a number go up with it."""
    is_ordered: Bools
    """[attribute]."""
    outcomes: Ints
    """int32 [sample]."""
    moments: Floats = np.zeros((0, 0))
    """[sample, 1 + 2 * dims]. If there are any, they take the place of outcomes, and what is
    predicted is a diagonal Gaussian."""


class _Rules(NamedTuple):
    is_gaussian: bool
    is_ordered: bool
    min_weight: float


@kernel
def best_split(samples: Samples, rows: Ints, min_weight: float) -> tuple[float, int, Ints]:
    """The merit of the best question, its attribute or -1 for none, and its codes for yes.

    The gain of a question is the entropy that it removes, in nats over all samples. An attribute
    with many values can always remove some by chance, so its merit is its gain less the nats that
    it takes to state it.
    """
    is_gaussian = len(samples.moments) > 0
    outcomes, columns = _renumbered(samples.outcomes, rows[:0] if is_gaussian else rows)
    width = samples.moments.shape[1] if is_gaussian else len(outcomes)
    best_merit, best_attribute, best_codes = -np.inf, -1, outcomes[:0]
    for attribute in range(len(samples.codes) if width > 1 else 0):
        codes, places = _renumbered(samples.codes[attribute], rows)
        if len(codes) < 2:
            continue
        table = np.zeros((len(codes) + 1, width))  # the last row has the totals
        for index, row in enumerate(rows):
            if is_gaussian:
                _add(samples.moments[row], table[places[index]])
            else:
                table[places[index], columns[index]] += 1
        for value in range(len(codes)):
            _add(table[value], table[-1])
        rules = _Rules(is_gaussian, samples.is_ordered[attribute], min_weight)
        merit, chosen = _best_division(table, rules)
        if merit > best_merit:
            best_merit, best_attribute, best_codes = merit, attribute, chosen
            for index in range(len(chosen)):
                best_codes[index] = codes[chosen[index]]
    return best_merit, best_attribute, best_codes


@kernel
def _renumbered(codes: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """The distinct codes of some rows in order, and the place of each row's among them."""
    highest = 0
    for row in rows:
        highest = max(highest, codes[row])
    numbers, places = np.zeros(highest + 1, np.int64), np.zeros(len(rows), np.int64)
    distinct, count = np.zeros(highest + 1, np.int64), 0
    for row in rows:
        numbers[codes[row]] = 1
    for code in range(highest + 1):
        if numbers[code]:
            distinct[count], numbers[code], count = code, count, count + 1
    for index, row in enumerate(rows):
        places[index] = numbers[codes[row]]
    return distinct[:count], places


@kernel
def _best_division(table: Floats, rules: _Rules) -> tuple[float, Ints]:
    """The merit of a good division of the values of a table of sums, and its side of yes.

    Trying every subset is exponential. This starts from the best single value, sorts the values by
    how much better that side predicts them than the other, and cuts the order at the best place,
    as in Chou (1991). With two outcomes, the best subset of all is such a cut.
    """
    count, total = len(table) - 1, table[-1]
    keys, inside = np.zeros(count), np.zeros(len(total))
    for value in range(count):
        is_free = rules.is_ordered or count == 2
        keys[value] = value if is_free else _entropy_left(table[value], total, rules)
    best_merit = -np.inf
    best: Ints = np.zeros(0, np.int64)
    for _ in range(1 if rules.is_ordered or count == 2 else 1 + ROUNDS):
        order = np.argsort(keys)
        merit, size, most_telling = _best_cut(table, order, inside, rules)
        if merit > best_merit:
            _gather(table, order[:size], inside)
            is_yes = rules.is_ordered or 2 * _weight(inside, rules) <= _weight(total, rules)
            best_merit, best = merit, order[:size] if is_yes else order[size:]
        _gather(table, order[:most_telling], inside)
        for value in range(count):
            keys[value] = _preference(table[value], inside, total, rules)
    return best_merit, best


@inline
def _best_cut(table: Floats, order: Ints, inside: Floats, rules: _Rules) -> tuple[float, int, int]:
    """The best merit of a cut of the order that is allowed, its place, and that of most gain."""
    count, total = len(order), table[-1]
    _gather(table, order[:0], inside)
    whole = _entropy_left(total, total, rules)
    best_merit, best_size, most_gain, most_telling = -np.inf, 0, -np.inf, 1
    nats = math.log(count - 1) if rules.is_ordered else 0.0
    for size in range(1, count):
        _add(table[order[size - 1]], inside)
        nats += 0.0 if rules.is_ordered else math.log((count - size + 1) / size)
        gain, weight = whole - _entropy_left(inside, total, rules), _weight(inside, rules)
        if gain > most_gain:
            most_gain, most_telling = gain, size
        is_allowed = min(weight, _weight(total, rules) - weight) >= rules.min_weight - TINY
        if is_allowed and gain > TINY and gain - nats > best_merit:
            best_merit, best_size = gain - nats, size
    return best_merit, best_size, most_telling


@inline
def _entropy_left(inside: Floats, total: Floats, rules: _Rules) -> float:
    """That of some samples and of the rest, in nats over them all, give or take a constant."""
    weight, rest = _weight(inside, rules), _weight(total, rules) - _weight(inside, rules)
    if not rules.is_gaussian:
        entropy = _x_log_x(weight) + _x_log_x(rest)
        for outcome in range(len(total)):
            entropy -= _x_log_x(inside[outcome]) + _x_log_x(total[outcome] - inside[outcome])
        return entropy
    entropy, dims = 0.0, len(total) // 2
    for first in range(1, 1 + dims):
        sum_, squares = inside[first], inside[first + dims]
        entropy += _spread(weight, sum_, squares)
        entropy += _spread(rest, total[first] - sum_, total[first + dims] - squares)
    return entropy


@inline
def _preference(sums: Floats, inside: Floats, total: Floats, rules: _Rules) -> float:
    """How much likelier each sample is outside than inside, in nats, give or take a constant."""
    nats, weight, whole = 0.0, _weight(inside, rules), _weight(total, rules)
    for index in range(1, 1 + len(total) // 2) if rules.is_gaussian else range(len(total)):
        if rules.is_gaussian:
            nats += sums[index] * (total[index] / whole - inside[index] / weight)
        elif sums[index]:
            prior = total[index] / whole
            odds = (total[index] - inside[index] + prior) / (inside[index] + prior)
            nats += sums[index] * math.log(odds)
    return nats / _weight(sums, rules)


@inline
def _gather(table: Floats, values: Ints, sums: Floats) -> None:
    """Make `sums` those of some rows."""
    for index in range(len(sums)):
        sums[index] = 0
    for value in values:
        _add(table[value], sums)


@inline
def _add(row: Floats, sums: Floats) -> None:
    for index in range(len(sums)):
        sums[index] += row[index]


@inline
def _weight(sums: Floats, rules: _Rules) -> float:
    weight = 0.0
    for index in range(1 if rules.is_gaussian else len(sums)):
        weight += sums[index]
    return weight


@inline
def _spread(count: float, sum_: float, squares: float) -> float:
    if count < TINY:
        return 0.0
    return count / 2 * math.log(max(squares / count - (sum_ / count) ** 2, MIN_VARIANCE))


@inline
def _x_log_x(x: float) -> float:
    return x * math.log(x) if x > TINY else 0.0
