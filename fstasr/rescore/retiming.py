"""The kernels of dynamic programming over the times of a lattice (Richardson 1995, section 4.2).

Each node may move within a window of frames. A phone or a word is then a matrix of costs, by the
choice of its start and of its end, and a word's is the min-plus product of its phones'.
"""

import numpy as np

from fstasr.jit import inline, kernel
from fstasr.types import Floats, Ints


@kernel
def word_matrices(phones: Floats, chosen: Ints, offsets: Ints) -> Floats:
    """Word w is the matrices `chosen[offsets[w] : offsets[w + 1]]`. With none it takes no time."""
    width = phones.shape[1]
    words = np.full((len(offsets) - 1, width, width), np.inf, np.float32)
    row = np.empty(width, np.float32)
    for word in range(len(words)):
        for start in range(width):
            words[word, start, start] = 0
            for index in range(offsets[word], offsets[word + 1]):
                _advance(words[word, start], phones[chosen[index]], row)
                for end in range(width):
                    words[word, start, end] = row[end]
    return words


@kernel
def node_times(sources: Ints, targets: Ints, costs: Floats, words: Floats, chosen: Ints) -> Ints:
    """A choice for each node: the middle one at both ends, and the best for the best path.

    Going backwards, each other node takes what is best given the times of those after it.
    """
    width, nodes = words.shape[1], targets.max() + 1
    so_far, row = np.full((nodes, width), np.inf), np.empty(width)
    so_far[0, width // 2] = 0
    for arc in range(len(sources)):
        _advance(so_far[sources[arc]], words[chosen[arc]], row)
        for end in range(width):
            so_far[targets[arc], end] = min(so_far[targets[arc], end], row[end] + costs[arc])
    times, least = np.full(nodes, width // 2), np.full(nodes, np.inf)
    to_go = np.full(nodes, np.inf)  # it stays so for a node that no choice suits
    to_go[-1] = 0
    for arc in range(len(sources) - 1, -1, -1):
        source, target = sources[arc], targets[arc]
        for start in range(width):
            onward = costs[arc] + words[chosen[arc], start, times[target]] + to_go[target]
            if so_far[source, start] + onward < least[source]:
                least[source], to_go[source] = so_far[source, start] + onward, onward
                times[source] = start
    return times


@kernel
def phone_times(phones: Floats, chosen: Ints, offsets: Ints, firsts: Ints, lasts: Ints) -> Ints:
    """The choice at the end of each phone of some words, given those at each word's two ends."""
    width, times = phones.shape[1], np.zeros(len(chosen), np.int64)
    so_far = np.empty((1 + np.diff(offsets).max(), width), np.float32)
    for word in range(len(firsts)):
        first, count = offsets[word], offsets[word + 1] - offsets[word]
        so_far[0] = np.inf
        so_far[0, firsts[word]], end = 0, lasts[word]
        for index in range(count - 1):
            _advance(so_far[index], phones[chosen[first + index]], so_far[index + 1])
        for index in range(count - 1, -1, -1):
            times[first + index], best, least = end, 0, np.inf
            for start in range(width):
                cost = so_far[index, start] + phones[chosen[first + index], start, end]
                if cost < least:
                    best, least = start, cost
            end = best
    return times


@inline
def _advance(before: Floats, matrix: Floats, after: Floats) -> None:
    for end in range(len(after)):
        after[end] = np.inf
    for start in range(len(before)):
        if before[start] < np.inf:
            for end in range(len(after)):
                after[end] = min(after[end], before[start] + matrix[start, end])
