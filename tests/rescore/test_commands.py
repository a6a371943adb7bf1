import json
import runpy
import sys

import pytest

from fstasr.lattice.files import load_lattice
from fstasr.lm.files import write_arpa
from fstasr.lm.training import train_lm
from tests.conftest import ROOT
from tests.rescore.cases import lattice_of

TEXT = "a b\na b\nc d\n"


@pytest.fixture
def folder(tmp_path, monkeypatch, write):
    """Two lattices in which the first pass prefers "a d" to the right "a b"."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    for id in "uv":
        arcs = [(0, 1, "a"), (1, 2, "b"), (1, 2, "d")]
        lattice_of(arcs, id=id, acoustic=[0, 1, 0], lm=[0, 0, 0]).save(f"lat/{id}.lattice")
    write("ref", "u a b\nv a b\n")
    write_arpa(train_lm(write("text", TEXT), smoothing="witten-bell"), "lm.arpa")
    write_arpa(train_lm("text", smoothing="witten-bell", reverse=True), "back.arpa")
    write("likes_b.py", "def score(words):\n    return 2 * words.count('b')\n")
    return tmp_path


@pytest.mark.parametrize(
    ("options", "costs"),
    [
        ("--lm lm.arpa --jobs 2", []),
        ("--lm books=lm.arpa --search nbest --nbest 2", ["books"]),
        ("--reverse-lm back.arpa --search local --moves three --beam 5", []),
        ("--source likes_b:score", ["score"]),
        ("--source mine=likes_b:score --lm lm.arpa", ["mine"]),
    ],
)
def test_rescoring_prints_results_and_writes_lattices(folder, run, options, costs):
    arguments = "lattice", "rescore", "lat", "--lattices", "new", *options.split()
    assert run(*arguments) == (0, "u a b\nv a b\n", "")
    assert list(load_lattice("new/u.lattice").costs) == ["acoustic", "lm", *costs]


def test_a_trained_mixture_rescores(folder, run):
    assert run("lm", "cluster", "text", "--general", "lm.arpa", "-o", "topics")[0] == 0
    assert run("lattice", "rescore", "lat", "--lm", "topics")[:2] == (0, "u a b\nv a b\n")
    status, _, err = run("lattice", "rescore", "lat", "--lm", "topics", "--search", "dp")
    assert (status, err.count("scores whole sentences")) == (2, 1)
    assert "only scores whole sentences" in run("lm", "perplexity", "topics", "text")[2]


def test_tuning_with_sources_equals_tuning_rescored_lattices(folder, run):
    weak = "--lm", "lm.arpa", "--weight", "lm=0.01"
    assert run("lattice", "rescore", "lat", *weak, "--lattices", "new")[1] == "u a d\nv a d\n"
    _, _, err = run("lattice", "tune", "lat", "--reference", "ref", *weak, "-o", "w")
    assert "2 before tuning, 0 after" in err
    assert run("lattice", "tune", "new", "--reference", "ref", "-o", "w2")[0] == 0
    assert (folder / "w").read_text() == (folder / "w2").read_text()
    options = "--lm", "lm.arpa", "--weights", "w", "--format", "json"
    _, out, _ = run("lattice", "rescore", "lat", *options)
    result = json.loads(out.splitlines()[0])
    assert result["text"] == "a b"
    assert 0 < result["words"][1]["confidence"] < 1


def test_a_bad_lattice_fails_alone_and_a_stray_weight_is_reported(folder, run, write):
    write("lat/bad.lattice", "nonsense")
    status, out, err = run("lattice", "rescore", "lat", "--lm", "lm.arpa", "--weight", "ln=2")
    assert (status, out) == (1, "u a b\nv a b\n")
    assert "bad.lattice" in err
    assert err.count('no cost "ln" to weigh') == 1
    assert run("lattice", "tune", "lat", "--reference", "ref", "-o", "w")[0] == 1


def test_a_source_that_fails_is_reported_with_its_lattice(folder, run, write):
    write("broken.py", "def score(words):\n    return None\n")
    status, _, err = run("lattice", "rescore", "lat", "--source", "broken:score")
    assert status == 2
    assert [line[:9] for line in err.splitlines()[:2]] == ["u: source", "v: source"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "nothing to rescore with"),
        ("--lm absent.arpa", "no such file"),
        ("--lm lm.arpa --reverse-lm back.arpa", 'two sources are named "lm"'),
        ("--lm words=lm.arpa", "another name"),
        ("--source likes_b.py", "not MODULE:OBJECT"),
        ("--source likes_c:score", "cannot import"),
        ("--source likes_b:scores", 'did you mean "score"'),
        ("--source math:pi", "not a knowledge source"),
        ("--lm lm.arpa --jobs 0", "jobs"),
    ],
)
def test_bad_options_are_refused(folder, run, options, message):
    status, out, err = run("lattice", "rescore", "lat", *options.split())
    assert (status, out) == (2, "")
    assert message in err


def test_the_recipe_compares_the_searches(folder, write, capsys, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    write("data/text/book.txt", TEXT)
    (folder / "work").mkdir()
    (folder / "lm.arpa").rename("work/mixed4.arpa")
    for split in "dev", "test":
        write(f"data/librispeech/{split}.tsv", "id\tpath\ttext\nu\tu.wav\ta b\nv\tv.wav\ta b\n")
        (folder / "work" / split).symlink_to(folder / "lat")
    recipe = runpy.run_path(str(ROOT / "examples" / "lattice_search.py"))
    recipe["SYSTEMS"][:] = [system for system in recipe["SYSTEMS"] if not system.ssm]
    recipe["compare"](folder / "data", folder / "work")
    rows = [line.split("|") for line in capsys.readouterr().out.splitlines() if line[:1] == "|"]
    first, *rescored = [float(row[3]) for row in rows[2:]]
    assert first == 50
    assert rescored == [0] * len(recipe["SYSTEMS"])
