"""Mixtures of diagonal Gaussians as training holds them: their statistics, updates and splits."""

from typing import NamedTuple, Self

import numpy as np

from fstasr.estimation.mixtures import Mixtures, Stream
from fstasr.jit import kernel
from fstasr.types import Bools, Floats, Ints

MIN_COUNT = 3.0
"""A Gaussian with fewer frames than this keeps its mean and variance."""
MIN_WEIGHT_SHARE = 0.01
"""Of an even share."""
SPLIT_DEVIATIONS = 0.2
_NEGLIGIBLE = 1e-5
_MAX_TERM = 1e30
"""Of a log density, which must fit in a float32."""


class Statistics(NamedTuple):
    """Sums over frames. Those of separate frames add up."""

    moments: Floats
    """[Gaussians, 1 + 2 * dims]: of 1, x and x²."""
    counts: Floats
    """[columns, most Gaussians in a codebook]."""

    def plus(self, more: "Statistics") -> "Statistics":
        return Statistics(self.moments + more.moments, self.counts + more.counts)


class Gaussians(NamedTuple):
    """Each score column mixes the Gaussians of one codebook, with weights of its own."""

    means: Floats
    """float32 [Gaussians, dims]. Those of a codebook are together."""
    variances: Floats
    sizes: Ints
    """[codebooks]: how many Gaussians each has."""
    weights: Floats
    """float32 [columns, most Gaussians in a codebook], and 0 past the end of one."""
    codebooks: Ints
    """[columns]."""

    @classmethod
    def single(cls, moments: Floats, codebooks: Ints, floor: Floats) -> Self:
        """One Gaussian for each codebook, from its [codebooks, 1 + 2 * dims] moments."""
        means, variances = (each.astype(np.float32) for each in estimates(moments, floor))
        sizes, weights = np.ones(len(means), np.int64), np.ones((len(codebooks), 1), np.float32)
        return cls(means, variances, sizes, weights, codebooks)

    @property
    def firsts(self) -> Ints:
        """[codebooks]: the first Gaussian of each."""
        return np.cumsum(self.sizes) - self.sizes

    def scorer(self) -> Mixtures:
        present = self._present()
        means = np.zeros((*present.shape, self.means.shape[1]), np.float32)
        variances = np.full_like(means, np.inf)
        means[present], variances[present] = self.means, self.variances
        return Mixtures([Stream(means, variances, self.weights)], self.codebooks)

    def statistics(
        self, scorer: Mixtures, features: Floats, frames: Ints, columns: Ints, weights: Floats
    ) -> Statistics:
        """Those of some frames, each given to a column with a weight. A frame may come again."""
        (shares,) = scorer.shares(features, frames, columns)
        shares *= weights[:, None]
        moments = np.zeros((len(self.means), 1 + 2 * features.shape[1]))
        add_moments(moments, features, frames, self.firsts[self.codebooks[columns]], shares)
        return Statistics(moments, _sums_by(columns, shares, len(self.weights)))

    def updated(
        self,
        statistics: Statistics,
        floor: Floats,
        *,
        grand: bool = False,
        fixed: Bools | None = None,
    ) -> Self:
        """The likeliest parameters, with variances no lower than `floor`.

        With `grand`, all have the pooled variance. `fixed` Gaussians keep their parameters.
        """
        counts, (means, variances) = statistics.moments[:, :1], estimates(statistics.moments, 0)
        is_known = counts >= MIN_COUNT
        if fixed is not None:
            is_known &= ~fixed[:, None]
        if grand:
            spreads = variances + np.where(is_known, 0, np.square(means - self.means))
            variances = np.broadcast_to((counts * spreads).sum(axis=0) / counts.sum(), means.shape)
        variances = np.where(is_known | grand, np.maximum(variances, floor), self.variances)
        means = np.where(is_known, means, self.means)

        totals = statistics.counts.sum(axis=1, keepdims=True)
        least = MIN_WEIGHT_SHARE * (self._present() / self.sizes[:, None])[self.codebooks]
        weights = np.maximum(statistics.counts / np.maximum(totals, _NEGLIGIBLE), least)
        weights = np.where(totals >= 1, weights / weights.sum(axis=1, keepdims=True), self.weights)
        means, variances, weights = (
            each.astype(np.float32) for each in (means, variances, weights)
        )
        return self._replace(means=means, variances=variances, weights=weights)

    def split(self, sizes: Ints, counts: Floats, random: np.random.Generator) -> Self:
        """With at least `sizes` Gaussians in each codebook, by halving the heaviest in turn.

        `counts` [columns, Gaussians] are as in `Statistics`. The halves move a little apart.
        """
        sizes, present = np.maximum(sizes, self.sizes), self._present()
        more = (0, 0), (0, sizes.max() - present.shape[1])
        present, weights = np.pad(present, more), np.pad(self.weights, more)
        current = self.sizes.copy()
        masses = _sums_by(self.codebooks, np.pad(counts, more), len(sizes)) + present
        means, variances = np.zeros((2, *present.shape, self.means.shape[1]), np.float32)
        means[present], variances[present] = self.means, self.variances
        while len(books := np.flatnonzero(current < sizes)):
            heaviest = masses.argmax(axis=1)
            old, new = (books, heaviest[books]), (books, current[books])
            reach = SPLIT_DEVIATIONS * np.sqrt(variances[old])
            step = reach * random.standard_normal(reach.shape)
            means[new], means[old] = means[old] + step, means[old] - step
            variances[new] = variances[old]
            masses[new] = masses[old] = masses[old] / 2
            columns = np.flatnonzero((current < sizes)[self.codebooks])
            old, new = ((columns, each[self.codebooks[columns]]) for each in (heaviest, current))
            weights[new] = weights[old] = weights[old] / 2
            current[books] += 1
        present = np.arange(sizes.max()) < sizes[:, None]
        return type(self)(means[present], variances[present], sizes, weights, self.codebooks)

    def only(self, columns: Ints) -> Self:
        """Some columns, each with a codebook of just the Gaussians that it gives any weight."""
        owners, places = np.nonzero(self.weights[columns])
        chosen, sizes = self.firsts[self.codebooks[columns[owners]]] + places, np.bincount(owners)
        weights = np.zeros((len(columns), sizes.max()), np.float32)
        weights[np.arange(sizes.max()) < sizes[:, None]] = self.weights[columns[owners], places]
        return type(self)(
            self.means[chosen], self.variances[chosen], sizes, weights, np.arange(len(sizes))
        )

    def blended(self, parts: Ints, shares: Floats, codebooks: Ints) -> Self:
        """With each column a mixture of its `parts` [columns, n] in these `shares`, flattened.

        Each column has its own codebook so far. It shares the new one with all its parts.
        """
        order = np.argsort(codebooks, kind="stable")
        sizes = np.bincount(codebooks, self.sizes).astype(np.int64)
        places = np.empty(len(order), np.int64)
        places[order] = np.cumsum(self.sizes[order]) - self.sizes[order]
        places -= (np.cumsum(sizes) - sizes)[codebooks]
        weights = np.zeros((len(codebooks), sizes.max()), np.float32)
        for own, share in zip(parts.T, shares.T, strict=True):
            columns, n = np.nonzero(self._present()[own] & (share[:, None] > 0))
            part = own[columns]
            weights[columns, places[part] + n] += share[columns] * self.weights[part, n]
        chosen = np.argsort(codebooks.repeat(self.sizes), kind="stable")
        return type(self)(self.means[chosen], self.variances[chosen], sizes, weights, codebooks)

    def fault(self) -> str | None:
        """What makes these arrays unsafe to score with, or None if nothing does."""
        is_sound = (
            [each.ndim for each in self] == [2, 2, 1, 2, 1]
            and self.means.shape == self.variances.shape
            and 0 < len(self.sizes) <= len(self.codebooks)
            and self.sizes.min() > 0
            and self.sizes.sum() == len(self.means)
            and self.weights.shape == (len(self.codebooks), self.sizes.max())
            and ((self.codebooks >= 0) & (self.codebooks < len(self.sizes))).all()
            and np.isfinite(self.variances).all()
            and ((1 + np.square(self.means, dtype=float)) / _MAX_TERM < self.variances).all()
            and (self.weights >= 0).all()
            and (self.weights <= 1.01 * self._present()[self.codebooks]).all()
            and self.weights.any(axis=1).all()
        )
        return None if is_sound else "its Gaussians do not add up"

    def _present(self) -> Bools:
        return np.arange(self.weights.shape[1]) < self.sizes[:, None]


