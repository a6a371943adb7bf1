"""Training and adapting as users do, on the tiny synthetic language and on real speech."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile

import fstasr
from fstasr.acoustic.trained import FORMAT, read_model
from fstasr.audio.reading import read_audio
from fstasr.estimation.transforms import affine
from fstasr.evaluation.manifest import read_manifest
from fstasr.recognition.adaptation import Adapter
from fstasr.training.stages import Stages
from tests.conftest import ROOT
from tests.training.conftest import RATE, SPEAKERS, utterance

SMALL = {"lda": False, "speaker_adaptive": False, "perturb": False}


def wer(recognizer, manifest):
    return fstasr.score(manifest, list(recognizer.decode_batch(manifest))).wer


def fit(adapted, model, manifest, lexicon):
    """The log probability of a frame of speech, with that of the transform's Jacobian."""
    aligner, scores = fstasr.Aligner(lexicon=lexicon, model=model), []
    transform = np.eye(model.front_end.taps.shape[2] + 1)[:, :-1]
    transform = transform if adapted is model else read_model(adapted.name).transform
    for entry in read_manifest(manifest):
        samples = read_audio(entry.path, sample_rate=model.sample_rate).samples
        features, columns = Adapter(model).evidence(
            samples, aligner.align(entry.path, entry.text).words
        )
        moved = adapted.log_likelihoods(affine(features, transform))
        scores += moved[np.arange(len(columns)), columns].tolist()
    return np.mean(scores) + np.linalg.slogdet(transform[:-1])[1]


def test_a_language_with_ipa_phones_is_trained_and_decoded(run, language, tmp_path):
    model, lexicon = tmp_path / "a b.model", ("--lexicon", language / "words.dict")
    assert run("train", language / "train.tsv", *lexicon, "--steps", 4, "-o", model)[0] == 0
    assert [path.name for path in tmp_path.iterdir()] == [model.name]
    assert "phones       SIL a i t͡s ŋ ɯ ʃ\nsample rate  8000\n" in run("model", "info", model)[1]
    sources, heard = (
        (*lexicon, "--model", model, "--grammar", language / "loop.gram"),
        tmp_path / "h.txt",
    )
    assert run("transcribe", language / "test.tsv", *sources, "--adapt", "-o", heard)[0] == 0
    assert fstasr.score(language / "test.tsv", heard).wer == 0
    status, out, _ = run(
        "align", language / "test.tsv", *lexicon, "--model", model, "--format", "json"
    )
    assert (status, json.loads(out.splitlines()[0])["words"][0]["start"]) == (
        0,
        pytest.approx(0.15, abs=0.04),
    )


@pytest.mark.parametrize(
    "options",
    [
        {"context": "monophones", "viterbi": True},
        {"context": "left-biphones", "mixtures": "variable"},
        {"context": "triphones", "mixtures": "tied", "gaussians": 6, "word_units": ["НИ", "и"]},
        {
            "context": "boundary-triphones",
            "mixtures": "fixed",
            "gaussians": 2,
            "variances": "grand",
        },
    ],
    ids=lambda options: options["context"],
)
def test_every_kind_of_model_learns_it(train, recognizer, language, options):
    model = train(**SMALL, **options).model
    results = list(recognizer(model).decode_batch(language / "train.tsv"))
    assert fstasr.score(language / "train.tsv", results).wer < 2
    assert {phone.phone for r in results for w in r.words for phone in w.phones} == {*"aiɯʃŋ", "t͡s"}
    system = read_model(model.name)
    assert bool(model.hmms().word_phones) == ("word_units" in options)
    assert (len(np.unique(system.gaussians.variances, axis=0)) == 1) == ("variances" in options)
    assert (len(system.gaussians.sizes) == 7) == (options.get("mixtures") == "tied")


def test_one_job_and_two_give_the_same_file_and_another_seed_does_not(train, model):
    assert Path(train(jobs=2).model.name).read_bytes() == Path(model.name).read_bytes()
    assert train(**SMALL, seed=1).model.digest != train(**SMALL).model.digest


def test_so_does_a_cluster(train):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, processes=False, **options
    ) as cluster:
        remote = train(**SMALL, context="monophones", scheduler=cluster.scheduler_address)
    assert remote.model.digest == train(**SMALL, context="monophones").model.digest


