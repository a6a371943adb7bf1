import re
import string
from xml.etree import ElementTree

import numpy as np
import pytest

from fstasr import InputError, Lexicon
from fstasr.fst.arrays import ArrayFst, make_arcs
from fstasr.fst.transducer import Transducer
from tests.fst.brute import machine


def texts(svg):
    return [element.text for element in ElementTree.fromstring(svg).findall(".//{*}text")]


def drawn_edges(transducer, path, **options):
    transducer.draw(path, **options)
    return {(int(a), int(b)) for a, b in re.findall(r"^  (\d+) -> (\d+)", path.read_text(), re.M)}


def test_text_stays_text(program, tmp_path):
    program("dot")
    words = ['"', "<b>", r"\n", r"\N", "a\\", "&", "&amp;", "&#60;", "<eps>", "]", "-->", "ʃ", "'"]
    words += ["[noise]", "c#", "#0", *string.punctuation]
    Lexicon(dict.fromkeys(words, "A B")).transducer().draw(tmp_path / "l.svg")
    assert set(words) <= set(texts((tmp_path / "l.svg").read_text()))


def test_parallel_arcs_are_merged_cheapest_first(program):
    program("dot")
    transducer = machine(",".join(f"0 1 w{k} w{k} {20 - k}" for k in range(20)) + ",1")
    shown = texts(transducer._repr_mimebundle_()["image/svg+xml"])
    assert [text for text in shown if text[0] in "wa"] == [
        "w19",
        "w18",
        "w17",
        "w16",
        "and 16 more",
    ]


def test_a_rewrite_is_not_lost_among_symbols_that_pass(program):
    program("dot")
    transducer = machine(",".join(f"0 0 p{k} p{k}" for k in range(99)) + ",0 0 T DX 1,0")
    assert "DX" in texts(transducer._repr_mimebundle_()["image/svg+xml"])


def test_a_neighbourhood_reaches_both_ways(tmp_path):
    states = np.arange(200_000)
    fst = ArrayFst.build(0, states, make_arcs(1, 1, 0, np.roll(states, -1)), np.zeros(len(states)))
    ring = Transducer(fst, ("", "a"), ("", "a"))
    edges = drawn_edges(ring, tmp_path / "r.dot", around=150_000, radius=3)
    assert edges == {(k, k + 1) for k in range(149_997, 150_003)}
    assert len(drawn_edges(ring, tmp_path / "r.dot", max_states=10)) == 9
    with pytest.raises(InputError, match="from 0 to 199999"):
        ring.draw(tmp_path / "r.dot", around=200_000)


def test_a_wide_fan_is_elided_in_a_drawing_but_not_in_an_export(tmp_path):
    loop = Lexicon({f"w{k}": "A B" for k in range(100)}).transducer()
    assert len(drawn_edges(loop, tmp_path / "l.dot")) == 12
    assert "94 more" in (tmp_path / "l.dot").read_text()
    loop.export(tmp_path / "l.dot")
    assert all(f">w{k}<" in (tmp_path / "l.dot").read_text() for k in range(100))


def test_without_graphviz_a_notebook_gets_text(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    lexicon = Lexicon({"hi": "HH AY"})
    assert lexicon._repr_mimebundle_() == {"text/plain": repr(lexicon)}
    with pytest.raises(InputError, match="install Graphviz"):
        lexicon.transducer().draw(tmp_path / "l.png")


def test_a_large_object_is_not_built_for_a_notebook():
    lexicon = Lexicon({f"w{k}": "A" for k in range(20_001)})
    assert list(lexicon._repr_mimebundle_()) == ["text/plain"]
