"""`fstasr lattice`: commands on word lattices."""

from dataclasses import asdict, replace
from itertools import islice
from json import dumps
from pathlib import Path
from typing import Annotated, TypeAlias

from cyclopts import App, Parameter

from fstasr.cli.lattice_batch import Batch
from fstasr.cli.output import Output
from fstasr.cli.weights import OWN_WEIGHTS, WeightOptions
from fstasr.errors import InputError, printable
from fstasr.lattice import voting
from fstasr.lattice.files import LatticeFormat, write_lattices
from fstasr.lattice.lattice import MAX_DRAWN_ARCS, MAX_EXPANDED_ARCS, Lattice
from fstasr.lattice.quality import score_lattices
from fstasr.lattice.results import Result

app = App(name="lattice", help="Search, rescore, combine and convert lattices.")
for _name, _target, _summary in [
    ("rescore", "rescoring:rescore", "Search lattices with further knowledge sources."),
    ("tune", "rescoring:tune", "Find the weights with the fewest errors, and calibrate."),
]:
    app.command(f"fstasr.cli.{_target}", name=_name, help=_summary)

File: TypeAlias = Annotated[Path, Parameter(help="Lattices in any format, or folders of them.")]
Target: TypeAlias = Annotated[
    Path,
    Parameter(
        alias="-o",
        help="A file, or a folder to hold a file for each lattice. "
        "A new name with no suffix is a folder.",
    ),
]
Words: TypeAlias = Annotated[
    Path | None, Parameter(help="The symbol table of lattices whose words are numbers.")
]
Json: TypeAlias = Annotated[bool, Parameter(help="Print JSON, an object a line.")]


@app.command
def best(
    *files: File,
    mbr: bool = False,
    words: Words = None,
    weighting: WeightOptions = OWN_WEIGHTS,
    output: Output = Output(),
) -> int:
    """Print each lattice's best path, as `decode` does, with confidences.

    Args:
        mbr: Print the words with the fewest expected errors, which may lie on no one path.
    """
    batch, search = Batch(files, words, weighting), Lattice.mbr if mbr else Lattice.best
    return output.report(batch.outcomes(lambda lattice: search(lattice, weights=batch.weights)))


@app.command
def nbest(
    *files: File,
    nbest: Annotated[int, Parameter(alias="-n")] = 10,
    words: Words = None,
    weighting: WeightOptions = OWN_WEIGHTS,
    output: Output = Output(),
) -> int:
    """Print the best distinct word strings, as `decode --nbest` does.

    Args:
        nbest: How many for each lattice.
    """
    batch = Batch(files, words, weighting)

    def ranked(lattice: Lattice) -> Result:
        results = lattice.nbest(nbest, weights=batch.weights)
        return replace(results[0], nbest=tuple(results))

    return output.report(batch.outcomes(ranked))


@app.command
def confusions(
    *files: File,
    json: Json = False,
    words: Words = None,
    weighting: WeightOptions = OWN_WEIGHTS,
) -> int:
    """Print confusion networks: a line for each place, with its words and their posteriors."""
    batch = Batch(files, words, weighting)
    for id_, slots in batch.each(lambda each: (each.id, each.confusions(weights=batch.weights))):
        if json:
            print(dumps({"id": id_, "slots": list(map(asdict, slots))}, ensure_ascii=False))
            continue
        for slot in slots:
            rivals = " ".join(f"{word or '-'} {p:.4f}" for word, p in slot.words.items())
            print(printable(f"{id_} {slot.start:.2f} {slot.end:.2f} {rivals}"))
    return batch.status()


@app.command
def prune(
    *files: File,
    output: Target,
    beam: float | None = None,
    nbest: int | None = None,
    words: Words = None,
    weighting: WeightOptions = OWN_WEIGHTS,
) -> int:
    """Keep only the arcs near the best path.

    Args:
        beam: Keep the arcs of paths that cost at most this much more than the best.
        nbest: Keep the arcs of this many word strings, each in its best alignment.
    """
    if beam is None and nbest is None:
        raise InputError("nothing says how much to prune", "give --beam or --nbest")
    batch = Batch(files, words, weighting)
    return batch.save(lambda lattice: lattice.pruned(beam=beam, nbest=nbest), output)


