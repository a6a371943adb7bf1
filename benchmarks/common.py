"""What the benchmarks share: the data, a stopwatch, tables and plots."""

import itertools
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import soundfile
from numba.core import event

from fstasr.evaluation.manifest import Entry, read_manifest

ROOT = Path(__file__).parent.parent
BUILD = ROOT / "build"
RATE = 16000
_COMPILING = "numba:compiler_lock"


def data_folder() -> Path:
    folder = Path(os.environ.get("FSTASR_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        sys.exit("this needs the reference data; set FSTASR_DATA to its folder")
    return folder


def librispeech(split: str) -> list[Entry]:
    return read_manifest(data_folder() / "librispeech" / f"{split}.tsv")


def own_python(name: str, *packages: str) -> Path:
    """That of an environment, made on first use, for packages that do not belong in ours."""
    python = BUILD / name / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", BUILD / name], check=True)
    subprocess.run([python, "-m", "pip", "install", "-q", *packages], check=True)
    return python


def join_speech(path: Path, seconds: int) -> str:
    """Write the test utterances end to end as raw samples, round again if need be, for at least
    so long. Returns their words."""
    texts = []
    with path.open("wb") as file:
        for entry in itertools.cycle(librispeech("test")):
            if file.tell() >= seconds * 2 * RATE:
                break
            file.write(soundfile.read(entry.path, dtype="int16")[0].tobytes())
            texts.append(entry.text or "")
    return " ".join(texts)


class Stopwatch(event.Listener):  # type: ignore[misc]  # numba is untyped
    """Adds up the CPU time of all this process's threads, over the blocks that it is used in.

    It stops while numba compiles or loads a kernel, since no warm-up is sure to reach them all.
    """

    seconds = 0.0
    _depth = 0

    def __enter__(self) -> None:
        event.register(_COMPILING, self)
        self._began = time.process_time()

    def __exit__(self, *_: object) -> None:
        self.seconds += time.process_time() - self._began
        event.unregister(_COMPILING, self)

    def on_start(self, _: event.Event) -> None:
        if not self._depth:
            self.seconds += time.process_time() - self._began
        self._depth += 1

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        self._began = time.process_time()


def header(*names: str) -> None:
    row(*names)
    row(*["---"] * len(names))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def plot_curves(curves: dict[str, list[tuple[float, float]]], name: str, **labels: Any) -> None:
    """Draw each decoder's pairs of a time and a WER, for the manual."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    for (decoder, points), marker in zip(curves.items(), "os^", strict=False):
        axes.plot(*zip(*sorted(points), strict=True), marker + "-", label=decoder)
    axes.set(xscale="log", ylabel="WER (%)", **labels)
    axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(which="both", alpha=0.25)
    axes.legend()
    figure.savefig(ROOT / "docs" / "images" / name, dpi=110)
