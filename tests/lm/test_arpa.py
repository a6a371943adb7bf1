import gzip
import unicodedata

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fstasr.errors import BudgetError, InputError
from fstasr.lm import arpa, arpa_writing
from fstasr.lm.files import read_lm, write_arpa
from fstasr.lm.model import NgramModel, Ngrams
from fstasr.textfile import read_text
from tests.damage import mangled_texts
from tests.lm.reference import Reference, references, sample_sentences

CLEAN = """\\data\\
ngram 1=4
ngram 2=2

\\1-grams:
-99 <s> -0.5
-1 </s>
-0.25 ô -2
-3 \\end\\

\\2-grams:
-4 <s> ô
-0.125 ô </s>

\\end\\
"""


def contents(model):
    return model.words, [[array.tolist() for array in level] for level in model.levels]


@given(reference=references(), space=st.sampled_from([" ", "\t", " \t "]), size=st.integers(1, 200))
def test_reading_and_writing_in_blocks_of_any_size(tmp_path, reference, space, size):
    path, expected = tmp_path / "lm", contents(reference.model())
    path.write_text(reference.arpa(space))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(arpa, "_BLOCK_BYTES", size)
        patch.setattr(arpa_writing, "_BLOCK_LINES", size)
        assert contents(read_lm(path)) == expected
        write_arpa(reference.model(), path)
        assert contents(read_lm(path)) == expected


@pytest.mark.parametrize("name", ["lm.arpa", "lm.arpa.gz"])
def test_words_and_numbers_survive_writing(tmp_path, name):
    words = ["<s>", "</s>", "#0", "-1.5", "\\1-grams:", "\\data\\", "a\xa0b", "\u3000", "<eps>"]
    random = np.random.default_rng(0)
    values = -(10 ** random.uniform(-9, 3, len(words)))
    model = NgramModel(words, [Ngrams(np.arange(len(words))[:, None], values, values)])
    write_arpa(model, tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(b"\x1f\x8b") == name.endswith(".gz")
    assert contents(read_lm(tmp_path / name)) == contents(model)


def test_every_kind_of_float32_is_written_exactly_and_briefly(tmp_path):
    bits = np.random.default_rng(0).integers(np.float32(9999).view(np.int32), size=5000)
    values = np.r_[0, -99, 0.1, -12.5, 1000, 1e-45, -bits.astype(np.int32).view(np.float32)]
    words = [*map(str, range(len(values) - 2)), "<s>", "</s>"]
    model = NgramModel(words, [Ngrams(np.arange(len(words))[:, None], values, values)])
    write_arpa(model, tmp_path / "lm")
    assert contents(read_lm(tmp_path / "lm")) == contents(model)
    assert "\n0\t0\n-99\t1\n0.1\t2\n-12.5\t3\n1000\t4\n" in (tmp_path / "lm").read_text()


def test_a_word_with_a_space_is_not_written(tmp_path):
    with pytest.raises(InputError, match='"new york"'):
        write_arpa(Reference({("new york",): (-1, 0)}, 1).model(), tmp_path / "lm")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "content",
    [
        "It starts at \\data\\ and stops at \\end\\.\n\\data\\\nis the mark.\n" + CLEAN,
        CLEAN.replace("ngram 1=4", "# by a tool\nngram  1=  4"),
        CLEAN.replace("\n\n", "\n   \n\t\n"),
        CLEAN.replace("\n\n", "\n").rstrip(),
        CLEAN.replace("\n", " \n  "),
        CLEAN + "Notes\n\\1-grams:\n",
        CLEAN.replace("-4 <s> ô", "-4e0 <s> ô -7"),
        CLEAN.replace("-99", "-inf"),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        unicodedata.normalize("NFD", CLEAN),
        gzip.compress(CLEAN.encode(), mtime=0),
    ],
    ids=range(12),
)
def test_odd_files_equal_the_clean_one(write, caplog, content):
    assert contents(read_lm(write("odd", content))) == contents(read_lm(write("clean", CLEAN)))
    assert not caplog.messages


@pytest.mark.parametrize(
    ("changes", "log10_prob"),
    [
        ({}, -4 + (-2 - 0.25) - 0.125),
        ({"ô -2": "ô"}, -4 - 0.25 - 0.125),
        ({"ô -2": "ô 2"}, -4 + (2 - 0.25) - 0.125),
        ({"<s> ô": "<s> ô -7"}, -4 + (-2 - 0.25) - 0.125),
        ({"-99 <s>": "0 <s>"}, -4 + (-2 - 0.25) - 0.125),
        ({"-99 <s> -0.5": "", "-4 <s> ô": ""}, -0.25 + (-2 - 0.25) - 0.125),
        ({"2=2": "2=2\nngram 3=1", "ô </s>\n": "ô </s>\n\\3-grams:\n-8 ô ô </s>"}, -4 - 2.25 - 8),
    ],
    ids=["clean", "no back-off", "positive", "top order", "<s> at 0", "no <s>", "no parent"],
)
def test_the_policies_on_back_offs_parents_and_the_start(write, changes, log10_prob):
    text = CLEAN
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    assert read_lm(write("lm", text)).log10_prob("ô ô") == log10_prob


@pytest.mark.parametrize("section", ["", "\\3-grams:\n"])
def test_an_empty_top_order(write, section):
    text = CLEAN.replace("2=2", "2=2\nngram 3=0").replace("-4 <s> ô", "-4 <s> ô -7")
    model = read_lm(write("lm", text.replace("\n\\end", f"\n{section}\\end")))
    assert (model.order, model.log10_prob("ô")) == (3, -4 - 7 - 0.125)


