import itertools
import logging
import math
import random

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from fstasr.errors import BudgetError, InputError
from fstasr.grammar.expressions import MAX_NESTING
from fstasr.grammar.recursion import DEFAULT_DEPTH
from tests.grammar.languages import LENGTH, best_of, joined

HALF = math.log(2)


def mixed(parts, weights):
    return best_of(
        (said, cost - math.log(weight / sum(weights)))
        for part, weight in zip(parts, weights, strict=True)
        if weight
        for said, cost in part.items()
    )


def starred(part):
    language = {}
    for _ in range(LENGTH + 1):
        language = mixed([{(): 0}, joined(part, language)], [1, 1])
    return language


def random_expression(rng, depth, num_rules):
    """Its JSGF, and a function from the languages of the rules to its own."""
    kind = rng.choice("wwwrrwnv" if depth == 0 else "wrsssccco*+t")
    if kind == "w":
        word = rng.choice("abc")
        return word, lambda rules: {(word,): 0}
    if kind == "r":
        number = rng.randrange(num_rules)
        return f"<r{number}>", lambda rules: rules[number]
    if kind == "n":
        return "<NULL>", lambda rules: {(): 0}
    if kind == "v":
        return "<VOID>", lambda rules: {}
    (a, first), (b, second) = (random_expression(rng, depth - 1, num_rules) for _ in range(2))
    tag, weights = rng.choice(["{t}", "{u}"]), rng.choice([(1, 1), (1, 3), (0.7, 0.1), (0, 2)])
    x, y = ("", "") if weights == (1, 1) else (f"/{weight}/" for weight in weights)
    return {
        "s": (f"({a} {b})", lambda rules: joined(first(rules), second(rules))),
        "c": (f"({x}{a}|{y}{b})", lambda rules: mixed([first(rules), second(rules)], weights)),
        "o": (f"[{a}]", lambda rules: mixed([first(rules), {(): 0}], [1, 1])),
        "*": (f"{a}*", lambda rules: starred(first(rules))),
        "+": (f"{a}+", lambda rules: joined(part := first(rules), starred(part))),
        "t": (f"{a}{tag}", lambda rules: joined(first(rules), {(tag,): 0})),
    }[kind]


def random_linear_expression(rng, num_rules, side):
    """An alternative that may refer to any rule at one end, beside one that refers to none."""
    plain = (random_expression(rng, 1, num_rules) for _ in itertools.count())
    (a, first), (b, second) = itertools.islice((p for p in plain if "<r" not in p[0]), 2)
    number = rng.randrange(num_rules)
    text = " ".join([a, f"<r{number}>"][::side])
    return f"{text} | {b}", lambda rules: mixed(
        [joined(*[first(rules), rules[number]][::side]), second(rules)], [1, 1]
    )


def enumerate_first_rule(meanings, height):
    """Its sentences whose derivations are at most `height` rules deep."""
    languages = [{} for _ in meanings]
    for _ in range(height):
        previous, languages = languages, [meaning(languages) for meaning in meanings]
        if languages == previous:
            break
    return {" ".join(said): cost for said, cost in languages[0].items()}


def assert_well_formed(grammar):
    fst = grammar.fst
    assert fst.fault() is None
    assert (fst.arcs["cost"] >= 0).all()
    assert not ((fst.arcs["ilabel"] > 0) & (fst.arcs["olabel"] > 0)).any()
    assert set(fst.arcs["ilabel"].tolist()) - {0} == set(range(1, len(grammar.words) + 1))
    assert set(fst.arcs["olabel"].tolist()) - {0} == set(range(1, len(grammar.tags) + 1))
    ends = (fst.sources(), fst.arcs["target"])
    graph = coo_array((np.ones(len(fst.arcs)), ends), shape=(fst.num_states,) * 2)
    [final] = np.flatnonzero(np.isfinite(fst.final_costs))
    assert len(breadth_first_order(graph, fst.start)[0]) == fst.num_states
    assert len(breadth_first_order(graph.T, final)[0]) == fst.num_states


@pytest.mark.parametrize("side", [None, 1, -1], ids=["any", "right-linear", "left-linear"])
def test_random_grammars_equal_their_enumeration(side, compile_text, sentences, caplog):
    caplog.set_level(logging.INFO)
    rng = random.Random(side or 0)
    for _ in range(150 if side else 500):
        count = rng.randint(1, 3)
        texts, meanings = zip(
            *(
                random_linear_expression(rng, count, side)
                if side
                else random_expression(rng, rng.randint(1, 3), count)
                for _ in range(count)
            ),
            strict=True,
        )
        text = "public " + "\n".join(f"<r{i}> = {text};" for i, text in enumerate(texts))
        expected = enumerate_first_rule(meanings, 100)
        caplog.clear()
        try:
            grammar = compile_text(text)
        except InputError as error:
            assert ("matches nothing" in error.cause, expected) == (True, {}), text  # noqa: PT017
            continue
        assert_well_formed(grammar)
        found = sentences(grammar, LENGTH)
        if "depth" in caplog.text:
            assert side is None, text
            shallow = enumerate_first_rule(meanings, DEFAULT_DEPTH + 1)
            assert all(found[said] < cost + 1e-4 for said, cost in shallow.items()), text
            assert all(expected[said] < cost + 1e-4 for said, cost in found.items()), text
        else:
            assert found == pytest.approx(expected, abs=1e-4), text


