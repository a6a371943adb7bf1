"""The scorer of mixtures of diagonal Gaussians.

Each score column draws on one codebook of Gaussians, with weights of its own, in each stream of
the features. One codebook for all columns is a semi-continuous model, one for each phone is a
phonetically tied model, and one for each column is a continuous model.

A log density is linear in (x², x, 1) and a mixture is linear in its densities, so scoring is two
matrix products with an exponential between them. Every Gaussian counts.
"""

import copy
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from fstasr.jit import inline, kernel
from fstasr.types import Floats, Ints

MIN_WEIGHT = 1e-9
"""Smaller weights are raised to this, which keeps every score finite."""
# Densities are taken relative to the best of their codebook, so a stream gives at least MIN_WEIGHT
# and float32 holds the product of four. Ratios are floored where they add nothing even beside
# that weight, or they would make the denormal numbers that slow processors down.
_STREAMS_PER_LOG = 4
_MIN_LOG_RATIO = np.float32(-40)
_ABSENT = -1e30
# These keep the densities of a batch in the processor's cache.
_BLOCK_FRAMES = 256
_BATCH_GAUSSIANS = 256

_LOG2_E = np.float32(math.log2(math.e))
_EXP2_SERIES = tuple(np.float32(math.log(2) ** n / math.factorial(n)) for n in range(6, -1, -1))


class Stream(NamedTuple):
    """The parameters for one run of consecutive feature dimensions."""

    means: Floats
    """[codebooks, Gaussians, dims]."""
    variances: Floats
    """[codebooks, Gaussians, dims], positive. A Gaussian of infinite variance is left out."""
    weights: Floats
    """[columns, Gaussians]."""


class _Batch(NamedTuple):
    """Codebooks that serve equally many columns, and so can be scored together."""

    columns: Ints
    """[codebooks, columns of each]."""
    coefficients: list[Floats]
    """For each stream, [codebooks * Gaussians, 2 * dims + 1]."""
    weights: list[Floats]
    """For each stream, [codebooks, Gaussians, columns of each]."""


class Mixtures:
    """Scores frames against all columns. It never changes, so threads may share it."""

    def __init__(self, streams: Sequence[Stream], codebook_of_column: Ints) -> None:
        self._stream_ends = np.cumsum([stream.means.shape[2] for stream in streams])
        self._coefficients = [_coefficients(stream) for stream in streams]
        present = np.any([np.isfinite(stream.variances[..., 0]) for stream in streams], axis=0)
        self._sizes = present.shape[1] - present[:, ::-1].argmax(axis=1)  # up to the last
        self.num_gaussians = sum(int(np.isfinite(s.variances[..., 0]).sum()) for s in streams)
        weights = [np.maximum(stream.weights, MIN_WEIGHT, dtype=np.float32) for stream in streams]
        self._arrange(weights, codebook_of_column)

    def of_columns(self, columns: Ints) -> Self:
        """A scorer of just these columns, in this order. It skips the codebooks of no column."""
        some = copy.copy(self)
        some._arrange([each[columns] for each in self._weights], self._codebook_of_column[columns])
        return some

    def _arrange(self, weights: list[Floats], codebook_of_column: Ints) -> None:
        self._weights, self._codebook_of_column = weights, codebook_of_column
        self.num_columns = len(codebook_of_column)
        self._batches = [
            _Batch(
                columns,
                [each[codebooks, :size].reshape(-1, each.shape[2]) for each in self._coefficients],
                [each[columns, :size].transpose(0, 2, 1).copy() for each in weights],
            )
            for codebooks, columns, size in _group(codebook_of_column, self._sizes)
        ]

    def log_likelihoods(self, features: Floats) -> Floats:
        """C-contiguous float32 [frames, columns], in natural logs, of finite [frames, dims]."""
        scores = np.zeros((len(features), self.num_columns), np.float32)
        for start in range(0, len(features), _BLOCK_FRAMES):
            block = slice(start, start + _BLOCK_FRAMES)
            parts = np.split(np.ascontiguousarray(features[block].T), self._stream_ends[:-1])
            terms = [np.vstack([x * x, x, np.ones_like(x[:1])], dtype=np.float32) for x in parts]
            for batch in self._batches:
                for first in range(0, len(terms), _STREAMS_PER_LOG):
                    streams = range(len(terms))[first : first + _STREAMS_PER_LOG]
                    _add_streams(batch, terms, streams, scores[block])
        return scores

    def shares(self, features: Floats, frames: Ints, columns: Ints) -> list[Floats]:
        """For each stream, [pairs, Gaussians]: each one's share of a frame in a column."""
        frames, columns = np.array(frames, np.int64), np.array(columns, np.int64)
        codebooks = self._codebook_of_column[columns].astype(np.int64)
        shares = [each[columns] for each in self._weights]
        streams = zip(self._split(features), self._coefficients, shares, strict=True)
        for x, coefficients, weights in streams:
            _weigh(x, frames, codebooks, self._sizes, coefficients, weights)
        return shares

    def of_pairs(self, features: Floats, frames: Ints, columns: Ints) -> Floats:
        """The log likelihood of each of some frames in one column. It skips the least weights."""
        frames, columns = np.array(frames, np.int64), np.array(columns, np.int64)
        codebooks = self._codebook_of_column[columns].astype(np.int64)
        scores, pairs = np.zeros(len(frames), np.float32), (frames, columns, codebooks)
        streams = zip(self._split(features), self._coefficients, self._weights, strict=True)
        for x, coefficients, weights in streams:
            _add_pairs(x, *pairs, self._sizes, coefficients, weights, scores)
        return scores

    def _split(self, features: Floats) -> list[Floats]:
        parts = np.split(features, self._stream_ends[:-1], axis=1)
        return [np.ascontiguousarray(part, np.float32) for part in parts]

    def pulls(self, features: Floats, columns: Ints) -> tuple[Floats, Floats]:
        """For each frame in its column, the expected mean over variance, and one over variance."""
        shares = self.shares(features, np.arange(len(features)), columns)
        codebooks = self._codebook_of_column[columns].astype(np.int64)
        sums = [_mix(w, codebooks, c) for w, c in zip(shares, self._coefficients, strict=True)]
        squares, linears = zip(*(np.split(each[:, :-1], 2, axis=1) for each in sums), strict=True)
        return np.hstack(linears), -2 * np.hstack(squares)


