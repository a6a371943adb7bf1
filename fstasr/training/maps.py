"""Making context maps from what was heard (Paul 1989), or by tying states with trees."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fstasr.estimation.gaussians import estimates
from fstasr.estimation.tying import Answers, standardised, tie
from fstasr.graph.context_maps import ANY, Line
from fstasr.graph.contexts import ACROSS, STATES, Contexts
from fstasr.lexicon.phonetics import Phonetics
from fstasr.types import Bools, Floats, Ints

MIN_TIED_FRAMES = 100
_Key = tuple[str, str, str, str]
"""A phone, its left and right sides, and its word."""


def counted_lines(
    kind: str, contexts: Contexts, numbers: Ints, visits: Floats, min_count: int
) -> list[Line]:
    """The lines of a kind of map, given how often each of some contexts was heard.

    Each tier catches what those above it miss. Its units are trained on all that they match, so
    one for an unseen triphone is the count-weighted blend of those that share a side with it.
    For a tree, these are only the lines of words, which go above its own.
    """
    heard: Counter[_Key] = Counter()
    for number, count in zip(numbers.tolist(), visits.tolist(), strict=True):
        centre, left, right = np.unravel_index(number, contexts.shape)
        if centre and count:
            phone = contexts.phones[contexts.bases[centre]]
            sides = contexts.sides[left], contexts.sides[right]
            heard[phone, *sides, contexts.words[centre]] += count

    def tier(
        left: str, right: str, *, state: int | None = None, by_word: bool = False
    ) -> Iterator[Line]:
        totals: dict[tuple[str, tuple[str, ...], tuple[str, ...], str], float] = {}
        for (phone, before, after, word), count in heard.items():
            if word or not by_word:
                key = phone, _seen(before, left), _seen(after, right), word if by_word else ANY
                totals[key] = totals.get(key, 0) + count
        common = (key for key, total in totals.items() if total > min_count - 0.5)
        for phone, lefts, rights, word in sorted(common):
            unit = f"{lefts[0]} {phone} {rights[0]}" + f" in {word}" * by_word
            yield Line(phone, state, lefts, rights, word, unit)

    tiers = [tier("in word", "in word", by_word=True)]
    if kind == "boundary-triphones":  # the last two matter only to words of one phone
        tiers += [tier("exact", "exact"), tier("exact", "in word"), tier("in word", "exact")]
    if kind.endswith("triphones"):
        tiers += [tier("in word", "in word"), tier("in word", ANY, state=0)]
        tiers.append(tier(ANY, "in word", state=STATES - 1))
    if kind.endswith("biphones"):
        tiers.append(tier("phone", ANY) if kind == "left-biphones" else tier(ANY, "phone"))
    # A line that comes in several tiers must wait for the last, or it would hide those between.
    return list(dict.fromkeys(reversed([line for each in tiers for line in each])))[::-1]


def _seen(side: str, how: str) -> tuple[str, ...]:
    """The sides that count as the same as this one."""
    bare = side.removeprefix(ACROSS)
    in_word = side if side == bare else ACROSS
    ways = {"exact": (side,), "in word": (in_word,), "phone": (bare, ACROSS + bare), ANY: (ANY,)}
    return ways[how]


def tied_lines(contexts: Contexts, numbers: Ints, moments: Floats, leaves: int) -> list[Line]:
    """A line for each leaf of a tree for each state of each phone but silence.

    `moments` is [context, state, 1 + 2 * dims], for the contexts in `numbers`.
    """
    moments = standardised(moments)
    centres, lefts, rights = np.unravel_index(numbers, contexts.shape)
    phones = contexts.bases[centres]
    pooled = np.zeros((len(contexts.phones), STATES, moments.shape[2]))
    np.add.at(pooled, phones, moments)
    means = estimates(pooled, 0)[0]
    # A neighbour on the left touches the phone with its end, and one on the right with its start.
    asked = [
        _attributes(contexts, means[:, [edge, 1]], side)
        for side, edge in (("left", -1), ("right", 0))
    ]

    places, states = np.nonzero((moments[..., 0] >= 1) & (phones > 0)[:, None])
    columns = {name: values[lefts[places]] for name, values in asked[0].items()}
    columns |= {name: values[rights[places]] for name, values in asked[1].items()}
    roots = {
        (phone, state): rows
        for phone in range(len(contexts.phones))
        for state in range(STATES)
        if len(rows := np.flatnonzero((phones[places] == phone) & (states == state)))
    }
    heard = moments[places, states]
    grown = tie(columns, heard, [*roots.values()], leaves=leaves, min_frames=MIN_TIED_FRAMES)
    lines = []
    for (phone, state), tree in zip(roots, grown, strict=True):
        for number, answers in enumerate(tree, 1):
            left, right = (_sides(contexts, allowed_by(answers, each)) for each in asked)
            name = contexts.phones[phone]
            lines.append(Line(name, state, left, right, ANY, f"{name} {number}"))
    return lines


def phone_attributes(phones: Sequence[str], means: Floats, side: str) -> dict[str, Ints]:
    """By phone: its traits, and whether it is in each cluster of like sounds.

    `means` is [phone, view, dims], and each view is clustered by itself.
    """
    traits = list(map(Phonetics(phones).traits, phones))
    attributes: dict[str, Ints] = {
        name: np.unique([each[name] for each in traits], return_inverse=True)[1]
        for name in ("type", "voicing", "manner", "place")
    }
    for cluster in dict.fromkeys(c for each in means.transpose(1, 0, 2) for c in _clusters(each)):
        attributes[str(cluster)] = np.isin(np.arange(len(means)), cluster).astype(int)
    return {f"{side} {name}": values.astype(np.int8) for name, values in attributes.items()}


def _attributes(contexts: Contexts, means: Floats, side: str) -> dict[str, Ints]:
    """The same by side, and whether it is across a word's edge."""
    by_phone = phone_attributes(contexts.phones, means, side)
    across = {f"{side} across": np.repeat(np.arange(2, dtype=np.int8), len(means))}
    return {name: np.tile(values, 2) for name, values in by_phone.items()} | across


def _clusters(points: Floats) -> Iterable[tuple[int, ...]]:
    from scipy.cluster.hierarchy import linkage  # slow to import

    clusters: list[tuple[int, ...]] = [(index,) for index in range(len(points))]
    for first, second, *_ in linkage(points, "ward").astype(int):
        clusters.append(tuple(sorted(clusters[first] + clusters[second])))
    return clusters


def allowed_by(answers: Answers, attributes: dict[str, Ints]) -> Bools:
    allowed = np.ones(len(next(iter(attributes.values()))), bool)
    for question, holds in answers:
        if question.attribute in attributes:
            allowed &= np.isin(attributes[question.attribute], list(question.values)) == holds
    return allowed


def _sides(contexts: Contexts, allowed: Bools) -> tuple[str, ...]:
    within, across = np.split(allowed, 2)
    if allowed.all():
        return (ANY,)
    names = [phone for phone, is_in in zip(contexts.phones, within, strict=True) if is_in]
    others = [ACROSS + phone for phone, is_in in zip(contexts.phones, across, strict=True) if is_in]
    return (*names, *([ACROSS] if across.all() else others))
