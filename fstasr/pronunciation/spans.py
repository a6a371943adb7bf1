"""Aligning one pronunciation with one span of frames, far more cheaply than a graph can."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from fstasr.graph.hmms import HmmSet
from fstasr.jit import kernel
from fstasr.types import Floats, Ints


class Fit(NamedTuple):
    cost: float
    """Unscaled, with transitions, like a lattice's `acoustic` cost. Infinite if it is too long."""
    states: Ints
    """[frames]: the state of each, counted through the whole chain of HMMs."""


class Chain(NamedTuple):
    """The states of some HMMs, one after another."""

    columns: Ints
    transition_costs: Floats
    """[state, 3]."""
    length: int
    """How many states each phone has."""

    def fit(self, scores: Floats) -> Fit:
        """The best alignment that covers all of [frames, columns]."""
        return Fit(*_viterbi(scores, self.columns, self.transition_costs, self.length))


class Chains:
    """The chain of any word in any context. Threads may share one."""

    def __init__(self, hmms: HmmSet) -> None:
        self._hmms, self._numbers = hmms, {phone: n for n, phone in enumerate(hmms.phones)}
        self._numbers[""] = self._numbers[hmms.silence]
        self.of = cache(self._of)

    def _of(self, phones: Sequence[str], before: str = "", after: str = "") -> Chain:
        """`phones` is a tuple of one or more. An empty neighbour is a pause."""
        hmms = self._hmms
        numbers = np.array([self._numbers[phone] for phone in (before, *phones, after)])
        places = np.zeros(len(phones), np.int64)
        places[0] += 1
        places[-1] += 2
        lefts = numbers[:-2] * (hmms.hmm_in_context.shape[2] > 1)
        chosen = hmms.hmm_in_context[places, numbers[1:-1], lefts, numbers[2:]]
        costs = hmms.transition_costs[hmms.topologies[chosen]].reshape(-1, 3).astype(np.float64)
        return Chain(hmms.columns[chosen].ravel().astype(np.int64), costs, hmms.columns.shape[1])


@kernel
def _viterbi(scores: Floats, columns: Ints, transitions: Floats, length: int) -> tuple[float, Ints]:
    frames, count = len(scores), len(columns)
    ready, jumps = np.full(count + 1, np.inf), np.zeros((frames, count + 1), np.int8)
    ready[0] = 0
    for frame in range(frames):
        moved = np.full(count + 1, np.inf)
        for state in range(count):
            cost = ready[state] - scores[frame, columns[state]]
            for jump in range(min(3, length - state % length + 1)):  # none goes past an exit
                if cost + transitions[state, jump] < moved[state + jump]:
                    moved[state + jump] = cost + transitions[state, jump]
                    jumps[frame, state + jump] = jump
        ready = moved
    states, state = np.zeros(frames, np.int64), count
    for frame in range(frames - 1, -1, -1):
        state = states[frame] = state - jumps[frame, state]
    return ready[count], states
