"""Reading words, phones and tags off a path."""

import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import compress, pairwise

import numpy as np

from fstasr.acoustic.tokens import WORD_START
from fstasr.fst.arrays import EPSILON
from fstasr.fst.transducer import Transducer
from fstasr.graph.acoustics import Acoustics
from fstasr.graph.graph import Graph
from fstasr.graph.opening import SPELLED
from fstasr.lattice.lattice import Lattice
from fstasr.lattice.results import Phone, Result, Word
from fstasr.search.base import Path
from fstasr.search.flat import FlatSearch
from fstasr.search.options import FOR_OPENFST, UNPRUNED
from fstasr.types import Ints

_CASE_SAMPLE = 100


def words_on(path: Path, graph: Graph, frame_seconds: float) -> tuple[Word, ...]:
    arcs = graph.fst.arcs[path.arcs]
    words = [graph.words[label] for label in arcs["olabel"].tolist() if label != EPSILON]
    if graph.acoustics is None:
        # Nothing marks where words end, so each lasts from its label to the next.
        starts = (path.end_frames - (arcs["ilabel"] != EPSILON))[arcs["olabel"] != EPSILON]
        frames = [*starts.tolist(), path.frames]
        times = [round(frame * frame_seconds, 6) for frame in frames]
        return tuple(map(Word, words, times, times[1:]))
    # Optimisation moves labels but keeps their order, so the nth label names the nth word.
    spoken = _phones_by_word(path, arcs["ilabel"], graph.acoustics, frame_seconds)
    return tuple(
        Word(
            _case_of(graph)(_spelling(p.phone for p in phones)) if word == SPELLED else word,
            phones[0].start,
            phones[-1].end,
            phones,
        )
        for word, phones in zip(words, spoken, strict=False)  # a partial path may lack either
    )


def with_spellings(lattice: Lattice, graph: Graph) -> Lattice:
    """The lattice with each spelled word read off its tokens."""
    if lattice.phones is None or SPELLED not in lattice.words:
        return lattice
    names, offsets, ids, _ = lattice.phones
    stand_in, labels = lattice.words.index(SPELLED), lattice.labels.copy()
    label_of = {word: label for label, word in enumerate(lattice.words)}
    in_case = _case_of(graph)
    for arc in np.flatnonzero(labels == stand_in):
        word = in_case(_spelling(names[token] for token in ids[offsets[arc] : offsets[arc + 1]]))
        labels[arc] = label_of.setdefault(word, len(label_of))
    words = tuple(word for word in label_of if word != SPELLED)
    return replace(lattice, words=words, labels=labels - (labels > stand_in))


def _spelling(tokens: Iterable[str]) -> str:
    return "".join(tokens).removeprefix(WORD_START) or WORD_START


def _case_of(graph: Graph) -> Callable[[str], str]:
    """What puts a word in the case of the graph's words, if an even sample of them has only one."""
    sample = "".join(filter(str.isalpha, graph.words[:: 1 + len(graph.words) // _CASE_SAMPLE]))
    return str.lower if sample.islower() else str.upper if sample.isupper() else str


def _phones_by_word(
    path: Path, units: Ints, acoustics: Acoustics, frame_seconds: float
) -> list[tuple[Phone, ...]]:
    emitting = units != EPSILON
    times = np.round(np.append(0, path.end_frames[emitting]) * frame_seconds, 6)
    heard = acoustics.units[units[emitting]]
    spoken = np.flatnonzero(heard["phone"] < acoustics.first_filler)
    names = map(acoustics.phones.__getitem__, heard["phone"][spoken].tolist())
    phones = tuple(map(Phone, names, times[spoken].tolist(), times[spoken + 1].tolist()))
    edges = [0, *(np.flatnonzero(heard["ends_word"][spoken]) + 1).tolist(), len(phones)]
    return [phones[start:end] for start, end in pairwise(edges) if start < end]


class Tagger:
    """Finds the tags of a complete result, by a search of the grammar that reads a word a frame."""

    def __init__(self, grammar: Transducer) -> None:
        self._grammar = grammar
        self._column_of = {word: column for column, word in enumerate(grammar.inputs[1:])}
        graph = Graph(fst=grammar.fst, words=grammar.outputs)
        self._search = FlatSearch(graph, UNPRUNED.filled_from(FOR_OPENFST))
        self._lock = threading.Lock()

    def tagged(self, result: Result) -> Result:
        with self._lock:
            self._search.start()
            for word in result.words:
                scores = np.full((1, len(self._column_of)), -np.inf, np.float32)
                scores[0, self._column_of[word.word]] = 0
                self._search.advance(scores)
            path = self._search.finish()
        tags = [self._grammar.outputs[tag] for tag in self._grammar.fst.arcs["olabel"][path.arcs]]
        words = tuple(
            replace(word, tags=tuple(compress(tags, path.end_frames == count)))
            for count, word in enumerate(result.words, 1)
        )
        return replace(result, words=words, tags=tuple(tags))
