"""All the derivations of some words, as a lattice whose size is linear in their number.

Each rule's bimachine is run over the lattice that the rule before left. Unlike the compiled
transducer, the result says where each rule was applied and where it was declined.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, reduce
from itertools import count
from typing import NamedTuple, TypeAlias

from fstasr.errors import BudgetError, quote
from fstasr.lexicon.dictionary import Pronunciation
from fstasr.rules.automata import Seen, State, advance
from fstasr.rules.machine import END, PASS, Machine, Outlook
from fstasr.rules.marks import Marker
from fstasr.rules.patterns import SYLLABLE, WORD, Rule

START, FINAL = 0, 1
MAX_ARCS_PER_WORD = 100_000


class Choice(NamedTuple):
    """What a rule did at a site. It lies in the word where the site ends."""

    rule: Rule
    applied: bool


Label: TypeAlias = str | Choice | float | None
"""A symbol of a `Form`, a choice, the probability of a baseform, or nothing."""
Arc: TypeAlias = tuple[int, Label, int]
"""In a list, the arcs into a node come before those out of it. Some may lead nowhere."""


class Deriver:
    def __init__(self, machines: Sequence[Machine], marker: Marker) -> None:
        self._stages, self._opening = list(map(_Stage, machines)), cache(marker.opening)

    def lattice(self, words: Sequence[tuple[str, Iterable[Pronunciation]]]) -> list[Arc]:
        """One path from `START` to `FINAL` for each derivation from each choice of baseforms."""
        arcs: list[Arc] = []
        nodes, source = count(FINAL + 1), START
        for word, baseforms in words:
            target = next(nodes)
            for phones, probability, _ in baseforms:
                opening, *rest = self._opening(word, phones)
                weight = [] if probability == 1 else [float(probability)]
                _chain(arcs, source, [opening, *weight, *rest], target, nodes)
            source = target
        arcs.append((source, WORD, FINAL))
        for stage in self._stages:
            arcs = stage.rewritten(arcs, MAX_ARCS_PER_WORD * len(words))
        return arcs


class _Place(NamedTuple):
    behind: State[Seen]
    position: int | None = None
    """In the target of the site that it is in."""
    applying: bool = False
    changes: bool = False
    """Whether applying makes a difference to the site so far."""
    filled: bool = False
    """Whether the site for an insertion at this place is past."""


_Move: TypeAlias = tuple[tuple[Label, ...], _Place]


class _Stage:
    """One rule. It acts only as it reads a symbol, so that no derivation is made twice."""

    def __init__(self, machine: Machine) -> None:
        self._machine, self._rule = machine, machine.rule
        self._moves = cache(lambda *at: tuple(self._find_moves(*at)))

    def rewritten(self, arcs: list[Arc], max_arcs: int) -> list[Arc]:
        if self._machine.backwards:
            return _reversed(self._rewritten(_reversed(arcs), FINAL, START, max_arcs))
        return self._rewritten(arcs, START, FINAL, max_arcs)

    def _rewritten(self, arcs: list[Arc], first: int, last: int, max_arcs: int) -> list[Arc]:
        machine = self._machine
        outlooks = defaultdict[int, dict[State[Outlook], None]](dict, {last: {machine.ahead: None}})
        for source, label, target in reversed(arcs):
            for beyond in outlooks[target]:
                outlooks[source][beyond[label] if isinstance(label, str) else beyond] = None
        if all(map(machine.promising.isdisjoint, outlooks.values())):
            return arcs

        new: list[Arc] = []
        nodes = count(FINAL + 1)
        places = defaultdict[tuple[int, State[Outlook]], dict[_Place, int]](dict)
        for ahead in outlooks[first]:
            places[first, ahead][_Place(machine.behind)] = first
        for source, label, target in arcs:
            symbol = label if isinstance(label, str) else ""
            for beyond in outlooks[target]:
                ahead, reached = beyond[symbol] if symbol else beyond, places[target, beyond]
                for place, node in places[source, ahead].items():
                    moves = self._moves(place, ahead, symbol) if symbol else [((label,), place)]
                    for written, onward in moves:
                        if target != last:
                            end = reached.get(onward) or reached.setdefault(onward, next(nodes))
                            _chain(new, node, written, end, nodes)
                        else:
                            for more, _ in self._moves(onward, beyond, ""):
                                _chain(new, node, written + more, last, nodes)
            if len(new) > max_arcs:
                rule, remedy = self._rule, "give the rules narrower contexts, or use fewer"
                cause = f"by the rule {quote(rule.name)}, derivations take over {max_arcs:,} arcs"
                raise BudgetError(cause, remedy, path=rule.path, line=rule.line)
        return new

    def _find_moves(self, place: _Place, ahead: State[Outlook], symbol: str) -> Iterator[_Move]:
        """What may be written up to and for a symbol. The empty one is the end of the string."""
        machine, rule = self._machine, self._rule
        behind, position, applying, changes, filled = place
        if position is None:
            if not filled and (position := machine.opening(behind, ahead)) is not None:
                for applying, chance in (True, rule.probability), (False, 1 - rule.probability):
                    if chance:
                        yield from self._moves(_Place(behind, position, applying), ahead, symbol)
            elif symbol:
                yield (symbol,), _Place(behind[symbol], filled=filled and symbol == SYLLABLE)
            else:
                yield (), place
            return
        successor = ahead.key.successors[position]
        old = () if successor == END else (symbol,)
        added, replaced = machine.written(position, successor, "".join(old))
        changes |= added + replaced != old
        written = added + replaced if applying else old
        behind = reduce(advance, written if rule.direction else old, behind)
        if successor != END:
            reached = position if successor == PASS else successor
            yield written, _Place(behind, reached, applying, changes)
        elif changes or applying == (rule.probability == 1):  # or the two ways would be one
            choice = [Choice(rule, applying)] if changes else []
            for more, onward in self._moves(_Place(behind, filled=machine.inserts), ahead, symbol):
                yield (*written, *choice, *more), onward


def _chain(
    arcs: list[Arc], source: int, labels: Sequence[Label], target: int, nodes: Iterator[int]
) -> None:
    for label in labels[:-1]:
        arcs.append((source, label, source := next(nodes)))
    arcs.append((source, labels[-1] if labels else None, target))


def _reversed(arcs: list[Arc]) -> list[Arc]:
    return [(target, label, source) for source, label, target in reversed(arcs)]
