"""The best times for a row of spans, each of which starts where the one before it ends."""

import numpy as np

from fstasr.jit import kernel
from fstasr.types import Floats, Ints


def best_chain(costs: Floats) -> Ints:
    """Given the costs [span, choice of start, choice of end], the choice at each edge."""
    return _best_chain(np.ascontiguousarray(costs, np.float64))


@kernel
def _best_chain(costs: Floats) -> Ints:
    count, width, _ = costs.shape
    best = np.full((count + 1, width), np.inf)
    origins = np.zeros((count + 1, width), np.int64)
    best[0] = 0
    for span in range(count):
        for start in range(width):
            for end in range(width):
                cost = best[span, start] + costs[span, start, end]
                if cost < best[span + 1, end]:
                    best[span + 1, end], origins[span + 1, end] = cost, start
    choices = np.zeros(count + 1, np.int64)
    choices[count] = np.argmin(best[count])
    for edge in range(count, 0, -1):
        choices[edge - 1] = origins[edge, choices[edge]]
    return choices
