"""Phone trees as a transducer, which takes the place of a rule file's in a graph.

Each phone's outcome depends on the phone after it, which has not been read yet. So its arc costs
the least that the outcome can, and the state holds what is still due for each way of going on.
That keeps the transducer deterministic on pairs of labels, and each word's phones before its `#`.
"""

import math
import re
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from fstasr.errors import BudgetError, InputError, quote, quote_some
from fstasr.estimation.forest import Trees
from fstasr.estimation.trees import Columns
from fstasr.fst.arrays import ARC, EPSILON, ArrayFst, make_arcs
from fstasr.fst.transducer import Drawable, Transducer
from fstasr.lexicon import contexts
from fstasr.lexicon.phonetics import Phonetics, Segment
from fstasr.rules.patterns import WORD
from fstasr.types import Floats, Records, StrPath

MAX_ARCS = 20_000_000
_BOUNDARY = 1
_SYMBOL = re.compile(r"(.+)/(onset|nucleus|coda)(?:/(\w+))?")
_Left = tuple[Segment, str]
"""The last phone read, and the kind of its outcome."""


class TreeRules(Drawable):
    """Phone trees that ask only about phonetic context. They serve wherever `Rules` compile."""

    def __init__(self, trees: Trees, path: StrPath | None = None) -> None:
        if trees.unit != "phone":
            cause = f"these are {trees.unit} trees, and only phone trees go into a graph"
            raise InputError(cause, "use them in a later pass, with lattice rescore", path=path)
        self.trees, self.phonetics = trees, Phonetics(trees.phones)
        self.files = () if path is None else (Path(path),)
        if others := sorted(trees.attributes - contexts.attribute_names(self.phonetics)):
            cause = f"these trees ask about {quote_some(others)}, which a graph does not know"
            raise InputError(cause, "use them in a later pass, with lattice rescore", path=path)

    def __repr__(self) -> str:
        return repr(self.trees)

    @property
    def marks(self) -> Sequence[str]:
        return self.alphabet()

    def underlying(self, word: str, phones: Sequence[str]) -> tuple[str, ...]:
        """Each phone with what the trees ask of its syllable, as `T/coda/primary`."""
        if not (segments := self.phonetics.segments(phones)):
            raise InputError(f"{quote(word)} has no phones", "give it some, or leave it out")
        return tuple(map(self._symbol, segments))

    def alphabet(self) -> list[str]:
        """The symbols of the trees' phones, wherever they stand in a syllable."""
        stresses = "primary", "secondary", "unstressed", "unknown"
        segments = (
            Segment(phone, part, stress)
            for phone in self.phonetics.phones
            for part in (["nucleus"] if self._is_vowel(phone) else ["onset", "coda"])
            for stress in stresses
        )
        return list(dict.fromkeys(map(self._symbol, segments)))

    def transducer(self, alphabet: Iterable[str] = (), *, max_arcs: int = MAX_ARCS) -> Transducer:
        """R, from `# word # word #` in the symbols of `underlying` to surface phones and `#`."""
        symbols = [s for s in dict.fromkeys(alphabet) if s not in ("", WORD)] or self.alphabet()
        builder = _Builder(self, list(map(self._segment, symbols)))
        return Transducer(builder.build(max_arcs), ("", WORD, *symbols), tuple(builder.outputs))

    def origin_of(self, phone: str) -> tuple[str, Path | None, int | None] | None:
        """A tree that can write a phone, as if it were a rule."""
        for name, tree in self.trees.items():
            if any(phone in outcome.split() for outcome in tree.outcomes):
                return f"tree {name}", next(iter(self.files), None), None
        return None

    def _quick_to_draw(self) -> bool:
        return False

    def _symbol(self, segment: Segment) -> str:
        tree = self.trees.get(segment.phone)
        asks_stress = tree is not None and "stress" in tree.attributes
        return "/".join(segment if asks_stress else segment[:2])

    def _segment(self, symbol: str) -> Segment:
        """The reverse of `_symbol`. A lexicon's own phone has no known place in a syllable."""
        if match := _SYMBOL.fullmatch(symbol):
            return Segment(*match.groups(""))
        return Segment(self.phonetics.name(symbol), "", "")

    def _is_vowel(self, phone: str) -> bool:
        return self.phonetics.traits(phone)["type"] == "vowel"


