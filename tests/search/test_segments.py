import itertools
import math
from dataclasses import replace

import numpy as np
import pynini
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fstasr import Graph, InputError, Recognizer, compile_graph
from fstasr.acoustic.segment_scores import SegmentScores, running_sums
from fstasr.acoustic.segmental.scorer import segment_hmms
from fstasr.audio.segments import Segments
from fstasr.fst.convert import to_pynini
from fstasr.graph.acoustics import ModelIdentity
from fstasr.graph.compose import build_graph
from fstasr.graph.options import CompileOptions
from fstasr.search.options import FOR_SEGMENTS, SearchOptions
from fstasr.search.segments import SegmentSearch
from tests import toys
from tests.search.test_flat import WORDS
from tests.search.test_lattices import assert_holds
from tests.toys import UNPRUNED, random_fst, random_lexicon, random_lm, random_scores

seeds = st.integers(0, 2**32)
PHONES = ("SIL", "A", "B", "C")


def random_segments(rng, count):
    """Over so many boundaries after the first. Some lead nowhere, but one path is complete."""
    frames = np.cumsum([0, *rng.integers(1, 4, count)])
    route = [0, *np.flatnonzero(rng.random(count - 1) < 0.6) + 1, count]
    pairs = {p for p in itertools.combinations(range(count + 1), 2) if rng.random() < 0.5}
    starts, ends = np.array(sorted(pairs | set(itertools.pairwise(route)))).T
    return Segments(frames, starts, ends)


def rows_of(segments, scores):
    return np.column_stack([*segments.spans, scores])


def paths_through(fst, segments, scores):
    network = pynini.Fst()
    network.add_states(len(segments.frames))
    network.set_start(0)
    network.set_final(len(segments.frames) - 1)
    for (index, column), score in np.ndenumerate(scores):
        arc = pynini.Arc(column + 1, column + 1, -score, segments.ends[index])
        network.add_arc(segments.starts[index], arc)
    return pynini.compose(network, to_pynini(fst).arcsort("ilabel"))


def task(seed, compose="search", words=3, boundaries=4):
    """Units of three parts, each chosen by both neighbours."""
    rng = np.random.default_rng(seed)
    names = [f"w{i}" for i in range(words)]
    lm, lexicon = random_lm(rng, names, 3, 4 * words), random_lexicon(rng, names, longest=2)
    tables = rng.integers(0, 5, (3, 4, 4, 4))
    graph = build_graph(
        lm,
        lexicon,
        None,
        segment_hmms(PHONES, np.arange(4), *tables),
        ModelIdentity("toy", "", 0.01, reads_segments=True),
        CompileOptions(compose=compose, silence_probability=0.2),
    )
    segments = random_segments(rng, boundaries)
    count, rows = len(segments.starts), random_scores(rng, 6, 5)
    cuts, whole = np.sort(rng.integers(0, 7, (count, 3))), random_scores(rng, count, 5)
    scores = SegmentScores(
        segments, whole, running_sums(rows), cuts, rng.uniform(-20, 20, (count, 4))
    )
    return graph, scores, (lm, lexicon, tables, rows)


def every_sentence(scores, lm, lexicon, tables, rows):
    """The least cost of each text, over all its pronunciations, pauses and segmentations."""
    segments, items = scores.segments, [(None, ("SIL",), -math.log(0.2))]
    items += [(w, p.phones, -math.log(p.probability)) for w in lexicon for p in lexicon[w]]
    last, costs = len(segments.frames) - 1, {}
    for sequence in (s for n in range(last) for s in itertools.product(items, repeat=n + 1)):
        words, spoken, own_costs = zip(*sequence, strict=True)
        phones = [0, *(PHONES.index(phone) for each in spoken for phone in each), 0]
        best = {0: sum(own_costs)} if len(phones) - 2 <= last else {}
        for left, phone, right in zip(phones, phones[1:], phones[2:], strict=False):
            first, *parts = tables[:, phone, left, right]
            before, best = best, {}
            for n in np.flatnonzero(np.isin(segments.starts, list(before))) if before else ():
                edges = itertools.pairwise(scores.cuts[n])
                score = sum(rows[a:b, c].sum() for (a, b), c in zip(edges, parts, strict=True))
                cost = before[segments.starts[n]] - scores.whole[n, first] - score
                best[segments.ends[n]] = min(cost, best.get(segments.ends[n], math.inf))
        if last in best:
            text = tuple(filter(None, words))
            cost = best[last] - math.log(10) * lm.log10_prob(" ".join(text))
            costs[text] = min(cost, costs.get(text, math.inf))
    return costs


