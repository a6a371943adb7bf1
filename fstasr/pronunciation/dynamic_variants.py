"""The variants that trees give a word in its context, as a list or as a transducer.

See Fosler-Lussier (1999), section 6.2.4.
"""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from operator import itemgetter
from typing import NamedTuple, TypeAlias

import numpy as np

from fstasr.errors import InputError, quote_some
from fstasr.estimation.forest import Trees
from fstasr.fst.arrays import ARC, EPSILON, ArrayFst
from fstasr.fst.transducer import Transducer
from fstasr.lexicon import contexts
from fstasr.lexicon.dictionary import Lexicon
from fstasr.lexicon.phonetics import Phonetics
from fstasr.pronunciation.corpus import Phones
from fstasr.pronunciation.dynamic_features import MEASURES, attribute_names
from fstasr.pronunciation.units import FALLBACK, Attributes, Piece, SpokenUnit, Units

_KINDS = "", "kept", "changed", "deleted", "extended"
"""All that `contexts.outcome_kind` gives."""


class Slot(NamedTuple):
    """A piece whose tree has been asked."""

    name: str
    phones: Phones
    leaves: tuple[int, ...]
    """Empty with no tree. If the tree is coupled, there is one for each of `_KINDS`."""


Routes: TypeAlias = tuple[tuple[float, tuple[Slot, ...]], ...]
"""The ways through a word, each with its cost. They decide its variants, and can be hashed."""


def spoken_unit(trees: Trees) -> SpokenUnit:
    """That of trees which ask nothing unknown."""
    if trees.unit == "letter":
        raise InputError("these are letter trees", "give phone, syllable or word trees")
    own, of_parts = (
        {*attribute_names(unit), contexts.SAID_BEFORE} for unit in (trees.unit, "phone")
    )
    unknown: set[str] = set()
    for name, tree in trees.items():
        unknown |= tree.attributes - (of_parts if name.startswith(FALLBACK) else own)
    if unknown:
        cause = (
            f"these {trees.unit} trees ask about {quote_some(sorted(unknown))}, which is unknown"
        )
        raise InputError(cause, "make them with fstasr learn trees")
    return trees.unit


