"""The properties of the parts of segment models, on made-up numbers."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp

from fstasr import InputError
from fstasr.acoustic.segmental.durations import Durations
from fstasr.acoustic.segmental.ssm import region_edges
from fstasr.acoustic.segmental.units import KINDS, Units
from fstasr.audio.segmenter import Segmenter
from fstasr.audio.segments import Segments
from fstasr.audio.windows import Windows
from fstasr.estimation.chains import best_chain
from fstasr.estimation.fitting import fit_mixtures, principal_axes
from fstasr.estimation.transforms import affine
from fstasr.training.boundary_classes import counted_classes, listed_classes, tied_classes
from fstasr.training.labels import in_a_row
from fstasr.training.segment_units import Tokens, context_offsets, unit_mixtures

seeds = st.integers(0, 2**32)
NO_UNITS = Units((), np.zeros(0, np.int64))


def paths_of(segments, boundary=0):
    if boundary == len(segments.frames) - 1:
        return [[]]
    leaving = np.flatnonzero(segments.starts == boundary)
    return [[n, *rest] for n in leaving for rest in paths_of(segments, segments.ends[n])]


def test_all_segments_between_n_boundaries_make_two_to_the_n_less_two_tilings():
    segments = Segments.between(np.array([0, 2, 3, 7, 8, 11]), longest=11)
    paths, (starts, ends) = paths_of(segments), segments.spans
    assert len(paths) == 2**4
    assert all([0, *ends[path]] == [*starts[path], 11] for path in paths)


@given(seeds)
def test_a_segments_slack_is_that_of_the_best_path_through_it(seed):
    rng = np.random.default_rng(seed)
    segments = Segments.between(np.cumsum([0, *rng.integers(1, 6, 6)]), longest=6)
    scores, paths = rng.normal(size=len(segments.starts)), paths_of(segments)
    through = [max(scores[p].sum() for p in paths if n in p) for n in range(len(scores))]
    assert segments.slacks(scores) == pytest.approx(max(through) - np.array(through))


@given(st.integers(1, 9000), st.sampled_from(["spectral", "grid"]), st.sampled_from([0, 1]))
def test_networks_tile_any_recording_even_digital_silence(frames, kind, noise):
    features = noise * np.random.default_rng(frames).normal(size=(frames, 3))
    networks = list(Segmenter(kind=kind, spacing=4, longest=40).networks(features))
    assert [0, *(n.frames[-1] for n in networks)] == [*(n.frames[0] for n in networks), frames]
    for network in networks:
        assert 1 <= np.diff(network.frames).min() <= np.diff(network.frames).max() <= 8
        assert np.ptp(network.frames) <= 4008
        assert np.diff(network.spans, axis=0).max() <= 40


def test_steps_in_the_spectrum_are_proposed_as_boundaries():
    features = np.repeat([[0, 0], [3, 1], [1, 4], [0, 0.0]], [21, 13, 30, 11], axis=0)
    assert {21, 34, 64} <= set(
        Segmenter(kind="spectral", spacing=4, longest=40).boundaries(features)
    )


def test_a_ramp_gives_its_slope_in_the_papers_forty_features():
    slopes = np.arange(1.0, 15)
    windows = Windows(np.arange(60)[:, None] * slopes)
    (features,) = windows.of_segments(np.array([20]), np.array([30]), wide=False)
    means = [21 * slopes[:8], 24.5 * slopes, 28 * slopes[:6]]
    assert features == pytest.approx(
        [*np.concatenate(means), *slopes[:3], *slopes[:8], math.log(10)]
    )
    assert windows.of_boundaries(np.array([20]))[0, ::14] == pytest.approx(
        [8.5, 14.5, 17.5, 19, 20, 21.5, 24.5, 30.5]
    )


def test_the_parts_of_a_one_frame_segment_are_that_frame():
    features = Windows(np.arange(9.0)[:, None]).of_segments(
        np.arange(9), np.arange(1, 10), wide=True
    )
    assert (features[:, :4] == np.arange(9)[:, None]).all()


@given(seeds)
def test_the_best_chain_is_that_of_brute_force(seed):
    costs = np.random.default_rng(seed).normal(size=(3, 3, 3))

    def cost(choices):
        return sum(costs[n, a, b] for n, (a, b) in enumerate(itertools.pairwise(choices)))

    assert cost(best_chain(costs)) == min(map(cost, itertools.product(range(3), repeat=4)))


def test_principal_axes_leave_features_uncorrelated():
    rng = np.random.default_rng(0)
    features = (rng.normal(size=(500, 4)) @ rng.normal(size=(4, 4)) + 7).astype(np.float32)
    scatter = np.cov(affine(features, principal_axes(features, 3)).T)
    assert scatter == pytest.approx(np.diag(np.sort(scatter.diagonal())[::-1]), abs=1e-3)


def test_mixtures_find_planted_clusters_and_the_seed_decides_them(monkeypatch):
    rng = np.random.default_rng(0)
    centres = np.repeat([[0, 0], [2, 2], [-9, 5]], [500, 1500, 2000], 0)
    features = (rng.normal(size=(4000, 2)) + centres).astype("f4")
    rows, classes = np.arange(4000), np.repeat([0, 1], 2000)

    def fit(seed):
        return fit_mixtures(features, rows, classes, np.array([2, 1, 1]), seed=seed)

    monkeypatch.setattr("fstasr.estimation.fitting.STEPS", 60)
    fitted = fit(seed=0)
    order = fitted.weights[0].argsort()
    assert fitted.weights[0][order] == pytest.approx([0.25, 0.75], abs=0.04)
    assert fitted.means[order] == pytest.approx(np.array([[0, 0], [2, 2]]), abs=0.2)
    assert fitted.means[2] == pytest.approx(features[2000:].mean(axis=0), abs=1e-4)
    assert fitted.variances[2] == pytest.approx(features[2000:].var(axis=0), abs=1e-3)
    assert np.array_equal(fit(seed=1).means, fit(seed=1).means)
    assert not np.array_equal(fit(seed=1).means, fit(seed=2).means)


def made_up_tokens(rng, count=6000, left=0.0, right=2.0):
    """Each neighbour adds its own number, times a weight, to a phone's features."""
    phones = in_a_row(rng.integers(1, 4, count), np.zeros(count, int), rng.integers(-1, 3, count))
    means = 10 * phones.phones + left * phones.lefts + right * phones.rights
    features = (means[:, None] + rng.normal(size=(count, 2))).astype(np.float32)
    return Tokens(features, phones, np.ones(count), rng.integers(0, 6, count))


