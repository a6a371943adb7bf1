"""The segment search beside the frame search, on half of librispeech test, with one trigram"""

import soundfile

import fstasr
from benchmarks.common import ROOT, Stopwatch, data_folder, header, librispeech, row

MODEL = ROOT / "build" / "segment.model"
"""It is trained if it is not there, which takes about ten minutes."""


def main() -> None:
    if not MODEL.exists():
        train = data_folder() / "librispeech" / "train.tsv"
        fstasr.train_model(
            train, MODEL, kind="segment", aligner="en-us", guess_missing=True, perturb=False, jobs=2
        )
    models = {"Frames: en-us": "en-us", "Segments": str(MODEL)}
    recognizers = [
        fstasr.Recognizer(fstasr.compile_graph(model=m, cache=True)) for m in models.values()
    ]
    entries, seconds = librispeech("test")[::2], 0.0
    watches = [Stopwatch() for _ in models]
    texts: list[dict[str, str]] = [{} for _ in models]
    for recognizer in recognizers:
        recognizer.decode(str(entries[0].path))  # numba compiles now, if it has not before
    for entry in entries:  # taking turns, so that both meet the same load on the machine
        samples, rate = soundfile.read(entry.path, dtype="int16")
        seconds += len(samples) / rate
        for recognizer, watch, heard in zip(recognizers, watches, texts, strict=True):
            with watch:
                heard[entry.id] = recognizer.decode(samples, sample_rate=rate).text

    references = {entry.id: entry.text or "" for entry in entries}
    header("Search", "WER %", "CPU time / audio time", "Speed")
    for name, watch, heard in zip(models, watches, texts, strict=True):
        wer, speed = fstasr.score(references, heard).wer, watches[0].seconds / watch.seconds
        row(name, f"{wer:.2f}", f"{watch.seconds / seconds:.3f}", f"{speed:.1f}x")
