"""Pairs of words that are said as one (Fosler-Lussier 1999, sections 2.3 and 6.4.1)."""

import math
from collections import Counter, defaultdict
from itertools import pairwise

from fstasr.lexicon.multiwords import JOINER
from fstasr.pronunciation.corpus import PhoneCorpus, Phones


def multiword_counts(corpus: PhoneCorpus, most: int) -> dict[str, Counter[Phones]]:
    """How the pairs that add most to the mutual information of neighbours were said."""
    singles = Counter(token.word for token in corpus.tokens())
    said: dict[tuple[str, str], Counter[Phones]] = defaultdict(Counter)
    for stretch in corpus.stretches():
        for first, second in pairwise(stretch):
            if first.phones and second.phones and JOINER not in first.word + second.word:
                said[first.word, second.word][*first.surface, JOINER, *second.surface] += 1
    total = singles.total()

    def information(pair: tuple[str, str]) -> float:
        count = said[pair].total()
        return count * math.log(count * total / (singles[pair[0]] * singles[pair[1]]))

    repeated = [pair for pair in said if said[pair].total() > 1]
    chosen = sorted(repeated, key=information, reverse=True)[:most]
    return {JOINER.join(pair): said[pair] for pair in chosen}
