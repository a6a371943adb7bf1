import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fstasr import Recognizer
from fstasr.errors import InputError
from fstasr.lattice.paths import best_arcs
from fstasr.lm.model import NgramModel
from fstasr.lm.training import train_lm
from fstasr.rescore.language import lm_source
from fstasr.rescore.neighbours import neighbours
from fstasr.rescore.searches import rescore_lattice
from fstasr.rescore.sources import SentenceSource
from tests import toys
from tests.lm.reference import Reference
from tests.rescore.cases import (
    Contextual,
    all_paths,
    lattice_of,
    random_lattice,
    random_lm,
    string_costs,
    words_of,
)

seeds, orders = st.integers(0, 10**6), st.integers(1, 5)
SEARCHES = ["dp", "nbest", "local"]
SHAPES = {"three": [(1, 0), (1, 1), (1, 2)]}
SHAPES["six"] = [*SHAPES["three"], (0, 1), (2, 1), (2, 2)]


def least(lattice):
    return lattice.arc_costs()[best_arcs(lattice)].sum()


def with_gaps(lm, seed):
    """The model without some n-grams, so that a listed one may lack its suffix."""
    tables, rng = [lm.ngrams(1)], np.random.default_rng(seed)
    for table in map(lm.ngrams, range(2, lm.order + 1)):
        kept = rng.random(len(table.word_ids)) < 0.6
        tables.append(type(table)(*(column[kept] for column in table)))
    return NgramModel(lm.words, tables)


@pytest.mark.parametrize("search", SEARCHES)
def test_a_listed_ngram_is_charged_though_backing_off_is_cheaper(search):
    table = {("<s>",): (-99, -0.5), ("</s>",): (-1, 0), ("a",): (-0.25, 0), ("<s>", "a"): (-4, 0)}
    lattice = lattice_of([(0, 1, ""), (1, 2, "a"), (2, 3, "")], lm=[0, 0, 0])
    found = rescore_lattice(lattice, lm_source(Reference(table, 2).model()), search=search)
    assert least(found) == pytest.approx(5 * math.log(10))


@pytest.mark.parametrize("compose", ["ahead", "search"])
def test_rescoring_with_the_first_passs_model_changes_nothing(compose):
    rng, words = np.random.default_rng(0), ["a", "b", "c"]
    lm, lexicon = toys.random_lm(rng, words, 3), toys.random_lexicon(rng, words)
    graph = toys.toy_graph(lm, lexicon, toys.random_hmms(rng), compose=compose)
    recognizer = Recognizer(graph, lattices=True, lattice_beam=6, **toys.UNPRUNED)
    first = recognizer.decode_scores(toys.random_scores(rng, 30)).lattice
    before, after = (
        {result.text: result.cost for result in lattice.nbest(1000)}
        for lattice in (first, rescore_lattice(first, lm_source(lm)))
    )
    assert 1 < len(before) < 1000
    assert after == pytest.approx(before, abs=1e-3)


@given(seeds, orders, st.booleans(), st.sampled_from(["dp", "nbest"]))
def test_an_ngram_gives_every_string_its_exact_cost(seed, order, reverse, search):
    lattice, lm = random_lattice(seed), with_gaps(random_lm(seed, order, reverse=reverse), seed)
    expected = {
        words: cost - 0.8 * math.log(10) * lm.log10_prob(words, reverse=reverse)
        for words, cost in string_costs(lattice).items()
    }
    source = lm_source(lm, name="new", reverse=reverse)
    found = rescore_lattice(lattice, source, weights={"new": 0.8}, search=search, nbest=10**4)
    assert string_costs(found) == pytest.approx(expected)
    assert (found.seconds[found.sources] < found.seconds[found.targets]).all()


@given(seeds)
def test_a_markov_source_sees_spans_and_neighbours_on_both_sides(seed):
    lattice, source = random_lattice(seed), Contextual()
    expected = string_costs(lattice, lambda path: source.total(lattice, path))
    assert string_costs(rescore_lattice(lattice, source)) == pytest.approx(expected)
    listed = rescore_lattice(lattice, source, search="nbest", nbest=5)
    for path in all_paths(listed):
        assert listed.costs["new"][path].sum() == pytest.approx(source.total(listed, path))


@given(seeds, orders)
def test_a_source_replaces_the_cost_of_its_name_and_doing_so_again_changes_nothing(seed, order):
    lattice, source = random_lattice(seed), lm_source(random_lm(seed, order))
    once = rescore_lattice(lattice, source)
    without = lattice.reweighted({"lm": 0})
    assert string_costs(once.reweighted({"lm": 0})) == pytest.approx(string_costs(without))
    twice = rescore_lattice(once, source)
    assert string_costs(twice) == pytest.approx(string_costs(once))
    assert len(twice.labels) == len(once.labels)
    for search in SEARCHES:
        assert least(rescore_lattice(once, source, search=search)) == pytest.approx(least(once))


@given(seeds, orders, st.sampled_from([0, 0.5, 2]), st.booleans())
def test_a_beam_keeps_some_paths_at_their_exact_costs(seed, order, beam, reverse):
    lattice, lm = random_lattice(seed), random_lm(seed, order)
    found = rescore_lattice(lattice, lm_source(lm, reverse=reverse), beam=beam)
    assert set(string_costs(found)) <= set(string_costs(lattice.pruned(beam=beam)))
    paths = all_paths(found)
    assert paths
    for path in paths:
        log10_prob = lm.log10_prob(words_of(found, path), reverse=reverse)
        assert found.costs["lm"][path].sum() == pytest.approx(-math.log(10) * log10_prob)


