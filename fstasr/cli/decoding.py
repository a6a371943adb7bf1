"""The commands that compile graphs and decode with them."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Group, Parameter

from fstasr.acoustic.model import load_model
from fstasr.audio.reading import AUDIO_SUFFIXES
from fstasr.cli.batches import Batching
from fstasr.cli.combining import Combining
from fstasr.cli.imports import imported
from fstasr.cli.output import Output
from fstasr.cli.sources import Guessing, Sources
from fstasr.cli.vocabulary import Vocabulary
from fstasr.errors import InputError, raise_all
from fstasr.graph.files import load_graph
from fstasr.graph.graph import Graph
from fstasr.graph.saved import FORMAT as GRAPH
from fstasr.lattice.files import path_in
from fstasr.lattice.results import Failure, Result
from fstasr.output import check_writable
from fstasr.recognition.inputs import utterances_in
from fstasr.recognition.picture import check_picture_path, draw_alignment
from fstasr.recognition.recognizer import Recognizer
from fstasr.recognition.sources import ModelSource, compile_graph
from fstasr.search.options import SearchOptions
from fstasr.search.stacks import Order
from fstasr.textfile import is_file

_SEARCH = Parameter(name="*", group=Group("Search options", sort_key=2))


@_SEARCH
@dataclass(frozen=True, kw_only=True)
class Recognizing(SearchOptions):
    nbest: int | None = None
    """Give this many of the best distinct word sequences, of those within the lattice beam."""
    lattices: Path | None = None
    """A folder to write each utterance's lattice to."""
    reject: float | None = None
    """Give no words for speech that fits them worse than it fits a free loop of phones, by more
    than this cost. Lower rejects more; start from 60 with en-us."""

    def recognizer(
        self,
        graph: Graph,
        model: ModelSource | None,
        vocabulary: Vocabulary,
        guessing: Guessing,
        **more: Any,
    ) -> Recognizer:
        options: dict[str, Any] = asdict(self) | {"lattices": self.lattices is not None}
        options.pop("picture", None)
        if options.get("accumulate") is not None:
            options["accumulate"] = imported("--accumulate", options["accumulate"])
        recognizer = Recognizer(graph, model=model, **options, **more)
        return vocabulary.added_to(recognizer, graph, guessing)

    def save_lattice(self, outcome: Result | Failure) -> Result | Failure:
        if self.lattices is not None and isinstance(outcome, Result) and outcome.lattice:
            outcome.lattice.save(path_in(self.lattices, outcome.id))
        return outcome


@_SEARCH
@dataclass(frozen=True, kw_only=True)
class Decoding(Recognizing):
    frame_seconds: float | None = None
    """The step between rows of scores, for word times. By default the model's, which for
    CTC is 0.02, and with an OpenFst graph 0.01."""
    segments: bool = False
    """With an OpenFst graph, each row of scores is a segment: its first frame, the frame after its
    last, and then its scores. A graph that was compiled for segments needs no telling."""
    search_order: Order = "time"
    """For segments: the order of search. With stacks, --max-active is the size of each."""
    accumulate: str | None = None
    """For segments: MODULE:FUNCTION, from the costs of paths and of their next spans to their new
    costs, in place of the sum."""
    adapt: Annotated[int, Parameter(count=True, show_default=False)] = 0
    """Decode once, adapt the model to each speaker's words, and decode again. Give it twice to
    adapt twice."""
    picture: Path | None = None
    """For one recording, a .png, .svg or .pdf file for its spectrogram and words, and with a model
    of segments, their network."""

    def check(self, inputs: Sequence[Path]) -> None:
        """Say what is wrong at once, and not after compiling."""
        if not inputs:
            raise InputError("there is nothing to decode", "name recordings, scores or a manifest")
        if not any(map(os.path.exists, inputs)):
            raise_all([InputError("no such file", "check the path", path=path) for path in inputs])
        for path in inputs:
            if is_file(path) and os.access(path, os.R_OK) and GRAPH.matches(path):
                remedy = "give it first, as in fstasr decode GRAPH RECORDING"
                raise InputError("this is a graph, and not speech", remedy, path=path)
        if self.picture is not None:
            if len(inputs) > 1 or not inputs[0].name.lower().endswith(tuple(AUDIO_SUFFIXES)):
                remedy = "give just its audio file, and no scores or manifest"
                raise InputError("a picture shows one recording", remedy)
            check_picture_path(self.picture)

    def run(
        self,
        recognizer: Recognizer,
        model: ModelSource | None,
        inputs: Sequence[Path],
        batching: Batching,
        output: Output,
    ) -> int:
        def drawn(outcome: Result | Failure) -> Result | Failure:
            if self.picture is not None and isinstance(outcome, Result):
                draw_alignment(outcome, inputs[0], self.picture, model=model)
            return outcome

        def start(journal: Path | None) -> Iterable[Result | Failure]:
            outcomes = recognizer.decode_batch(
                inputs, jobs=batching.jobs, scheduler=batching.scheduler, journal=journal
            )
            return map(drawn, map(self.save_lattice, outcomes))

        return batching.report(start, partial(_count, inputs), output)


def transcribe(
    *inputs: Path,
    sources: Sources = Sources(),
    vocabulary: Vocabulary = Vocabulary(),
    decoding: Decoding = Decoding(),
    combining: Combining = Combining(),
    batching: Batching = Batching(),
    output: Output = Output(),
) -> int:
    """Turn recordings into words. The graph is compiled once, and kept for next time.

    Args:
        inputs: Audio files, score matrices, manifests, Kaldi data directories or folders.
    """
    decoding.check(inputs)
    combination = combining.combination()
    model = load_model(sources.model) if sources.tokens is None else None
    arguments: dict[str, Any] = asdict(vocabulary.preparing(sources))
    arguments["model"] = model or sources.model
    graph = compile_graph(**arguments, cache=True)
    recognizer = decoding.recognizer(graph, model, vocabulary, sources, combination=combination)
    return decoding.run(recognizer, model, inputs, batching, output)


def compile_(
    *, output: Annotated[Path, Parameter(alias="-o")], sources: Sources = Sources()
) -> None:
    """Compile a decoding graph.

    Args:
        output: The graph file to write.
    """
    check_writable(output)
    compile_graph(**asdict(sources)).save(output)


def decode(
    graph: Path,
    /,
    *inputs: Path,
    words: Path | None = None,
    model: str | None = None,
    vocabulary: Vocabulary = Vocabulary(),
    guessing: Guessing = Guessing(),
    decoding: Decoding = Decoding(),
    combining: Combining = Combining(),
    batching: Batching = Batching(),
    output: Output = Output(),
) -> int:
    """Decode recordings or scores with a graph.

    Args:
        graph: A compiled graph, or an OpenFst binary whose input label k reads column k - 1.
        inputs: Audio files, score matrices, manifests, Kaldi data directories or folders.
        words: The output symbols of an OpenFst graph.
        model: The acoustic model, if it is not where it was when the graph was compiled.
    """
    decoding.check(inputs)
    combination = combining.combination()
    loaded = load_graph(graph, words=words)
    recognizer = decoding.recognizer(loaded, model, vocabulary, guessing, combination=combination)
    own_model = loaded.acoustics and loaded.acoustics.model.name
    return decoding.run(recognizer, model or own_model or None, inputs, batching, output)


def _count(inputs: Sequence[Path]) -> int | None:
    """None if an input is a pipe, which counting would use up."""
    if all(is_file(path) or os.path.isdir(path) for path in inputs):  # noqa: PTH112
        return sum(1 for _ in utterances_in(inputs))
    return None
