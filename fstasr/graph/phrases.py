"""Hotwords and the fillings of slots, as acceptors of words."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

Phrase: TypeAlias = tuple[str, ...]
EXIT = -1


class Step(NamedTuple):
    """A word that may be read at a node."""

    word: str
    cost: float
    onward: list[tuple[int, float]]
    """Where the path may go after it, a node or `EXIT`, and what that costs besides."""


Acceptor: TypeAlias = list[list[Step]]
"""The steps from each node. Node 0 is the start, which no step returns to."""


def one_of(weights: Mapping[Phrase, float]) -> Acceptor:
    """One phrase, with a probability in proportion to its weight. Costs come as early as can be."""
    total = sum(weights.values())
    costs = {phrase: math.log(total / weight) for phrase, weight in weights.items()}
    least: dict[Phrase, float] = {}
    for phrase in sorted(costs, key=costs.__getitem__):
        for prefix in _prefixes(phrase):
            least.setdefault(prefix, costs[phrase])
    nodes = _inner_nodes(weights)
    acceptor: Acceptor = [[] for _ in nodes]
    for prefix, cost in least.items():
        onward = [(nodes[prefix], 0.0)] if prefix in nodes else []
        onward += [(EXIT, costs[prefix] - cost)] if prefix in costs else []
        step = Step(prefix[-1], cost - least.get(prefix[:-1], 0.0), onward)
        acceptor[nodes[prefix[:-1]]].append(step)
    return acceptor


def rewarding(bonuses: Mapping[Phrase, float]) -> Acceptor:
    """A run of words in which each occurrence of a phrase earns its bonus for each of its words.

    The bonus is advanced word by word, and a path that leaves a phrase unfinished pays it back.
    This is Aho and Corasick's automaton, with each failure as a choice: the path that keeps the
    longest match earns every bonus, so it is the cheapest.
    """
    advances: dict[Phrase, float] = {}
    for phrase, bonus in bonuses.items():
        for prefix in _prefixes(phrase[:-1]):
            advances[prefix] = max(advances.get(prefix, 0.0), bonus * len(prefix))
    nodes = _inner_nodes(bonuses)
    acceptor: Acceptor = [[] for _ in nodes]
    for prefix in dict.fromkeys(prefix for phrase in bonuses for prefix in _prefixes(phrase)):
        suffixes = [prefix[start:] for start in range(len(prefix))]
        earned = sum(bonuses.get(suffix, 0.0) * len(suffix) for suffix in suffixes)
        advance = advances.get(prefix, 0.0)
        onward = [(nodes[each], advance - advances[each]) for each in suffixes if each in nodes]
        cost = advances.get(prefix[:-1], 0.0) - advance - earned
        acceptor[nodes[prefix[:-1]]].append(Step(prefix[-1], cost, [*onward, (EXIT, advance)]))
    return acceptor


def _prefixes(phrase: Phrase) -> list[Phrase]:
    return [phrase[:length] for length in range(1, len(phrase) + 1)]


def _inner_nodes(phrases: Iterable[Phrase]) -> dict[Phrase, int]:
    """A number for the start, and for each other prefix that some phrase goes on from."""
    inner = dict.fromkeys([(), *(each for phrase in phrases for each in _prefixes(phrase[:-1]))])
    return {prefix: number for number, prefix in enumerate(inner)}
