import json
import math
import subprocess
import sys

import numpy as np
import pytest

from fstasr import InputError, Lexicon, Recognizer, load_graph, read_grammar
from fstasr.rules.files import read_rules
from fstasr.workbench.operands import load_fst
from fstasr.workbench.operations import apply_fst, compare_fsts, compose_fsts
from tests.lattice.toys import lattice_of
from tests.toys import random_hmms, random_lexicon, random_scores, toy_graph

FILES = {
    "words.dict": "at AE1 T\natom AE1 T AH0 M\nit IH1 T\nis IH1 Z\nis(2) IH0 Z\n",
    "task.gram": "#JSGF V1.0; grammar g; public <s> = it is | at atom;",
    "flap.rules": "class V = AE1 AH0 IH0 IH1\nflap (0.8): T -> DX / V _ (#) V\n",
    "coda.rules": "phones arpabet\ncoda (0.4): T -> 0 / _ .\nonset (0.3): T -> D / . _\n",
    "tiny.arpa": "\\data\\\nngram 1=3\n\n\\1-grams:\n-99 <s>\n-1 </s>\n-1 it\n\n\\end\\\n",
    "plain.att": "0 1 it IT\n1\n",
}


@pytest.fixture(autouse=True)
def _files(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in FILES.items():
        write(name, content)


def costs(paths):
    return {path.output: path.cost for path in paths}


@pytest.mark.parametrize("name", FILES)
def test_content_tells_the_kind_as_the_suffix_does(write, name):
    unnamed = write("unnamed", FILES[name].replace("\n", "\r\n").encode("utf-16"))
    assert load_fst(unnamed).to_text() == load_fst(name).to_text()


def test_what_is_unclear_needs_its_kind(run, write):
    write("list.txt", "good morning\nhello\n")
    status, _, errors = run("fst", "paths", "list.txt")
    assert (status, "--kind" in errors) == (2, True)
    assert "\thello\n" in run("fst", "paths", "list.txt", "--kind", "grammar")[1]
    with pytest.raises(InputError, match="--layers is for"):
        load_fst("words.dict", layers="L")
    with pytest.raises(InputError, match='did you mean "lights"'):
        load_fst("light")


def test_a_lexicon_is_applied_both_ways(run):
    assert run("fst", "apply", "words.dict", "IH1 T IH0 Z") == (0, "0.0000\tit is\n", "")
    assert run("fst", "apply", "words.dict", "--invert", "atom")[1] == "0.0000\tAE1 T AH0 M\n"
    status, output, errors = run("fst", "apply", "words.dict", "IH1 M")
    assert (status, output) == (1, "")
    assert 'symbol 2, "M"' in errors


def test_a_lexicon_keeps_its_probabilities(write):
    found = apply_fst(write("p.dict", "a 0.25 EY\na 1.0 AH\n"), "a", invert=True)
    assert costs(found) == pytest.approx({("AH",): 0, ("EY",): math.log(4)})


@pytest.mark.parametrize("name", ["flap.rules", "coda.rules"])
def test_composed_rules_agree_with_applied_rules(name):
    composed = compose_fsts(name, "words.dict", "task.gram").invert()
    grammar_cost = load_fst("task.gram").apply("at atom")[0].cost
    applied = read_rules(name).apply("AE1 T # AE1 T AH0 M")
    expected = {phones: -math.log(probability) for phones, probability, _ in applied}
    assert len(expected) == 4
    assert costs(apply_fst(name, "AE1 T # AE1 T AH0 M")) == pytest.approx(expected)
    in_grammar = {phones: cost + grammar_cost for phones, cost in expected.items()}
    assert costs(composed.apply("at atom")) == pytest.approx(in_grammar, abs=1e-3)


def test_word_lists_reach_the_rules(write):
    write("it.rules", "words small = it\ndrop (only small): T -> 0 / _ #\n")
    composed = compose_fsts("it.rules", "words.dict").invert()
    assert [path.output for path in composed.apply("it at")] == [("IH1", "#", "AE1", "T")]


def test_rules_run_backwards():
    found = costs(apply_fst("flap.rules", "K AE1 DX AH0", invert=True))
    expected = {("K", "AE1", "DX", "AH0"): 0, ("K", "AE1", "T", "AH0"): -math.log(0.8)}
    assert found == pytest.approx(expected)
    # In AE1 . T AH0 the T is an onset, but in AE1 T it cannot be.
    assert ("AE1", "T", "AH0") in costs(apply_fst("coda.rules", "AE1 D AH0", invert=True))
    assert ("AE1", "T") not in costs(apply_fst("coda.rules", "AE1 D", invert=True))


def test_rules_run_forwards_after_a_transducer(write):
    write("spelling.att", "0 1 c K\n1 2 a AE1\n2 3 t T\n3 4 a AH0\n4\n")
    best = compose_fsts("spelling.att", "flap.rules").apply("c a t a")[0]
    assert best.output == ("K", "AE1", "DX", "AH0")


def test_rule_files_are_compared_over_any_phones(write):
    one, other = "a -> b / _ #\n", "c (0.5): c -> d\n"
    assert compare_fsts(write("1.rules", f"a: {one}{other}"), write("2.rules", f"{other}a: {one}"))
    anywhere = write("3.rules", "a: a -> b\n")
    listed = write("4.rules", "a: a -> b / _ {a b #}\n")
    assert compare_fsts(anywhere, listed).input == ("#", "a", "<other>", "#")
    with pytest.raises(InputError, match="not decided"):
        compare_fsts("flap.rules", "coda.rules")


def test_missing_words_are_never_dropped_quietly(run, write, tmp_path):
    write("typo.gram", "#JSGF V1.0; grammar g; public <s> = it | atomm;")
    status, _, errors = run("fst", "compose", "words.dict", "typo.gram")
    assert (status, 'lacks "atomm"' in errors) == (0, True)
    status, _, errors = run("fst", "compose", "task.gram", "words.dict", "-o", "out.fst")
    assert (status, "swap the two" in errors) == (1, True)
    assert not (tmp_path / "out.fst").exists()


def test_commands_feed_each_other(run):
    assert run("fst", "compose", "words.dict", "task.gram", "-o", "lg.fst")[0] == 0
    assert run("fst", "minimize", "lg.fst", "-o", "min.far")[0] == 0
    assert run("fst", "equivalent", "lg.fst", "min.far") == (0, "equivalent\n", "")
    assert run("fst", "invert", "min.far:min", "-o", "gl.txt")[0] == 0
    assert run("fst", "project", "gl.txt", "-o", "g.fst")[0] == 0
    assert run("fst", "equivalent", "g.fst", "task.gram")[0] == 0
    assert run("fst", "equivalent", "g.fst", "tiny.arpa", "--unweighted")[0] == 1
    facts = json.loads(run("fst", "info", "min.far", "--json")[1])
    assert (facts["cyclic"], facts["acceptor"], facts["output_symbols"]) == (False, False, 4)
    sentences = {line.split("\t")[1] for line in run("fst", "sample", "g.fst")[1].splitlines()}
    assert sentences == {"it is", "at atom"}


def test_an_exported_graph_decodes_to_the_same_words(run, write, program):
    rng = np.random.default_rng(0)
    grammar = read_grammar(write("loop.gram", "#JSGF V1.0; grammar g; public <s> = (a | b | c)+;"))
    toy_graph(grammar, random_lexicon(rng, "abc"), random_hmms(rng)).save("toy.graph")
    export = "fst", "export", "toy.graph", "--layers", "HCLG", "--acoustic-scale", "1"
    assert run(*export, "-o", "HCLG.fst")[0] == 0
    subprocess.run([program("fstinfo"), "HCLG.fst"], check=True, capture_output=True)
    kaldi, kaldifst = pytest.importorskip("kaldi_decoder"), pytest.importorskip("kaldifst")
    peer_graph = kaldifst.StdVectorFst.read("HCLG.fst")
    peer = kaldi.FasterDecoder(peer_graph, kaldi.FasterDecoderOptions(beam=1000))
    table = kaldifst.SymbolTable.read_text("HCLG.osyms.txt")
    own = Recognizer(load_graph("toy.graph"), beam=1000, acoustic_scale=1, word_penalty=0)
    for _ in range(5):
        np.save("u.npy", scores := random_scores(rng, 30))
        words = own.decode("u.npy").text
        flat = run("decode", "HCLG.fst", "u.npy", "--words", "HCLG.osyms.txt", "--beam", "1000")
        assert flat[1] == f"u {words}\n"
        peer.decode(kaldi.DecodableCtc(scores))
        labels = kaldifst.get_linear_symbol_sequence(peer.get_best_path()[1])[2]
        assert " ".join(map(table.find, labels)) == words


def test_the_type_is_imported_without_pynini():
    code = "import sys, fstasr.fst.transducer; print({'pynini', 'graphviz'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_objects_are_sources():
    composed = compose_fsts(Lexicon({"it": "I T"}), load_fst("plain.att"))
    assert composed.paths() == [(("I", "T"), ("IT",), 0)]


def test_a_lattice_is_a_source(run):
    lattice_of([(0, 1, "it", 1), (0, 1, "at", 0), (1, 2, "is", 2)]).save("u.slf")
    assert run("fst", "paths", "u.slf")[1] == "2.0000\tat is\n3.0000\tit is\n"
    assert [path.output for path in compose_fsts("u.slf", "task.gram").paths()] == [("it", "is")]


def test_a_grammar_takes_its_options(run, write):
    write("deep.gram", "public <s> = x | a <s> b;")
    assert run("fst", "apply", "deep.gram", "a a x b b")[0] == 0
    assert run("fst", "apply", "deep.gram", "a a x b b", "--recursion-depth", 1)[0] == 1
    assert not load_fst("railway", pair_weights="none").info()["weighted"]
