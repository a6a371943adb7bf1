import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fstasr.errors import InputError
from fstasr.lm.mixing import fit_lm_shares, mix_lms
from fstasr.lm.training import train_lm
from tests.lm.reference import Reference, history_sums, reference_of, references, texts, zipf_text


def mixed_prob(parts, weights, history, word):
    return sum(
        weight * 10 ** part.conditional(history[max(0, len(history) + 1 - part.order) :], word)
        for part, weight in zip(parts, weights, strict=True)
        if word in part.words
    ) / sum(weights)


@given(
    st.lists(st.tuples(texts("abcd"), st.integers(1, 4), st.integers(1, 9)), min_size=2, max_size=3)
)
def test_listed_ngrams_get_the_weighted_sum(cases):
    models = [train_lm(sentences, order=order) for sentences, order, _ in cases]
    parts, weights = list(map(reference_of, models)), [weight for *_, weight in cases]
    mixed = mix_lms(models, shares=weights)
    table = reference_of(mixed).table
    assert set(table) == {ngram for part in parts for ngram in part.table}
    for ngram, (log10_prob, _) in table.items():
        expected = mixed_prob(parts, weights, ngram[:-1], ngram[-1])
        assert 10**log10_prob == pytest.approx(expected, rel=1e-5)
    np.testing.assert_allclose(history_sums(mixed), 1, atol=1e-5)


def test_an_ngram_whose_suffix_no_model_lists():
    unigrams = {("<s>",): 0, ("</s>",): 0.2, ("a",): 0.3, ("b",): 0.4, ("c",): 0.1}
    table = {ngram: (math.log10(p) if p else -99, 0) for ngram, p in unigrams.items()}
    table |= {("a", "b"): (math.log10(0.4), 0), ("a", "b", "c"): (math.log10(0.1), 0)}
    other = train_lm(["b a", "c"], order=2)
    parts = [Reference(table, 3), reference_of(other)]
    mixed = mix_lms([parts[0].model(), other])
    expected = mixed_prob(parts, [1, 1], ("a", "b"), "c")
    assert 10 ** reference_of(mixed).table["a", "b", "c"][0] == pytest.approx(expected, rel=1e-5)
    np.testing.assert_allclose(history_sums(mixed), 1, atol=1e-6)


@given(references())
def test_odd_models_come_out_normalised(reference):
    mixed = mix_lms([reference.model(), train_lm(["a b d"])])
    assert mixed.words == ("<s>", "</s>", "<unk>", "a", "b", "c", "d")
    np.testing.assert_allclose(history_sums(mixed), 1, atol=1e-3)


def test_a_weight_of_zero_leaves_the_other_model():
    first, second = train_lm(zipf_text(0, 100)), train_lm([*zipf_text(1, 100), "new"], order=2)
    mixed = mix_lms([first, second], shares=[1, 0])
    sentences = [words for words in zipf_text(2, 100) if set(words) <= set(first.words)]
    np.testing.assert_allclose(mixed.log10_probs(sentences), first.log10_probs(sentences), 1e-5)
    assert reference_of(mixed).table["new",][0] == -99


def test_models_without_unknown_or_common_words(caplog):
    models = [Reference({(w,): (-0.3, 0), ("</s>",): (-0.3, 0)}, 1).model() for w in "aA"]
    assert mix_lms(models).words == ("<s>", "</s>", "A", "a")
    assert "share no word" in caplog.text


def test_fitted_weights_are_the_best_on_a_grid():
    models = [train_lm(zipf_text(0, 200)), train_lm(zipf_text(1, 60), order=2)]
    parts, held_out = list(map(reference_of, models)), zipf_text(2, 60)
    probs = np.array(
        [
            [mixed_prob([part], [1], ("<s>", *words[:i]), word) for part in parts]
            for words in held_out
            for i, word in enumerate([*words, "</s>"])
        ]
    )
    grid = np.linspace(0.001, 0.999, 999)
    best = grid[np.log(probs[probs.any(axis=1)] @ [grid, 1 - grid]).sum(axis=0).argmax()]
    assert fit_lm_shares(models, held_out) == pytest.approx([best, 1 - best], abs=1e-3)
    with pytest.raises(InputError, match="none of the held-out words"):
        fit_lm_shares(models, ["W1 W2"])


@pytest.mark.parametrize(
    ("count", "weights", "message"),
    [
        (1, None, "two or more"),
        (2, [1], "need 2 shares"),
        (2, [2, -1], "0 or more"),
        (2, [0, 0], "not all 0"),
        (2, [1, math.nan], "1,nan"),
    ],
)
def test_bad_options(count, weights, message):
    with pytest.raises(InputError, match=message):
        mix_lms([train_lm(["a"])] * count, shares=weights)
