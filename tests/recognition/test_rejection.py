"""Rejection against a phone loop: its margin by brute force, and its use on real speech."""

import io
import json
import math
import sys
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import soundfile

import fstasr
from fstasr import Graph, InputError, Recognizer
from fstasr.lattice.result_files import read_results
from fstasr.recognition import recordings
from fstasr.recognition.formats import format_result
from fstasr.recognition.rejection import PHONE_COST
from tests.toys import (
    fst_of,
    hmm_exits,
    random_hmms,
    random_lexicon,
    random_lm,
    random_scores,
    toy_graph,
)

WORDS = ["a", "b", "c"]
COST = 60
SENTENCE = "please turn on the kitchen lights"


def loop_costs(hmms, scores):
    """The best cost of any phones after each number of frames, the last perhaps unfinished."""
    costs, ready, between = [0.0], {}, 0.0
    for row in scores:
        held = {(hmm, 0): between + PHONE_COST for hmm in hmms.loop()}
        held = {key: min(held.get(key, math.inf), ready.get(key, math.inf)) for key in held | ready}
        held = {key: cost - float(row[hmms.columns[key]]) for key, cost in held.items()}
        costs.append(min(held.values()))
        ready, between = {}, math.inf
        for (hmm, state), cost in held.items():
            for jump, more in enumerate(hmms.transition_costs[hmms.topologies[hmm], state]):
                if (goal := state + jump) == hmms.columns.shape[1]:
                    between = min(between, cost + more)
                elif goal < hmms.columns.shape[1]:
                    ready[hmm, goal] = min(ready.get((hmm, goal), math.inf), cost + more)
    return costs


@pytest.mark.parametrize("compose", ["ahead", "search"])
@pytest.mark.parametrize("seed", range(8))
def test_the_margin_is_the_worst_run_of_words_whatever_the_graph_charges(seed, compose):
    rng = np.random.default_rng(seed)
    hmms, scores = random_hmms(rng), 6 * random_scores(rng, 40)
    own = np.arange(len(hmms.phones), dtype=np.int32)
    hmms = replace(hmms, hmm_in_context=0 * hmms.hmm_in_context + own[:, None, None])
    parts = random_lm(rng, WORDS, 2), random_lexicon(rng, WORDS), hmms
    graph = toy_graph(*parts, compose=compose, silence_probability=0, noise_probability=0)
    result = Recognizer(graph, reject=20, beam=math.inf).decode_scores(scores)

    loop, fit, behind = loop_costs(hmms, scores), 0.0, [0.0]
    for word in result.words:
        for phone in word.phones:
            start, end = round(100 * phone.start), round(100 * phone.end)
            hmm = hmms.phones.index(phone.phone)
            fit += hmm_exits(hmms, hmm, {start: 0.0}, scores)[end]
        behind.append(fit - loop[end])
    worst = max(0, *(later - earlier for earlier, later in combinations(behind, 2)))
    assert result.margin == pytest.approx(worst, abs=0.02)
    assert result.rejected == (worst > 20)


@pytest.mark.parametrize("nbest", [None, 3])
@pytest.mark.parametrize("seed", range(4))
def test_rejection_changes_nothing_else_and_any_chunking_equals_one_batch(seed, nbest):
    rng = np.random.default_rng(seed)
    graph = toy_graph(random_lm(rng, WORDS, 2), random_lexicon(rng, WORDS), random_hmms(rng))
    scores, options = 4 * random_scores(rng, 150), {"nbest": nbest, "lattice_beam": 2}
    recognizer = Recognizer(graph, reject=0, **options)
    batch, stream = recognizer.decode_scores(scores), recognizer.stream(endpoints=None, id="")
    for chunk in np.split(scores, np.sort(rng.integers(0, 150, 20))):
        stream.feed_scores(chunk)
    assert stream.finish() == [batch]
    assert batch.rejected
    plain = Recognizer(graph, **options).decode_scores(scores)
    assert replace(batch, margin=None, rejected=False) == plain


@pytest.mark.parametrize("pause", [0, 300])
@pytest.mark.parametrize(("said", "wrong_frames"), [("aab", 0), ("aac", 1), ("ab_|cc_|c", 3)])
def test_a_ctc_margin_is_what_the_words_lose_to_the_best_tokens(write, said, wrong_frames, pause):
    grammar = write("g.gram", "#JSGF V1.0; grammar g; public <s> = ab;")
    graph = fstasr.compile_graph(grammar=grammar, tokens=[*"_abc|"])
    scores = 7.0 * np.eye(5)[["_abc|".index(token) for token in "_" * pause + said + "_" * pause]]
    result = Recognizer(graph, reject=5, beam=math.inf).decode_scores(scores)
    assert (result.text, result.rejected) == ("ab", wrong_frames > 0)
    assert result.margin == pytest.approx(7 * wrong_frames, abs=0.02)


