"""Nets, their inputs, and the two kinds of model that use them, on synthetic speech."""

import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.special import expit, softmax

import fstasr
from fstasr.acoustic.segmental.posterior import _Heard
from fstasr.audio import bands
from fstasr.estimation.net import Layer, Net
from fstasr.training import nets
from fstasr.training.options import TrainOptions
from fstasr.training.posterior import boundary_targets, displaced

SAVED = Path(__file__).parent.parent / "saved"
SMALL = {"hidden": 32, "layers": 2, "epochs": 4}
KINDS = {
    "hybrid": {"kind": "hybrid", "perturb": True, **SMALL},
    "phones": {"kind": "hybrid", "perturb": True, "context": "phones", **SMALL},
    "near-misses": {"kind": "posterior", "segment_probability": "near-misses", "segmenter": "grid"},
    "odds": {
        "kind": "posterior",
        "segment_probability": "odds",
        "classifier": "svm",
        "projection": "lda",
    },
    "edges": {
        "kind": "posterior",
        "segment_probability": "edges",
        "segmenter": "learned",
        "normalisation": "global",
    },
    "replicator": {
        "kind": "posterior",
        "segment_probability": "replicator",
        "projection": "kernel-lda",
    },
}


@pytest.fixture(scope="module")
def trained(speech, tmp_path_factory):
    @cache
    def trained(name):
        return fstasr.train_model(
            speech, tmp_path_factory.mktemp(name) / "m", **{"perturb": False} | KINDS[name]
        ).model

    return trained


@pytest.mark.parametrize("evenness", [0, 0.5, 1])
def test_a_net_gives_bayes_posteriors_however_its_examples_are_drawn(evenness):
    rng, priors, means = (
        np.random.default_rng(0),
        np.array([0.7, 0.25, 0.05]),
        np.array([-1.5, 0, 1.5]),
    )
    classes = rng.choice(3, 8000, p=priors)
    features = (means[classes] + rng.normal(size=8000))[:, None].astype(np.float32)
    shares = nets.sampled_shares(classes, 4, evenness)
    drawn = np.bincount(classes[nets.draws(classes, shares, 3000, rng)], minlength=4) / 3000
    assert drawn == pytest.approx([*((1 - evenness) * priors + evenness / 3), 0], abs=0.03)
    net = nets.fit_classifier(
        features.__getitem__, classes, 4, hidden=[16], epochs=8, seed=0, evenness=evenness
    )
    points = np.linspace(-1.5, 1.5, 7)[:, None]
    exact = softmax(np.log(priors) - (points - means) ** 2 / 2, axis=1)
    assert softmax(net(points), axis=1) == pytest.approx(
        np.column_stack([exact, np.zeros(7)]), abs=0.06
    )


@pytest.mark.parametrize("count", [2, 3])
def test_a_quadratic_kernel_parts_rings_that_no_line_can(count):
    rng = np.random.default_rng(0)
    classes, angles = rng.integers(0, count, 900), rng.uniform(0, 7, 900)
    features = ((1 + classes)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])).astype(
        "f4"
    )
    features += rng.normal(0, 0.05, features.shape)
    margins = nets.fit_svm(features, classes, 3, seed=0)(features)
    assert (margins.argmax(axis=1) == classes).mean() > 0.95
    for is_kernel in False, True:
        projected = nets.fit_projection(features, classes, is_kernel=is_kernel, seed=0)(features)
        assert projected.shape[1] == count - 1
        assert (abs(np.corrcoef(projected[:, 0], classes)[0, 1]) > 0.9) == is_kernel


def test_folding_linear_layers_changes_no_output():
    rng = np.random.default_rng(0)
    a, b, c = (
        Net((Layer(rng.normal(size=(4, 3)).astype("f4"), kind),))
        for kind in ("linear", "sigmoid", "square")
    )
    inputs, whole = rng.normal(size=(5, 3)), a.then(b).then(c)
    assert len(whole.layers) == 2
    assert whole(inputs) == pytest.approx(c(b(a(inputs))), abs=1e-4)


