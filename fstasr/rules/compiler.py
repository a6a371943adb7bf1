"""Rules as transducers, and their composition into R."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple, TypeAlias

import numpy as np

from fstasr.errors import BudgetError, quote
from fstasr.fst.algebra import input_labels, invert, label_map
from fstasr.fst.arrays import ARC, EPSILON, ArrayFst
from fstasr.fst.convert import compose
from fstasr.fst.optimise import trim
from fstasr.fst.transducer import Transducer
from fstasr.rules.automata import Seen, State
from fstasr.rules.machine import END, PASS, Machine, Outlook
from fstasr.rules.marks import Marker
from fstasr.rules.patterns import SYLLABLE, WORD, Form, Rule
from fstasr.rules.phonology import STRESS_MARKS, unmarked
from fstasr.rules.summing import on_grid, optimise

MAX_RULE_ARCS = 500_000
_SAFE_ARCS = 30_000_000

_Ahead: TypeAlias = State[Outlook]


class Labels(dict[str, int]):
    """Numbers symbols as they are met. The empty one is epsilon."""

    def __init__(self) -> None:
        super().__init__({"": 0})

    def __missing__(self, symbol: str) -> int:
        self[symbol] = len(self)
        return self[symbol]

    def written_by(self, fst: ArrayFst) -> list[str]:
        symbols = list(self)
        return [symbols[label] for label in input_labels(invert(fst))]


class Sketch:
    """A transducer in the making, whose states have any names."""

    def __init__(self, labels: Labels) -> None:
        self._labels = labels
        self._states: dict[Hashable, int] = {}
        self._sources: list[int] = []
        self.arcs: list[tuple[int, int, float, int]] = []

    def add(
        self, source: Hashable, read: Form, written: Form, target: Hashable, cost: float = 0
    ) -> None:
        """Add a chain of arcs that pairs the symbols of two strings from their starts."""
        pairs = list(zip_longest(read, written, fillvalue="")) or [("", "")]
        state = self._state(source)
        for k, (symbol, output) in enumerate(pairs, 1):
            onward = self._state(target if k == len(pairs) else object())
            self._sources.append(state)
            self.arcs.append((self._labels[symbol], self._labels[output], cost, onward))
            state, cost = onward, 0

    def finish(self, start: Hashable, end: Hashable, *, backwards: bool = False) -> ArrayFst:
        first, last = self._state(start), self._state(end)
        sources, arcs = np.array(self._sources, np.int64), np.array(self.arcs, ARC)
        arcs["cost"] = on_grid(arcs["cost"])
        if backwards:
            first, last, sources, arcs["target"] = last, first, arcs["target"].copy(), sources
        final_costs = np.full(len(self._states), np.inf)
        final_costs[last] = 0
        return ArrayFst.build(first, sources, arcs, final_costs)

    def _state(self, name: Hashable) -> int:
        return self._states.setdefault(name, len(self._states))


def compile_cascade(
    machines: Sequence[Machine], marker: Marker, alphabet: Sequence[str], *, max_arcs: int
) -> Transducer:
    """R over an alphabet of phones and marks, with no `#` among them."""
    labels = Labels()
    fst = _reading_marks(marker, alphabet, labels)
    for machine in machines:
        fst = optimise(after_rule(fst, rule_fst(machine, fst, labels), machine.rule, max_arcs))
        if len(fst.arcs) > max_arcs:
            raise _too_large(machine.rule, max_arcs)
    symbols = list(labels)
    plain = ["" if symbol == SYLLABLE else unmarked(symbol) for symbol in symbols]
    inputs = ("", WORD, *alphabet)
    outputs = ("", WORD, *sorted({plain[labels[s]] for s in labels.written_by(fst)} - {"", WORD}))
    ilabels = label_map(symbols, inputs)[fst.arcs["ilabel"]]
    olabels = label_map(plain, outputs)[fst.arcs["olabel"]]
    return Transducer(optimise(fst.with_arcs(ilabel=ilabels, olabel=olabels)), inputs, outputs)


def after_rule(upper: ArrayFst, lower: ArrayFst, rule: Rule, max_arcs: int) -> ArrayFst:
    """The trim composition with the transducer of a rule."""
    matches = np.bincount(lower.arcs["ilabel"], minlength=upper.arcs["olabel"].max() + 1)
    insertions, matches[EPSILON] = matches[EPSILON], lower.num_states
    # OpenFst cannot be stopped, so it is trusted only when even the worst case fits in memory.
    if matches[upper.arcs["olabel"]].sum() + insertions * upper.num_states <= _SAFE_ARCS:
        return compose(upper, lower)
    from fstasr.fst.product import product  # imports numba

    try:
        return trim(product(upper, lower, max_arcs=max_arcs))
    except BudgetError:
        raise _too_large(rule, max_arcs) from None


class _Place(NamedTuple):
    """A state of a rule's transducer. It guesses the outlook, and only the right guess gets on."""

    behind: State[Seen]
    ahead: _Ahead
    position: int | None = None
    """In the target of the site that it is in."""
    applying: bool = False
    filled: bool = False
    """Whether the site for an insertion at this place is past."""


