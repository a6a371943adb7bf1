"""Decoding recordings and scores with one graph."""

import inspect
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import ArrayLike

from fstasr.acoustic.model import AcousticModel
from fstasr.acoustic.segmental.combination import Combination
from fstasr.audio.reading import prepare_audio, prepare_pieces
from fstasr.errors import InputError
from fstasr.graph.graph import Graph
from fstasr.lattice.results import Failure, Phone, Result, Word
from fstasr.recognition.bandwidth import warn_if_narrow
from fstasr.recognition.batches import Function, Output, Task, Workers, map_utterances
from fstasr.recognition.decoder import Decoder
from fstasr.recognition.endpoints import Endpoints
from fstasr.recognition.graph_model import GraphModel
from fstasr.recognition.inputs import utterances_in
from fstasr.recognition.parcels import graph_bytes, graph_from
from fstasr.recognition.searcher import Searcher
from fstasr.recognition.stream import Stream
from fstasr.recognition.utterances import Recording, Scores, Utterance
from fstasr.search.options import SearchOptions, defaults_for
from fstasr.search.stacks import Accumulate, Order
from fstasr.types import Floats, StrPath

if TYPE_CHECKING:
    from fstasr.recognition.extender import Extender
    from fstasr.recognition.missing import TreesSource
    from fstasr.recognition.word_lists import Phrases, Request

