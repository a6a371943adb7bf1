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
TINY = 1e-6
"""A smaller count or gain is rounding error."""


class Samples(NamedTuple):
    codes: Ints
    """int32 [attribute, sample]: the number of each value. Those of a number go up with it."""
    is_ordered: Bools
    """[attribute]."""
    outcomes: Ints
    """int32 [sample]."""
    weights: Floats


@kernel
def best_split(samples: Samples, rows: Ints, min_weight: float) -> tuple[int, Ints]:
    """The attribute, or -1 for none, and its codes on the side of yes.

    The gain of a question is the entropy that it removes, in nats over all samples. An attribute
    with many values can always remove some by chance, so questions are ranked by their gain less
    the nats that it takes to state them.
    """
    outcomes, columns = _renumbered(samples.outcomes, rows)
    best_merit, best_attribute, best_codes = -np.inf, -1, outcomes[:0]
    for attribute in range(len(samples.codes) if len(outcomes) > 1 else 0):
        codes, places = _renumbered(samples.codes[attribute], rows)
        if len(codes) < 2:
            continue
        table = np.zeros((len(codes) + 1, len(outcomes)))  # the last row has the totals
        for index, row in enumerate(rows):
            table[places[index], columns[index]] += samples.weights[row]
            table[-1, columns[index]] += samples.weights[row]
        merit, chosen = _best_division(table, samples.is_ordered[attribute], min_weight)
        if merit > best_merit:
            best_merit, best_attribute, best_codes = merit, attribute, chosen
            for index in range(len(chosen)):
                best_codes[index] = codes[chosen[index]]
    return best_attribute, best_codes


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
def _best_division(table: Floats, is_ordered: bool, min_weight: float) -> tuple[float, Ints]:
    """The merit of a good division of the values of [value, outcome] counts, and its side of yes.

    Trying every subset is exponential. This starts from the best single value, sorts the values by
    how much better that side predicts them than the other, and cuts the order at the best place,
    as in Chou (1991). With two outcomes, the best subset of all is such a cut.
    """
    count, total = len(table) - 1, table[-1]
    keys, inside = np.zeros(count), np.zeros(len(total))
    for value in range(count):
        keys[value] = value if is_ordered else _entropy_left(table[value], total)
    best_merit = -np.inf
    best: Ints = np.zeros(0, np.int64)
    for _ in range(1 if is_ordered else 1 + ROUNDS):
        order = np.argsort(keys)
        merit, size, most_telling = _best_cut(table, order, inside, is_ordered, min_weight)
        if merit > best_merit:
            is_lighter = 2 * _gather(table, order[:size], inside) <= _sum(total)
            best_merit, best = merit, order[:size] if is_ordered or is_lighter else order[size:]
        _gather(table, order[:most_telling], inside)
        for value in range(count):
            keys[value] = _preference(table[value], inside, total)
    return best_merit, best


@inline
def _best_cut(
    table: Floats, order: Ints, inside: Floats, is_ordered: bool, min_weight: float
) -> tuple[float, int, int]:
    """The best merit of a cut of the order that is allowed, its place, and that of most gain."""
    count, total = len(order), table[-1]
    whole, weight = _entropy_left(total, total), _gather(table, order[:0], inside)
    best_merit, best_size, most_gain, most_telling = -np.inf, 0, -np.inf, 1
    nats = math.log(count - 1) if is_ordered else 0.0
    for size in range(1, count):
        weight += _add(table[order[size - 1]], inside)
        nats += 0.0 if is_ordered else math.log((count - size + 1) / size)
        gain = whole - _entropy_left(inside, total)
        if gain > most_gain:
            most_gain, most_telling = gain, size
        is_allowed = min(weight, _sum(total) - weight) >= min_weight - TINY and gain > TINY
        if is_allowed and gain - nats > best_merit:
            best_merit, best_size = gain - nats, size
    return best_merit, best_size, most_telling


@inline
def _entropy_left(inside: Floats, total: Floats) -> float:
    """That of some counts and of the rest, in nats over all their samples."""
    entropy = _x_log_x(_sum(inside)) + _x_log_x(_sum(total) - _sum(inside))
    for outcome in range(len(total)):
        entropy -= _x_log_x(inside[outcome]) + _x_log_x(total[outcome] - inside[outcome])
    return entropy


@inline
def _preference(counts: Floats, inside: Floats, total: Floats) -> float:
    """How much likelier each sample is outside than inside, in nats, give or take a constant."""
    nats, weight = 0.0, _sum(total)
    for outcome in range(len(total)):
        if counts[outcome]:
            prior = total[outcome] / weight
            odds = (total[outcome] - inside[outcome] + prior) / (inside[outcome] + prior)
            nats += counts[outcome] * math.log(odds)
    return nats / _sum(counts)


@inline
def _gather(table: Floats, values: Ints, sums: Floats) -> float:
    """Make `sums` those of some rows, and return their weight."""
    for outcome in range(len(sums)):
        sums[outcome] = 0
    weight = 0.0
    for value in values:
        weight += _add(table[value], sums)
    return weight


@inline
def _add(counts: Floats, sums: Floats) -> float:
    for outcome in range(len(sums)):
        sums[outcome] += counts[outcome]
    return _sum(counts)


@inline
def _sum(counts: Floats) -> float:
    total = 0.0
    for count in counts:
        total += count
    return total


@inline
def _x_log_x(x: float) -> float:
    return x * math.log(x) if x > TINY else 0.0
