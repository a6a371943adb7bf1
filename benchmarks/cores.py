"""What a second core gains on a batch, in wall time, without loading"""

import time

import fstasr
from benchmarks.common import header, librispeech, row

PARTS = 5


def main() -> None:
    recognizer = fstasr.Recognizer(fstasr.compile_graph(cache=True))
    paths, seconds = [str(entry.path) for entry in librispeech("test")], {1: 0.0, 2: 0.0}
    list(recognizer.decode_batch(paths[:4], jobs=2))  # loads the kernels, and makes both searches
    for part in range(PARTS):  # taking turns, so that both meet the same load on the machine
        for jobs in seconds:
            began = time.perf_counter()
            list(recognizer.decode_batch(paths[part::PARTS], jobs=jobs))
            seconds[jobs] += time.perf_counter() - began
    header("Jobs", "Seconds", "Speed")
    for jobs, taken in seconds.items():
        row(jobs, f"{taken:.1f}", f"{seconds[1] / taken:.2f}x")
