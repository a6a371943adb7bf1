"""Linear transforms of features: LDA, MLLT and feature-space MLLR.

The last two follow Gales (1998), "Maximum likelihood linear transformations for HMM-based speech
recognition", and share its update of one row at a time.
"""

import numpy as np

from fstasr.estimation.gaussians import Gaussians, estimates, moments_by
from fstasr.estimation.mixtures import Mixtures
from fstasr.types import Floats, Ints

SWEEPS = 10
PRIOR_FRAMES = 100.0
"""fMLLR adds this many frames that the identity suits, so any amount of speech is safe."""
_BLOCK_FRAMES = 2048
_LEAST_SPREAD = 1e-6
"""Of the greatest. Less is lost in the rounding of float32."""


def lda(features: Floats, classes: Ints, dims: int) -> Floats:
    """[features, dims]: the directions that best tell classes apart, with unit variance within.

    There is at least one frame.
    """
    from scipy.linalg import eigh  # slow to import

    centred = features - features.mean(axis=0, dtype=np.float64).astype(features.dtype)
    frames = np.arange(len(features))
    moments = moments_by(classes, classes.max() + 1, centred, frames, np.ones(len(frames)))
    means = estimates(moments, 0)[0]
    between = (means.T * moments[:, 0]) @ means / len(frames)
    within = (centred.T @ centred).astype(np.float64) / len(frames) - between
    # Where classes hardly vary, rounding can leave a negative variance, which the ridge must cover.
    ridge = 1e-5 * np.trace(within) / len(within), -2 * np.linalg.eigvalsh(within)[0], 1e-9
    within += max(ridge) * np.eye(len(within))
    vectors = eigh(between, within)[1][:, ::-1][:, :dims]
    return vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(dims)])


def mllt(gaussians: Gaussians, features: Floats, columns: Ints) -> Floats:
    """[dims, dims]: the rotation of features and means under which diagonal variances fit best.

    It is the identity if the frames do not vary in every direction, since then there is no best.
    """
    scorer, frames = gaussians.scorer(), np.arange(len(features))
    statistics = gaussians.statistics(scorer, features, frames, columns, np.ones(len(frames)))
    means, precisions = estimates(statistics.moments, 0)[0], scorer.pulls(features, columns)[1]
    # The scatter about each Gaussian's mean is that about 0, less that of the mean itself.
    weights = statistics.moments[:, :1] / gaussians.variances
    scatters = _scatters(features, precisions) - _scatters(means, weights)
    dims, spreads = features.shape[1], np.linalg.eigvalsh(scatters)
    if not (spreads[:, 0] > _LEAST_SPREAD * spreads[:, -1].clip(1)).all():
        return np.eye(dims)
    return _best_rows(scatters, np.zeros((dims, dims)), len(frames), np.eye(dims)).T


def fmllr(
    scorer: Mixtures,
    features: Floats,
    columns: Ints,
    *,
    start: Floats | None = None,
    rounds: int = 3,
) -> Floats:
    """[dims + 1, dims]: the `affine` transform that makes frames likeliest in their columns.

    Each round shares the frames among the Gaussians anew. The prior is `PRIOR_FRAMES` log|det A|
    and a penalty on each element, as stiff as that many frames make it, whose sum peaks at A = I.
    """
    dims = features.shape[1]
    rows: Floats = np.eye(dims, dims + 1) if start is None else start.T.astype(np.float64)
    extended = np.column_stack([features, np.ones(len(features), features.dtype)])
    for _ in range(rounds if len(features) else 0):
        pulls, precisions = scorer.pulls(affine(features, rows.T), columns)
        scatters, targets = _scatters(extended, precisions), pulls.T.astype(np.float64) @ extended
        prior = PRIOR_FRAMES / len(features) * np.einsum("ijj->ij", scatters) + 1e-6
        np.einsum("ijj->ij", scatters)[...] += prior
        np.einsum("ii->i", targets[:, :dims])[...] += prior.diagonal() - PRIOR_FRAMES
        rows = _best_rows(scatters, targets, len(features) + PRIOR_FRAMES, rows)
    return np.ascontiguousarray(rows.T, np.float32)


def affine(features: Floats, transform: Floats) -> Floats:
    """float32. The last row of the transform is the offset."""
    transform = transform.astype(np.float32, copy=False)
    return features @ transform[:-1] + transform[-1]


def _scatters(vectors: Floats, weights: Floats) -> Floats:
    """[i, j, k]: the sum over rows of weight i times elements j and k."""
    size = vectors.shape[1]
    sums = np.zeros((weights.shape[1], size * size))
    for start in range(0, len(vectors), _BLOCK_FRAMES):
        block = vectors[start : start + _BLOCK_FRAMES]
        weight = weights[start : start + _BLOCK_FRAMES]
        sums += weight.T @ (block[:, :, None] * block[:, None, :]).reshape(len(block), -1)
    return sums.reshape(-1, size, size)


def _best_rows(scatters: Floats, targets: Floats, count: float, start: Floats) -> Floats:
    """Raise count log|det A| + sum of w·k - wGw/2 over the rows w of [A, b], from `start`."""
    rows, inverses, dims = start.copy(), np.linalg.inv(scatters), len(start)
    cofactors = np.zeros(rows.shape[1])
    for _ in range(SWEEPS):
        for index, (inverse, target) in enumerate(zip(inverses, targets, strict=True)):
            cofactors[:dims] = np.linalg.solve(rows[:, :dims], np.eye(dims)[index])
            a, b = cofactors @ inverse @ cofactors, cofactors @ inverse @ target
            # Of the quadratic's two roots, this keeps the determinant's sign.
            factor = (np.sqrt(b * b + 4 * a * count) - b) / (2 * a)
            rows[index] = (factor * cofactors + target) @ inverse
    return rows
