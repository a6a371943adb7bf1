"""Posteriors of frames, searched as spans."""

import math
import pickle
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import log_softmax

from fstasr import Combination, Graph, InputError, Recognizer, compile_graph, tune_weights
from fstasr.acoustic.segmental import combination
from fstasr.acoustic.segmental.combination import FrameSpans
from fstasr.acoustic.segmental.durations import Durations
from fstasr.acoustic.segmental.phone_table import PhoneTable, read_phone_table
from fstasr.cli.imports import imported
from fstasr.graph.contexts import Contexts
from fstasr.recognition.decoder import Decoder
from fstasr.recognition.utterances import Scores
from fstasr.search.options import FOR_SEGMENTS, SearchOptions
from fstasr.search.stacks import StackSearch
from tests.search import test_segments
from tests.search.test_flat import WORDS
from tests.toys import (
    UNPRUNED,
    fst_of,
    random_fst,
    random_lexicon,
    random_lm,
    random_scores,
    toy_graph,
)

seeds = st.integers(0, 2**32)
PHONES = ("SIL", "A", "B", "C")
RULES = "product", "simplified", "average", "normalised-product", "normalised-simplified"
ORDERS = "multi-stack", "best-first"


def random_table(rng):
    durations = Durations(rng.uniform(1.5, 5, 4).round(2), rng.uniform(1, 5, 4).round(2))
    return PhoneTable(PHONES, np.log([0.4, 0.3, 0.2, 0.1]), durations)


def task(seed, compose="ahead"):
    """A graph of HMMs with one state, which both searches can read."""
    rng = np.random.default_rng(seed)
    table, own, contexts = random_table(rng), np.arange(4, dtype=np.int32), Contexts(PHONES)
    stays = 1 - 1 / table.durations.means
    hmms = contexts.hmm_set(
        np.broadcast_to(own[:, None, None], contexts.shape), own[:, None], own, stays[:, None]
    )
    graph = toy_graph(
        random_lm(rng, list("xyz"), 2), random_lexicon(rng, "xyz"), hmms, compose=compose
    )
    return graph, table, log_softmax(random_scores(rng, 12, 4), axis=1)


@given(seeds, st.sampled_from(["ahead", "search"]))
def test_geometric_spans_of_products_are_frame_viterbi_over_the_standard_hybrid(
    tmp_path, seed, when
):
    graph, table, posteriors = task(seed, compose=when)
    table.save(tmp_path / "phones")
    options = {"phone_table": tmp_path / "phones", "durations": "geometric"}
    for rule, prior_exponent, scores in (
        ("simplified", 0, posteriors),
        ("product", 1, posteriors - table.log_priors),
    ):
        spans = Combination(rule=rule, prior_exponent=prior_exponent, **options)
        by_spans = Recognizer(graph, combination=spans, **UNPRUNED).decode_scores(posteriors)
        by_frames = Recognizer(graph, **UNPRUNED).decode_scores(scores)
        assert (by_spans.text, by_spans.cost) == (
            by_frames.text,
            pytest.approx(by_frames.cost, abs=2e-3),
        )


@given(seeds, st.sampled_from(RULES))
def test_running_sums_give_the_scores_of_the_formulas(seed, rule):
    rng = np.random.default_rng(seed)
    table, y = random_table(rng), rng.dirichlet(np.ones(4), 7)
    exponents = dict(
        zip(("unit", "coherence", "duration", "prior"), rng.uniform(0, 2, 4), strict=True)
    )
    options = {f"{name}_exponent": value for name, value in exponents.items()}
    spans = FrameSpans(
        np.log(y) + 3,
        Combination(rule=rule, durations="gamma", insertion_factor=2.5, min_frames=2, **options),
        table,
    )
    (block,) = spans.blocks()
    assert len(block.whole) == 21
    priors, (means, variances) = np.exp(table.log_priors), table.durations
    for start, end, scores in zip(*block.segments.spans, block.whole, strict=True):
        product, frames = y[start:end].prod(axis=0), end - start
        unit = {
            "product": product / priors ** (frames - 1),
            "simplified": product,
            "average": y[start:end].mean(axis=0),
        }[rule.split("-")[-1]]
        unit = unit / unit.sum() if "-" in rule else unit
        duration = stats.gamma(means**2 / variances, scale=variances / means).pdf(frames)
        factors = unit, product.sum(), duration, 1 / priors
        expected = 2.5 * math.prod(f**e for f, e in zip(factors, exponents.values(), strict=True))
        assert scores == pytest.approx(np.log(expected), abs=1e-3)


