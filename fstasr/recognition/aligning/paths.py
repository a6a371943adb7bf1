"""Reading a transcript's words, and its mismatches, off a path through its graph."""

from collections.abc import Sequence
from itertools import groupby, pairwise

from fstasr.fst.arrays import EPSILON
from fstasr.graph.graph import Graph
from fstasr.lattice.results import Word
from fstasr.recognition.alignment import Alignment, Mismatch
from fstasr.recognition.paths import words_on
from fstasr.search.base import Path

_Span = tuple[float, float]


def alignment_on(path: Path, graph: Graph, id: str, seconds: float) -> Alignment:
    """`graph` is from a `TranscriptCompiler`."""
    heard = _heard(path, graph)
    return Alignment(
        id=id,
        words=tuple(heard.values()),
        cost=path.cost,
        outcome="final" if path.reached_final else "unfinished",
        seconds=seconds,
        mismatches=_mismatches(heard, _garbage(path, graph), graph.words[1:], seconds),
    )


def _heard(path: Path, graph: Graph) -> dict[int, Word]:
    """The words by their place in the transcript, each joined from its parts."""
    assert graph.acoustics is not None
    labels = [label for label in graph.fst.arcs["olabel"][path.arcs].tolist() if label != EPSILON]
    parts = zip(labels, words_on(path, graph, graph.acoustics.model.frame_seconds), strict=False)
    heard = {}
    for label, group in groupby(parts, key=lambda pair: pair[0]):
        phones = tuple(phone for _, part in group for phone in part.phones)
        heard[label - 1] = Word(graph.words[label], phones[0].start, phones[-1].end, phones)
    return heard


def _garbage(path: Path, graph: Graph) -> list[_Span]:
    """The times of the garbage, which is the last phone."""
    acoustics = graph.acoustics
    assert acoustics is not None
    units = graph.fst.arcs["ilabel"][path.arcs]
    ends = (path.end_frames[units != EPSILON] * acoustics.model.frame_seconds).round(6).tolist()
    phones = acoustics.units["phone"][units[units != EPSILON]].tolist()
    spans = zip(pairwise([0.0, *ends]), phones, strict=True)
    return [span for span, phone in spans if phone == len(acoustics.phones) - 1]


def _mismatches(
    heard: dict[int, Word], garbage: list[_Span], written: Sequence[str], seconds: float
) -> tuple[Mismatch, ...]:
    """One for each gap between heard words that has garbage in it, or that lacks words."""
    found, waiting = [], garbage[::-1]
    for before, after in pairwise([-1, *heard, len(written)]):
        gap_start = heard[before].end if before in heard else 0.0
        gap_end = heard[after].start if after in heard else seconds
        spans = []
        while waiting and waiting[-1][0] < gap_end:
            spans.append(waiting.pop())
        if spans or after > before + 1:
            start, end = (spans[0][0], spans[-1][1]) if spans else (gap_start, gap_end)
            found.append(Mismatch(before + 1, tuple(written[before + 1 : after]), start, end))
    return tuple(found)
