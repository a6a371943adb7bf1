"""Choosing the weights of named costs, for the fewest word errors on a development set.

The grid search of Richardson (1995), section 7.2, would search every lattice at every point.
Instead each point is judged on a pool of paths. The lattices are searched again at the best point,
and what they give joins the pool, until that brings nothing new.
"""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fstasr.errors import InputError, quote, quote_some
from fstasr.evaluation.word_errors import Transcripts, edits_between
from fstasr.lattice.calibration import fit_calibration, with_references
from fstasr.lattice.lattice import ACOUSTIC, Lattice
from fstasr.lattice.paths import nbest_arcs, word_labels
from fstasr.lattice.results import Failure
from fstasr.lattice.weights import MAX_WEIGHT, Weights
from fstasr.rescore.optimiser import minimise
from fstasr.types import Bools, Floats

logger = logging.getLogger(__name__)

_MAX_ROUNDS = 10
_PATHS_A_ROUND = 20
_NEGLIGIBLE_COST = 1e-6


def tune_weights(
    lattices: Iterable[Lattice | Failure], reference: Transcripts, *, fixed: Iterable[str] = ()
) -> Weights:
    """Weights for all the lattices' costs and both counts, and a calibration of confidences.

    It starts from the first lattice's weights, and never ends with more errors than those give.

    Args:
        lattices: Those of a development set, all with the same named costs.
        reference: What was said: a file that `score` reads, or a mapping of id to text.
        fixed: The names of weights to leave alone. As only ratios matter, that of `acoustic` is
            always left, or failing that, of the first cost that has a weight.
    """
    pools = [_Pool(lattice, text) for lattice, text in with_references(lattices, reference)]
    first, names = pools[0].lattice, pools[0].names
    for pool in pools:
        if odd := sorted(set(pool.names) ^ set(names)):
            pair = f"{quote(first.id)} and {quote(pool.lattice.id)}"
            cause = f"only one of the lattices {pair} has {quote_some(odd)}"
            raise InputError(cause, "tune on lattices that were made alike")
    start = {name: first.weight_of(name) for name in names}
    held = [fixed] if isinstance(fixed, str) else list(fixed)
    if unknown := [name for name in held if name not in names]:
        cause = f"the lattices have no cost {quote(unknown[0])}"
        raise InputError(cause, f"choose from {quote_some(names, len(names))}")
    held += [name for name in (ACOUSTIC, *first.costs) if start.get(name)][:1]
    weights = _search(pools, start, np.array([name not in held for name in names]))
    tuned = (pool.lattice.reweighted(weights) for pool in pools)
    return Weights(weights, fit_calibration(tuned, {pool.lattice.id: pool.text for pool in pools}))


class _Pool:
    """The paths of one lattice that have been among its best."""

    def __init__(self, lattice: Lattice, text: str) -> None:
        self.lattice, self.text = replace(lattice, phones=None), text
        self.names = sorted(lattice.named_costs())
        self.paths: dict[tuple[float, ...], None] = {}
        """The sum of each named cost, and last the errors."""
        self._errors: dict[bytes, int] = {}

    def search(self, weights: Mapping[str, float]) -> int:
        """Add the best paths under some weights, and return the errors of the very best."""
        lattice = self.lattice.reweighted(weights)
        costs, labels, errors = lattice.named_costs(), word_labels(lattice), []
        for path in nbest_arcs(lattice, _PATHS_A_ROUND):
            spoken = labels[path][labels[path] != 0]
            if (key := spoken.tobytes()) not in self._errors:
                edits = edits_between(self.text.split(), [lattice.words[i] for i in spoken], False)
                self._errors[key] = sum(edit.kind != "C" for edit in edits)
            errors.append(self._errors[key])
            self.paths[*(costs[name][path].sum() for name in self.names), errors[-1]] = None
        return errors[0]


def _search(pools: Sequence[_Pool], start: dict[str, float], free: Bools) -> dict[str, float]:
    tried = [(sum(pool.search(start) for pool in pools), start)]
    for _ in range(_MAX_ROUNDS):
        _, best = min(tried, key=lambda trial: trial[0])
        point = _best_for_pools(pools, np.array(list(best.values())), free)
        weights = dict(zip(start, point.tolist(), strict=True))
        if any(weights == earlier for _, earlier in tried):
            break
        tried.append((sum(pool.search(weights) for pool in pools), weights))
    errors, best = min(tried, key=lambda trial: trial[0])
    words = sum(len(pool.text.split()) for pool in pools)
    logger.info(f"errors in {words:,} words: {tried[0][0]:,} before tuning, {errors:,} after")
    return best


def _best_for_pools(pools: Sequence[_Pool], start: Floats, free: Bools) -> Floats:
    width = max(len(pool.paths) for pool in pools)
    # Short pools are filled out with repeats, which change no choice.
    table = np.array([np.resize(list(pool.paths), (width, len(start) + 1)) for pool in pools])
    gaps, errors = (table - table[:, :1])[..., :-1].reshape(-1, len(start)), table[..., -1]
    rows = np.arange(len(pools))

    def rounded(point: Floats) -> Floats:
        """As it will be saved, so that a tidy file gives just the errors that were counted."""
        tidy = [float(f"{weight:.4g}") for weight in point.clip(-MAX_WEIGHT, MAX_WEIGHT)]
        return np.where(point == start, start, tidy)

    def loss(point: Floats) -> float:
        return errors[rows, (gaps @ rounded(point)).reshape(errors.shape).argmin(axis=1)].sum()

    # A span is enough to overturn a typical rival, whatever the unit of its cost.
    total, own = _typical(gaps @ start) or 1.0, np.array([_typical(column) for column in gaps.T])
    spans = np.divide(2 * total, own, out=np.zeros(len(own)), where=free & (own > 0))
    return rounded(minimise(loss, start, spans))


def _typical(gaps: Floats) -> float:
    sizes = np.abs(gaps[np.abs(gaps) > _NEGLIGIBLE_COST])
    return float(np.median(sizes)) if len(sizes) else 0.0
