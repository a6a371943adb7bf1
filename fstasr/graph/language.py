"""G for a graph, in the form that suits the time at which it will be composed."""

import logging
from collections.abc import Sequence

import numpy as np

from fstasr.errors import BudgetError
from fstasr.fst import optimise
from fstasr.fst.algebra import project_input
from fstasr.fst.arrays import EPSILON, ArrayFst, make_arcs
from fstasr.fst.backoff import BackoffFst
from fstasr.grammar.model import Grammar
from fstasr.graph.opening import NEW_WORD_COST
from fstasr.graph.options import CompileOptions
from fstasr.lm.acceptor import backoff_fst
from fstasr.lm.model import NgramModel

logger = logging.getLogger(__name__)

SMALL_G_ARCS = 20_000
"""A G of up to this many arcs, with any back-off spelled out, is composed ahead by default."""
MAX_EXACT_ARCS = 1_000_000
"""The most arcs that back-off is spelled out to, when composing ahead."""


def language_fst(
    language: Grammar | NgramModel, words: Sequence[str], options: CompileOptions
) -> ArrayFst | BackoffFst:
    """A plain acceptor to compose ahead, or one with back-off to leave to the search.

    `words` has the word of each label. For a grammar, they are its own, in its order.
    """
    if isinstance(language, NgramModel):
        return _of_lm(language, words, options)
    g = optimise.bypass_epsilons(project_input(language.fst))
    if _is_for_search(len(g.arcs), options):
        without_epsilons = optimise.remove_epsilons(g, max_arcs=options.max_arcs)
        if without_epsilons is not None:
            deterministic = determinised(without_epsilons, options)
            if deterministic is not None:
                return BackoffFst.never_backing_off(deterministic.sorted())
        if options.compose == "search":
            step = "removing epsilons from" if without_epsilons is None else "determinising"
            path = language.files[0] if language.files else None
            remedy = "make it less ambiguous" if options.extensible else "use --compose ahead"
            raise BudgetError(f"{step} G outgrew its budget", remedy, path=path)
    return g


def determinised(g: ArrayFst, options: CompileOptions) -> ArrayFst | None:
    max_states = min(1000 + 4 * g.num_states, options.max_arcs)
    return optimise.determinise_acceptor(g, max_states=max_states)


def _of_lm(lm: NgramModel, words: Sequence[str], options: CompileOptions) -> ArrayFst | BackoffFst:
    labels = np.full(len(lm.words), EPSILON)
    own = words[1 : len(words) - options.extensible]
    labels[lm.word_ids(own)] = 1 + np.arange(len(own))
    g = backoff_fst(lm, labels)
    if options.extensible:
        fst, label = g.fst, len(words) - 1
        arcs = np.insert(fst.arcs, fst.offsets[1], make_arcs(label, label, NEW_WORD_COST, 0))
        offsets = fst.offsets + (np.arange(len(fst.offsets)) > 0)
        return g._replace(fst=fst._replace(offsets=offsets, arcs=arcs))
    exact_arcs = g.fst.num_states * len(words)
    if _is_for_search(exact_arcs, options):
        return g
    if exact_arcs <= MAX_EXACT_ARCS:
        return g.expanded()
    logger.warning(
        "back-off is composed as epsilon arcs, so a path may back off where it should not; "
        "--compose search is exact"
    )
    return g.with_epsilons()


def _is_for_search(arcs: int, options: CompileOptions) -> bool:
    return options.compose == "search" or (options.compose == "auto" and arcs > SMALL_G_ARCS)
