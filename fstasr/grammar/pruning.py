"""Finding and removing the parts of rules that can match nothing."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from fstasr.errors import InputError
from fstasr.grammar.expressions import (
    Choice,
    Document,
    Expression,
    Reference,
    Repeat,
    Rule,
    Series,
    reachable,
    walk,
)


def prune(root: Rule, rules: list[Rule]) -> None:
    """Rewrite `rules`, which are all that `root` reaches, so that it reaches no dead end.

    What remains keeps its costs. It is an error if nothing remains.
    """
    live = _live_nodes(rules)
    if root.body not in live:
        raise _nothing_matches(root, live)
    for rule in rules:
        if rule.body in live:
            rule.body = _pruned(rule.body, live)


def idle_rules(document: Document, chosen: str | None) -> list[InputError]:
    """Warnings about the rules of the main file that match nothing, or that nothing uses."""
    rules = list(document.rules.values())
    entries = [r for r in rules if r.public or r is document.root or r.name == chosen]
    used, live = set(reachable(*entries)), _live_nodes(reachable(*rules))
    warnings = []
    for rule in rules:
        if rule.body not in live:
            remedy = "it is empty, needs a rule that is, or never stops recurring"
            warnings.append(rule.error("matches nothing", remedy))
        if entries and rule not in used:
            warnings.append(rule.error("is never used", "refer to it, make it public or remove it"))
    return warnings


def _needs(node: Expression) -> tuple[int, Iterable[Expression]]:
    """A node can match something if this many of these others can."""
    match node:
        case Series(items):
            return len(items), items
        case Choice(items, costs):
            return 1, (item for item, cost in zip(items, costs, strict=True) if cost < math.inf)
        case Repeat(item, least) if least:
            return 1, [item]
        case Reference():
            return 1, [node.rule.body]
    return 0, ()


def _live_nodes(rules: list[Rule]) -> set[Expression]:
    """The nodes that can match something, found in linear time by counting down their needs."""
    missing: dict[Expression, int] = {}
    users = defaultdict(list)
    for rule in rules:
        for node in walk(rule.body):
            if node not in missing:
                missing[node], others = _needs(node)
                for other in others:
                    users[other].append(node)
    live = [node for node, count in missing.items() if count == 0]
    for node in live:  # the list grows
        for user in users.get(node, ()):
            missing[user] -= 1
            if missing[user] == 0:
                live.append(user)
    return set(live)


def _pruned(node: Expression, live: set[Expression]) -> Expression:
    match node:
        case Series(items):
            # Flattening drops empty series, which would hide that a reference is first or last.
            flat: list[Expression] = []
            for item in items:
                part = _pruned(item, live)
                flat.extend(part.items if isinstance(part, Series) else [part])
            return Series(tuple(flat))
        case Choice(items, costs):
            kept = [i for i, item in enumerate(items) if item in live and costs[i] < math.inf]
            parts = tuple(_pruned(items[i], live) for i in kept)
            return Choice(parts, tuple(costs[i] for i in kept))
        case Repeat(item):
            if item in live:
                return replace(node, item=_pruned(item, live))
            return Choice((Series(),), (node.stop_cost,))
    return node


def _nothing_matches(root: Rule, live: set[Expression]) -> InputError:
    """Follow the first dead part of each node down to the rule that is the cause."""
    rule, node, seen = root, root.body, set()
    while dead := next((other for other in _needs(node)[1] if other not in live), None):
        if isinstance(node, Reference):
            rule = node.rule
            if rule in seen:
                fault = "never stops recurring, so the grammar matches nothing"
                return rule.error(fault, "give it an alternative that does not lead back to it")
            seen.add(rule)
        node = dead
    fault = "is empty or needs <VOID>, so the grammar matches nothing"
    return rule.error(fault, "give it some words, or make its uses optional")
