"""Rules as operands. Their transducer reads `# word # word #` with marks, and users do not."""

import logging
import math
from collections.abc import Iterable, Sequence
from itertools import groupby, islice

import numpy as np

from fstasr.fst.algebra import label_map
from fstasr.fst.arrays import EPSILON, ArrayFst, make_arcs
from fstasr.fst.cascade import apply, join
from fstasr.fst.escaping import quote_string
from fstasr.fst.paths import paths_by_cost
from fstasr.fst.transducer import FstPath, NoPathError, Transducer
from fstasr.lexicon.dictionary import Lexicon
from fstasr.lexicon.loop import word_loop
from fstasr.rules.model import Rules
from fstasr.rules.patterns import WORD
from fstasr.rules.rewriter import Rewriter
from fstasr.rules.tree_rules import TreeRules

logger = logging.getLogger(__name__)

_SPARE_CANDIDATES = 500


def underlying_lexicon(rules: Rewriter, lexicon: Lexicon, words: Iterable[str]) -> Transducer:
    """L for some words, each as the rules read it, with its closing boundary."""
    return word_loop(
        (word, (*rules.underlying(word, phones), WORD), probability)
        for word in words
        for phones, probability, _ in lexicon[word]
    )


def before_lexicon(rules: Rewriter, phones: Sequence[str], *, max_arcs: int) -> Transducer:
    """R, from surface phones as `Rules.apply` writes them to what `underlying_lexicon` reads."""
    cascade = rules.transducer(phones, max_arcs=max_arcs)
    return _framed(cascade, adds_closing=False).invert()


def forwards(rules: Rules, cascade: Transducer) -> Transducer:
    """The rules' transducer, less the outer boundaries on both tapes."""
    if rules.marks:
        logger.warning("only a lexicon gives these rules the syllables, stress or words they read")
    return _framed(cascade, adds_closing=True)


def surface_forms(rules: Rules, phones: Sequence[str]) -> list[FstPath]:
    """What `Rules.apply` gives, which sums the derivations of each output."""
    return [FstPath(tuple(phones), out, math.log(1 / p)) for out, p, _ in rules.apply(phones)]


def tree_outputs(rules: TreeRules, phones: Sequence[str], n: int) -> list[FstPath]:
    """What trees make of some pronunciations with `#` between, each at its cheapest."""
    read: list[str] = []
    for is_boundary, symbols in groupby(phones, WORD.__eq__):
        run = tuple(symbols)
        read += run if is_boundary else rules.underlying("", run)
    paths = _framed(rules.transducer(read), adds_closing=True).apply(read, n=n)
    return [path._replace(input=tuple(phones)) for path in paths]


def underlying_forms(
    rules: Rules, cascade: Transducer, surface: Sequence[str], n: int
) -> list[FstPath]:
    """The inputs that `Rules.apply` turns into `surface`, at the costs that it gives.

    The transducer would put marks anywhere, so it only proposes, and each form is run forwards.
    """
    unmarked = ["" if symbol in rules.marks else symbol for symbol in cascade.inputs]
    ilabels = label_map(unmarked, cascade.inputs)[cascade.fst.arcs["ilabel"]]
    loose = Transducer(cascade.fst.with_arcs(ilabel=ilabels), cascade.inputs, cascade.outputs)
    candidates = apply(_framed(loose, adds_closing=True).invert(), surface)
    forms = (candidates.named(*path).output for path in paths_by_cost(candidates.fst))
    confirmed = (
        FstPath(path.output, path.input, path.cost)
        for form in islice(forms, n + _SPARE_CANDIDATES)
        for path in surface_forms(rules, form)
        if path.output == tuple(surface)
    )
    if found := sorted(islice(confirmed, n), key=lambda path: path.cost):
        return found
    raise NoPathError(f"found no input that the rules turn into {quote_string(surface)}")


def _framed(cascade: Transducer, *, adds_closing: bool) -> Transducer:
    stripping = _boundaries(cascade.outputs, closing=True).invert()
    return join(join(_boundaries(cascade.inputs, closing=adds_closing), cascade), stripping)


def _boundaries(symbols: Sequence[str], *, closing: bool) -> Transducer:
    """Copies its input after a boundary, and with `closing`, before another."""
    labels, boundary = np.arange(1, len(symbols)), symbols.index(WORD)
    arcs = np.append(make_arcs(EPSILON, boundary, 0.0, [1, 2]), make_arcs(labels, labels, 0.0, 1))
    final_costs = [np.inf, np.inf, 0] if closing else [np.inf, 0, np.inf]
    fst = ArrayFst.build(0, [0, 1, *[1] * len(labels)], arcs, final_costs)
    return Transducer(fst, symbols, symbols)