def rule_fst(machine: Machine, upper: ArrayFst, labels: Labels) -> ArrayFst:
    """One rule, over the symbols that `upper` writes."""
    onward = _outlooks(machine, labels.written_by(upper))
    sketch, places = Sketch(labels), [_Place(machine.behind, ahead) for ahead in onward]
    for place in places:
        sketch.add("start", (), (), place)
    found = set(places)
    for place in places:
        if place.ahead is machine.ahead and place.position is None:
            sketch.add(place, (), (), "end")
        for read, written, target, cost in _moves(machine, place, onward[place.ahead]):
            sketch.add(place, read, written, target, cost)
            if target not in found:
                found.add(target)
                places.append(target)
        if len(sketch.arcs) > MAX_RULE_ARCS:
            raise _too_large(machine.rule, MAX_RULE_ARCS, alone=True)
    return optimise(sketch.finish("start", "end", backwards=machine.backwards))


def _outlooks(machine: Machine, alphabet: Sequence[str]) -> dict[_Ahead, list[tuple[str, _Ahead]]]:
    """For each outlook, the symbols that may come next, each with the outlook beyond it."""
    onward = defaultdict[_Ahead, list[tuple[str, _Ahead]]](list, {machine.ahead: []})
    pending = [machine.ahead]
    for beyond in pending:
        for symbol in alphabet:
            if beyond[symbol] not in onward:
                pending.append(beyond[symbol])
            onward[beyond[symbol]].append((symbol, beyond))
        if len(pending) * len(alphabet) > MAX_RULE_ARCS:
            raise _too_large(machine.rule, MAX_RULE_ARCS, alone=True)
    return onward


def _moves(
    machine: Machine, place: _Place, onward: list[tuple[str, _Ahead]]
) -> Iterator[tuple[Form, Form, _Place, float]]:
    """What can be read and written at a place, where that leads, and its cost."""
    behind, ahead, position, applying, filled = place
    if position is None:
        if filled or (position := machine.opening(behind, ahead)) is None:
            for symbol, beyond in onward:
                target = _Place(behind[symbol], beyond, filled=filled and symbol == SYLLABLE)
                yield (symbol,), (symbol,), target, 0
            return
        probability = machine.rule.probability
        for applying, chance in (True, probability), (False, 1 - probability):
            if chance:
                yield (), (), _Place(behind, ahead, position, applying), -math.log(chance)
        return
    successor = ahead.key.successors[position]
    for symbol, beyond in [("", ahead)] if successor == END else onward:
        kept = (), (symbol,)
        added, replaced = machine.written(position, successor, symbol) if applying else kept
        read, written = (*[""] * len(added), symbol), added + replaced
        after = behind
        for seen in filter(None, written if machine.rule.direction else read):
            after = after[seen]
        if successor == END:
            yield read, written, _Place(after, beyond, filled=machine.inserts), 0
        else:
            reached = position if successor == PASS else successor
            yield read, written, _Place(after, beyond, reached, applying), 0


def _reading_marks(marker: Marker, alphabet: Sequence[str], labels: Labels) -> ArrayFst:
    """From `# word # word #` to forms, in which `#` and vowels carry their marks."""
    sketch = Sketch(labels)
    marks = [symbol for symbol in alphabet if symbol in marker.marks or symbol == SYLLABLE]
    phones = [symbol for symbol in alphabet if symbol not in marks]
    for mark in marks:
        if mark == SYLLABLE:
            sketch.add("inside", (mark,), (mark,), "inside")
        elif mark in STRESS_MARKS:
            for source in "opened", "inside":
                sketch.add(source, (mark,), (), mark)
            for vowel in filter(marker.takes_stress_mark, phones):
                sketch.add(mark, (vowel,), (f"{vowel} {mark}",), "inside")
        else:
            for source in "start", "inside":
                sketch.add(source, (WORD, mark), (f"{WORD} {mark}",), "opened")
    for source, target in ("start", "opened"), ("inside", "opened"), ("inside", "end"):
        sketch.add(source, (WORD,), (WORD,), target)
    for phone in phones:
        for source in "opened", "inside":
            sketch.add(source, (phone,), (phone,), "inside")
    return sketch.finish("start", "end")


def _too_large(rule: Rule, max_arcs: int, *, alone: bool = False) -> BudgetError:
    what = f"the rule {quote(rule.name)}" + ("" if alone else ", with those before it,")
    remedy = "shorten its contexts" + ("" if alone else ", use fewer rules, or raise --max-arcs")
    cause = f"{what} needs more than {max_arcs:,} arcs"
    return BudgetError(cause, remedy, path=rule.path, line=rule.line)
