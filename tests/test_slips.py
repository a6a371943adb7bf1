"""The slips of a new user get an error whose remedy works, and cost no file."""

import shutil
from functools import reduce
from operator import getitem

import numpy as np
import pytest

import fstasr
from fstasr.cli.main import app
from fstasr.cli.overwriting import IN_PLACE
from tests.conftest import ROOT

LETTERS = ["<pad>", "|", *"aehiosy"]
SENTENCE = "Please, turn on the “kitchen” lights!"


@pytest.fixture(autouse=True)
def _files(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples" / "lights.flac", "a.flac")
    shutil.copy(ROOT / "tests" / "saved" / "ahead-v1.graph", "a.graph")
    shutil.copy(ROOT / "tests" / "saved" / "hmm-v1.model", "ipa.model")
    write("a.tsv", "id\tpath\ttext\na\ta.flac\tplease turn on the kitchen lights\n")
    write("b.tsv", "id\trecording\na\ta.flac\nb\ta.flac\n")
    write("a.txt", SENTENCE)
    write("tokens.txt", "\n".join(LETTERS))
    np.save("a.npy", 10 * np.eye(len(LETTERS))[[*map(LETTERS.index, "oh|yes")]])


@pytest.mark.parametrize(
    "command",
    [
        "align a.flac --text please -o a.flac",
        "transcribe a.tsv --grammar lights -o a.tsv",
        "transcribe a.flac --grammar a.txt -o ./a.txt",
        "transcribe a.flac --grammar lights --picture link.png",
        "compile --grammar a.txt -o a.txt",
        "train a.tsv -o a.tsv",
        "lm train a.tsv a.txt -o a.txt",
        "learn lexicon a.tsv -o a.tsv",
    ],
)
def test_no_input_is_written_over(run, tmp_path, command):
    (tmp_path / "link.png").symlink_to("a.flac")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, out, err = run(*command.split())
    assert (status, out, "this is an input" in err) == (2, "", True)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_the_arguments_that_may_be_replaced_exist():
    for name, argument in IN_PLACE.items():
        arguments = reduce(getitem, name.split(), app).assemble_argument_collection()
        assert argument in {each.field_info.name for each in arguments}, name


def test_an_output_may_have_the_name_of_a_choice(run, write):
    old = write("text", "an earlier run")
    assert run("transcribe", "a.flac", "--grammar=lights", "--format=text", "-o", "text")[0] == 0
    assert old.read_text().startswith("a please")


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("transcribe a.flac --grammar digits --rule casual", "with --rules"),
        ("transcribe a.flac --grammar digits --rule my.rules", "with --rules"),
        ("transcribe a.flac --rule casual", "did you mean --rules?"),
        ("transcribe a.flac --grammar lights --model ipa.model", "give the --lexicon"),
        ("align a.tsv --model ipa.model", "give the --lexicon"),
        ("transcribe a.npy --grammar lights", "--tokens"),
        ("transcribe b.tsv --grammar lights", 'a column "path"'),
        ("decode a.flac a.graph", "a.graph: this is a graph"),
        ("transcribe a.graph a.flac", "a.graph: this is a graph"),
        ("transcribe a.npy --tokens tokens.txt --picture a.png", "no scores"),
        ("listen a.flac", 'too many arguments: "a.flac"'),
    ],
)
def test_the_remedy_is_named_once(run, command, advice):
    status, out, err = run(*command.split())
    assert (status, out, err.count(advice)) == (2, "", 1)


def test_a_phrase_may_have_punctuation(run, write):
    status, out, err = run("transcribe", "a.flac", "--grammar", "a.txt", "--guess-missing")
    assert (status, out, "guessed" in err) == (0, f"a {SENTENCE}\n", False)
    assert fstasr.check(grammar="a.txt") == []
    spelled = "--tokens", "tokens.txt", "--grammar", write("b.txt", "Oh, yes!\nOh hi.")
    assert run("transcribe", "a.npy", *spelled)[:2] == (0, "a Oh, yes!\n")


def test_words_that_tokens_cannot_spell_are_not_sent_to_be_guessed(run, write):
    command = "transcribe", "a.npy", "--tokens", "tokens.txt"
    write("odd.txt", "oh yes\nhi 5")
    fstasr.write_arpa(fstasr.train_lm("odd.txt", smoothing="witten-bell"), "odd.arpa")
    for options, message in [
        (("--grammar", "odd.txt"), 'odd.txt:2: the tokens cannot spell "5"'),
        (("--lm", "odd.arpa"), "model that the tokens cannot spell: 1,"),
        (("--lm", "odd.arpa", "--hotwords", "odd.txt"), 'odd.txt:2: the tokens cannot spell "5"'),
    ]:
        err = run(*command, *options)[2]
        assert (message in err, "--guess-missing" in err) == (True, False), err
    lexicon = "--lexicon", write("a.dict", "oh o h\nyes y e s")
    assert "--guess-missing adds" in run(*command, "--lm", "odd.arpa", *lexicon)[2]


def test_help_shows_only_the_defaults_that_say_something(run):
    text = run("train", "--help")[1]
    assert "[default: en-us]" in text
    assert not any(f"[default: {empty}]" in text for empty in ("()", "False", "None"))
