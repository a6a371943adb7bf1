import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fstasr import InputError, Lattice, rescore_lattice
from fstasr.fst.arrays import offsets_of
from fstasr.lattice.expansion import in_context
from fstasr.lattice.lattice import Phones
from fstasr.rescore.sources import LatticeSource
from fstasr.rescore.spans import SpanSource

seeds = st.integers(0, 2**32)
PHONES, STEP = ("SIL", "A", "B"), 4


def random_lattice(rng, nodes=4):
    """Each arc has its own word of one or two phones, or is a pause. One more has no word."""
    pairs = [
        (a, b)
        for a, b in itertools.combinations(range(nodes), 2)
        if b == a + 1 or rng.random() < 0.5
    ]
    pairs = sorted([*pairs, pairs[rng.integers(len(pairs))], (nodes - 1, nodes)])
    seconds = np.append(np.arange(nodes), nodes - 1) * STEP / 100
    spoken = [
        [0] if rng.random() < 0.2 else rng.integers(1, 3, rng.integers(1, 3)) for _ in pairs[1:]
    ]
    ends = [
        [seconds[a] + 0.02, seconds[b]][-len(s) :] for (a, b), s in zip(pairs, spoken, strict=False)
    ]
    labels = [1 if each[0] == 0 else 2 + n for n, each in enumerate(spoken)]
    sources, targets = np.array(pairs, np.int32).T
    offsets = offsets_of(np.array([*map(len, spoken), 0]))
    return Lattice(
        id="x",
        seconds=seconds,
        sources=sources,
        targets=targets,
        labels=np.array([*labels, 0], np.int32),
        words=("", "<sil>", *(f"w{n}" for n in range(len(pairs)))),
        fillers=frozenset(["<sil>"]),
        costs={name: rng.uniform(0, 2, len(pairs)) for name in ("acoustic", "lm")},
        phones=Phones(("<sil>", "a", "b"), offsets, np.concatenate(spoken), np.concatenate(ends)),
    )


def paths_of(lattice, node=0):
    leaving = np.flatnonzero(lattice.sources == node)
    return [[a, *rest] for a in leaving for rest in paths_of(lattice, lattice.targets[a])] or [[]]


class RandomSpans(LatticeSource):
    """Its two scores depend at random on both neighbours, the place in the word, and both times."""

    name, weight = "shape", 1.0

    def __init__(self, rng, frames, window):
        self.tables = rng.uniform(-3, 0, (2, 3, 3, 3, 4, frames + 1, frames + 1))
        self.frames, self.window, self.calls = frames, window, 0

    def for_lattice(self, lattice):
        def score(phones, starts, ends):
            assert ((starts >= 0) & (starts < ends) & (ends <= self.frames)).all()
            self.calls += len(starts) * (starts.shape[1] > 1)
            found = self.tables[:, *(each[:, None] for each in phones[:4]), starts, ends]
            return dict(enumerate(found))

        weights = {"shape": 1.0, "length": 0.5}
        return SpanSource(
            score, PHONES, (), self.frames, frame_seconds=0.01, window=self.window, weights=weights
        )

    def cost(self, lattice, path, *, moving=True):
        """The least over all segmentations, by trying them."""
        _, offsets, ids, ends = lattice.phones
        said = [
            (n, (n == offsets[a]) + 2 * (n + 1 == offsets[a + 1]))
            for a in path
            for n in range(*offsets[a : a + 2])
        ]
        phones, reach = [0, *(ids[n] for n, _ in said), 0], self.window * moving
        choices = [
            range(round(100 * ends[n]) - reach, round(100 * ends[n]) + reach + 1)
            for n, _ in said[:-1]
        ]
        best = math.inf
        for times in itertools.product([0], *choices, [self.frames]):
            cost = 0.0
            for n, (start, end) in enumerate(itertools.pairwise(times)):
                if start > end or end > self.frames or (start == end and phones[n + 1]):
                    cost = math.inf
                elif start < end:
                    cost -= self.tables[:, *phones[n : n + 3], said[n][1], start, end] @ [1, 0.5]
            best = min(best, cost)
        return best + lattice.costs["lm"][path].sum()


