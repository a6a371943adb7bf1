"""`fstasr fst`: commands on anything that is a transducer."""

import json as json_format
import sys
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, TypeAlias

from cyclopts import App, Group, Parameter

from fstasr.errors import InputError
from fstasr.fst.escaping import join_symbols
from fstasr.fst.text import format_text
from fstasr.fst.transducer import (
    MAX_COMPOSED_ARCS,
    MAX_DRAWN_STATES,
    MAX_FOLLOWED_ARCS,
    FileFormat,
    FstPath,
    NoPathError,
    Tape,
    Transducer,
)
from fstasr.workbench.operands import OperandOptions, load_fst
from fstasr.workbench.operations import apply_fst, compare_fsts, compose_fsts

app = App(name="fst", help="Inspect, draw, compose and export transducers.")

Source: TypeAlias = Annotated[
    str,
    Parameter(help="A lexicon, rules, phone trees, grammar, LM, graph, lattice or OpenFst file."),
]
Output: TypeAlias = Annotated[
    Path | None,
    Parameter(alias="-o", help="A .fst, .txt, .far or .dot file, in place of text on stdout."),
]
Count: TypeAlias = Annotated[int, Parameter(name=["--count", "-n"], help="How many to print.")]
MaxArcs: TypeAlias = Annotated[int, Parameter(help="Give up after this many arcs.")]


@Parameter(name="*", group=Group("Source options", sort_key=1))
@dataclass(frozen=True, kw_only=True)
class Reading(OperandOptions):
    def load(self, source: str) -> Transducer:
        return load_fst(source, **asdict(self))


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Optimising:
    output: Output = None
    pairs: bool = False
    """Take each arc's input and output as one symbol, as if of an acceptor."""
    max_arcs: MaxArcs = MAX_FOLLOWED_ARCS

    def run(self, method: Callable[..., Transducer], source: str, reading: Reading) -> None:
        transducer = reading.load(source)
        try:
            result = method(transducer, pairs=self.pairs, max_arcs=self.max_arcs)
        except InputError as error:
            error.path = source
            raise
        _emit(result, self.output)


@app.command
def info(source: Source, /, *, json: bool = False, reading: Reading = Reading()) -> None:
    """Print sizes and properties.

    Args:
        json: Print one JSON object.
    """
    facts = reading.load(source).info()
    if json:
        print(json_format.dumps(facts))
        return
    for name, value in facts.items():
        shown = ("yes" if value else "no") if isinstance(value, bool) else value
        print(f"{name.replace('_', ' '):<17}{shown}")


@app.command(name="print")
def print_(source: Source, /, *, reading: Reading = Reading()) -> None:
    """Print the arcs and final states as OpenFst text."""
    _emit(reading.load(source), None)


@app.command
def draw(
    source: Source,
    /,
    *,
    output: Annotated[Path, Parameter(alias="-o")],
    around: int | None = None,
    radius: int | None = None,
    max_states: int = MAX_DRAWN_STATES,
    reading: Reading = Reading(),
) -> None:
    """Draw a transducer, or a part of a large one.

    Args:
        output: A .svg, .png, .pdf or .dot file.
        around: Draw what leads to this state and what follows it, in place of the start.
        radius: How many arcs to go in each direction. With --around, 2.
        max_states: The most states to draw.
    """
    reading.load(source).draw(output, around=around, radius=radius, max_states=max_states)


@app.command
def compose(
    *sources: str,
    output: Output = None,
    max_arcs: MaxArcs = MAX_COMPOSED_ARCS,
    reading: Reading = Reading(),
) -> int:
    """Feed each transducer's output to the next. Exit 1, saying why, if nothing gets through.

    Args:
        sources: Two or more, such as a lexicon and a grammar. Rules before a lexicon run
            backwards, from surface phones to the lexicon's.
    """
    try:
        _emit(compose_fsts(*sources, max_arcs=max_arcs, **asdict(reading)), output)
    except NoPathError as error:
        return _refuse(error)
    return 0


