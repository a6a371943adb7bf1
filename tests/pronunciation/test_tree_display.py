import math
from xml.etree import ElementTree

import numpy as np
import pytest

import fstasr
from fstasr.estimation.trees import Question, Tree


def tree(questions, leaves, outcomes=("T", "", "T AH")):
    """Each question's "no" leads to the next."""
    asked, yes, counts = [], [], []
    for k, question in enumerate([*questions, None]):
        asked += [question, None][: 1 + bool(question)]
        yes += [2 * k + 1, 0] if question else [0]
        counts += [np.sum(leaves[k:], axis=0), leaves[k]][: 1 + bool(question)]
    return Tree(outcomes, tuple(asked), np.array(yes), np.array(counts, float))


QUESTIONS = [
    Question("ends word", frozenset({"no"})),
    Question("next manner", frozenset({"stop", "", "nasal"})),
    Question("rate", threshold=4.2),
]
LEAVES = [[900, 0, 100], [10, 30, 0], [0, 0, 1], [99, 1, 0]]
TREES = fstasr.Trees("phone", {"T": tree(QUESTIONS, LEAVES), "D": tree([], [[1, 0, 3]])})


def test_questions_read_as_english():
    assert str(fstasr.show_trees(TREES, "t")).splitlines() == [
        "T: ends word?  [1,141 samples]",
        "├─ yes: next manner is nasal, stop or a pause?",
        "│  ├─ yes: (deleted) 0.75, T 0.25  [40 samples]",
        "│  └─ no: rate < 4.2?",
        "│     ├─ yes: T AH 1.00  [1 sample]",
        "│     └─ no: T 0.99  [100 samples]",
        "└─ no: T 0.90, T AH 0.10  [1,000 samples]",
    ]


def test_a_cut_node_sums_up_its_leaves():
    cut = str(fstasr.show_trees(TREES, "T", max_depth=1))
    assert "yes: T 0.77, (deleted) 0.22  [141 samples in 3 leaves]" in cut
    assert cut == str(fstasr.show_trees(TREES, "T", max_leaves=2))


def test_letters_have_words_of_their_own():
    own = tree([Question("letter +1", frozenset(" e"))], [[0, 1, 0], [1, 0, 0]])
    text = str(fstasr.show_trees(fstasr.Trees("letter", {"t": own})))
    assert "letter +1 is e or past the edge?" in text
    assert "yes: (silent) 1.00" in text


def test_a_very_deep_tree_prints():
    deep = tree([Question("rate", threshold=k) for k in range(1500)], [[1, 0, 0]] * 1501)
    view = fstasr.show_trees(fstasr.Trees("word", {"w": deep}), max_leaves=2000)
    assert len(str(view).splitlines()) == 3001


def test_users_text_stays_text(program, tmp_path):
    program("dot")
    words = ["<b>", "[noise]", "\\N", "a&b", "c#"]
    questions = [Question("next word", frozenset({w})) for w in [*words, "no", "or", "\x1b"]]
    view = fstasr.show_trees(fstasr.Trees("word", {"<eps>": tree(questions, [[1, 1, 0]] * 9)}))
    view.draw(tmp_path / "t.svg")
    drawn = {text.strip() for text in ElementTree.parse(tmp_path / "t.svg").getroot().itertext()}
    for word in [*words, "no", '"or"', '"\\x1b"']:
        assert f"next word is {word}?" in drawn
        assert f"next word is {word}?" in str(view)
    assert "<eps>" in drawn
    assert view._repr_mimebundle_()["image/svg+xml"] == (tmp_path / "t.svg").read_text()


def test_a_notebook_without_graphviz_shows_text(monkeypatch):
    monkeypatch.setenv("PATH", "")
    view = fstasr.show_trees(TREES)
    assert view._repr_mimebundle_() == {"text/plain": str(view)}


def test_commands(run, tmp_path):
    TREES.save(path := tmp_path / "t.trees")
    rows = [line.split() for line in run("trees", "info", path)[1].splitlines()]
    assert ["T", "1,141", "3", "4", "ends", "word"] in rows
    assert ["1", "rate"] in rows
    assert run("trees", "print", path, "D") == (0, "D: T AH 0.75, T 0.25  [4 samples]\n", "")
    assert run("trees", "draw", path, "-o", tmp_path / "t.dot")[0] == 0
    assert (tmp_path / "t.dot").read_text().count("label=yes") == 3
    for arguments, message in [
        (["print", path, "X"], 'no tree for the phone "X"'),
        (["print", path, "--max-leaves", 0], "give 1 or more"),
        (["info", tmp_path / "t.dot"], "not an fstasr"),
    ]:
        status, _, err = run("trees", *arguments)
        assert (status, message in err) == (2, True)


def test_phone_trees_are_a_source_of_the_fst_commands(run, write, tmp_path):
    questions = [Question("syllable part", frozenset({"coda"}))]
    own = tree(questions, [[1, 3, 0], [1, 0, 0]])
    trees = fstasr.Trees("phone", {"T": own}, {"phones": ["T", "AE", "AH"]})
    trees.save(path := tmp_path / "learned")
    outputs = {p.output: math.exp(-p.cost) for p in fstasr.apply_fst(path, "T AE T # AE")}
    expected = {("T", "AE", "#", "AE"): 0.75, ("T", "AE", "T", "#", "AE"): 0.25}
    assert outputs == pytest.approx(expected)
    assert fstasr.load_fst(path).info() == fstasr.load_fst(trees).info()
    both = fstasr.compose_fsts(path, write("l.dict", "tat T AE T\n"))
    (found,) = both.apply("T AE")
    assert (found.output, found.cost) == (("tat",), pytest.approx(-math.log(0.75)))
    assert "compose the trees with a lexicon" in run("fst", "apply", path, "T", "--invert")[2]
    TREES.save(path)
    assert 'ask about "rate"' in run("fst", "info", path)[2]