def searched(graph, blocks, *, for_lattices=False, **options):
    filled = SearchOptions(**UNPRUNED | options).filled_from(FOR_SEGMENTS)
    search = SegmentSearch(graph, filled, for_lattices=for_lattices)
    search.start()
    for block in blocks:
        search.advance(block)
    return search, search.finish()


@settings(max_examples=30)
@given(seeds, st.sampled_from(["ahead", "search"]), st.booleans())
def test_the_best_path_and_the_lattice_are_those_of_brute_force(cramped, seed, when, is_cramped):
    cramped() if is_cramped else cramped.undo()
    graph, scores, parts = task(seed, when)
    costs = every_sentence(scores, *parts)
    search, path = searched(graph, [scores], for_lattices=True, lattice_beam=8)
    best = min(costs.values())
    assert (path.reached_final, path.cost) == (True, pytest.approx(best, abs=2e-3))
    lattice = search.lattice(0.01)
    assert_holds(lattice, {text: cost for text, cost in costs.items() if cost < best + 7.99})
    assert set(lattice.seconds) <= set((scores.segments.frames / 100).tolist())
    ranked = sorted((cost, text) for text, cost in costs.items() if cost < best + 7.99)[:3]
    found = [result.cost for result in lattice.nbest(len(ranked))]
    assert found == pytest.approx([cost for cost, _ in ranked], abs=5e-3)


@settings(max_examples=150)
@given(seeds, st.booleans())
def test_an_openfst_graph_gives_pyninis_shortest_path_through_the_network(seed, ties):
    rng = np.random.default_rng(seed)
    fst, segments = random_fst(rng, ties=ties), random_segments(rng, rng.integers(1, 7))
    scores = random_scores(rng, len(segments.starts), 3)
    recognizer = Recognizer(Graph(fst=fst, words=WORDS), segments=True, **UNPRUNED)
    result = recognizer.decode_scores(rng.permutation(rows_of(segments, scores)))
    paths = paths_through(fst, segments, scores)
    assert result.reached_final == (toys.shortest_cost(paths) < math.inf)
    if result.reached_final:
        labels = [WORDS.index(word.word) for word in result.words]
        assert result.cost == pytest.approx(toys.shortest_cost(paths), abs=1e-3)
        assert result.cost == pytest.approx(toys.shortest_cost(paths, labels), abs=1e-3)


@given(seeds)
def test_with_segments_of_one_frame_it_is_the_frame_search(seed):
    rng = np.random.default_rng(seed)
    lm, hmms = random_lm(rng, ["x", "y", "z"], 2), toys.random_hmms(rng)
    hclg = toys.toy_graph(lm, random_lexicon(rng, "xyz"), hmms, compose="ahead").transducer("HCLG")
    graph, scores = Graph(fst=hclg.fst, words=hclg.outputs), random_scores(rng, 14)
    by_frames = Recognizer(graph, **UNPRUNED).decode_scores(scores)
    rows = rows_of(Segments.between(np.arange(15), longest=1), scores)
    by_segments = Recognizer(graph, segments=True, **UNPRUNED).decode_scores(rows)
    assert by_segments.words == by_frames.words
    assert by_segments.cost == pytest.approx(by_frames.cost, abs=1e-3)


@given(seeds)
def test_lack_of_room_changes_nothing_and_blocks_join_up(cramped, seed):
    graph, scores, _ = task(seed, words=15, boundaries=12)
    segments, options = scores.segments, {"beam": 25, "max_active": 40}
    later = scores._replace(
        segments=segments._replace(frames=segments.frames + segments.frames[-1])
    )
    cramped.undo()
    _, expected = searched(graph, [scores, later], **options)
    cramped()
    np.testing.assert_equal(searched(graph, [scores, later], **options)[1], expected)

    frames = np.append(segments.frames, later.segments.frames[1:])
    both = Segments(frames, *(np.append(each, each + 12) for each in segments[1:]))
    twice = {n: np.concatenate([getattr(scores, n)] * 2) for n in ("whole", "cuts", "outlook")}
    whole = searched(graph, [scores._replace(segments=both, **twice)])[1]
    assert searched(graph, [scores, later])[1].cost == pytest.approx(whole.cost, abs=5e-3)


