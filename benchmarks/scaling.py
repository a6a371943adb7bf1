"""Each job at a usual size and at ten times that, in a process of its own"""

import ctypes
import logging
import random
import re
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import islice, product
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import fstasr
from benchmarks.common import Stopwatch, data_folder, header, join_speech, row
from benchmarks.rules import STOPS, VOWELS
from fstasr.textfile import read_lines

Job = Callable[[], object]


def speech(folder: Path, seconds: int) -> Path:
    join_speech(path := folder / "speech.raw", seconds)
    return path


def text(folder: Path, words: int) -> Path:
    books = sorted((data_folder() / "text").iterdir())
    with (path := folder / "text").open("w", encoding="utf-8") as file:
        for _, line in (line for book in books for line in read_lines(book)):
            if (words := words - len(line.split())) < 0:
                break
            print(line, file=file)
    return path


def decoding(folder: Path, seconds: int, *, lattices: bool = False) -> Job:
    recognizer = fstasr.Recognizer(fstasr.compile_graph(cache=True), lattices=lattices)
    return partial(recognizer.decode, speech(folder, seconds))


def rescoring(folder: Path, seconds: int) -> Job:
    recognizer = fstasr.Recognizer(fstasr.compile_graph(cache=True), lattices=True)
    lattice, source = recognizer.decode(speech(folder, seconds)).lattice, fstasr.lm_source("en-us")
    assert lattice is not None
    return lambda: fstasr.rescore_lattice(lattice, source).nbest(10)


def lexicon(folder: Path, words: int) -> Job:
    whole = fstasr.read_lexicon("en-us")
    some = random.Random(0).sample(sorted(whole), words)
    fstasr.write_lexicon(fstasr.Lexicon({word: whole[word] for word in some}), folder / "dict")
    unigram = fstasr.train_lm(some, order=1, smoothing="witten-bell")
    return partial(fstasr.compile_graph, lm=unigram, lexicon=folder / "dict", compose="search")


def lm_training(folder: Path, words: int) -> Job:
    return partial(fstasr.train_lm, text(folder, words), order=3)


def lm_compiling(folder: Path, words: int) -> Job:
    fstasr.write_arpa(fstasr.train_lm(text(folder, words), order=3), folder / "arpa")
    return partial(fstasr.compile_graph, lm=folder / "arpa", compose="search")


def rules(folder: Path, count: int) -> Job:
    """Made-up optional rules, which each change a vowel between two stops."""
    shapes = list(product(VOWELS.split(), STOPS.split(), STOPS.split()))
    random.Random(0).shuffle(shapes)
    lines = (
        f"r{number} (0.3): {vowel} -> {'IH' if vowel == 'AH' else 'AH'} / {left} _ {right}\n"
        for number, (vowel, left, right) in enumerate(islice(shapes, count))
    )
    (path := folder / "made-up.rules").write_text("".join(lines))
    lm = fstasr.train_lm(text(folder, 100_000), order=2, vocabulary_size=5000)
    words = fstasr.read_lexicon("en-us")
    return partial(fstasr.compile_graph, lm=lm, lexicon=words, rules=path, compose="search")


class Case(NamedTuple):
    title: str
    prepare: Callable[[Path, int], Job]
    usual: int
    unit: str


CASES = [
    Case("Decode a recording", decoding, 60, "seconds"),
    Case("Decode it to a lattice", partial(decoding, lattices=True), 30, "seconds"),
    Case("Rescore a lattice, and list its 10 best", rescoring, 30, "seconds"),
    Case("Compile a lexicon", lexicon, 12_000, "words"),
    Case("Train a trigram", lm_training, 1_000_000, "words"),
    Case("Compile that trigram", lm_compiling, 1_000_000, "words"),
    Case("Compile rules with 5,000 words", rules, 10, "rules"),
]


def megabytes(field: str) -> float:
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def measure(case: Case, size: int) -> tuple[float, float]:
    """CPU seconds, and the memory that the job adds at its peak. A small one loads the kernels."""
    logging.getLogger("fstasr").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        case.prepare(Path(folder), case.usual // 10)()
        job, watch = case.prepare(Path(folder), size), Stopwatch()
        ctypes.CDLL(None).malloc_trim(0)  # or the job would reuse freed memory unseen
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
        before = megabytes("VmRSS")
        with watch:
            job()
        return watch.seconds, megabytes("VmHWM") - before


def main() -> None:
    header("Job", "Usual size", "CPU seconds", "At ten times", "Added MB", "At ten times")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for case in CASES:
            usual, large = pool.map(partial(measure, case), (case.usual, 10 * case.usual))
            seconds = f"{usual[0]:.2f}", f"{large[0] / usual[0]:.1f}x"
            memory = f"{usual[1]:.0f}", f"{large[1] / usual[1]:.1f}x"
            row(case.title, f"{case.usual:,} {case.unit}", *seconds, *memory)