def test_normalisations_take_out_what_they_should():
    rng = np.random.default_rng(0)
    logs, gains = 15 + rng.normal(size=(400, 6)), rng.normal(size=6)
    for kind, change in ("bands", gains), ("running", gains), ("rasta", gains), ("global", 2):
        assert bands.normalised(logs + change, kind) == pytest.approx(
            bands.normalised(logs, kind), abs=1e-3
        )
    assert bands.normalised(logs + gains, "global") != pytest.approx(
        bands.normalised(logs, "global"), abs=0.1
    )
    assert bands.normalised(np.full((9, 2), 3 * np.log(50)), "agc") == pytest.approx(
        np.full((9, 2), 50 / (1 + 50 * bands.AGC_GAIN))
    )


def test_a_steady_sound_has_its_own_means_and_no_onsets_or_variance():
    features = bands.BandWindows(np.full((50, 6), 2.0)).of_segments(
        np.array([0, 9]), np.array([1, 45])
    )
    assert features == pytest.approx(
        np.array([[2] * 30 + [0] * 9 + [np.log(d)] for d in (1, 36)]), abs=1e-3
    )


def test_a_long_inner_phone_has_six_anti_phones_and_targets_peak_at_edges():
    found = set(zip(*displaced(np.array([20]), np.array([50]), 99), strict=True))
    assert found == {(14, 50), (26, 50), (20, 44), (20, 56), (26, 44), (14, 56)}
    assert set(zip(*displaced(np.array([0, 6]), np.array([6, 12]), 12), strict=True)) == {(0, 12)}
    assert boundary_targets(np.array([0, 4, 6])) == pytest.approx([1, 1 / 64, 0, 1 / 64, 1, 0, 1])


@pytest.mark.parametrize("name", KINDS)
def test_each_kind_recognises_speech(language, trained, recognizer, name):
    # A replicator knows only the sounds that it has copied, and the test speaker's are higher.
    manifest = language / ("train.tsv" if name == "replicator" else "test.tsv")
    results = list(recognizer(trained(name)).decode_batch(manifest))
    most = {"edges": 50, "replicator": 40}.get(name, 15)
    assert fstasr.score(manifest, results).wer < most


@pytest.mark.parametrize("name", ["near-misses", "edges"])
def test_rescoring_repeats_the_scores_of_the_search(language, trained, recognizer, name):
    result = recognizer(trained(name), lattices=True).decode(language / "test0.wav")
    rescored = fstasr.rescore_lattice(
        result.lattice, fstasr.SegmentSource(trained(name), language / "test.tsv")
    )
    assert rescored.best().cost == pytest.approx(result.cost, abs=0.01)


def test_near_misses_are_the_four_segments_with_one_edge_moved(language, trained):
    model = trained("near-misses")
    heard = _Heard(model.scorer, model.features(soundfile.read(language / "test0.wav")[0]))

    def chance(start, end):
        features = heard._features(np.array([start]), np.array([end]))
        return expit(float(heard._logits(features)[0]))

    for (start, end), rivals in {
        (28, 48): [(24, 48), (32, 48), (28, 44), (28, 52)],
        (0, 4): [(0, 8)],
    }.items():
        expected = chance(start, end) * np.prod([1 - chance(*rival) for rival in rivals])
        found = heard.factors(np.array([start]), np.array([end]))["segment"]
        assert found[0, 0] == pytest.approx(np.log(expected), abs=1e-3)


def test_a_learned_segmenter_finds_the_boundaries_with_fewer_proposals(speech, trained):
    learned, grid = (
        fstasr.evaluate_model(trained(name), speech) for name in ("edges", "near-misses")
    )
    assert learned.boundary_recall > 0.9
    assert learned.boundaries_a_phone < 0.8 * grid.boundaries_a_phone
    assert grid.classification_error < 0.1
    assert grid.marginal_error < 1e-3