def test_a_boundary_that_leads_nowhere_good_is_pruned_at_once():
    """Against its own boundary's best, the short path would be the only one, and so survive."""
    fst = toys.fst_of([(0, 1, 1, 0, 1), (1, 1, 0, 0, 2), (0, 1, 2, 0, 2)], {2: 0})
    rows = [[0, 1, 0.0], [1, 2, -50.0], [0, 2, -20.0]]
    recognizer = Recognizer(Graph(fst=fst, words=WORDS), segments=True, beam=1)
    assert recognizer.decode_scores(rows).text == WORDS[2]


def test_scores_that_lack_a_part_never_reach_the_kernel():
    graph, scores, _ = task(0)
    for bad in (
        {"cuts": scores.cuts + 7},
        {"cuts": scores.cuts[:, 1:]},
        {"sums": scores.sums[:, :1]},
    ):
        with pytest.raises(ValueError, match="lack columns or parts"):
            searched(graph, [scores._replace(**bad)])


@pytest.fixture
def words(write):
    grammar = write("g.gram", "#JSGF V1.0; grammar g; public <s> = (ab | ba | a)+;")
    return {
        "grammar": grammar,
        "lexicon": {"ab": "A B", "ba": "B A", "a": "A"},
        "topology": "segment",
    }


ROWS = np.array(
    [[0, 5, -9, -9, 0], [5, 9, 0, -9, -9], [9, 30, -9, 0, -9], [5, 30, -4, -4, -9]], float
)


@pytest.mark.parametrize("lattices", [False, True])
def test_users_own_scores_give_words_with_times(words, lattices):
    graph = compile_graph(tokens=["A", "B", "sil"], **words)
    (word,) = Recognizer(graph, frame_seconds=0.02, lattices=lattices).decode_scores(ROWS).words
    assert replace(word, confidence=None, phones=()) == type(word)("ab", 0.1, 0.6)
    assert [(p.phone, p.end) for p in word.phones] == [("A", 0.18), ("B", 0.6)]


def test_a_table_with_no_pause_needs_no_column_for_one(words):
    graph = compile_graph(tokens=["A", "B"], **words)
    assert Recognizer(graph).decode_scores(ROWS[1:, :4] - [5, 5, 0, 0]).text == "ab"


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (ROWS[:, 2:], "a segment's row is its first frame"),
        (ROWS * [0.01, 0.01, 1, 1, 1], "runs from frame 0 to 0.05; count frames"),
        (ROWS[:, [1, 0, 2, 3, 4]], "runs from frame 5 to 0"),
        (ROWS[[0, 2]], "no run of segments gets past frame 5, of 30"),
        (ROWS[1:], "gets past frame 0"),
        (ROWS * [1, 1, 1, np.nan, 1], "is nan"),
    ],
)
def test_bad_rows_are_explained(words, rows, cause):
    with pytest.raises(InputError, match=cause):
        Recognizer(compile_graph(tokens=["A", "B", "sil"], **words)).decode_scores(rows)


def test_what_needs_frames_says_so(words):
    graph = compile_graph(tokens=["A", "B", "sil"], **words)
    ctc = compile_graph(tokens=["A", "B", "<blk>"], **words | {"topology": "standard"})
    for attempt, cause in [
        (lambda: Recognizer(graph).stream(), "a stream reads frames"),
        (lambda: Recognizer(graph, reject=60), "rejection compares frames"),
        (lambda: Recognizer(graph, adapt=1), "only HMMs"),
        (lambda: Recognizer(graph).decode(np.zeros(99), sample_rate=8000), "reads scores"),
        (lambda: Recognizer(ctc, segments=True), "compiled for frames"),
    ]:
        with pytest.raises(InputError, match=cause):
            attempt()
