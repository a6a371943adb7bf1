"""Aligning one pronunciation with one span of frames, far more cheaply than a graph can."""

from collections.abc import Mapping, Sequence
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


class Rivals(NamedTuple):
    """Pronunciations of one word. The phones of number n are `offsets[n]` up to the next."""

    phones: Ints
    offsets: Ints
    costs: Floats


class Chains:
    """The chain of any word in any context. Threads may share one."""

    def __init__(self, hmms: HmmSet) -> None:
        self._hmms, self._numbers = hmms, {phone: n for n, phone in enumerate(hmms.phones)}
        self._numbers[""] = self._numbers[hmms.silence]
        self.of = cache(self._of)
        self._tables = hmms.hmm_in_context, hmms.columns, hmms.transition_costs[hmms.topologies]

    def __contains__(self, phone: object) -> bool:
        return phone in self._numbers

    def rivals(self, costs: Mapping[tuple[str, ...], float]) -> Rivals:
        """For `least_cost`. Each pronunciation has one phone or more."""
        phones = np.array([self._numbers[phone] for each in costs for phone in each], np.int64)
        offsets = np.cumsum([0, *map(len, costs)], dtype=np.int64)
        return Rivals(phones, offsets, np.array(list(costs.values()), np.float64))

    def least_cost(
        self, rivals: Rivals, before: str, after: str, scores: Floats, scale: float
    ) -> float:
        """The least of a rival's own cost plus `scale` times that of its fit."""
        (phones, offsets, costs), (chosen, columns, transitions) = rivals, self._tables
        left, right = self._numbers[before], self._numbers[after]
        return _least_cost(
            phones, offsets, costs, left, right, chosen, columns, transitions, scores, scale
        )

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


@kernel
def _least_cost(
    phones: Ints,
    offsets: Ints,
    costs: Floats,
    before: int,
    after: int,
    hmm_in_context: Ints,
    hmm_columns: Ints,
    hmm_transitions: Floats,
    scores: Floats,
    scale: float,
) -> float:
    least, length = np.inf, hmm_columns.shape[1]
    for rival in range(len(costs)):
        first, last = offsets[rival], offsets[rival + 1] - 1
        count = (last - first + 1) * length
        columns, transitions = np.zeros(count, np.int64), np.zeros((count, 3))
        for index in range(first, last + 1):
            left = before if index == first else phones[index - 1]
            right = after if index == last else phones[index + 1]
            left *= hmm_in_context.shape[2] > 1
            place = (index == first) + 2 * (index == last)
            hmm = hmm_in_context[place, phones[index], left, right]
            for own in range(length):
                state = (index - first) * length + own
                columns[state] = hmm_columns[hmm, own]
                for jump in range(3):
                    transitions[state, jump] = hmm_transitions[hmm, own, jump]
        least = min(least, costs[rival] + scale * _viterbi(scores, columns, transitions, length)[0])
    return least
