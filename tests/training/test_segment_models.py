"""Segment models and stochastic segment models, on synthetic speech."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import soundfile

import fstasr
from fstasr.acoustic.records import flattened
from fstasr.acoustic.trained import FORMAT
from fstasr.audio import segmenter
from fstasr.estimation.mixtures import Mixtures
from fstasr.lattice.paths import best_arcs

SAVED = Path(__file__).parent.parent / "saved"
KINDS = {
    "default": {},
    "paper": {"context": "monophones", "boundaries": "none", "lda": False},
    "chain": {
        "context": "words,triphones,left-biphones",
        "boundaries": "count",
        "segmenter": "grid",
    },
    "offsets": {"offsets": "triphones,both-biphones", "interpolate": False, "offset_min_count": 5},
    "ssm": {"kind": "ssm"},
}


@pytest.fixture(scope="module")
def trained(speech, tmp_path_factory):
    @cache
    def trained(name):
        options = {"kind": "segment", "perturb": False, "phone_beam": np.inf, **KINDS[name]}
        return fstasr.train_model(speech, tmp_path_factory.mktemp(name) / "m", **options).model

    return trained


@pytest.mark.parametrize("name", KINDS)
def test_each_kind_recognises_speech_and_rescoring_repeats_its_scores(
    language, trained, recognizer, name, monkeypatch
):
    """The search and the rescorer share no code for choosing units, nor for adding up parts."""
    model, manifest = trained(name), language / "test.tsv"
    # The rescorer skips floored weights, which show on a segment that is far from all its unit's.
    monkeypatch.setattr(Mixtures, "of_pairs", lambda self, x, *at: self.log_likelihoods(x)[at])
    results = list(recognizer(model, lattices=True).decode_batch(manifest))
    # A chord is steady, so without boundary models nothing tells one phone from two.
    assert fstasr.score(manifest, results).wer < (70 if name == "paper" else 15)
    source = fstasr.SegmentSource(model, manifest, window_seconds=0)
    for result in results[:4]:
        rescored = fstasr.rescore_lattice(result.lattice, source)
        own = sum(rescored.weights[name] * rescored.costs[name] for name in model.scorer.weights)
        assert rescored.weights["acoustic"] == 0
        arcs = best_arcs(rescored)
        scale = result.lattice.weights["acoustic"]
        assert own[arcs].sum() == pytest.approx(
            scale * rescored.costs["acoustic"][arcs].sum(), abs=0.1
        )


def test_labels_find_the_times_at_which_chords_change(language, speech, trained):
    report = fstasr.evaluate_model(trained("default"), speech)
    assert len(speech) == 60
    assert min(report.boundary_recall, report.segment_recall, report.coverage) > 0.9
    assert fstasr.evaluate_model(trained("paper"), speech).coverage is None
    sparse = replace(
        trained("ssm").scorer, segmenter=segmenter.Segmenter(kind="grid", spacing=10, longest=40)
    )
    report = fstasr.evaluate_model(replace(trained("ssm"), scorer=sparse), speech)
    assert report.boundary_recall == pytest.approx(0.5, abs=0.1)  # five frames of every ten
    assert report.close_boundary_recall == pytest.approx(0.3, abs=0.1)


def test_the_phone_lattice_thins_the_network_and_keeps_the_words(
    language, speech, trained, recognizer
):
    whole = trained("default")
    thin = replace(whole, scorer=replace(whole.scorer, phone_beam=50))
    sizes = [fstasr.evaluate_model(each, speech).segments_a_phone for each in (whole, thin)]
    assert sizes[1] < sizes[0] / 3
    clip = language / "test1.wav"
    assert recognizer(thin).decode(clip).text == recognizer(whole).decode(clip).text


def test_a_long_recording_is_searched_in_pieces(language, trained, recognizer, monkeypatch):
    samples = np.concatenate([soundfile.read(language / f"test{n}.wav")[0] for n in range(6)])
    decoder = recognizer(trained("default"))
    whole = decoder.decode(samples, sample_rate=8000)
    monkeypatch.setattr(segmenter, "PIECE_FRAMES", 400)
    assert len(list(trained("default").scorer.blocks(trained("default").features(samples)))) > 3
    assert decoder.decode(samples, sample_rate=8000).text == whole.text


@pytest.mark.parametrize("name", ["default", "ssm"])
@pytest.mark.parametrize("count", [0, 1, 300, 9000])
def test_next_to_no_sound_gives_a_result(trained, recognizer, name, count):
    result = recognizer(trained(name), lattices=True).decode(np.zeros(count), sample_rate=8000)
    assert result.seconds == result.lattice.seconds[-1] == pytest.approx(count / 8000, abs=0.03)


@pytest.mark.parametrize("name", ["default", "ssm"])
def test_the_lattice_of_an_empty_recording_is_rescored(trained, recognizer, tmp_path, name):
    soundfile.write(path := tmp_path / "empty.wav", np.zeros(0), 8000)
    lattice = recognizer(trained(name), lattices=True).decode(path).lattice
    rescored = fstasr.rescore_lattice(lattice, fstasr.SegmentSource(trained(name), path))
    assert (rescored.best().text, rescored.seconds[-1]) == ("", 0)


def test_the_command_refuses_a_clash_of_costs_or_a_window_before_any_lattice(
    language, trained, run, tmp_path
):
    command = "lattice", "rescore", tmp_path, "--source", "phones=builtins:len"
    segments = "--segment-model", trained("default").name, "--audio", language / "test.tsv"
    for options, cause in (segments, 'named "phones"'), (("--window-seconds", "0.1"), "is for a"):
        status, _, err = run(*command, *options)
        assert (status, cause in err) == (2, True)


@pytest.mark.parametrize("search", ["dp", "nbest", "local"])
def test_the_ssm_moves_the_times_of_an_hmms_lattices(language, model, trained, recognizer, search):
    manifest = language / "test.tsv"
    first = list(recognizer(model, lattices=True).decode_batch(manifest))
    costs = {}
    for window in 0, 0.1:
        source = fstasr.SegmentSource(
            trained("ssm"), manifest, window_seconds=window, name="second"
        )
        lattices = [fstasr.rescore_lattice(each.lattice, source, search=search) for each in first]
        assert {"second.ssm", "second.duration"} < lattices[0].costs.keys()
        assert fstasr.score(manifest, [each.best() for each in lattices]).wer < 15
        costs[window] = np.array([each.best().cost for each in lattices])
    assert (costs[0.1] <= costs[0] + 1e-3).all()
    assert costs[0.1].sum() < costs[0].sum() - 1


def test_the_commands_train_their_own_aligner_transcribe_draw_and_rescore(
    language, model, run, tmp_path
):
    pytest.importorskip("matplotlib")
    lexicon, manifest, path = (
        ("--lexicon", language / "words.dict"),
        language / "test.tsv",
        tmp_path / "m",
    )
    status, _, err = run(
        "train", language / "train.tsv", *lexicon, "--kind", "segment", "--no-perturb", "-o", path
    )
    assert (status, "training an aligner" in err) == (0, True)
    assert "boundaries" in run("model", "info", path)[1]
    sources = (*lexicon, "--grammar", language / "loop.gram", "--model")
    status, out, _ = run(
        "transcribe", language / "test0.wav", *sources, path, "--picture", tmp_path / "p.svg"
    )
    assert (status, "segments" in (tmp_path / "p.svg").read_text()) == (0, True)

    assert run("transcribe", manifest, *sources, model.name, "--lattices", tmp_path / "l")[0] == 0
    rescoring = "--segment-model", path, "--audio", manifest
    status, rescored, _ = run("lattice", "rescore", tmp_path / "l", *rescoring)
    assert (status, rescored.splitlines()[0]) == (0, out.strip())
    assert (
        run(
            "lattice",
            "tune",
            tmp_path / "l",
            *rescoring,
            "--reference",
            manifest,
            "-o",
            tmp_path / "w",
        )[0]
        == 0
    )
    assert "boundaries" in json.loads((tmp_path / "w").read_text())["weights"]
    status, out, _ = run("model", "evaluate", path, manifest, *lexicon, "--aligner", model.name)
    assert (status, out.split("\n")[1].startswith("boundary recall")) == (0, True)


def test_one_job_and_two_give_the_same_model(speech, trained, tmp_path):
    options = {"kind": "segment", "perturb": False, "phone_beam": np.inf, "jobs": 2}
    assert (
        fstasr.train_model(speech, tmp_path / "m", **options).model.digest
        == trained("default").digest
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"kind": "segment", "context": "tree"}, '--context has no kind "tree"'),
        ({"kind": "segment", "offsets": "both-biphones,words"}, "put it last"),
        ({"kind": "segment", "viterbi": True}, "segment has no option viterbi.*--kind hmm"),
        ({"kind": "segment", "boundaries": "missing.txt"}, "missing.txt"),
        ({"kind": "segment", "spacing_seconds": 0.2}, "under four steps"),
        ({"kind": "segment", "resume": True}, "checkpoints are for HMMs"),
        ({"kind": "ssm", "context": "triphones"}, "give tree or monophones"),
        ({"boundaries": "count"}, "hmm has no option boundaries"),
        ({"aligner": "en-us"}, "HMMs find their own alignment"),
    ],
)
def test_bad_options_are_refused_before_any_speech_is_read(tmp_path, options, cause):
    with pytest.raises(fstasr.InputError, match=cause):
        fstasr.train_model(tmp_path / "absent.tsv", tmp_path / "m", **options)


def test_what_needs_another_kind_of_model_says_so(language, model, trained, recognizer):
    segments, manifest = trained("default"), language / "test.tsv"
    lattice = recognizer(model, lattices=True).decode(language / "test0.wav").lattice
    for attempt, cause in [
        (lambda: fstasr.Aligner(model=segments), "scores segments"),
        (lambda: fstasr.adapt_model(manifest, "never", model=segments), "scores segments"),
        (lambda: fstasr.SegmentSource(model, manifest), "scores frames"),
        (lambda: recognizer(segments).decode_scores(np.zeros((3, 3))), "give the audio"),
        (
            lambda: fstasr.SegmentSource(segments, manifest).for_lattice(
                replace(lattice, id="test1")
            ),
            "and its audio",
        ),
        (
            lambda: fstasr.SegmentSource(segments, manifest).for_lattice(
                replace(lattice, phones=None)
            ),
            "lacks its phones",
        ),
    ]:
        with pytest.raises(fstasr.InputError, match=cause):
            attempt()


@pytest.mark.parametrize("name", ["offsets", "ssm"])
def test_a_file_with_any_array_cut_or_value_changed_is_refused(trained, tmp_path, name):
    metadata, arrays = flattened(trained(name).scorer, "model")
    metadata |= {"kind": "learned", "settings": {}}
    changes = [({}, {key: array[1:]}) for key, array in arrays.items()]
    changes += [({}, {key: array[..., None]}) for key, array in arrays.items()]
    changes += [({key: {}}, {}) for key in metadata if key != "settings"]
    for values, cut in changes:
        FORMAT.write(tmp_path / "m", metadata | values, arrays | cut)
        with pytest.raises(fstasr.InputError, match="damaged"):
            fstasr.load_model(tmp_path / "m")


@pytest.mark.parametrize("kind", ["segment", "ssm"])
def test_a_saved_file_of_the_first_version_still_recognises(language, recognizer, kind):
    manifest = language / "test.tsv"
    results = recognizer(fstasr.load_model(SAVED / f"{kind}-v1.model")).decode_batch(manifest)
    assert fstasr.score(manifest, list(results)).wer < 15