def test_a_partial_path_is_rejected_at_any_finite_cost(lights):
    graph, samples = fstasr.load_graph(lights), np.zeros(1000)
    result = Recognizer(graph, reject=1e9).decode(samples, sample_rate=16000)
    assert (result.reached_final, result.margin, result.rejected) == (False, math.inf, True)
    assert json.loads(format_result(result, "json"))["margin"] is None
    assert not Recognizer(graph, reject=math.inf).decode(samples, sample_rate=16000).rejected


def test_what_cannot_reject_says_so(lights):
    with pytest.raises(InputError, match="OpenFst graph"):
        Recognizer(Graph(fst=fst_of([(0, 1, 1, 0, 0)], {0: 0}), words=["", "a"]), reject=COST)
    for cost in math.nan, -1, True:
        with pytest.raises(InputError, match="the cost of rejection"):
            Recognizer(fstasr.load_graph(lights), reject=cost)


def test_real_speech_outside_the_grammar_is_rejected_though_it_has_no_rival(sphinx_data, write):
    grammar = write("g.gram", "#JSGF V1.0; grammar g; public <s> = go forward ten meters;")
    recognizer = Recognizer(fstasr.compile_graph(grammar=grammar), reject=COST, nbest=2)
    said, other = (
        recognizer.decode(np.fromfile(sphinx_data / name, "<i2"), sample_rate=16000)
        for name in ("goforward.raw", "numbers.raw")
    )
    assert (said.rejected, other.rejected) == (False, True)
    assert len(other.nbest) == 1


def test_the_noise_of_a_long_pause_does_not_count(sphinx_data, write):
    grammar = write("g.gram", "#JSGF V1.0; grammar g; public <s> = go forward ten meters;")
    recognizer = Recognizer(fstasr.compile_graph(grammar=grammar), reject=COST)
    model = fstasr.load_model("en-us")
    samples = np.fromfile(sphinx_data / "goforward.raw", "<i2") / np.float32(32768)
    scores = model.log_likelihoods(model.features(samples))
    pause = np.tile(scores[10:35], (40, 1))
    short, long = map(recognizer.decode_scores, (scores, np.vstack([pause, scores, pause])))
    assert not long.rejected
    assert long.margin == pytest.approx(short.margin, abs=10)


def test_a_recording_read_in_pieces_is_judged_too(lights, clip, monkeypatch):
    monkeypatch.setattr(recordings, "SHORT_SECONDS", 0)
    recognizer = Recognizer(fstasr.load_graph(lights), reject=COST)
    results = map(recognizer.decode, (clip, clip.with_name("casual.flac")))
    assert [result.rejected for result in results] == [False, True]


def test_a_rejected_utterance_has_no_words_and_is_no_failure(run, lights, clip, tmp_path):
    command = "decode", lights, clip, clip.with_name("casual.flac"), "--reject", COST
    assert run(*command) == (0, f"lights {SENTENCE}\ncasual\n", "")
    assert run(*command, "--format", "trn", "--nbest", 2)[1].endswith(")\n(casual-1)\n")
    assert "casual" not in run(*command, "--format", "ctm")[1]
    run(*command, "--format", "json", "-o", tmp_path / "out")
    said, other = map(json.loads, (tmp_path / "out").read_text().splitlines())
    assert (said["rejected"], other["rejected"]) == (False, True)
    assert said["margin"] < COST < (other["margin"] or math.inf)
    assert [result.text for result in read_results(tmp_path / "out")] == [SENTENCE, ""]


def test_a_journal_keeps_the_verdicts_and_knows_their_cost(lights, clip, tmp_path):
    def batch(cost):
        recognizer = Recognizer(fstasr.load_graph(lights), reject=cost)
        inputs = clip, clip.with_name("casual.flac")
        return list(recognizer.decode_batch(inputs, jobs=2, journal=tmp_path / "journal"))

    first = batch(COST)
    assert batch(COST) == first
    assert [result.rejected for result in first] == [False, True]
    with pytest.raises(InputError, match="same graph and options"):
        batch(COST + 1)


def test_listen_judges_each_utterance(run, lights, clip, monkeypatch):
    paths = clip, clip.with_name("casual.flac"), clip
    audio = b"".join(soundfile.read(p, dtype="int16")[0].tobytes() + bytes(96000) for p in paths)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(audio))))
    status, out, _ = run("listen", "--graph", lights, "--reject", COST)
    texts = [line.partition(" ")[2] for line in out.splitlines()]
    assert (status, texts[0], set(texts[1:-1]), texts[-1]) == (0, SENTENCE, {""}, SENTENCE)
