"""Making a rule from its line: its target and replacement, and its environments."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

from lark import Token, Tree

from fstasr.errors import BudgetError, InputError, quote
from fstasr.rules.lines import Statement
from fstasr.rules.options import WordLists, read_options
from fstasr.rules.pairing import pair
from fstasr.rules.patterns import (
    NOTHING,
    SYLLABLE,
    WORD,
    AllOf,
    AnyOf,
    Case,
    Edge,
    Pattern,
    Phone,
    Rule,
    Series,
    may_be_empty,
    size_of,
    walk,
)
from fstasr.rules.phonology import Phonology
from fstasr.rules.resolver import VARIABLES, Node, Resolver
from fstasr.rules.syntax import parse, span_of

logger = logging.getLogger(__name__)

MAX_ITEMS = 50
MAX_RULE_PARTS = 50_000
"""Of its patterns, with classes spelt out, for each environment and value of its variables."""

_VARIABLE = re.compile(rf"(?<![^\s,\[])[-−–+]?([{VARIABLES}])\s*\w")


def define_rule(statement: Statement, resolver: Resolver, lists: WordLists) -> Rule:
    options = read_options(statement, lists)
    target, arrow, replacement, *rest = parse(statement, "change").children
    assert isinstance(target, Tree)
    assert isinstance(replacement, Tree)
    _check_sides(statement, target, arrow, replacement)
    environments = [node for node in rest if isinstance(node, Tree)] or [Tree("none", [])]
    cases, parts = [], 0
    for environment in environments:
        for values in _assignments(statement, replacement, [target, environment]):
            bound = replace(resolver, variables=values)
            left, right = [bound.pattern(s) for s in environment.children[::2]] or [NOTHING] * 2
            cases.append(Case(left, right, *_change(bound, target.children, replacement.children)))
            if (parts := parts + size_of(cases[-1])) > MAX_RULE_PARTS:
                cause = f"with its classes and variables, it has over {MAX_RULE_PARTS:,} parts"
                raise statement.error("name", cause, "split the rule", BudgetError)
    if options.word_list and cases[0].target[0] == Edge(WORD):
        cause = "a rule for some words only cannot start its target with #, which is in two"
        raise statement.line.error(span_of(target), cause, "move the # into the environment")
    _warn_of_lookalikes(resolver, [target, *(s for e in environments for s in e.children[::2])])
    path, line, _ = statement.line
    return Rule(statement.parts["name"], path, line, *options, tuple(cases))


def _check_sides(statement: Statement, target: Tree[Token], arrow: Node, new: Tree[Token]) -> None:
    for side, where, remedy in (
        (target, "before", "start with the rule's name and a colon, and write 0 to insert"),
        (new, "after", "write 0 to delete"),
    ):
        if not side.children:
            raise statement.line.error(span_of(arrow), f"nothing is {where} the arrow", remedy)
        if len(side.children) > MAX_ITEMS:
            cause = f"more than {MAX_ITEMS} items are {where} the arrow"
            raise statement.line.error(span_of(side), cause, "split the rule", BudgetError)


def _warn_of_lookalikes(resolver: Resolver, sides: Sequence[Any]) -> None:
    """Of symbols that are taken for phones, and would quietly keep the rule from applying."""
    doubts: dict[str, None] = {}
    for side in sides:
        for before, item in pairwise([None, *side.children]):
            if isinstance(item, Tree) and item.data == "repeat":
                item = item.children[0]
            if not isinstance(item, Token) or item in (*resolver.classes, *resolver.extra_phones):
                continue
            if item in ("C", "V"):
                remedy = f'define it above with class {item} = ..., or write "{item}" for the phone'
                doubts[f"there is no class {item}, so it is taken for a phone; {remedy}"] = None
            elif before == WORD and re.fullmatch("[A-Za-z][a-z]{3,}", item):
                remedy = "start a comment with ; or quote the phone"
                doubts[f"{quote(item)} is taken for a phone after a word's edge; {remedy}"] = None
    for doubt in doubts:
        logger.warning(f"{resolver.line.path}:{resolver.line.number}: {doubt}")


def _assignments(
    statement: Statement, replacement: Tree[Token], matched: Sequence[Tree[Token]]
) -> Iterator[dict[str, bool]]:
    """Each way to give values to the Greek variables of one environment and the target."""

    def variables(*trees: Tree[Token]) -> dict[str, Token]:
        bundles = [t for tree in trees for t in tree.scan_values(lambda t: str(t)[0] == "[")]
        return {name: bundle for bundle in bundles for name in _VARIABLE.findall(bundle)}

    bound = variables(*matched)
    for name, bundle in variables(replacement).items():
        if name not in bound:
            remedy = "use it in the target or the environment too"
            raise statement.line.error(span_of(bundle), f"nothing gives {name} a value", remedy)
    for values in product((True, False), repeat=len(bound)):
        yield dict(zip(bound, values, strict=True))


def _change(
    resolver: Resolver, before: Sequence[Node], after: Sequence[Node]
) -> tuple[tuple[Pattern, ...], tuple[Pattern, ...], tuple[tuple[str, ...], ...]]:
    """The target, replacements and insertions of a `Case`."""
    old, new = (tuple(map(resolver.pattern, side)) for side in (before, after))
    _check_change(resolver, before, after, old, new)
    pairs = pair(old, new, Phonology(resolver.inventory))
    replacements: list[Pattern] = [NOTHING] * len(old)
    insertions: list[tuple[str, ...]] = [()] * (len(old) + 1)
    place = 0
    for k, item in enumerate(new):
        if k in pairs and old[pairs[k]] != NOTHING:
            replacements[pairs[k]], place = item, pairs[k] + 1
        elif isinstance(item, Phone):
            place = pairs.get(k, place)
            insertions[place] += (item.symbol,)
        elif item != NOTHING:
            raise resolver.line.error(span_of(after[k]), *_unpaired(item, old, after[k]))
    return old, tuple(replacements), tuple(insertions)


def _check_change(
    resolver: Resolver,
    before: Sequence[Node],
    after: Sequence[Node],
    old: tuple[Pattern, ...],
    new: tuple[Pattern, ...],
) -> None:
    def fault(nodes: Sequence[Node], cause: str, remedy: str) -> InputError:
        return resolver.line.error((span_of(nodes[0])[0], span_of(nodes[-1])[1]), cause, remedy)

    for node, item in zip([*before, *after], old + new, strict=True):
        inner = [pattern for pattern, _ in walk(item)]
        if Edge(SYLLABLE) in inner:
            cause = "a rule cannot rewrite the edge of a syllable"
            raise fault([node], cause, "put the . in its environment")
        if Edge(WORD) in inner[1:]:
            cause = "a # here might change the number of words"
            raise fault([node], cause, "write it outside all brackets, on both sides of the arrow")
    if (had := old.count(Edge(WORD))) != (has := new.count(Edge(WORD))):
        cause = f"the target has {had} # and the replacement has {has}"
        raise fault(after, cause, "keep every word boundary, as in D # Y -> JH #")
    if may_be_empty(Series(old)) and set(old) != {NOTHING}:
        remedy = "make some of it required, or write 0 alone to insert"
        raise fault(before, "the target may match nothing at all", remedy)
    if set(old + new) == {NOTHING}:
        raise fault(after, "the rule turns nothing into nothing", 'write "0" for a phone called 0')


def _unpaired(item: Pattern, old: Sequence[Pattern], node: Node) -> tuple[str, str]:
    """The cause and remedy for an item of a replacement that stands for nothing in the target."""
    if isinstance(item, AllOf):
        cause = "these features do not say how to change a phone of the target"
        return cause, "give single features, such as [+voice], for one phone of the target"
    if not isinstance(item, AnyOf):
        return "a replacement must be definite", "write phones, a set, features or 0"
    phone = f', or write "{node}" for the phone' if isinstance(node, Token) else ""
    sizes = [len(other.members) for other in old if isinstance(other, AnyOf)]
    if sizes and len(item.members) not in sizes:
        cause = f"this set has {len(item.members)} members, but that of the target has {sizes[0]}"
        return cause, f"sets map in order, so make them the same size{phone}"
    remedy = f"map a set of single phones to it, or write one optional rule for each member{phone}"
    return "no set of the target maps to this one", remedy
