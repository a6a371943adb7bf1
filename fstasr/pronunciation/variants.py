"""A word's variants with their probabilities: counting, merging, pruning and flattening.

See Fosler-Lussier (1999), sections 5.2 to 5.4.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Literal, TypeAlias

from fstasr.pronunciation.corpus import Phones

Variants: TypeAlias = dict[Phones, float]
Flattening: TypeAlias = Literal["none", "ones", "uniform", "quantised", "common"]
RARE = 0.1
"""Below this, quantising makes a probability 0.01."""


def scaled(weights: Mapping[Phones, float], total: float | None = None) -> Variants:
    """Divided by `total`, or else by their sum. The likeliest comes first."""
    total = sum(weights.values()) if total is None else total
    ranked = sorted(weights, key=lambda phones: -weights[phones])
    return {phones: weights[phones] / total for phones in ranked if weights[phones] > 0}


def frequencies(counts: Counter[Phones], min_count: int) -> Variants:
    """Among those heard often enough. Nothing at all is not a pronunciation."""
    return scaled({phones: n for phones, n in counts.items() if n >= min_count and phones})


def merged(new: Variants, base: Variants, weight: float) -> Variants:
    """Equation 5.1. With nothing new, the base."""
    if not new:
        return base
    return scaled({p: weight * new.get(p, 0) + (1 - weight) * base.get(p, 0) for p in base | new})


def above_ratio(variants: Variants, ratio: float) -> Variants:
    """Without those less than `ratio` times as likely as the likeliest."""
    floor = ratio * max(variants.values())
    return scaled({phones: share for phones, share in variants.items() if share >= floor})


def allowance(count: int, per_decade: float) -> int:
    """How many variants a word may keep, given how often it was said: equation 5.4."""
    return math.floor(per_decade * math.log10(max(count, 1))) + 1


def best(
    variants: Variants, count: int, merit: Callable[[Phones], float] | None = None
) -> Variants:
    """So many of the likeliest, or of those with the highest merit."""
    kept = sorted(variants, key=merit or variants.__getitem__, reverse=True)[:count]
    return scaled({phones: variants[phones] for phones in kept})


def flattened(variants: Variants, how: Flattening) -> Variants:
    """With less of what was learned, to see how much it matters. Nothing is normalised again."""
    floor = min(RARE, max(variants.values()))
    match how:
        case "ones":
            return dict.fromkeys(variants, 1.0)
        case "uniform":
            return dict.fromkeys(variants, 1 / len(variants))
        case "quantised":
            return {phones: 1.0 if share >= floor else 0.01 for phones, share in variants.items()}
        case "common":
            return {phones: 1.0 for phones, share in variants.items() if share >= floor}
    return variants