@given(seeds, orders)
def test_local_search_never_beats_dp_and_reaches_it_with_all_detours(seed, order):
    lattice, source = random_lattice(seed), lm_source(random_lm(seed, order), name="new")
    options = {"weights": {"new": 3}, "nbest": 10**4}
    optimum = least(rescore_lattice(lattice, source, **options))
    start = least(rescore_lattice(lattice, source, weights={"new": 3}, search="nbest", nbest=1))
    found = {
        moves: least(rescore_lattice(lattice, source, search="local", moves=moves, **options))
        for moves in ("three", "six", "all")
    }
    assert all(optimum - 1e-9 <= cost <= start + 1e-9 for cost in found.values())
    assert found["all"] == pytest.approx(optimum)


@given(seeds, st.sampled_from(["three", "six", "all"]))
def test_the_neighbours_are_those_of_the_definition(seed, moves):
    lattice = random_lattice(seed)
    path = best_arcs(lattice)
    own, nodes = words_of(lattice, path), set(lattice.targets[path])

    def is_near(other):
        if moves == "all":
            return sum(arc not in path and lattice.targets[arc] in nodes for arc in other) <= 1
        words = words_of(lattice, other)
        return any(
            len(words) - put == len(own) - out
            and words[:i] + words[i + put :] == own[:i] + own[i + out :]
            for out, put in [(0, 0), *SHAPES[moves]]
            for i in range(len(own) - out + 1)
        )

    expected = {words_of(lattice, other) for other in all_paths(lattice) if is_near(other)}
    found = neighbours(lattice, path, moves, 10**4)
    assert sorted(words_of(lattice, other) for other in found) == sorted(expected)
    assert all(other.tolist() in all_paths(lattice) for other in found)


@given(seeds)
def test_after_dp_a_sentence_source_of_no_weight_makes_no_move(seed):
    first = rescore_lattice(random_lattice(seed), lm_source(random_lm(seed, 3)))
    second = rescore_lattice(first, len, weights={"len": 0}, search="local")
    assert least(second) == pytest.approx(least(first))


def test_local_search_takes_several_steps_and_asks_nothing_twice():
    asked = Counter()

    class Counting(Contextual):
        lookahead = 0

        def step(self, state, word, following):
            asked[word] += 1
            return 5.0 * (word.word == "a"), state

    def sentences(words):
        asked[tuple(words)] += 1
        return 0

    arcs = [(node, node + 1, word) for node in range(8) for word in "ab"]
    lattice = lattice_of(arcs, acoustic=[0, 1] * 8)
    found = rescore_lattice(lattice, Counting(), sentences, search="local")
    assert found.best().text == " ".join("b" * 8)
    assert set(asked.values()) == {1}
    assert len(asked) < 2**8


@pytest.mark.parametrize("search", SEARCHES)
def test_a_word_that_the_model_lacks_loses_but_can_still_be_the_result(search, caplog):
    # <unk> is by far the likeliest word of this model.
    lm = train_lm(["x y z x y z"] * 9 + ["a"], vocabulary=["a", "b"], smoothing="witten-bell")
    rivals = lattice_of([(0, 1, "d"), (0, 1, "b")], acoustic=[0, 1])
    assert rescore_lattice(rivals, lm_source(lm), search=search).best().text == "b"
    assert 'lacks words of the lattices, such as "d"' in caplog.text
    alone = lattice_of([(0, 1, "d"), (1, 2, "a")], acoustic=[0, 0])
    found = rescore_lattice(alone, lm_source(lm), search=search).best()
    assert found.text == "d a"
    assert found.cost == pytest.approx(rescore_lattice(alone, lm_source(lm)).best().cost)


@pytest.mark.parametrize("search", SEARCHES)
def test_case_and_sentence_markers_do_not_matter(search):
    lm, words = random_lm(1, 3), ("", "<s>", "A", "B", "</s>")
    arcs = [(node, node + 1, word) for node, word in enumerate(words)]
    found = rescore_lattice(lattice_of(arcs, words=words, lm=[1] * 5), lm_source(lm), search=search)
    assert least(found) == pytest.approx(-math.log(10) * lm.log10_prob("a b"))


def test_by_default_sentence_sources_come_after_dp_and_get_one_batch():
    batches = []

    class Batched(SentenceSource):
        name = "neural"

        def costs(self, hypotheses):
            batches.append([(hypothesis.id, hypothesis.text) for hypothesis in hypotheses])
            return [math.inf, 0]

    lattice = lattice_of([(0, 1, word) for word in "abc"], acoustic=[0, 0.1, 0.2])
    lm = train_lm(["c", "c", "c", "b", "b", "a"], smoothing="witten-bell")
    assert rescore_lattice(lattice, Batched(), lm_source(lm), nbest=2).best().text == "b"
    assert batches == [[("u", "c"), ("u", "b")]]


@pytest.mark.parametrize(
    ("sources", "options", "message"),
    [
        ([len], {"search": "dp"}, "scores whole sentences"),
        ([len, len], {}, "two sources"),
        (["model.arpa"], {}, "not a knowledge source"),
        ([lambda words: math.nan], {}, "NaN"),
        ([lambda words: None], {}, "None"),
        ([lambda words: "low"], {}, "other than numbers"),
        ([lambda words: [1, 2]], {}, "shape"),
        ([len], {"search": "astar"}, "choose from"),
        ([len], {"moves": 6}, "choose from"),
        ([len], {"beam": math.nan}, "beam"),
        ([len], {"nbest": 0}, "hypotheses"),
    ],
)
def test_bad_sources_and_options_are_refused(sources, options, message):
    with pytest.raises(InputError, match=message):
        rescore_lattice(random_lattice(0), *sources, **options)
