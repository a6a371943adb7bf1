"""`accepts`, `check` and `sample`, as commands and as methods."""

import math
from collections import Counter

import pytest

from fstasr.errors import BudgetError
from fstasr.grammar import network


def test_an_accepted_sentence(run, write):
    rules = 'public <r> = go <to> now {n}; <to> = to <city>; <city> = "new york" {ny} | rome;'
    assert run("grammar", "accepts", write("g.gram", rules), "go to new york", "now") == (
        0,
        '<r>\n  go\n  <to>\n    to\n    <city> "new york" {ny}\n  now {n}\n'
        f"tags: {{ny}} {{n}}\ncost: {math.log(2):.3f}\n",
        "",
    )


@pytest.mark.parametrize(
    ("words", "reason", "expected"),
    [
        ("", "it has no words", "go"),
        ("left", 'word 1, "left", cannot start a sentence\n', "go"),
        ("go", 'more must follow word 1, "go"', "left right"),
        ("go lefty", 'word 2, "lefty", cannot follow "go"; it is in no sentence', "left right"),
        ("go lefty", 'did you mean "left"', "left right"),
        ("go left go", "where the sentence could end", "now"),
        ("go LEFT", 'only letter case is at fault, as the grammar has "go left"', "left right"),
    ],
)
def test_a_rejected_sentence(words, reason, expected, run, write):
    path = write("g.gram", "public <r> = go (right | left) [now];")
    status, out, _ = run("grammar", "accepts", path, words)
    assert (status, out.splitlines()[-1]) == (1, f"expected: {expected}")
    assert reason in out


def test_the_depth_of_recursion(run, write):
    path, deep = write("g.gram", "public <r> = a <r> b | c;"), "a " * 7 + "c" + " b" * 7
    assert "only the recursion depth of 5 is" in run("grammar", "accepts", path, deep)[1]
    assert "case and the recursion depth" in run("grammar", "accepts", path, deep.upper())[1]
    assert "depth" not in run("grammar", "accepts", path, deep + " b")[1]
    assert run("grammar", "accepts", path, deep, "--recursion-depth", 7)[0] == 0
    assert run("grammar", "accepts", path, deep, "--recursion-depth", -1)[0] == 2


def test_the_tree_follows_the_side_of_recursion(compile_text):
    left, right = (compile_text(f"public <r> = a | {body};") for body in ("<r> b", "b <r>"))
    assert str(left.accepts("a b b").tree) == "<r>\n  <r>\n    <r> a\n    b\n  b"
    assert str(right.accepts("b b a").tree) == "<r>\n  b\n  <r>\n    b\n    <r> a"
    assert str(left.accepts("a" + " b" * 2000)).count("<r>") == 2001


def test_parsing_has_a_budget(compile_text, monkeypatch):
    monkeypatch.setattr(network, "MAX_STEPS", 1000)
    with pytest.raises(BudgetError, match="steps"):
        compile_text("public <r> = a [<r>];").accepts("a " * 100)


def test_check_gives_all_problems_at_once(run, write):
    rules = "public <r> = a | <slot> | {};\n<slot> = ;\n<spare> = b;\n<loop> = c <loop>;\n{}"
    idle = [
        ":2: rule <slot> matches nothing",
        ":3: rule <spare> is never",
        "<loop> matches nothing",
    ]
    status, out, err = run("grammar", "check", write("g.gram", rules.format("b", "")))
    assert (status, out.splitlines()[6].split()) == (0, ["sentences", "2"])
    assert [problem for problem in idle if problem not in err] == []
    status, _, err = run("grammar", "check", write("g.gram", rules.format("<x> <y>", "<r> = d;")))
    errors = ["<x> is not defined", "<y> is not defined", "<r> is already defined"]
    assert (status, [problem for problem in idle + errors if problem not in err]) == (2, [])


def test_syntax_errors_are_found_in_every_rule(run, write):
    rules = "public <a> = (x;\n/*\n<old> = y; */\n<b> = x;\n<c> = x | | y;\n<d> = /-1/ x;"
    err = run("grammar", "check", write("g.gram", rules))[2]
    assert [line.split(":")[1] for line in err.splitlines() if "g.gram" in line] == ["1", "5", "6"]


@pytest.mark.parametrize(
    ("body", "count"),
    [
        ("[a] [a] | a {t}", 3),
        ("(a | b) " * 50, 2**50),
        ("a <NULL>* (<NULL> {t})+", 1),
        ("a+", math.inf),
    ],
)
def test_sentences_are_counted_once_each(body, count, compile_text):
    assert compile_text(f"public <r> = {body};").check().num_sentences == count


@pytest.mark.parametrize("body", ["<w>+", "<w> [<r>]", "[<r>] <w>"])
def test_one_distribution_written_three_ways(body, compile_text):
    grammar = compile_text(f"public <r> = {body}; <w> = /1/ a | /1/ b | /2/ <VOID>;")
    # A sentence of n words has weight 8**-n, so its length is geometric with mean 4/3.
    entropy = math.log(1 / 3) + 4 / 3 * math.log(8)
    report = grammar.check(text="a b\n\nb\nc")
    assert report.perplexity == pytest.approx(math.exp(entropy / (4 / 3 + 1)))
    assert report.text_perplexity == pytest.approx(8 ** (3 / 5))
    assert [line for line, _ in report.rejected] == [4]
    counts = Counter(grammar.sample(2000, seed=1))
    assert counts["a"] / 2000 == pytest.approx(3 / 8, abs=0.04)
    assert counts["a b"] / 2000 == pytest.approx(3 / 64, abs=0.02)


def test_weights_with_no_finite_sum_have_no_perplexity(write, run):
    path = write("g.att", "0 0 a a\n0 0 b b\n0\n")
    assert run("grammar", "check", path)[1].split()[-1] == "undefined"


def test_the_text_of_samples_approaches_the_models_perplexity(run, write):
    status, text, _ = run("grammar", "sample", "railway", "-n", 400, "--seed", 3)
    assert (status, len(text.splitlines())) == (0, 400)
    assert run("grammar", "sample", "railway", "-n", 400, "--seed", 3)[1] == text
    assert run("grammar", "sample", "railway", "-n", 400, "--seed", 4)[1] != text
    status, out, err = run(
        "grammar", "check", "railway", "--text-file", write("t.txt", text + "zebra")
    )
    rows = {line[:17].strip(): line[17:] for line in out.splitlines()}
    assert float(rows["text perplexity"]) == pytest.approx(float(rows["perplexity"]), rel=0.03)
    assert (status, rows["lines rejected"]) == (1, "1")
    assert "t.txt:401: word 1" in err


def test_the_transducer_maps_words_to_themselves(compile_text):
    paths = compile_text("public <r> = /3/ a {t} b | /1/ c;").transducer().paths()
    assert [path[:2] for path in paths] == [(("a", "b"),) * 2, (("c",),) * 2]
    assert [path.cost for path in paths] == pytest.approx([math.log(4 / 3), math.log(4)], abs=1e-3)


@pytest.mark.parametrize(("name", "option"), [("a.rules", "--rules"), ("a.dict", "--lexicon")])
def test_other_sources_do_not_pass_for_phrase_lists(run, write, name, option):
    status, _, errors = run("grammar", "check", write(name, "a b"))
    assert (status, option in errors) == (2, True)


def test_a_sample_has_a_limit(run):
    status, _, errors = run("grammar", "sample", "digits", "-n", 10**12)
    assert (status, "at most 1,000,000" in errors) == (2, True)
