"""The searches of one graph, and the results that are read from them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias, cast, get_args

import numpy as np

from fstasr.errors import InputError
from fstasr.graph.graph import Graph
from fstasr.lattice.lattice import Lattice
from fstasr.lattice.results import Outcome, Phone, Result, Word
from fstasr.recognition.paths import Tagger, with_spellings, words_on
from fstasr.recognition.rejection import SearchBesideLoop, check_rejection
from fstasr.search.base import Search
from fstasr.search.flat import FlatSearch
from fstasr.search.hmm import HmmSearch
from fstasr.search.options import UNPRUNED, SearchOptions
from fstasr.search.segments import SegmentSearch, with_words_first
from fstasr.search.stacks import Accumulate, Order, StackSearch
from fstasr.types import Floats

Block: TypeAlias = Any
"""What a search reads at once: [frames, columns] of scores, or `SegmentScores`."""
Relabel: TypeAlias = Callable[[Lattice], Lattice]
"""What a search's lattice goes through before anything is read from it. By default, spelling."""
BLOCK_FRAMES = 128
"""Frames are scored and searched this many at a time, while their scores are still in cache."""
MAX_DIAGNOSIS_WORK = 200_000_000
"""The most arcs times frames for which a failed search is repeated unpruned, to say why."""
FEW_FRAMES = 5
_BEST_PATH_ONLY = SearchOptions(lattice_beam=1e-3)


