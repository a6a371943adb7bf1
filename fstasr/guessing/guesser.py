"""The likeliest pronunciations of a word under letter trees, by a beam search from its end."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from fstasr.errors import InputError, quote
from fstasr.estimation.forest import Trees
from fstasr.fst.arrays import offsets_of
from fstasr.guessing.attributes import ATTRIBUTES, Symbols, Traits, fill_row
from fstasr.guessing.letters import known_letters
from fstasr.jit import inline, kernel
from fstasr.lexicon.dictionary import Pronunciation
from fstasr.types import Floats, Ints, StrPath

BEAM = 32
"""How many paths are kept, or twice the number of guesses if that is more."""
MIN_PROBABILITY = 1e-4
"""Of an outcome that is tried. So is the likeliest one with phones, or a word might get none."""
_NUM_ATTRIBUTES = len(ATTRIBUTES)


class _Nodes(NamedTuple):
    """Those of all the trees."""

    roots: Ints
    """By letter."""
    yes: Ints
    """As in `Tree`."""
    attributes: Ints
    thresholds: Floats
    value_offsets: Ints
    values: Ints
    """The symbols that each question lists."""
    outcome_offsets: Ints
    outcomes: Ints
    """The symbols that each leaf may give."""
    probabilities: Floats


class Guesser:
    """Letter trees as arrays. Threads may share one."""

    def __init__(self, trees: Trees, path: StrPath | None = None) -> None:
        remedy = "make them with fstasr learn g2p"
        if trees.unit != "letter":
            raise InputError(f"these are {trees.unit} trees, not letter trees", remedy, path=path)
        vowels = trees.settings.get("vowels")
        if not (trees and isinstance(vowels, str) and trees.attributes <= set(ATTRIBUTES)):
            raise InputError("these trees are not as fstasr grows them", remedy, path=path)
        outcomes = {outcome for tree in trees.values() for outcome in tree.outcomes}
        self.phones = frozenset(phone for outcome in outcomes for phone in outcome.split())
        self._letters, self._symbols = frozenset(trees), Symbols(trees, outcomes, vowels)
        self._nodes = _nodes(trees, self._symbols)

    def guesses(self, word: str, count: int) -> list[Pronunciation]:
        """From 1 to `count` distinct strings of phones, likeliest first.

        The probability of each is the sum over those paths in the beam that give it.
        """
        symbols = self._symbols
        letters = symbols.numbered(known_letters(word, self._letters))
        paths, probabilities = _search(self._nodes, symbols.traits, letters, max(BEAM, 2 * count))
        sums: dict[tuple[str, ...], float] = {}
        for path, probability in zip(paths.tolist(), probabilities.tolist(), strict=True):
            if phones := tuple(" ".join([symbols.names[each] for each in path]).split()):
                sums[phones] = sums.get(phones, 0.0) + probability
        if not sums:
            cause = f"{quote(word)} cannot be guessed, as none of its letters is ever spoken"
            raise InputError(cause, "give its phones")
        return [Pronunciation(each, min(p, 1.0)) for each, p in Counter(sums).most_common(count)]


def _nodes(trees: Trees, symbols: Symbols) -> _Nodes:
    roots, first = np.zeros(len(symbols.names), np.int64), 0
    yes, sizes, outcomes, probabilities = [], [], [], []
    for letter, tree in trees.items():
        roots[symbols.numbers[letter]] = first
        yes.append(np.where(tree.yes > 0, tree.yes + first, 0))
        spoken = tree.probabilities * [bool(outcome) for outcome in tree.outcomes]
        is_tried = tree.probabilities >= MIN_PROBABILITY
        is_tried[np.arange(len(spoken)), spoken.argmax(axis=1)] = True
        is_tried[tree.yes > 0] = False
        sizes.append(is_tried.sum(axis=1))
        outcomes.append(symbols.numbered(tree.outcomes)[is_tried.nonzero()[1]])
        probabilities.append(tree.probabilities[is_tried])
        first += len(tree.yes)
    questions = [question for tree in trees.values() for question in tree.questions]
    return _Nodes(
        roots,
        np.concatenate(yes),
        np.array([ATTRIBUTES.index(q.attribute) if q else 0 for q in questions]),
        np.array([q.threshold if q else 0 for q in questions], np.float64),
        offsets_of(np.array([len(q.values) if q else 0 for q in questions])),
        np.array([symbols.numbers.get(v, -1) for q in questions if q for v in q.values], np.int32),
        offsets_of(np.concatenate(sizes)),
        np.concatenate(outcomes),
        np.concatenate(probabilities),
    )


@kernel
def _search(nodes: _Nodes, traits: Traits, letters: Ints, beam: int) -> tuple[Ints, Floats]:
    """The outcomes [path, letter] of the paths that survive, and the probability of each."""
    paths, scores, count = np.zeros((1, len(letters)), np.int32), np.ones(1), 1
    row, steps = np.zeros(_NUM_ATTRIBUTES, np.int32), np.zeros((beam + 1, 2), np.int64)
    for place in range(len(letters) - 1, -1, -1):
        best, kept = np.zeros(beam + 1), 0  # in falling order, beside `steps`
        for path in range(count):
            fill_row(traits, letters, paths[path], place, row)
            leaf = _leaf(nodes, nodes.roots[letters[place]], row)
            for index in range(nodes.outcome_offsets[leaf], nodes.outcome_offsets[leaf + 1]):
                score = scores[path] * nodes.probabilities[index]
                if score > best[beam - 1]:
                    _insert(best, steps, kept, score, path, nodes.outcomes[index])
                    kept = min(kept + 1, beam)
        longer = np.zeros((kept, len(letters)), np.int32)
        for path in range(kept):
            longer[path, place] = steps[path, 1]
            for later in range(place + 1, len(letters)):
                longer[path, later] = paths[steps[path, 0], later]
        paths, scores, count = longer, best, kept
    return paths, scores[:count]


@inline
def _leaf(nodes: _Nodes, node: int, row: Ints) -> int:
    while nodes.yes[node]:
        value = row[nodes.attributes[node]]
        first, end = nodes.value_offsets[node], nodes.value_offsets[node + 1]
        holds = first == end and value < nodes.thresholds[node]
        for index in range(first, end):
            holds |= nodes.values[index] == value
        node = nodes.yes[node] + (0 if holds else 1)
    return node


@inline
def _insert(best: Floats, steps: Ints, rank: int, score: float, path: int, outcome: int) -> None:
    """Put a step in its place among the first `rank`."""
    while rank and best[rank - 1] < score:
        best[rank] = best[rank - 1]
        steps[rank, 0], steps[rank, 1] = steps[rank - 1, 0], steps[rank - 1, 1]
        rank -= 1
    best[rank], steps[rank, 0], steps[rank, 1] = score, path, outcome
