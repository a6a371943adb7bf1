"""Detecting formats, and those that have no rules: FSG, word pairs and phrase lists."""

import gzip
import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fstasr.errors import InputError
from fstasr.grammar.files import read_grammar

FSG = "FSG_BEGIN g\nNUM_STATES 3\nSTART_STATE 0\nFINAL_STATE 2\n{}\nFSG_END\n"
SAMPLES = {
    "JSGF": "public <r> = go côté;",
    "SRGS ABNF": "#ABNF 1.0;\nlanguage fr;\npublic $r = go côté;",
    "SRGS XML": '<?xml version="1.0"?>\n<grammar xmlns="http://www.w3.org/2001/06/grammar" '
    'version="1.0" xml:lang="fr"><rule id="r" scope="public">go côté</rule></grammar>',
    "Sphinx FSG": "# a comment\n" + FSG.format("T 0 1 1 go\nT 1 2 1.0 côté"),
    "word pairs": "/* a\n comment */\n>SENTENCE-END\n go\n>go\n côté\n>côté SENTENCE-END",
    "phrase list": "# a comment\n\n go  côté \n",
}


@pytest.mark.parametrize("name", SAMPLES)
def test_formats_are_told_by_content_however_saved(name, write, sentences):
    for data in SAMPLES[name], gzip.compress(SAMPLES[name].encode("utf-16")):
        grammar = read_grammar(write("g.txt", data))
        assert (grammar.check().format, sentences(grammar)) == (name, {"go côté": 0})


@pytest.mark.parametrize("header", ["#JSFG V1.0;", "JSGF V1.0;", "# JSGF V1.0;", "#JSGF V1.0"])
@pytest.mark.parametrize("rest", ["\ngrammar g;\npublic <r> = a;", "\nhello there"])
def test_a_mistyped_header_is_not_a_phrase(header, rest, write):
    with pytest.raises(InputError, match=r"g.txt:1: .*reads #JSGF V1.0;"):
        read_grammar(write("g.txt", header + rest))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.gram", "hello there", "g.gram:1: unexpected"),
        ("g.txt", "#ABFN 1.0;\n$r = a;", "g.txt:1: the header"),
        ("g.txt", "NUM_STATES 2", "FSG_BEGIN is missing"),
        ("g.txt", "\\data\\\nngram 1=1", "--lm"),
        ("g.txt", "", "matches nothing"),
        ("g.txt", FSG.format("")[:-8], "FSG_END is missing"),
        ("g.txt", FSG.format("T 0 1 1 a"), "matches nothing"),
        ("g.txt", FSG.format("T 0 3 1\nT 0 2 0\nT 0"), ":5: .*no state 3.*\n.*:6: .*\n.*:7: "),
        ("g.txt", FSG.format("TRANSITON 0 2 1"), ':5: .*did you mean "TRANSITION"'),
        ("g.pairs", "a b\na b c\nd", ":2: .*not a pair.*\n.*:3: "),
        ("g.pairs", "a b\n/* c d\ne f", ":2: this comment is not closed"),
        ("g.txt", "yes please,2.5\nno,1", "CSV; put a row of headings"),
        ("g.gram", "public <r> = “a b”;", "straight quotation mark"),
        ("g.txt", "a\n>b c", ":1: .*not under a >word"),
        ("g.txt", "/-1/ a\nb\t1,5\n/2/", ":1: .*not a weight.*\n.*:2: .*\n.*:3: .*no phrase"),
    ],
)
def test_errors(name, text, message, write):
    with pytest.raises(InputError, match=message):
        read_grammar(write(name, text))


@pytest.mark.parametrize(
    "text",
    [
        "Phrase\tWeight\nyes, please\t3\nno\n",
        'Answers,\nweight,phrase\n3,"yes, please"\n,no\n,\n',
        '"yes, please";"3"\n"no";"1"\n',
    ],
)
def test_phrases_from_a_spreadsheet(text, write, sentences):
    expected = {"yes, please": -math.log(0.75), "no": -math.log(0.25)}
    assert sentences(read_grammar(write("g.csv", text))) == pytest.approx(expected)


def test_the_words_of_phrases_stay_text(write, sentences):
    phrases = {"#0 c#", "[noise] <eps>", '" <b>', "channel 5", "and/or"}
    assert set(sentences(read_grammar(write("g.txt", "\n".join(phrases))))) == phrases


