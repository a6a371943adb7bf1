import subprocess
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fstasr.errors import InputError
from fstasr.lattice.result_files import read_results
from fstasr.lattice.results import Failure, Result, Word
from fstasr.lattice.voting import rover
from fstasr.recognition.formats import format_result
from tests.damage import mangled_texts


def system(text, confidence=None, id="u"):
    words = [Word(w, n / 2, (n + 1) / 2, confidence=confidence) for n, w in enumerate(text.split())]
    return [Result(id=id, words=tuple(words), cost=0, outcome="final")]


@given(st.lists(st.sampled_from("abc")), st.integers(2, 4))
def test_identical_systems_come_back_unchanged(words, count):
    one = system(" ".join(words), 0.5)
    assert rover([one] * count) == one


@given(*[st.lists(st.sampled_from("abc"), max_size=5).map(" ".join)] * 2)
def test_two_that_agree_outvote_a_third(text, other):
    assert rover([system(text), system(text), system(other)])[0].text == text


def test_confidence_breaks_a_tie_and_otherwise_the_first_system_does():
    assert rover([system("a", 0.4), system("b", 0.9)])[0].words == (
        Word("b", 0, 0.5, (), (), 0.45),
    )
    assert rover([system("a"), system("b")])[0].text == "a"
    unsure = [system("a b", 0.6), system("a", 0.6)]
    assert [rover(unsure, null_confidence=p)[0].text for p in (0.5, 0.7)] == ["a b", "a"]


def test_an_utterance_missing_from_a_system_is_a_vote_for_silence(caplog):
    failure = Failure("v", InputError("no audio"))
    results = rover([system("a") + system("b", id="v"), system("a"), [*system("a"), failure]])
    assert [(result.id, result.text) for result in results] == [("u", "a"), ("v", "")]
    assert '"v"' in caplog.text


def test_against_nist_rover(program, write, tmp_path):
    texts = {"a b x d e f": 0.9, "a y c d f": 0.6, "z b c d e f g": 0.8}
    files = [
        write(f"{p}.ctm", format_result(system(text, p)[0], "ctm")) for text, p in texts.items()
    ]
    inputs = [part for file in files for part in ("-h", file, "ctm")]
    options = ["-o", tmp_path / "nist.ctm", "-m", "maxconf", "-a", "0.7", "-c", "0.7"]
    subprocess.run([program("sctk"), "rover", *inputs, *options], check=True, capture_output=True)
    theirs = [line.split()[4] for line in (tmp_path / "nist.ctm").read_text().splitlines()]
    assert rover(files, vote_weight=0.7, null_confidence=0.7)[0].text.split() == theirs


@pytest.mark.parametrize("format", ["ctm", "json"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_results_are_read_back(write, format, encoding):
    results = system("café [noise]", 0.25) + system("<b>", id="v")
    text = "".join(format_result(result, format) for result in results)
    assert read_results(write("results", text.replace("\n", "\r\n").encode(encoding))) == results


@pytest.mark.parametrize(
    "text",
    [
        "u 1 0 1 a\nu hello there",
        "u 1 0 1 a\nu 1 nan 1 a",
        "u 1 0 1 a\nu 1 0 1 a -3.2",
        "u 1 0 1 a\nu 2 0 1 a",
        '{"id": "u", "words": []}\n{"id": "v", "text": "a"}',
        '{"id": "u", "words": []}\n{"id": "v", "words": [3]}',
        '{"id": "u", "words": []}\n[]',
    ],
)
def test_bad_lines_are_named(write, text):
    with pytest.raises(InputError, match="results:2: "):
        read_results(write("results", text))


@pytest.mark.parametrize("format", ["ctm", "json"])
def test_a_mangled_file_gives_sane_words_or_an_input_error(write, format):
    for text in mangled_texts(format_result(system("a b", 0.5)[0], format), 100):
        with suppress(InputError):
            words = [word for each in read_results(write("results", text)) for word in each.words]
            assert all(w.start <= w.end and 0 <= (w.confidence or 0) <= 1 for w in words)
