"""The commands that rescore lattices and tune their weights."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Group, Parameter

from fstasr.builtin import EN_US
from fstasr.cli.imports import imported
from fstasr.cli.lattice_batch import Batch
from fstasr.cli.output import Output
from fstasr.cli.weights import OWN_WEIGHTS, WeightOptions
from fstasr.errors import InputError, quote
from fstasr.evaluation.transcripts import read_transcripts
from fstasr.lattice.files import path_in
from fstasr.lattice.lattice import LM, Lattice
from fstasr.lattice.results import Result
from fstasr.output import check_writable
from fstasr.recognition.segment_source import SegmentSource, cost_names
from fstasr.rescore import searches
from fstasr.rescore.language import lm_source
from fstasr.rescore.sources import LatticeSource, MarkovSource, SentenceSource, Source, as_source
from fstasr.rescore.tuning import tune_weights
from fstasr.textfile import is_file

if TYPE_CHECKING:
    from fstasr.pronunciation.dynamic_source import TreeSource


@Parameter(name="*", group=Group("Rescoring options", sort_key=1))
@dataclass(frozen=True, kw_only=True)
class Rescoring(searches.RescoreOptions):
    lm: tuple[str, ...] = ()
    """An n-gram model, en-us, or a mixture from `lm cluster`. It replaces the cost `lm`, or as
    NAME=FILE gives a cost of that name. Repeatable."""
    reverse_lm: tuple[str, ...] = ()
    """Likewise, an n-gram model that was trained with --reverse."""
    source: tuple[str, ...] = ()
    """MODULE:OBJECT or NAME=MODULE:OBJECT: Python code to import and run, either a function from
    words to a natural log probability or a knowledge source. Repeatable."""
    trees: tuple[str, ...] = ()
    """Pronunciation trees from `learn trees`. They give the cost `trees`, of weight 0.5, or as
    NAME=FILE one of that name. Repeatable."""
    segment_model: tuple[str, ...] = ()
    """A model of segments, from `train`. Its costs take the place of `acoustic`. As NAME=FILE,
    their names start with that. Repeatable."""
    window_seconds: float | None = None
    """For --segment-model: how far each boundary may move. By default 0.1 for ssm, and else 0."""
    audio: tuple[Path, ...] = ()
    """For --trees and --segment-model: a manifest, recording or folder that the lattices were made
    from. Repeatable."""
    lexicon: str = EN_US
    """For --trees: the baseforms that they were learned with."""
    static: str | None = None
    """For --trees: the lexicon of the first pass, if it was another, such as a learned one."""
    model: str = EN_US
    """For --trees: the acoustic model of the first pass."""
    trees_lm: str | None = None
    """For --trees that ask about predictability: the n-gram model that they were learned with."""
    words: Path | None = None
    """The symbol table of lattices whose words are numbers."""
    jobs: Annotated[int, Parameter(alias="-j")] = 1
    """How many lattices to rescore at once."""

    @cached_property
    def tree_sources(self) -> "list[TreeSource]":
        if not self.trees:
            return []
        from fstasr.pronunciation.dynamic_source import TREES, TreeSource

        source = partial(
            TreeSource, lexicon=self.lexicon, static=self.static, model=self.model, lm=self.trees_lm
        )
        return [
            source(path, self.audio, name=name or TREES) for name, path in map(_named, self.trees)
        ]

    def batch(self, files: Sequence[Path], weighting: WeightOptions) -> Batch:
        """The lattices, rescored as they are read."""
        batch = Batch(files, self.words, weighting)
        if self.jobs < 1:
            raise InputError(f"the number of jobs is {self.jobs}", "give 1 or more")
        if bool(self.trees or self.segment_model) != bool(self.audio):
            option = "--segment-model" if self.segment_model else "--trees"
            raise InputError(f"{option} and --audio go together", "give both, or neither")
        if self.window_seconds is not None and not self.segment_model:
            raise InputError("--window-seconds is for a model of segments", "give --segment-model")
        sources = [_imported(*_named(text)) for text in self.source]
        for texts, reverse in (self.lm, False), (self.reverse_lm, True):
            for name, path in map(_named, texts):
                sources.append(lm_source(path, name=name or LM, reverse=reverse))
        self.stages(sources)  # a fault here is the command's, not that of each lattice
        others: list[Source | LatticeSource] = [*sources, *self.tree_sources]
        segments = [
            SegmentSource(path, self.audio, window_seconds=self.window_seconds, name=name)
            for name, path in map(_named, self.segment_model)
        ]
        names = [name for source in segments for name in cost_names(source)]
        searches.check_names([*(source.name for source in others), *names])
        everything = [*others, *segments]
        options = {f.name: getattr(self, f.name) for f in fields(searches.RescoreOptions)}

        def rescored(lattice: Lattice) -> Lattice:
            return searches.rescore_lattice(lattice, *everything, weights=batch.weights, **options)

        batch.prepare(rescored, jobs=self.jobs)
        return batch


_NO_SOURCES = Rescoring()


def rescore(
    *files: Path,
    lattices: Path | None = None,
    variants: Path | None = None,
    rescoring: Rescoring = _NO_SOURCES,
    weighting: WeightOptions = OWN_WEIGHTS,
    output: Output = Output(),
) -> int:
    """Score lattices with more knowledge, and print the best words of each.

    Args:
        files: Lattices in any format, or folders of them.
        lattices: A folder to write each rescored lattice to.
        variants: A folder to write a transducer to for each result, from its words to the phones
            that the first --trees allow.
    """
    models = rescoring.lm, rescoring.reverse_lm, rescoring.trees, rescoring.segment_model
    if not any(models) and not rescoring.source:
        remedy = "give --lm, --reverse-lm, --trees, --segment-model or --source"
        raise InputError("there is nothing to rescore with", remedy)
    if variants is not None and not rescoring.trees:
        raise InputError("--variants come from trees", "give --trees")
    batch, written = rescoring.batch(files, weighting), set()

    def best(lattice: Lattice) -> Result:
        if lattices or variants:
            if lattice.id in written:
                raise InputError(f"two lattices have the id {quote(lattice.id)}", "leave one out")
            written.add(lattice.id)
        if lattices is not None:
            lattice.save(path_in(lattices, lattice.id))
        result = lattice.best(weights=batch.weights)
        if variants is not None:
            transducer = rescoring.tree_sources[0].transducer(result)
            transducer.export(path_in(variants, lattice.id, ".fst"), tables=False)
        return result

    return output.report(batch.outcomes(best))


def tune(
    *files: Path,
    reference: Path,
    output: Annotated[Path, Parameter(alias="-o")],
    fixed: tuple[str, ...] = (),
    rescoring: Rescoring = _NO_SOURCES,
    weighting: WeightOptions = OWN_WEIGHTS,
) -> int:
    """Find the weights that give the fewest word errors, and calibrate confidences.

    Args:
        files: Lattices of a development set, or folders of them. Sources rescore them first.
        reference: What was said, in any format that `score` reads.
        output: The file to write, for --weights.
        fixed: The name of a weight to leave alone. Repeatable.
    """
    check_writable(output)
    texts = read_transcripts(reference)
    batch = rescoring.batch(files, weighting)
    weights = tune_weights(batch, texts, fixed=fixed)
    weights.save(output)
    for name, weight in weights.weights.items():
        print(f"{name}\t{weight:g}")
    return batch.status()


def _named(text: str) -> tuple[str | None, str]:
    name, _, rest = text.partition("=")
    is_named = rest and name.replace("-", "_").isidentifier() and not is_file(text)
    return (name, rest) if is_named else (None, text)


def _imported(name: str | None, target: str) -> Source:
    source, attribute = imported("--source", target), target.partition(":")[2]
    is_function = not isinstance(source, SentenceSource | MarkovSource)
    source = as_source(source) if is_function else copy.copy(source)
    if name or is_function:
        source.name = name or attribute
    return as_source(source)
