"""The commands that compile graphs and decode with them."""

import os
import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Group, Parameter

from fstasr.acoustic.model import load_model
from fstasr.cli.output import Output
from fstasr.cli.progress import with_progress
from fstasr.cli.sources import Sources
from fstasr.errors import InputError, raise_all
from fstasr.graph.files import load_graph
from fstasr.graph.graph import Graph
from fstasr.lattice.files import path_in
from fstasr.lattice.results import Failure, Result
from fstasr.recognition.inputs import utterances_in
from fstasr.recognition.journal import discard
from fstasr.recognition.recognizer import Recognizer
from fstasr.recognition.sources import ModelSource, compile_graph
from fstasr.search.options import SearchOptions
from fstasr.textfile import is_file

_NOT_FOR_RECOGNIZER = ("jobs", "lattices", "scheduler", "resume")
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

    def recognizer(self, graph: Graph, model: ModelSource | None) -> Recognizer:
        options = {k: v for k, v in asdict(self).items() if k not in _NOT_FOR_RECOGNIZER}
        return Recognizer(graph, model=model, lattices=self.lattices is not None, **options)

    def save_lattice(self, outcome: Result | Failure) -> Result | Failure:
        if self.lattices is not None and isinstance(outcome, Result) and outcome.lattice:
            outcome.lattice.save(path_in(self.lattices, outcome.id))
        return outcome


@_SEARCH
@dataclass(frozen=True, kw_only=True)
class Decoding(Recognizing):
    frame_seconds: float | None = None
    """The step between rows of scores, for word times. By default the model's, or else 0.01."""
    jobs: Annotated[int, Parameter(alias="-j")] = 1
    """How many utterances to decode at once."""
    scheduler: str | None = None
    """The address of a Dask scheduler, to decode on its workers."""
    resume: bool = False
    """Go on from where a run with the same -o was stopped, or try its failures again."""

    def run(
        self,
        graph: Graph,
        inputs: Sequence[Path],
        model: ModelSource | None,
        output: Output,
    ) -> int:
        recognizer = self.recognizer(graph, model)
        journal = self._journal(output.output)
        outcomes = recognizer.decode_batch(
            inputs, jobs=self.jobs, scheduler=self.scheduler, journal=journal
        )
        outcomes = map(self.save_lattice, outcomes)
        if output.output or not sys.stdout.isatty():  # results on a terminal are their own progress
            outcomes = with_progress(outcomes, partial(_count, inputs))
        try:
            status = output.report(outcomes)
        except InputError:
            if journal:
                discard(journal, unless_used=True)
            raise
        if journal and status == 0:
            discard(journal)
        return status

    def _journal(self, output: Path | None) -> Path | None:
        if output is None or (os.path.exists(output) and not (is_file(output) or output.is_dir())):  # noqa: PTH110
            if self.resume:
                raise InputError("--resume needs the file of the earlier run", "name it with -o")
            return None
        journal = Path(f"{output.resolve()}.journal")
        if not self.resume:
            discard(journal)
        return journal


def transcribe(
    *inputs: Path,
    sources: Sources = Sources(),
    decoding: Decoding = Decoding(),
    output: Output = Output(),
) -> int:
    """Turn recordings into words. The graph is compiled once, and kept for next time.

    Args:
        inputs: Audio files, score matrices, manifests, Kaldi data directories or folders.
    """
    _check_some_exist(inputs)
    model = load_model(sources.model) if sources.tokens is None else None
    arguments: dict[str, Any] = {**asdict(sources), "model": model or sources.model}
    graph = compile_graph(**arguments, cache=True)
    return decoding.run(graph, inputs, model, output)


def compile_(
    *, output: Annotated[Path, Parameter(alias="-o")], sources: Sources = Sources()
) -> None:
    """Compile a decoding graph.

    Args:
        output: The graph file to write.
    """
    compile_graph(**asdict(sources)).save(output)


def decode(
    graph: Path,
    /,
    *inputs: Path,
    words: Path | None = None,
    model: str | None = None,
    decoding: Decoding = Decoding(),
    output: Output = Output(),
) -> int:
    """Decode recordings or scores with a graph.

    Args:
        graph: A compiled graph, or an OpenFst binary whose input label k reads column k - 1.
        inputs: Audio files, score matrices, manifests, Kaldi data directories or folders.
        words: The output symbols of an OpenFst graph.
        model: The acoustic model, if it is not where it was when the graph was compiled.
    """
    _check_some_exist(inputs)
    return decoding.run(load_graph(graph, words=words), inputs, model, output)


def _check_some_exist(inputs: Sequence[Path]) -> None:
    """Say so at once, and not after compiling."""
    if not inputs:
        raise InputError("there is nothing to decode", "name recordings, scores or a manifest")
    if not any(map(os.path.exists, inputs)):
        raise_all([InputError("no such file", "check the path", path=path) for path in inputs])


def _count(inputs: Sequence[Path]) -> int | None:
    """None if an input is a pipe, which counting would use up."""
    if all(is_file(path) or os.path.isdir(path) for path in inputs):  # noqa: PTH112
        return sum(1 for _ in utterances_in(inputs))
    return None
