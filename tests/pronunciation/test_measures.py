import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fstasr
from fstasr.audio.speaking_rate import mrate
from fstasr.pronunciation.measures import (
    MIN_LOG10_PROB,
    Timed,
    predictability_attributes,
    reverse_bigrams,
    signal_rates,
    timing_attributes,
)

TEXTS = ["you know it", "you know", "i know you", "it is you", "you see"]


def modulated(hertz, seconds=2.0, sample_rate=16000):
    times = np.arange(round(seconds * sample_rate)) / sample_rate
    carrier = sum(np.sin(2 * np.pi * tone * times) for tone in (500, 1100, 2000, 3200))
    return 0.1 * carrier * (1 - np.cos(2 * np.pi * hertz * times))


@pytest.mark.parametrize("pause", [0.01, 5])
def test_ten_syllables_in_two_seconds_are_five_whatever_the_pauses(pause):
    words = [Timed("a", 1, 1.5, 4), Timed("b", 1.5, 3, 6), Timed("c", 3 + pause, 3.5 + pause, 1)]
    assert timing_attributes(words) == [
        pytest.approx({"rate": r, "local rate": local, "duration": d, "time since pause": since})
        for r, local, d, since in [(5, 5, 0.5, 0), (5, 11 / 2.5, 1.5, 0.5), (2, 7 / 2, 0.5, 0)]
    ]


@pytest.mark.parametrize("sample_rate", [8000, 16000, 44100])
@pytest.mark.parametrize("hertz", [2, 4, 7])
def test_mrate_is_the_rate_of_modulation_at_any_level(hertz, sample_rate):
    samples = modulated(hertz, sample_rate=sample_rate)
    assert mrate(samples, sample_rate) == pytest.approx(hertz, abs=0.2)
    assert mrate(samples / 1000, sample_rate) == pytest.approx(mrate(samples, sample_rate))


def test_each_stretch_has_its_own_mrate():
    samples = np.r_[modulated(3), np.zeros(16000), modulated(6)]
    words = [Timed("a", 0, 1, 6), Timed("b", 1, 2, 6), Timed("c", 3, 5, 6)]
    expected = [(3, 0.5, 3), (3, 0.5, 3), (6, 2, -3)]
    assert signal_rates(samples, 16000, words) == [
        pytest.approx({"mrate": m, "rate ratio": r, "rate difference": d}, abs=0.15)
        for m, r, d in expected
    ]


@given(
    st.lists(
        st.tuples(*[st.sampled_from([0, 0.001, 0.03, 0.4])] * 2, st.integers(0, 3)), max_size=5
    ),
    st.sampled_from([np.zeros(0), np.zeros(9000), np.ones(9000, np.float32), modulated(4, 0.5)]),
)
def test_rates_are_always_finite(steps, samples):
    words, time = [], 0.0
    for pause, seconds, syllables in steps:
        words.append(Timed("a", time + pause, time := time + pause + seconds, syllables))
    for rows in timing_attributes(words), signal_rates(samples, 16000, words):
        assert len(rows) == len(words)
        assert all(math.isfinite(value) for row in rows for value in row.values())


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_predictabilities_add_up_to_the_score_of_the_sentence(order):
    lm, words = fstasr.train_lm(TEXTS, order=order), ["i", "know", "it", "is"]
    rows = predictability_attributes(lm, words)
    total = sum(row["trigram"] for row in rows) + rows[-1]["next trigram"]
    assert total == pytest.approx(lm.log10_prob(words), abs=1e-5)
    unigrams = lm.ngrams(1).log10_probs[lm.word_ids(words)]
    assert [row["unigram"] for row in rows] == pytest.approx(unigrams)
    for name in "unigram", "trigram":
        assert [row[f"previous {name}"] for row in rows[1:]] == [row[name] for row in rows[:-1]]
        assert [row[f"next {name}"] for row in rows[:-1]] == [row[name] for row in rows[1:]]
    assert predictability_attributes(lm, ["I", "KNOW", "It", "is"]) == rows
    assert predictability_attributes(lm, []) == []


def arpa(unigrams, bigrams):
    lines = ["\\data\\", f"ngram 1={len(unigrams)}", f"ngram 2={len(bigrams)}", "\\1-grams:"]
    lines += [f"{math.log10(p)} {words}" for words, p in unigrams.items()]
    lines += ["\\2-grams:", *(f"{math.log10(p)} {words}" for words, p in bigrams.items())]
    return "\n".join([*lines, "\\end\\\n"])


def test_a_reverse_bigram_is_the_share_of_the_next_words_tokens(write):
    """The counts of "know" and "you know" are those of the thesis's figure 3.13."""
    unigrams = {"<s>": 0.1, "</s>": 0.1, "you": 20000 / 1e6, "know": 8494 / 1e6}
    lm = fstasr.read_lm(write("lm.arpa", arpa(unigrams, {"you know": 7535 / 20000})))
    assert 10 ** reverse_bigrams(lm, ["you", "know"])[0] == pytest.approx(7535 / 8494, rel=1e-5)

    rows = predictability_attributes(lm, ["you", "zebra", "know"])
    assert rows[1]["unigram"] == rows[1]["trigram"] == MIN_LOG10_PROB
    assert rows[2]["trigram"] == rows[2]["unigram"] == pytest.approx(math.log10(8494 / 1e6))
    assert reverse_bigrams(lm, ["you", "zebra"])[0] == pytest.approx(math.log10(0.02))
