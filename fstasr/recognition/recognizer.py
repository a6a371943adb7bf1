"""Decoding recordings and scores with one graph."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import cached_property, partial
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fstasr.acoustic.matrices import as_log_scores
from fstasr.acoustic.model import AcousticModel, as_acoustic_model, load_model
from fstasr.acoustic.segment_scores import as_segment_scores
from fstasr.acoustic.segmental.combination import Combination
from fstasr.audio.reading import Audio, prepare_audio, prepare_pieces
from fstasr.errors import InputError
from fstasr.graph.graph import Graph
from fstasr.lattice.results import Failure, Phone, Result, Word
from fstasr.recognition.bandwidth import warn_if_narrow
from fstasr.recognition.batches import Function, Output, Task, Workers, map_utterances
from fstasr.recognition.combining import Combiner, one_state_net
from fstasr.recognition.endpoints import Endpoints
from fstasr.recognition.inputs import utterances_in
from fstasr.recognition.parallel import one_blas_thread
from fstasr.recognition.parcels import graph_bytes, graph_from
from fstasr.recognition.recordings import decode_recording, pieces_of, whole_features
from fstasr.recognition.searcher import Searcher, scored_blocks
from fstasr.recognition.stream import Stream
from fstasr.recognition.utterances import Recording, Scores, Utterance
from fstasr.search.options import SearchOptions, defaults_for
from fstasr.search.stacks import Accumulate, Order
from fstasr.types import Floats, StrPath

if TYPE_CHECKING:
    from fstasr.recognition.adaptation import Adapter, Evidence
    from fstasr.recognition.extender import Extender
    from fstasr.recognition.missing import TreesSource
    from fstasr.recognition.word_lists import Phrases, Request

_Method: TypeAlias = Callable[["Recognizer", Recording | Scores, Floats | None], Output]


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
        adapt: int = 0,
        segments: bool = False,
        combination: Combination | None = None,
        order: Order = "time",
        accumulate: Accumulate | None = None,
        **options: Any,
    ) -> None:
        """`options` are the fields of `SearchOptions`.

        Recordings are scored by `model`, by default the one that the graph was compiled for.
        `frame_seconds` is the step between rows of scores: by default the model's, or else 0.01.
        With `lattices` or `nbest`, each result has its `lattice`, and its words have confidences.
        With `reject`, each has its `margin` against a phone loop, and is `rejected` if over it.
        With `adapt`, recordings are first decoded so many times to adapt the model to each speaker.
        With `segments`, each row of scores is a segment's start, end and scores. A graph that was
        compiled for segments needs no telling. With a `combination`, rows are posteriors of frames,
        and it scores their spans. `order` and `accumulate` change how segments are searched.
        """
        if not isinstance(graph, Graph):
            raise InputError("a Recognizer needs a Graph", "use compile_graph or load_graph")
        if frame_seconds is not None and not 0 < frame_seconds < 1e6:
            raise InputError(f"a frame lasts {frame_seconds} s", "give a time such as 0.01")
        if nbest is not None and nbest < 1:
            raise InputError(f"nbest is {nbest}", "give 1 or more")
        if adapt < 0:
            raise InputError(f"adapt is {adapt}", "give how many times to adapt, such as 1")
        self._graph, self._adapt = graph, int(adapt)
        self._base: Recognizer | None = None  # the one that this extends, whose model it shares
        self._request: Request | None = None
        filled = SearchOptions(**options).filled_from(defaults_for(graph))
        if graph.acoustics is not None:
            if segments and not graph.acoustics.model.reads_segments:
                remedy = "compile it with --tokens and --topology segment, or leave out --segments"
                raise InputError("the graph was compiled for frames", remedy)
            segments = graph.acoustics.model.reads_segments
        self._combiner = None if combination is None else Combiner(graph, combination)
        reads_segments = segments or combination is not None
        if reads_segments and adapt:
            raise InputError("only HMMs can adapt to a speaker", "leave out --adapt")
        self._searcher = Searcher(
            graph,
            filled,
            lattices=lattices,
            nbest=nbest,
            reject=reject,
            segments=reads_segments,
            order=order,
            accumulate=accumulate,
        )
        self._num_columns = self._searcher.num_columns
        self._narrow_rates: set[int] = set()
        self._model_key = ""  # adapting a model keeps its digest, and perhaps its name
        if model is not None:
            self._model = self._checked(model)
            self._model_key = repr(np.ravel(self._model.front_end.offset).tolist())
            frame_seconds = frame_seconds or self._model.frame_seconds
        usual_seconds = graph.acoustics.model.frame_seconds if graph.acoustics else 0.01
        self._frame_seconds = frame_seconds or usual_seconds
        self._arguments = asdict(filled) | {
            "model": None if model is None else self._model.name,
            "frame_seconds": self._frame_seconds,
            "lattices": lattices,
            "nbest": nbest,
            "reject": reject,
            "adapt": self._adapt,
            "segments": segments,
            "combination": combination,
            "order": order,
            "accumulate": accumulate,
        }

    def extended(
        self,
        *,
        hotwords: "Phrases | None" = None,
        hotword_bonus: float | None = None,
        slots: Mapping[str, "Phrases"] | None = None,
        new_words: StrPath | Mapping[str, Any] | None = None,
        new_word_probability: float | None = None,
        spelling_cost: float | None = None,
        guess_missing: bool | None = None,
        letter_trees: "TreesSource" = None,
    ) -> "Recognizer":
        """A recognizer like this one that knows more words. The graph must be extensible.

        If this one is itself extended, it passes on each argument and slot that is not given.

        Args:
            hotwords: Words or phrases to favour: a file, a list, or a mapping to weights.
            hotword_bonus: What each of their words takes off a path's cost, times that weight.
            slots: The phrases that each slot stands for, given in the same ways.
            new_words: A lexicon of words to add, and of pronunciations for the two above.
            new_word_probability: That of each added word that the language model lacks.
            spelling_cost: With a CTC model, spell out unknown words at this cost a token.
            guess_missing: Guess the phones of words that no lexicon has.
            letter_trees: Guess them with these, and not with trees learned from the lexicon.
        """
        from fstasr.recognition.word_lists import Request  # which most runs can do without

        request = (self._request or Request()).updated(
            hotwords=hotwords,
            hotword_bonus=hotword_bonus,
            slots=slots,
            new_words=new_words,
            new_word_probability=new_word_probability,
            spelling_cost=spelling_cost,
            guess_missing=guess_missing,
            letter_trees=letter_trees,
        )
        base = self._base or self
        arguments: dict[str, Any] = self._arguments | {"model": None}
        recognizer = Recognizer(base._extender.extended(request), **arguments)
        recognizer._arguments, recognizer._model_key = self._arguments, self._model_key
        recognizer._base, recognizer._request = base, request
        return recognizer

    def decode(self, source: StrPath | ArrayLike, *, sample_rate: int | None = None) -> Result:
        """Decode a file that holds one utterance, or an array of samples at `sample_rate`."""
        if not isinstance(source, str | PathLike):
            if sample_rate is None:
                remedy = "pass sample_rate, or call decode_scores if these are scores"
                raise InputError("the rate of these samples is not known", remedy)
            rate = self._model.sample_rate
            if not self._adapt:
                return self._decode_audio("", prepare_pieces(source, sample_rate, sample_rate=rate))
            audio = prepare_audio(source, sample_rate, sample_rate=rate)
            utterances: list[Utterance] = [Recording("", Path(), lambda **_: audio, (0, math.inf))]
        else:
            utterances = list(utterances_in([source]))
        if len(utterances) != 1:
            cause = f"it holds {len(utterances):,} utterances"
            raise InputError(cause, "use decode_batch", path=str(source))
        items = self._adapted(utterances, [], Workers())
        (outcome,) = map_utterances(self._task(Recognizer._decode_utterance), items)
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
        if self._adapt:
            raise InputError("a stream cannot be decoded twice to adapt", "use a model from adapt")
        if self._searcher.reads_segments:
            raise InputError("a stream reads frames, not segments", "decode whole utterances")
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
            warn_if_narrow(sample_rate, self._model, self._narrow_rates)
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
        paths = [inputs] if isinstance(inputs, str | PathLike) else list(inputs)
        utterances = self._announced(utterances_in(paths))
        items = self._adapted(utterances, paths, Workers(jobs, scheduler))
        task = self._task(Recognizer._decode_utterance)
        return map_utterances(task, items, jobs=jobs, scheduler=scheduler, journal=journal)

    def _task(self, method: _Method[Output]) -> Task[Floats | None, Output]:
        """An utterance's label is its speaker's transform."""
        return Task(
            function=partial(method, self),
            sample_rate=lambda: self._model.sample_rate,
            settings=lambda: f"{self._graph.digest()} {self._arguments} {self._model_key}",
            types=(Result, Word, Phone),
            describe=lambda transform: "" if transform is None else transform.tobytes().hex(),
            pack=lambda: partial(_on_worker, graph_bytes(self._graph), self._arguments, method),
        )

    def _adapted(
        self, utterances: Iterable[Utterance], inputs: Sequence[StrPath], workers: Workers
    ) -> Iterable[tuple[Utterance, Floats | None]]:
        if not self._adapt:
            return ((utterance, None) for utterance in utterances)
        from fstasr.recognition.adaptation import with_transforms

        task = self._task(Recognizer._evidence)
        return with_transforms(
            lambda: self._adapter, task, utterances, inputs, passes=self._adapt, workers=workers
        )

    def _announced(self, utterances: Iterable[Utterance]) -> Iterator[Utterance]:
        """Pass utterances on, raising here what would otherwise fail every one of them."""
        acoustics = self._graph.acoustics
        for utterance in utterances:
            if isinstance(utterance, Recording) and acoustics and acoustics.model.name:
                _ = self._model
            yield utterance

    def _decode_utterance(self, utterance: Recording | Scores, transform: Floats | None) -> Result:
        if isinstance(utterance, Scores):
            return self._decode_scores(utterance.id, utterance.read())
        pieces = pieces_of(utterance, self._model.sample_rate)
        return self._decode_audio(utterance.id, pieces, transform)

    def _evidence(self, utterance: Recording | Scores, transform: Floats | None) -> "Evidence":
        return self._adapter.decoded_evidence(self._searcher, utterance, transform)

    @cached_property
    def _adapter(self) -> "Adapter":
        from fstasr.recognition.adaptation import Adapter  # which most runs can do without

        return Adapter(self._model) if self._base is None else self._base._adapter

    @cached_property
    def _extender(self) -> "Extender":
        from fstasr.recognition.extender import Extender  # which most runs can do without

        return Extender(self._graph)

    @cached_property
    def _model(self) -> AcousticModel:
        if self._base is not None:
            return self._base._model
        if self._graph.acoustics is None:
            raise InputError(
                "an OpenFst graph reads scores", "give scores, or a model with --model"
            )
        if not (name := self._graph.acoustics.model.name):
            cause = "a graph that was compiled with --tokens reads scores"
            raise InputError(cause, "run your network, and give its output")
        try:
            model = load_model(name)
        except InputError as error:
            cause = f"the graph's acoustic model does not load ({error.cause})"
            raise InputError(cause, "say where it is with --model", path=name) from None
        return self._checked(model)

    def _checked(self, source: StrPath | AcousticModel) -> AcousticModel:
        model = as_acoustic_model(source)
        if (acoustics := self._graph.acoustics) and acoustics.model.digest != model.digest:
            name = acoustics.model.name or "its --tokens"
            cause = f"the graph was compiled for other model files, those of {name}"
            raise InputError(cause, "compile it again with this model", path=model.name)
        if (
            not (acoustics and acoustics.model.reads_segments)
            and model.num_columns < self._num_columns
        ):
            cause = f"it has {model.num_columns} columns, and the graph reads {self._num_columns}"
            raise InputError(cause, "use the model that the graph was built for", path=model.name)
        return model

    def _log_scores(self, scores: ArrayLike) -> Floats:
        is_exact = self._graph.acoustics is not None
        return as_log_scores(scores, columns=self._num_columns, exact=is_exact)

    def _decode_scores(self, id: str, scores: ArrayLike) -> Result:
        if self._combiner is not None:
            acoustics = self._graph.acoustics
            has_model = acoustics and acoustics.model.name and not self._combiner.has_table
            parts = id, self._log_scores(scores), self._frame_seconds
            return self._combiner.decode(self._searcher, *parts, self._model if has_model else None)
        if not self._searcher.reads_segments:
            matrix = self._log_scores(scores)
            blocks = partial(scored_blocks, matrix, lambda rows: rows)
            return self._searcher.decode(id, blocks, len(matrix), self._frame_seconds)
        if (acoustics := self._graph.acoustics) and acoustics.model.name:
            raise InputError("a segment model scores recordings itself", "give the audio")
        scored = as_segment_scores(scores, columns=self._num_columns, exact=acoustics is not None)
        return self._searcher.decode(id, lambda: [scored], len(scored.whole), self._frame_seconds)

    def _decode_audio(
        self, id: str, pieces: Iterator[Audio], transform: Floats | None = None
    ) -> Result:
        first = next(pieces)
        warn_if_narrow(first.source_rate, self._model, self._narrow_rates)
        if self._combiner is not None:
            net, step = one_state_net(self._model), self._model.frame_seconds
            with one_blas_thread:
                scores = net.log_posteriors(whole_features(self._model, chain([first], pieces)))
            return self._combiner.decode(self._searcher, id, scores, step, self._model)
        model = self._model if transform is None else self._adapter.adapted(transform)
        return decode_recording(id, chain([first], pieces), model, self._searcher)


def _on_worker(
    graph: bytes, arguments: dict[str, Any], method: _Method[Output]
) -> Function[Floats | None, Output]:
    return partial(method, Recognizer(graph_from(graph), **arguments))
