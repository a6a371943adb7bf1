from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import norm

from fstasr.estimation.mixtures import MIN_WEIGHT, Mixtures, Stream


def random_streams(rng, dims, *, codebooks, gaussians, columns):
    return [
        Stream(
            rng.normal(0, 3, (codebooks, gaussians, size)),
            rng.uniform(0.2, 5, (codebooks, gaussians, size)),
            rng.dirichlet(np.full(gaussians, 0.3), columns),
        )
        for size in dims
    ]


def by_definition(streams, codebooks, features):
    total, start = 0, 0
    for means, variances, weights in streams:
        x = features[:, None, None, start : start + means.shape[2]]
        start += means.shape[2]
        densities = norm.logpdf(x, means, np.sqrt(variances)).sum(axis=3)
        total += logsumexp(densities[:, codebooks], axis=2, b=np.maximum(weights, MIN_WEIGHT))
    return total


@given(
    dims=st.lists(st.integers(1, 4), min_size=1, max_size=9),
    codebooks=st.lists(st.integers(0, 5), min_size=1, max_size=12),
    gaussians=st.sampled_from([1, 3, 100]),
    frames=st.sampled_from([1, 17, 260]),
    spread=st.sampled_from([1, 300]),
)
def test_scores_are_the_definitions(dims, codebooks, gaussians, frames, spread):
    rng = np.random.default_rng(0)
    streams = random_streams(rng, dims, codebooks=6, gaussians=gaussians, columns=len(codebooks))
    features = rng.normal(0, spread, (frames, sum(dims))).astype(np.float32)
    scores = Mixtures(streams, np.array(codebooks)).log_likelihoods(features)
    assert scores.dtype == np.float32
    assert scores.flags.c_contiguous
    expected = by_definition(streams, codebooks, features[-20:])
    np.testing.assert_allclose(scores[-20:], expected, rtol=1e-5, atol=2e-4)


@given(st.lists(st.integers(0, 39), max_size=12))
def test_some_columns_score_as_they_do_among_all(columns):
    rng = np.random.default_rng(2)
    streams = random_streams(rng, [3, 2], codebooks=6, gaussians=5, columns=40)
    codebooks, features = rng.integers(0, 6, 40), rng.normal(size=(9, 5)).astype(np.float32)
    some = Mixtures(streams, codebooks).of_columns(np.array(columns, int))
    expected = by_definition(streams, codebooks, features)[:, columns]
    np.testing.assert_allclose(some.log_likelihoods(features), expected, rtol=1e-5, atol=2e-4)


def test_no_weight_on_the_only_near_gaussian_stays_finite_in_many_streams():
    stream = Stream(np.array([[[0.0], [1e3]]]), np.ones((1, 2, 1)), np.array([[0.0, 1.0]]))
    scores = Mixtures([stream] * 9, np.array([0])).log_likelihoods(np.zeros((1, 9), np.float32))
    assert scores[0, 0] == pytest.approx(9 * (np.log(MIN_WEIGHT) + norm.logpdf(0)))


def test_a_gaussian_of_infinite_variance_is_left_out():
    stream = Stream(np.zeros((1, 2, 1)), np.array([[[np.inf], [1]]]), np.array([[0.5, 0.5]]))
    x = np.array([[0], [500]], np.float32)
    scores = Mixtures([stream], np.array([0])).log_likelihoods(x)
    np.testing.assert_allclose(scores, np.log(0.5) + norm.logpdf(x), rtol=1e-6)


def test_threads_share_a_scorer():
    rng = np.random.default_rng(1)
    streams = random_streams(rng, [5, 5], codebooks=8, gaussians=64, columns=200)
    mixtures = Mixtures(streams, rng.integers(0, 8, 200))
    blocks = rng.normal(size=(24, 100, 10)).astype(np.float32)
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(mixtures.log_likelihoods, blocks))
    np.testing.assert_array_equal(together, [mixtures.log_likelihoods(each) for each in blocks])
    assert mixtures.log_likelihoods(blocks[0, :0]).shape == (0, 200)