def test_a_run_that_was_stopped_resumes_to_the_same_model(train, model, tmp_path, monkeypatch):
    def stopped(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(Stages, "_finish", stopped)
        train(tmp_path / "m")
    assert [path.name for path in tmp_path.iterdir()] == ["m.checkpoint"]
    with pytest.raises(fstasr.InputError, match="checkpoint of an unfinished model"):
        fstasr.load_model(tmp_path / "m.checkpoint")
    with pytest.raises(fstasr.InputError, match="other speech, or other options"):
        train(tmp_path / "m", resume=True, perturb=False)
    whole = (checkpoint := tmp_path / "m.checkpoint").read_bytes()
    checkpoint.write_bytes(whole[:-1])
    with pytest.raises(fstasr.InputError, match=r"m\.checkpoint: .*cut short"):
        train(tmp_path / "m", resume=True, perturb=False)
    checkpoint.write_bytes(whole)
    resumed = train(tmp_path / "m", resume=True)
    assert (list(resumed.log_probs), resumed.model.digest) == (["final"], model.digest)


def test_a_printed_map_trains_the_same_model(run, train, write):
    first = train(**SMALL, context="triphones").model
    printed = run("model", "map", first.name)[1]
    assert train(**SMALL, context=write("a.map", printed)).model.digest == first.digest


def test_bad_utterances_are_listed_and_the_rest_are_used(run, language, tmp_path):
    folder = shutil.copytree(language, tmp_path / "data")
    soundfile.write(folder / "short.wav", np.full(RATE // 20, 0.1), RATE)
    with (folder / "train.tsv").open("a", encoding="utf-8") as file:
        file.write("x\tshort.wav\tlow\tашны\ny\tgone.wav\tlow\tша\nz\ttrain0.wav\tlow\tнет\n")
    options = "--no-lda", "--no-speaker-adaptive", "--no-perturb", "--steps", 4
    options += "--lexicon", folder / "words.dict"
    status, _, errors = run("train", folder / "train.tsv", *options, "-o", tmp_path / "m")
    assert (status, fstasr.load_model(tmp_path / "m").front_end.taps.shape[2]) == (1, 39)
    assert "short.wav: the recording is too short for its transcript" in errors
    assert "y is left out" in errors
    assert 'train.tsv:64: "нет" is not in the lexicon' in errors


def test_rules_give_variants_and_their_phones(train, write):
    rules = write("r.rules", "phones ipa\nback (0.3): i -> ɨ / t͡s _")
    assert "ɨ" in train(**SMALL, context="monophones", rules=rules).model.hmms().phones


def test_the_result_is_the_better_of_each_groups_own(train, recognizer, language):
    model = train(**SMALL, groups={"low": "m", "mid": "m", "high": "f"}).model
    for name, group in ("train0.wav", "m"), ("train2.wav", "f"):
        costs = {
            key: recognizer(replace(model, scorer=mixtures, groups={})).decode(language / name).cost
            for key, mixtures in model.groups.items()
        }
        result = recognizer(model).decode(language / name)
        assert (result.group, result.cost) == (group, min(costs.values()))
        assert json.loads(fstasr.format_result(result, "json"))["group"] == group


def test_an_adaptive_background_takes_a_hum_for_silence(train, recognizer):
    text, samples = utterance(np.random.default_rng(3), 1.0)
    samples = np.pad(samples, RATE // 2)
    samples += 0.03 * np.sin(np.outer(np.arange(len(samples)) * 2 * np.pi / RATE, (280, 2300))).sum(
        axis=1
    )
    model = train(**SMALL, adaptive_background=True).model
    fixed, adaptive = (
        recognizer(m).decode(samples, sample_rate=RATE)
        for m in (replace(model, background_columns=()), model)
    )
    assert adaptive.text == text
    assert adaptive.cost < fixed.cost - 10


def test_adapting_fits_a_new_speaker_better_with_or_without_transcripts(
    run, model, recognizer, language, tmp_path
):
    test, plain = language / "test.tsv", recognizer(model)
    twice = recognizer(model, adapt=2)
    assert wer(twice, test) == 0
    assert [r.cost for r in twice.decode_batch(test)] != [r.cost for r in plain.decode_batch(test)]
    options = "--model", model.name, "--lexicon", language / "words.dict"
    assert run("adapt", test, *options, "-o", tmp_path / "shrill.model")[0] == 0
    adapted = fstasr.Recognizer(plain._graph, model=tmp_path / "shrill.model")
    before, after = (fit(m, model, test, language / "words.dict") for m in (model, adapted._model))
    assert after > before + 1
    assert wer(adapted, test) == 0
    assert (
        "already adapted"
        in run("adapt", test, "--model", tmp_path / "shrill.model", "-o", tmp_path / "x")[2]
    )

    text, samples = utterance(np.random.default_rng(1), SPEAKERS["high"])
    assert recognizer(model, adapt=2).decode(samples, sample_rate=RATE).text == text
    with pytest.raises(fstasr.InputError, match="cannot be decoded twice"):
        recognizer(model, adapt=1).stream(sample_rate=RATE)


def test_en_us_adapts_to_a_real_speaker(data, tmp_path):
    header, *rows = (data / "an4" / "dev.tsv").read_text().splitlines()
    own = [row.replace("audio/", f"{data}/an4/audio/") for row in rows[:12]]
    assert len({row.split("\t")[2] for row in own}) == 1
    for name, part in ("heard", own[::2]), ("new", own[1::2]):
        (tmp_path / f"{name}.tsv").write_text("\n".join([header, *part]))
    sources = {"lexicon": data / "an4" / "an4.dic"}
    adapted, failures = fstasr.adapt_model(tmp_path / "heard.tsv", tmp_path / "a.model", **sources)
    en_us = fstasr.load_model("en-us")
    before, after = (fit(m, en_us, tmp_path / "new.tsv", **sources) for m in (en_us, adapted))
    assert (failures, adapted.digest) == ((), en_us.digest)
    assert after > before + 0.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"context": "quinphones"}, 'no context map "quinphones"'),
        ({"context": "triphones", "states": 9}, "is for a tree"),
        ({"mixtures": "fixed", "gaussians": 9000}, "cannot have 9,000"),
        ({"word_units": ["шо"]}, "never said"),
        ({"groups": {"low": "m"}}, 'no group is given for the speakers "high", "mid"'),
        ({"steps": 1}, "steps is 1"),
        ({"jobs": 0}, "number of jobs is 0"),
        ({"sample_rate": 10**9}, "from 4000 to 192000"),
        ({"context": "a.map", "word_units": ["ша"]}, "file decides which words"),
        ({"output": ROOT}, "this is a folder"),
        ({"output": ROOT / "README.md" / "m"}, "README.md/m: cannot write it"),
        ({"lexicon": {"ша": ";s a"}}, "gives a meaning to the phones"),
        ({"lexicon": {"ша": "* a"}}, "gives a meaning to the phones"),
        ({"lexicon": {"ша": "SIL"}}, "no phone but silence"),
        ({"lexicon": {"other": "a"}}, "is not in the lexicon"),
    ],
)
def test_bad_options_are_refused_before_training(train, options, message):
    with pytest.raises(fstasr.InputError, match=message):
        train(**options)