def single(features, rows, classes, count):
    return fit_mixtures(features, rows, classes, np.ones(count, int), seed=0)


@given(seeds, st.permutations(list(KINDS)), st.integers(1, 6))
def test_a_phone_takes_the_first_kind_of_unit_that_was_heard_often_enough(seed, kinds, least):
    _, phones, worth, _ = made_up_tokens(np.random.default_rng(seed), 80)
    fields = {1: phones.lefts, 2: phones.rights, 4: phones.words}
    units = Units.counted(kinds, phones, worth, least)
    sees, found = np.append(units.contexts()[0], 0), units.find(phones)
    for n in range(80):
        expected = 0
        for kind in reversed(kinds):
            seen = [phones.phones, *(values for bit, values in fields.items() if KINDS[kind] & bit)]
            alike = np.all([values == values[n] for values in seen], axis=0).sum()
            if alike >= least and not (KINDS[kind] & 4 and phones.words[n] < 0):
                expected = KINDS[kind]
        assert sees[found[n]] == expected


def test_the_flat_mixture_is_the_weighted_sum_and_both_scorers_agree():
    rng = np.random.default_rng(0)
    features, rows = rng.normal(size=(300, 2)).astype(np.float32), np.arange(300)
    gaussians = fit_mixtures(features, rows, rows % 4, np.array([2, 3, 1, 2]), seed=0)
    parts, shares = (
        np.array([[0, 0], [1, 1], [2, 1], [3, 0]]),
        np.array([[1, 0], [0, 1], [0.3, 0.7], [0.9, 0.1]]),
    )
    blended = gaussians.blended(parts, shares, np.array([0, 1, 1, 0]))
    expected = logsumexp(gaussians.scorer().log_likelihoods(features)[:, parts], axis=2, b=shares)
    assert blended.scorer().log_likelihoods(features) == pytest.approx(expected, abs=1e-3)
    assert blended.scorer().of_pairs(features, rows, rows % 4) == pytest.approx(
        expected[rows, rows % 4], abs=1e-3
    )
    assert blended.only(np.array([2])).scorer().log_likelihoods(features)[:, 0] == pytest.approx(
        expected[:, 2], abs=1e-3
    )