@app.command
def expand(
    *files: File,
    output: Target,
    order: int = 3,
    max_arcs: int = MAX_EXPANDED_ARCS,
    words: Words = None,
) -> int:
    """Split nodes until each arc ends only one n-gram.

    Args:
        order: The n of the n-grams.
        max_arcs: Give up on a lattice after this many arcs.
    """
    batch = Batch(files, words)
    return batch.save(lambda lattice: lattice.expanded(order, max_arcs=max_arcs), output)


@app.command
def oracle(
    *files: File,
    reference: Path,
    nbest: int | None = None,
    paths: Path | None = None,
    case_sensitive: bool = False,
    json: Json = False,
    words: Words = None,
    weighting: WeightOptions = OWN_WEIGHTS,
) -> int:
    """Measure lattices against a reference: least possible errors, density and confidences.

    Args:
        reference: What was said, in any format that `score` reads.
        nbest: Let the oracle choose only among this many word strings.
        paths: Write the oracle's words to this file.
        case_sensitive: Tell the letters A to Z from a to z.
    """
    batch = Batch(files, words, weighting)
    report = score_lattices(
        batch, reference, nbest=nbest, weights=batch.weights, case_sensitive=case_sensitive
    )
    if paths:
        Output(output=paths).report(report.oracle_paths.values())
    facts = {"sentences": report.best.sentences, "words": report.best.words}
    rates = {"best_wer": report.best.wer, "oracle_wer": report.oracle.wer}
    others = {"inclusion": report.inclusion, "density": report.density, "nce": report.nce}
    _print_facts({**facts, **rates, **others}, json)
    return batch.status()


@app.command
def rover(
    *systems: Path,
    vote_weight: float = voting.VOTE_WEIGHT,
    null_confidence: float = voting.NULL_CONFIDENCE,
    output: Output = Output(),
) -> int:
    """Combine several systems' results by a vote on each word.

    Args:
        systems: A CTM or JSON file from each, the best first.
        vote_weight: From 0 to 1: how much the share of votes counts, against confidence.
        null_confidence: The confidence of a vote for no word.
    """
    results = voting.rover(systems, vote_weight=vote_weight, null_confidence=null_confidence)
    return output.report(results)


@app.command
def convert(
    *files: File,
    output: Target,
    format: LatticeFormat | None = None,
    words: Path | None = None,
) -> int:
    """Write lattices in another format.

    Args:
        format: By default the file's suffix decides, and a folder gets fstasr's own.
        words: The symbol table of lattices whose words are numbers. Kaldi's format is written
            with its numbers.
    """
    batch = Batch(files, words)
    write_lattices(batch, output, format=format, words=words)
    return batch.status()


@app.command
def draw(
    file: Path,
    /,
    *,
    output: Annotated[Path, Parameter(alias="-o")],
    id: str | None = None,
    max_arcs: int = MAX_DRAWN_ARCS,
    words: Words = None,
    weighting: WeightOptions = OWN_WEIGHTS,
) -> None:
    """Draw a lattice with its times, posteriors and best path.

    Args:
        file: A lattice in any format.
        output: A .svg, .png, .pdf or .dot file.
        id: Which lattice, if the file or folder holds several.
        max_arcs: Of a larger lattice, draw as many of the best word strings as fit.
    """
    lattices = Batch([file], words, weighting)
    found = list(islice((each for each in lattices if id in (None, each.id)), 2))
    if len(found) != 1:
        cause = "it holds several lattices" if found else "it holds no lattice of that id"
        raise InputError(cause, "give --id one that `lattice info` lists", path=file)
    found[0].draw(output, max_arcs=max_arcs)


@app.command
def info(*files: File, json: Json = False, words: Words = None) -> int:
    """Print each lattice's sizes and weights."""
    batch = Batch(files, words)
    for count, facts in enumerate(batch.each(Lattice.info)):
        if count and not json:
            print()
        _print_facts(facts, json)
    return batch.status()


def _print_facts(facts: dict[str, object], json: bool) -> None:
    if json:
        print(dumps(facts, ensure_ascii=False))
        return
    for name, value in facts.items():
        print(f"{name.replace('_', ' '):<13}{printable(_shown(value))}")


def _shown(value: object) -> str:
    match value:
        case None:
            return "undefined"
        case bool():
            return "yes" if value else "no"
        case float():
            return f"{value:.2f}"
        case dict():
            return " ".join(f"{name}={weight:g}" for name, weight in value.items())
    return str(value)
