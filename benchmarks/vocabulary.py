"""Adding 1,000 words to a compiled graph: the time it takes, and the errors before and after."""

import random
import statistics
import sys
import time
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

import fstasr
from benchmarks.common import data_folder, header, librispeech, row
from benchmarks.simulated_ctc import TOKENS, simulated_scores
from fstasr.textfile import read_text

ADDED = 1000
COMMON = 10_000
"""A word is rare if it is not among this many of the commonest."""
REPEATS = 9


def main(split: str = "test") -> None:
    entries = librispeech(split)[::2]
    texts = {entry.id: (entry.text or "").lower() for entry in entries}
    paths = {entry.id: str(entry.path) for entry in entries}
    lexicon, en_us = fstasr.read_lexicon("en-us"), fstasr.read_lm("en-us")
    books = sorted((data_folder() / "text").iterdir())
    counts = Counter(word for book in books for word in read_text(book).split())
    common = {word for word, _ in counts.most_common(COMMON)}
    small = fstasr.train_lm(books, order=3, vocabulary=common)

    def from_audio(recognizer: fstasr.Recognizer) -> dict[str, str]:
        return {id: recognizer.decode(path).text for id, path in paths.items()}

    def from_scores(recognizer: fstasr.Recognizer) -> dict[str, str]:
        return {id: recognizer.decode_scores(simulated_scores(t)).text for id, t in texts.items()}

    header("Graph", "Added", "First time", "Time", "Errors on the list", "Errors on other words")
    frequent = {en_us.words[i] for i in np.argsort(-en_us.levels[0].log10_probs)[:COMMON]}
    words = _listed(texts, lexicon.keys() - frequent)
    graph = fstasr.compile_graph(extensible=True)
    _compare("en-us", graph, {"hotwords": {"hotwords": words}}, words, texts, from_audio)

    words = _listed(texts, lexicon.keys() - common)
    graph = fstasr.compile_graph(lm=small, slots=["unk"])
    ways: dict[str, dict[str, Any]] = {
        "a slot's words": {"fill": {"unk": words}},
        "new words": {"new_words": {word: lexicon[word] for word in words}},
    }
    _compare("books", graph, ways, words, texts, from_audio)
    pairs = zip(words, random.Random(0).sample(words, ADDED), strict=True)
    names = {"fill": {"unk": [" ".join(pair) for pair in pairs]}}
    row("books", "two-word names", *_timed(graph, names)[1:], "", "")

    graph = fstasr.compile_graph(lm=small, tokens=TOKENS, extensible=True)
    unknown = {word for text in texts.values() for word in text.split()} - common
    ways = {"hotwords": {"hotwords": words}, "spelling": {"spelling_cost": 1.0}}
    _compare("books, simulated CTC", graph, ways, unknown, texts, from_scores)


def _listed(texts: Mapping[str, str], rare: set[str]) -> list[str]:
    """The rare words that are spoken, and as many that are not as make up the number."""
    said = {word for text in texts.values() for word in text.split()}
    rare = {word for word in rare if word.replace("'", "").isalpha()}
    spoken = sorted(rare & said)[:ADDED]
    return spoken + random.Random(0).sample(sorted(rare - said), ADDED - len(spoken))


def _compare(
    name: str,
    graph: fstasr.Graph,
    ways: Mapping[str, Mapping[str, Any]],
    words: Collection[str],
    texts: Mapping[str, str],
    decode: Callable[[fstasr.Recognizer], Mapping[str, str]],
) -> None:
    row(name, "nothing", "", "", *_errors(texts, decode(fstasr.Recognizer(graph)), set(words)))
    for way, additions in ways.items():
        recognizer, *times = _timed(graph, additions)
        row(name, way, *times, *_errors(texts, decode(recognizer), set(words)))


def _timed(graph: fstasr.Graph, additions: Mapping[str, Any]) -> tuple[fstasr.Recognizer, str, str]:
    base, seconds = fstasr.Recognizer(graph), []
    for _ in range(1 + REPEATS):
        began = time.perf_counter()
        recognizer = base.extended(**additions)
        seconds.append(time.perf_counter() - began)
    first, later = 1000 * seconds[0], 1000 * statistics.median(seconds[1:])
    return recognizer, f"{first:.0f} ms", f"{later:.0f} ms"


def _errors(texts: Mapping[str, str], heard: Mapping[str, str], words: set[str]) -> list[str]:
    """An insertion counts against the kind of word that is inserted."""
    errors, totals = Counter[bool](), Counter[bool]()
    for edits in fstasr.score(texts, heard).alignments.values():
        for kind, reference, hypothesis in edits:
            is_listed = (reference or hypothesis) in words
            errors[is_listed] += kind != "C"
            totals[is_listed] += kind != "I"
    return [f"{100 * errors[k] / totals[k]:.1f}% of {totals[k]:,}" for k in (True, False)]


if __name__ == "__main__":
    main(*sys.argv[1:])