class ContextPredictor:
    """Threads may share one."""

    def __init__(self, trees: Trees, lexicon: Lexicon, static: Lexicon) -> None:
        """`lexicon` has the baseforms, and `static` the variants of words with no word tree."""
        self.static = static
        self.trees, self.asked = trees, trees.attributes
        self.units = Units(spoken_unit(trees), lexicon, Phonetics(trees.phones))
        self.is_coupled = contexts.SAID_BEFORE in self.asked
        self._divisions, self._choices = cache(self._find_divisions), cache(self._find_choices)
        self.measures_of = cache(self._find_measures_of)

    def models(self, word: str) -> bool:
        """Whether trees say anything of a word."""
        return word in self.units.lexicon and (self.trees.unit != "word" or word in self.trees)

    def routes(self, word: str, outside: Attributes) -> Routes:
        """For a word of the lexicon, with all that the trees ask of what lies round it."""
        return tuple(
            (cost, tuple([self._slot(piece, outside) for piece in pieces]))
            for cost, pieces in self._divisions(word)
        )

    def variants(self, routes: Routes, said: str, most: int) -> dict[Phones, float]:
        """The `most` cheapest that have phones, after a phone whose outcome was of a kind."""
        found: dict[Phones, float] = {}
        for first_cost, slots in routes:
            prefixes: Iterable[tuple[tuple[Phones, str], float]] = [(((), said), first_cost)]
            for slot in slots:
                longer: dict[tuple[Phones, str], float] = {}
                for (prefix, kind), so_far in prefixes:
                    for phones, cost, next_kind in self._choices(slot, kind):
                        key = prefix + phones, next_kind
                        longer[key] = min(so_far + cost, longer.get(key, math.inf))
                prefixes = sorted(longer.items(), key=itemgetter(1))[: most + 1]
            for (phones, _), cost in prefixes:
                if phones and cost < found.get(phones, math.inf):
                    found[phones] = cost
        return dict(heapq.nsmallest(most, found.items(), key=itemgetter(1)))

    def transducer(self, words: Sequence[tuple[str, Attributes, bool]]) -> Transducer:
        """From some words to all their variants. Each has its `outside`, and may follow a pause."""
        ends, builder = [""], _Builder(start=(0, ""))
        for index, (word, outside, after_pause) in enumerate(words):
            starts, ends = ends, []
            for route, (first_cost, slots) in enumerate(self.routes(word, outside)):
                kinds = [""] if after_pause else starts
                for kind in starts:
                    first = index, route, 0, "" if after_pause else kind
                    builder.link((index, kind), word, (), first_cost, first)
                for place, slot in enumerate(slots):
                    onward = (index, route, place + 1) if place + 1 < len(slots) else (index + 1,)
                    reached = []
                    for kind in kinds:
                        source = index, route, place, kind
                        for phones, cost, next_kind in self._choices(slot, kind):
                            builder.link(source, "", phones, cost, (*onward, next_kind))
                            reached.append(next_kind)
                    kinds = list(dict.fromkeys(reached))
                ends = list(dict.fromkeys(ends + kinds))
        return builder.finished([(len(words), kind) for kind in ends])

    def _find_divisions(self, word: str) -> list[tuple[float, list[Piece]]]:
        """A word's baseforms in pieces. If all its syllables, or it, have trees, one will do."""
        divisions, is_static = [], not self.models(word) and word in self.static
        for baseform, probability, _ in (self.static if is_static else self.units.lexicon)[word]:
            pieces = self.units.pieces(word, baseform)
            if self.trees.unit != "phone" and all(piece.name in self.trees for piece in pieces):
                return [(0.0, list(pieces))]
            divisions.append((-math.log(probability), list(self._modelled(pieces))))
        return divisions

    def _find_measures_of(self, word: str) -> tuple[str, ...]:
        """The `MEASURES` that its own trees ask about, which for most words are none."""
        names = {piece.name for _, pieces in self._divisions(word) for piece in pieces}
        trees = [self.trees[name] for name in names if name in self.trees]
        return tuple(sorted({name for tree in trees for name in tree.attributes & MEASURES}))

    def _modelled(self, pieces: Iterable[Piece]) -> Iterator[Piece]:
        for piece in pieces:
            yield from [piece] if piece.name in self.trees else piece.parts or [piece]

    def _slot(self, piece: Piece, outside: Attributes) -> Slot:
        if (tree := self.trees.trees.get(piece.name)) is None:
            return Slot(piece.name, piece.phones, ())
        row = outside | piece.row
        if contexts.SAID_BEFORE not in tree.attributes:
            return Slot(piece.name, piece.phones, (tree.leaf(row),))
        leaves = (tree.leaf(row | {contexts.SAID_BEFORE: kind}) for kind in _KINDS)
        return Slot(piece.name, piece.phones, tuple(leaves))

    def _find_choices(self, slot: Slot, said: str) -> list[tuple[Phones, float, str]]:
        """Each outcome, its cost, and its kind if that matters."""
        costs = {" ".join(slot.phones): 0.0}
        if slot.leaves:
            leaf = slot.leaves[_KINDS.index(said) if len(slot.leaves) > 1 else 0]
            costs = self.trees.costs(slot.name, leaf)
        choices = []
        for outcome, cost in costs.items():
            kind = contexts.outcome_kind(slot.name, outcome) if self.is_coupled else ""
            choices.append((tuple(outcome.split()), cost, kind))
        return choices


class _Builder:
    """A transducer from words to phones, whose states have any names."""

    def __init__(self, start: object) -> None:
        self._inputs, self._outputs, self._states = {"": EPSILON}, {"": EPSILON}, {start: 0}
        self._sources: list[int] = []
        self._arcs: list[tuple[int, int, float, int]] = []

    def link(self, source: object, word: str, phones: Phones, cost: float, target: object) -> None:
        names = [source, *(object() for _ in phones[1:]), target]
        states = [self._states.setdefault(name, len(self._states)) for name in names]
        ilabel = self._inputs.setdefault(word, len(self._inputs))
        self._sources += states[:-1]
        for phone, state in zip(phones or [""], states[1:], strict=True):
            olabel = self._outputs.setdefault(phone, len(self._outputs))
            self._arcs.append((ilabel, olabel, cost, state))
            ilabel, cost = EPSILON, 0.0

    def finished(self, finals: Iterable[object]) -> Transducer:
        final_costs = np.full(len(self._states), np.inf)
        final_costs[[self._states[name] for name in finals]] = 0
        fst = ArrayFst.build(0, self._sources, np.array(self._arcs, ARC), final_costs)
        return Transducer(fst, tuple(self._inputs), tuple(self._outputs))