@given(seeds)
def test_rules_agree_on_one_frame_and_coherence_falls_from_one(seed):
    rng = np.random.default_rng(seed)
    table, logs, starts, ends = (
        random_table(rng),
        random_scores(rng, 6, 4),
        np.zeros(6, int),
        np.arange(1, 7),
    )
    factors = {
        rule: FrameSpans(logs, Combination(rule=rule), table).factors(starts, ends)
        for rule in RULES
    }
    for each in factors.values():
        assert each["unit"][0] == pytest.approx(log_softmax(logs[0]), abs=1e-5)
    coherence = factors["average"]["coherence"]
    assert coherence[0, 0] == pytest.approx(0, abs=1e-9)
    assert (np.diff(coherence[:, 0]) < 0).all()
    assert factors["normalised-simplified"]["unit"] + coherence == pytest.approx(
        factors["simplified"]["unit"]
    )
    flat = FrameSpans(0 * logs, Combination(), table).factors(starts, ends)["coherence"]
    assert np.exp(flat[:, 0]) == pytest.approx(4.0 ** (1 - ends))


@settings(max_examples=25)
@given(seeds, st.sampled_from(ORDERS))
def test_each_order_finds_the_best_of_all_labelled_segmentations(seed, order):
    graph, scores, parts = test_segments.task(seed, "ahead")
    search = StackSearch(graph, SearchOptions(**UNPRUNED).filled_from(FOR_SEGMENTS), order, None)
    search.start()
    search.advance(scores)
    best = min(test_segments.every_sentence(scores, *parts).values())
    assert search.finish().cost == pytest.approx(best, abs=2e-3)


@settings(max_examples=100)
@given(seeds)
def test_the_three_orders_agree_unpruned_though_scores_exceed_one(seed):
    rng = np.random.default_rng(seed)
    graph, segments = Graph(fst=random_fst(rng), words=WORDS), test_segments.random_segments(rng, 5)
    rows = test_segments.rows_of(segments, 3 + random_scores(rng, len(segments.starts), 3))
    usual = Recognizer(graph, segments=True, **UNPRUNED).decode_scores(rows)
    for options in *({"search_order": order} for order in ORDERS), {"accumulate": np.add}:
        result = Recognizer(graph, segments=True, **options, **UNPRUNED).decode_scores(rows)
        assert result.reached_final == usual.reached_final
        if usual.reached_final:
            assert result.cost == pytest.approx(usual.cost, abs=1e-3)


TWO_WAYS = Graph(
    fst=fst_of([(0, 1, 1, 0, 1), (1, 1, 0, 0, 3), (0, 2, 2, 0, 2), (2, 2, 0, 0, 3)], {3: 0}),
    words=WORDS,
)
TWO_ROWS = [[0, 4, -1, -4], [4, 9, -6, -4]]


def test_a_users_way_of_accumulating_decides_the_path():
    by_sum = Recognizer(TWO_WAYS, segments=True).decode_scores(TWO_ROWS)
    by_worst = Recognizer(TWO_WAYS, segments=True, accumulate=np.maximum).decode_scores(TWO_ROWS)
    assert (by_sum.text, by_sum.cost) == (WORDS[1], pytest.approx(7))
    assert (by_worst.text, by_worst.cost, by_worst.words[0].end) == (
        WORDS[2],
        pytest.approx(4),
        0.09,
    )


def test_a_small_stack_loses_the_path_that_starts_badly():
    rows = [[0, 4, -1, -2], [4, 9, -9, -1]]
    found = [
        Recognizer(TWO_WAYS, segments=True, search_order="multi-stack", max_active=n)
        .decode_scores(rows)
        .text
        for n in (1, 9)
    ]
    assert found[1] == WORDS[2] != found[0]


@pytest.fixture
def own(write):
    """A user's own net over three phones, and posteriors in which it hears pause, A, B."""
    table = write("phones.tsv", "A\t2.0\t4.0\t2.0\r\nB 1 4 2.0\r\n\r\nsil\t3\t6.0\t9.0\r\n")
    grammar = write("g.gram", "#JSGF V1.0; grammar g; public <s> = (ab | ba | a)+;")
    lexicon = write("words.dict", "ab A B\nba B A\na A\n")
    graph = compile_graph(
        grammar=grammar, lexicon=lexicon, tokens=["A", "B", "sil"], topology="segment"
    )
    return graph, table, 0.05 + 0.85 * np.eye(3)[[2] * 5 + [0] * 4 + [1] * 5]


