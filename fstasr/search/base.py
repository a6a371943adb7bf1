"""The life cycle of a search: start, advance any number of times, finish."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fstasr.errors import BudgetError, InputError
from fstasr.graph.graph import Graph
from fstasr.lattice.lattice import Lattice
from fstasr.search import tokens as t
from fstasr.search.lattices import Log, word_lattice
from fstasr.search.options import UNLIMITED, SearchOptions
from fstasr.search.trellis import TRAIL, Trellis, meetings_as_trails, prune
from fstasr.types import Floats, Ints, Records

INITIAL_TOKENS = 1 << 12
INITIAL_STEPS = 1 << 19
INITIAL_TRAILS = 1 << 22
"""Enough that most utterances are pruned only once, at their end."""
MAX_LATTICE_BEAM = 1e30
ROUNDING = 1e-4
"""Added to the lattice beam, so that a path at its very edge is kept."""
MAX_RECORDS = 1 << 27
"""The most tokens, steps, HMMs or links that a search will hold."""

ENDING = np.dtype(
    [("step", "<i4"), ("arc", "<i4"), ("state", "<i4"), ("cost", "<f4"), ("g_cost", "<f4")]
)
"""A way to stop: in a final `state`, or with that -1 and perhaps part of the way along an `arc`.
`cost` is that of the whole path, and `g_cost` is as in a `TRAIL`."""


class Path(NamedTuple):
    """The best path through a graph."""

    arcs: Ints
    """Indices into the graph's arcs: those with a word or a whole HMM on them."""
    end_frames: Ints
    """How many frames had been read when each arc was left."""
    frames: int
    """How many frames the path covers: all, unless no path could go on."""
    cost: float
    reached_final: bool