class _Builder:
    """A state is a left context and what is due: for each next phone within the word, for each
    after a boundary, and last for a pause. Once the boundary is read, only the last two remain."""

    def __init__(self, rules: TreeRules, segments: Sequence[Segment]) -> None:
        self._rules, self._segments = rules, segments
        self._is_coupled = contexts.SAID_BEFORE in rules.trees.attributes
        self.outputs = {"": EPSILON, WORD: _BOUNDARY}
        rights = [(segment, ends) for ends in (False, True) for segment in segments]
        rows = [
            contexts.right_attributes(rules.phonetics, *right)
            for right in [*rights, (contexts.PAUSE, True)]
        ]
        self._rights = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        self._numbers: dict[object, int] = {}
        self._queue: list[tuple[int, _Left, Floats]] = []
        self._sources: list[int] = []
        self._links: list[tuple[int, int, float, int]] = []  # the arcs that read no phone
        self._leaving, self._choices = cache(self._find_leaving), cache(self._find_choices)
        self._leaf_costs = cache(rules.trees.costs)

    def build(self, max_arcs: int) -> ArrayFst:
        count, start = len(self._segments), self._numbers.setdefault("start", 0)
        opened = self._state((contexts.PAUSE, ""), np.zeros(count + 1))
        self._link(start, _BOUNDARY, _BOUNDARY, 0, opened)
        sources, parts, final_costs, total = [], [], {}, 0
        for state, left, due in self._queue:  # the list grows
            starts_word = len(due) == count + 1
            arcs = self._leaving(left, starts_word).copy()
            arcs["cost"] += due[arcs["ilabel"] - 2]
            parts.append(arcs := arcs[np.isfinite(arcs["cost"])])
            sources.append(np.full(len(arcs), state))
            if starts_word:
                final_costs[state] = due[-1]
            elif math.isfinite(least := due[count:].min()):
                between_words = self._state(left, due[count:] - least)
                self._link(state, _BOUNDARY, _BOUNDARY, least, between_words)
            if (total := total + len(arcs)) > max_arcs:
                cause = f"the trees' transducer has more than {max_arcs:,} arcs"
                raise BudgetError(cause, "raise their --min-probability, or --max-arcs")
        finals = np.full(len(self._numbers), np.inf)
        finals[list(final_costs)] = list(final_costs.values())
        arcs = np.concatenate([*parts, np.array(self._links, ARC)])
        return ArrayFst.build(start, np.concatenate([*sources, self._sources]), arcs, finals)

    def _find_leaving(self, left: _Left, starts_word: bool) -> Records:
        """An arc for each phone and outcome after this context, without what is due."""
        row = contexts.left_attributes(self._rules.phonetics, left[0], starts_word)
        row[contexts.SAID_BEFORE] = left[1]
        arcs = []
        for label, segment in enumerate(self._segments, 2):
            tree = self._rules.trees.get(segment.phone)
            asked = tuple((name, row[name]) for name in row if tree and name in tree.attributes)
            arcs += [make_arcs(label, *self._choices(segment, asked))]
        return np.concatenate(arcs)

    def _find_choices(self, segment: Segment, asked: tuple[tuple[str, str], ...]) -> Floats:
        """The first output, the cost and the target of each outcome, as three rows."""
        dues = {segment.phone: np.zeros(2 * len(self._segments) + 1)}
        if (tree := self._rules.trees.get(segment.phone)) is not None:
            columns: Columns = {**dict(asked), **contexts.own_attributes(segment), **self._rights}
            leaves, places = np.unique(tree.leaves(columns), return_inverse=True)
            costs = [self._leaf_costs(segment.phone, leaf) for leaf in leaves.tolist()]
            outcomes = dict.fromkeys(outcome for each in costs for outcome in each)
            dues = {o: np.array([each.get(o, np.inf) for each in costs])[places] for o in outcomes}
        choices = []
        for outcome, due in dues.items():
            kind = contexts.outcome_kind(segment.phone, outcome) if self._is_coupled else ""
            target = self._state((segment._replace(stress=""), kind), due - due.min())
            phones = outcome.split(" ")
            first, *rest = [self.outputs.setdefault(phone, len(self.outputs)) for phone in phones]
            for label in reversed(rest):
                target = self._before(label, target)
            choices.append((first, due.min(), target))
        return np.array(choices).T

    def _state(self, left: _Left, due: Floats) -> int:
        key = left, due.astype(np.float32).tobytes()
        if key not in self._numbers:
            self._queue.append((self._numbers.setdefault(key, len(self._numbers)), left, due))
        return self._numbers[key]

    def _before(self, output: int, target: int) -> int:
        """A state whose one arc writes a phone."""
        if (output, target) not in self._numbers:
            state = self._numbers.setdefault((output, target), len(self._numbers))
            self._link(state, EPSILON, output, 0, target)
        return self._numbers[output, target]

    def _link(self, source: int, ilabel: int, olabel: int, cost: float, target: int) -> None:
        self._sources.append(source)
        self._links.append((ilabel, olabel, cost, target))
