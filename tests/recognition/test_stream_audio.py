"""Live audio and long recordings, on synthetic speech."""

import io
import json
import signal
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile
import soxr

import fstasr
from fstasr.recognition import recordings
from fstasr.recognition.formats import format_result

SENTENCE = "please turn on the kitchen lights"


@pytest.fixture(scope="module")
def recognizer(lights):
    return fstasr.Recognizer(fstasr.load_graph(lights))


@pytest.fixture(scope="module")
def speech(clip):
    samples, rate = soundfile.read(clip, dtype="int16")
    return soxr.resample(samples, rate, 16000)


def pause(seconds):
    return np.random.default_rng(0).normal(0, 20, int(16000 * seconds)).astype(np.int16)


@pytest.fixture(scope="module")
def twice(speech):
    return np.concatenate([speech, pause(4), speech, pause(1)])


def streamed(recognizer, data, size, rate=16000):
    stream = recognizer.stream(sample_rate=rate)
    chunks = (data[start : start + size] for start in range(0, len(data), size))
    return [result for chunk in chunks for result in stream.feed(chunk)] + stream.finish()


def test_utterances_have_times_from_the_start_and_lattices_of_their_own(
    lights, speech, twice, tmp_path
):
    recognizer = fstasr.Recognizer(fstasr.load_graph(lights), nbest=2)
    results, alone = streamed(recognizer, twice, 4000), recognizer.decode(speech, sample_rate=16000)
    assert [(r.text, r.tags) for r in results] == [(SENTENCE, ("on", "kitchen"))] * 2
    for result, start in zip(results, [0, len(speech) / 16000 + 4], strict=True):
        expected = [start + word.end for word in alone.words]
        assert [word.phones[-1].end for word in result.words] == pytest.approx(expected, abs=0.15)
        result.lattice.save(tmp_path / "a.lattice")
        times = [(w.start, w.end) for w in fstasr.load_lattice(tmp_path / "a.lattice").best().words]
        assert times == [(w.start, w.end) for w in result.nbest[0].words]


def test_any_chunking_on_any_thread_gives_one_result(recognizer, twice):
    data = soxr.resample(twice, 16000, 44100).tobytes()
    with ThreadPoolExecutor(3) as pool:
        runs = pool.map(lambda size: streamed(recognizer, data, size, 44100), [333, 8000, 10**7])
    first, *others = runs
    assert [result.text for result in first] == [SENTENCE] * 2
    assert others == [first, first]


def test_a_pause_within_a_sentence_of_the_grammar_is_waited_out(recognizer, speech):
    gap = round(16000 * recognizer.decode(speech, sample_rate=16000).words[2].end)
    samples = np.concatenate([speech[:gap], pause(1.2), speech[gap:]])
    assert [result.text for result in streamed(recognizer, samples, 1600)] == [SENTENCE]


@pytest.mark.parametrize("samples", [pause(0), pause(7), 0 * pause(7)])
def test_silence_is_not_forced_into_a_sentence(recognizer, samples):
    assert streamed(recognizer, samples, 1600) == []


def test_a_long_file_is_one_result_in_less_memory_than_its_samples(
    lights, speech, tmp_path, monkeypatch
):
    monkeypatch.setattr(recordings, "SHORT_SECONDS", 1)
    recognizer, peaks = fstasr.Recognizer(fstasr.load_graph(lights)), []
    for seconds in 10, 10, 40:  # the first run loads the model
        samples = np.concatenate([pause(seconds), speech])
        soundfile.write(tmp_path / "long.wav", samples, 16000)
        tracemalloc.start()
        result = recognizer.decode(tmp_path / "long.wav")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert (result.text, int(result.words[0].start)) == (SENTENCE, seconds)
    assert peaks[2] - peaks[1] < pause(30).nbytes / 4
    assert recognizer.decode(samples, sample_rate=16000).words == result.words


def test_a_short_file_is_normalised_as_a_whole(recognizer, speech):
    model = fstasr.load_model("en-us")
    expected = recognizer.decode_scores(model.log_likelihoods(model.features(speech / 32768)))
    result = recognizer.decode(speech, sample_rate=16000)
    assert (result.words, result.cost) == (expected.words, pytest.approx(expected.cost))


def test_a_memory_view_keeps_its_type(recognizer, speech):
    stream = recognizer.stream(sample_rate=16000, endpoints=None)
    stream.feed(memoryview(speech / np.float32(32768)))
    assert stream.finish()[0].text == SENTENCE


def test_a_textgrid_lasts_as_long_as_its_recording(recognizer, speech):
    result = recognizer.decode(speech, sample_rate=16000)
    assert result.words[-1].end < result.seconds == pytest.approx(len(speech) / 16000, abs=0.03)
    assert f"xmax = {result.seconds}" in format_result(result, "textgrid").splitlines()[4]


def test_ctrl_c_ends_the_utterance_though_the_input_has_stalled(run, lights, speech, monkeypatch):
    class Stalling(io.BytesIO):
        def read1(self, size):
            if not (data := super().read1(size)):
                signal.raise_signal(signal.SIGINT)
                pytest.fail("it is still waiting")
            return data

    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Stalling(speech.tobytes())))
    assert run("listen", "--graph", lights) == (0, f"stream-0001 {SENTENCE}\n", "")


@pytest.fixture
def listen(run, monkeypatch):
    def listen(data, *arguments):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        return run("listen", *arguments)

    return listen


def test_listen(listen, lights, twice, tmp_path):
    status, out, err = listen(twice.tobytes(), "--graph", lights, "--lattices", tmp_path)
    assert (status, out, err) == (0, f"stream-0001 {SENTENCE}\nstream-0002 {SENTENCE}\n", "")
    assert fstasr.load_lattice(tmp_path / "stream-0002.lattice").best().text == SENTENCE


def test_listen_with_partial_results(listen, speech):
    data = soxr.resample(speech, 16000, 22050).tobytes()
    options = (
        "--grammar",
        "lights",
        "--sample-rate",
        22050,
        "--partial",
        "--no-endpoints",
        "--id",
        "mic",
    )
    status, out, _ = listen(data, *options, "--format", "json")
    *partials, last = map(json.loads, out.splitlines())
    assert (status, last["id"], last["text"]) == (0, "mic", SENTENCE)
    assert all(SENTENCE.startswith(partial["stable"]) for partial in partials)
    assert partials[-1]["stable"].startswith("please turn on")
    _, out, err = listen(data, *options)
    assert out == f"mic {SENTENCE}\n"
    assert "mic please turn |" in err


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (b"RIFF\0\0\0\0WAVE", [], "with a header"),
        (b"ID3\4\0\0", [], "with a header"),
        (b"", ["--format", "srt"], "ctm"),
        (b"", ["--sample-rate", 16], "16 Hz"),
        (b"", ["--grammar", "lights"], "choose one"),
        (b"", ["--longest-seconds", 0], "longest-seconds is 0"),
    ],
)
def test_listen_refuses(listen, lights, data, options, message):
    status, _, err = listen(data, "--graph", lights, *options)
    assert status == 2
    assert message in err
