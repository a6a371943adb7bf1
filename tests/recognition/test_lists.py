"""Token tables, Kaldi's lists, phrases and transcripts: as people save them, and damaged."""

import json
import unicodedata
from contextlib import suppress

import numpy as np
import pytest

import fstasr
from fstasr import BudgetError, Failure, InputError, Recognizer
from fstasr.acoustic.tokens import read_tokens
from fstasr.recognition import word_lists
from fstasr.recognition.aligning import spelling
from fstasr.recognition.inputs import utterances_in
from fstasr.textfile import read_text

TOKENS = ["<blk>", "|", "a", "é", "1"]
SCORES = 9 * np.eye(5)[[2, 1, 3, 0]]
GOOD = {
    "numbered.txt": "<blk> 0\n| 1\na 2\né 3\n1 4\n",
    "listed.txt": "<blk>\n|\na\né\n1\n",
    "vocab.json": json.dumps({t: n for n, t in enumerate(TOKENS)}, ensure_ascii=False, indent=0),
    "wav.scp": "é my é.raw\nb my é.raw\n",
    "segments": "s1 é 0.00 0.25\ns2 b 0.125 -1\n",
    "a.ark": "é [\n-1.5 -2\n-3 -0.25 ]\nb [ -1 -2 ]\n",
    "a.scp": "é a.ark:3\nb a.ark:3[0:0,1:1]\n",
    "hotwords.txt": "a é\né\t2.5\n",
    "said.txt": "A,\n“é”!\n",
}
FUZZ_ROUNDS = 40
SAVINGS = {
    "Notepad": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "PowerShell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "decomposed": lambda text: unicodedata.normalize("NFD", text),
    "untidy": lambda text: "\n" + text.replace("\n", "  \n\n \t\n  "),
}


@pytest.fixture(scope="module")
def recognizer():
    lm = fstasr.train_lm(["a é"], order=1, smoothing="witten-bell")
    return Recognizer(fstasr.compile_graph(lm=lm, tokens=TOKENS, extensible=True))


@pytest.fixture
def read(write, tmp_path, recognizer):
    """What comes of one of the files, with the others as they should be."""
    for name, text in GOOD.items():
        write(name, text)
    write(unicodedata.normalize("NFD", "my é.raw"), bytes(range(250)) * 32)
    aligner = fstasr.Aligner(tokens=TOKENS)

    def utterances(path, **options):
        for utterance in utterances_in([path]):
            if isinstance(utterance, Failure):
                raise utterance.error
            yield utterance.id, [np.ravel(part).tolist() for part in utterance.read(**options)]

    def read(name, content):
        path = write(name, content)
        if name in ("wav.scp", "segments"):
            return list(utterances(tmp_path, sample_rate=8000))
        if name in ("a.ark", "a.scp"):
            return list(utterances(path))
        if name == "hotwords.txt":
            return recognizer.extended(hotwords=path).decode_scores(SCORES).cost
        if name == "said.txt":
            return aligner.align_scores(SCORES, read_text(path)).text
        return read_tokens(path)

    return read


@pytest.mark.parametrize("name", GOOD)
def test_a_file_as_people_save_it_gives_the_same_result(read, name):
    expected = read(name, GOOD[name])
    for saving, save in SAVINGS.items():
        assert read(name, save(GOOD[name])) == expected, saving
    with pytest.raises(InputError, match="not UTF-8"):
        read(name, GOOD[name].encode("cp1252"))


@pytest.mark.parametrize("name", GOOD)
def test_damage_gives_a_result_or_an_input_error(read, name):
    rng, results = np.random.default_rng(0), 0
    odd = [*'\n\t "[]{}:,|#-/0²', "", "", "nan", "1e999", "9" * 5000, "\u2028", "\\ud800", "../"]
    for _ in range(FUZZ_ROUNDS):
        text = list(GOOD[name])
        for place in rng.integers(0, len(text), rng.integers(1, 4)):
            text[place] = odd[rng.integers(len(odd))] + text[place] * rng.integers(2)
        with suppress(InputError):
            read(name, "".join(text))
            results += 1
    assert results


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("numbered.txt", "token column\na 0\nb 1", ':1: "token column" is not a token and its'),
        ("numbered.txt", "a,0\nb,1", ":1: .*with a space or a tab"),
        ("listed.txt", "\na\nb", ":1: this line is empty, and no token is named as a blank"),
        ("listed.txt", "é\ne\u0301", ':2: the token "é" is listed twice'),
        ("vocab.json", '{"é": 0, "e\u0301": 1}', "perhaps in two Unicode forms"),
        ("wav.scp", "\n", "wav.scp: it lists nothing"),
        ("wav.scp", "é gone.wav", 'wav.scp:1: there is no file "gone.wav"'),
        ("segments", "s b 0,1 0,2", 'segments:1: the segment runs from "0,1"'),
        ("segments", "s B 0 1", 'segments:1: wav.scp has no recording "B"'),
        ("segments", "s b 0", "segments:1: the line has 3 fields"),
    ],
)
def test_what_is_in_doubt_is_named(read, name, content, message):
    with pytest.raises(InputError, match=message):
        read(name, content)


def test_a_table_of_tokens_is_known_by_its_content_or_given_as_a_mapping(write):
    mapping, expected = json.loads(GOOD["vocab.json"]), read_tokens(TOKENS)
    assert read_tokens(write("vocab.txt", GOOD["vocab.json"])) == read_tokens(mapping) == expected
    assert read_tokens(write("wide.txt", "\u3000 0\n_ 1")).symbols == ("\u3000", "_")


def test_limits(read, monkeypatch):
    monkeypatch.setattr(word_lists, "MAX_WORDS", 2)
    monkeypatch.setattr(spelling, "MAX_WORDS", 2)
    too_long = {"hotwords.txt": "a\né a", "said.txt": "a-é a", "listed.txt": "a\n" * 1_000_000}
    for name, content in too_long.items():
        with pytest.raises(BudgetError):
            read(name, content)
    with pytest.raises(BudgetError, match="characters"):
        read("said.txt", "a" * 10_000)
