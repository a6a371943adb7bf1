"""Decoding audio or scores as they arrive."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from fstasr.acoustic.model import AcousticModel
from fstasr.audio.chunks import Chunk, Chunks
from fstasr.audio.running import FeatureStream
from fstasr.errors import InputError
from fstasr.lattice.results import Result, Word
from fstasr.recognition.endpoints import Endpoints, is_speech, may_end_at
from fstasr.recognition.parallel import one_blas_thread
from fstasr.recognition.paths import words_on
from fstasr.recognition.searcher import Searcher, delayed_words
from fstasr.search.base import Path
from fstasr.types import Floats

CHECK_SECONDS = 0.1
"""Endpoints are looked for at multiples of this, and so not where the input happens to be cut."""
IDLE_SECONDS = 3.0
"""A search that has found no speech in this time starts afresh, so that pauses take no memory."""
REPLAY_SECONDS = 0.6
"""It then reads this much again, in which a word may have begun without yet leading."""


class Stream:
    """One source of audio or scores, cut into utterances. It belongs to one thread at a time.

    Get one from `Recognizer.stream`. All times count from the start of the stream.
    """

    def __init__(
        self,
        searcher: Searcher,
        *,
        id: str,
        endpoints: Endpoints | None,
        frame_seconds: float,
        log_scores: Callable[[ArrayLike], Floats],
        audio: tuple[AcousticModel, int] | None,
    ) -> None:
        """`audio` is the model and the rate of the samples, or None for a stream of scores."""
        if not isinstance(endpoints, Endpoints | None):
            raise InputError(f"endpoints is {endpoints!r}", "give an Endpoints, or None for none")
        self._searcher, self._id, self._endpoints = searcher, id, endpoints
        self._frame_seconds, self._log_scores = frame_seconds, log_scores
        self._scorer = None if audio is None else _Scorer(*audio)
        self._check_frames = max(1, round(CHECK_SECONDS / frame_seconds))
        self._recent: deque[Floats] = deque(maxlen=round(REPLAY_SECONDS / frame_seconds))
        self._frames = self._first_frame = self._utterances = 0
        self._best_column, self._best_since = -1, 0
        self._is_open = True
        self._search = searcher.borrow()
        self._search.start()

    def feed(self, audio: Chunk) -> list[Result]:
        """Read more audio, and return the utterances that ended in it.

        Bytes are 16-bit little-endian mono. An array is [samples] or [samples, channels].
        """
        self._check_open()
        if self._scorer is None:
            remedy = "pass sample_rate to stream, or call feed_scores if these are scores"
            raise InputError("the rate of these samples is not known", remedy)
        with one_blas_thread:
            return self._read(self._scorer.advance(audio))

    def feed_scores(self, scores: ArrayLike) -> list[Result]:
        """Read more log scores, frames by columns, and return the utterances that ended in them."""
        self._check_open()
        if self._scorer is not None:
            raise InputError("this stream reads audio", "open one without sample_rate for scores")
        return self._read([self._log_scores(scores)])

    def partial(self) -> Result:
        """The best guess at the utterance in progress."""
        self._check_open()
        path = self._search.best_so_far()
        words = self._words(path)
        return Result(id=self._next_id(), words=words, cost=path.cost, outcome="unfinished")

    def stable(self) -> tuple[Word, ...]:
        """The words that this utterance is sure to begin with. The last may yet grow longer."""
        self._check_open()
        return self._words(self._search.shared_path())

    def finish(self) -> list[Result]:
        """End the stream, and return its last utterances: just one, if it has no endpoints."""
        self._check_open()
        self._is_open, results = False, []
        if self._scorer is not None:
            with one_blas_thread:
                results = self._read(self._scorer.finish())
        # A grammar would force a sentence on the silence after the last endpoint.
        if self._endpoints is None or len(self._speech_on(self._search.best_so_far()).arcs):
            results.append(self._result())
        self._searcher.give_back(self._search)
        return results

    def _read(self, blocks: Iterable[Floats]) -> list[Result]:
        results = []
        for scores in blocks:
            while len(scores):
                due = self._check_frames - self._frames % self._check_frames
                rows, scores = scores[:due], scores[due:]
                self._search.advance(rows)
                self._note(rows)
                if self._endpoints and len(rows) == due and self._has_ended(self._endpoints):
                    results.append(self._result())
                    self._restart(replay=False)
        return results

    def _note(self, rows: Floats) -> None:
        # A copy, since the caller may use its array again.
        self._recent.extend(rows[:, : self._searcher.num_columns].copy())
        for column in rows.argmax(axis=1).tolist():
            if column != self._best_column:
                self._best_column, self._best_since = column, self._frames
            self._frames += 1

    def _has_ended(self, endpoints: Endpoints) -> bool:
        graph, path = self._searcher.graph, self._search.best_so_far()
        speech, frames = self._speech_on(path), self._frames - self._first_frame
        is_stuck = path.frames < frames
        if not len(speech.arcs):
            if is_stuck or self._seconds(frames) >= IDLE_SECONDS:
                self._restart(replay=not is_stuck)
            return False
        silent_frames = frames - int(speech.end_frames[-1])
        if graph.acoustics is None:
            # Such a graph does not say what silence is, but speech never dwells on one column.
            silent_frames = min(silent_frames, self._frames - self._best_since)
        silence = self._seconds(silent_frames)
        state = int(graph.fst.arcs["target"][speech.arcs[-1]])
        return (
            is_stuck
            or self._seconds(frames - int(speech.end_frames[0])) >= endpoints.longest_seconds
            or silence >= endpoints.unfinished_silence_seconds
            or (silence >= endpoints.silence_seconds and may_end_at(state, graph))
        )

    def _restart(self, *, replay: bool) -> None:
        self._search.start()
        self._first_frame = self._frames
        if replay and self._recent:
            self._first_frame -= len(self._recent)
            self._search.advance(np.stack(self._recent))

    def _result(self) -> Result:
        id, start = self._next_id(), self._seconds(self._first_frame)
        self._utterances += 1
        return self._searcher.result(self._search, id, self._frame_seconds, start_seconds=start)

    def _speech_on(self, path: Path) -> Path:
        graph = self._searcher.graph
        spoken = is_speech(graph.fst.arcs[path.arcs], graph)
        return path._replace(arcs=path.arcs[spoken], end_frames=path.end_frames[spoken])

    def _words(self, path: Path) -> tuple[Word, ...]:
        words = words_on(path, self._searcher.graph, self._frame_seconds)
        return delayed_words(words, self._seconds(self._first_frame))

    def _next_id(self) -> str:
        return self._id if self._endpoints is None else f"{self._id}-{self._utterances + 1:04d}"

    def _seconds(self, frames: int) -> float:
        return round(frames * self._frame_seconds, 6)

    def _check_open(self) -> None:
        if not self._is_open:
            raise InputError("the stream has finished", "open another with Recognizer.stream")


class _Scorer:
    """Chunks of audio to blocks of scores."""

    def __init__(self, model: AcousticModel, rate: int) -> None:
        self._chunks, self._score = Chunks(rate, model.sample_rate), model.log_likelihoods
        self._features = FeatureStream(model.front_end, is_live=True)

    def advance(self, chunk: Chunk) -> Iterator[Floats]:
        return map(self._score, self._features.advance(self._chunks.samples(chunk)))

    def finish(self) -> Iterator[Floats]:
        last = self._features.advance(self._chunks.finish())
        return map(self._score, chain(last, self._features.finish()))