@pytest.mark.parametrize(
    "rule", [*RULES[:3], lambda logs, starts, ends: logs[starts] + logs[ends - 1] - 1]
)
def test_any_nets_posteriors_decode_with_durations(own, rule):
    graph, table, posteriors = own
    spans = Combination(rule=rule, phone_table=table, durations="gamma", coherence_exponent=0.5)
    (word,) = Recognizer(graph, combination=spans).decode_scores(posteriors).words
    assert (word.word, [(p.start, p.end) for p in word.phones]) == (
        "ab",
        [(0.05, 0.09), (0.09, 0.14)],
    )


def test_a_lattice_keeps_the_factors_apart_for_the_tuner(own):
    graph, table, posteriors = own
    spans = Combination(
        phone_table=table, durations="gamma", duration_exponent=0.3, insertion_factor=20
    )
    plain = Recognizer(graph, combination=spans, acoustic_scale=0.5).decode_scores(posteriors)
    result = Recognizer(graph, combination=spans, acoustic_scale=0.5, lattices=True).decode_scores(
        posteriors
    )
    assert result.cost == pytest.approx(plain.cost, abs=1e-3)
    assert result.lattice.costs.keys() == {
        "lm",
        "pronunciation",
        "unit",
        "coherence",
        "duration",
        "prior",
        "phones",
    }
    assert result.text != "ab"
    weights = tune_weights(
        [result.lattice], {"": "ab"}, fixed=["words", "fillers", "pronunciation"]
    )
    tuned = Recognizer(
        graph, combination=spans.reweighted(weights, acoustic_scale=0.5), acoustic_scale=0.5
    )
    assert result.lattice.best(weights=weights).text == "ab"
    assert tuned.decode_scores(posteriors).cost <= result.lattice.best(weights=weights).cost + 1e-3
    assert spans.reweighted(result.lattice, acoustic_scale=0.5).weights == pytest.approx(
        spans.weights
    )


@given(seeds)
def test_a_higher_insertion_factor_never_gives_fewer_phones(seed):
    graph = Graph(fst=fst_of([(0, n, n, 0, 0) for n in (1, 2, 3)], {0: 0}), words=WORDS)
    scores = random_scores(np.random.default_rng(seed), 12, 3)
    recognizers = (
        Recognizer(graph, combination=Combination(insertion_factor=i), **UNPRUNED)
        for i in (0.1, 0.5, 1, 9)
    )
    counts = [len(each.decode_scores(scores).words) for each in recognizers]
    assert counts == sorted(counts)
    assert counts[0] < counts[-1]


def test_long_and_tiny_inputs_give_results(own, monkeypatch):
    graph, _, posteriors = own
    monkeypatch.setattr(combination, "_PIECE_CELLS", 1)
    monkeypatch.setattr(combination, "_CHUNK_CELLS", 100)
    spans = Combination(rule="product", min_frames=3, max_frames=10, insertion_factor=0.1)
    for order in "time", "multi-stack":
        recognizer = Recognizer(graph, combination=spans, search_order=order)
        assert [recognizer.decode_scores(posteriors[5:][:n]).reached_final for n in (0, 1)] == [
            False,
            True,
        ]
        unsure = np.vstack([posteriors[:2], [[0.3, 0.3, 0.4]], posteriors[2:]])
        assert recognizer.decode_scores(np.tile(unsure, (9, 1))).text.split() == ["ab"] * 9


@pytest.mark.parametrize("rule", RULES)
def test_posteriors_of_zero_and_a_long_pause_give_one_cost_with_or_without_a_lattice(own, rule):
    graph, table, _ = own
    scores = np.where(np.eye(3)[[2] * 25 + [0] * 4 + [1] * 5], 0, -np.inf)
    scores[12] = -np.inf
    spans = Combination(rule=rule, phone_table=table, durations="gamma", max_frames=10)
    plain, rich = (
        Recognizer(graph, combination=spans, lattices=lattices).decode_scores(scores)
        for lattices in (False, True)
    )
    assert (plain.reached_final, rich.text) == (True, plain.text)
    assert rich.cost == pytest.approx(plain.cost, abs=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "\ufeffphone\tcount\tmean\tvariance\r\nA\t30\t4\t2\r\n,\t10\t6\t9\r\n",
        "A,0.75,4,2,\n,,,,\n,,0.25,6,9,\n",
        "A; 3; 4.0; 2.0\n, ; 1; 6; 9",
    ],
)
def test_a_table_may_come_from_a_spreadsheet(write, text):
    phones, log_priors, durations = read_phone_table(write("table", text))
    assert (phones, np.array(durations).tolist()) == (["A", ","], [[4, 6], [2, 9]])
    assert np.exp(log_priors) == pytest.approx([0.75, 0.25])