_Method: TypeAlias = Callable[[Decoder, Recording | Scores, Floats | None], Output]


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
        search_order: Order = "time",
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
        and it scores their spans. `search_order` and `accumulate` change how segments are searched.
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
        self._base: Recognizer | None = None  # the one that this extends
        self._request: Request | None = None
        filled = SearchOptions(**options).filled_from(defaults_for(graph))
        identity, combiner = graph.acoustics.model if graph.acoustics else None, None
        if segments and combination is not None:
            cause = "rows of scores are either segments or frames to combine"
            raise InputError(cause, "leave out --segments or --combine")
        if segments and identity and not identity.reads_segments:
            remedy = "compile it with --tokens and --topology segment, or leave out --segments"
            raise InputError("the graph was compiled for frames", remedy)
        if combination is not None:
            from fstasr.recognition.combining import Combiner  # which most runs can do without

            combiner = Combiner(graph, combination)
        reads_segments = segments or bool(combiner or (identity and identity.reads_segments))
        if reads_segments and adapt:
            raise InputError("only HMMs can adapt to a speaker", "leave out --adapt")
        self._searcher = Searcher(
            graph,
            filled,
            lattices=lattices,
            nbest=nbest,
            reject=reject,
            segments=reads_segments,
            search_order=search_order,
            accumulate=accumulate,
        )
        models = GraphModel(graph, self._searcher.num_columns, model)
        timed = models.given or identity
        frame_seconds = frame_seconds or (timed.frame_seconds if timed else 0.01)
        self._decoder = Decoder(self._searcher, models, combiner, frame_seconds)
        self._arguments = asdict(filled) | {
            "model": models.given and models.given.name,
            "frame_seconds": frame_seconds,
            "lattices": lattices,
            "nbest": nbest,
            "reject": reject,
            "adapt": self._adapt,
            "segments": segments,
            "combination": combiner and combiner.combination,
            "search_order": search_order,
            "accumulate": accumulate,
        }

    def extended(
        self,
        *,
        hotwords: "Phrases | None" = None,
        hotword_bonus: float | None = None,
        fill: Mapping[str, "Phrases"] | None = None,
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
            fill: The phrases that each slot stands for, given in the same ways.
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
            fill=fill,
            new_words=new_words,
            new_word_probability=new_word_probability,
            spelling_cost=spelling_cost,
            guess_missing=guess_missing,
            letter_trees=letter_trees,
        )
        base = self._base or self
        arguments: dict[str, Any] = self._arguments | {"model": None}
        recognizer = Recognizer(base._extender.extended(request), **arguments)
        recognizer._decoder = replace(recognizer._decoder, model=self._decoder.model)
        recognizer._arguments = self._arguments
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
                pieces = prepare_pieces(source, sample_rate, sample_rate=rate)
                return self._decoder.decode_audio("", pieces)
            audio = prepare_audio(source, sample_rate, sample_rate=rate)
            utterances: list[Utterance] = [Recording("", Path(), lambda **_: audio, (0, math.inf))]
        else:
            utterances = list(utterances_in([source]))
        if len(utterances) != 1:
            cause = f"it holds {len(utterances):,} utterances"
            raise InputError(cause, "use decode_batch", path=str(source))
        items = self._adapted(utterances, [], Workers())
        (outcome,) = map_utterances(self._task(Decoder.decode), items)
        if isinstance(outcome, Failure):
            raise outcome.error
        return outcome

    def decode_scores(self, scores: ArrayLike) -> Result:
        """Decode a matrix of log scores, frames by columns."""
        return self._decoder.decode_scores("", scores)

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
        decoder, audio = self._decoder, None if sample_rate is None else (self._model, sample_rate)
        stream = Stream(
            self._searcher,
            id=id,
            endpoints=endpoints,
            frame_seconds=decoder.frame_seconds if audio is None else self._model.frame_seconds,
            log_scores=decoder.log_scores,
            audio=audio,
        )
        if sample_rate is not None:
            warn_if_narrow(sample_rate, self._model, decoder.narrow_rates)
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
        task = self._task(Decoder.decode)
        return map_utterances(task, items, jobs=jobs, scheduler=scheduler, journal=journal)

    def _task(self, method: _Method[Output]) -> Task[Floats | None, Output]:
        """An utterance's label is its speaker's transform."""
        return Task(
            function=partial(method, self._decoder),
            sample_rate=lambda: self._model.sample_rate,
            settings=self._settings,
            types=(Result, Word, Phone),
            describe=lambda transform: "" if transform is None else transform.tobytes().hex(),
            pack=lambda: partial(_on_worker, graph_bytes(self._graph), self._arguments, method),
        )

    def _settings(self) -> str:
        """All that decides a result, in a form that is the same in the next process."""
        arguments: dict[str, Any] = self._arguments
        settings = f"{self._graph.digest()} {arguments} {self._decoder.model.key}"
        functions = arguments["accumulate"], getattr(arguments["combination"], "rule", None)
        for function in filter(inspect.isfunction, functions):  # its repr holds its address
            with suppress(OSError):  # with no source, a journal serves only this process
                bound = [cell.cell_contents for cell in function.__closure__ or ()]
                own = function.__name__, inspect.getsource(function), function.__defaults__, bound
                settings = settings.replace(repr(function), repr(own))
        return settings

    def _adapted(
        self, utterances: Iterable[Utterance], inputs: Sequence[StrPath], workers: Workers
    ) -> Iterable[tuple[Utterance, Floats | None]]:
        if not self._adapt:
            return ((utterance, None) for utterance in utterances)
        from fstasr.recognition.adaptation import with_transforms

        task, model = self._task(Decoder.evidence), self._decoder.model
        return with_transforms(
            lambda: model.adapter, task, utterances, inputs, passes=self._adapt, workers=workers
        )

    def _announced(self, utterances: Iterable[Utterance]) -> Iterator[Utterance]:
        """Pass utterances on, raising here what would otherwise fail every one of them."""
        for utterance in utterances:
            if isinstance(utterance, Recording) and self._decoder.model.exists:
                _ = self._model
            yield utterance

    @property
    def _model(self) -> AcousticModel:
        return self._decoder.model.loaded

    @cached_property
    def _extender(self) -> "Extender":
        from fstasr.recognition.extender import Extender  # which most runs can do without

        return Extender(self._graph)


def _on_worker(
    graph: bytes, arguments: dict[str, Any], method: _Method[Output]
) -> Function[Floats | None, Output]:
    return partial(method, Recognizer(graph_from(graph), **arguments)._decoder)
