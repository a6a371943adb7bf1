"""Streams of scores, on random graphs and on one small enough to follow by eye."""

import math
from dataclasses import replace

import numpy as np
import pytest

from fstasr import Endpoints, Graph, InputError, Recognizer
from tests.toys import (
    fst_of,
    random_fst,
    random_hmms,
    random_lexicon,
    random_lm,
    random_scores,
    toy_graph,
)

WORDS = ["", "a", "b", "c"]
# Column 0 is silence. The sentences are "a b", "a b c", "a b c c" and so on.
TINY = Graph(
    fst=fst_of(
        [(n, 1, 0, 0, n) for n in range(3)] + [(0, 2, 1, 0, 1), (1, 3, 2, 0, 2), (2, 4, 3, 0, 2)],
        {2: 0},
    ),
    words=WORDS,
)


def tiny_stream(script, **endpoints):
    """Each character is a frame of 0.1 s. Returns the results by the frame that gave them."""
    scores = np.where(np.eye(4)[[".abc".index(c) for c in script]], 0.0, -50)
    stream = Recognizer(TINY, frame_seconds=0.1).stream(endpoints=Endpoints(**endpoints))
    found = {n: r for n, row in enumerate(scores, 1) for r in stream.feed_scores(row[None])}
    return found | dict(zip(["end"], stream.finish(), strict=False))


def random_task(seed):
    rng = np.random.default_rng(seed)
    if seed % 3 == 0:
        return rng, Graph(fst=random_fst(rng), words=WORDS), random_scores(rng, 150, 3)
    parts = random_lm(rng, WORDS[1:], 2), random_lexicon(rng, WORDS[1:]), random_hmms(rng)
    graph = toy_graph(*parts, **({"compose": "search"} if seed % 3 == 1 else {}))
    return rng, graph, random_scores(rng, 150)


def cut(rng, scores):
    return np.split(scores, np.sort(rng.integers(0, len(scores), rng.integers(1, 40))))


@pytest.mark.parametrize("nbest", [None, 3])
@pytest.mark.parametrize("seed", range(12))
def test_any_chunking_of_scores_equals_one_batch(seed, nbest):
    rng, graph, scores = random_task(seed)
    recognizer = Recognizer(graph, acoustic_scale=1, lattice_beam=2, nbest=nbest)
    stream = recognizer.stream(endpoints=None, id="")
    for chunk in cut(rng, scores):
        assert stream.feed_scores(chunk) == []
        stream.partial(), stream.stable()
    (result,), batch = stream.finish(), recognizer.decode_scores(scores)
    if not batch.reached_final:  # only a batch can search again to say why
        result, batch = (replace(r, outcome="unfinished", nbest=()) for r in (result, batch))
    assert result == batch


@pytest.mark.parametrize("seed", range(9))
def test_endpoints_do_not_depend_on_the_chunking(seed):
    rng, graph, scores = random_task(seed)
    recognizer = Recognizer(graph, acoustic_scale=1)

    def results(chunks):
        stream = recognizer.stream(endpoints=Endpoints(silence_seconds=0.03, longest_seconds=0.3))
        return [r for chunk in chunks for r in stream.feed_scores(chunk)] + stream.finish()

    assert results(cut(rng, scores)) == results([scores])


@pytest.mark.parametrize("lattices", [False, True])
def test_stable_words_only_grow_and_begin_the_result(lattices):
    stable_words = all_words = 0
    for seed in range(15):
        _, graph, scores = random_task(seed)
        recognizer = Recognizer(graph, acoustic_scale=1, beam=8, lattice_beam=1, lattices=lattices)
        stream, known = recognizer.stream(endpoints=None), []
        for row in scores:
            stream.feed_scores(row[None])
            stable = [(word.word, word.start) for word in stream.stable()]
            assert stable[: len(known)] == known
            known = stable
        (result,) = stream.finish()
        assert [word.word for word in result.words[: len(known)]] == [word for word, _ in known]
        stable_words, all_words = stable_words + len(known), all_words + len(result.words)
    assert stable_words > all_words / 2


def test_a_whole_sentence_ends_after_a_short_pause_and_half_of_one_after_a_long():
    found = tiny_stream("..a......b....c......a" + "." * 25 + "ab.")
    summary = {when: (r.id, r.text, r.reached_final) for when, r in found.items()}
    assert summary == {
        20: ("stream-0001", "a b c", True),
        42: ("stream-0002", "a", False),
        "end": ("stream-0003", "a b", True),
    }
    assert [r.words[0].start for r in found.values()] == [0.2, 2.1, 4.7]
    assert [r.seconds for r in found.values()] == [2.0, 4.2, 5.0]


def test_the_longest_utterance_counts_from_its_speech():
    found = tiny_stream("." * 8 + "abc.c.c.c.c", longest_seconds=0.6)
    assert found[15].text == "a b c c c"


def test_rules_can_be_turned_off():
    never = dict.fromkeys(["silence_seconds", "unfinished_silence_seconds"], math.inf)
    found = tiny_stream("ab" + "." * 50 + "c", **never)
    assert {when: result.text for when, result in found.items()} == {"end": "a b c"}


@pytest.mark.parametrize("pause", [0, 28, 29, 30, 31, 200])
def test_pauses_give_no_results_and_keep_the_time(pause):
    (result,) = tiny_stream("." * pause + "ab" + "." * 100).values()
    assert (result.text, result.words[0].start) == ("a b", pytest.approx(pause / 10))


def test_a_search_with_no_way_on_starts_afresh():
    graph = Graph(fst=fst_of([(0, 1, 1, 0, 1)], {1: 0}), words=WORDS)
    stream = Recognizer(graph, frame_seconds=0.1).stream()
    assert [result.text for result in stream.feed_scores(-np.ones((6, 1)))] == ["a"] * 3


def test_misuse():
    with pytest.raises(InputError, match="silence-seconds is nan"):
        Endpoints(silence_seconds=math.nan)
    with pytest.raises(InputError, match="endpoints is False"):
        Recognizer(TINY).stream(endpoints=False)
    stream = Recognizer(TINY).stream()
    with pytest.raises(InputError, match="sample_rate"):
        stream.feed(b"\0\0")
    with pytest.raises(InputError, match="2 columns"):
        stream.feed_scores(np.zeros((5, 2)))
    assert stream.finish() == []
    with pytest.raises(InputError, match="has finished"):
        stream.partial()