def estimates(moments: Floats, floor: Floats | float) -> tuple[Floats, Floats]:
    """The means and variances of [..., 1 + 2 * dims] moments."""
    means, squares = np.split(moments[..., 1:] / np.maximum(moments[..., :1], 1e-30), 2, axis=-1)
    return means, np.maximum(squares - means * means, floor)


def moments_by(keys: Ints, count: int, features: Floats, frames: Ints, weights: Floats) -> Floats:
    """[count, 1 + 2 * dims]: those of the frames that have each key."""
    moments = np.zeros((count, 1 + 2 * features.shape[1]))
    add_moments(moments, features, frames, keys, weights[:, None])
    return moments


def add_moments(
    moments: Floats, features: Floats, frames: Ints, firsts: Ints, shares: Floats
) -> None:
    """Add each frame to a run of rows, from its first, in proportion to its shares."""
    arrays = np.ascontiguousarray(features, np.float32), np.ascontiguousarray(shares, np.float32)
    _add_moments(moments, *arrays, np.array(frames, np.int64), np.array(firsts, np.int64))


def _sums_by(keys: Ints, rows: Floats, count: int) -> Floats:
    return np.column_stack([np.bincount(keys, column, count) for column in rows.T])


@kernel(fastmath=True)
def _add_moments(
    moments: Floats, features: Floats, shares: Floats, frames: Ints, firsts: Ints
) -> None:
    dims = features.shape[1]
    for index in range(len(frames)):
        x = features[frames[index]]
        for place in range(shares.shape[1]):
            share = np.float64(shares[index, place])
            if share > _NEGLIGIBLE:
                row = moments[firsts[index] + place]
                row[0] += share
                for dim in range(dims):
                    row[1 + dim] += share * x[dim]
                for dim in range(dims):
                    row[1 + dims + dim] += share * x[dim] * x[dim]