class Searcher:
    """Lends searches to any number of threads, and keeps the idle ones for next time."""

    def __init__(
        self,
        graph: Graph,
        options: SearchOptions,
        *,
        lattices: bool,
        nbest: int | None,
        reject: float | None = None,
        segments: bool = False,
        search_order: Order = "time",
        accumulate: Accumulate | None = None,
    ) -> None:
        """`options` has every field set. With `segments`, each arc of the graph reads one."""
        self.reads_segments = segments
        if search_order not in get_args(Order):
            remedy = f"give {' or '.join(get_args(Order))}"
            raise InputError(f"the search order is {search_order!r}", remedy)
        if not (accumulate is None or callable(accumulate)):
            raise InputError(f"accumulate is {accumulate!r}", "give a function of two arrays")
        is_usual = search_order == "time" and accumulate is None
        self._stacks = None if is_usual else (search_order, accumulate)
        if self._stacks and not segments:
            remedy = "give --combine or --segments, or use a model of segments"
            raise InputError("other orders and sums are for segments", remedy)
        if self._stacks and (lattices or nbest):
            remedy = "leave out --lattices and --nbest, or --search-order and --accumulate"
            raise InputError("only the usual order and sum keep a lattice", remedy)
        if segments and graph.acoustics is None:
            graph = with_words_first(graph)
        if reject is not None:
            if segments:
                raise InputError("rejection compares frames, not segments", "leave out --reject")
            check_rejection(graph, reject)
        self.graph, self._options, self._reject = graph, options, reject
        self._nbest, self._lattices = nbest, lattices or nbest is not None
        self.idle = [self._search_to_lend()]
        self.num_columns = self.idle[0].num_columns
        self._tagger = Tagger(graph.layers["tags"]) if "tags" in graph.layers else None

    def borrow(self) -> Search:
        try:
            return self.idle.pop()
        except IndexError:
            return self._search_to_lend()

    def give_back(self, search: Search) -> None:
        """Not after an error, which may have left it huge."""
        self.idle.append(search)

    def decode(
        self,
        id: str,
        blocks: Callable[[], Iterable[Block]],
        frames: int,
        frame_seconds: float,
        *,
        relabel: Relabel | None = None,
    ) -> Result:
        """Decode so many frames that can be scored again, and so say why if no path is complete."""
        result = self.decode_blocks(id, blocks(), frame_seconds, relabel=relabel)
        if result.reached_final:
            return result
        outcome = self._diagnose(blocks, frames)
        return replace(
            result,
            outcome=outcome,
            nbest=tuple(replace(each, outcome=outcome) for each in result.nbest),
            lattice=result.lattice and replace(result.lattice, outcome=outcome),
        )

    def decode_blocks(
        self,
        id: str,
        blocks: Iterable[Block],
        frame_seconds: float,
        *,
        relabel: Relabel | None = None,
    ) -> Result:
        """Decode blocks of scores as one utterance."""
        search = self.borrow()
        read_blocks(search, blocks)
        result = self.result(search, id, frame_seconds, relabel=relabel)
        self.give_back(search)
        return result

    def result(
        self,
        search: Search,
        id: str,
        frame_seconds: float,
        *,
        start_seconds: float = 0.0,
        relabel: Relabel | None = None,
    ) -> Result:
        """Finish a search whose first frame was at `start_seconds`."""
        path = search.finish()
        outcome: Outcome = "final" if path.reached_final else "unfinished"
        relabel = relabel or partial(with_spellings, graph=self.graph)
        found = relabel(search.lattice(frame_seconds)) if self._lattices else None
        if found is not None:
            lattice = replace(_delayed_lattice(found, start_seconds), id=id, outcome=outcome)
            nbest = tuple(map(self._tagged, lattice.nbest(self._nbest))) if self._nbest else ()
            result = replace(self._tagged(lattice.best()), nbest=nbest, lattice=lattice)
        else:
            words = delayed_words(words_on(path, self.graph, frame_seconds), start_seconds)
            result = self._tagged(Result(id=id, words=words, cost=path.cost, outcome=outcome))
        result = replace(result, seconds=round(start_seconds + path.frames * frame_seconds, 6))
        if self._reject is None:
            return result
        assert isinstance(search, SearchBesideLoop)
        margin = math.inf
        if result.reached_final:
            margin = search.margin(found or search.lattice(frame_seconds), frame_seconds)
        return replace(result, margin=margin, rejected=margin > self._reject)

    def _tagged(self, result: Result) -> Result:
        return self._tagger.tagged(result) if self._tagger and result.reached_final else result

    def _diagnose(self, blocks: Callable[[], Iterable[Block]], frames: int) -> Outcome:
        graph, unpruned = self.graph, UNPRUNED.filled_from(self._options)
        if unpruned == self._options:
            return "no path"
        # Composed with G, a graph has no useful size, but a few frames reach little of it.
        is_small = graph.grammar is None and frames * len(graph.fst.arcs) <= MAX_DIAGNOSIS_WORK
        if (self._stacks or not is_small) and frames > FEW_FRAMES:
            return "unfinished"
        search = self._new_search(unpruned, False)
        read_blocks(search, blocks())
        return "pruned" if search.finish().reached_final else "no path"

    def _search_to_lend(self) -> Search:
        graph, options = self.graph, self._options
        if self._reject is None or graph.acoustics is None:
            return self._new_search(options, self._lattices)
        options = options if self._lattices else _BEST_PATH_ONLY.filled_from(options)
        return SearchBesideLoop(graph, graph.acoustics, options)

    def _new_search(self, options: SearchOptions, for_lattices: bool) -> Search:
        graph = self.graph
        if self._stacks:  # it has all that a search with no lattice is asked for
            return cast(Search, StackSearch(graph, options, *self._stacks))
        if self.reads_segments:
            return SegmentSearch(graph, options, for_lattices=for_lattices)
        if graph.acoustics is None:
            return FlatSearch(graph, options, for_lattices=for_lattices)
        return HmmSearch(graph, graph.acoustics, options, for_lattices=for_lattices)


def delayed_words(words: tuple[Word, ...], seconds: float) -> tuple[Word, ...]:
    def span(item: Word | Phone) -> tuple[float, float]:
        return round(item.start + seconds, 6), round(item.end + seconds, 6)

    def delayed(word: Word) -> Word:
        (start, end), phones = span(word), tuple(Phone(p.phone, *span(p)) for p in word.phones)
        return replace(word, start=start, end=end, phones=phones)

    return tuple(map(delayed, words)) if seconds else words


def _delayed_lattice(lattice: Lattice, seconds: float) -> Lattice:
    if (phones := lattice.phones) is not None:
        phones = phones._replace(end_seconds=np.round(phones.end_seconds + seconds, 6))
    return replace(lattice, seconds=np.round(lattice.seconds + seconds, 6), phones=phones)


def scored_blocks(frames: Floats, score: Callable[[Floats], Floats]) -> Iterable[Floats]:
    starts = range(0, len(frames), BLOCK_FRAMES)
    return (score(frames[start : start + BLOCK_FRAMES]) for start in starts)


def read_blocks(search: Search, blocks: Iterable[Block]) -> None:
    search.start()
    for scores in blocks:
        search.advance(scores)
