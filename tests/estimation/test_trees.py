import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fstasr import InputError
from fstasr.estimation.forest import FORMAT, Trees, load_trees
from fstasr.estimation.growing import grow_tree
from fstasr.estimation.trees import Question
from tests.conftest import ROOT

seeds = st.integers(0, 2**32)


def nats(outcomes):
    counts = np.unique(outcomes, return_counts=True)[1]
    return -float((counts * np.log(counts / counts.sum())).sum())


def gain(outcomes, holds):
    return nats(outcomes) - nats(outcomes[holds]) - nats(outcomes[~holds])


def planted(seed, count=1500):
    """B is likely before a nasal when fast, and C otherwise before a stop. Colour is noise."""
    rng = np.random.default_rng(seed)
    columns = {"next": rng.choice(list("mnptkaeiou"), count), "rate": rng.uniform(0, 10, count)}
    columns["colour"] = rng.choice(list("abcdefghijklmnopqrst"), count)
    is_b = np.isin(columns["next"], list("mn")) & (columns["rate"] > 5) & (rng.random(count) < 0.9)
    is_c = np.isin(columns["next"], list("ptk")) & (rng.random(count) < 0.7)
    return columns, np.select([is_b, is_c], ["B", "C"], "A")


def test_a_clean_split_of_ten_gains_a_bit_and_nine_samples_never_split():
    tree = grow_tree({"x": list("aaaaabbbbb")}, list("AAAAABBBBB"), folds=0, smoothing=0)
    assert tree.probabilities.tolist() in ([[0.5] * 2, [1, 0], [0, 1]], [[0.5] * 2, [0, 1], [1, 0]])
    tree = grow_tree({"x": list("aaaaabbbb")}, list("AAAAABBBB"), folds=0)
    assert (tree.questions, tree.distribution(0)) == ((None,), {"A": 5 / 9, "B": 4 / 9})


@given(seeds)
def test_a_threshold_is_the_best_midpoint(seed):
    rng = np.random.default_rng(seed)
    x, outcomes = rng.integers(0, 12, 40).astype(float), rng.choice(list("ABC"), 40)
    midpoints = [(a + b) / 2 for a, b in itertools.pairwise(np.unique(x))]
    best = max(gain(outcomes, x < m) for m in midpoints if 5 <= (x < m).sum() <= 35)
    threshold = grow_tree({"x": x}, outcomes, folds=0).questions[0].threshold
    assert threshold in midpoints
    assert gain(outcomes, x < threshold) == pytest.approx(best)


@given(seeds)
def test_with_two_outcomes_a_subset_is_as_good_as_that_of_most_gain(seed):
    rng = np.random.default_rng(seed)
    x = np.array(list("abcdef") * 30)
    outcomes = np.where(rng.random(len(x)) < np.tile(rng.random(6), 30), "A", "B")
    subsets = [s for n in range(1, 4) for s in itertools.combinations("abcdef", n)]
    gains = {frozenset(s): gain(outcomes, np.isin(x, s)) for s in subsets}
    merits = {s: value - math.log(math.comb(6, len(s))) for s, value in gains.items()}
    chosen = grow_tree({"x": x}, outcomes, folds=0).questions[0].values
    assert merits[chosen] >= merits[max(gains, key=gains.get)] - 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_pruning_keeps_what_was_planted_and_drops_the_noise(seed):
    columns, outcomes = planted(seed)
    tree = grow_tree(columns, outcomes, seed=seed)
    assert tree.attributes == {"next", "rate"}
    assert len(tree.questions) < 12 < len(grow_tree(columns, outcomes, folds=0).questions)
    assert tree.counts[0].sum() == len(outcomes)
    for row, outcome, probability in [
        (("n", 8), "B", 0.9),
        (("t", 8), "C", 0.7),
        (("m", 2), "A", 1),
    ]:
        leaf = tree.leaf(dict(zip(["next", "rate"], row, strict=True)))
        assert tree.distribution(leaf)[outcome] == pytest.approx(probability, abs=0.08)


def test_a_value_that_was_never_seen_goes_with_the_majority():
    tree = grow_tree({"x": list("a" * 20 + "bc" * 20)}, list("A" * 20 + "B" * 40))
    assert tree.questions[0] == Question("x", frozenset("a"))
    assert next(iter(tree.distribution(tree.leaf({"x": "new"})))) == "B"


def test_leaves_of_columns_are_those_of_rows_and_sum_to_one():
    columns, outcomes = planted(1, 300)
    tree = grow_tree(columns, outcomes, folds=0)
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    assert tree.leaves(columns).tolist() == list(map(tree.leaf, rows))
    np.testing.assert_allclose(tree.probabilities.sum(axis=1), 1)
    assert list(tree.distribution(0, min_probability=1).values()) == [1]


def test_a_number_that_is_not_finite_is_refused():
    with pytest.raises(InputError, match='"x" is not a finite number'):
        grow_tree({"x": [1, math.nan]}, "AB")


def test_saved_trees_open_whole(tmp_path):
    tree = grow_tree(*planted(0))
    Trees("word", {"ça": tree}, {"a": [1]}).save(tmp_path / "a.trees")
    for path in tmp_path / "a.trees", ROOT / "tests" / "saved" / "sample-v1.trees":
        trees = load_trees(path)
        assert (trees.unit, trees.settings, list(trees)) == ("word", {"a": [1]}, ["ça"])
        leaf = trees["ça"].leaf({"next": "t", "rate": 1.0})
        assert trees["ça"].distribution(leaf)["C"] == pytest.approx(0.7, abs=0.05)
    opened = load_trees(tmp_path / "a.trees")["ça"]
    assert opened.questions == tree.questions
    np.testing.assert_array_equal(opened.probabilities, tree.probabilities)


@pytest.mark.parametrize("yes", [[0, 0, 0], [2, 0, 0], [1, 1, 0], [1, 0], [9, 0, 0]])
def test_nodes_that_form_no_tree_are_refused(tmp_path, yes):
    record = [["A"], [["x", ["a"], 0], None, None], 0]
    counts = np.array([(0, 0, 1.0)], "<u4,<u4,<f8")
    metadata = {"unit": "word", "settings": {}, "trees": {"w": record}}
    FORMAT.write(tmp_path / "a", metadata, {"0.yes": np.array(yes, "<u4"), "0.counts": counts})
    with pytest.raises(InputError, match="do not form a tree"):
        load_trees(tmp_path / "a")
