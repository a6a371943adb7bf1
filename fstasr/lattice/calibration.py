"""Fitting confidences to how often words are right, and measuring the fit."""

import logging
from collections.abc import Iterable, Iterator

import numpy as np

from fstasr.errors import InputError, quote, quote_some
from fstasr.evaluation.confidence import cross_entropy
from fstasr.evaluation.word_errors import ErrorReport, Transcripts, score, texts_of
from fstasr.lattice.confidence import word_posteriors
from fstasr.lattice.lattice import Lattice
from fstasr.lattice.paths import best_arcs, result_of
from fstasr.lattice.results import Failure, without_failures
from fstasr.lattice.weights import Calibration, log_odds
from fstasr.textfile import clean
from fstasr.types import Bools, Floats

POSTERIOR_SCALES = (1.0, 1.4, 0.7, 2.0, 0.5, 0.35, 0.25)
"""Those that are tried. Of equals, the first wins."""

logger = logging.getLogger(__name__)


def fit_calibration(lattices: Iterable[Lattice | Failure], reference: Transcripts) -> Calibration:
    """The calibration under which the best paths' right and wrong words are likeliest.

    The lattices should have the weights that it will be used with.
    """
    said, heard, parts = {}, {}, []
    for lattice, text in with_references(lattices, reference):
        arcs = best_arcs(lattice)
        said[lattice.id], heard[lattice.id] = text, result_of(lattice, arcs).text
        parts.append([word_posteriors(lattice, [arcs], scale)[0] for scale in POSTERIOR_SCALES])
    correct, fits = correctness(score(said, heard)), {}
    for scale, posteriors in zip(POSTERIOR_SCALES, np.hstack(parts), strict=True):
        slope, offset = _logistic_fit(log_odds(posteriors), correct).round(4).tolist()
        fit = Calibration(posterior_scale=scale, slope=slope, offset=offset)
        fits[fit] = cross_entropy(fit.confidences(posteriors), correct)
    return min(fits, key=fits.__getitem__)


def with_references(
    lattices: Iterable[Lattice | Failure], reference: Transcripts
) -> Iterator[tuple[Lattice, str]]:
    """Each lattice that has a reference, and its text. There is one, and their ids are distinct."""
    texts, seen, unscored = texts_of(reference), set(), []
    for lattice in without_failures(lattices):
        if (id_ := clean(lattice.id)) in seen:
            raise InputError(f"two lattices have the id {quote(id_)}", "leave one out")
        if id_ in texts:
            seen.add(id_)
            yield lattice, texts[id_]
        else:
            unscored.append(id_)
    if not seen:
        cause = (
            f"no id is in both the reference ({quote_some(list(texts), 2) or 'empty'}) "
            f"and the lattices ({quote_some(unscored, 2) or 'none'})"
        )
        raise InputError(cause, "name the utterances alike")
    if unscored:
        logger.warning(f"no reference, so not scored: {quote_some(unscored)}")
    if missing := [id_ for id_ in texts if id_ not in seen]:
        logger.warning(f"no lattice, so not scored: {quote_some(missing)}")


def correctness(report: ErrorReport) -> Bools:
    """Whether each word of the hypotheses is right, in order."""
    edits = (edit for alignment in report.alignments.values() for edit in alignment)
    return np.array([edit.kind == "C" for edit in edits if edit.kind != "D"], bool)


def _logistic_fit(odds: Floats, correct: Bools) -> Floats:
    """A slope and an offset. A unit Gaussian prior at no change keeps them finite on few words."""
    from scipy.optimize import minimize
    from scipy.special import expit

    features = np.column_stack([odds, np.ones(len(odds))]) * np.where(correct, 1, -1)[:, None]
    unchanged = np.array([1.0, 0.0])

    def cost_and_gradient(line: Floats) -> tuple[float, Floats]:
        margins, change = features @ line, line - unchanged
        cost = np.logaddexp(0, -margins).sum() + change @ change / 2
        return cost, change - expit(-margins) @ features

    return minimize(cost_and_gradient, unchanged, jac=True).x
