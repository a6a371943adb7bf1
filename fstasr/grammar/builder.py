"""Laying expression trees out as states and arcs."""

from array import array
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from fstasr.fst.arrays import EPSILON, ArrayFst, make_arcs
from fstasr.grammar.expressions import (
    Choice,
    Expression,
    Machine,
    Reference,
    Repeat,
    Rule,
    Series,
    Tag,
    Word,
)
from fstasr.grammar.recursion import Group, Recursion
from fstasr.types import Ints, Records

_Task: TypeAlias = tuple[Expression, int, int, float, dict[Rule, int]]
"""A node, the states that it joins, a cost to add, and the states of its recursive group."""


class Builder:
    """Lays each node between two given states, with a copy of a rule for each use of it.

    No node adds an arc into its first state or out of its last, so alternatives can share both.
    The rules have no dead ends, so the result needs no trimming.
    """

    def __init__(self, groups: Iterable[Group] = (), words: Iterable[str] = ()) -> None:
        self.inputs = {word: label for label, word in enumerate(words, 1)}
        """The label of each word. Any that is not yet here is added."""
        self.outputs: dict[Any, int] = {}
        """The label of each tag."""
        self._groups = {rule: group for group in groups for rule in group.rules}
        self._arcs = array("I")
        self._costs = array("f")
        self._machines: list[tuple[Ints, Records]] = []
        self._num_states = 0
        self._tasks: list[_Task] = []

    def build(self, trees: Sequence[Expression]) -> ArrayFst:
        """Tree k leads from state 2k to the final state 2k + 1."""
        self._num_states = 2 * len(trees)
        self._tasks = [(tree, 2 * k, 2 * k + 1, 0.0, {}) for k, tree in enumerate(trees)]
        while self._tasks:
            self._lay(*self._tasks.pop())
        sources, targets, words, tags = np.asarray(self._arcs).reshape(-1, 4).T
        parts = [(sources, make_arcs(words, tags, np.asarray(self._costs), targets))]
        sources, arcs = map(np.concatenate, zip(*parts, *self._machines, strict=True))
        final_costs = np.full(self._num_states, np.inf)
        final_costs[1 : 2 * len(trees) : 2] = 0
        return ArrayFst.build(0, sources, arcs, final_costs)

    def _lay(
        self, node: Expression, source: int, target: int, cost: float, states: dict[Rule, int]
    ) -> None:
        match node:
            case Word():
                self._word(node, source, target, cost)
            case Tag():
                self._arc(source, target, cost, tag=self._output(node.text))
            case Series(items) if items:
                for item in items[:-1]:
                    between = self._state()
                    self._tasks.append((item, source, between, cost, states))
                    source, cost = between, 0.0
                self._tasks.append((items[-1], source, target, cost, states))
            case Series():
                self._arc(source, target, cost)
            case Choice(items, costs):
                for item, own_cost in zip(items[::-1], costs[::-1], strict=True):
                    self._tasks.append((item, source, target, cost + own_cost, states))
            case Repeat():
                self._repeat(node, source, target, cost, states)
            case Reference():
                self._refer(node, source, target, cost, states)
            case Machine():
                self._machine(node, source, target, cost)

    def _word(self, node: Word, source: int, target: int, cost: float) -> None:
        self._arc(source, target, cost, word=self._input(node.text))

    def _repeat(
        self, node: Repeat, source: int, target: int, cost: float, states: dict[Rule, int]
    ) -> None:
        copies = node.most or node.least - 1  # a loop holds the last required copy
        for done in range(copies):
            if done >= node.least:
                self._arc(source, target, cost + node.stop_cost)
                cost += node.go_cost
            after = target if done + 1 == node.most else self._state()
            self._tasks.append((node.item, source, after, cost, states))
            source, cost = after, 0.0
        if node.most is None:
            before = self._state()
            after = self._state() if node.least else before
            self._arc(source, before, cost)
            entry_cost = 0 if node.least else node.go_cost
            self._tasks.append((node.item, before, after, entry_cost, states))
            self._arc(after, before, node.go_cost)
            self._arc(after, target, node.stop_cost)

    def _refer(
        self, node: Reference, source: int, target: int, cost: float, states: dict[Rule, int]
    ) -> None:
        """A recursive rule has one state: its start if right recursive, or else its end."""
        rule = node.rule
        group = self._groups[rule]
        if group.recursion is Recursion.NONE:
            self._tasks.append((rule.body, source, target, cost, {}))
            return
        right = group.recursion is Recursion.RIGHT
        if rule not in states:
            states = {member: self._state() for member in group.rules}
            for member, state in states.items():
                first, last = (state, target) if right else (source, state)
                self._tasks.append((member.body, first, last, 0.0, states))
        if right:
            self._arc(source, states[rule], cost)
        else:
            self._arc(states[rule], target, cost)

    def _machine(self, node: Machine, source: int, target: int, cost: float) -> None:
        fst, first = node.fst, self._num_states
        self._num_states += fst.num_states
        words = np.array([EPSILON, *(self._input(word.text) for word in node.words)])
        tags = np.array([EPSILON, *map(self._output, node.tags)])
        arcs = fst.arcs.copy()
        arcs["ilabel"], arcs["olabel"] = words[arcs["ilabel"]], tags[arcs["olabel"]]
        arcs["target"] += first
        finals = np.flatnonzero(np.isfinite(fst.final_costs))
        exits = make_arcs(EPSILON, EPSILON, fst.final_costs[finals], target)
        self._machines += [(first + fst.sources(), arcs), (first + finals, exits)]
        self._arc(source, first + fst.start, cost)

    def _input(self, word: str) -> int:
        return self.inputs.setdefault(word, len(self.inputs) + 1)

    def _output(self, key: object) -> int:
        return self.outputs.setdefault(key, len(self.outputs) + 1)

    def _state(self) -> int:
        self._num_states += 1
        return self._num_states - 1

    def _arc(
        self, source: int, target: int, cost: float, *, word: int = EPSILON, tag: int = EPSILON
    ) -> None:
        if source != target or word or tag:  # an empty loop is on no best path
            self._arcs.extend((source, target, word, tag))
            self._costs.append(cost)
