"""Audio to words on librispeech test, beside PocketSphinx, both at their defaults with en-us"""

from collections.abc import Callable, Sequence
from typing import Any

import soundfile
from pocketsphinx import Decoder

import fstasr
from benchmarks.common import RATE, Stopwatch, header, librispeech, row
from fstasr.evaluation.manifest import Entry
from fstasr.types import Ints

Transcriber = Callable[[Ints], str]


def ours(graph: fstasr.Graph, **options: Any) -> Transcriber:
    recognizer = fstasr.Recognizer(graph, **options)
    return lambda samples: recognizer.decode(samples, sample_rate=RATE).text


def pocketsphinx(**settings: Any) -> Transcriber:
    decoder = Decoder(**settings)

    def transcribe(samples: Ints) -> str:
        decoder.start_utt()
        decoder.process_raw(samples.tobytes(), full_utt=True)
        decoder.end_utt()
        return decoder.hyp().hypstr if decoder.hyp() else ""

    return transcribe


def race(
    transcribers: Sequence[Transcriber], entries: Sequence[Entry]
) -> list[tuple[float, float]]:
    """The WER of each, and its CPU time over the audio's. They take turns, to meet equal load."""
    recordings = {entry.id: soundfile.read(entry.path, dtype="int16")[0] for entry in entries}
    watches = [Stopwatch() for _ in transcribers]
    texts: list[dict[str, str]] = [{} for _ in transcribers]
    for transcribe in transcribers:
        transcribe(recordings[entries[0].id])  # numba compiles now, if it has not before
    for id, samples in recordings.items():
        for transcribe, watch, heard in zip(transcribers, watches, texts, strict=True):
            with watch:
                heard[id] = transcribe(samples)
    references = {entry.id: entry.text or "" for entry in entries}
    seconds = sum(map(len, recordings.values())) / RATE
    return [
        (fstasr.score(references, heard).wer or 0.0, watch.seconds / seconds)
        for heard, watch in zip(texts, watches, strict=True)
    ]


def compare(transcribers: dict[str, Transcriber], entries: Sequence[Entry]) -> None:
    """Print their table, with speeds against the first."""
    scores = race(list(transcribers.values()), entries)
    header("Decoder", "WER %", "CPU time / audio time", "Speed")
    for name, (wer, share) in zip(transcribers, scores, strict=True):
        row(name, f"{wer:.2f}", f"{share:.3f}", f"{scores[0][1] / share:.1f}x")


def main() -> None:
    graph = fstasr.compile_graph(cache=True)
    compare({"PocketSphinx": pocketsphinx(), "fstasr": ours(graph)}, librispeech("test"))
