"""How often each rule is used at its sites, by EM (after Fosler-Lussier 1999, section 2.2)."""

import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from fstasr.errors import InputError
from fstasr.jit import kernel
from fstasr.lexicon.dictionary import Pronunciation
from fstasr.lexicon.phonetics import Phonetics
from fstasr.pronunciation.corpus import PhoneCorpus, Phones
from fstasr.rules.derivations import FINAL, START, Arc, Choice, Label
from fstasr.rules.model import Rules
from fstasr.rules.patterns import SYLLABLE, WORD, Rule
from fstasr.rules.phonology import unmarked
from fstasr.types import Floats, Ints

PRIOR_COUNT = 0.5
"""Added to both the sites used and those declined."""
MAX_ITERATIONS = 1_000
TOLERANCE = 1e-7
_ANYTHING = -1

_Node: TypeAlias = tuple[int, int, int]
"""A node of the lattice, a word, and how many of its phones are past, or `_ANYTHING`."""


class Observation(NamedTuple):
    word: str
    baseforms: Sequence[Pronunciation]
    surface: Phones


class RuleCount(NamedTuple):
    """Sites and uses are expected numbers, since a string may have several derivations."""

    name: str
    sites: float
    used: float
    old: float
    new: float


class Counts(NamedTuple):
    by_rule: Mapping[Rule, RuleCount]
    words: int
    underived: int
    """How many of the words the rules cannot derive."""

    def probabilities(self) -> dict[Rule, float]:
        return {rule: count.new for rule, count in self.by_rule.items()}


def stretches_of(corpus: PhoneCorpus) -> Iterable[list[Observation]]:
    for stretch in corpus.stretches():
        yield [Observation(each.word, corpus.lexicon[each.word], each.surface) for each in stretch]


def count_rules(
    rules: Rules, stretches: Iterable[Sequence[Observation]], phonetics: Phonetics
) -> Counts:
    """Fit the optional rules to runs of words between pauses.

    As few words as possible are set aside. Those still give context, but their sites do not count.
    """
    distinct = list(dict.fromkeys(rules.rules))
    deriver, paths = rules.deriver(), _Paths(distinct)
    sound = cache(lambda symbol: phonetics.name(unmarked(symbol)))
    words = underived = 0
    for stretch in stretches:
        arcs = deriver.lattice([(word, baseforms) for word, baseforms, _ in stretch])
        underived += paths.add(arcs, [token.surface for token in stretch], sound)
        words += len(stretch)
    if underived == words:
        cause = "the rules derive none of the words as they were said"
        raise InputError(cause, "check them against the phones, with fstasr rules trace")

    old = new = np.array([rule.probability for rule in distinct])
    for _ in range(MAX_ITERATIONS):
        declined, used = paths.expected(last := new).T
        sites = declined + used
        is_learned = (old > 0) & (old < 1) & (sites > 0)
        new = np.where(is_learned, (used + PRIOR_COUNT) / (sites + 2 * PRIOR_COUNT), old)
        if np.allclose(new, last, rtol=0, atol=TOLERANCE):
            break
    rows = zip(distinct, sites.tolist(), used.tolist(), new.tolist(), strict=True)
    by_rule = {}
    for rule, own_sites, own_used, fitted in rows:
        shown = fitted if fitted == rule.probability else _rounded(fitted)
        by_rule[rule] = RuleCount(rule.name, own_sites, own_used, rule.probability, shown)
    return Counts(by_rule, words, underived)


def _rounded(probability: float) -> float:
    """To three places, or as many more as leave it and its complement two digits."""
    return round(probability, max(3, 1 - math.floor(math.log10(min(probability, 1 - probability)))))


class _Paths:
    """The derivations of what was said in every stretch, end to end as one lattice."""

    def __init__(self, rules: Sequence[Rule]) -> None:
        choices = [Choice(rule, applied) for rule in rules for applied in (False, True)]
        self._numbers = {choice: number for number, choice in enumerate(choices)}
        self._arcs = array("q")  # rows of source, target, choice and counted choice
        self._log_probs = array("d")
        self._end = 0

    def add(self, arcs: list[Arc], said: Sequence[Phones], sound: Callable[[str], str]) -> int:
        """Add the paths that sound like most of the words, and return how many they do not."""
        matched, missed = _matching(arcs, said, sound)
        final, none = (FINAL, len(said), 0), len(self._numbers)
        alive, kept = {final}, []
        for source, label, target, cost in reversed(matched):
            if target in alive and missed[source] + cost == missed[target]:
                alive.add(source)
                kept.append((source, label, target))
        numbers = {(START, -1, 0): self._end}
        for source, label, target in reversed(kept):
            choice = self._numbers[label] if isinstance(label, Choice) else none
            end = numbers.setdefault(target, self._end + len(numbers))
            counted = none if source[2] == _ANYTHING else choice
            self._arcs.extend((numbers[source], end, choice, counted))
            self._log_probs.append(math.log(label) if isinstance(label, float) else 0)
        self._arcs.extend((numbers[final], self._end + len(numbers), none, none))
        self._log_probs.append(0)
        self._end += len(numbers)
        return missed[final]

    def expected(self, probabilities: Floats) -> Floats:
        """[rule, 2]: the sites declined and used, given [rule] probabilities."""
        sources, targets, choices, counted = np.asarray(self._arcs).reshape(-1, 4).T
        with np.errstate(divide="ignore"):  # no arc declines an obligatory rule
            table = np.log(np.append(np.column_stack([1 - probabilities, probabilities]), 1))
        log_probs = table[choices] + self._log_probs
        before = _log_sums(sources, targets, log_probs, self._end + 1)
        after = _log_sums(targets[::-1], sources[::-1], log_probs[::-1], self._end + 1)
        shares = np.exp(before[sources] + log_probs + after[targets] - before[-1])
        return np.bincount(counted, shares, len(table)).astype(float)[:-1].reshape(-1, 2)


def _matching(
    arcs: list[Arc], said: Sequence[Phones], sound: Callable[[str], str]
) -> tuple[list[tuple[_Node, Label, _Node, int]], dict[_Node, int]]:
    """The product with the words, any of which may match anything at a cost of 1; and the least
    cost of reaching each of its nodes."""
    matched: list[tuple[_Node, Label, _Node, int]] = []
    missed = {(START, -1, 0): 0}
    reached = defaultdict[int, list[_Node]](list, {START: [*missed]})
    for source, label, target in arcs:
        phone = sound(label) if isinstance(label, str) and label != SYLLABLE else None
        for node in reached[source]:
            _, word, past = node
            rest = said[word][past:] if 0 <= word < len(said) and past != _ANYTHING else ()
            if phone == WORD and not rest:
                steps = [(word + 1, 0, 0), (word + 1, _ANYTHING, 1)]
            elif phone is None or past == _ANYTHING:
                steps = [(word, past, 0)]
            else:
                steps = [(word, past + 1, 0)] if rest[:1] == (phone,) else []
            for word, past, cost in steps:
                if (onward := (target, word, past)) not in missed:
                    reached[target].append(onward)
                missed[onward] = min(missed.get(onward, len(said) + 1), missed[node] + cost)
                matched.append((node, label, onward, cost))
    return matched, missed


@kernel
def _log_sums(sources: Ints, targets: Ints, log_probs: Floats, nodes: int) -> Floats:
    """[nodes]: the log probability of all paths from the first arc's source."""
    sums = np.full(nodes, -np.inf)
    sums[sources[0]] = 0
    for arc in range(len(sources)):
        sums[targets[arc]] = np.logaddexp(sums[targets[arc]], sums[sources[arc]] + log_probs[arc])
    return sums
