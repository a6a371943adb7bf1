import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fstasr.training.forward_backward import Hmms, Network, posteriors


def random_task(rng, ties=False):
    nodes, arcs = rng.integers(1, 4), rng.integers(1, 6)
    sources = np.sort(np.append(0, rng.integers(0, nodes, arcs - 1)))
    offsets = np.searchsorted(sources, np.arange(nodes + 1)).astype(np.int32)
    finals = np.where(rng.random(nodes) < 0.7, rng.uniform(0, 2, nodes), np.inf).astype(np.float32)
    targets, costs = (
        rng.integers(0, nodes, arcs, np.int32),
        rng.uniform(0, 2, arcs).astype(np.float32),
    )
    stays = np.full(3 * arcs, 0.5) if ties else rng.uniform(0.1, 0.9, 3 * arcs)
    scores = rng.uniform(-3, 0, (rng.integers(1, 9), 4)).astype(np.float32) * (not ties)
    hmms = Hmms(rng.integers(0, 4, 3 * arcs), -np.log(stays), -np.log(1 - stays))
    return Network(offsets, targets, costs, finals, targets), hmms, scores


def all_paths(network, hmms, scores):
    """The log probability of each sequence of states."""

    def entering(node, cost):
        return [(3 * a, cost + network.costs[a]) for a in range(*network.offsets[node : node + 2])]

    ways, paths = [((), state, cost) for state, cost in entering(0, 0.0)], {}
    for frame, row in enumerate(scores):
        longer = []
        for before, state, cost in ways:
            path, cost = (*before, state), float(cost) - row[hmms.columns[state]]
            moved, node = cost + hmms.move_costs[state], network.targets[state // 3]
            onward = entering(node, moved) if state % 3 == 2 else [(state + 1, moved)]
            longer += [(path, *each) for each in [(state, cost + hmms.stay_costs[state]), *onward]]
            if frame == len(scores) - 1 and state % 3 == 2 and network.final_costs[node] < np.inf:
                paths[path] = -float(moved + network.final_costs[node])
        ways = longer
    return paths


def dense(found, shape):
    weights, stays = np.zeros((2, *shape))
    weights[found.frames, found.states], stays[found.frames, found.states] = found[2:]
    return weights, stays


@given(st.integers(0, 2**32))
def test_forward_backward_equals_brute_force(seed):
    _, hmms, scores = task = random_task(np.random.default_rng(seed))
    paths, (log_prob, found) = all_paths(*task), posteriors(*task, beam=math.inf, viterbi=False)
    if not paths:
        assert (log_prob, found) == (-math.inf, None)
        return
    assert log_prob == pytest.approx(np.logaddexp.reduce(list(paths.values())), abs=1e-4)
    weights, stays = np.zeros((2, len(scores), len(hmms.columns)))
    for path, own in paths.items():
        for frame, state in enumerate(path):
            weights[frame, state] += math.exp(own - log_prob)
            stays[frame, state] += math.exp(own - log_prob) * (
                path[frame + 1 : frame + 2] == (state,)
            )
    np.testing.assert_allclose(dense(found, weights.shape), (weights, stays), atol=6e-3)
    assert found.weights.sum() == pytest.approx(len(scores))


@given(st.integers(0, 2**32), st.booleans())
def test_viterbi_follows_one_best_path_even_among_ties(seed, ties):
    task = random_task(np.random.default_rng(seed), ties)
    paths, (log_prob, found) = all_paths(*task), posteriors(*task, beam=math.inf, viterbi=True)
    assert log_prob == pytest.approx(max(paths.values(), default=-math.inf), abs=1e-4)
    if paths:
        assert paths[tuple(found.states)] == pytest.approx(log_prob, abs=1e-4)
        assert found.stays.tolist() == [*(np.diff(found.states) == 0), 0]