def test_interpolation_trusts_the_context_that_matters():
    tokens = made_up_tokens(np.random.default_rng(0), right=3.0)

    def share_of_the_phone(kind):
        units = Units.counted([kind], tokens.phones, tokens.worth, 50)
        weights = unit_mixtures(tokens, units, 4, single, interpolate=True).weights
        assert weights.sum(axis=1) == pytest.approx(1)
        return weights[4:, 0].mean()

    assert share_of_the_phone("right-biphones") < 0.05 < 0.3 < share_of_the_phone("left-biphones")


def test_offsets_bring_each_context_to_its_phones_mean():
    tokens = made_up_tokens(np.random.default_rng(0))
    units, offsets = context_offsets(tokens, ("right-biphones",), 10, NO_UNITS, 4)
    found, phones = units.find(tokens.phones), tokens.phones.phones
    shifted = tokens.features + offsets[found]
    assert not offsets[-1].any()
    for unit in range(len(units.keys)):
        own = phones == phones[found == unit][0]
        assert shifted[found == unit].mean(axis=0) == pytest.approx(
            tokens.features[own].mean(axis=0), abs=1e-3
        )
        assert (shifted[own].var(axis=0) < tokens.features[own].var(axis=0)).all()


def test_where_contexts_add_up_two_sides_give_the_triphones_offset():
    tokens = made_up_tokens(np.random.default_rng(0), 60_000, left=-1.5)
    heard = tokens.phones.at(np.arange(1, 200))
    shifts = [
        context_offsets(tokens, (kind,), 10, NO_UNITS, 4) for kind in ("triphones", "both-biphones")
    ]
    direct, summed = (offsets[units.find(heard)] for units, offsets in shifts)
    assert np.ptp(direct) > 6
    assert summed == pytest.approx(direct, abs=0.15)


def test_offsets_toward_a_unit_leave_what_that_unit_models():
    tokens = made_up_tokens(np.random.default_rng(0), 60_000, left=-1.5)
    toward = Units.counted(["right-biphones"], tokens.phones, tokens.worth, 10)
    units, offsets = context_offsets(tokens, ("triphones",), 10, toward, 4)
    assert offsets[:-1, 0] == pytest.approx(1.5 * (units.contexts()[1].lefts - 2), abs=0.15)


def test_an_offset_never_aims_at_a_unit_that_sees_what_it_does_not():
    tokens = made_up_tokens(np.random.default_rng(0), left=-1.5)
    tokens.phones.rights[::5] = 0  # before a pause
    toward = Units.counted(["right-biphones"], tokens.phones, tokens.worth, 10)
    tokens.features[::5] += 9
    aimed, plain = (
        context_offsets(tokens, ("left-biphones",), 10, each, 4)[1] for each in (toward, NO_UNITS)
    )
    assert aimed == pytest.approx(plain)


