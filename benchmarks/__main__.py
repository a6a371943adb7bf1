"""Run the benchmarks: `python -m benchmarks [NAME...]`."""

import importlib
import os
import sys

NAMES = (
    "transcription",
    "curves",
    "search",
    "lattices",
    "startup",
    "cores",
    "scaling",
    "streaming",
    "rules",
    "lm_training",
    "alignment",
    "vocabulary",
    "rejection",
    "ctc",
    "wav2vec2",
    "segments",
)

if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"no benchmark {', '.join(sorted(unknown))}; choose from {', '.join(NAMES)}")
    for name in sys.argv[1:] or NAMES:
        benchmark = importlib.import_module(f"benchmarks.{name}")
        print(f"\n## {benchmark.__doc__}\n", flush=True)
        benchmark.main()
