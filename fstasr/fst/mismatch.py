"""Saying why nothing that one transducer writes is read by another."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from fstasr.errors import quote, quote_some, suggestion
from fstasr.fst import algebra
from fstasr.fst.arrays import EPSILON, ArrayFst
from fstasr.fst.distances import least_costs
from fstasr.fst.escaping import quote_string
from fstasr.fst.paths import shortest_input
from fstasr.fst.product import product
from fstasr.fst.symbols import without_stress
from fstasr.fst.transducer import MAX_COMPOSED_ARCS, NoPathError, Transducer

_MAX_LISTED = 8
_MANY = 100  # a lexicon has this many words that its grammar lacks, and no fault in that
_LIKENESSES: dict[str, Callable[[str], str]] = {
    "case": str.casefold,
    "a stress digit": without_stress,
    "case and a stress digit": lambda symbol: without_stress(symbol).casefold(),
}


class _Parting(NamedTuple):
    """The furthest that two sides get together, and what each offers there. "" is the end."""

    prefix: list[str]
    written: list[str]
    read: list[str]


def empty_composition(
    upper: Transducer, lower: Transducer, names: tuple[str, str], *, max_arcs: int
) -> NoPathError:
    first, second = names
    upper, lower = _trimmed(upper), _trimmed(lower)
    for name, operand in (first, upper), (second, lower):
        if operand.fst.start < 0:
            return NoPathError(f"the composition is empty, because {name} has no path at all")
    written, read = upper.symbols("output"), lower.symbols("input")
    unread, unwritten = _without(written, read), _without(read, written)
    facts = []
    if written and read and len(unread) == len(written):
        facts.append(f"{first} writes {quote_some(written)}")
        facts.append(f"{second} reads {quote_some(read)}")
    else:
        parting = _parting(upper, lower, max_arcs)
        place = f"after {quote_string(parting.prefix)}" if parting.prefix else "at the start"
        facts.append(f"{place}, {first} can {_offer('write', parting.written)}")
        facts.append(f"there, {second} can {_offer('read', parting.read)}")
        if 0 < len(unread) < _MANY:
            facts.append(f"{first} writes {quote_some(unread)}, which {second} never reads")
        if 0 < len(unwritten) < _MANY:
            facts.append(f"{second} reads {quote_some(unwritten)}, which {first} never writes")
    strangers, known = (unread, read) if len(unread) <= len(unwritten) else (unwritten, written)
    hint = _likeness(strangers, known) or _swap(upper, lower, names) or _nearest(strangers, known)
    cause = f"the composition is empty: {second} reads nothing that {first} writes"
    return NoPathError(cause, excerpt=_indented([*facts, hint]))


def rejection(string: Sequence[str], acceptor: Transducer, transducer: Transducer) -> NoPathError:
    """Why the transducer does not read a string, which `acceptor` holds."""
    transducer = _trimmed(transducer)
    if transducer.fst.start < 0:
        return NoPathError("the transducer has no path at all")
    prefix, _, offered = _parting(acceptor, transducer, MAX_COMPOSED_ARCS)
    cause = "the input ends too soon"
    if len(prefix) < len(string):
        cause = f"the input fails at symbol {len(prefix) + 1}, {quote(string[len(prefix)])}"
    place = f"after {quote_string(prefix)}" if prefix else "at the start"
    facts = [f"{place}, the transducer can {_offer('read', offered)}"]
    known = transducer.symbols("input")
    if strangers := _without(acceptor.inputs[1:], known):
        facts.append(f"it never reads {quote_some(strangers)}")
        if not _without(string, transducer.symbols("output")):
            facts.append("the input fits its other tape, so try the other direction (--invert)")
        else:
            facts.append(_likeness(strangers, known) or _nearest(strangers, known))
    return NoPathError(cause, excerpt=_indented(facts))


def _parting(upper: Transducer, lower: Transducer, max_arcs: int) -> _Parting:
    """Both must be trim. Among cycles, a place is as far as the shortest way to it."""
    symbols = tuple(dict.fromkeys([*lower.inputs, *upper.outputs]))
    labels = algebra.label_map(upper.outputs, symbols)[upper.fst.arcs["olabel"]]
    above = upper.fst.with_arcs(ilabel=labels, olabel=labels)
    below = algebra.project_input(lower.fst)
    both = product(above, below, max_arcs=max_arcs)
    lengths = (both.arcs["ilabel"] != EPSILON).astype(float)
    initial = algebra.ending_at(both, both.start).final_costs
    depths = least_costs(both.sources(), both.arcs["target"], lengths, initial)
    assert depths is not None
    prefix = shortest_input(algebra.ending_at(both, int(depths.argmax())))

    def offers(fst: ArrayFst) -> list[str]:
        return [symbols[label] for label in _next_labels(fst, prefix)]

    return _Parting([symbols[label] for label in prefix], offers(above), offers(below))


def _next_labels(acceptor: ArrayFst, prefix: Sequence[int]) -> list[int]:
    """The labels that can follow a prefix, with epsilon for the end."""
    # The prefix, and then any one label that the acceptor has.
    anything, end = algebra.input_labels(acceptor), len(prefix)
    chain = algebra.string(prefix)
    fan = algebra.string(anything.tolist()).arcs
    fan["target"] = end + 1
    sources = np.concatenate([chain.sources(), np.full(len(fan), end)])
    chain = chain.with_arcs(ilabel=EPSILON)
    probe = ArrayFst.build(0, sources, np.append(chain.arcs, fan), [*chain.final_costs, np.inf])
    reached = product(probe, acceptor, max_arcs=1 << 31)
    ends = [EPSILON] if np.isfinite(reached.final_costs).any() else []
    return [*ends, *algebra.input_labels(reached).tolist()]


def _offer(verb: str, symbols: Sequence[str]) -> str:
    proper = sorted(filter(None, symbols))
    if not proper:
        return "only end"
    return f"{verb} {quote_some(proper, _MAX_LISTED)}" + (", or end" if "" in symbols else "")


def _likeness(strangers: Sequence[str], known: Sequence[str]) -> str:
    for difference, simplify in _LIKENESSES.items():
        simplified = {simplify(symbol): symbol for symbol in known}
        for stranger in strangers:
            if twin := simplified.get(simplify(stranger)):
                return f"{quote(stranger)} and {quote(twin)} differ only in {difference}"
    return ""


def _nearest(strangers: Sequence[str], known: Sequence[str]) -> str:
    for stranger in strangers[:3]:
        if near := suggestion(stranger, known, ""):
            return f"for {quote(stranger)}, {near}"
    return ""


def _swap(upper: Transducer, lower: Transducer, names: tuple[str, str]) -> str:
    """Advice, if two other tapes have more in common than the two that meet."""
    a_in, a_out = set(upper.symbols("input")), set(upper.symbols("output"))
    b_in, b_out = set(lower.symbols("input")), set(lower.symbols("output"))
    advice = {
        "": a_out & b_in,
        f"{names[1]} writes what {names[0]} reads, so swap the two": a_in & b_out,
        f"the input tape of {names[0]} fits, so invert it": a_in & b_in,
        f"the output tape of {names[1]} fits, so invert it": a_out & b_out,
    }
    return max(advice, key=lambda text: len(advice[text]))


def _trimmed(transducer: Transducer) -> Transducer:
    return Transducer(algebra.trim(transducer.fst), transducer.inputs, transducer.outputs)


def _without(symbols: Sequence[str], others: Collection[str]) -> list[str]:
    others = set(others)
    return [symbol for symbol in symbols if symbol not in others]


def _indented(lines: Sequence[str]) -> str:
    return "\n".join(f"  {line}" for line in lines if line)
