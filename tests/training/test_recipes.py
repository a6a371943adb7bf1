"""The recipes of the papers on training, with the tiny language standing in for their corpora."""

import importlib
import shutil
from functools import partial

import pytest

import fstasr
from tests.conftest import ROOT


@pytest.fixture
def recipe(run, language, tmp_path, monkeypatch):
    """Lays out a data folder in `tmp_path`, and imports a recipe by name."""
    an4 = shutil.copytree(language, tmp_path / "an4")
    header, *rows = (an4 / "train.tsv").read_text("utf-8").splitlines()
    for split, part in ("train", rows[:30]), ("dev", rows[30:34]), ("test", rows[34:40]):
        (an4 / f"{split}.tsv").write_text("\n".join([header, *part]), "utf-8")
    (an4 / "words.dict").rename(an4 / "an4.dic")
    (text := an4 / "text").write_text("\n".join(row.split("\t")[3] for row in rows), "utf-8")
    assert run("lm", "train", text, "--smoothing", "witten-bell", "-o", an4 / "an4.lm")[0] == 0
    (tmp_path / "librispeech").symlink_to(an4)
    monkeypatch.syspath_prepend(ROOT / "examples")
    return importlib.import_module


@pytest.fixture
def table(tmp_path, capsys):
    """Runs a recipe, and returns the rows that it prints, with their headers."""

    def table(module, **options):
        module.compare(tmp_path, tmp_path / "work", **options)
        lines = capsys.readouterr().out.splitlines()
        return [line[2:-2].split(" | ") for line in lines if line.startswith("| ")]

    return table


@pytest.fixture
def instead_of_en_us(model, tmp_path, monkeypatch):
    sources = {"lexicon": tmp_path / "an4" / "an4.dic"}
    label = partial(fstasr.label_speech, aligner=model, **sources)
    monkeypatch.setattr(fstasr, "label_speech", lambda manifest, **_: label(manifest))
    sources |= {"lm": tmp_path / "an4" / "an4.lm", "model": model}
    monkeypatch.setattr(fstasr, "compile_graph", partial(fstasr.compile_graph, **sources))


def test_hmm_systems(recipe, table, monkeypatch):
    module = recipe("hmm_systems")
    some = [each for each in module.SYSTEMS if each.by_sex or not each.options]
    quick = {"steps": 4, "perturb": False}
    some = [each._replace(options=each.options | quick) for each in some]
    monkeypatch.setattr(module, "SYSTEMS", some)
    _, *rows = table(module)
    assert [row[0] for row in rows] == [*(s.title for s in some), "The default, adapted twice"]
    assert max(float(cell.split(" ± ")[0]) for row in rows for cell in row[2:4]) < 20


def test_segment_contexts(recipe, table, instead_of_en_us, tmp_path, monkeypatch):
    test = tmp_path / "an4" / "test.tsv"  # gains need a baseline with an error, so add a word
    test.write_text(test.read_text("utf-8").replace("\ntrain35", " ша\ntrain35"), "utf-8")
    module = recipe("segment_contexts")
    monkeypatch.setattr(module, "SYSTEMS", [module.SYSTEMS[n] for n in (0, 9, -1)])
    _, first, _, last = table(module, seeds=2)
    assert (first[1], first[2], first[4]) == ("the search", "", "0%")
    assert float(last[3].split(" ± ")[0]) < 20


def test_lattice_search_with_the_ssm(recipe, table, instead_of_en_us, tmp_path, monkeypatch):
    module = recipe("lattice_search")
    monkeypatch.setattr(module, "SYSTEMS", [each for each in module.SYSTEMS if each.ssm])
    (tmp_path / "work").mkdir()
    shutil.copy(tmp_path / "an4" / "an4.lm", tmp_path / "work" / "mixed4.arpa")
    _, _, *rows = table(module)
    assert [row[1] for row in rows] == ["4-gram, SSM"] * 3
    assert max(float(row[2]) for row in rows) < 20


def test_posterior_models(recipe, table, model, tmp_path, monkeypatch):
    module = recipe("posterior_models")
    (tmp_path / "work").mkdir()
    shutil.copy(model.name, tmp_path / "work" / "aligner.model")
    monkeypatch.setattr(module, "NET", module.NET | {"hidden": 32})
    monkeypatch.setattr(module, "SEGMENTS", module.SEGMENTS | {"hidden": 32})
    monkeypatch.setattr(module, "RULES", module.RULES[:1])
    monkeypatch.setattr(module, "TABLES", {"Durations": module.TABLES["Durations"][-1:]})
    monkeypatch.setattr(module, "JUDGES", {"odds": ""})
    monkeypatch.setattr(module, "SEGMENTERS", {"grid": ""})
    rows = {row[0]: row[1:] for row in table(module)}
    assert len(rows) == 5 + 9
    wers = rows["Product"][2], rows["Average, gamma"][0], rows["Product of frames"][1]
    assert max(map(float, wers)) < 30
