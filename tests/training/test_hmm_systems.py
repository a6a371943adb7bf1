"""The recipe that compares kinds of HMM system, with the tiny language standing in for an4."""

import importlib
import shutil

from tests.conftest import ROOT


def test_the_recipe_prints_its_table(run, language, tmp_path, monkeypatch, capsys):
    an4 = shutil.copytree(language, tmp_path / "an4")
    header, *rows = (an4 / "train.tsv").read_text("utf-8").splitlines()
    for split, part in ("train", rows[:30]), ("dev", rows[30:34]), ("test", rows[34:40]):
        (an4 / f"{split}.tsv").write_text("\n".join([header, *part]), "utf-8")
    (an4 / "words.dict").rename(an4 / "an4.dic")
    (text := an4 / "text").write_text("\n".join(row.split("\t")[3] for row in rows), "utf-8")
    assert run("lm", "train", text, "--smoothing", "witten-bell", "-o", an4 / "an4.lm")[0] == 0

    monkeypatch.syspath_prepend(ROOT / "examples")
    recipe = importlib.import_module("hmm_systems")
    some = [each for each in recipe.SYSTEMS if each.by_sex or not each.options]
    some = [each._replace(options=each.options | {"steps": 4}) for each in some]
    monkeypatch.setattr(recipe, "SYSTEMS", some)
    (work := tmp_path / "work").mkdir()
    recipe.compare(tmp_path, work)

    lines = capsys.readouterr().out.splitlines()
    table = [line.strip("| ").split(" | ") for line in lines[2:] if line.startswith("|")]
    assert [row[0] for row in table] == [*(s.title for s in some), "The default, adapted twice"]
    assert max(float(cell.split(" ± ")[0]) for row in table for cell in row[2:4]) < 20
