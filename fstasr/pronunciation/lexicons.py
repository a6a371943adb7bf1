"""Learning a static lexicon (Fosler-Lussier 1999, chapter 5)."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from fstasr.estimation.interpolation import fit_weights
from fstasr.lexicon.dictionary import Lexicon, Pronunciation, unchecked_lexicon
from fstasr.options import check_choices, check_range
from fstasr.pronunciation import variants as v
from fstasr.pronunciation.confidence import confidences
from fstasr.pronunciation.corpus import PhoneCorpus, Phones, Transcription
from fstasr.pronunciation.multiwords import multiword_counts
from fstasr.pronunciation.prediction import IsolatedPredictor
from fstasr.rules.expansion import Scale

logger = logging.getLogger(__name__)

FOLDS = 10
BINS = 12
"""Of a word's count, by powers of two. Deleted interpolation gives each a weight."""
MAX_PREDICTED = 16
"""The most variants that trees give one baseform, before any pruning."""
WORDS_PER_NOTE = 25_000
"""Of progress."""
_NO_LIMIT = 1e9


@dataclass(frozen=True, kw_only=True)
class LexiconOptions:
    """How to make a lexicon from the variants that were heard."""

    min_count: int = 2
    """How often a variant must have been heard."""
    heard_share: float = 0.5
    """The share of what was heard against what was expected. 1 replaces the dictionary's entry."""
    fit_heard_share: bool = False
    """In place of that, fit a share for words of each frequency by deleted interpolation."""
    predicted_share: float = 0.8
    """The share of what is expected that comes from phone trees, and not the dictionary. Only
    this reaches words that were never heard."""
    min_ratio: float = 0.1
    """Drop a variant that is less than this times as likely as its word's likeliest."""
    per_decade: float = math.inf
    """Keep one variant, and this many more for each tenfold of the word's count."""
    max_variants: int = 8
    """Keep at most this many variants of a word."""
    by_confidence: bool = False
    """Where those two limits apply, keep the variants that fit the recordings best, and not the
    likeliest."""
    flatten: v.Flattening = "none"
    """Replace the learned probabilities: all by 1 (ones), all by 1/n (uniform), by 1 or if rare
    0.01 (quantised), or by 1 with the rare dropped (common)."""
    scale: Scale = "max"
    """Whether the sum or the highest of a word's learned probabilities is made 1."""
    multiwords: int = 0
    """How many pairs of words get entries of their own."""

    def __post_init__(self) -> None:
        check_choices(self)
        check_range(0, 1, heard_share=self.heard_share, predicted_share=self.predicted_share)
        check_range(0, 1, min_ratio=self.min_ratio)
        check_range(1, min_count=self.min_count, max_variants=self.max_variants)
        check_range(0, per_decade=self.per_decade, multiwords=self.multiwords)

    def allowance(self, count: int) -> int:
        if self.per_decade > _NO_LIMIT:
            return self.max_variants
        return min(self.max_variants, v.allowance(count, self.per_decade))


def learn_lexicon(corpus: PhoneCorpus, **options: Any) -> Lexicon:
    """The corpus's whole lexicon, with the variants and probabilities of its speakers.

    `options` are the fields of `LexiconOptions`. The phones are the acoustic model's.
    """
    settings, counts = LexiconOptions(**options), _counts(corpus.utterances)
    logger.info(f"finding the variants of {len(corpus.lexicon):,} words")
    expected = cache(_expectation(corpus, settings.predicted_share))
    weights = [settings.heard_share] * BINS
    if settings.fit_heard_share:
        weights = _interpolation_weights(corpus, expected, settings.min_count)

    entries, limits = {}, {}
    for done, word in enumerate(corpus.lexicon):
        if done and done % WORDS_PER_NOTE == 0:
            logger.info(f"  {done:,} of {len(corpus.lexicon):,}")
        heard = counts.get(word, Counter())
        new = v.frequencies(heard, settings.min_count)
        merged = v.merged(new, expected(word), weights[_bin(heard.total())])
        entries[word] = v.above_ratio(merged, settings.min_ratio)
        # A word that was never heard has no count to be pruned by.
        limits[word] = settings.allowance(heard.total()) if heard else settings.max_variants
    merits: Mapping[str, Mapping[Phones, float]] = {}
    if settings.by_confidence:
        crowded = {word: entries[word] for word in counts if len(entries[word]) > limits[word]}
        logger.info(f"choosing by confidence among the variants of {len(crowded):,} words")
        merits = confidences(corpus, crowded)
    for word, variants in entries.items():
        kept = v.best(variants, limits[word], merits[word].__getitem__ if word in merits else None)
        entries[word] = v.scaled(kept, max(kept.values())) if settings.scale == "max" else kept
        if settings.flatten != "none":
            entries[word] = v.flattened(kept, settings.flatten)

    for spelling, listed in corpus.multiwords.items():  # as they were, since trees know no joiner
        entries[spelling] = {corpus.phonetics.plain(p.phones): p.probability for p in listed}
    for pair, heard in multiword_counts(corpus, settings.multiwords).items():
        if (new := v.frequencies(heard, settings.min_count)) and pair not in entries:
            kept = v.best(new, settings.allowance(heard.total()))
            total = max(heard.values()) if settings.scale == "max" else heard.total()
            entries[pair] = v.scaled({phones: heard[phones] for phones in kept}, total)
    return unchecked_lexicon({word: _pronunciations(each) for word, each in entries.items()}, None)


def _counts(utterances: Iterable[Transcription]) -> dict[str, Counter[Phones]]:
    counts: dict[str, Counter[Phones]] = defaultdict(Counter)
    for token in (word for utterance in utterances for word in utterance.words):
        counts[token.word][token.surface] += 1
    return dict(counts)


def _expectation(corpus: PhoneCorpus, predicted_share: float) -> Callable[[str], v.Variants]:
    """The variants of a word, for all that is known without hearing it."""
    predictor = IsolatedPredictor(corpus) if predicted_share else None

    def expected(word: str) -> v.Variants:
        listed: v.Variants = defaultdict(float)
        predicted: v.Variants = defaultdict(float)
        for phones, probability, _ in corpus.lexicon[word]:
            listed[corpus.phonetics.plain(phones)] += probability
            variants = predictor.variants(phones, MAX_PREDICTED) if predictor else {}
            for variant, share in variants.items():
                predicted[variant] += probability * share
        return v.merged(v.scaled(predicted), v.scaled(listed), predicted_share)

    return expected


def _interpolation_weights(
    corpus: PhoneCorpus, expected: Callable[[str], v.Variants], min_count: int
) -> list[float]:
    """For each bin of counts, the weight that best predicts tokens which were left uncounted."""
    rows, bins, everything = [], [], _counts(corpus.utterances)
    for fold in range(FOLDS):
        for word, held_out in _counts(corpus.utterances[fold::FOLDS]).items():
            rest = everything[word] - held_out
            if new := v.frequencies(rest, min_count):
                rows += [(new.get(p, 0), expected(word).get(p, 0)) for p in held_out.elements()]
                bins += [_bin(rest.total())] * held_out.total()
    with np.errstate(divide="ignore"):
        log_probs = np.log(np.reshape(rows, (-1, 2)))
    return fit_weights(log_probs, groups=np.array(bins, int), num_groups=BINS)[:, 0].tolist()


def _bin(count: int) -> int:
    return min(count.bit_length(), BINS - 1)


def _pronunciations(variants: v.Variants) -> tuple[Pronunciation, ...]:
    return tuple(Pronunciation(phones, float(f"{share:.4g}")) for phones, share in variants.items())
