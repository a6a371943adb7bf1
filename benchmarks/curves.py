"""WER against time across beams, beside PocketSphinx, on a fifth of librispeech test"""

from functools import partial
from typing import Any

import fstasr
from benchmarks.common import header, librispeech, plot_curves, row
from benchmarks.transcription import ours, pocketsphinx, race

BEAMS = [(8, 1000), (10, 2000), (11, 3000), (12, 4000), (14, 8000), (16, 16000)]
"""With `max_active`. The last but one is the default."""
FIRST_PASS = {"fwdflat": False, "bestpath": False}
NARROW = {"beam": 1e-35, "pbeam": 1e-35, "wbeam": 1e-22, "maxhmmpf": 3000, "maxwpf": 10}
PEER: dict[str, dict[str, Any]] = {
    "first pass, narrow, every second frame scored": FIRST_PASS | NARROW | {"ds": 2},
    "first pass, narrow": FIRST_PASS | NARROW,
    "three passes, narrow": NARROW,
    "three passes, the default": {},
}


def main() -> None:
    graph = fstasr.compile_graph(cache=True)
    makers = {
        ("fstasr", f"beam {beam}, max-active {most}"): partial(
            ours, graph, beam=beam, max_active=most
        )
        for beam, most in BEAMS
    } | {("PocketSphinx", name): partial(pocketsphinx, **each) for name, each in PEER.items()}
    scores = race([make() for make in makers.values()], librispeech("test")[::5])
    header("Decoder", "Settings", "WER %", "CPU time / audio time")
    curves: dict[str, list[tuple[float, float]]] = {}
    for (name, settings), (wer, share) in zip(makers, scores, strict=True):
        row(name, settings, f"{wer:.2f}", f"{share:.3f}")
        curves.setdefault(name, []).append((share, wer))
    title = "Audio to words on LibriSpeech test, with the en-us models"
    plot_curves(curves, "curves.png", title=title, xlabel="CPU time / audio time")