def _coefficients(stream: Stream) -> Floats:
    """[codebooks, Gaussians, 2 * dims + 1]: what multiplies (x², x, 1) in each log density."""
    means, precisions = stream.means, 1 / stream.variances.astype(np.float64)
    with np.errstate(divide="ignore"):
        constants = (np.log(precisions / (2 * np.pi)) - means * precisions * means).sum(axis=2) / 2
    columns = [-precisions / 2, means * precisions, np.maximum(constants, _ABSENT)[..., None]]
    return np.concatenate(columns, axis=2, dtype=np.float32)


def _group(codebook_of_column: Ints, sizes: Ints) -> Iterator[tuple[Ints, Ints, int]]:
    """Some alike codebooks at a time, their [codebooks, columns of each], and their size."""
    counts = np.bincount(codebook_of_column, minlength=len(sizes))
    columns, firsts = np.argsort(codebook_of_column, kind="stable"), np.cumsum(counts) - counts
    kinds = zip(counts[counts > 0].tolist(), sizes[counts > 0].tolist(), strict=True)
    for count, size in sorted(set(kinds)):
        alike = np.flatnonzero((counts == count) & (sizes == size))
        most = max(1, _BATCH_GAUSSIANS // size)
        for codebooks in np.split(alike, range(most, len(alike), most)):
            yield codebooks, columns[firsts[codebooks, None] + np.arange(count)], size


def _add_streams(batch: _Batch, terms: list[Floats], streams: range, scores: Floats) -> None:
    """Add the log likelihoods of some streams to the batch's columns of `scores`."""
    log_scales = np.zeros((len(batch.columns), len(scores)), np.float32)
    mixtures = []
    for stream in streams:
        weights = batch.weights[stream]
        densities = (batch.coefficients[stream] @ terms[stream]).reshape(*weights.shape[:2], -1)
        _exponentiate(densities, log_scales)
        mixtures.append(densities.transpose(0, 2, 1) @ weights)
    product = mixtures.pop()
    for mixture in mixtures:
        product *= mixture
    _scatter(np.log(product, out=product), log_scales, batch.columns, scores)


@inline
def _exp(x: np.float32) -> np.float32:
    """exp(x) for x in [-80, 0], within 4e-6 of itself. Unlike libm's, loops over it vectorise."""
    power = x * _LOG2_E
    whole = np.rint(power)
    series = np.float32(0)
    for coefficient in _EXP2_SERIES:
        series = series * (power - whole) + coefficient
    return series * np.int32((np.int32(whole) + 127) << 23).view(np.float32)


@kernel(fastmath=True)
def _exponentiate(densities: Floats, log_scales: Floats) -> None:
    """Turn [codebooks, Gaussians, frames] logs into ratios to the best, which joins the scale."""
    codebooks, gaussians, frames = densities.shape
    best = np.empty(frames, np.float32)
    for codebook in range(codebooks):
        best[:] = _ABSENT
        for gaussian in range(gaussians):
            for frame in range(frames):
                best[frame] = max(best[frame], densities[codebook, gaussian, frame])
        for gaussian in range(gaussians):
            row = densities[codebook, gaussian]
            for frame in range(frames):
                row[frame] = _exp(max(row[frame] - best[frame], _MIN_LOG_RATIO))
        for frame in range(frames):
            log_scales[codebook, frame] += best[frame]


@kernel
def _scatter(values: Floats, log_scales: Floats, columns: Ints, scores: Floats) -> None:
    """Add [codebooks, frames, columns of each] values, and their scales, to their columns."""
    for frame in range(len(scores)):
        for codebook in range(len(columns)):
            log_scale = log_scales[codebook, frame]
            for index in range(columns.shape[1]):
                column = np.uint64(columns[codebook, index])
                scores[frame, column] += values[codebook, frame, index] + log_scale


@kernel(fastmath=True)
def _weigh(
    features: Floats,
    frames: Ints,
    codebooks: Ints,
    sizes: Ints,
    coefficients: Floats,
    weights: Floats,
) -> None:
    """Turn the weights [pairs, Gaussians] of mixtures into posteriors."""
    dims = features.shape[1]
    terms, logs = np.ones(2 * dims + 1, np.float32), np.empty(weights.shape[1], np.float32)
    for pair in range(len(frames)):
        x, size, best = features[frames[pair]], sizes[codebooks[pair]], np.float32(_ABSENT)
        for dim in range(dims):
            terms[dim], terms[dims + dim] = x[dim] * x[dim], x[dim]
        for gaussian in range(size):
            row, density = coefficients[codebooks[pair], gaussian], np.float32(0)
            for term in range(len(terms)):
                density += row[term] * terms[term]
            logs[gaussian], best = density, max(best, density)
        row, total = weights[pair], np.float32(0)
        for gaussian in range(len(row)):
            ratio = _exp(max(logs[gaussian] - best, _MIN_LOG_RATIO)) if gaussian < size else 0
            row[gaussian] *= ratio
            total += row[gaussian]
        for gaussian in range(size):
            row[gaussian] /= total


@kernel(fastmath=True)
def _add_pairs(
    features: Floats,
    frames: Ints,
    columns: Ints,
    codebooks: Ints,
    sizes: Ints,
    coefficients: Floats,
    weights: Floats,
    scores: Floats,
) -> None:
    dims, least = features.shape[1], np.float32(MIN_WEIGHT)
    terms = np.ones(2 * dims + 1, np.float32)
    for pair in range(len(frames)):
        x, best, total = features[frames[pair]], np.float32(_ABSENT), least
        for dim in range(dims):
            terms[dim], terms[dims + dim] = x[dim] * x[dim], x[dim]
        for gaussian in range(sizes[codebooks[pair]]):
            weight = weights[columns[pair], gaussian]
            if weight > least:
                row, density = coefficients[codebooks[pair], gaussian], np.float32(0)
                for term in range(len(terms)):
                    density += row[term] * terms[term]
                ratio = _exp(max(-abs(density - best), _MIN_LOG_RATIO))
                total = total * ratio + weight if density > best else total + weight * ratio
                best = max(best, density)
        scores[pair] += best + np.log(total)


@kernel(fastmath=True)
def _mix(shares: Floats, codebooks: Ints, coefficients: Floats) -> Floats:
    sums = np.zeros((len(shares), coefficients.shape[2]), np.float32)
    for frame in range(len(shares)):
        for gaussian in range(shares.shape[1]):
            if shares[frame, gaussian] > MIN_WEIGHT:
                row = coefficients[codebooks[frame], gaussian]
                for term in range(len(row)):
                    sums[frame, term] += shares[frame, gaussian] * row[term]
    return sums
