import numpy as np
import pocketsphinx
import pytest
import soundfile
import soxr

import fstasr
from fstasr.evaluation.manifest import read_manifest

SENTENCE = "please turn on the kitchen lights"


def errors(references, hypotheses):
    report = fstasr.score(references, hypotheses)
    return report.substitutions + report.deletions + report.insertions


def pocketsphinx_texts(recordings, **settings):
    decoder, texts = pocketsphinx.Decoder(**settings), {}
    for id, samples in recordings.items():
        decoder.start_utt()
        decoder.process_raw(samples.tobytes(), full_utt=True)
        decoder.end_utt()
        texts[id] = decoder.hyp().hypstr if decoder.hyp() else ""
    return texts


def our_texts(recordings, **sources):
    recognizer = fstasr.Recognizer(fstasr.compile_graph(**sources, cache=True))
    return {id: recognizer.decode(x, sample_rate=16000).text for id, x in recordings.items()}


def test_cards_has_no_more_errors_than_in_pocketsphinx(sphinx_data):
    cards = sphinx_data / "cards"
    recordings = {p.stem: soundfile.read(p, dtype="int16")[0] for p in cards.glob("*.wav")}
    ours = our_texts(recordings, grammar=cards / "cards.gram")
    peer = pocketsphinx_texts(recordings, jsgf=str(cards / "cards.gram"))
    references = cards / "cards.transcription"
    assert len(ours) == 5
    assert errors(references, ours) <= errors(references, peer)


@pytest.mark.parametrize("model", ["en-us", "an4_ci_cont"])
def test_goforward(sphinx_data, model):
    graph = fstasr.compile_graph(
        grammar=sphinx_data / "goforward.gram",
        model=model if model == "en-us" else sphinx_data / model,
        lexicon="en-us" if model == "en-us" else sphinx_data / "turtle.dic",
    )
    assert (
        fstasr.Recognizer(graph).decode(sphinx_data / "goforward.raw").text
        == "go forward ten meters"
    )


def test_a_semi_continuous_model_with_five_states(sphinx_data):
    folder = sphinx_data / "tidigits"
    graph = fstasr.compile_graph(
        lm=folder / "lm" / "tidigits.lm.bin",
        lexicon=folder / "lm" / "tidigits.dic",
        model=folder / "hmm",
    )
    assert (
        fstasr.Recognizer(graph).decode(folder / "dhd.2934z.raw").text == "two nine three four zero"
    )


def test_word_times_are_close_to_pocketsphinxs(sphinx_data):
    decoder = pocketsphinx.Decoder(jsgf=str(sphinx_data / "goforward.gram"))
    decoder.start_utt()
    decoder.process_raw((sphinx_data / "goforward.raw").read_bytes(), full_utt=True)
    decoder.end_utt()
    peer = [
        (s.start_frame / 100, (s.end_frame + 1) / 100) for s in decoder.seg() if s.word.isalpha()
    ]
    graph = fstasr.compile_graph(grammar=sphinx_data / "goforward.gram", cache=True)
    words = fstasr.Recognizer(graph).decode(sphinx_data / "goforward.raw").words
    np.testing.assert_allclose([(word.start, word.end) for word in words], peer, atol=0.035)


def test_en_us_with_no_options(run, clip):
    assert run("transcribe", clip)[:2] == (0, f"lights {SENTENCE}\n")


def test_read_speech_is_on_a_par_with_pocketsphinx(data):
    entries = read_manifest(data / "librispeech" / "dev.tsv")[::80]
    recordings = {entry.id: soundfile.read(entry.path, dtype="int16")[0] for entry in entries}
    references = {entry.id: entry.text for entry in entries}
    # Four utterances can show a breakage, not a small difference. That is for the benchmark.
    assert errors(references, our_texts(recordings)) <= 1.15 * errors(
        references, pocketsphinx_texts(recordings)
    )


@pytest.mark.parametrize(
    ("rate", "channels", "subtype"),
    [(8000, 1, "PCM_16"), (44100, 2, "PCM_24"), (48000, 2, "FLOAT")],
)
def test_other_rates_and_layouts(run, lights, clip, tmp_path, rate, channels, subtype):
    samples = soxr.resample(*soundfile.read(clip), rate)
    soundfile.write(tmp_path / "a.wav", np.tile(samples[:, None], channels), rate, subtype)
    status, out, err = run("decode", lights, tmp_path / "a.wav")
    assert (status, out) == (0, f"a {SENTENCE}\n")
    assert ("lacks frequencies" in err) == (rate == 8000)


@pytest.mark.parametrize("samples", [0, 100, 32000])
def test_digital_silence_has_no_words(samples):
    recognizer = fstasr.Recognizer(fstasr.compile_graph(cache=True))
    result = recognizer.decode(np.zeros(samples), sample_rate=16000)
    assert result.text == ""
    assert np.isfinite(result.cost)
