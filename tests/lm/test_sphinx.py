import math

import numpy as np
import pocketsphinx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fstasr.builtin import locate
from fstasr.errors import InputError
from fstasr.lm.arpa_writing import format_arpa
from fstasr.lm.files import read_lm
from fstasr.lm.sphinx import MAGIC, parse_trie
from tests.lm.reference import Reference, sample_sentences

UNIT = math.log10(1.0001)


def check_against_pocketsphinx(model, path):
    peer = pocketsphinx.NGramModel.readfile(str(path))
    assert peer.size() == model.order
    tokens = [w for words in sample_sentences(model, 300) for w in ("<s>", *words, "</s>")]
    rows = [tokens[i : i + model.order] for i in range(len(tokens) - model.order)]
    expected = [peer.prob(row[::-1]) * UNIT for row in rows]  # it truncates to whole units
    scores = model.log10_conditionals(np.array([model.word_ids(row) for row in rows]))
    assert scores == pytest.approx(expected, abs=2 * UNIT)


def test_en_us_whose_header_overstates_its_bigrams(en_us_lm):
    assert [len(level.keys) for level in en_us_lm.levels] == [72_547, 2_051_541, 1_669_625]
    check_against_pocketsphinx(en_us_lm, locate("en-us", "lm"))


def test_en_us_is_exported_with_the_counts_that_it_holds(en_us_lm):
    header, *sections = b"".join(format_arpa(en_us_lm)).split(b"\n\n")[:-1]
    assert header == b"\\data\\\nngram 1=72547\nngram 2=2051541\nngram 3=1669625"
    assert [section.count(b"\n") for section in sections] == [72_547, 2_051_541, 1_669_625]


def test_the_phone_model():
    path = locate("en-us", "lm").with_name("en-us-phone.lm.bin")
    check_against_pocketsphinx(read_lm(path), path)


@pytest.mark.parametrize("name", ["turtle.lm.bin", "tidigits/lm/tidigits.lm.bin"])
def test_debians_models(sphinx_data, name):
    check_against_pocketsphinx(read_lm(sphinx_data / name), sphinx_data / name)


@pytest.mark.parametrize("order", [1, 2, 4, 5])
def test_other_orders_as_pocketsphinx_writes_them(write, tmp_path, order):
    random = np.random.default_rng(order)
    text = ("<s>", *random.choice(list("abcdef"), 60).tolist(), "</s>")
    ngrams = [text[i : i + n] for n in range(1, order + 1) for i in range(len(text) + 1 - n)]
    table = {ngram: (-random.random(), -random.random() * (len(ngram) < order)) for ngram in ngrams}
    source, path = write("lm.arpa", Reference(table, order).arpa()), tmp_path / "lm.bin"
    peer = pocketsphinx.NGramModel.readfile(str(source))
    peer.write(str(path), peer.str_to_type("bin"))
    model, original = read_lm(path), read_lm(source)
    assert model.words == original.words
    for level, expected in zip(model.levels, original.levels, strict=True):
        assert level.keys.tolist() == expected.keys.tolist()
        assert level.log10_probs == pytest.approx(expected.log10_probs, abs=1e-4)
        assert level.log10_backoffs == pytest.approx(expected.log10_backoffs, abs=1e-4)


@pytest.fixture(scope="module")
def turtle(sphinx_data):
    return (sphinx_data / "turtle.lm.bin").read_bytes()


def test_a_file_cut_short(turtle):
    for size in [*range(len(MAGIC), 40), *range(len(turtle) - 1, len(turtle) - 4000, -97)]:
        with pytest.raises(InputError, match="cut short"):
            parse_trie(turtle[:size], "lm")


@given(place=st.integers(len(MAGIC), 31) | st.integers(-3500, -1), byte=st.integers(0, 255))
def test_a_damaged_file_scores_or_is_refused(turtle, place, byte):
    damaged = bytearray(turtle)
    damaged[place] = byte
    try:
        model = parse_trie(bytes(damaged), "lm")
    except InputError as error:
        assert error.path == "lm"  # noqa: PT017
    else:
        assert np.isfinite(model.log10_prob("go forward ten meters"))
