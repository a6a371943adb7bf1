"""The posterior of each HMM state in each frame of an utterance, or its best alignment."""

import math
from typing import NamedTuple

import numpy as np

from fstasr.graph.contexts import STATES
from fstasr.jit import inline, kernel
from fstasr.types import Floats, Ints

MIN_POSTERIOR = 1e-3
MAX_RECORDS = 1 << 26
"""Of states within the beam, over all frames."""


class Network(NamedTuple):
    """A transcript's graph, with an HMM on every arc. Node 0 is the start."""

    offsets: Ints
    targets: Ints
    costs: Floats
    final_costs: Floats
    contexts: Ints
    """[arcs]."""


class Hmms(NamedTuple):
    """By state, which is numbered as `STATES` times its arc plus its place in the HMM."""

    columns: Ints
    stay_costs: Floats
    move_costs: Floats


class Posteriors(NamedTuple):
    """Those of pairs of a frame and a state, by frame. Each frame's sum to 1."""

    frames: Ints
    states: Ints
    weights: Floats
    stays: Floats
    """The part of the weight that is in the same state in the next frame."""


def posteriors(
    network: Network, hmms: Hmms, scores: Floats, *, beam: float, viterbi: bool
) -> tuple[float, Posteriors | None]:
    """The log probability of all paths, or with `viterbi` of the best, and where they are.

    There are no posteriors if no path within the beam is complete.
    """
    room = 64 * len(scores)
    while True:
        states, costs = np.empty(room, np.int32), np.empty(room, np.float64)
        starts = np.zeros(len(scores) + 1, np.int64)
        if _forward(network, hmms, scores, beam, viterbi, states, costs, starts):
            break
        if (room := 4 * room) > MAX_RECORDS:
            return -math.inf, None
    weights, stays = np.zeros((2, starts[-1]), np.float32)
    cost = _backward(network, hmms, scores, viterbi, states, costs, starts, weights, stays)
    if cost == math.inf:
        return -math.inf, None
    kept = np.flatnonzero(weights > MIN_POSTERIOR)
    frames = starts.searchsorted(kept, "right") - 1
    totals = np.bincount(frames, weights[kept])[frames].astype(np.float32)
    return -cost, Posteriors(frames, states[kept], weights[kept] / totals, stays[kept] / totals)


@inline
def _either(a: float, b: float, viterbi: bool) -> float:
    """The cost of taking one of two ways."""
    least, most = min(a, b), max(a, b)
    return least if viterbi or not most - least < 20 else least - math.log1p(math.exp(least - most))


@inline
def _offer(costs: Floats, listed: Ints, count: int, index: int, cost: float, viterbi: bool) -> int:
    """Add a way to an element, listing it if it is new. Returns the count of those listed."""
    if costs[index] == np.inf:
        listed[count], count = index, count + (cost < np.inf)
    costs[index] = _either(costs[index], cost, viterbi)
    return count


@kernel
def _forward(
    network: Network,
    hmms: Hmms,
    scores: Floats,
    beam: float,
    viterbi: bool,
    states: Ints,
    costs: Floats,
    starts: Ints,
) -> bool:
    """List the states within the beam in each frame, with their costs. False if they do not fit."""
    at_state = np.full(len(hmms.columns), np.inf)
    reached = np.empty(len(hmms.columns) + 1, np.int64)
    at_node, nodes = np.full(len(network.offsets), np.inf), np.zeros(len(network.offsets), np.int64)
    at_node[0], num_nodes, num_reached, end = 0.0, 1, 0, 0
    for frame in range(len(scores)):
        for node in nodes[:num_nodes]:
            for arc in range(network.offsets[node], network.offsets[node + 1]):
                cost = at_node[node] + network.costs[arc]
                num_reached = _offer(at_state, reached, num_reached, STATES * arc, cost, viterbi)
            at_node[node] = np.inf
        if end + num_reached > len(states):
            return False
        best = np.inf
        for state in reached[:num_reached]:
            at_state[state] -= scores[frame, hmms.columns[state]]
            best = min(best, at_state[state])
        for state in reached[:num_reached]:
            states[end], costs[end] = state, at_state[state]
            end += at_state[state] <= best + beam
            at_state[state] = np.inf
        starts[frame + 1], num_nodes, num_reached = end, 0, 0
        for record in range(starts[frame], end):
            state = states[record]
            stay = costs[record] + hmms.stay_costs[state]
            move = costs[record] + hmms.move_costs[state]
            num_reached = _offer(at_state, reached, num_reached, state, stay, viterbi)
            if state % STATES < STATES - 1:
                num_reached = _offer(at_state, reached, num_reached, state + 1, move, viterbi)
            else:
                target = network.targets[state // STATES]
                num_nodes = _offer(at_node, nodes, num_nodes, target, move, viterbi)
    return True


@kernel
def _backward(
    network: Network,
    hmms: Hmms,
    scores: Floats,
    viterbi: bool,
    states: Ints,
    costs: Floats,
    starts: Ints,
    weights: Floats,
    stays: Floats,
) -> float:
    """Fill in the posteriors of the listed states, and return the cost of all paths."""
    to_go = np.full((2, len(hmms.columns)), np.inf)  # from the start of a frame; rows take turns
    staying, going, total = np.empty(len(hmms.columns)), np.empty(len(hmms.columns)), np.inf
    for frame in range(len(scores) - 1, -1, -1):
        after, here, is_last = to_go[~frame & 1], to_go[frame & 1], frame == len(scores) - 1
        through, best, least = np.inf, -1, np.inf
        for record in range(starts[frame], starts[frame + 1]):
            state = states[record]
            staying[state] = hmms.stay_costs[state] + after[state]
            moving = hmms.move_costs[state] + _onward(network, after, state, is_last, viterbi)
            going[state] = _either(staying[state], moving, viterbi)
            through = _either(through, costs[record] + going[state], viterbi)
            if costs[record] + going[state] < least:
                best, least = record, costs[record] + going[state]
        if through == np.inf:
            return np.inf
        total = through if is_last else total
        for record in range(starts[frame], starts[frame + 1]):
            state = states[record]
            if record == best or not viterbi:  # so that of tied paths, just one is followed
                weights[record] = math.exp(through - costs[record] - going[state])
                stay = math.exp(through - costs[record] - staying[state])
                stays[record] = staying[state] == going[state] if viterbi else stay
                here[state] = going[state] - scores[frame, hmms.columns[state]]
        for state in states[starts[frame + 1] : starts[min(frame + 2, len(scores))]]:
            after[state] = np.inf
    return total


@inline
def _onward(network: Network, after: Floats, state: int, is_last: bool, viterbi: bool) -> float:
    """The cost from leaving a state to the end."""
    if state % STATES < STATES - 1:
        return after[state + 1]
    node = network.targets[state // STATES]
    cost = np.float64(network.final_costs[node]) if is_last else np.inf
    for arc in range(network.offsets[node], network.offsets[node + 1]):
        cost = _either(cost, network.costs[arc] + after[STATES * arc], viterbi)
    return cost
