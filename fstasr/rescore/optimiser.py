"""Minimising a function of a few numbers that has no useful slope, such as a count of errors."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from fstasr.types import Floats

_GRID = np.array([1, -1, 2, -2, 3, -3, 4, -4]) / 4  # nearest first, so that ties move least
_REFINEMENTS = 6
"""How many grids are used, each half as wide as the last."""


def minimise(loss: Callable[[Floats], float], start: Floats, spans: Floats) -> Floats:
    """The best point that a grid search finds, refined round the best so far. It is deterministic.

    A whole grid grows exponentially with the dimensions, so only its lines through the best point
    are tried: along each axis, and along the diagonals of each pair. The search moves only to a
    strictly lower loss, so the result is never worse than `start`.

    Args:
        loss: The function of a point [dimensions].
        start: The first point.
        spans: How far the first grid reaches along each axis. A span of 0 fixes that number.
    """
    axes = np.diag(spans)[spans != 0]
    diagonals = [a + sign * b for a, b in combinations(axes, 2) for sign in (1, -1)]
    best, least = start, loss(start)
    for refinement in range(_REFINEMENTS):
        before = np.inf
        while least < before:
            before = least
            for direction in (*axes, *diagonals):
                for point in best + np.outer(_GRID / 2**refinement, direction):
                    if (value := loss(point)) < least:
                        best, least = point, value
    return best
