"""CTC decoding beside flashlight-text and pyctcdecode, on simulated scores and one real matrix"""

import logging
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

import fstasr
from benchmarks import ctc_decoders
from benchmarks.common import BUILD, data_folder, header, librispeech, plot_curves, row
from benchmarks.ctc_decoders import Decoder
from benchmarks.simulated_ctc import BLANK, SEPARATOR, TOKENS, greedy, simulated_scores
from fstasr.types import Floats

Options = dict[str, Any]
Choices = Mapping[str, Sequence[Any]]
REAL_TEXT = (
    "i have a good deal of will you remember and what i have set my mind upon no doubt i shall "
    "some day achieve"
)
WEIGHTS: dict[str, Options] = {
    "fstasr": {"acoustic_scale": 1.0, "word_penalty": 0.0},
    "flashlight": {"lm_weight": 2.0, "word_score": -1.0, "log_add": False},
    "pyctcdecode": {"alpha": 0.9, "beta": 3.0, "unk_score_offset": -20.0},
}
"""Chosen on dev, with `python -m benchmarks.ctc tune`."""
CHOICES: dict[str, Choices] = {
    "fstasr": {"acoustic_scale": (0.8, 1.0, 1.25, 1.6), "word_penalty": (-1.0, 0.0, 1.0)},
    "flashlight": {
        "lm_weight": (1.6, 2.0, 2.4),
        "word_score": (-2.0, -1.0, 0.0, 1.0),
        "log_add": (False, True),
    },
    "pyctcdecode": {
        "unk_score_offset": (-10.0, -20.0, -40.0),
        "alpha": (0.5, 0.7, 0.9, 1.1),
        "beta": (1.5, 3.0, 4.5),
    },
}
BEAMS: dict[str, tuple[Sequence[str], Sequence[Sequence[float]]]] = {
    "fstasr": (["beam"], [(beam,) for beam in (10, 11, 12, 13, 14, 15, 16, 18, 20, 24)]),
    "flashlight": (
        ["beam_size", "beam_size_token", "beam_threshold"],
        [
            (10, 5, 15),
            (20, 5, 15),
            (30, 10, 15),
            (100, 5, 15),
            (100, 10, 20),
            (500, 10, 20),
            (50, 29, 50),
        ],
    ),
    "pyctcdecode": (
        ["beam_width", "token_min_logp", "beam_prune_logp"],
        [(10, -7.5, -15), (30, -7.5, -15), (100, -7.5, -25), (100, -5, -10)],
    ),
}
"""From narrow to wide. The peers' are combinations that did well for their time on dev, and last
their own defaults: for Flashlight, those of torchaudio."""


class Point(NamedTuple):
    options: Options
    wer: float
    microseconds: float
    """CPU time a frame."""


@contextmanager
def decoders() -> Iterator[dict[str, Decoder]]:
    logging.getLogger("fstasr").setLevel(logging.ERROR)
    lm, arpa = fstasr.read_lm("en-us"), BUILD / "en-us.arpa"
    BUILD.mkdir(exist_ok=True)
    fstasr.write_arpa(lm, arpa)
    words = [word for word in lm.words if set(word) <= set(TOKENS[1:BLANK])]
    with ctc_decoders.pyctcdecode(arpa, words) as pyctcdecode:
        yield {
            "fstasr": ctc_decoders.ours(lm),
            "flashlight": ctc_decoders.flashlight(arpa, words),
            "pyctcdecode": pyctcdecode,
        }


def wer(texts: Sequence[str], heard: Sequence[str]) -> float:
    said, found = ({str(n): text for n, text in enumerate(each)} for each in (texts, heard))
    return fstasr.score(said, found).wer or 0.0


def measure(
    decode: Decoder, options: Options, texts: Sequence[str], matrices: Sequence[Floats], runs: int
) -> Point:
    heard, seconds = min((decode(matrices, options) for _ in range(runs)), key=lambda run: run[1])
    return Point(options, wer(texts, heard), 1e6 * seconds / sum(map(len, matrices)))


def tuned(
    decode: Decoder,
    options: Options,
    choices: Choices,
    texts: Sequence[str],
    matrices: Sequence[Floats],
) -> Point:
    """The options with the best of each of the choices, taken one at a time."""
    best = measure(decode, options, texts, matrices, 1)
    for key, values in choices.items():
        others = (best.options | {key: v} for v in values if v != best.options.get(key))
        points = [measure(decode, each, texts, matrices, 1) for each in others]
        best = min(best, *points, key=lambda point: point.wer)
    return best


def settings(name: str) -> list[Options]:
    keys, beams = BEAMS[name]
    return [WEIGHTS[name] | dict(zip(keys, beam, strict=True)) for beam in beams]


def compare(
    all_decoders: dict[str, Decoder], texts: Sequence[str], matrices: Sequence[Floats], runs: int
) -> dict[str, list[Point]]:
    """Print each peer's settings beside the quickest of ours whose WER is no higher."""

    def cells(name: str, point: Point) -> tuple[str, str, str]:
        beams = ", ".join(f"{point.options[key]:g}" for key in BEAMS[name][0])
        return beams, f"{point.wer:.2f}", f"{point.microseconds:.1f}"

    curves = {
        name: [measure(decode, options, texts, matrices, runs) for options in settings(name)]
        for name, decode in all_decoders.items()
    }
    header("Peer", "Beams", "WER %", "µs a frame", "fstasr's beam", "WER %", "µs a frame", "Speed")
    for name in "flashlight", "pyctcdecode":
        for point in curves[name]:
            if as_good := [ours for ours in curves["fstasr"] if ours.wer <= point.wer]:
                ours = min(as_good, key=lambda ours: ours.microseconds)
                speed = f"{point.microseconds / ours.microseconds:.1f}x"
                row(name, *cells(name, point), *cells("fstasr", ours), speed)
            else:
                row(name, *cells(name, point), "none is as good", "", "", "")
    return curves


def plot(curves: dict[str, list[Point]]) -> None:
    plot_curves(
        {name: [(p.microseconds, p.wer) for p in points] for name, points in curves.items()},
        "ctc.png",
        title="Simulated CTC scores for LibriSpeech test, with the en-us trigram",
        xlabel="CPU time a frame (µs)",
        ylim=(5, 11),
    )


def main() -> None:
    texts = [entry.text or "" for entry in librispeech("test")]
    matrices = [simulated_scores(text) for text in texts]
    real = np.load(data_folder() / "ctc" / "logits.npy")
    # Flashlight ends a word only at a separator, which this model does not put after the last.
    real = np.vstack([real, real[real[:, SEPARATOR].argmax()]])
    with decoders() as all_decoders:
        greedy_wer = wer(texts, [greedy(scores) for scores in matrices])
        print(f"Simulated scores for {len(texts)} utterances, greedy WER {greedy_wer:.2f}%.\n")
        plot(compare(all_decoders, texts, matrices, runs=2))
        print("\nThe real utterance, best of three runs.\n")
        compare(all_decoders, [REAL_TEXT], [real], runs=3)


def tune() -> None:
    """Choose each decoder's weights on dev, at its second widest beams."""
    texts = [entry.text or "" for entry in librispeech("dev")[::3]]
    matrices = [simulated_scores(text) for text in texts]
    with decoders() as all_decoders:
        for name, decode in all_decoders.items():
            print(name, tuned(decode, settings(name)[-2], CHOICES[name], texts, matrices))


if __name__ == "__main__":
    tune() if sys.argv[1:] == ["tune"] else main()
