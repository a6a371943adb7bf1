"""Composing, applying and comparing sources, where what one means depends on the others."""

import logging
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from fstasr.errors import InputError, quote, quote_some, suggestion
from fstasr.fst.cascade import compose
from fstasr.fst.equivalence import Comparison
from fstasr.fst.escaping import split_symbols
from fstasr.fst.paths import check_count
from fstasr.fst.transducer import (
    MAX_COMPOSED_ARCS,
    MAX_FOLLOWED_ARCS,
    Drawable,
    FstPath,
    Transducer,
)
from fstasr.lexicon.dictionary import Lexicon
from fstasr.rules.files import read_rules
from fstasr.rules.model import Rules
from fstasr.rules.tree_rules import TreeRules
from fstasr.workbench import phonology
from fstasr.workbench.operands import Operand, Source, operands, transducer_of

logger = logging.getLogger(__name__)

_OTHER_PHONE = "<other>"


def compose_fsts(*sources: Source, max_arcs: int = MAX_COMPOSED_ARCS, **options: Any) -> Transducer:
    """Feed each source's output to the next. If nothing gets through, `NoPathError` says why.

    Rules before a lexicon run backwards, from surface phones. Sources and options are as for
    `load_fst`, but symbol tables name only the two outer tapes.
    """
    if len(sources) < 2:
        raise InputError("there is nothing to compose", "name two sources or more")
    chain = operands(sources, options)
    chain[1:] = [operand.with_options(input_symbols=None) for operand in chain[1:]]
    chain[:-1] = [operand.with_options(output_symbols=None) for operand in chain[:-1]]
    names, things = zip(*_read(chain), strict=True)

    # From the right, since a grammar soon makes the rest small.
    result: Transducer | None = None
    for place in reversed(range(len(things))):
        thing, before, after = things[place], things[:place][-1:], things[place + 1 : place + 2]
        wanted = [] if result is None else result.symbols("input")
        if isinstance(thing, Lexicon):
            words = _known_words(thing, wanted, names[place]) or thing
            if before and isinstance(before[0], Rules | TreeRules):
                upper = phonology.underlying_lexicon(before[0], thing, words)
            else:
                upper = thing.transducer()
        elif isinstance(thing, Rules | TreeRules) and after and isinstance(after[0], Lexicon):
            upper = phonology.before_lexicon(thing, wanted, max_arcs=max_arcs)
        elif isinstance(thing, TreeRules):
            raise _needs_lexicon(names[place])
        elif isinstance(thing, Rules):
            for feeder in before:
                wanted += transducer_of(feeder, chain[0].options).symbols("output")
            upper = phonology.forwards(thing, transducer_of(thing, chain[0].options, wanted))
        else:
            upper = transducer_of(thing, chain[0].options)
        both = names[place], " with ".join(names[place + 1 :])
        result = upper if result is None else compose(upper, result, max_arcs=max_arcs, names=both)
    assert result is not None
    return result


def apply_fst(
    source: Source,
    symbols: str | Sequence[str],
    *,
    invert: bool = False,
    n: int = 10,
    **options: Any,
) -> list[FstPath]:
    """The `n` cheapest outputs for an input. If it has none, `NoPathError` says why.

    `invert` goes from the output tape to the input tape. Rules act as in `Rules.apply`.
    """
    check_count(n)
    (operand,) = operands([source], options)
    thing, string = operand.read(), split_symbols(symbols)
    if isinstance(thing, TreeRules):
        if invert:
            raise _needs_lexicon(operand.name)
        return phonology.tree_outputs(thing, string, n)
    if isinstance(thing, Rules) and not invert:
        return phonology.surface_forms(thing, string)[:n]
    transducer = transducer_of(thing, operand.options, string)
    if isinstance(thing, Rules):
        return phonology.underlying_forms(thing, transducer, string, n)
    return (transducer.invert() if invert else transducer).apply(string, n=n)


def compare_fsts(
    first: Source,
    second: Source,
    *,
    unweighted: bool = False,
    max_arcs: int = MAX_FOLLOWED_ARCS,
    **options: Any,
) -> Comparison:
    """`Transducer.equivalent` of two sources. Rules are built over the phones of both."""
    pair = operands([first, second], options)
    things, settings = [operand.read() for operand in pair], pair[0].options
    marks = [set(thing.marks) for thing in things if isinstance(thing, Rules)]
    if len(marks) == 2 and any(marks):
        remedy = "compose each with a lexicon, and compare the results"
        if marks[0] != marks[1]:
            cause = "not decided: these rules read different word lists, syllables or stress"
            raise InputError(cause, remedy)
        logger.warning(f"word lists and syllabifiers are not compared; for that, {remedy}")
    a, b = (transducer_of(thing, settings) for thing in things)
    if any(isinstance(thing, Rules) for thing in things):
        phones = [*a.symbols("input"), *b.symbols("input")]
        if all(isinstance(t, Rules) and not t.inventory.name for t in things):
            phones += [] if settings.alphabet else [_OTHER_PHONE]
        a, b = (transducer_of(thing, settings, phones) for thing in things)
    return a.equivalent(b, unweighted=unweighted, max_arcs=max_arcs)


def _read(chain: Sequence[Operand]) -> list[tuple[str, Drawable]]:
    """Each operand's name and content. Neighbouring rule files are one cascade, in their order."""
    found: list[tuple[str, Drawable]] = []
    for is_rules, group in groupby(chain, lambda operand: operand.kind == "rules"):
        run = list(group)
        paths = [operand.source for operand in run if not isinstance(operand.source, Drawable)]
        if not is_rules or len(run) == 1:
            found += [(operand.name, operand.read()) for operand in run]
        elif len(paths) == len(run):
            found.append((" with ".join(map(str, paths)), read_rules(*paths)))
        else:
            raise InputError("rules must be one cascade", "give all their files to read_rules")
    return found


def _needs_lexicon(name: str) -> InputError:
    cause = f"{name} reads the syllables of whole pronunciations"
    return InputError(cause, "compose the trees with a lexicon, in that order, and use the result")


def _known_words(lexicon: Lexicon, wanted: Sequence[str], name: str) -> list[str]:
    """The wanted words that the lexicon has. If it has none, the empty composition will say so."""
    known = [word for word in wanted if word in lexicon]
    if known and (missing := [word for word in wanted if word not in lexicon]):
        near = suggestion(missing[0], lexicon, "")
        hint = f"; for {quote(missing[0])}, {near}" if near else ""
        logger.warning(f"{name} lacks {quote_some(missing)}, so their paths are lost{hint}")
    return known
