import subprocess
from contextlib import suppress

import numpy as np
import pytest
import soundfile

from fstasr.audio import reading
from fstasr.audio.reading import prepare_audio, read_audio
from fstasr.errors import BudgetError, InputError

FUZZ_ROUNDS = 50


def tone(rate, seconds=1, hertz=440):
    return 0.5 * np.sin(2 * np.pi * hertz * np.arange(rate * seconds) / rate)


def assert_is_tone(audio, source_rate, tolerance):
    assert audio.source_rate == source_rate
    assert audio.samples.dtype == np.float32
    assert audio.samples.shape == (16000,)
    np.testing.assert_allclose(audio.samples[800:-800], tone(16000)[800:-800], atol=tolerance)


@pytest.mark.parametrize(
    ("name", "kind", "subtype", "rate", "tolerance"),
    [
        ("a.wav", "WAV", "PCM_16", 16000, 1e-4),
        ("a.wav", "WAV", "ULAW", 8000, 0.02),
        ("a.wav", "WAV", "PCM_24", 44100, 1e-4),
        ("é b.WAV", "WAV", "FLOAT", 48000, 1e-4),
        ("a.flac", "FLAC", "PCM_16", 22050, 1e-4),
        ("a.aiff", "AIFF", "PCM_16", 11025, 1e-4),
        ("a.sph", "NIST", "PCM_16", 8000, 1e-4),
        ("a.ogg", "OGG", "VORBIS", 44100, 0.05),
        ("a.opus", "OGG", "OPUS", 48000, 0.05),
        ("a.mp3", "MP3", "MPEG_LAYER_III", 44100, 0.05),
        ("misnamed.mp3", "WAV", "PCM_16", 16000, 1e-4),
    ],
)
def test_stereo_files_are_mixed_and_resampled(
    tmp_path, caplog, name, kind, subtype, rate, tolerance
):
    stereo = np.outer(tone(rate), [1.5, 0.5])
    soundfile.write(tmp_path / name, stereo, rate, subtype, format=kind)
    assert_is_tone(read_audio(tmp_path / name, sample_rate=16000), rate, tolerance)
    assert not caplog.records


def test_raw_files_are_16_bit_at_the_models_rate(write):
    path = write("a.pcm", np.array([-32768, 1, 16384], "<i2").tobytes() + b"\x01")
    audio = read_audio(path, sample_rate=8000)
    assert (audio.samples.tolist(), audio.source_rate) == ([-1, 2**-15, 0.5], 8000)


@pytest.mark.parametrize(
    "encode",
    [
        lambda x: x,
        lambda x: x.tolist(),
        lambda x: np.round(x * 2**15).astype(">i2"),
        lambda x: np.round(x * 2**31).astype(np.int32),
        lambda x: np.round(x * 2**15 + 2**15).astype(np.uint16),
        lambda x: np.outer(x, [2, 0]),
        lambda x: np.outer([2, 0, 1], x),
    ],
)
def test_arrays_of_any_type_and_layout(encode):
    assert_is_tone(prepare_audio(encode(tone(44100)), 44100, sample_rate=16000), 44100, 1e-4)


def test_floats_on_an_integer_scale_are_scaled_and_the_callers_array_is_kept():
    loud = np.array([100, -20000, 5000], np.float32)
    assert prepare_audio(loud, 8000, sample_rate=8000).samples == pytest.approx([0.005, -1, 0.25])
    assert loud[1] == -20000


def test_sound_above_the_new_band_does_not_alias():
    audio = prepare_audio(tone(48000, hertz=10000), 48000, sample_rate=16000)
    assert np.abs(audio.samples[800:-800]).max() < 1e-4


@pytest.mark.parametrize("length", [0, 1, 5000])
def test_digital_silence_stays_silent(tmp_path, length):
    soundfile.write(tmp_path / "a.wav", np.zeros((length, 2)), 8000)
    from_array = prepare_audio(np.zeros(length), 8000, sample_rate=16000)
    for audio in from_array, read_audio(tmp_path / "a.wav", sample_rate=16000):
        assert audio.samples.tolist() == [0] * 2 * length