def test_a_journal_knows_the_content_of_a_table_and_of_a_function(own, tmp_path):
    graph, table, posteriors = own
    np.save(tmp_path / "u.npy", posteriors)
    rules = []

    def decode(bonus):
        rules.append(lambda logs, starts, ends: logs[starts] + bonus)  # at a new address each time
        recognizer = Recognizer(graph, combination=Combination(rule=rules[-1], phone_table=table))
        return list(recognizer.decode_batch(tmp_path / "u.npy", journal=tmp_path / "journal"))

    assert decode(0) == decode(0)
    with pytest.raises(InputError, match="not a journal of the same"):
        decode(1)
    table.write_text("A 9 4 2\nB 1 4 2\nsil 3 6 9\n", "utf-8")
    with pytest.raises(InputError, match="not a journal of the same"):
        decode(0)


def test_a_worker_needs_neither_the_table_nor_the_users_module(own, write, tmp_path, monkeypatch):
    cloudpickle, (graph, table, posteriors) = pytest.importorskip("cloudpickle"), own
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", [*sys.path])
    module = write("my_rule.py", "def ends(logs, a, b):\n    return logs[a] + logs[b - 1]\n")
    rule = imported("--combine", "my_rule:ends")
    recognizer = Recognizer(graph, combination=Combination(rule=rule, phone_table=table))
    sent = cloudpickle.dumps(recognizer._task(Decoder.decode).pack())
    table.unlink()
    module.unlink()
    del sys.modules["my_rule"]
    result = pickle.loads(sent)()(Scores("", table, lambda: posteriors), None)
    assert result == recognizer.decode_scores(posteriors)


def test_the_command_line_takes_a_table_as_tokens_and_users_functions(
    own, run, write, tmp_path, monkeypatch
):
    _, table, posteriors = own
    read_phone_table(table).save(tmp_path / "saved.tsv")
    np.save(tmp_path / "u.npy", posteriors)
    write(
        "my_spans.py",
        "add = lambda a, b: a + b\nends = lambda logs, a, b: logs[a] + logs[b - 1]\n",
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", [*sys.path])
    command = "transcribe u.npy --grammar g.gram --lexicon words.dict --tokens saved.tsv"
    command += " --topology segment --phone-table saved.tsv --durations gamma"
    for more in (
        "--combine product",
        "--combine my_spans:ends --search-order best-first --accumulate my_spans:add",
    ):
        assert run(*command.split(), *more.split())[:2] == (0, "u ab\n")
    assert "give --combine" in run(*command.split())[2]


def test_faults_are_explained(own, write):
    graph, _, posteriors = own
    hmms = test_segments.task(0)[0]
    letters = {"grammar": write("a.gram", "#JSGF V1.0; grammar g; public <s> = ab;")}
    letters["tokens"] = ["a", "b", "<blk>"]

    def decode(graph=graph, spans=None, **options):
        Recognizer(graph, combination=Combination(**spans or {}), **options).decode_scores(
            posteriors
        )

    for attempt, cause in [
        (lambda: decode(spans={"rule": "sum"}), "rule is 'sum'"),
        (lambda: decode(spans={"min_frames": 60}), "shortest span"),
        (lambda: decode(spans={"min_frames": 2.5}), "not an integer"),
        (lambda: decode(segments=True), "either segments or frames"),
        (lambda: decode(compile_graph(**letters, topology="compact")), "posteriors of frames"),
        (lambda: decode(spans={"insertion_factor": 0}), "insertion factor is 0"),
        (lambda: decode(spans={"unit_exponent": math.nan}), "unit exponent is nan"),
        (lambda: decode(spans={"durations": "gamma"}), "--phone-table"),
        (
            lambda: decode(spans={"phone_table": write("t", "B 1 2 3\nA 1 2 3\n")}),
            'column 0 is "A"',
        ),
        (
            lambda: decode(spans={"phone_table": write("t", "A 1 2 3\nB 1 2 3\n")}),
            "2 phones, and the scores 3",
        ),
        (lambda: decode(spans={"phone_table": write("t", "A 1 2 3\nB 0 2 x\n")}), "t:2: "),
        (
            lambda: decode(spans={"rule": lambda logs, a, b: logs}),
            "the rule gave an array of shape",
        ),
        (lambda: decode(accumulate=lambda a, b: 0.0), "accumulate gave"),
        (lambda: decode(search_order="best-first", lattices=True), "keep a lattice"),
        (lambda: decode(search_order="depth"), "order is 'depth'"),
        (lambda: decode(hmms), "one state for each phone"),
        (lambda: Recognizer(hmms, search_order="best-first"), "--compose ahead"),
        (lambda: Recognizer(task(0)[0], search_order="best-first"), "are for segments"),
    ]:
        with pytest.raises(InputError, match=cause):
            attempt()
