"""The mixtures of a segment model's units: plain, interpolated, or shifted by offsets.

See Serridge (1997), chapters 4, 5 and 7.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from fstasr.acoustic.segmental.scorer import InContext
from fstasr.acoustic.segmental.units import KINDS, SIDES, Units, keys_of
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
    if not interpolate or not len(units.keys) or len(columns) < FOLDS:
        return gaussians

    _, contexts = units.contexts()
    shares = _shares(units, columns[:, :-1] - phones, _held_out(tokens, columns, count, fit))
    parents = _columns(units, phones, contexts).clip(0)  # one that is lacking has no share
    alone = np.tile(np.eye(columns.shape[1], dtype=int)[-1], (phones, 1))
    return gaussians.blended(
        np.vstack([alone * np.arange(phones)[:, None], parents]),
        np.vstack([alone, shares]),
        np.append(np.arange(phones), contexts.phones),
    )


def _held_out(tokens: Tokens, columns: Ints, count: int, fit: Fit) -> Floats:
    """Each token's score in each of its columns, by models that have heard nothing of its voice.

    With too few voices for that, they have only not heard the token.
    """
    folds = tokens.voices % FOLDS
    if tokens.voices.max() + 1 < FOLDS or folds.min() == folds.max():
        folds = np.arange(len(columns)) % FOLDS
    rows, kinds = np.nonzero(columns >= 0)
    log_probs = np.full(columns.shape, -np.inf)
    for fold in range(FOLDS):
        is_held = folds[rows] == fold
        rest, held = (rows[~is_held], kinds[~is_held]), (rows[is_held], kinds[is_held])
        scorer = fit(tokens.features, rest[0], columns[rest], count).scorer()
        log_probs[held] = scorer.of_pairs(tokens.features, held[0], columns[held])
    return log_probs


def _shares(units: Units, matches: Ints, log_probs: Floats) -> Floats:
    """[units, kinds + 1]: each is a blend of the kinds that see no more than it, and of its phone.

    `matches` is [tokens, kinds]: each token's unit of each kind, or a negative number.
    """
    sees, _ = units.contexts()
    needs = np.array([*(KINDS[kind] for kind in units.kinds), 0])
    shares = np.zeros((len(sees), len(needs)))
    for kind, own in enumerate(needs[:-1]):
        used, heard = np.flatnonzero((needs & ~own) == 0), matches[:, kind] >= 0
        weights = fit_weights(
            log_probs[heard][:, used],
            groups=matches[heard, kind],
            num_groups=len(sees),
            max_iterations=30,
        )
        shares[np.ix_(sees == own, used)] = weights[sees == own]
    return shares


def context_offsets(
    tokens: Tokens, kinds: tuple[str, ...], least: float, toward: Units, phones: int
) -> tuple[Units, Floats]:
    """The units that have offsets, and each one's: what moves its mean to that of its phone.

    Where all its tokens match one of `toward`, they move to that mean instead. The last row is 0.
    """
    plain = [kind for kind in kinds if kind != SIDES]
    sides = ["left-biphones", "right-biphones"] * (SIDES in kinds)
    units = Units.counted([*plain, *sides], tokens.phones, tokens.worth, least)
    sees, contexts = units.contexts()
    chosen = np.full(len(sees), -1)
    for kind in toward.kinds:
        is_open = (chosen < 0) & ((KINDS[kind] & ~sees) == 0)
        chosen[is_open] = toward.of_kind(kind, contexts)[is_open]
    targets = _means(tokens, toward, phones)[np.where(chosen < 0, contexts.phones, phones + chosen)]
    offsets = targets - _means(tokens, units, phones)[phones:]
    offsets = np.vstack([offsets, np.zeros(offsets.shape[1])]).astype(np.float32)
    return _with_sums_of_sides(units, offsets, tuple(plain), phones) if sides else (units, offsets)


def _with_sums_of_sides(
    units: Units, offsets: Floats, kinds: tuple[str, ...], phones: int
) -> tuple[Units, Floats]:
    """Those of `kinds`, and then each other triphone with the sum of its biphones' offsets."""
    lefts, centres, rights = np.indices((phones,) * 3).reshape(3, -1)
    every = InContext(lefts, centres, rights, 0 * centres, 0 * centres - 1)
    left, right = units.of_kind("left-biphones", every), units.of_kind("right-biphones", every)
    is_new = ((left >= 0) | (right >= 0)) & (units.of_kind("triphones", every) < 0)
    is_kept = np.isin(units.contexts()[0], [KINDS[kind] for kind in kinds])
    keys = np.append(units.keys[is_kept], keys_of("triphones", every)[is_new])
    rows = np.vstack([offsets[:-1][is_kept], (offsets[left] + offsets[right])[is_new]])
    order, kinds = np.argsort(keys), tuple(dict.fromkeys([*kinds, "triphones"]))
    return Units(kinds, keys[order]), np.vstack([rows[order], offsets[-1]])


def _columns(units: Units, phones: int, heard: InContext) -> Ints:
    """[tokens, kinds + 1]: the column of each kind of unit or -1, and last that of the phone."""
    found = [units.of_kind(kind, heard) for kind in units.kinds]
    columns = [np.where(each < 0, -1, phones + each) for each in found]
    return np.column_stack([*columns, heard.phones])


def _means(tokens: Tokens, units: Units, phones: int) -> Floats:
    columns = _columns(units, phones, tokens.phones)
    rows, kinds = np.nonzero(columns >= 0)
    count = phones + len(units.keys)
    moments = moments_by(columns[rows, kinds], count, tokens.features, rows, np.ones(len(rows)))
    return estimates(moments, 0)[0]
