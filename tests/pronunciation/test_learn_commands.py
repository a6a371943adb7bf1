"""What all the learn commands share: their outputs, and the lexicons that people have."""

import json

import pytest

import fstasr
from fstasr.pronunciation import lexicons

COMMANDS = ["learn phones", "learn lexicon", "learn rules", "learn trees", "learn report"]


@pytest.fixture
def speech(write):
    def speech(**said):
        pairs = enumerate(said.items())
        words = [{"word": w, "start": n, "end": n + 1, "phones": p} for n, (w, p) in pairs]
        lines = (json.dumps({"id": number, "words": words}) for number in range(20))
        return write("my phones.jsonl", "\n".join(lines))

    return speech


def entries(path):
    lexicon = fstasr.read_lexicon(path)
    return {w: {" ".join(p.phones): p.probability for p in lexicon[w]} for w in lexicon}


@pytest.mark.parametrize("command", [*COMMANDS, "learn g2p", "guess a --lexicon"])
@pytest.mark.parametrize(
    ("name", "cause"), [("folder.html", "this is a folder"), ("file/in.html", "cannot write it")]
)
def test_an_unwritable_output_is_refused_before_any_input_is_read(
    run, write, tmp_path, command, name, cause
):
    if command == "learn report":
        pytest.importorskip("matplotlib")
    write("folder.html/a", ""), write("file", "")
    status, _, err = run(*command.split(), tmp_path / "missing", "-o", tmp_path / name)
    assert (status, err.startswith(f"{tmp_path / name}: {cause}")) == (2, True)


def test_trying_the_output_leaves_it_as_it_was(run, write, tmp_path):
    old = write("old.dict", "kept")
    for output in old, tmp_path / "new.dict":
        assert run("learn", "lexicon", tmp_path / "missing", "-o", output)[0] == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


def test_capitals_and_stress_digits(run, write, speech, tmp_path, monkeypatch):
    monkeypatch.setattr(lexicons, "WORDS_PER_NOTE", 2)
    lexicon = write("my words.dict", "THIN\tTH IH1 N\nA\tAH0\nA\tAH1\nTHICK\tTH IH1 K")
    options = "--lexicon", lexicon, "--predicted-share=1", "-o", tmp_path / "a b/new.dict"
    status, _, err = run("learn", "lexicon", speech(thin="s ih1 n"), *options)
    assert (status, "  2 of 3\n" in err, "warning" in err) == (0, True, False)
    assert entries(options[-1]) == {"THIN": {"S IH N": 1}, "A": {"AH": 1}, "THICK": {"S IH K": 1}}


def test_the_joiner_of_a_multiword_is_no_phone(run, write, speech, tmp_path):
    lexicon = write(
        "words.dict", "did 1 D IH1 D\nyou 1 Y UW1\non 1 AA1 N\ndid_you 0.6 D IH1 _ JH UW1"
    )
    common = speech(did_you="D IH JH UW", on="AO N"), "--lexicon", lexicon
    assert run("learn", "lexicon", *common, "-o", tmp_path / "new.dict")[0] == 0
    assert entries(tmp_path / "new.dict")["did_you"] == {"D IH _ JH UW": 0.6}
    status, out, err = run("learn", "rules", *common, "-o", tmp_path / "new.rules")
    assert (status, "deletion" in out, "warning" in err) == (0, False, False)
    assert run("learn", "trees", *common, "-o", tmp_path / "new.trees")[0] == 0
    variants = fstasr.TreeSource(tmp_path / "new.trees", lexicon=lexicon).transducer("did_you")
    assert {" ".join(path.output) for path in variants.paths(9)} == {"D IH JH UW"}


def test_a_phone_that_the_model_lacks_is_named(run, write, speech, tmp_path):
    lexicon = write("words.dict", "you Y UW\nloch L AA X\n<sil> SIL")
    options = "--lexicon", lexicon, "-o", tmp_path / "new.dict"
    status, _, err = run("learn", "lexicon", speech(you="Y UW"), *options)
    assert status == 0
    assert 'warning: the acoustic model has no phone "X", as in "loch"' in err