@pytest.mark.parametrize(
    ("text", "warning", "log10_prob"),
    [
        (CLEAN.replace("2=2", "2=5"), "says 5 2-grams, but 2 are listed", -4.125),
        (CLEAN.replace("-4", "4"), "above 0: 1", 3.875),
        (CLEAN.replace("-4 <s> ô", "-4 <s> ô\n-1 <s> ô"), 'such as "<s> ô"', -4.125),
        (CLEAN.replace("-3 \\end\\", "-3 o\u0302"), "repeated 1-grams: 1", -4.125),
        (CLEAN.replace("</s>", "x"), "no </s>", -6),
    ],
    ids=["count", "positive", "repeat", "two normal forms", "no end"],
)
def test_oddities_with_a_warning(write, caplog, text, warning, log10_prob):
    assert read_lm(write("lm", text)).log10_prob("ô") == log10_prob
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\\data\\", "", "lm: not a language model"),
        ("ngram 2=2", "ngram 3=2", 'lm:3: cannot read "ngram 3=2"'),
        ("ngram 2=2", "", "lm:11: the section of 2-grams is out of place"),
        ("\\2-grams:", "\\1-grams:", "lm:11: the section of 1-grams is out of place"),
        ("-1 </s>", "-1,5 </s>", 'lm:7: "-1,5" is not a log10'),
        ("ô -2", "ô nan", 'lm:8: "nan" is not a log10'),
        ("ô -2", "ô inf", 'lm:8: "inf" is not a log10'),
        ("-4 <s> ô", "-4 <s>", 'lm:12: "-4 <s>" is not a 2-gram'),
        ("-4 <s> ô", "-4 <s> u", 'lm:12: "u" is in a 2-gram but is not a 1-gram'),
        ("\n\n\\end\\\n", "\n", "lm:13: the file stops without"),
        (CLEAN, "\\data\\\nngram 1=0\n\\end\\", "no unigrams"),
    ],
)
def test_faults_name_their_line(write, old, new, message):
    with pytest.raises(InputError, match=message):
        read_lm(write("lm", CLEAN.replace(old, new)))


def test_bad_lines_are_reported_together_across_blocks(write, monkeypatch):
    monkeypatch.setattr(arpa, "_BLOCK_BYTES", 8)
    with pytest.raises(InputError) as error:
        read_lm(write("lm", CLEAN.replace("-0.", "x").replace("-4 <s>", "-4")))
    assert [problem.line for problem in error.value.problems] == [6, 8, 12, 13]


def test_the_limit_on_order(write):
    header = "".join(f"ngram {n}=0\n" for n in range(1, arpa.MAX_ORDER + 2))
    with pytest.raises(BudgetError, match="order"):
        read_lm(write("lm", f"\\data\\\n{header}\\end\\\n"))


def test_the_limit_on_a_line(write, monkeypatch):
    monkeypatch.setattr(arpa, "_MAX_STRETCH_BYTES", 100)
    with pytest.raises(BudgetError, match="longer than 100 bytes"):
        read_lm(write("lm", CLEAN.replace("-4", "-4 " * 100)))


def test_a_mangled_file_scores_or_is_refused():
    for text in mangled_texts(CLEAN, 150, ["\n\\2-grams:\n", "\n\\end\\\n"]):
        try:
            model = arpa.parse_arpa(text.encode(), "f")
        except InputError as error:
            assert error.path == "f"  # noqa: PT017
        else:
            assert np.isfinite(model.log10_prob("ô x"))


@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        (b"mmap lm http://kheafield.com/code format version 5\n\0", "build_binary"),
        (b"\x11\0\0\0Darpa Trigram LM\0", "pocketsphinx_lm_convert"),
        (b"\0\0\0\x11Darpa Trigram LM\0", "pocketsphinx_lm_convert"),
    ],
)
def test_other_binaries_are_refused_with_a_remedy(write, content, remedy):
    with pytest.raises(InputError, match=remedy):
        read_lm(write("lm", content))


@pytest.fixture
def samples(data):
    paths = sorted((data / "formats/arpa").iterdir())
    assert paths
    return [*paths, data / "an4/an4.lm", data / "accented/prompts.arpa"]


def test_other_projects_files_score_as_a_plain_scorer_does(samples):
    for path in samples:
        model, reference = read_lm(path), Reference.of_arpa(read_text(path))
        sentences = [*sample_sentences(model, 100), ["unheard-of"]]
        expected = [reference.score(words) for words in sentences]
        assert model.log10_probs(sentences) == pytest.approx(expected, abs=1e-4), path


@pytest.mark.parametrize(
    "name",
    [
        "formats/arpa/test.arpa",
        "formats/arpa/test_nounk.arpa",
        "formats/arpa/hellongram.trigram.lm",
        "formats/arpa/weather.lm",
        "formats/arpa/100.lm.gz",
        "an4/an4.lm",
    ],
)
def test_kenlm_reads_what_is_written_and_agrees(data, tmp_path, name):
    kenlm = pytest.importorskip("kenlm")
    model = read_lm(data / name)
    write_arpa(model, tmp_path / "lm.arpa")
    peer = kenlm.Model(str(tmp_path / "lm.arpa"))
    sentences = [" ".join(words) for words in sample_sentences(model, 200)]
    sentences += [sentence.replace(" ", " unheard-of ", 1) for sentence in sentences]
    expected = [peer.score(sentence) for sentence in sentences]
    assert model.log10_probs(sentences) == pytest.approx(expected, abs=1e-4)
