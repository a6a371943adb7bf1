"""The surface of a graph: the phones that reach the acoustic model, and R, which leads to them."""

from collections.abc import Iterable

import numpy as np
import pynini

from fstasr.builtin import EN_US, locate
from fstasr.errors import InputError, quote, quote_some, raise_all, suggestion
from fstasr.fst.algebra import label_map
from fstasr.fst.arrays import EPSILON, ArrayFst, make_arcs
from fstasr.fst.convert import from_pynini, to_pynini
from fstasr.fst.transducer import Transducer
from fstasr.graph.hmms import HmmSet
from fstasr.graph.vocabulary import Spoken, Vocabulary
from fstasr.lexicon.dictionary import Lexicon
from fstasr.lexicon.matching import match_phone
from fstasr.lexicon.transducer import BOUNDARY, BOUNDARY_SYMBOL, FIRST_PHONE
from fstasr.rules.rewriter import Rewriter
from fstasr.types import Ints, StrPath


def match_phones(
    phones: Iterable[str], hmms: HmmSet, spoken: Spoken, lexicon: Lexicon, rules: Rewriter | None
) -> dict[str, str]:
    """The model's name for each phone. One that it lacks is traced to a word or to a rule."""
    matches = {phone: match_phone(phone, hmms.phones) or "" for phone in phones}
    missing = {phone for phone, match in matches.items() if not match}
    origins: dict[str, tuple[str, StrPath | None, int | None]] = {}
    for word, pronunciations in spoken.items() if missing else ():
        for pronunciation in pronunciations:
            for phone in missing.intersection(pronunciation.phones):
                origins.setdefault(phone, (f"in {quote(word)}", lexicon.path, pronunciation.line))
    if origins and lexicon.path == str(locate(EN_US, "lexicon")):  # not the user's to mend
        lacking = quote_some(sorted(origins))
        cause = f"the acoustic model lacks phones of the en-us lexicon: {lacking}"
        raise InputError(cause, "give the --lexicon that the model was trained with")
    for phone in sorted(missing - origins.keys()):
        name, path, line = (rules and rules.origin_of(phone)) or ("?", None, None)
        origins[phone] = f"which rule {quote(name)} writes", path, line

    problems: list[InputError] = []
    for phone, (source, file, line) in origins.items():
        cause = f"the acoustic model has no phone {quote(phone)}, {source}"
        remedy = f"its phones are {' '.join(hmms.phones)}"
        if problems:
            remedy = suggestion(phone, hmms.phones, "use one that it has")
        problems.append(InputError(cause, remedy, path=file, line=line))
    raise_all(problems)
    return matches


def rules_fst(rules: Rewriter, vocabulary: Vocabulary, *, max_arcs: int) -> Transducer:
    """R, from surface phones to L's input, with the same layout of labels on both tapes.

    A filler interrupts the rules: each stretch of words between fillers is an input of its own.
    """
    cascade = rules.transducer(vocabulary.phones, max_arcs=max_arcs)
    fillers = vocabulary.symbols[FIRST_PHONE + len(vocabulary.phones) :]
    phones = sorted(set(cascade.outputs) - {"", BOUNDARY_SYMBOL})
    surface = ("", BOUNDARY_SYMBOL, *phones, *fillers)

    arcs = cascade.fst.arcs
    inputs = label_map(cascade.outputs, surface)[arcs["olabel"]]
    outputs = label_map(cascade.inputs, vocabulary.symbols)[arcs["ilabel"]]
    inverse = cascade.fst.with_arcs(ilabel=inputs, olabel=outputs)
    inverse = inverse.keeping(outputs < len(vocabulary.symbols))
    stretch = _after_first_boundary(inverse, len(surface), len(vocabulary.symbols))
    pairs = label_map(fillers, surface), label_map(fillers, vocabulary.symbols)
    return Transducer(_between_fillers(stretch, *pairs), surface, vocabulary.symbols)


def _after_first_boundary(fst: ArrayFst, inputs: int, outputs: int) -> ArrayFst:
    """Rules see a boundary before the first word, where L writes none."""

    def edge(first: tuple[int, int], labels: int) -> pynini.Fst:
        rest = np.arange(1, labels)
        arcs = np.concatenate([make_arcs(*first, 0, 1), make_arcs(rest, rest, 0, 1)])
        return to_pynini(ArrayFst.build(0, np.append(0, np.ones_like(rest)), arcs, [np.inf, 0]))

    adding, dropping = edge((EPSILON, BOUNDARY), inputs), edge((BOUNDARY, EPSILON), outputs)
    composed = pynini.compose(adding.arcsort("olabel"), pynini.compose(to_pynini(fst), dropping))
    return from_pynini(composed.rmepsilon())


def _between_fillers(stretch: ArrayFst, inputs: Ints, outputs: Ints) -> ArrayFst:
    """Any number of fillers, each followed by a boundary, with at most one stretch in each gap."""
    pause, in_filler = stretch.num_states, stretch.num_states + 1
    final_costs = np.append(stretch.final_costs, [0, np.inf])
    ends = np.flatnonzero(np.isfinite(final_costs))
    opening = stretch.arcs[stretch.sources() == stretch.start]
    parts = [
        (stretch.sources(), stretch.arcs),
        (np.full(len(opening), pause), opening),
        (ends.repeat(len(inputs)), make_arcs(inputs, outputs, final_costs[ends, None], in_filler)),
        ([in_filler], make_arcs(BOUNDARY, BOUNDARY, 0, pause)),
    ]
    sources, arcs = map(np.concatenate, zip(*parts, strict=True))
    return ArrayFst.build(pause, sources, arcs, final_costs)
