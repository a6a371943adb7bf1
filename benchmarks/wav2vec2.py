"""CTC decoding of a real network's scores, for a third of librispeech test, beside two peers"""

import subprocess
from typing import NamedTuple

import numpy as np

import fstasr
from benchmarks.common import BUILD, ROOT, header, librispeech, own_python, row
from benchmarks.ctc import Choices, Options, decoders, settings, tuned, wer
from benchmarks.simulated_ctc import SEPARATOR, greedy
from fstasr.types import Floats

SCALES = {"acoustic_scale": (1.25, 2.0, 3.0, 4.0), "word_penalty": (-1.0, 0.0, 1.0)}
SYSTEMS: list[tuple[str, str, Options, Choices]] = [
    ("fstasr, at its defaults", "fstasr", {}, {}),
    ("fstasr", "fstasr", {"beam": 36}, SCALES),
    (
        "fstasr, with spelling",
        "fstasr",
        {"spelling_cost": 2.0},
        SCALES | {"spelling_cost": (1.0, 2.0, 3.0)},
    ),
    (
        "flashlight-text",
        "flashlight",
        settings("flashlight")[-1],
        {"lm_weight": (0.5, 1.0, 1.5, 2.0), "word_score": (-2.0, -1.0, 0.0, 1.0)},
    ),
    (
        "pyctcdecode",
        "pyctcdecode",
        settings("pyctcdecode")[-1],
        {
            "unk_score_offset": (-2.5, -5.0, -10.0, -20.0),
            "alpha": (0.2, 0.35, 0.5, 0.7),
            "beta": (0.0, 1.0, 2.0, 3.0),
        },
    ),
]
"""A title, a decoder, its first options, and those to choose on dev. Peers keep their own beams."""


class Split(NamedTuple):
    texts: list[str]
    matrices: list[Floats]


def heard_by_network(name: str) -> Split:
    """The scores take some minutes, and are kept."""
    entries, path = librispeech(name)[::3], BUILD / f"wav2vec2-{name}.npz"
    if not path.exists():
        python = own_python("wav2vec2", "torch==2.13.0", "transformers", "soundfile")
        draft, recordings = path.with_stem("draft"), [str(entry.path) for entry in entries]
        command = [str(python), "-m", "benchmarks.wav2vec2_scores", str(draft), *recordings]
        subprocess.run(command, check=True, cwd=ROOT)
        draft.rename(path)
    # Flashlight ends a word only at a separator, so every decoder gets one after the last.
    matrices = [np.vstack([m, m[m[:, SEPARATOR].argmax()]]) for m in np.load(path).values()]
    return Split([entry.text or "" for entry in entries], matrices)


def main() -> None:
    dev, test = heard_by_network("dev"), heard_by_network("test")

    def errors(heard: list[str]) -> fstasr.ErrorReport:
        said, found = ({str(n): t for n, t in enumerate(each)} for each in (test.texts, heard))
        return fstasr.score(said, found)

    header("Decoder", "Chosen on dev", "WER %, dev", "WER %, test", "p", "µs a frame")
    baseline = errors([greedy(scores) for scores in test.matrices])
    on_dev = wer(dev.texts, [greedy(scores) for scores in dev.matrices])
    row("The best token of each frame", "", f"{on_dev:.2f}", f"{baseline.wer:.2f}", "", "")
    with decoders() as all_decoders:
        for title, name, options, choices in SYSTEMS:
            decode = all_decoders[name]
            best = tuned(decode, options, choices, *dev)
            runs = (decode(test.matrices, best.options) for _ in range(2))
            heard, seconds = min(runs, key=lambda run: run[1])
            report = errors(heard)
            chosen = [f"{key} {best.options[key]:g}" for key in choices if key in best.options]
            figures = f"{best.wer:.2f}", f"{report.wer:.2f}"
            speed = f"{1e6 * seconds / sum(map(len, test.matrices)):.1f}"
            row(
                title, ", ".join(chosen), *figures, f"{report.against(baseline).p_value:.2g}", speed
            )
    print(f"\np is against the first row, on the {baseline.words:,} words of test.")
