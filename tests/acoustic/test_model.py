import itertools
import shutil
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fstasr.acoustic.model import load_model
from fstasr.acoustic.sphinx.binary import ModelFile, read_array, read_gaussians
from fstasr.acoustic.sphinx.mdef import Definition, read_definition
from fstasr.errors import InputError
from fstasr.graph.hmms import Position


def model_file(path):
    return ModelFile(path, path.read_bytes())


def assert_same_definition(found, expected):
    for field, value in zip(found, expected, strict=True):
        np.testing.assert_array_equal(field, value)


def test_en_us(en_us):
    assert (en_us.name, en_us.sample_rate, en_us.frame_seconds) == ("en-us", 16000, 0.01)
    assert (en_us.highest_hertz, en_us.num_columns) == (6800, 5126)
    hmms = en_us.hmms()
    assert hmms.noises == {"[NOISE]": "+NSN+", "[SPEECH]": "+SPN+"}
    assert hmms.hmm_in_context.shape == (4, 42, 42, 42)


@pytest.mark.parametrize("kind", ["tied", "continuous", "semi"])
def test_hmms_are_distinct_and_their_transitions_sum_to_one(folders, kind):
    hmms = load_model(folders[kind]).hmms()
    rows = np.column_stack([hmms.columns, hmms.topologies])
    assert len(np.unique(rows, axis=0)) == len(rows)
    assert 0 <= hmms.hmm_in_context.min() <= hmms.hmm_in_context.max() < len(rows)
    assert {hmms.hmm_in_context.dtype, hmms.columns.dtype, hmms.topologies.dtype} == {
        np.dtype("i4")
    }
    np.testing.assert_allclose(np.exp(-hmms.transition_costs).sum(axis=2), 1, rtol=1e-5)
    assert np.isinf(hmms.transition_costs[:, -1, 2]).all()


@given(st.lists(st.tuples(*[st.integers(0, 3)] * 4), unique=True, max_size=60))
def test_unseen_triphones_back_off_in_order(contexts):
    silence, noise = 2, 3
    units = {context: 4 + index for index, context in enumerate(contexts)}
    table = Definition(
        phones=("A", "B", "SIL", "+N+"),
        is_filler=np.arange(4) >= silence,
        contexts=np.array(contexts, int).reshape(-1, 4),
        senones=None,
        topologies=None,
        num_senones=0,
    ).unit_in_context()
    for position, phone, *sides in itertools.product(range(4), repeat=4):
        left, right = (silence if side == noise else side for side in sides)
        outer_left = silence if position in (Position.FIRST, Position.ONLY) else left
        outer_right = silence if position in (Position.LAST, Position.ONLY) else right
        wanted = [
            (place, phone, *pair)
            for pair in [(left, right), (outer_left, outer_right)]
            for place in [position, *Position]
        ]
        found = [units[each] for each in wanted if each in units and phone < silence]
        assert table[position, phone, *sides] == [*found, phone][0]


def test_digital_silence_beside_speech_is_heard_as_silence(en_us, speech):
    hmms = en_us.hmms()
    silence = hmms.columns[hmms.hmm_in_context[0, hmms.phones.index("SIL"), 0, 0]]
    scores = en_us.log_likelihoods(en_us.features(np.pad(speech, 8000)))
    assert np.isin(scores[np.r_[:40, -40:0]].argmax(axis=1), silence).all()


def test_a_text_definition_equals_the_binary_one(folders, write):
    binary = read_definition(model_file(folders["semi"] / "mdef"))
    phones = binary.phones
    names = [f"{p} - - - {'filler' if p == 'SIL' else 'n/a'}" for p in phones]
    names += [
        f"{phones[b]} {phones[x]} {phones[y]} {'ibes'[p]} n/a" for p, b, x, y in binary.contexts
    ]
    lines = ["0.3", f"{len(phones)} n_base", f"{len(binary.contexts)} n_tri", "670 n_tied_state"]
    for name, topology, senones in zip(names, binary.topologies, binary.senones, strict=True):
        lines.append(f"{name} {topology} {' '.join(map(str, senones))} N")
    assert_same_definition(read_definition(model_file(write("mdef", "\n".join(lines)))), binary)
    lines[50] = lines[50].replace(" N", " 7 N")
    with pytest.raises(InputError, match=":51: expected"):
        read_definition(model_file(write("mdef", "\n".join(lines))))