class Search(ABC):
    """A Viterbi beam search. It decodes one utterance at a time, and belongs to one thread."""

    def __init__(self, graph: Graph, options: SearchOptions, *, for_lattices: bool = False) -> None:
        """`options` has every field set."""
        self.graph, self._options = graph, options
        self._settings = t.Settings(
            np.float32(options.beam),
            int(min(options.max_active or UNLIMITED, UNLIMITED)),
            np.float32(options.acoustic_scale),
            np.float32(options.word_penalty),
        )
        self._frontier = t.Frontier(
            np.zeros(1, t.TALLY),
            np.zeros(INITIAL_TOKENS, t.TOKEN),
            np.zeros(INITIAL_TOKENS, np.uint32),
            np.zeros(INITIAL_TRAILS if for_lattices else INITIAL_STEPS, t.STEP),
            np.zeros(t.BINS + 1, np.int64),
        )
        self._tally = self._frontier.tallies[0]
        self._trellis = None
        if for_lattices:
            beam = np.float32(min(options.lattice_beam or 0, MAX_LATTICE_BEAM) + ROUNDING)
            self._trellis = Trellis(beam, np.zeros(INITIAL_TRAILS, TRAIL))
        self._first_mark = np.zeros(0, np.int32)
        self._is_running = False

    @property
    @abstractmethod
    def num_columns(self) -> int:
        """How many score columns the graph reads."""

    def start(self) -> None:
        """Begin an utterance."""
        frontier, tally = self._frontier, self._tally
        frontier.tallies.fill(0)
        tally["beam"], tally["cutoff"] = self._settings.beam, np.inf
        tally["tokens"] = tally["queued"] = 1
        frontier.queue[0] = 0
        frontier.tokens[0] = (*self._start(), -1, t.QUEUED)
        tally["trails_due"] = self._is_running = True
        self._first_mark = np.zeros(0, np.int32)
        self._resume()
        self._first_mark = self._tokens()["step"][:1].copy()

    def advance(self, scores: Floats) -> None:
        """Read more frames. `scores` [frames, columns] are log likelihoods, never NaN or +inf."""
        if not self._is_running:
            raise RuntimeError("advance belongs between start and finish")
        if scores.ndim != 2 or scores.shape[1] < self.num_columns:
            raise ValueError(f"scores of shape {scores.shape} lack {self.num_columns} columns")
        scores = frozen(np.ascontiguousarray(scores, np.float32))
        first_frame = int(self._tally["frame"])
        self._run_to_end(lambda: self._run(scores[self._tally["frame"] - first_frame :]))

    def best_so_far(self) -> Path:
        """The best path to any state. Asking changes nothing."""
        return self._path(self._partial_ending())

    def shared_path(self) -> Path:
        """What every live path begins with, and so the result will. Its cost is not known."""
        ends, steps = self._path_ends(), self._frontier.steps
        # A step comes after all those that lead to it, so the earliest waits for the others.
        while len(ends := np.unique(ends)) > 1:
            ends[1:] = steps["previous"][ends[1:]]
        shared = t.steps_to(steps, np.append(ends, np.int32(-1))[0])
        shared = shared[shared["arc"] >= 0]
        frames = int(self._tally["frame"])
        return Path(shared["arc"], shared["frame"].astype(np.int64), frames, np.nan, False)

    def finish(self) -> Path:
        """End the utterance: the best path to a final state, or failing that to any state."""
        has_paths = self._tally["short_of"] != t.PATHS
        endings = self._final_endings() if has_paths else np.zeros(0, ENDING)
        endings = endings[np.isfinite(endings["cost"])]
        self._endings = endings if len(endings) else self._partial_ending()
        self._is_running = False
        return self._path(self._endings)

    def lattice(self, frame_seconds: float) -> Lattice:
        """The lattice of the utterance just finished. A partial path has no alternatives."""
        if self._trellis is None or self._is_running:
            raise RuntimeError("a lattice needs a finished search that was made for lattices")
        beam, endings, end = self._trellis.beam, self._endings, int(self._tally["steps"])
        best = endings["cost"].min()
        endings = endings[endings["cost"] - best <= beam]
        last = np.zeros(len(endings), TRAIL)
        last["source"], last["target"], last["slack"] = endings["step"], end, endings["cost"] - best
        last["arc"], last["g_cost"] = endings["arc"], endings["g_cost"]

        to_go = np.full(end + 1, np.inf, np.float32)
        to_go[end] = 0
        np.minimum.at(to_go, last["source"], last["slack"])
        steps, trails = self._frontier.steps[:end], self._prune(self._trellis, to_go)
        marks = np.flatnonzero(to_go <= beam)
        trails = np.concatenate([meetings_as_trails(steps, marks[:-1]), trails, last])
        numbers = np.empty(len(to_go), np.int32)
        numbers[marks] = np.arange(len(marks))
        trails["source"], trails["target"] = numbers[trails["source"]], numbers[trails["target"]]
        ending = (-1, -1, self._tally["frame"], t.NO_ARC, self._tally["offset"] + float(best))
        steps = np.append(steps[marks[:-1]], np.array(ending, t.STEP))
        states = endings["state"] if endings["state"][0] >= 0 else None
        log = Log(steps, trails, to_go[marks], numbers[self._first_mark[0]], states, float(beam))
        return word_lattice(log, self.graph, self._options, frame_seconds)

    def _path(self, endings: Records) -> Path:
        best = endings[endings["cost"].argmin()]
        steps = t.steps_to(self._frontier.steps, best["step"])
        frames = int(self._tally["frame"])
        arcs, end_frames = np.append(steps["arc"], best["arc"]), np.append(steps["frame"], frames)
        cost, on_arc = float(self._tally["offset"]) + float(best["cost"]), arcs >= 0
        return Path(arcs[on_arc], end_frames[on_arc], frames, cost, bool(best["state"] >= 0))

    def _run_to_end(self, run: Callable[[], None]) -> None:
        """Call a kernel again for as long as it stops for room."""
        while self._tally["short_of"] != t.PATHS:
            self._tally["short_of"] = t.NOTHING
            run()
            if self._tally["short_of"] == t.NOTHING:
                break
            self._make_room(int(self._tally["short_of"]), int(self._tally["needed"]))

    def _resume(self) -> None:
        self.advance(np.empty((0, self.num_columns), np.float32))

    def _make_room(self, resource: int, needed: int) -> None:
        frontier = self._frontier
        if resource == t.TOKENS:
            tokens = grown(frontier.tokens, needed)
            queue = np.resize(frontier.queue, len(tokens))  # repeating a ring keeps its places
            self._frontier = frontier._replace(tokens=tokens, queue=queue)
        elif resource in (t.STEPS, t.TRAILS):
            used = self._tally["steps" if resource == t.STEPS else "trails"]
            self._collect_garbage(more=needed - int(used))
        elif resource == t.PATIENCE:
            cause = "the graph has a cycle of epsilon arcs whose cost is negative"
            raise InputError(cause, "remove the cycle, since no path through it is the best")

    def _collect_garbage(self, more: int) -> None:
        """Drop what no live path can use, and make room for as much again as is left, and more."""
        tally, fields = self._tally, [self._first_mark, *self._live_steps()]
        if (trellis := self._trellis) is not None:
            # Any live path may yet turn out to be the best. The extra element is for step -1.
            to_go = np.full(tally["steps"] + 1, np.inf, np.float32)
            for field in fields:
                to_go[field] = 0
            self._prune(trellis, to_go)
            trails = grown(trellis.trails, 2 * int(tally["trails"]) + more)
            self._trellis = trellis._replace(trails=trails)
            fields += [trails[name][: tally["trails"]] for name in ("source", "target")]
        steps = self._frontier.steps
        roots = np.concatenate([field.ravel() for field in fields])
        tally["steps"], roots = t.collect_steps(steps[: tally["steps"]], roots)
        for field in fields:
            field[...], roots = roots[: field.size].reshape(field.shape), roots[field.size :]
        self._frontier = self._frontier._replace(steps=grown(steps, 2 * int(tally["steps"]) + more))

    def _prune(self, trellis: Trellis, to_go: Floats) -> Records:
        """Prune the trellis in place, and return the trails that are left."""
        steps, trails = self._frontier.steps[: self._tally["steps"]], trellis.trails
        self._tally["trails"] = prune(steps, trails[: self._tally["trails"]], to_go, trellis.beam)
        return trails[: self._tally["trails"]]

    def _tokens(self) -> NDArray[Any]:
        return self._frontier.tokens[: self._tally["tokens"]]

    def _path_ends(self) -> Ints:
        """The last step of each live path."""
        return self._tokens()["step"]

    def _live_steps(self) -> list[Ints]:
        """Views of every field that holds the end of a live path."""
        return [self._tokens()["step"]]

    @abstractmethod
    def _start(self) -> tuple[int, float]:
        """The state and cost of token 0, which that state is made to point at."""

    @abstractmethod
    def _run(self, scores: Floats) -> None:
        """Call the kernel."""

    @abstractmethod
    def _final_endings(self) -> Records:
        """An `ENDING` for each token, at infinite cost where its state is not final."""

    @abstractmethod
    def _partial_ending(self) -> Records:
        """One `ENDING`, for the best path to any state."""


def capacity_for(needed: int) -> int:
    """The least power of two that holds so many records."""
    if needed > MAX_RECORDS:
        cause = f"the search needs more than {MAX_RECORDS:,} records"
        raise BudgetError(cause, "narrow the beam or lower max-active")
    return 1 << max(needed - 1, 1).bit_length()


def grown(array: NDArray[Any], needed: int) -> NDArray[Any]:
    """The array, or a longer copy of it if it does not hold `needed` records."""
    if needed <= len(array):
        return array
    longer = np.zeros(capacity_for(needed), array.dtype)
    longer[: len(array)] = array
    return longer


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """A read-only view. Mapped arrays are read-only, and to numba that is another type."""
    view = array.view()
    view.flags.writeable = False
    return view
