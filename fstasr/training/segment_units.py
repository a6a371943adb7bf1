"""The mixtures of a segment model's units: plain, interpolated, or shifted by offsets.

See Serridge (1997), chapters 4, 5 and 7.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from fstasr.acoustic.segmental.scorer import InContext
from fstasr.acoustic.segmental.units import KINDS, LEFT, RIGHT, SIDES, Units, keys_of
from fstasr.estimation.gaussians import Gaussians, estimates, moments_by
from fstasr.estimation.interpolation import fit_weights
from fstasr.types import Floats, Ints

FOLDS = 3
Fit: TypeAlias = Callable[[Floats, Ints, Ints, int], Gaussians]
"""From features, some of their rows, the class of each and the number of classes."""


class Tokens(NamedTuple):
    features: Floats
    phones: InContext
    worth: Floats
    voices: Ints


def unit_mixtures(
    tokens: Tokens, units: Units, phones: int, fit: Fit, *, interpolate: bool
) -> Gaussians:
    """A column for each of so many phones, and then each unit. Each learns all that it matches."""
    columns = _columns(units, phones, tokens.phones)
    rows, kinds = np.nonzero(columns >= 0)
    count = phones + len(units.keys)
    gaussians = fit(tokens.features, rows, columns[rows, kinds], count)
    if not interpolate or not len(units.keys) or len(rows) < FOLDS:
        return gaussians

    # Each token is scored by models that have heard nothing of its voice.
    voices = tokens.voices if tokens.voices.max() >= FOLDS else np.arange(len(columns))
    log_probs = np.full(columns.shape, -np.inf)
    for fold in range(FOLDS):
        is_held = voices[rows] % FOLDS == fold
        rest, held = (rows[~is_held], kinds[~is_held]), (rows[is_held], kinds[is_held])
        scorer = fit(tokens.features, rest[0], columns[rest], count).scorer()
        log_probs[held] = scorer.of_pairs(tokens.features, held[0], columns[held])

    sees, contexts = units.contexts()
    parents, shares = _columns(units, phones, contexts), np.zeros((len(sees), columns.shape[1]))
    needs = np.array([*(KINDS[kind] for kind in units.kinds), 0])
    for index, own in enumerate(needs[:-1]):
        used, heard = np.flatnonzero(needs & ~own == 0), columns[:, index] >= 0
        weights = fit_weights(
            log_probs[heard][:, used],
            groups=columns[heard, index] - phones,
            num_groups=len(sees),
            max_iterations=30,
        )
        shares[np.ix_(sees == own, used)] = weights[sees == own]
    alone = np.eye(columns.shape[1])[-1]
    parents = np.vstack([np.arange(phones)[:, None] * alone.astype(int), parents.clip(0)])
    shares = np.vstack([np.tile(alone, (phones, 1)), shares])
    return gaussians.blended(parents, shares, np.append(np.arange(phones), contexts.phones))


def context_offsets(
    tokens: Tokens, kinds: tuple[str, ...], least: float, toward: Units, phones: int
) -> tuple[Units, Floats]:
    """The units that have offsets, and each one's: what moves its mean to that of its phone.

    Where one of `toward` matches, they move to its mean instead. The last row is zero.
    """
    plain = [kind for kind in kinds if kind != SIDES]
    sides = ["left-biphones", "right-biphones"] * (SIDES in kinds)
    units = Units.counted([*plain, *sides], tokens.phones, tokens.worth, least)
    contexts = units.contexts()[1]
    chosen = toward.find(contexts)
    targets = _means(tokens, toward, phones)[np.where(chosen < 0, contexts.phones, phones + chosen)]
    offsets = targets - _means(tokens, units, phones)[phones:]
    offsets = np.vstack([offsets, np.zeros(offsets.shape[1])]).astype(np.float32)
    return _with_sums_of_sides(units, offsets, tuple(plain), phones) if sides else (units, offsets)


def _with_sums_of_sides(
    units: Units, offsets: Floats, kinds: tuple[str, ...], phones: int
) -> tuple[Units, Floats]:
    lefts, centres, rights = np.indices((phones,) * 3).reshape(3, -1)
    every = InContext(lefts, centres, rights, 0 * centres, 0 * centres - 1)
    left, right = units.of_kind("left-biphones", every), units.of_kind("right-biphones", every)
    is_new = ((left >= 0) | (right >= 0)) & (units.of_kind("triphones", every) < 0)
    is_kept = ~np.isin(units.contexts()[0], [LEFT, RIGHT])
    keys = np.append(units.keys[is_kept], keys_of("triphones", every)[is_new])
    rows = np.vstack([offsets[:-1][is_kept], (offsets[left] + offsets[right])[is_new]])
    order, kinds = np.argsort(keys), tuple(dict.fromkeys([*kinds, "triphones"]))
    return Units(kinds, keys[order]), np.vstack([rows[order], offsets[-1]])


def _columns(units: Units, phones: int, heard: InContext) -> Ints:
    """[tokens, kinds + 1]: the column of each kind of unit or -1, and last that of the phone."""
    found = [units.of_kind(kind, heard) for kind in units.kinds]
    return np.column_stack(
        [*(np.where(each < 0, -1, phones + each) for each in found), heard.phones]
    )


def _means(tokens: Tokens, units: Units, phones: int) -> Floats:
    columns = _columns(units, phones, tokens.phones)
    rows, kinds = np.nonzero(columns >= 0)
    count = phones + len(units.keys)
    return estimates(
        moments_by(columns[rows, kinds], count, tokens.features, rows, np.ones(len(rows))), 0
    )[0]