def test_models_of_version_1_open_whole(recognizer, language):
    base, adapted = (
        fstasr.load_model(ROOT / "tests" / "saved" / f"{n}-v1.model") for n in ("hmm", "adapted")
    )
    assert (list(base.groups), base.background_columns, adapted.digest) == (
        ["f", "m"],
        (0, 1, 2),
        base.digest,
    )
    assert wer(recognizer(base), language / "train.tsv") < 2
    assert wer(recognizer(base, adapt=1), language / "test.tsv") == 0
    assert wer(recognizer(adapted), language / "test.tsv") == 0


@pytest.mark.parametrize(
    "change",
    [
        {"0.sizes": lambda a: a + 1},
        {"0.codebooks": lambda a: a + 1},
        {"0.variances": lambda a: -a},
        {"0.weights": lambda a: a[1:]},
        {"1.means": lambda a: a * np.nan},
        {"stays": lambda a: a + 1},
        {"taps": lambda a: a[..., 1:]},
        {"context_map": lambda text: text + "\nq | * | * | * | * | u"},
        {"phones": lambda phones: phones[1:]},
        {"settings": lambda _: {"search": [13]}},
        {"settings": lambda _: {"search": {"beam": "wide"}}},
        {"settings": lambda _: {"search": {"acoustic_scale": 0}}},
        {"settings": lambda _: {"search": {"breadth": 1}}},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_damaged_model_is_refused(model, tmp_path, change):
    parts = read_model(model.name)._contents()
    metadata, arrays = (
        {k: change.get(k, lambda v: v)(v) for k, v in part.items()} for part in parts
    )
    FORMAT.write(tmp_path / "m", metadata, arrays)
    with pytest.raises(fstasr.InputError, match="damaged"):
        fstasr.load_model(tmp_path / "m")


def test_copies_at_other_speeds_fit_a_new_speaker_better(train, recognizer, language):
    models = (train(**SMALL | {"perturb": perturb}, states=21, gaussians=63) for perturb in (0, 1))
    results = (recognizer(each.model).decode_batch(language / "test.tsv") for each in models)
    plain, perturbed = (np.mean([result.cost for result in each]) for each in results)
    assert perturbed < plain - 5


def test_a_journal_is_not_resumed_with_a_model_that_was_adapted_anew(
    model, recognizer, language, tmp_path
):
    def costs(manifest):
        options = {"model": model, "lexicon": language / "words.dict"}
        adapted, _ = fstasr.adapt_model(language / manifest, tmp_path / "a.model", **options)
        return [
            r.cost
            for r in recognizer(adapted).decode_batch(language / "test.tsv", journal=tmp_path / "j")
        ]

    costs("test.tsv")
    with pytest.raises(fstasr.InputError, match="not a journal of the same"):
        costs("train.tsv")
