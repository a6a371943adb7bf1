"""Decoding recordings and scores with one graph."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from functools import cached_property, partial
from itertools import chain
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike

from fstasr.acoustic.matrices import as_log_scores
from fstasr.acoustic.model import AcousticModel, load_model
from fstasr.audio.reading import Audio, prepare_pieces
from fstasr.errors import InputError, quote
from fstasr.graph.graph import Graph
from fstasr.lattice.results import Failure, Result
from fstasr.recognition.endpoints import Endpoints
from fstasr.recognition.inputs import utterances_in
from fstasr.recognition.journal import Decode, with_journal
from fstasr.recognition.parallel import map_in_order
from fstasr.recognition.parcels import graph_bytes, graph_from, portable
from fstasr.recognition.recordings import decode_recording, pieces_of
from fstasr.recognition.searcher import Searcher
from fstasr.recognition.stream import Stream
from fstasr.recognition.utterances import Recording, Scores, Utterance, blamed
from fstasr.search.options import SearchOptions, defaults_for
from fstasr.types import Floats, StrPath

logger = logging.getLogger(__name__)


class Recognizer:
    """Decodes utterances with a graph. Any number of threads may call it at once."""

    def __init__(
        self,
        graph: Graph,
        *,
        model: StrPath | AcousticModel | None = None,
        frame_seconds: float | None = None,
        lattices: bool = False,
        nbest: int | None = None,
        reject: float | None = None,
        **options: Any,
    ) -> None:
        """`options` are the fields of `SearchOptions`.

        Recordings are scored by `model`, by default the one that the graph was compiled for.
        `frame_seconds` is the step between rows of scores: by default the model's, or else 0.01.
        With `lattices` or `nbest`, each result has its `lattice`, and its words have confidences.
        With `reject`, each has its `margin` against a phone loop, and is `rejected` if over it.
        """
        if not isinstance(graph, Graph):
            raise InputError("a Recognizer needs a Graph", "use compile_graph or load_graph")
        if frame_seconds is not None and not 0 < frame_seconds < 1e6:
            raise InputError(f"a frame lasts {frame_seconds} s", "give a time such as 0.01")
        if nbest is not None and nbest < 1:
            raise InputError(f"nbest is {nbest}", "give 1 or more")
        self._graph = graph
        filled = SearchOptions(**options).filled_from(defaults_for(graph))
        self._searcher = Searcher(graph, filled, lattices=lattices, nbest=nbest, reject=reject)
        self._num_columns = self._searcher.num_columns
        self._narrow_rates: set[int] = set()
        if model is not None:
            self._model = self._checked(model)
            frame_seconds = frame_seconds or self._model.frame_seconds
        usual_seconds = graph.acoustics.model.frame_seconds if graph.acoustics else 0.01
        self._frame_seconds = frame_seconds or usual_seconds
        self._arguments = asdict(filled) | {
            "model": None if model is None else self._model.name,
            "frame_seconds": self._frame_seconds,
            "lattices": lattices,
            "nbest": nbest,
            "reject": reject,
        }

    def decode(self, source: StrPath | ArrayLike, *, sample_rate: int | None = None) -> Result:
        """Decode a file that holds one utterance, or an array of samples at `sample_rate`."""
        if not isinstance(source, str | PathLike):
            if sample_rate is None:
                remedy = "pass sample_rate, or call decode_scores if these are scores"
                raise InputError("the rate of these samples is not known", remedy)
            pieces = prepare_pieces(source, sample_rate, sample_rate=self._model.sample_rate)
            return self._decode_audio("", pieces)
        utterances = list(utterances_in([source]))
        if len(utterances) != 1:
            cause = f"it holds {len(utterances):,} utterances"
            raise InputError(cause, "use decode_batch", path=source)
        outcome = self._attempt(utterances[0])
        if isinstance(outcome, Failure):
            raise outcome.error
        return outcome

    def decode_scores(self, scores: ArrayLike) -> Result:
        """Decode a matrix of log scores, frames by columns."""
        return self._decode_scores("", scores)

    def stream(
        self,
        *,
        sample_rate: int | None = None,
        endpoints: Endpoints | None = Endpoints(),  # noqa: B008 - it never changes
        id: str = "stream",
    ) -> Stream:
        """Open a stream of audio at `sample_rate`, or without one, of scores.

        With `endpoints=None` the whole stream is one utterance.
        """
        audio = None if sample_rate is None else (self._model, sample_rate)
        stream = Stream(
            self._searcher,
            id=id,
            endpoints=endpoints,
            frame_seconds=self._frame_seconds if audio is None else self._model.frame_seconds,
            log_scores=self._log_scores,
            audio=audio,
        )
        if sample_rate is not None:
            self._warn_if_narrow(sample_rate)
        return stream

    def decode_batch(
        self,
        inputs: StrPath | Iterable[StrPath],
        *,
        jobs: int = 1,
        scheduler: str | None = None,
        journal: StrPath | None = None,
    ) -> Iterator[Result | Failure]:
        """Decode every utterance of some files, manifests or folders, in order.

        A bad utterance yields a `Failure`, and the batch goes on. It runs on `jobs` threads, or on
        the Dask cluster whose `scheduler` is at that address. Results are added to the file
        `journal`, and those already in it are given again without decoding, and without lattices.
        """
        if jobs < 1:
            raise InputError(f"the number of jobs is {jobs}", "give 1 or more")
        paths = [inputs] if isinstance(inputs, str | PathLike) else inputs
        utterances = self._announced(utterances_in(paths))
        decode: Decode = partial(map_in_order, self._attempt, jobs=jobs)
        if scheduler is not None:
            decode = partial(self._on_cluster, scheduler)
        if journal is None:
            return decode(utterances)
        return with_journal(
            decode, utterances, journal, f"{self._graph.digest()} {self._arguments}"
        )

    def _on_cluster(
        self, scheduler: str, utterances: Iterable[Utterance]
    ) -> Iterator[Result | Failure]:
        from fstasr.recognition.cluster import map_on_cluster  # needs Dask

        prepare = partial(_on_worker, graph_bytes(self._graph), self._arguments)
        parcels = (portable(each, lambda: self._model.sample_rate) for each in utterances)
        return map_on_cluster(scheduler, prepare, parcels)

    def _announced(self, utterances: Iterable[Utterance]) -> Iterator[Utterance]:
        """Pass utterances on, raising here what would otherwise fail every one of them."""
        ids, acoustics = set(), self._graph.acoustics
        for utterance in utterances:
            if isinstance(utterance, Recording) and acoustics and not acoustics.model.is_ctc:
                _ = self._model
            if utterance.id in ids:
                logger.warning(f"more than one utterance is called {quote(utterance.id)}")
            ids.add(utterance.id)
            yield utterance

    def _attempt(self, utterance: Utterance) -> Result | Failure:
        if isinstance(utterance, Failure):
            return utterance
        try:
            if isinstance(utterance, Scores):
                return self._decode_scores(utterance.id, utterance.read())
            return self._decode_audio(utterance.id, pieces_of(utterance, self._model.sample_rate))
        except InputError as error:
            return blamed(utterance, error)

    @cached_property
    def _model(self) -> AcousticModel:
        if self._graph.acoustics is None:
            raise InputError(
                "an OpenFst graph reads scores", "give scores, or a model with --model"
            )
        if self._graph.acoustics.model.is_ctc:
            raise InputError("a CTC graph reads scores", "run your network, and give its output")
        name = self._graph.acoustics.model.name
        try:
            model = load_model(name)
        except InputError as error:
            cause = f"the graph's acoustic model does not load ({error.cause})"
            raise InputError(cause, "say where it is with --model", path=name) from None
        return self._checked(model)

    def _checked(self, source: StrPath | AcousticModel) -> AcousticModel:
        model = source if isinstance(source, AcousticModel) else load_model(source)
        if (acoustics := self._graph.acoustics) and acoustics.model.digest != model.digest:
            cause = f"the graph was compiled for other model files, those of {acoustics.model.name}"
            raise InputError(cause, "compile it again with this model", path=model.name)
        if model.num_columns < self._num_columns:
            cause = f"it has {model.num_columns} columns, and the graph reads {self._num_columns}"
            raise InputError(cause, "use the model that the graph was built for", path=model.name)
        return model

    def _log_scores(self, scores: ArrayLike) -> Floats:
        is_exact = self._graph.acoustics is not None
        return as_log_scores(scores, columns=self._num_columns, exact=is_exact)

    def _decode_scores(self, id: str, scores: ArrayLike) -> Result:
        matrix = self._log_scores(scores)
        return self._searcher.decode(id, matrix, lambda rows: rows, self._frame_seconds)

    def _decode_audio(self, id: str, pieces: Iterator[Audio]) -> Result:
        first = next(pieces)
        self._warn_if_narrow(first.source_rate)
        return decode_recording(id, chain([first], pieces), self._model, self._searcher)

    def _warn_if_narrow(self, rate: int) -> None:
        highest_hertz = self._model.highest_hertz
        if rate < 2 * highest_hertz and rate not in self._narrow_rates:
            self._narrow_rates.add(rate)
            logger.warning(
                f"audio sampled at {rate} Hz lacks frequencies that the model uses "
                f"(up to {highest_hertz:.0f} Hz), so expect many more errors"
            )


def _on_worker(graph: bytes, arguments: dict[str, Any]) -> Callable[[Utterance], Result | Failure]:
    return Recognizer(graph_from(graph), **arguments)._attempt