@given(seeds, st.sampled_from([0, 1, 2]))
def test_dp_is_the_best_of_all_paths_and_segmentations_and_its_times_give_its_costs(seed, window):
    rng = np.random.default_rng(seed)
    lattice, source = (
        random_lattice(rng, 3 + (window < 2)),
        RandomSpans(rng, STEP * (2 + (window < 2)), window),
    )
    rescored = rescore_lattice(lattice, source)
    best = min(source.cost(lattice, path) for path in paths_of(lattice))
    assert rescored.best().cost == pytest.approx(best, abs=1e-3)
    for path in paths_of(rescored):
        expected = source.cost(rescored, path, moving=False)
        assert rescored.arc_costs()[path].sum() == pytest.approx(expected, abs=1e-3)


@given(seeds, st.sampled_from(["nbest", "local"]))
def test_a_hypothesis_costs_its_own_best_segmentation_and_no_phone_is_scored_twice(seed, search):
    rng = np.random.default_rng(seed)
    lattice, source = random_lattice(rng), RandomSpans(rng, 3 * STEP, 1)
    exact = rescore_lattice(lattice, source).best().cost
    distinct, source.calls = source.calls, 0
    rescored = rescore_lattice(lattice, source, search=search)
    assert source.calls <= distinct
    for path in paths_of(rescored):
        assert rescored.arc_costs()[path].sum() == pytest.approx(
            source.cost(rescored, path), abs=1e-3
        )
    assert rescored.best().cost >= exact - 1e-3
    if search == "nbest" and 1 not in lattice.labels:  # then every path has its own words
        assert rescored.best().cost == pytest.approx(exact, abs=1e-3)


@given(seeds)
def test_expanding_keeps_the_paths_and_gives_each_arc_its_neighbours(seed):
    rng = np.random.default_rng(seed)
    lattice = random_lattice(rng, 5)
    firsts, lasts = rng.integers(0, 3, (2, len(lattice.labels)))
    is_clear = rng.random(len(firsts)) < 0.3
    firsts[is_clear] = lasts[is_clear] = -1
    expanded, arcs, sides = in_context(lattice, firsts, lasts, 7)
    assert sorted(arcs[path].tolist() for path in paths_of(expanded)) == sorted(paths_of(lattice))
    for path in paths_of(expanded):
        shown = [a for a in path if not is_clear[arcs[a]]]
        assert sides[shown, 0].tolist() == [7, *lasts[arcs[shown]]][:-1]
        assert sides[shown, 1].tolist() == [*firsts[arcs[shown]], 7][1:]


def test_weights_may_keep_the_first_passs_scores_and_a_foreign_phone_is_named():
    rng = np.random.default_rng(1)
    lattice, source = random_lattice(rng), RandomSpans(rng, 3 * STEP, 0)
    kept = rescore_lattice(lattice, source, weights={"acoustic": 1, "shape": 0, "length": 0})
    assert [r.cost for r in kept.nbest(9)] == pytest.approx([r.cost for r in lattice.nbest(9)])
    foreign = replace(lattice, phones=lattice.phones._replace(names=("<sil>", "a", "ZH")))
    with pytest.raises(InputError, match='lacks the phones "ZH"'):
        rescore_lattice(foreign, source)


@pytest.mark.parametrize("seed", [17, 33])
def test_a_detour_that_is_left_with_no_time_does_not_draw_the_best_path_away(seed):
    sources, targets = np.array([[0, 1, 1, 2, 3], [1, 2, 3, 3, 4]], np.int32)
    seconds = np.arange(5) * 0.02
    lattice = Lattice(
        id="x",
        seconds=seconds,
        sources=sources,
        targets=targets,
        labels=np.arange(1, 6, dtype=np.int32),
        words=("", *"abcde"),
        costs={"acoustic": np.zeros(5), "lm": np.array([0, 0, 0, 0, 20.0])},
        phones=Phones(("a",), np.arange(6), np.zeros(5, int), seconds[targets]),
    )
    source = RandomSpans(np.random.default_rng(seed), 8, 4)
    dp, nbest = (rescore_lattice(lattice, source, search=s).best().cost for s in ("dp", "nbest"))
    assert dp == pytest.approx(nbest, abs=1e-3)


@pytest.mark.parametrize("search", ["dp", "nbest"])
def test_senseless_times_give_a_result_or_an_input_error(search):
    outcomes = set()
    for seed in range(12):
        rng = np.random.default_rng(seed)
        lattice = replace(random_lattice(rng), seconds=rng.uniform(-0.05, 0.2, 5))
        try:
            rescored = rescore_lattice(lattice, RandomSpans(rng, 3 * STEP, 1), search=search)
            outcomes.add(math.isfinite(rescored.best().cost))
        except InputError as error:
            outcomes.add(error.cause)
    assert outcomes == {True, 'no path of the lattice "x" has times that fit its phones'}
