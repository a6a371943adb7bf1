"""Choosing, from the questions of a phone's tree, the contexts in which it changes."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import combinations, compress, product
from typing import Literal, NamedTuple

import numpy as np

from fstasr.estimation.trees import Question, Row, Tree
from fstasr.lexicon.phonetics import Phonetics
from fstasr.pronunciation.phone_trees import tree_of

MAX_ANSWERS = 4
"""Besides a whole path, any so many of its answers make a context."""
UNEXPLAINED = 0.01
"""The probability of a change where no rule makes it."""
MIN_GAIN = 5.0
"""In nats. A rule that adds less to the log probability of the speech may be chance."""
ITEM_COST = 3.0
"""In nats, for each phone or class that a context names. It is about that of choosing a phone."""
_EDGES = {"previous": "starts word", "next": "ends word"}

_Answer = tuple[Question, bool]


class Site(NamedTuple):
    """What a rule can know of a phone's place. The empty phone is a pause."""

    previous: str
    starts_word: bool
    following: str
    ends_word: bool
    unstressed: bool


class Side(NamedTuple):
    """One side of an environment. The rule language cannot ask for a pause alone."""

    phones: frozenset[str]
    within: bool
    """Whether one of them may be the neighbour in the same word."""
    edge: Literal["never", "phones", "always"]
    """Whether it holds at the word's edge: "phones" if one of them is beyond it."""

    def holds(self, phone: str, at_edge: bool) -> bool:
        if at_edge and self.edge != "phones":
            return self.edge == "always"
        return phone in self.phones and (at_edge or self.within)


class Context(NamedTuple):
    left: Side
    right: Side
    unstressed: bool | None

    def holds(self, site: Site) -> bool:
        return (
            self.left.holds(site.previous, site.starts_word)
            and self.right.holds(site.following, site.ends_word)
            and self.unstressed in (None, site.unstressed)
        )


class Change(NamedTuple):
    phone: str
    outcome: str
    context: Context
    probability: float
    gain: float
    """What it adds to the log probability of the speech, less the cost of its context."""


def site_of(row: Row) -> Site:
    """From the attributes of `phone_rows`."""
    return Site(
        str(row["previous phone"]),
        row["starts word"] == "yes",
        str(row["next phone"]),
        row["ends word"] == "yes",
        row["stress"] == "unstressed" and row["syllable part"] == "nucleus",
    )


def changes_of(
    phone: str,
    samples: Sequence[tuple[Row, str]],
    phonetics: Phonetics,
    *,
    length: Callable[[Side], int],
    min_count: float,
    min_probability: float,
) -> Iterator[Change]:
    """For each outcome, contexts are added for as long as one explains enough that is new.

    `length` is the number of items that it takes to write a side.
    """
    totals = Counter(outcome for _, outcome in samples if outcome != phone)
    if not (outcomes := [outcome for outcome, count in totals.items() if count >= min_count]):
        return
    tree = tree_of([(_askable(row), said if said in outcomes else phone) for row, said in samples])
    pairs = Counter((site_of(row), outcome) for row, outcome in samples)
    sites = Counter(site_of(row) for row, _ in samples)
    contexts = list(dict.fromkeys(_contexts(tree, phonetics)))
    lefts = cache(lambda side: np.array([side.holds(*site[:2]) for site in sites]))
    rights = cache(lambda side: np.array([side.holds(*site[2:4]) for site in sites]))
    stresses = cache(lambda wanted: np.array([wanted in (None, s.unstressed) for s in sites]))
    holds = np.array([lefts(a) & rights(b) & stresses(c) for a, b, c in contexts])
    costs = ITEM_COST * np.array([length(a) + length(b) + (c is not None) for a, b, c in contexts])
    seen = np.array(list(sites.values()))
    for outcome in outcomes:
        used = np.array([pairs[site, outcome] for site in sites])
        chances, is_free = np.full(len(sites), UNEXPLAINED), np.ones(len(contexts), bool)
        while True:
            extra, room = holds @ (used - chances * seen), holds @ (seen - chances * seen)
            shares = np.clip(extra / (room + 1), 0, None)
            raised = chances + (1 - chances) * shares[:, None] * holds
            gains = np.log(raised / chances) @ used + holds @ (seen - used) * np.log1p(-shares)
            gains -= costs
            gains[~is_free | (extra < min_count) | (shares < min_probability)] = 0
            best = int(gains.round(6).argmax())  # of equals, that with the fewest answers
            if gains[best] < MIN_GAIN:
                break
            context = _narrowed(contexts[best], list(compress(sites, holds[best])), phonetics)
            yield Change(phone, outcome, context, float(shares[best]), float(gains[best]))
            chances, is_free[best] = raised[best], False


def _narrowed(context: Context, sites: Sequence[Site], phonetics: Phonetics) -> Context:
    """Without the edges that none of its sites shows, and with no class for a sole phone."""

    def narrowed(side: Side, seen: set[tuple[str, bool]]) -> Side:
        if side.edge == "always" and (not side.within or len(side.phones) == len(phonetics.phones)):
            return side
        named = {phone for phone, at_edge in seen if not at_edge or side.edge == "phones"}
        within, at_edge = (any(edge == wanted for _, edge in seen) for wanted in (False, True))
        is_any = len(side.phones) == len(phonetics.phones)
        phones = side.phones if len(named) > 1 or is_any else frozenset(named)
        return Side(phones, within, side.edge if at_edge else "never")

    left = narrowed(context.left, {site[:2] for site in sites})
    return Context(left, narrowed(context.right, {site[2:4] for site in sites}), context.unstressed)


def _askable(row: Row) -> Row:
    """Without what a rule would not ask. Neighbours and edges say most of it anyway."""
    kept = {name: value for name, value in row.items() if "syllable" not in name}
    return kept | {"stress": "unstressed" if site_of(row).unstressed else "other"}


def _contexts(tree: Tree, phonetics: Phonetics) -> Iterator[Context]:
    """A path also has the questions that other outcomes needed, so its parts are tried too."""
    paths = [answers for _, answers in tree.paths()]
    sizes = range(MAX_ANSWERS + 1)
    parts = [part for size in sizes for path in paths for part in combinations(path, size)]
    sides = cache(lambda side, answers: _sides(side, answers, phonetics))
    for answers in dict.fromkeys(parts + paths):
        lefts, rights = (
            sides(side, tuple(a for a in answers if a[0].attribute.startswith((side, edge))))
            for side, edge in _EDGES.items()
        )
        stresses = [q.holds("unstressed") == a for q, a in answers if q.attribute == "stress"]
        for left, right in product(lefts, rights):
            yield Context(left, right, stresses[0] if stresses else None)


def _sides(side: str, answers: Sequence[_Answer], phonetics: Phonetics) -> list[Side]:
    """The nearest that a rule can come. If a pause fits: with every edge, and without the pause."""

    def fits(row: Row) -> bool:
        return all(q.holds(row[q.attribute]) == a for q, a in answers if q.attribute in row)

    def fits_phone(phone: str) -> bool:
        return fits({f"{side} {name}": value for name, value in phonetics.traits(phone).items()})

    phones = frozenset(filter(fits_phone, phonetics.phones))
    within, at_edge = bool(phones) and fits({_EDGES[side]: "no"}), fits({_EDGES[side]: "yes"})
    sides = [Side(phones, within, "phones" if at_edge else "never")] if phones else []
    if not (at_edge and fits_phone("")):
        return sides
    wide = Side(phones if within else frozenset(), within, "always")
    return [wide] if len(phones) == len(phonetics.phones) else [wide, *sides]
