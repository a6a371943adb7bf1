"""Gaussian mixtures and projections for tokens whose classes are known."""

from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any, TypeAlias

import numpy as np

from fstasr.estimation.gaussians import Gaussians, Statistics, estimates, moments_by
from fstasr.estimation.mixtures import Mixtures
from fstasr.estimation.transforms import lda, mllt
from fstasr.types import Floats, Ints

Map: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

PRIOR_TOKENS = 1.0
"""A class starts from its own tokens and so many like all the others, so it may have none."""
FLOOR_SHARE = 0.4
"""Of the variance within classes: the least that a Gaussian may have."""
STEPS = 10
CHUNK_TOKENS = 50_000
SAMPLE_TOKENS = 200_000


def fit_mixtures(
    features: Floats, rows: Ints, classes: Ints, sizes: Ints, *, seed: int, over: Map = map
) -> Gaussians:
    """A mixture of `sizes[c]` Gaussians for each class c. A row may be a token of several classes.

    It splits Gaussians over the first half of its steps of EM, in directions that `seed` decides.
    """
    moments = moments_by(classes, len(sizes), features, rows, np.ones(len(rows)))
    within = np.average(estimates(moments, 0)[1], axis=0, weights=moments[:, 0])
    floor = FLOOR_SHARE * within + 1e-6
    moments += PRIOR_TOKENS * moments.sum(axis=0) / len(rows)
    gaussians = Gaussians.single(moments, np.arange(len(sizes)), floor)
    order = np.argsort(classes, kind="stable")  # which keeps each mixture in the cache
    parts = np.split(order, range(CHUNK_TOKENS, len(order), CHUNK_TOKENS))
    random, counts, growing = np.random.default_rng(seed), moments[:, :1], STEPS // 2
    for step in range(STEPS if sizes.max() > 1 else 0):
        if step < growing:
            due = np.ceil(sizes ** ((step + 1) / growing) - 1e-9).astype(np.int64)
            gaussians = gaussians.split(due, counts, random)
        work = partial(_statistics, gaussians, gaussians.scorer())
        chunks = ((features[rows[part]], classes[part]) for part in parts)
        statistics = reduce(Statistics.plus, over(work, chunks))
        gaussians, counts = gaussians.updated(statistics, floor), statistics.counts
    return gaussians


def principal_axes(features: Floats, dims: int) -> Floats:
    """An `affine` transform to the `dims` directions in which standardised features vary most."""
    features = features[_sample(len(features))].astype(np.float64)
    mean, scale = features.mean(axis=0), 1 / (features.std(axis=0) + 1e-6)
    standard = (features - mean) * scale
    matrix = scale[:, None] * np.linalg.eigh(standard.T @ standard)[1][:, ::-1][:, :dims]
    return np.vstack([matrix, -mean @ matrix]).astype(np.float32)


def discriminant_axes(features: Floats, classes: Ints, dims: int) -> Floats:
    """An `affine` transform by LDA, and then MLLT. With few tokens, it is `principal_axes`."""
    if len(features) <= 2 * features.shape[1] + len(np.unique(classes)):
        return principal_axes(features, dims)
    chosen = _sample(len(features))
    features, classes = features[chosen], np.unique(classes[chosen], return_inverse=True)[1]
    mean, matrix = features.mean(axis=0), lda(features, classes, min(dims, features.shape[1]))
    rows = np.arange(0, len(features), 1 + len(features) // 50_000)
    sizes = np.ones(classes.max() + 1)
    for _ in range(2):
        projected = (features - mean) @ matrix.astype(np.float32)
        gaussians = fit_mixtures(projected, np.arange(len(classes)), classes, sizes, seed=0)
        matrix = matrix @ mllt(gaussians, projected[rows], classes[rows])
    return np.vstack([matrix, -mean @ matrix]).astype(np.float32)


def _sample(count: int) -> slice:
    return slice(None, None, 1 + count // SAMPLE_TOKENS)


def _statistics(gaussians: Gaussians, scorer: Mixtures, chunk: tuple[Floats, Ints]) -> Statistics:
    features, classes = chunk
    rows = np.arange(len(classes))
    return gaussians.statistics(scorer, features, rows, classes, np.ones(len(rows), np.float32))
