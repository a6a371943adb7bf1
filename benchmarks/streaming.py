"""Live decoding beside PocketSphinx, and the memory that six minutes and an hour take"""

import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pocketsphinx
import soundfile

import fstasr
from benchmarks.common import RATE, Stopwatch, header, join_speech, librispeech, row

CHUNK_BYTES = 3200
SMALL_SEARCH = ("--grammar", "digits")
"""For `listen`, since a second hour with the whole trigram would take minutes more."""


class Ours:
    def __init__(self) -> None:
        self._recognizer = fstasr.Recognizer(fstasr.compile_graph(cache=True))

    def start(self) -> None:
        self._stream = self._recognizer.stream(sample_rate=RATE, endpoints=None)

    def feed(self, chunk: bytes) -> None:
        self._stream.feed(chunk)
        self._stream.partial()

    def finish(self) -> None:
        self._stream.finish()


class PocketSphinx:
    def __init__(self, **settings: bool) -> None:
        self._decoder = pocketsphinx.Decoder(**settings)

    def start(self) -> None:
        self._decoder.start_utt()

    def feed(self, chunk: bytes) -> None:
        self._decoder.process_raw(chunk)
        self._decoder.hyp()

    def finish(self) -> None:
        self._decoder.end_utt()
        self._decoder.hyp()


def live(name: str, decoder: Ours | PocketSphinx, recordings: list[bytes]) -> None:
    """The first recording only warms the decoder up."""
    busy, delays = [], []
    for data in recordings:
        *chunks, last = (data[n : n + CHUNK_BYTES] for n in range(0, len(data), CHUNK_BYTES))
        total, delay = Stopwatch(), Stopwatch()
        with total:
            decoder.start()
            for chunk in chunks:
                decoder.feed(chunk)
            with delay:
                decoder.feed(last)
                decoder.finish()
        busy.append(total.seconds)
        delays.append(1000 * delay.seconds)
    share = sum(busy[1:]) / (sum(map(len, recordings[1:])) / 2 / RATE)
    row(name, f"{share:.3f}", f"{statistics.median(delays[1:]):.0f}", f"{max(delays[1:]):.0f}")


def process(command: str, path: Path, minutes: int, reference: str) -> tuple[object, ...]:
    arguments = [str(path)] if command == "transcribe" else SMALL_SEARCH
    # GNU time reports the peak: our own memory would count towards that of a direct child.
    line = ["time", "-f", "%M %U %S", sys.executable, "-m", "fstasr", command, *arguments]
    with path.open("rb") as audio:
        done = subprocess.run(line, stdin=audio, capture_output=True, text=True, check=True)
    kilobytes, *seconds = map(float, done.stderr.split()[-3:])
    wer = ""
    if command == "transcribe":
        wer = f"{fstasr.score({'a': reference}, {'a': done.stdout.partition(' ')[2]}).wer:.2f}"
    return (
        f"`{command}`",
        minutes,
        f"{kilobytes / 1024:.0f}",
        f"{sum(seconds) / minutes / 60:.3f}",
        wer,
    )


def main() -> None:
    entries = librispeech("test")[::30]
    recordings = [soundfile.read(entry.path, dtype="int16")[0].tobytes() for entry in entries]
    recordings.insert(0, recordings[0][: 2 * RATE])
    header("Decoder", "CPU time / audio time", "Median delay, ms", "Longest delay, ms")
    live("fstasr", Ours(), recordings)
    live("PocketSphinx", PocketSphinx(), recordings)
    live("PocketSphinx, first pass only", PocketSphinx(fwdflat=False, bestpath=False), recordings)

    print()
    header("Command", "Minutes", "Peak MB", "CPU time / audio time", "WER %")
    # Compile the graph and its kernels now, or that would be the peak.
    graph = fstasr.compile_graph(grammar=SMALL_SEARCH[1], cache=True)
    fstasr.Recognizer(graph).decode(str(entries[0].path))
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        jobs = []
        for minutes in 6, 60:
            reference = join_speech(path := Path(folder) / f"{minutes}.raw", 60 * minutes)
            for command in "transcribe", "listen":
                jobs.append(pool.submit(process, command, path, minutes, reference))
        for job in jobs:
            row(*job.result())
