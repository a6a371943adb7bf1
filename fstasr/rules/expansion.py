"""Running rules over every word of a lexicon."""

import logging
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

from fstasr.errors import InputError, quote, quote_some, raise_all
from fstasr.lexicon.dictionary import Lexicon, Pronunciation, unchecked_lexicon
from fstasr.rules.cascade import Cascade, Step, ranked
from fstasr.rules.machine import Machine
from fstasr.rules.marks import Marker
from fstasr.rules.patterns import WORD, Form, Rule

logger = logging.getLogger(__name__)

Scale: TypeAlias = Literal["sum", "max"]

NEGLIGIBLE = 1e-3
"""A derivation is given up once it is less likely than this share of `min_probability`."""


class Expansion(NamedTuple):
    """A lexicon with the variants that rules make of its words, each spoken alone."""

    lexicon: Lexicon
    firings: dict[Rule, int]
    """The number of pronunciations of the original that each rule can change."""
    unused: tuple[Rule, ...]
    """The rules that change nothing, even where words meet."""


def never_fires(rule: Rule) -> str:
    """The warning for an unused rule."""
    return f"{rule.path}:{rule.line}: the rule {quote(rule.name)} never fires"


def openings(lexicon: Lexicon, marker: Marker) -> dict[str, list[Form]]:
    """The opening of each pronunciation. Each phone that is at fault is reported once."""
    found: dict[str, list[Form]] = {}
    problems: dict[str, InputError] = {}
    for word, alternatives in lexicon.items():
        found[word] = []
        for phones, _, line in alternatives:
            try:
                found[word].append(marker.opening(word, phones))
            except InputError as error:
                error.path, error.line = lexicon.path, line or None
                problems.setdefault(error.cause.split()[0], error)
    raise_all(list(problems.values()))
    return found


def expand(
    cascade: Cascade,
    marker: Marker,
    lexicon: Lexicon,
    *,
    min_probability: float,
    max_variants: int | None,
    scale: Scale,
) -> Expansion:
    _check_options(min_probability, max_variants, scale)
    opened, floor = openings(lexicon, marker), NEGLIGIBLE * min_probability
    firings = {machine.rule: 0 for machine in cascade.machines}
    entries, silenced = dict(lexicon.items()), []
    for word, alternatives in entries.items():
        total = sum([spoken.probability for spoken in alternatives])
        forms = []
        for spoken, opening in zip(alternatives, opened[word], strict=True):
            steps: list[Step] = []
            outputs = cascade.run((*opening, WORD), floor=floor, steps=steps)
            forms += [(form, p * spoken.probability / total) for form, p in outputs.items()]
            for rule in {step.rule for step in steps if step.applied}:
                firings[rule] += 1
        if variants := [(phones, p) for phones, p in ranked(forms) if phones]:
            entries[word] = _pruned(variants, min_probability, max_variants, scale)
        else:
            silenced.append(word)
    if silenced:
        logger.warning(f"the rules leave no variant of {quote_some(silenced)}, so those are kept")
    expanded = unchecked_lexicon(entries, lexicon.path)
    idle = [rule for rule, count in firings.items() if not count]
    return Expansion(expanded, firings, unused(cascade.machines, idle, opened))


def unused(
    machines: Sequence[Machine], suspects: Sequence[Rule], opened: dict[str, list[Form]]
) -> tuple[Rule, ...]:
    """Those of the suspects that change nothing in any sequence of the words."""
    if not (suspects and opened):
        return tuple(suspects)
    from fstasr.rules.analysis import never_firing  # imports pynini

    idle = never_firing(machines, suspects, [form for forms in opened.values() for form in forms])
    return tuple(rule for rule in suspects if rule in idle)


def _pruned(
    variants: list[tuple[tuple[str, ...], float]],
    min_probability: float,
    max_variants: int | None,
    scale: Scale,
) -> tuple[Pronunciation, ...]:
    kept = [variant for variant in variants[1:max_variants] if variant[1] >= min_probability]
    if not kept:
        return (Pronunciation(variants[0][0]),)
    kept.insert(0, variants[0])
    total = sum([p for _, p in kept]) if scale == "sum" else kept[0][1]
    return tuple([Pronunciation(phones, float(f"{p / total:.6g}")) for phones, p in kept])


def _check_options(min_probability: float, max_variants: int | None, scale: Scale) -> None:
    if not 0 <= min_probability <= 1:
        raise InputError(f"min-probability is {min_probability}", "give one from 0 to 1")
    if max_variants is not None and max_variants < 1:
        raise InputError(f"max-variants is {max_variants}", "allow at least 1")
    if scale not in ("sum", "max"):
        raise InputError(f"there is no scale {scale!r}", 'choose "sum" or "max"')
