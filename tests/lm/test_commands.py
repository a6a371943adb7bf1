import json

import pytest

from fstasr.lm.files import read_lm
from fstasr.lm.mixing import fit_lm_shares, mix_lms
from fstasr.lm.training import train_lm
from tests.lm.reference import Reference, reference_of

TABLE = {("<s>",): (-99, -0.5), ("</s>",): (-1, 0), ("a",): (-2, 0), ("<s>", "a"): (-0.25, 0)}


@pytest.fixture
def lm(write):
    return write("lm.arpa", Reference(TABLE, 2).arpa())


@pytest.mark.parametrize(
    ("text", "expected"),
    [("a\n\n \r\n<s> a a </s>", [-1.25, -1.5, -1.5, -3.25]), ("a\n\n", [-1.25, -1.5]), ("", [])],
)
def test_score_prints_a_line_for_each_line(run, write, lm, text, expected):
    status, out, err = run("lm", "score", lm, write("text", text))
    assert (status, list(map(float, out.splitlines())), err) == (0, expected, "")


@pytest.mark.parametrize(
    ("text", "summary", "note"),
    [
        ("a x\ny y", "lacks 3 of the text's 4 words", '-100: "y", "x"\n'),
        ("A a", "lacks 1 of the text's 2 words", "only case keeps all of them"),
        ("A x", "lacks 2 of the text's 2 words", 'only case keeps "A"'),
    ],
)
def test_one_warning_for_unknown_words(run, write, lm, text, summary, note):
    status, _, err = run("lm", "score", lm, write("text", text))
    assert (status, err.count("\n")) == (0, 1)
    assert summary in err
    assert note in err


def test_the_warning_names_the_models_unknown_word(run, write):
    lm = write("lm", Reference(TABLE | {("<UNK>",): (-3, 0)}, 2).arpa())
    _, out, err = run("lm", "score", lm, write("text", "x"))
    assert float(out) == -4.5
    assert "scored as <UNK>" in err


def test_a_converted_model_scores_the_same(run, write, tmp_path, sphinx_data):
    source, target = sphinx_data / "turtle.lm.bin", tmp_path / "new/lm.arpa.gz"
    assert run("lm", "convert", source, "-o", target) == (0, "", "")
    text = write("text", "go forward ten meters\nmeters go")
    assert run("lm", "score", target, text) == run("lm", "score", source, text)


def test_bad_input_leaves_no_output(run, write, tmp_path):
    status, out, err = run("lm", "convert", write("text", "hello"), "-o", tmp_path / "out")
    assert (status, out) == (2, "")
    assert "text: not a language model" in err
    assert not (tmp_path / "out").exists()


def test_train_passes_on_every_option(run, write, tmp_path):
    texts, out = [write("one", "a b a\nb b"), write("two", "a c")], tmp_path / "lm.arpa"
    lexicon, phones = write("lexicon", "a A X\nb B Y\nc C"), write("phones", "A\nB\nX\nC")
    options = ["--order", 4, "--smoothing", "witten-bell", "--min-counts", "1,1,2", "--reverse"]
    options += ["--spell-with", lexicon, "--vocabulary", phones, "--vocabulary-size", 3]
    status, _, err = run("lm", "train", texts[0], *options, texts[1], "-o", out)
    reversed_phones = ["X A <unk> B X A", "<unk> B <unk> B", "<unk> X A"]
    model = train_lm(reversed_phones, order=4, smoothing="witten-bell", min_counts=[1, 1, 2])
    assert (status, reference_of(read_lm(out)).table) == (0, reference_of(model).table)
    assert "4 of the text's 13 words are outside the vocabulary" in err
    _, text, _ = run(
        "lm", "perplexity", out, *texts, "--spell-with", lexicon, "--reverse", "--json"
    )
    assert json.loads(text)["perplexity"] == model.perplexity(reversed_phones).perplexity
    _, text, _ = run("lm", "score", out, write("text", "A X"), "--reverse")
    assert float(text) == pytest.approx(model.log10_prob("X A"))


def test_perplexity_in_words(run, write, lm):
    assert run("lm", "perplexity", lm, write("text", "a\nA"))[1].splitlines() == [
        f"perplexity {10 ** (2.25 / 3):.2f}",
        "sentences 2, words 2, unknown 1 (50.00%)",
        'unknown words: "A"; only case keeps all of them from matching, '
        "so give the text the model's case",
    ]


def test_mix_then_prune(run, write, tmp_path, lm):
    other, text, out = tmp_path / "other", write("text", "a\na b"), tmp_path / "out"
    run("lm", "train", write("train", "a b\nb b a"), "-o", other)
    fitted = fit_lm_shares([lm, other], text)
    for options, shares in (["--shares", "3,1"], [0.75, 0.25]), (["--held-out", text], fitted):
        status, _, err = run("lm", "mix", lm, *options, other, "-o", out)
        expected = mix_lms([lm, other], shares=shares)
        assert (status, reference_of(read_lm(out)).table) == (0, reference_of(expected).table)
    assert f"shares: {fitted[0]:.4g},{fitted[1]:.4g}" in err
    assert run("lm", "prune", out, "--size", 8, "-o", out)[0] == 0
    assert len(reference_of(read_lm(out)).table) == 8


@pytest.mark.parametrize("options", [["--shares", "1,1", "--held-out", "text"], ["--reverse"]])
def test_mix_refuses_options_that_it_would_ignore(run, tmp_path, lm, options):
    status, _, err = run("lm", "mix", lm, lm, *options, "-o", tmp_path / "out")
    assert (status, "--held-out" in err) == (2, True)


@pytest.mark.parametrize(
    "options", ["mix --shares 1 1", "mix --shares 1;1", "train --min-counts 1.5"]
)
def test_a_list_of_numbers_needs_commas(run, tmp_path, lm, options):
    status, _, err = run("lm", *options.split(), lm, lm, "-o", tmp_path / "out")
    assert (status, "with commas between" in err) == (2, True)
