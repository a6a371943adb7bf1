"""One rule as a bimachine (Schützenberger 1961), which both strings and transducers are run from.

One automaton reads the string backwards, and knows at each gap how the longest target that starts
there and has its far context goes on. Another reads forwards and knows whether the near context
ends there. A site is where both agree, so each derivation is found exactly once, with no search.
A right-to-left rule is the same machine, mirrored.
"""

from collections.abc import Callable, Iterator
from functools import cache, reduce
from itertools import accumulate, chain
from typing import NamedTuple

from fstasr.rules.automata import Context, Positions, Seen, State, advance, automaton
from fstasr.rules.patterns import (
    NOTHING,
    SYLLABLE,
    WORD,
    Case,
    Edge,
    Form,
    Phone,
    Rule,
    mirror,
)
from fstasr.rules.phonology import Phonology

END, PASS, DEAD = -1, -2, -3


class Outlook(NamedTuple):
    """What lies beyond a gap. Each tuple has an entry for each position in the target."""

    context: Seen
    successors: tuple[int, ...]
    """The position that takes the next symbol on the way to the longest match; or `END` if the
    match ends here, `PASS` if it goes on past a syllable mark, and `DEAD` if there is none."""
    reaches: tuple[int, ...]
    """The rank of that match by length, or 0."""


