import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import softmax
from scipy.stats import norm

from fstasr.estimation import transforms
from fstasr.estimation.gaussians import Gaussians

seeds = st.integers(0, 2**32)


def random_gaussians(rng, dims=3, spread=1.0):
    sizes, codebooks = rng.integers(1, 5, 4), np.array([0, 1, 1, 2, 3, 3])
    weights = rng.uniform(0.2, 1, (6, sizes.max())) * (
        np.arange(sizes.max()) < sizes[codebooks, None]
    )
    means, variances = (
        rng.normal(0, spread, (sizes.sum(), dims)),
        rng.uniform(0.5, 2, (sizes.sum(), dims)),
    )
    weights /= weights.sum(axis=1, keepdims=True)
    return Gaussians(
        *(a.astype(np.float32) for a in (means, variances)),
        sizes,
        weights.astype(np.float32),
        codebooks,
    )


def drawn(rng, gaussians, count):
    columns = rng.integers(0, 6, count)
    places = (rng.random((count, 1)) > gaussians.weights[columns].cumsum(axis=1) + 1e-6).sum(axis=1)
    chosen = gaussians.firsts[gaussians.codebooks[columns]] + places
    return rng.normal(gaussians.means[chosen], np.sqrt(gaussians.variances[chosen])).astype(
        np.float32
    ), columns


def log_likelihood(gaussians, features, columns):
    return gaussians.scorer().log_likelihoods(features)[np.arange(len(columns)), columns].mean()


@given(seeds)
def test_statistics_are_those_of_plain_densities(seed):
    rng = np.random.default_rng(seed)
    gaussians, features = random_gaussians(rng), rng.normal(0, 1, (5, 3)).astype(np.float32)
    frames, columns, weights = rng.integers(0, 5, 8), rng.integers(0, 6, 8), rng.random(8)
    moments, counts = np.zeros((len(gaussians.means), 7)), np.zeros(gaussians.weights.shape)
    for x, column, weight in zip(features[frames], columns, weights, strict=True):
        size, first = (
            each[gaussians.codebooks[column]] for each in (gaussians.sizes, gaussians.firsts)
        )
        own = slice(first, first + size)
        densities = norm.logpdf(x, gaussians.means[own], np.sqrt(gaussians.variances[own])).sum(
            axis=1
        )
        shares = weight * softmax(densities + np.log(gaussians.weights[column, :size]))
        moments[own] += np.outer(shares, [1, *x, *x * x])
        counts[column, :size] += shares
    found = gaussians.statistics(gaussians.scorer(), features, frames, columns, weights)
    np.testing.assert_allclose(found.moments, moments, atol=1e-3)
    np.testing.assert_allclose(found.counts, counts, atol=1e-4)


@settings(max_examples=20)
@given(seeds)
def test_splitting_keeps_each_mixtures_weight_and_mean(seed):
    rng = np.random.default_rng(seed)
    before = random_gaussians(rng)
    after = before.split(sizes := rng.integers(1, 9, 4), 10 * before.weights, rng)
    assert (after.sizes.tolist(), after.fault()) == (np.maximum(sizes, before.sizes).tolist(), None)

    def means(each):
        places = each.firsts[each.codebooks, None] + np.arange(each.weights.shape[1])
        return np.einsum("cg,cgd->cd", each.weights, each.means[places % len(each.means)])

    np.testing.assert_allclose(after.weights.sum(axis=1), 1, atol=1e-5)
    np.testing.assert_allclose(means(after), means(before), atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_fmllr_undoes_a_planted_transform(seed):
    rng = np.random.default_rng(seed)
    gaussians = random_gaussians(rng, spread=4)
    features, columns = drawn(rng, gaussians, 20_000)
    warped = transforms.affine(features, np.eye(4, 3) + rng.normal(0, 0.15, (4, 3)))
    undone = transforms.affine(
        warped, transforms.fmllr(gaussians.scorer(), warped, columns, rounds=12)
    )
    assert np.abs(undone - features).mean() < 0.1 * np.abs(warped - features).mean()


@pytest.mark.parametrize("frames", [0, 1, 3])
def test_fmllr_on_next_to_nothing_is_close_to_the_identity(frames):
    gaussians = random_gaussians(rng := np.random.default_rng(0))
    transform = transforms.fmllr(gaussians.scorer(), *drawn(rng, gaussians, frames))
    np.testing.assert_allclose(transform, np.eye(4, 3), atol=0.2)


def test_mllt_turns_correlated_features_back():
    gaussians = random_gaussians(rng := np.random.default_rng(1), spread=6)
    gaussians = gaussians._replace(variances=gaussians.variances * np.float32([0.2, 1, 4]))
    features, columns = drawn(rng, gaussians, 20_000)
    rotation = np.linalg.qr(rng.normal(size=(3, 3)))[0].astype(np.float32)
    turned, frames, total = (
        gaussians._replace(means=gaussians.means @ rotation),
        np.arange(20_000),
        rotation,
    )
    for _ in range(8):
        sums = turned.statistics(
            turned.scorer(), features @ total, frames, columns, np.ones(20_000)
        )
        turned = turned.updated(sums, np.zeros(3))
        matrix = transforms.mllt(turned, features @ total, columns).astype(np.float32)
        turned, total = turned._replace(means=turned.means @ matrix), total @ matrix
    assert (
        (np.abs(total).max(axis=0) / np.linalg.norm(total, axis=0)).min()
        > 0.98
        > np.abs(rotation).max()
    )
    best = log_likelihood(gaussians, features, columns)
    found = log_likelihood(turned, features @ total, columns) + np.linalg.slogdet(total)[1]
    assert found == pytest.approx(best, abs=0.03)


@pytest.mark.parametrize("frames", [0, 1, 3])
def test_mllt_of_too_few_frames_is_the_identity(frames):
    gaussians = random_gaussians(rng := np.random.default_rng(0))
    assert (transforms.mllt(gaussians, *drawn(rng, gaussians, frames)) == np.eye(3)).all()


@pytest.mark.parametrize("scale", [0, 1, 100])
def test_lda_of_classes_that_do_not_vary_has_full_rank(scale):
    points, classes = np.random.default_rng(0).normal(0, scale, (3, 8)), np.arange(90) % 3
    assert np.linalg.matrix_rank(transforms.lda(points[classes].astype("f4"), classes, 4)) == 4


def test_lda_finds_fishers_direction():
    rng, classes = np.random.default_rng(0), np.arange(20_000) % 2
    mixing, gap = rng.normal(size=(4, 4)), rng.normal(size=4)
    features = (rng.normal(size=(20_000, 4)) @ mixing + np.outer(classes, gap)).astype(np.float32)
    (found,), fishers = (
        transforms.lda(features, classes, 1).T,
        np.linalg.solve(mixing.T @ mixing, gap),
    )
    assert abs(found @ fishers) / np.linalg.norm(found) / np.linalg.norm(fishers) > 0.999
    assert (features[classes == 0] @ found).var() == pytest.approx(1, abs=0.05)
