"""Speech, maps and files that training and adapting must bear, or refuse in plain words."""

import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
import soundfile

import fstasr
from tests.training.conftest import RATE

SMALL = {"lda": False, "speaker_adaptive": False}


@pytest.fixture
def manifest(language, tmp_path):
    """Writes the first rows of train.tsv and some more, which may name odd recordings."""
    noise = np.random.default_rng(0).normal(0, 0.1, 2 * RATE)
    for name, samples in ("zeros", 0 * noise), ("short", noise[:400]), ("noise", noise):
        soundfile.write(tmp_path / f"{name}.wav", samples, RATE)
    soundfile.write(tmp_path / "level.wav", np.full(4 * RATE, 0.5), RATE)
    soundfile.write(tmp_path / "wide.wav", noise, 2 * RATE)

    def manifest(count, *more):
        header, *rows = (language / "train.tsv").read_text("utf-8").splitlines()
        rows = [row.replace("\ttrain", f"\t{language}/train") for row in rows[:count]]
        (path := tmp_path / "odd.tsv").write_text("\n".join([header, *rows, *more]), "utf-8")
        return path

    return manifest


@pytest.fixture
def train_on(manifest, language, tmp_path):
    def train_on(*rows, **options):
        options = {"lexicon": language / "words.dict", "steps": 4, **options}
        return fstasr.train_model(manifest(*rows), tmp_path / "m", **options)

    return train_on


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ([1], {}),
        ([0, "a\tlevel.wav\tx\tша", "b\tlevel.wav\ty\tни"], {}),
        ([0, "a\tnoise.wav\tx\tтс", "b\tnoise.wav\ty\tтс"], {"lexicon": {"тс": "sil", "и": "i"}}),
    ],
    ids=["one utterance", "a constant", "only pauses"],
)
def test_next_to_no_speech_still_gives_a_model(train_on, rows, options):
    model = train_on(*rows, **options).model
    features = model.features(np.random.default_rng(0).normal(0, 0.1, RATE).astype(np.float32))
    assert np.isfinite(model.log_likelihoods(features)).all()


def test_zeros_and_a_group_of_failures_are_left_out(train_on, caplog):
    groups = {"low": "m", "mid": "m", "high": "f", "x": "none"}
    trained = train_on(6, "a\tzeros.wav\tx\tша", "b\tshort.wav\tx\tашны", groups=groups, **SMALL)
    assert [failure.id for failure in trained.failures] == ["a", "b"]
    assert list(trained.model.groups) == ["f", "m"]
    assert 'the group "none" is left out' in caplog.text
    with pytest.raises(fstasr.InputError, match='"a" have no speaker'):
        train_on(6, "a\tnoise.wav\t\tша", groups=groups)


def test_narrow_recordings_and_unheard_units_get_warnings(train_on, write, caplog):
    lines = "a | * | * | * | нет | unsaid\nŋ | * | * | * | ша | lacking\ni | * | * | * | * | heard"
    rows = "a\twide.wav\tx\tни", "b\tnoise.wav\tx\tша"
    assert train_on(0, *rows, context=write("a.map", lines), **SMALL).model.sample_rate == 2 * RATE
    assert 'the recordings "b" lack frequencies' in caplog.text
    assert 'no transcript has the units "unsaid", "lacking", which' in caplog.text


def test_an_adapted_model_does_not_replace_its_base_or_learn_from_zeros(
    model, manifest, language, tmp_path
):
    base = shutil.copy(model.name, tmp_path / "base")
    options = {"model": base, "lexicon": language / "words.dict"}
    with pytest.raises(fstasr.InputError, match="cannot replace it"):
        fstasr.adapt_model(manifest(3), base, **options)
    assert fstasr.load_model(base).digest == model.digest
    with pytest.raises(fstasr.InputError, match="all zeros"):
        fstasr.adapt_model(manifest(0, "a\tzeros.wav\tx\tша"), tmp_path / "m", **options)


@pytest.mark.parametrize("learn", [fstasr.train_model, fstasr.adapt_model])
def test_rules_may_come_from_a_pipe(model, manifest, language, write, tmp_path, learn):
    phones = sorted({p for line in (language / "words.dict").open() for p in line.split()[1:]})
    text = f"swap: {phones[0]} -> {phones[1]}\n"
    options = SMALL if learn is fstasr.train_model else {"model": model}
    options = options | {"lexicon": language / "words.dict"}
    reader, writer = os.pipe()
    os.write(writer, text.encode())
    os.close(writer)
    for name, rules in ("file", write("a.rules", text)), ("pipe", f"/dev/fd/{reader}"), ("no", ()):
        learn(manifest(8), tmp_path / name, rules=rules, **options)
    os.close(reader)
    file, pipe, none = ((tmp_path / name).read_bytes() for name in ("file", "pipe", "no"))
    assert file == pipe != none


def test_only_recordings_in_files_can_be_decoded_twice(model, recognizer, language, tmp_path):
    adapting = recognizer(model, adapt=1)
    np.save(tmp_path / "scores.npy", np.zeros((30, model.num_columns), np.float32))
    os.mkfifo(tmp_path / "pipe")
    for name, message in ("scores.npy", "scores cannot be adapted"), ("pipe", "this is a pipe"):
        with pytest.raises(fstasr.InputError, match=message):
            adapting.decode_batch(tmp_path / name)
    (tmp_path / "bad.tsv").write_text("no columns")
    outcomes = adapting.decode_batch([tmp_path / "bad.tsv", language / "test0.wav"])
    assert list(map(type, outcomes)) == [fstasr.Failure, fstasr.Result]


@pytest.mark.parametrize("defaults", [None, {"beam": "wide"}, {"beam": -1}])
def test_a_graph_with_bad_search_defaults_is_refused(model, recognizer, tmp_path, defaults):
    graph = recognizer(model)._graph
    identity = graph.acoustics.model._replace(search_defaults=defaults)
    replace(graph, acoustics=graph.acoustics._replace(model=identity)).save(tmp_path / "g")
    with pytest.raises(fstasr.InputError, match="damaged"):
        fstasr.load_graph(tmp_path / "g")


def test_a_missing_model_may_be_a_file_or_a_folder(tmp_path):
    with pytest.raises(fstasr.InputError, match="no such file or folder"):
        fstasr.load_model(tmp_path / "my.model")