def test_a_loop_does_not_leak_into_its_sibling(compile_text, sentences):
    rules = "public <r> = hello there | <digit>+ <unit>; <digit> = one | two; <unit> = meters;"
    found = sentences(compile_text(rules))
    assert {"hello there", "one two meters"} <= set(found)
    assert "one two hello there" not in found


@pytest.mark.parametrize(
    "body",
    [
        "<a> | <a> and <r>",
        "<a> | <r> and <a>",
        "<a> [and <r>]",
        "[<r> and] <a>",
        "<a> | <a> and <r> <NULL>",
        "<a> | <a> and <r> | <VOID> <r> never",
    ],
)
def test_left_and_right_recursion_have_no_depth_limit(body, compile_text, sentences):
    found = sentences(compile_text(f"public <r> = {body}; <a> = go;"), 39)
    assert set(found) == {" and ".join(["go"] * count) for count in range(1, 21)}


def test_weights_are_normalised(compile_text, sentences):
    found = sentences(compile_text("public <r> = /10/a+|/20/b;"), 2)
    assert found == pytest.approx({"a": math.log(6), "a a": math.log(12), "b": math.log(1.5)})


def test_an_empty_slot_matches_nothing(compile_text, sentences):
    grammar = compile_text("public <r> = call <slot> {x} | stop {y}; <slot> = ;")
    assert sentences(grammar) == pytest.approx({"stop {y}": HALF})
    assert (grammar.words, grammar.tags) == (("stop",), ("y",))


def test_alternatives_share_their_end_states(compile_text):
    fst = compile_text("public <r> = a | (b | <s>); <s> = c | d;").fst
    assert (fst.num_states, len(fst.arcs)) == (2, 4)


def test_self_embedding_stops_at_the_noted_depth(compile_text, sentences, caplog):
    caplog.set_level(logging.INFO)
    found = sentences(compile_text("public <r> = a <r> b | c;"), 30)
    assert set(found) == {"a " * n + "c" + " b" * n for n in range(DEFAULT_DEPTH + 1)}
    assert "g.gram:3: rule <r>" in caplog.text
    assert f"depth of {DEFAULT_DEPTH}" in caplog.text


def test_a_loop_within_a_self_embedding_group_stays_a_loop(compile_text, sentences):
    grammar = compile_text("public <sum> = <term> | <sum> p <term>; <term> = n | o <sum> c;")
    assert " p ".join("n" * (DEFAULT_DEPTH + 3)) in sentences(grammar, 15)


@pytest.mark.parametrize(
    ("rules", "line", "cause"),
    [
        ("public <r> = a <s> <t>;\n<t> = ;\n<s> = b <u>;\n<u> = ;", 6, "<u> is empty"),
        ("public <r> = a <s>;\n<s> = b <VOID>;", 4, "<s> is empty or needs <VOID>"),
        ("public <r> = a <s>;\n<s> = b <s>;", 4, "<s> never stops recurring"),
        ("public <r> = /0/ a | /1/ <s>;\n<s> = ;", 4, "<s> is empty"),
    ],
)
def test_matching_nothing_names_the_rule(rules, line, cause, compile_text):
    with pytest.raises(InputError, match=f"g.gram:{line}: rule {cause}"):
        compile_text(rules)


@pytest.mark.parametrize("body", ["<r{0}> <r{0}>", "<r{0}> | <r{0}>"])
def test_doubling_stops_at_the_budget(body, compile_text):
    rules = "".join(f"<r{i}> = {body.format(i + 1)};\n" for i in range(80))
    with pytest.raises(BudgetError, match=r"rule <r\d+> takes the grammar past"):
        compile_text(f"public {rules} <r80> = a;")


@pytest.mark.parametrize(("before", "after"), [("[", "]"), ("(a ", ")"), ("(a|", ")"), ("", "+")])
def test_nesting_works_up_to_the_budget(before, after, compile_text):
    def nested(depth):
        return f"public <r> = a | {before * depth}<r>{after * depth};"

    assert compile_text(nested(MAX_NESTING - 1)).words == ("a",)
    for depth in (MAX_NESTING, 3000):
        with pytest.raises(BudgetError, match="rule <r> nests"):
            compile_text(nested(depth))


@pytest.mark.parametrize("last", ["z", "z | <r0>", "z | <r0> z"])
def test_a_long_chain_of_rules(last, compile_text):
    rules = "".join(f"<r{i}> = w{i} <r{i + 1}>;\n" for i in range(2000))
    grammar = compile_text(f"public {rules} <r2000> = {last};")
    assert len(grammar.words) == 2001
    assert_well_formed(grammar)


def test_twenty_thousand_alternatives(compile_text):
    fst = compile_text(f"public <r> = {'|'.join(f'w{i}' for i in range(20_000))};").fst
    assert (fst.num_states, len(fst.arcs)) == (2, 20_000)
    np.testing.assert_allclose(fst.arcs["cost"], math.log(20_000), rtol=1e-6)