def test_a_biphones_offset_comes_before_the_sum_of_both_sides():
    tokens = made_up_tokens(np.random.default_rng(0), left=-1.5)
    chains = ("right-biphones",), ("right-biphones", "both-biphones")
    shifts = [context_offsets(tokens, kinds, 10, NO_UNITS, 4) for kinds in chains]
    alone, first = (offsets[units.find(tokens.phones)][:-1] for units, offsets in shifts)
    assert first == pytest.approx(alone)


def test_interpolation_holds_out_tokens_if_all_voices_fall_in_one_fold():
    tokens = made_up_tokens(np.random.default_rng(0), 300)
    units = Units.counted(["right-biphones"], tokens.phones, tokens.worth, 5)
    gaussians = unit_mixtures(
        tokens._replace(voices=3 * tokens.voices), units, 4, single, interpolate=True
    )
    assert gaussians.weights.sum(axis=1) == pytest.approx(1)


PHONES = ("SIL", "AA", "IY", "T")


def test_rare_transitions_share_one_class_and_every_kind_has_a_class():
    worth = np.zeros((4, 5))
    worth[1, 2] = worth[3, 1] = 50
    table = counted_classes(worth, 50)
    assert np.array_equal(np.unique(table), 1 + np.arange(2 + 1 + 4))
    assert np.count_nonzero(table == table[2, 2]) == 16 - 2 - 1
    assert table[0, 0] == table[0, 4]


def test_a_file_of_classes_may_mix_transitions_with_insides(write):
    text = "; left | right | class\r\naa iy | T - | closing\r\nT\t*\tburst\r\nT | AA | never\r\n"
    table = listed_classes(write("classes.txt", b"\xef\xbb\xbf" + text.encode()), PHONES)
    assert len({*table[1:3, 3:].ravel()}) == len({*table[3, :4]}) == 1
    assert len({table[1, 3], table[3, 1], table[3, 4], table[0, 4], table[1, 2]}) == 5
    with pytest.raises(InputError, match=r'(?s)bad:1: "TT" is not one.*bad:2: a line has 3 fields'):
        listed_classes(write("bad", "TT | * | x\nAA | T\n"), PHONES)


def test_a_tree_gives_an_unheard_transition_the_class_of_its_like():
    means = np.zeros((4, 5, 1))
    means[:, 3] = 10  # all that lead into T sound alike
    moments = 100 * np.concatenate([1 + 0 * means, means, 1 + means**2], axis=2)
    moments[2, 3] = 0
    table = tied_classes(PHONES, moments, 50)
    assert table[2, 3] == table[1, 3] != table[2, 1]


def test_sixteen_frames_give_two_to_each_region_and_any_number_is_shared_evenly():
    assert region_edges(np.array(16)).tolist() == list(range(0, 17, 2))
    for frames in range(1, 40):
        regions = np.arange(8).repeat(np.diff(region_edges(np.array(frames))))
        assert regions.tolist() == [int((n + 0.5) * 8 / frames) for n in range(frames)]


def test_durations_are_scipys_distributions_with_the_phones_moments():
    durations = Durations(np.array([4.0, 9.0]), np.array([3.0, 20.0]))
    frames = np.arange(1, 30)[:, None]
    gamma = stats.gamma(
        a=durations.means**2 / durations.variances, scale=durations.variances / durations.means
    )
    assert (gamma.mean(), gamma.var()) == (pytest.approx([4, 9]), pytest.approx([3, 20]))
    assert durations.log_probs("gamma", 29)[1:] == pytest.approx(gamma.logpdf(frames), abs=1e-4)
    assert durations.log_probs("geometric", 29)[1:] == pytest.approx(
        stats.geom(1 / durations.means).logpmf(frames), abs=1e-4
    )
    assert durations.log_probs("shared", 29)[1:, :1] == pytest.approx(
        stats.geom(0.3).logpmf(frames), abs=1e-4
    )