class Machine:
    """Finds and rewrites the sites of a rule. "Ahead" and "behind" follow the rule's direction."""

    def __init__(self, rule: Rule, phonology: Phonology, allows: Callable[[str], bool]) -> None:
        """`allows` says whether the rule may apply in the word that a boundary symbol opens."""
        self.rule = rule
        self.backwards = rule.direction == "rtl"
        self.inserts = set(rule.cases[0].target) == {NOTHING}
        self._phonology = phonology
        edges = [_edges(case) for case in rule.cases]
        left = Context(
            [case.left for case in rule.cases],
            phonology,
            at_edge=[first for first, _ in edges],
            allows=allows,
        )
        right = Context(
            [mirror(case.right) for case in rule.cases],
            phonology,
            at_edge=[last for _, last in edges],
        )
        near, self._far = (right, left) if self.backwards else (left, right)
        self._index_targets()
        self.promising: set[State[Outlook]] = set()
        """The outlooks at which a site starts, if the near context allows."""
        self.behind = automaton(near.start, near.step)
        self.ahead = automaton(self._outlook(None, ""), self._outlook, self._note)
        self.written = cache(self._written)

    def rewrite(self, form: Form, floor: float = 0.0) -> Iterator[tuple[Form, float, int, int]]:
        """Each derivation likelier than `floor`: its output, its probability, and its numbers of
        sites applied and declined. A site that the rule would not change counts as neither."""
        form = form[::-1] if self.backwards else form
        ahead = [*accumulate(reversed(form), advance, initial=self.ahead)][::-1]
        gaps = [gap for gap, state in enumerate(ahead) if state in self.promising]
        chance, iterates = self.rule.probability, self.rule.direction is not None
        stack: list[tuple[int, int, State[Seen], Form, float, int, int]]
        stack = [(0, 0, self.behind, (), 1.0, 0, 0)]
        while stack:
            done, free, behind, output, probability, applied, declined = stack.pop()
            for gap in gaps:
                if gap < free:
                    continue
                passed, done = form[done:gap], gap
                behind, output = reduce(advance, passed, behind), output + passed
                if (position := self.opening(behind, ahead[gap])) is None:
                    continue
                done, new = self._site(form, ahead, gap, position)
                old, free = form[gap:done], max(done, gap + 1)
                while form[free - 1] == SYLLABLE:  # both sides of a mark are one place to insert
                    free += 1
                if new != old:
                    if (taken := probability * chance) > floor:
                        after = reduce(advance, new if iterates else old, behind)
                        counts = applied + 1, declined
                        stack.append((done, free, after, output + new, taken, *counts))
                    probability, declined = probability * (1 - chance), declined + 1
                    if probability <= floor:
                        break
                behind, output = reduce(advance, old, behind), output + old
            else:
                output += form[done:]
                yield output[::-1] if self.backwards else output, probability, applied, declined

    def opening(self, behind: State[Seen], ahead: State[Outlook]) -> int | None:
        """The position at which the longest site at a gap starts, or None if it has no site."""
        best, longest = None, 0
        for case in behind.key.cases:
            if (reach := ahead.key.reaches[self._starts[case]]) > longest:
                best, longest = self._starts[case], reach
        return best

    def _site(
        self, form: Form, ahead: list[State[Outlook]], gap: int, position: int
    ) -> tuple[int, Form]:
        """Where the site at a gap ends, and what it becomes."""
        new: Form = ()
        while True:
            successor = ahead[gap].key.successors[position]
            symbol = "" if successor == END else form[gap]
            added, replaced = self.written(position, successor, symbol)
            new += added + replaced
            if successor == END:
                return gap, new
            gap, position = gap + 1, position if successor == PASS else successor

    def _written(self, position: int, successor: int, symbol: str) -> tuple[Form, Form]:
        """The phones inserted on the way to a position's successor, and what `symbol` becomes."""
        if successor == PASS:
            return (), (symbol,)
        number, previous = self._places[position]
        case, step = self.rule.cases[number], -1 if self.backwards else 1
        item = len(case.target) if successor == END else self._places[successor][1]
        insertions = case.insertions[::step][previous + 1 : item + 1]
        added = tuple(chain.from_iterable(phones[::step] for phones in insertions))
        if successor == END:
            return added, ()
        old, new = case.target[::step][item], case.replacements[::step][item]
        if isinstance(new, Phone) and item == previous:  # one phone replaces a whole repetition
            return added, ()
        return added, self._phonology.rewrite(old, new, symbol)[::step]

    def _index_targets(self) -> None:
        """Number the positions of every case's target. Each starts at one that is never matched."""
        self._positions = positions = Positions(self._phonology)
        self._starts: list[int] = []
        self._places: list[tuple[int, int]] = []  # of each position: its case, and its item or -1
        self._last: set[int] = set()
        for number, case in enumerate(self.rule.cases):
            items = map(mirror, reversed(case.target)) if self.backwards else case.target
            self._starts.append(len(self._places))
            parts = []
            for item, pattern in enumerate([Edge(WORD), *items], -1):
                parts.append(positions.add(pattern))
                self._places += [(number, item)] * (len(positions.patterns) - len(self._places))
            self._last |= positions.join(parts).last

    def _outlook(self, beyond: Outlook | None, symbol: str) -> Outlook:
        """The outlook before `symbol`, from that after it; or the outlook at the far edge."""
        context = self._far.step(beyond.context, symbol) if beyond else self._far.start
        successors, reaches = [], []
        for position, (case, item) in enumerate(self._places):
            ends = position in self._last and case in context.cases
            successor, reach = (END, 1) if ends else (DEAD, 0)
            if beyond and symbol == SYLLABLE:
                if item >= 0 and beyond.successors[position] not in (END, DEAD):
                    successor, reach = PASS, beyond.reaches[position] + 1
            elif beyond:
                matching = self._positions.matching(symbol)
                for after in sorted(self._positions.follow[position] & matching):
                    if beyond.reaches[after] >= max(reach, 1):
                        successor, reach = after, beyond.reaches[after] + 1
            successors.append(successor)
            reaches.append(reach)
        ranks = sorted({0, *reaches})
        return Outlook(context, tuple(successors), tuple(map(ranks.index, reaches)))

    def _note(self, state: State[Outlook]) -> None:
        if any(state.key.reaches[start] for start in self._starts):
            self.promising.add(state)


def _edges(case: Case) -> tuple[bool, bool]:
    """Whether what a case writes starts, and ends, with a word boundary.

    Only then may it apply at that edge of the string, since nothing goes outside the boundaries.
    """
    written: list[object] = [*case.insertions[0]]
    for new, added in zip(case.replacements, case.insertions[1:], strict=True):
        written += [*([] if new == NOTHING else [new]), *added]
    return written[:1] == [Edge(WORD)], written[-1:] == [Edge(WORD)]
