"""Measures of variation, and tests of what it depends on (Fosler-Lussier 1999, 3.1.4 and 3.2)."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations
from statistics import fmean, median
from typing import Any, TypeAlias, TypeVar

import numpy as np

from fstasr.pronunciation.corpus import Phones
from fstasr.pronunciation.variation_tokens import Saying

Row: TypeAlias = dict[str, Any]
Key = TypeVar("Key")

BINS = 5
SIGNIFICANCE = 0.05


class Forms:
    """How each unit was said, for the units that have `min_count` tokens."""

    def __init__(self, tokens: Iterable[Saying], min_count: int) -> None:
        units = grouped(tokens, lambda token: token.unit)
        self.tokens = {unit: each for unit, each in units.items() if len(each) >= min_count}
        self._shares = {unit: shares(t.form for t in each) for unit, each in self.tokens.items()}

    def of(self, unit: str) -> dict[str, float]:
        """The share of each form, commonest first."""
        return self._shares[unit]

    def is_commonest(self, token: Saying) -> bool:
        return token.form == next(iter(self._shares[token.unit]))

    def measured(self, tokens: Sequence[Saying]) -> Row:
        """All the measures of some of the tokens.

        The entropy is the mean of -log2 P(form | unit), with P from all tokens. P from these alone
        would make every small group seem uniform in its habits.
        """
        known = [token for token in tokens if token.unit in self._shares]
        return {
            "tokens": len(tokens),
            "canonical": mean(token.is_canonical for token in tokens),
            "commonest": mean(map(self.is_commonest, known)),
            "entropy": mean(math.log2(1 / self._shares[t.unit][t.form]) for t in known),
            "distance": mean(token.distance for token in tokens),
            **phone_rates(tokens),
        }


def phone_rates(tokens: Iterable[Saying]) -> Row:
    """The phones deleted, substituted and inserted, for each phone of the baseforms."""
    pairs = [
        (segment.phone, outcome.split())
        for token in tokens
        for segment, outcome in zip(token.segments, token.outcomes, strict=True)
    ]
    return {
        "deleted": mean(not heard for _, heard in pairs),
        "substituted": mean(bool(heard) and phone not in heard for phone, heard in pairs),
        "inserted": mean(len(heard[1:]) for _, heard in pairs),
    }


def binned(tokens: Iterable[Saying], factor: str) -> list[list[Saying]]:
    """Up to `BINS` groups of about equal size, from low values to high. Ties stay together."""
    if not (known := [token for token in tokens if factor in token.factors]):
        return []
    values = np.array([token.factors[factor] for token in known]).round(9)
    edges = np.quantile(values, np.arange(1, BINS) / BINS, method="higher")
    bins: list[list[Saying]] = [[] for _ in range(BINS)]
    for token, index in zip(known, edges.searchsorted(values, "right").tolist(), strict=True):
        bins[index].append(token)
    return [each for each in bins if each]


def halves(tokens: Iterable[Saying], factor: str) -> tuple[list[Saying], list[Saying]]:
    """The tokens below the median and those above. Those at it join the smaller side."""
    known = [token for token in tokens if factor in token.factors]
    middle = median([round(token.factors[factor], 9) for token in known] or [0.0])
    sides = grouped(known, lambda token: np.sign(round(token.factors[factor], 9) - middle))
    low, tied, high = (sides.get(sign, []) for sign in (-1, 0, 1))
    return (low + tied, high) if len(low) <= len(high) else (low, tied + high)


def proportions_test(first: Sequence[bool], second: Sequence[bool]) -> tuple[float, float]:
    """The pooled z of the second proportion less the first, and its two-sided p."""
    pooled = fmean([*first, *second])
    deviation = math.sqrt(pooled * (1 - pooled) * (1 / len(first) + 1 / len(second)))
    z = (fmean(second) - fmean(first)) / deviation if deviation else 0.0
    return z, math.erfc(abs(z) / math.sqrt(2))


def minimal_pairs(words: Iterable[Saying]) -> Counter[str]:
    """The pairs of baseforms that differ in one phone, by the part of a syllable that it is.

    Forms of one word are no pair, and nor are those where the two phones are different parts.
    """
    forms = {token.syllables: token for token in words}.values()
    frames: dict[tuple[str, Phones, Phones], dict[str, set[str]]]
    frames = defaultdict(lambda: defaultdict(set))
    for token in forms:
        phones = tuple(segment.phone for segment in token.segments)
        for n, (phone, part, _) in enumerate(token.segments):
            frames[part, phones[:n], phones[n + 1 :]][phone].add(token.word)
    pairs: Counter[str] = Counter()
    for (part, _, _), fillers in frames.items():
        pairs[part] += sum(len(a | b) > 1 for a, b in combinations(fillers.values(), 2))
    return pairs


def grouped(tokens: Iterable[Saying], key: Callable[[Saying], Key]) -> dict[Key, list[Saying]]:
    groups: dict[Key, list[Saying]] = {}
    for token in tokens:
        groups.setdefault(key(token), []).append(token)
    return groups


def shares(names: Iterable[str]) -> dict[str, float]:
    """Commonest first. Ties go by spelling."""
    counts = Counter(sorted(names))
    total = counts.total()
    return {name: count / total for name, count in counts.most_common()}


def mean(values: Iterable[float]) -> float | None:
    return fmean(listed) if (listed := list(values)) else None
