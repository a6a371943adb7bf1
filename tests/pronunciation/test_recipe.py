"""A smoke test of examples/pronunciations.py, on a handful of real utterances."""

import importlib
from functools import partial

import fstasr
from tests.conftest import ROOT


def test_the_ladder_is_climbed_and_its_steps_are_kept(data, write, tmp_path, monkeypatch, capsys):
    monkeypatch.syspath_prepend(ROOT / "examples")
    recipe, texts = importlib.import_module("pronunciations"), []
    for split, count in ("train", 6), ("dev", 2), ("test", 3):
        rows = recipe.recipes.rows_in(data / "accented" / f"{split}.tsv")[:count]
        lines = [
            f"{r['id']}\t{data.absolute() / 'accented' / r['path']}\t{r['text']}" for r in rows
        ]
        write(f"accented/{split}.tsv", "\n".join(["id\tpath\ttext", *lines]))
        texts += [row["text"] for row in rows]
    lm = fstasr.train_lm(texts[:-1], order=2, smoothing="witten-bell")  # so that there are errors
    fstasr.write_arpa(lm, tmp_path / "accented" / "prompts.arpa")

    # The whole dictionary would take a minute, and no word is common in so little speech.
    whole = fstasr.read_lexicon("en-us")
    lexicon = fstasr.Lexicon({word: whole[word] for text in texts for word in text.split()})
    for name in "phone_corpus", "compile_graph", "TreeSource":
        monkeypatch.setitem(vars(fstasr), name, partial(getattr(fstasr, name), lexicon=lexicon))
    monkeypatch.setitem(vars(fstasr), "learn_trees", partial(fstasr.learn_trees, min_count=1))

    recipe.climb(tmp_path, tmp_path / "work", "accented")
    table = capsys.readouterr().out
    rows = [line.split(" | ") for line in table.splitlines() if line.startswith("| ")][1:]
    assert (len(rows), rows[0][0]) == (8, "| Baseline")
    assert all(float(row[3]) < 80 for row in rows)
    assert float(rows[1][1]) > float(rows[0][1])  # variants a word

    recipe.climb(tmp_path, tmp_path / "work", "accented")
    assert capsys.readouterr() == (table, "")
