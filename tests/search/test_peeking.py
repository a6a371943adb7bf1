import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fstasr
from fstasr.search.hmm import HmmSearch
from fstasr.search.options import FOR_CTC, SearchOptions
from tests.toys import UNPRUNED, random_lm

WORDS = ["a", "aa", "ab", "b", "bab", "abba", "bb"]
seeds = st.integers(0, 2**32)
tables = st.sampled_from(["_ a b |", "a b _", "▁a ▁b _ a b"])


def task(seed, table, frames=40):
    """A graph, logits, and the frames whose blank has probability 0.62 and not 0.5."""
    rng, tokens = np.random.default_rng(seed), table.split()
    graph = fstasr.compile_graph(lm=random_lm(rng, WORDS, 2), tokens=tokens, compose="search")
    is_blank = (rng.random(frames // 2) < 0.5).repeat(2) ^ (rng.random(frames) < 0.2)
    scores = rng.uniform(-3, 3, (frames, len(tokens)))
    rivals = np.logaddexp.reduce(np.delete(scores, tokens.index("_"), axis=1), axis=1)
    scores[:, tokens.index("_")] = rivals + np.where(is_blank, 0.5, 0.0)
    return graph, (scores + rng.normal(0, 5, (frames, 1))).astype(np.float32), is_blank


@settings(max_examples=30)
@given(seeds, tables)
def test_skipping_equals_searching_with_the_other_tokens_ruled_out(seed, table):
    graph, scores, is_blank = task(seed, table)
    masked, is_other = scores.copy(), np.array(table.split()) != "_"
    masked[np.ix_(is_blank & np.append(False, is_blank[:-1]), is_other)] = -np.inf
    for extra in {}, {"nbest": 3, "lattice_beam": 5}:
        found, expected = (
            fstasr.Recognizer(graph, **UNPRUNED, **extra, blank_threshold=threshold).decode_scores(
                x
            )
            for threshold, x in ((0.6, scores), (1, masked))
        )
        for one, other in zip((found, *found.nbest), (expected, *expected.nbest), strict=True):
            assert one.cost == pytest.approx(other.cost, abs=5e-3)
        assert [(w.word, w.start, w.end) for w in found.words] == [
            (w.word, w.start, w.end) for w in expected.words
        ]


@settings(max_examples=30)
@given(seeds, tables, st.lists(st.integers(0, 100), max_size=8), st.booleans())
def test_chunking_lack_of_room_and_asking_change_nothing(cramped, seed, table, cuts, lattices):
    graph, scores, _ = task(seed, table, frames=100)
    options = SearchOptions(beam=8, max_active=12, blank_threshold=0.6).filled_from(FOR_CTC)

    def outcome(search, chunks):
        search.start()
        for chunk in chunks:
            search.advance(chunk)
            partial, shared = search.best_so_far(), search.shared_path()
        path = search.finish()
        if lattices:
            assert search.lattice(0.02).best().cost == pytest.approx(path.cost, abs=5e-3)
        assert path.frames == len(scores)
        return partial, shared, path

    cramped.undo()
    expected = outcome(HmmSearch(graph, graph.acoustics, options, for_lattices=lattices), [scores])
    cramped()
    search = HmmSearch(graph, graph.acoustics, options, for_lattices=lattices)
    for _ in range(2):
        np.testing.assert_equal(outcome(search, np.split(scores, sorted(cuts))), expected)


def test_a_long_pause_takes_no_room_and_keeps_its_length():
    graph, _, _ = task(0, "_ a b |")
    recognizer = fstasr.Recognizer(graph, blank_threshold=0.99)
    scores = 20 * np.eye(4, dtype=np.float32)[[1, 2, *[0] * 50_000, 3, 2]]
    words = recognizer.decode_scores(scores).words
    assert [(w.word, w.start, w.end) for w in words] == [("ab", 0, 0.04), ("b", 1000.06, 1000.08)]
    assert recognizer._searcher.idle[0]._tally["steps"] < 100


@pytest.mark.parametrize("threshold", [0.2, 1.1, np.nan])
def test_the_threshold_is_a_high_probability(threshold):
    with pytest.raises(fstasr.InputError, match="blank threshold"):
        SearchOptions(blank_threshold=threshold)
