"""Three CTC decoders behind one interface, with the same words and language model.

Each takes matrices and its own options, and returns the texts and the CPU seconds of decoding.
"""

import json
import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from flashlight.lib.text import decoder as fl
from flashlight.lib.text.decoder.kenlm import KenLM
from flashlight.lib.text.dictionary import Dictionary

import fstasr
from benchmarks.common import BUILD, ROOT, Stopwatch, own_python
from benchmarks.simulated_ctc import BLANK, SEPARATOR, TOKENS, simulated_scores
from fstasr.types import Floats

Decoder = Callable[[Sequence[Floats], dict[str, Any]], tuple[list[str], float]]
WARM_UP = simulated_scores("this loads the code before the clock starts")


def ours(lm: fstasr.NgramModel) -> Decoder:
    @cache
    def graph(extensible: bool) -> fstasr.Graph:
        return fstasr.compile_graph(lm=lm, tokens=TOKENS, extensible=extensible)

    def decode(matrices: Sequence[Floats], options: dict[str, Any]) -> tuple[list[str], float]:
        search = dict(options)
        cost = search.pop("spelling_cost", None)
        # A recognizer keeps what it has composed, so each run gets a new one.
        recognizer, time = fstasr.Recognizer(graph(cost is not None), **search), Stopwatch()
        if cost is not None:
            recognizer = recognizer.extended(spelling_cost=cost)
        recognizer.decode_scores(WARM_UP)
        stream = recognizer.stream()  # an unfinished path has a kernel of its own
        stream.feed_scores(WARM_UP)
        stream.finish()
        with time:
            texts = [recognizer.decode_scores(scores).text for scores in matrices]
        return texts, time.seconds

    return decode


def flashlight(arpa: Path, words: Sequence[str]) -> Decoder:
    """Set up as torchaudio does it: a trie smeared with each word's score at a sentence's start."""
    names = [*words, "<unk>"]
    lm, trie = KenLM(str(arpa), Dictionary(names)), fl.Trie(len(TOKENS), SEPARATOR)
    start = lm.start(False)
    for index, word in enumerate(words):
        trie.insert([*map(TOKENS.index, word), SEPARATOR], index, lm.score(start, index)[1])
    trie.smear(fl.SmearingMode.MAX)
    fixed = {"unk_score": -np.inf, "sil_score": 0.0, "criterion_type": fl.CriterionType.CTC}

    def decode(matrices: Sequence[Floats], options: dict[str, Any]) -> tuple[list[str], float]:
        settings, time = fl.LexiconDecoderOptions(**fixed, **options), Stopwatch()
        decoder = fl.LexiconDecoder(settings, trie, lm, SEPARATOR, BLANK, len(words), [], False)
        decoder.decode(WARM_UP.ctypes.data, *WARM_UP.shape)
        texts = []
        for scores in matrices:
            with time:
                decoder.decode_begin()
                decoder.decode_step(scores.ctypes.data, *scores.shape)
                decoder.decode_end()
                best = decoder.get_best_hypothesis(0)
            texts.append(" ".join(names[index] for index in best.words if index >= 0))
        return texts, time.seconds

    return decode


@contextmanager
def pyctcdecode(arpa: Path, words: Sequence[str]) -> Iterator[Decoder]:
    """It needs numpy 1, so it runs in another process."""
    python = own_python("pyctcdecode", "pyctcdecode==0.5.0", "kenlm")
    command, pipe = [str(python), "-m", "benchmarks.ctc_pyctcdecode"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, cwd=ROOT) as process:

        def send(request: object) -> None:
            print(json.dumps(request), file=process.stdin, flush=True)

        def decode(matrices: Sequence[Floats], options: dict[str, Any]) -> tuple[list[str], float]:
            np.savez(BUILD / "scores.npz", *matrices)
            send([str(BUILD / "scores.npz"), options])
            assert process.stdout is not None
            texts, seconds = json.loads(process.stdout.readline())
            return texts, seconds

        labels = [" ", *TOKENS[1:BLANK], ""]
        send({"labels": labels, "kenlm_model_path": str(arpa), "unigrams": words})
        yield decode