@pytest.mark.parametrize(
    "twin",
    [
        "right_recursion_53",
        "test.command",
        "test.kleene",
        "test.nestedRightRecursion",
        "test.nulltest",
        "test.rightRecursion",
        "goforward",
    ],
)
def test_jsgf_files_match_their_fsg_twins(twin, data):
    pynini = pytest.importorskip("pynini")
    stem, _, rule = twin.partition(".")
    jsgf = read_grammar(data / "formats" / "jsgf" / f"{stem}.gram", rule=rule or None)
    fsg = read_grammar(data / "formats" / "fsg" / f"{twin}.fsg")
    assert sorted(jsgf.words) == sorted(fsg.words)

    def language(grammar):
        machine = pynini.Fst()
        machine.add_states(grammar.fst.num_states)
        machine.set_start(grammar.fst.start)
        machine.set_final(int(grammar.fst.final_costs.argmin()))
        labels = [0, *(1 + jsgf.words.index(word) for word in grammar.words)]
        for source, (word, *_, target) in zip(grammar.fst.sources(), grammar.fst.arcs, strict=True):
            machine.add_arc(int(source), pynini.Arc(labels[word], labels[word], 0, int(target)))
        return pynini.determinize(machine.rmepsilon())

    expected = language(jsgf)
    if twin == "goforward":  # written by hand, not compiled: only the JSGF may leave out the unit
        extra = pynini.difference(expected, language(fsg))
        extra_labels = list(extra.paths().istrings())
        assert len(extra_labels) == 2 * 10
        assert pynini.difference(language(fsg), expected).num_states() == 0
        assert jsgf.accepts("go forward two")
        assert not fsg.accepts("go forward two")
    else:
        assert pynini.equivalent(expected, language(fsg))


def test_the_three_weightings_of_word_pairs(write):
    path = write("g.pairs", "a a\na b\nb a")
    none, uniform, stationary = (
        read_grammar(path, pair_weights=name) for name in ("none", "uniform", "stationary")
    )
    assert stationary.check().perplexity == pytest.approx(2 ** (2 / 3))
    assert uniform.check().perplexity == pytest.approx(math.sqrt(2))
    assert uniform.fst.arcs.tolist() == stationary.fst.arcs.tolist()
    # Two words may start, two follow a, and one follows b.
    assert uniform.check(text="a b a a").text_perplexity == pytest.approx(8 ** (1 / 4))
    assert (none.accepts("a b a a").cost, bool(none.accepts("b b"))) == (0, False)
    report = none.check(text="a b")
    assert (report.perplexity, report.text_perplexity) == (None, None)


def test_pair_weights_are_not_ignored(write):
    with pytest.raises(InputError, match=r"format is phrase list.*\.pairs"):
        read_grammar(write("g.txt", "a b"), pair_weights="none")


def test_a_periodic_chain_of_pairs(write):
    grammar = read_grammar(write("g.pairs", "a b\na c\nb a\nc a"))
    assert grammar.check().perplexity == pytest.approx(math.sqrt(2))


def test_the_stationary_perplexity_against_an_eigenvector(write):
    rng, words = random.Random(0), ["SENTENCE-END", *"abcdefg"]
    allowed = np.array([[rng.random() < 0.3 for _ in words] for _ in words])
    allowed |= np.roll(np.eye(len(words), dtype=bool), 1, axis=1)
    counts = allowed.sum(axis=1)
    values, vectors = np.linalg.eig((allowed / counts[:, None]).T)
    unigram = vectors[:, values.real.argmax()].real
    path = write("g.txt", "\n".join(f"{words[i]} {words[j]}" for i, j in np.argwhere(allowed)))
    expected = math.exp(unigram @ np.log(counts) / unigram.sum())
    assert read_grammar(path).check().perplexity == pytest.approx(expected)
    uniform = read_grammar(path, pair_weights="uniform").check().perplexity
    assert uniform == pytest.approx(math.exp(np.log(counts).mean()))


def test_words_in_no_sentence_are_reported(write):
    grammar = read_grammar(write("g.txt", "<s> a\na </s>\na stuck\nlost a"))
    first, second = grammar.check().warnings
    assert grammar.words == ("a",)
    assert 'g.txt:3: "stuck" is in no sentence' in first
    assert 'g.txt:4: "lost" is in no sentence' in second


PIECES = [*"a>/\t\n\n #012", "T ", "N 2\n", "S 0\n", "F 1\n", "/*", "<s>", "1e999", "²"]


@settings(max_examples=120)
@given(st.lists(st.sampled_from(PIECES), max_size=9), st.sampled_from(["txt", "pairs", "fsg"]))
def test_any_text_compiles_or_is_explained(tmp_path_factory, pieces, suffix):
    path, text = tmp_path_factory.getbasetemp() / f"g.{suffix}", "".join(pieces)
    path.write_text(FSG.format(f"T 0 2 1\n{text}") if suffix == "fsg" else text, encoding="utf-8")
    try:
        grammar = read_grammar(path)
    except InputError as error:
        fault = None if error.path and error.remedy else error
    else:
        fault = grammar.fst.fault() or grammar.check().rejected or None
    assert fault is None