def test_a_hybrid_aligns_streams_and_will_not_adapt(language, trained, recognizer):
    model, (samples, rate) = trained("hybrid"), soundfile.read(language / "test1.wav")
    result = recognizer(model).decode(samples, sample_rate=rate)
    aligned = fstasr.Aligner(model=model, lexicon=language / "words.dict").align(
        samples, result.text, sample_rate=rate
    )
    assert [w.end for w in aligned.words] == pytest.approx([w.end for w in result.words], abs=0.03)
    stream = recognizer(model).stream(sample_rate=rate, endpoints=None)
    assert stream.feed(samples) == []
    assert stream.finish()[0].seconds == result.seconds
    with pytest.raises(fstasr.InputError, match="that model is a net"):
        recognizer(model, adapt=1).decode(samples, sample_rate=rate)


def test_a_hybrid_of_whole_phones_decodes_spans_with_its_own_durations(
    language, speech, trained, recognizer, write
):
    model, manifest = trained("phones"), language / "test.tsv"
    spans = fstasr.Combination(durations="gamma", coherence_exponent=0.1, min_frames=4)
    results = recognizer(model, combination=spans, acoustic_scale=2).decode_batch(manifest)
    assert fstasr.score(manifest, list(results)).wer < 15
    averaged, multiplied = (
        fstasr.evaluate_model(model, speech, combination=fstasr.Combination(rule=r))
        for r in ("average", "product")
    )
    assert averaged.marginal_error < 0.01 < 1 < multiplied.marginal_error
    assert multiplied.phones_correct > 0.9
    assert 0 <= multiplied.phones_correct - multiplied.phone_accuracy <= 0.1
    for name in "hybrid", "odds":
        with pytest.raises(fstasr.InputError, match="one state for each phone"):
            recognizer(trained(name), combination=spans)
    others = fstasr.Combination(phone_table=write("table", "sil 1 2 3\nx 1 2 3\n"))
    with pytest.raises(fstasr.InputError, match="not the phones of the model"):
        fstasr.evaluate_model(model, speech, combination=others)


def test_the_commands_count_phones_and_describe_a_net(language, model, trained, run, tmp_path):
    labelling = "--lexicon", language / "words.dict", "--aligner", model.name
    options = *labelling, "--frame-seconds", 0.005, "-o", tmp_path / "t"
    assert run("model", "phones", language / "test.tsv", *options)[0] == 0
    rows = [line.split("\t") for line in (tmp_path / "t").read_text("utf-8").splitlines()]
    assert sum(float(row[1]) for row in rows) == pytest.approx(1, abs=0.01)
    assert all(14 < float(row[2]) < 26 for row in rows[1:])  # chords last 60 to 120 ms
    assert "features     360\n" in run("model", "info", trained("hybrid").name)[1]
    assert "scores frames" in run("model", "evaluate", trained("hybrid").name, "never read")[2]


def test_only_an_interruption_of_scikit_learn_counts_as_one():
    with pytest.raises(KeyboardInterrupt), nets._quietly():
        warnings.warn("Training interrupted by user.", stacklevel=1)
    with pytest.raises(UserWarning, match="another"), nets._quietly():
        raise UserWarning("another, which -W error has raised")
    with pytest.raises(fstasr.InputError, match="seed is"):  # scikit-learn takes none larger
        TrainOptions(kind="hybrid", seed=2**32)


@pytest.mark.parametrize("kind", ["hybrid", "posterior"])
def test_a_saved_file_of_the_first_version_still_recognises(language, recognizer, kind):
    manifest = language / "test.tsv"
    results = recognizer(fstasr.load_model(SAVED / f"{kind}-v1.model")).decode_batch(manifest)
    assert fstasr.score(manifest, list(results)).wer < 15
