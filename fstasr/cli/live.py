"""The command that decodes live audio."""

import io
import json
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Literal, cast

from cyclopts import Group, Parameter

from fstasr.cli.decoding import Recognizing
from fstasr.cli.sources import Sources
from fstasr.cli.vocabulary import Vocabulary
from fstasr.errors import InputError
from fstasr.graph.files import load_graph
from fstasr.lattice.results import Result
from fstasr.recognition.endpoints import Endpoints
from fstasr.recognition.formats import FormatName, format_result
from fstasr.recognition.recognizer import Recognizer
from fstasr.recognition.sources import compile_graph
from fstasr.recognition.stream import CHECK_SECONDS, Stream

_HEADERS = (b"RIFF", b"fLaC", b"OggS", b"FORM", b"RF64", b"NIST", b".snd", b"caff", b"ID3")
_PIPE_IT = "pipe in raw audio, as from: sox FILE -t raw -e signed -b 16 -c 1 -r 16000 -"
_ENDPOINTS = Parameter(name="*", group=Group("Endpoint options", sort_key=3))


def listen(
    *,
    sample_rate: int = 16000,
    graph: Path | None = None,
    words: Path | None = None,
    partial: bool = False,
    no_endpoints: bool = False,
    id: str = "stream",
    format: Literal["text", "trn", "ctm", "json"] = "text",
    sources: Sources = Sources(),
    vocabulary: Vocabulary = Vocabulary(),
    search: Recognizing = Recognizing(),
    endpoints: Annotated[Endpoints, _ENDPOINTS] = Endpoints(),  # noqa: B008 - it never changes
) -> None:
    """Decode 16-bit little-endian mono audio from standard input, as it arrives.

    Args:
        sample_rate: The samples in a second.
        graph: A compiled graph or an OpenFst binary, in place of source options.
        words: The output symbols of an OpenFst graph.
        partial: Show the best guess whenever it changes: on standard error, or among the results
            if the format is json.
        no_endpoints: Treat all the input as one utterance.
        id: What the ids of the utterances begin with.
        format: How to write results. ctm and json have times.
    """
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("there is no audio on standard input", _PIPE_IT)
    recognizer = _recognizer(graph, words, sources, vocabulary, search)
    stream = recognizer.stream(
        sample_rate=sample_rate, id=id, endpoints=None if no_endpoints else endpoints
    )

    def write(results: Iterable[Result]) -> None:
        for result in results:
            search.save_lattice(result)
            sys.stdout.buffer.write(format_result(result, format).encode(errors="surrogateescape"))
            sys.stdout.buffer.flush()

    shown = ""
    for chunk in _chunks(2 * round(sample_rate * CHECK_SECONDS)):
        write(stream.feed(chunk))
        if partial and (line := _partial_line(stream, format)) not in ("", shown):
            print(shown := line, file=sys.stdout if format == "json" else sys.stderr, flush=True)
    write(stream.finish())


def _recognizer(
    path: Path | None,
    words: Path | None,
    sources: Sources,
    vocabulary: Vocabulary,
    search: Recognizing,
) -> Recognizer:
    usual = Sources(guess_missing=sources.guess_missing, letter_trees=sources.letter_trees)
    if path is not None and replace(sources, model=usual.model) != usual:
        raise InputError("both a graph and its sources are given", "choose one")
    if path is None and words is not None:
        raise InputError("--words is for an OpenFst graph", "give one with --graph")
    arguments = asdict(vocabulary.preparing(sources))
    graph = load_graph(path, words=words) if path else compile_graph(**arguments, cache=True)
    is_models_own = graph.acoustics is not None and sources.model == usual.model
    return search.recognizer(graph, None if is_models_own else sources.model, vocabulary, sources)


def _chunks(size: int) -> Iterator[bytes]:
    """Whatever has arrived, up to `size` bytes at a time, until the input ends or Ctrl-C."""
    source, is_waiting, is_interrupted = cast(io.BufferedReader, sys.stdin.buffer), False, False

    def interrupt(*_: object) -> None:
        """Stop waiting, but let a search end its chunk, so that the stream can be finished."""
        nonlocal is_interrupted
        is_interrupted = True
        signal.signal(signal.SIGINT, usual)
        if is_waiting:
            raise KeyboardInterrupt

    if (chunk := source.read(4)).startswith(_HEADERS):
        raise InputError("standard input is an audio file with a header", _PIPE_IT)
    usual = signal.signal(signal.SIGINT, interrupt)
    try:
        while chunk:
            yield chunk
            chunk = b""
            with suppress(KeyboardInterrupt):
                is_waiting = True
                chunk = b"" if is_interrupted else source.read1(size)
                is_waiting = False
    finally:
        signal.signal(signal.SIGINT, usual)


def _partial_line(stream: Stream, format: FormatName) -> str:
    """Empty if there are no words yet."""
    guess, stable = stream.partial(), [word.word for word in stream.stable()]
    if not guess.words:
        return ""
    if format == "json":
        fields = {"id": guess.id, "partial": guess.text, "stable": " ".join(stable)}
        return json.dumps(fields, ensure_ascii=False)
    return " ".join([guess.id, *stable, "|", *(word.word for word in guess.words[len(stable) :])])
