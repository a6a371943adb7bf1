"""The variants that phone trees predict for any word, heard or not (Fosler-Lussier 1999, 6.3)."""

import heapq
from collections import defaultdict
from functools import cache

from fstasr.lexicon import contexts
from fstasr.lexicon.phonetics import Segment
from fstasr.pronunciation.corpus import PhoneCorpus, Phones
from fstasr.pronunciation.phone_trees import phone_row, phone_samples, tree_of
from fstasr.pronunciation.variants import Variants, scaled

MIN_PROBABILITY = 0.05
"""Of one phone's outcome."""


class IsolatedPredictor:
    """A lexicon does not know a word's neighbours, so these trees are grown without them."""

    def __init__(self, corpus: PhoneCorpus) -> None:
        self._phonetics = corpus.phonetics
        samples = phone_samples(corpus.phonetics, ([word] for word in corpus.tokens()))
        self._trees = {phone: tree_of(each) for phone, each in samples.items()}
        self._choices = cache(self._find_choices)

    def variants(self, baseform: Phones, count: int) -> Variants:
        """The likeliest so many, with their probabilities made to sum to 1."""
        segments = [contexts.PAUSE, *self._phonetics.segments(baseform), contexts.PAUSE]
        ways: list[tuple[float, Phones]] = [(1.0, ())]
        for context in zip(segments, segments[1:], segments[2:], strict=False):
            choices = self._choices(*context)
            longer = [(p * q, start + more) for p, start in ways for more, q in choices]
            ways = heapq.nlargest(count, longer) if len(longer) > count else longer
        totals: Variants = defaultdict(float)
        for probability, phones in ways:
            totals[phones] += probability * bool(phones)
        return scaled(totals) if any(totals.values()) else {}

    def _find_choices(
        self, previous: Segment, segment: Segment, following: Segment
    ) -> list[tuple[Phones, float]]:
        if (tree := self._trees.get(segment.phone)) is None:
            return [((segment.phone,), 1.0)]
        edges = previous == contexts.PAUSE, following == contexts.PAUSE
        row = phone_row(self._phonetics, (previous, segment, following), *edges)
        shares = tree.distribution(tree.leaf(row), min_probability=MIN_PROBABILITY)
        return [(tuple(outcome.split()), share) for outcome, share in shares.items()]