@pytest.mark.parametrize("order", "<>")
def test_either_byte_order(write, parameter_file, order):
    def pack(dtype, *values):
        return np.array(values, order + dtype).tobytes()

    header = pack("i4", 0x46444D42, 1, 0, 2, 3, 1, 2, 300, 2, 3, 3, 0, 1) + b"A\0SIL\0\0\0"
    units = [(0, 0, b"\0\0\0\0"), (1, 1, b"\1\0\0\0"), (2, 0, b"\3\0\1\1")]
    body = b"".join(pack("i4", sequence, matrix) + context for sequence, matrix, context in units)
    mdef = write("mdef", header + body + pack("i4", 3) + pack("u2", 0, 1, 299))
    expected = ("A", "SIL"), [False, True], [[3, 0, 1, 1]], [[0], [1], [299]], [0, 1, 0], 300
    assert_same_definition(read_definition(model_file(mdef)), expected)
    means = write("means", parameter_file([1, 2, 2, 1, 2], np.arange(6), order))
    streams = [stream.tolist() for stream in read_gaussians(model_file(means))]
    assert streams == [[[[0], [1]]], [[[2, 3], [4, 5]]]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_files_as_windows_saves_them(folders, small_model, speech, encoding):
    for name in "mdef", "feat.params", "noisedict":
        text = (small_model / name).read_text()
        (small_model / name).write_text(text, encoding, newline="\r\n")
    saved, clean = load_model(small_model), load_model(folders["continuous"])
    np.testing.assert_array_equal(saved.features(speech), clean.features(speech))
    np.testing.assert_array_equal(saved.hmms().columns, clean.hmms().columns)


def test_the_digest_follows_content_and_the_name_is_absolute(folders, small_model, monkeypatch):
    monkeypatch.chdir(small_model.parent)
    copy = load_model("model")
    assert copy.name == str(small_model.resolve())
    assert copy.digest == load_model(folders["continuous"]).digest
    (small_model / "feat.params").write_text("-nfilt 30")
    assert load_model("model").digest != copy.digest


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("feat.params", "-nfilt 40\n-warp_params 1.1", r"params:2: .*-warp_params"),
        ("feat.params", "-agc emax\n-logspec yes", r"(?s):1: .*-agc emax.*:2: .*-logspec"),
        ("feat.params", "-nfilts 40", 'did you mean "nfilt"'),
        ("feat.params", "-wlen nan", "use a number"),
        ("feat.params", "-nfilt", "use a number"),
        ("feat.params", "-samprate 8000", "params: .*do not fit a sample rate of 8000"),
        ("feat.params", "-nfilt 250", "narrower"),
        ("feat.params", "-frate 0", "0 frames"),
        ("feat.params", "-svspec 0-39", "svspec does not fit"),
        ("feat.params", "-feat s2_4x", r"means: .*\[39\].*\[12, 24, 3, 12\]"),
        pytest.param("feat.params", "-svspec " + "0-999," * 20_000, "the limit", id="huge"),
        pytest.param(
            "mdef", f"0.3\n1 n_base\n0 n_tri\nSIL - - - x {'0 ' * 34}N", "to 32", id="long"
        ),
        ("noisedict", "<s> SIL\n[COUGH] +COUGH+", r"noisedict:2: .*\[COUGH\]"),
        ("means", "version https://git-lfs.github.com/spec/v1", "not a Sphinx parameter file"),
    ],
)
def test_faults_are_named(small_model, name, content, message):
    (small_model / name).write_text(content)
    with pytest.raises(InputError, match=message):
        load_model(small_model)


def test_missing_files_are_named(small_model):
    (small_model / "variances").unlink()
    for source, message in [("", "lacks variances"), ("mdef", "not a folder"), ("x", "no such")]:
        with pytest.raises(InputError, match=message):
            load_model(small_model / source)


def test_one_flipped_bit_fails_the_checksum(small_model):
    content = bytearray((small_model / "means").read_bytes())
    content[5000] ^= 1
    (small_model / "means").write_bytes(content)
    with pytest.raises(InputError, match=r"means: .*checksum"):
        load_model(small_model)


def test_a_backward_transition_is_refused(small_model, parameter_file):
    path = small_model / "transition_matrices"
    counts = read_array(model_file(path))
    counts[3, 2, 0] = 1
    path.write_bytes(parameter_file(counts.shape, counts))
    with pytest.raises(InputError, match="backwards"):
        load_model(small_model)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("kind", "name"),
    [
        *(("semi", name) for name in ["mdef", "sendump", "means", "feat.params"]),
        *(("continuous", name) for name in ["mdef", "mixture_weights", "transition_matrices"]),
    ],
)
def test_damage_gives_an_input_error_or_a_sound_model(folders, tmp_path, speech, kind, name):
    folder, rng = shutil.copytree(folders[kind], tmp_path / "model"), np.random.default_rng(0)
    whole = (folder / name).read_bytes().replace(b"chksum0", b"nothing")
    for _ in range(80):
        content = bytearray(whole)
        for place in rng.integers(0, min(len(whole), rng.choice([100, 1200, 15000])), 2):
            content[place] = rng.choice([0, 1, 48, 57, 127, 255])
        (folder / name).write_bytes(content[: rng.choice([len(whole), place], p=[0.8, 0.2])])
        with suppress(InputError):
            model = load_model(folder)
            hmms = model.hmms()
            assert 0 <= hmms.columns.min() <= hmms.columns.max() < model.num_columns
            assert 0 <= hmms.topologies.min() <= hmms.topologies.max() < len(hmms.transition_costs)
            assert np.isfinite(model.log_likelihoods(model.features(speech[:800]))).all()
