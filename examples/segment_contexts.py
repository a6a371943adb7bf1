"""Compare ways to model context in a segment recogniser, as Serridge (1997) did in chapters 5 to 7.

    FSTASR_DATA=data python examples/segment_contexts.py WORK

The data folder holds `librispeech/{train,dev,test}.tsv`. Every system is trained on train with
several seeds, on labels from en-us, and kept in WORK for later runs. Its weights are tuned with the
first seed on a third of dev. The table is for half of test, under the en-us trigram.
"""

from collections.abc import Iterator
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import recipes
from recipes import made

import fstasr

SEEDS = 3
PAPERS: dict[str, Any] = {
    "kind": "segment",
    "perturb": False,
    "min_count": 25,
    "boundaries": "none",
}
PAPERS |= {"spacing_seconds": 0.02}
MODELS: dict[str, dict[str, Any]] = {
    "plain": {"context": "monophones"},
    **{
        context + "-blended" * blended: {"context": context, "interpolate": blended}
        for context in ("words", "left-biphones", "right-biphones", "triphones")
        for blended in (False, True)
    },
    "chain": {"context": "words,triphones,right-biphones,left-biphones", "interpolate": False},
    "right-offsets": {"context": "monophones", "offsets": "right-biphones"},
    "triphone-offsets": {"context": "monophones", "offsets": "triphones", "offset_min_count": 2},
    "boundaries": {"context": "monophones", "boundaries": "count"},
    "both": {"context": "right-biphones", "boundaries": "tree", "min_count": None},
}


class System(NamedTuple):
    title: str
    model: str
    paper: str = ""
    """Its WER on Resource Management."""
    first_pass: str = "plain"


SYSTEMS = [
    System("Context-independent", "plain", "13.70"),
    System("Phones in words", "words", "12.27"),
    System("Phones in words, interpolated", "words-blended", "10.71"),
    System("Left biphones", "left-biphones", "11.61"),
    System("Left biphones, interpolated", "left-biphones-blended", "11.13"),
    System("Right biphones", "right-biphones", "10.75"),
    System("Right biphones, interpolated", "right-biphones-blended", "10.65"),
    System("Triphones", "triphones", "12.11"),
    System("Triphones, interpolated", "triphones-blended", "10.99"),
    System("Back-off through all four", "chain", "10.86 to 11.13"),
    System("Offsets by right biphone", "right-offsets", "11.04"),
    System("Offsets by triphone", "triphone-offsets", "11.24"),
    System("Boundaries by count", "boundaries", "8.19"),
    System("Right biphones, and boundaries by tree", "both", "8.00"),
    System("Right biphones, interpolated", "right-biphones-blended", "", "right-biphones-blended"),
    System("Boundaries by count", "boundaries", "5.77", "boundaries"),
    System("Right biphones, and boundaries by tree", "both", "5.47", "both"),
]


def compare(data: Path, work: Path, seeds: int = SEEDS) -> None:
    corpus = data / "librispeech"
    dev = recipes.every(3, corpus / "dev.tsv", work / "dev.tsv")
    test = recipes.every(2, corpus / "test.tsv", work / "test.tsv")

    @cache
    def labelled(manifest: Path) -> fstasr.LabelledSpeech:
        return fstasr.label_speech(manifest, aligner="en-us", guess_missing=True, jobs=recipes.JOBS)

    def model(name: str, seed: int) -> Path:
        def train(path: Path) -> None:
            options: dict[str, Any] = PAPERS | MODELS[name] | {"seed": seed, "jobs": recipes.JOBS}
            fstasr.train_model(labelled(corpus / "train.tsv"), path, **options)

        return made(work / str(seed) / f"{name}.model", train)

    def rescored(system: System, seed: int, manifest: Path) -> Iterator[fstasr.Lattice]:
        def decode(folder: Path) -> None:
            graph = fstasr.compile_graph(model=model(system.first_pass, seed), cache=True)
            recognizer = fstasr.Recognizer(graph, lattices=True)
            recipes.save_lattices(folder, recipes.decoded(recognizer, manifest))

        folder = made(work / str(seed) / f"{system.first_pass}-{manifest.stem}", decode)
        source = fstasr.SegmentSource(model(system.model, seed), manifest)
        return (fstasr.rescore_lattice(each, source) for each in recipes.lattices_in(folder))

    def wer(system: System, seed: int) -> float | None:
        def tune(path: Path) -> None:
            fstasr.tune_weights(rescored(system, 0, dev), dev).save(path)

        weights = fstasr.read_weights(made(work / f"{system.first_pass}-{system.model}.json", tune))
        results = [lattice.best(weights=weights) for lattice in rescored(system, seed, test)]
        return fstasr.score(test, results).wer

    def measured(name: str) -> dict[str, Any]:
        return asdict(fstasr.evaluate_model(model(name, 0), labelled(dev)))

    recipes.header("Models", "Used in", "Coverage", "WER", "Errors removed", "Serridge")
    baseline = None
    for system in SYSTEMS:
        name = f"{system.first_pass}-{system.model}.wer"
        wers = [
            recipes.remembered(work / str(s) / name, partial(wer, system, s)) for s in range(seeds)
        ]
        trials = fstasr.Trials(tuple(wers))
        baseline = trials.mean if baseline is None else baseline
        report = recipes.remembered(
            work / f"{system.model}.report", partial(measured, system.model)
        )
        recipes.row(
            system.title,
            "the search" if system.first_pass == system.model else "re-sorting",
            "" if report["coverage"] is None else f"{report['coverage']:.0%}",
            f"{trials.mean:.2f} ± {trials.half_width:.2f}",
            f"{1 - trials.mean / baseline:.0%}" if baseline else "",
            system.paper,
        )
    print(
        f"\n± is half the 95% interval of the mean of {seeds} trainings. Re-sorting is of the "
        "context-independent lattices.\nOf dev's true boundaries, "
        f"{report['close_boundary_recall']:.1%} have a proposed one within 10 ms."
    )


if __name__ == "__main__":
    recipes.run(compare, __doc__)
