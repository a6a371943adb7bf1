"""Posteriors, confidences, their calibration, and consensus decoding."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fstasr.evaluation.confidence import normalised_cross_entropy
from fstasr.evaluation.edit_distance import EditCosts, align
from fstasr.lattice import distances
from fstasr.lattice.calibration import fit_calibration
from fstasr.lattice.confidence import word_posteriors
from fstasr.lattice.quality import score_lattices
from fstasr.lattice.weights import Calibration, Weights
from tests.lattice.toys import FILLER, all_paths, lattice_of, random_lattice

lattices = st.integers(0, 10**6).map(random_lattice)


def path_posteriors(lattice, scale=1.0):
    paths = all_paths(lattice)
    masses = np.exp([-scale * lattice.arc_costs()[path].sum() for path in paths])
    return list(zip(paths, masses / masses.sum(), strict=True))


def separate_paths(strings, *, timed=True):
    """A lattice with a path of its own for each text, at the given probability."""
    arcs, seconds = [], [0.0]
    end = 1 + sum(len(text.split()) for text in strings)
    for text, probability in strings.items():
        for count, word in enumerate(text.split()):
            cost = 0 if count else -np.log(probability)
            arcs.append((len(seconds) - 1 if count else 0, len(seconds), word, cost))
            seconds.append(count + 1.0)
        arcs.append((len(seconds) - 1, end, FILLER, 0))
    return lattice_of(arcs, seconds=np.array([*seconds, 9.0]) * timed)


@given(lattices, st.sampled_from([0.3, 1.0]))
def test_arc_posteriors(lattice, scale):
    expected = np.zeros(len(lattice.labels))
    for path, probability in path_posteriors(lattice, scale):
        expected[path] += probability
    weights = Weights(calibration=Calibration(posterior_scale=scale))
    assert lattice.posteriors(weights=weights) == pytest.approx(expected)


@given(lattices)
def test_scaling_all_weights_leaves_posteriors_alone(lattice):
    scaled = lattice.reweighted({"acoustic": 5, "lm": 10, "words": 2.5})
    assert scaled.posteriors() == pytest.approx(lattice.posteriors())


@given(lattices, st.sampled_from([0, 0.001, 1]))
def test_posteriors_stay_when_another_model_takes_the_weight_of_lm(lattice, left):
    costs = {**lattice.costs, "lm": 0 * lattice.costs["lm"], "books": lattice.costs["lm"]}
    weights = {"acoustic": 5, "lm": left, "books": 10, "words": 2.5}
    assert replace(lattice, costs=costs, weights=weights).posteriors() == pytest.approx(
        lattice.posteriors()
    )


@given(lattices)
def test_a_word_has_the_posterior_of_its_likeliest_instant(lattice):
    paths = path_posteriors(lattice)

    def held(label, node):
        arcs = (lattice.labels == label) & (lattice.sources <= node) & (node < lattice.targets)
        return sum(probability for path, probability in paths if arcs[path].any())

    for path, _ in paths[:5]:
        expected = [
            max(held(lattice.labels[a], n) for n in range(lattice.sources[a], lattice.targets[a]))
            for a in path
            if lattice.is_word()[a]
        ]
        assert word_posteriors(lattice, [np.array(path)], 1.0)[0] == pytest.approx(expected)


@pytest.mark.parametrize("timed", [True, False])
def test_the_same_word_on_other_paths_adds_confidence(timed):
    lattice = separate_paths({"a b c": 0.5, "a x c": 0.3, "y b a": 0.2}, timed=timed)
    assert [word.confidence for word in lattice.best().words] == pytest.approx([0.8, 0.7, 0.8])


def test_a_huge_lattice_without_times_still_has_a_best_path(monkeypatch):
    monkeypatch.setattr(distances, "MAX_CELLS", 1)
    lattice = separate_paths({"a b": 0.6, "a c": 0.4}, timed=False)
    assert [word.confidence for word in lattice.best().words] == pytest.approx([0.6, 0.6])


@given(lattices, st.booleans())
def test_confidences_are_probabilities_and_slots_sum_to_one(lattice, timed):
    lattice = replace(lattice, seconds=lattice.seconds * timed)
    for result in [*lattice.nbest(4), lattice.mbr()]:
        assert all(0 < word.confidence < 1 for word in result.words)
        times = [time for word in result.words for time in (word.start, word.end)]
        assert times == sorted(times)
    slots = lattice.confusions()
    assert [sum(slot.words.values()) for slot in slots] == pytest.approx([1] * len(slots), abs=1e-3)
    assert [w for slot in slots if (w := next(iter(slot.words)))] == lattice.mbr().text.split()


def test_mbr_finds_the_least_risk_though_no_path_has_it():
    strings = {"a b c": 0.4, "a d x": 0.3, "y d c": 0.3}
    risks = {
        " ".join(words): sum(p * np.not_equal(words, t.split()).sum() for t, p in strings.items())
        for words in product("abcdxy", repeat=3)
    }
    lattice = separate_paths(strings)
    assert lattice.mbr().text == min(risks, key=risks.get) == "a d c"
    assert lattice.confusions()[1].words == pytest.approx({"d": 0.6, "b": 0.4})


def test_mbr_inserts_and_deletes():
    assert separate_paths({"a c": 0.4, "a b c": 0.35, "a b d": 0.25}).mbr().text == "a b c"
    assert separate_paths({"a b c": 0.4, "a c": 0.35, "a c d": 0.25}).mbr().text == "a c"


def test_mbr_lowers_the_expected_errors_of_random_lattices():
    def risk(lattice, result):
        said = [lattice.words.index(word.word) for word in result.words]
        strings = [
            (lattice.labels[path][lattice.is_word()[path]], p)
            for path, p in path_posteriors(lattice)
        ]
        return sum(p * align(said, heard, costs=EditCosts()).cost for heard, p in strings)

    toys = [random_lattice(seed, extra_arcs=14) for seed in range(60)]
    gains = np.array([risk(toy, toy.best()) - risk(toy, toy.mbr()) for toy in toys])
    assert gains[gains > 0].sum() > -10 * gains[gains < 0].sum()


def overconfident(seed):
    """Simulated choices between two words, whose costs overstate the evidence fourfold."""
    rng = np.random.default_rng(seed)
    odds = rng.normal(0, 1.5, 60)
    arcs = [(n, n + 1, f"a{n}", -4 * x) for n, x in enumerate(odds)]
    arcs += [(n, n + 1, f"b{n}", 0) for n in range(len(odds))]
    said = [f"{'ab'[int(rng.logistic() > x)]}{n}" for n, x in enumerate(odds)]
    return lattice_of(arcs, id=str(seed)), " ".join(said)


def test_calibration_undoes_overconfidence_on_unseen_lattices():
    toys = [overconfident(seed) for seed in range(40)]
    dev, test = ({toy.id: text for toy, text in part} for part in (toys[:20], toys[20:]))
    fit = fit_calibration([toy for toy, _ in toys[:20]], dev)
    assert fit.posterior_scale * fit.slope == pytest.approx(0.25, abs=0.06)
    unseen = [toy for toy, _ in toys[20:]]
    calibrated = score_lattices(unseen, test, weights=Weights(calibration=fit))
    assert score_lattices(unseen, test).nce < 0 < calibrated.nce


def test_calibration_on_words_that_are_all_right_or_absent():
    lattice = separate_paths({"a b": 0.6, "a c": 0.4})
    fit = fit_calibration([lattice], {"toy": "a b"})
    assert 0.6 < lattice.best(weights=Weights(calibration=fit)).words[1].confidence < 1
    assert fit_calibration([lattice_of([(0, 1, FILLER, 0)])], {"toy": "a"}) == Calibration()


def test_normalised_cross_entropy():
    correct = np.array([True, True, True, False])
    assert normalised_cross_entropy([0.75] * 4, correct) == pytest.approx(0)
    assert normalised_cross_entropy([1, 1, 1, 0], correct) == pytest.approx(1)
    assert normalised_cross_entropy([0.5] * 3, correct[:3]) is None


def test_a_word_with_no_rival_is_sure_but_not_certain_whatever_its_cost():
    (result,) = lattice_of([(0, 1, "a", 500)]).nbest(5)
    assert (result.cost, result.words[0].confidence) == (500, 0.999)
