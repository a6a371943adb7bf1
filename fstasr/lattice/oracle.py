"""The path of a lattice that is nearest to what was said."""

import numpy as np

from fstasr.evaluation.word_errors import SCLITE_FOLDING, score
from fstasr.jit import kernel
from fstasr.lattice.distances import require_table
from fstasr.lattice.lattice import Lattice
from fstasr.lattice.paths import nbest_arcs, result_of, results_of
from fstasr.lattice.results import Result
from fstasr.textfile import clean
from fstasr.types import Floats, Ints

_NO_WORD, _UNSAID, _DELETION = -1, -2, -1
_GAP_ERROR = float(1 << 20)
_SUBSTITUTION_ERROR = _GAP_ERROR + 1
"""Of alignments with as many errors, scoring prefers the one with fewest substitutions."""


def oracle_result(
    lattice: Lattice, reference: str, *, nbest: int | None, case_sensitive: bool
) -> Result:
    if nbest is None:
        return result_of(lattice, oracle_arcs(lattice, reference, case_sensitive=case_sensitive))
    results = results_of(lattice, nbest_arcs(lattice, nbest))
    texts = {str(rank): result.text for rank, result in enumerate(results)}
    report = score(dict.fromkeys(texts, reference), texts, case_sensitive=case_sensitive)
    errors = [sum(edit.kind != "C" for edit in edits) for edits in report.alignments.values()]
    return results[np.argmin(errors)]


def oracle_arcs(lattice: Lattice, reference: str, *, case_sensitive: bool) -> Ints:
    """The path with fewest errors, then fewest substitutions, then least cost."""
    folding = {} if case_sensitive else SCLITE_FOLDING
    numbers: dict[str, int] = {}
    words = clean(reference).translate(folding).split()
    said = np.array([numbers.setdefault(word, len(numbers)) for word in words], np.int64)
    known = np.array([numbers.get(clean(w).translate(folding), _UNSAID) for w in lattice.words])
    heard = np.where(lattice.is_word(), known[lattice.labels], _NO_WORD)
    require_table(lattice, len(said) + 1)
    shape = len(lattice.seconds), len(said) + 1
    arcs, paired = np.full(shape, _DELETION, np.int32), np.zeros(shape, bool)
    sources, targets = lattice.sources.astype(np.int64), lattice.targets.astype(np.int64)
    _fill(sources, targets, heard, lattice.arc_costs(), said, arcs, paired)

    path, node, done = [], shape[0] - 1, len(said)
    while node:
        if (arc := arcs[node, done]) == _DELETION:
            done -= 1
        else:
            path.append(arc)
            node, done = sources[arc], done - int(paired[node, done])
    return np.array(path[::-1])


@kernel
def _fill(
    sources: Ints, targets: Ints, heard: Ints, costs: Floats, said: Ints, arcs: Ints, paired: Ints
) -> None:
    """For each node and count of words said: the best arc into it, and if it took such a word."""
    errors, totals = np.full(arcs.shape, np.inf), np.zeros(arcs.shape)
    for done in range(len(said) + 1):
        errors[0, done] = done * _GAP_ERROR

    def offer(node: int, done: int, error: float, total: float, arc: int, pairs: bool) -> None:
        least = errors[node, done]
        if error < least or (error == least and total < totals[node, done]):
            errors[node, done], totals[node, done] = error, total
            arcs[node, done], paired[node, done] = arc, pairs

    for arc in range(len(sources)):
        source, target, word = sources[arc], targets[arc], heard[arc]
        for done in range(len(said) + 1):
            error, total = errors[source, done], totals[source, done] + costs[arc]
            offer(target, done, error + _GAP_ERROR * (word != _NO_WORD), total, arc, False)
            if done == len(said):
                break
            if word != _NO_WORD:
                error += _SUBSTITUTION_ERROR * (word != said[done])
                offer(target, done + 1, error, total, arc, True)
            error = errors[target, done] + _GAP_ERROR
            offer(target, done + 1, error, totals[target, done], _DELETION, False)
