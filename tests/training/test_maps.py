import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fstasr
from fstasr.graph.context_maps import ContextMap, Line, parse_lines
from fstasr.graph.contexts import Contexts
from fstasr.training.maps import counted_lines, tied_lines
from tests.toys import toy_graph

CONTEXTS = Contexts(("SIL", "A", "B", "C"), (("the", "A"),))
STAYS = np.full((4, 3), 0.5, np.float32)


def number(left, phone, right):
    centre = 4 if phone == "A@the" else CONTEXTS.phones.index(phone)
    return int(
        np.ravel_multi_index((centre, *map(CONTEXTS.sides.index, (left, right))), CONTEXTS.shape)
    )


def map_of(kind, heard, min_count=1):
    numbers = np.array([number(*each.split()) for each in heard])
    return ContextMap(
        CONTEXTS, counted_lines(kind, CONTEXTS, numbers, np.ones(len(heard)), min_count)
    )


def unit(context_map, context, state=1):
    column = context_map.columns[number(*context.split()), state]
    return next(name for (name, _), each in context_map._columns.items() if each == column)


sides = st.lists(st.sampled_from([*CONTEXTS.sides, "#", "*"]), min_size=1, max_size=3).map(tuple)
states = st.sampled_from([None, 0, 1, 2])
plain = st.builds(
    Line, st.sampled_from("ABC"), states, sides, sides, st.just("*"), st.sampled_from("xyz")
)
own = st.builds(
    Line, st.just("A"), states, sides, sides, st.just("the"), st.sampled_from(["x", "a b"])
)


@given(st.lists(plain | own, max_size=6))
def test_the_first_line_that_matches_applies_and_a_map_reads_back(lines):
    context_map = ContextMap(CONTEXTS, lines)
    assert parse_lines(str(context_map), CONTEXTS.phones) == lines

    def fits(side, pattern):
        return side in pattern or "*" in pattern or ("#" in pattern and side[0] == "#")

    for left, centre, right in itertools.product(
        ["B", "#B", "#SIL"], ["A", "A@the", "C"], ["C", "#A"]
    ):
        phone, _, word = centre.partition("@")
        matching = [
            line.unit
            for line in lines
            if (line.phone, fits(left, line.left), fits(right, line.right)) == (phone, True, True)
            and line.state in (None, 1)
            and line.word in ("*", word)
        ]
        assert unit(context_map, f"{left} {centre} {right}") == [*matching, phone][0]
        states, _ = context_map.matches(np.array([number(left, centre, right)]))
        assert (states == 1).sum() == len({*matching, phone})


def test_a_words_triphones_do_not_depend_on_its_neighbours():
    context_map = map_of("triphones", ["#C A B", "A B #C", "#SIL A@the #B"])
    assert {unit(context_map, f"#{left} A B") for left in CONTEXTS.phones} == {"# A B"}
    assert unit(context_map, "#C A@the #C") == "# A # in the"
    assert unit(context_map, "#C A #C") == "# A #"


def test_an_unseen_triphone_takes_each_end_from_its_own_side_and_the_middle_from_the_monophone():
    context_map = map_of("triphones", ["B A B", "C A C"])
    assert [unit(context_map, "B A C", state) for state in range(3)] == ["B A *", "A", "* A C"]
    assert [unit(context_map, "A A A", state) for state in range(3)] == ["A"] * 3
    assert unit(map_of("triphones", ["B A B"], min_count=2), "B A B") == "A"


@pytest.mark.parametrize(
    ("heard", "expected"),
    [
        (["A B #C", "#B C A"], ["A B #C", "#B C A"]),
        (["A B #C", "#A C A"], ["A B #C", "# C A"]),
        (["A B #A", "#A C A"], ["A B #", "# C A"]),
    ],
    ids=["both", "one", "neither"],
)
def test_words_are_linked_in_three_steps(heard, expected):
    context_map = map_of("boundary-triphones", heard)
    assert [unit(context_map, "A B #C"), unit(context_map, "#B C A")] == expected


def test_a_word_of_one_phone_keeps_the_side_that_was_seen():
    context_map = map_of("boundary-triphones", ["#B A #C"])
    heard = [unit(context_map, each) for each in ("#B A #C", "#B A #B", "#C A #C", "#C A #B")]
    assert heard == ["#B A #C", "#B A #", "# A #C", "# A #"]


def test_biphones_look_one_way_and_across_words():
    assert unit(map_of("left-biphones", ["B A C"]), "#B A B") == "B A *"
    assert unit(map_of("right-biphones", ["B A C"]), "#B A B") == "A"


def test_with_no_boundary_seen_the_graph_is_that_of_triphones_and_has_one_path_a_string(write):
    grammar = fstasr.read_grammar(
        write("g.gram", "#JSGF V1.0; grammar g; public <s> = (x | y | the)+;")
    )
    lexicon, heard = {"x": "A B C", "y": "B A", "the": "A"}, ["A B C", "#SIL A B", "B A #SIL"]

    def columns(kind, words):
        graph = toy_graph(
            grammar, lexicon, (m := map_of(kind, heard)).hmms(STAYS), silence_probability=0
        )
        (path,) = fstasr.apply_fst(graph, words, invert=True, n=2)
        acoustics, names = graph.acoustics, {column: key for key, column in m._columns.items()}
        units = [graph.layers["C"].inputs.index(name) for name in path.output]
        return [names[c] for c in acoustics.columns[acoustics.units["hmm"][units]].ravel()][3:-3]

    for words in "x y", "y the x", "the the y x":  # the edges of an utterance were seen
        assert columns("boundary-triphones", words) == columns("triphones", words)


def test_a_tree_finds_the_contexts_that_were_planted():
    rng, heard = (
        np.random.default_rng(0),
        list(itertools.product(CONTEXTS.sides, "ABC", CONTEXTS.sides)),
    )
    means = np.array([[[ord(p) * 3.0, 0]] * 3 for _, p, _ in heard]) + rng.normal(
        0, 0.01, (len(heard), 3, 2)
    )
    for row, (left, phone, right) in zip(means, heard, strict=True):
        row[0, 1] += 4 * (phone == "A" and left[-1] == "B")
        row[2, 1] += 4 * (phone == "C" and right[0] == "#")
    moments = 50 * np.concatenate([np.ones((len(heard), 3, 1)), means, means**2 + 1], axis=2)
    lines = tied_lines(CONTEXTS, np.array([number(*each) for each in heard]), moments, leaves=11)
    assert len(lines) == 11
    asked = {(line.phone, line.state, line.left, line.right) for line in lines}
    assert {("A", 0, ("B", "#B"), ("*",)), ("C", 2, ("*",), ("#",))} < asked


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("A | * | * | *", "6 fields, and this has 4"),
        ("A,*,,*,*,u", "its left is empty"),
        ("SIL | * | #A | * | * | u", "silence has one unit"),
        ("A | 4 | * | * | * | u", 'no state "4"'),
        ("A\t*\t#D\t*\t*\tu", '"D" is not one of the model'),
    ],
)
def test_a_bad_line_is_named(line, message):
    with pytest.raises(fstasr.InputError, match=f"a.map:2: .*{message}"):
        parse_lines(f"; a comment\n{line}", CONTEXTS.phones, "a.map")