@pytest.mark.parametrize("name", ["a.wav", "a.aiff", "a.flac"])
def test_a_file_cut_short_gives_its_start_and_a_warning(tmp_path, caplog, name):
    path = tmp_path / name
    soundfile.write(path, tone(16000, seconds=10), 16000)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    samples = read_audio(path, sample_rate=16000).samples
    assert 60_000 < len(samples) <= 80_000
    np.testing.assert_allclose(samples, tone(16000, seconds=10)[: len(samples)], atol=1e-4)
    assert "cut short" in caplog.text


@pytest.mark.parametrize(
    ("samples", "rate", "message"),
    [
        ([0.0] * 20000 + [np.nan], 8000, r"2\.500 s is NaN"),
        ([1e300], 8000, "infinite"),
        ([0.0], 16, "16 Hz"),
        (["a"], 8000, "cannot be an array"),
        (np.zeros((2, 2, 2)), 8000, r"shape \(2, 2, 2\)"),
        ([[0.0], [0.0, 0.0]], 8000, "differ in length"),
    ],
)
def test_bad_arrays(samples, rate, message):
    with pytest.raises(InputError, match=message):
        prepare_audio(samples, rate, sample_rate=16000)


def test_bad_files(tmp_path, write, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    for path, message in [
        (tmp_path / "absent.wav", "no such file"),
        (tmp_path, "folder"),
        (write("empty.wav", b""), "empty"),
        (write("my talk.m4a", b"\0\0\0\x20ftypM4A " * 9), "apt install ffmpeg.*-i '.*my talk.m4a'"),
    ]:
        with pytest.raises(InputError, match=message) as caught:
            read_audio(path, sample_rate=16000)
        assert caught.value.path == str(path)


def test_the_limit_on_length(monkeypatch, tmp_path):
    monkeypatch.setattr(reading, "MAX_SECONDS", 2)
    assert len(prepare_audio(np.zeros(16000), 8000, sample_rate=8000).samples) == 16000
    with pytest.raises(BudgetError):
        prepare_audio(np.zeros(16001), 8000, sample_rate=8000)
    soundfile.write(tmp_path / "long.flac", np.zeros(99_000), 8000)
    with pytest.raises(BudgetError):  # before any of it is decoded
        next(reading.read_pieces(tmp_path / "long.flac", sample_rate=8000))


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.aiff", "a.ogg", "a.nist", "a.mp3"])
def test_damage_gives_an_input_error_or_sound_samples(tmp_path, monkeypatch, name):
    monkeypatch.setenv("PATH", "")  # or ffmpeg would be run on each file that is refused
    rng, path = np.random.default_rng(0), tmp_path / name
    soundfile.write(path, tone(8000)[:800], 8000)
    whole = path.read_bytes()
    for _ in range(FUZZ_ROUNDS):
        content = bytearray(whole)
        for place in rng.integers(0, min(len(whole), rng.choice([50, 200, 2000])), 2):
            content[place] = rng.choice([0, 1, 57, 127, 255])
        path.write_bytes(content[: rng.choice([len(whole), place], p=[0.8, 0.2])])
        with suppress(InputError):
            assert (np.abs(read_audio(path, sample_rate=16000).samples) <= 1).all()


def test_ffmpeg_reads_what_libsndfile_cannot(tmp_path, write, program, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    soundfile.write("a.wav", np.outer(tone(44100), [1, 1]), 44100)
    command = [program("ffmpeg"), "-v", "error", "-i", "a.wav", "-c:a", "alac", "file:-a:b c.m4a"]
    subprocess.run(command, check=True)
    assert_is_tone(read_audio("-a:b c.m4a", sample_rate=16000), 44100, 1e-3)
    assert not caplog.records
    with pytest.raises(InputError, match="nor ffmpeg"):
        read_audio(write("text.m4a", "not a recording"), sample_rate=16000)


@pytest.mark.parametrize(("name", "subtype"), [("a.mp3", None), ("a.ogg", "OPUS")])
def test_reading_in_blocks_equals_reading_at_once(tmp_path, name, subtype):
    soundfile.write(tmp_path / name, tone(16000, seconds=4) / 4, 16000, subtype)
    expected, _ = soundfile.read(tmp_path / name)
    samples = read_audio(tmp_path / name, sample_rate=16000).samples
    np.testing.assert_allclose(samples, expected, atol=1e-6)