@app.command
def apply(
    source: Source,
    symbols: Annotated[str, Parameter(allow_leading_hyphen=True)],
    /,
    *,
    invert: bool = False,
    n: Count = 10,
    reading: Reading = Reading(),
) -> int:
    """Print the cheapest outputs for an input. Exit 1, saying where it fails, if there are none.

    Args:
        symbols: The input, as one argument with spaces between its symbols.
        invert: Go from the output tape to the input tape.
    """
    try:
        results = apply_fst(source, symbols, invert=invert, n=n, **asdict(reading))
    except NoPathError as error:
        return _refuse(error)
    for result in results:
        _print_row(result.cost, result.output)
    return 0


@app.command
def paths(source: Source, /, *, n: Count = 10, reading: Reading = Reading()) -> int:
    """Print the cheapest distinct pairs of strings. Exit 1 if there are none."""
    transducer = reading.load(source)
    return _print_paths(transducer, transducer.paths(n))


@app.command
def sample(source: Source, /, *, n: Count = 10, seed: int = 0, reading: Reading = Reading()) -> int:
    """Print random paths, each drawn by its probability. Exit 1 if there are none.

    Args:
        seed: The same seed gives the same paths.
    """
    transducer = reading.load(source)
    return _print_paths(transducer, transducer.sample(n, seed=seed))


@app.command
def equivalent(
    first: Source,
    second: Source,
    /,
    *,
    unweighted: bool = False,
    max_arcs: MaxArcs = MAX_FOLLOWED_ARCS,
    reading: Reading = Reading(),
) -> int:
    """Exit 0 if two transducers are equivalent, or 1 with an input that tells them apart.

    If that is not decided within the budget, exit 2.

    Args:
        unweighted: Ignore costs.
    """
    options = asdict(reading)
    comparison = compare_fsts(first, second, unweighted=unweighted, max_arcs=max_arcs, **options)
    print(comparison)
    return 0 if comparison else 1


@app.command(alias="determinize")
def determinise(
    source: Source, /, *, options: Optimising = Optimising(), reading: Reading = Reading()
) -> None:
    """Make an equivalent transducer with one path for each input, or say why there is none."""
    options.run(Transducer.determinise, source, reading)


@app.command(alias="minimize")
def minimise(
    source: Source, /, *, options: Optimising = Optimising(), reading: Reading = Reading()
) -> None:
    """Determinise, and then merge the states that have the same future."""
    options.run(Transducer.minimise, source, reading)


@app.command
def invert(source: Source, /, *, output: Output = None, reading: Reading = Reading()) -> None:
    """Swap the input and output tapes."""
    _emit(reading.load(source).invert(), output)


@app.command
def project(
    source: Source, /, *, tape: Tape = "input", output: Output = None, reading: Reading = Reading()
) -> None:
    """Make the acceptor of one tape.

    Args:
        tape: The one to keep.
    """
    _emit(reading.load(source).project(tape), output)


@app.command
def export(
    source: Source,
    /,
    *,
    output: Annotated[Path, Parameter(alias="-o")],
    format: FileFormat | None = None,
    reading: Reading = Reading(),
) -> None:
    """Write a file for OpenFst and Kaldi, with its symbol tables beside it.

    Args:
        output: For HCLG.fst, the tables are HCLG.isyms.txt and HCLG.osyms.txt.
        format: By default .txt and .att mean text, .far and .dot themselves, and all else binary.
    """
    reading.load(source).export(output, format=format)


def _emit(transducer: Transducer, output: Path | None) -> None:
    if output is None:
        sys.stdout.writelines(format_text(transducer))
    else:
        transducer.export(output, tables=False)


def _print_paths(transducer: Transducer, found: list[FstPath]) -> int:
    tapes = 1 if transducer.is_acceptor() else 2
    for path in found:
        _print_row(path.cost, *(path.input, path.output)[:tapes])
    return 0 if found else _refuse(NoPathError("the transducer has no path at all"))


def _print_row(cost: float, *strings: Iterable[str]) -> None:
    print(f"{round(cost, 4) + 0.0:.4f}", *map(join_symbols, strings), sep="\t")


def _refuse(error: NoPathError) -> int:
    print(error, file=sys.stderr)
    return 1
