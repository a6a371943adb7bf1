"""How fast and how predictably each word was said (Fosler-Lussier 1999, 3.1 and 6.4).

Each function takes a whole utterance, and gives finite attributes for each of its words.
"""

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fstasr.audio.speaking_rate import mrate
from fstasr.lm.model import ABSENT, NgramModel
from fstasr.pronunciation.corpus import stretches
from fstasr.types import Floats, Ints

MIN_SECONDS = 0.01
"""Nothing is taken to be quicker than this, so that every rate is finite."""
MIN_LOG10_PROB = -10.0
"""Nothing is taken to be less likely. A word that the model cannot score has this."""

_folded_ids: WeakKeyDictionary[NgramModel, dict[str, int]] = WeakKeyDictionary()


class Timed(NamedTuple):
    """A word with its times in seconds. Any gap between two words is a pause."""

    word: str
    start: float
    end: float
    syllables: int


def timing_attributes(words: Sequence[Timed]) -> list[dict[str, float]]:
    """Each word's "rate", "local rate", "duration" and "time since pause".

    The rate is in syllables a second between pauses. The local rate is that of the word and its
    two neighbours, without the time of any pause between them.
    """
    attributes: list[dict[str, float]] = []
    for stretch in stretches(words):
        rate = _rate(stretch)
        for index, word in enumerate(stretch, len(attributes)):
            attributes.append(
                {
                    "rate": rate,
                    "local rate": _rate(words[max(index - 1, 0) : index + 2]),
                    "duration": word.end - word.start,
                    "time since pause": word.start - stretch[0].start,
                }
            )
    return attributes


def signal_rates(
    samples: Floats, sample_rate: int, words: Sequence[Timed]
) -> list[dict[str, float]]:
    """Each word's "mrate" between pauses, from mono samples, and how it compares with "rate".

    "rate ratio" is mrate / rate, or 1 with no syllables. "rate difference" is rate - mrate.
    """
    attributes = []
    for stretch in stretches(words):
        first, last = (max(round(t * sample_rate), 0) for t in (stretch[0].start, stretch[-1].end))
        heard, rate = mrate(samples[first:last], sample_rate), _rate(stretch)
        ratio = heard / rate if rate else 1.0
        attributes += [
            {"mrate": heard, "rate ratio": ratio, "rate difference": rate - heard} for _ in stretch
        ]
    return attributes


def predictability_attributes(lm: NgramModel, words: Sequence[str]) -> list[dict[str, float]]:
    """Each word's "unigram" and "trigram" log10 probability, and the "previous " and "next " ones.

    "trigram" uses the model's full order. After the last word comes </s>. Before the first comes
    <s>, which is as common as </s> and certain in its place. Words match in any case.
    """
    ids = np.r_[[ABSENT] * (lm.order - 1), lm.start_id, _ids(lm, words), lm.end_id].astype(np.int32)
    rows = sliding_window_view(ids, lm.order)[1:].copy()
    unigrams, trigrams = (_log10_probs(lm, each).tolist() for each in (rows[:, -1:], rows))
    scores = {"unigram": [unigrams[-1], *unigrams], "trigram": [0.0, *trigrams]}
    sides = {"": 1, "previous ": 0, "next ": 2}
    return [
        {side + name: scores[name][n + step] for side, step in sides.items() for name in scores}
        for n in range(len(words))
    ]


def reverse_bigrams(lm: NgramModel, words: Sequence[str]) -> list[float]:
    """The log10 probability of each word given the one after it, by Bayes' rule."""
    ids = np.r_[_ids(lm, words), lm.end_id].astype(np.int32)
    unigrams, bigrams = (
        _log10_probs(lm, rows) for rows in (ids[:, None], np.c_[ids[:-1], ids[1:]])
    )
    return (bigrams + unigrams[:-1] - unigrams[1:]).clip(MIN_LOG10_PROB, 0).tolist()


def _log10_probs(lm: NgramModel, rows: Ints) -> Floats:
    scores = np.where(rows[:, -1] == ABSENT, -np.inf, lm.log10_conditionals(rows))
    return np.maximum(scores, MIN_LOG10_PROB)


def _rate(words: Sequence[Timed]) -> float:
    seconds = sum(word.end - word.start for word in words)
    return sum(word.syllables for word in words) / max(seconds, MIN_SECONDS)


def _ids(lm: NgramModel, words: Sequence[str]) -> Ints:
    ids = lm.word_ids(words)
    for index in np.flatnonzero(ids == ABSENT).tolist():
        if lm not in _folded_ids:
            _folded_ids[lm] = {word.casefold(): n for n, word in enumerate(lm.words)}
        ids[index] = _folded_ids[lm].get(words[index].casefold(), lm.unknown_id)
    return ids
