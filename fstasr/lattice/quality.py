"""How good some lattices are, given what was said."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from fstasr.evaluation.confidence import normalised_cross_entropy
from fstasr.evaluation.word_errors import ErrorReport, Transcripts, score
from fstasr.lattice.calibration import correctness, with_references
from fstasr.lattice.lattice import Lattice
from fstasr.lattice.results import Failure, Result
from fstasr.lattice.weights import Weighting


@dataclass(frozen=True, kw_only=True)
class LatticeReport:
    """Figures for the utterances that have both a lattice and a reference."""

    best: ErrorReport
    oracle: ErrorReport
    oracle_paths: Mapping[str, Result]
    word_arcs: int
    nce: float | None
    """The normalised cross-entropy of the best paths' confidences: 1 is perfect, and 0 is no
    better than a constant. None unless some words are right and some wrong."""

    @property
    def inclusion(self) -> float:
        """The percentage of utterances whose oracle path has no error."""
        return 100 - 100 * self.oracle.sentence_errors / self.oracle.sentences

    @property
    def density(self) -> float | None:
        """Word arcs for each word of the reference, if it has any."""
        return self.word_arcs / self.oracle.words if self.oracle.words else None


def score_lattices(
    lattices: Iterable[Lattice | Failure],
    reference: Transcripts,
    *,
    nbest: int | None = None,
    weights: Weighting = None,
    case_sensitive: bool = False,
) -> LatticeReport:
    """Score each lattice's best path, and its path with the fewest errors (of the `nbest` best)."""
    texts, best, nearest, word_arcs = {}, {}, {}, 0
    for lattice, text in with_references(lattices, reference):
        texts[lattice.id], best[lattice.id] = text, lattice.best(weights=weights)
        weighted = lattice.reweighted(weights)
        nearest[lattice.id] = weighted.oracle(text, nbest=nbest, case_sensitive=case_sensitive)
        word_arcs += int(lattice.is_word().sum())

    def errors(results: Mapping[str, Result]) -> ErrorReport:
        heard = {id_: result.text for id_, result in results.items()}
        return score(texts, heard, case_sensitive=case_sensitive)

    report = errors(best)
    confidences = np.array([word.confidence for each in best.values() for word in each.words])
    nce = normalised_cross_entropy(confidences, correctness(report))
    return LatticeReport(
        best=report, oracle=errors(nearest), oracle_paths=nearest, word_arcs=word_arcs, nce=nce
    )
