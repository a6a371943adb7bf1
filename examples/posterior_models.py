"""Compare models that score spans by posteriors, as Tóth (2006) did in chapters 6 to 9.

    FSTASR_DATA=data python examples/posterior_models.py WORK

The data folder holds `an4/{train,dev,test}.tsv`, `an4.dic` and `an4.lm`. Models are trained on
train, and kept in WORK for later runs. Weights are tuned on dev. The tables are for test, and its
true phones are those of an aligner. The paper's figures are for Hungarian speech.
"""

import logging
import time
from dataclasses import asdict, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import naive_bayes
import recipes
from recipes import made

import fstasr

NET = {"kind": "hybrid", "context": "phones", "hidden": 256, "layers": 2, "perturb": False}
SEGMENTS = {"kind": "posterior", "perturb": False}
GRID: dict[str, Any] = {"min_frames": 4, "step_frames": 2}
LONG_SCORES = [(0.15, 1.0), (0.25, 1.0), (0.25, 0.03)]
SHORT_SCORES = [(1.5, 0.3), (1.5, 0.1), (3.0, 0.3), (3.0, 0.1), (1.5, 0.03)]
"""Acoustic scales and insertion factors, for rules whose scores grow with a span and the rest."""


class Spans(NamedTuple):
    title: str
    options: dict[str, Any]
    paper: str
    tuned: tuple[str, ...] = ()
    """Beside the insertion factor and the word penalty."""
    net: dict[str, Any] = {}  # noqa: RUF012 - it never changes


PRODUCT = {"rule": "product"}
COHERENT = {"rule": "average", "coherence_exponent": 0.1}
RULES = [
    Spans("Product", PRODUCT, "43.2, 8e10, 6.97"),
    Spans("Simplified product", {"rule": "simplified"}, "42.4, 7e-4, 23.44"),
    Spans("Average", {"rule": "average"}, "43.3, 6e-5, 8.13"),
    Spans("Normalised product", {"rule": "normalised-product"}, "43.2, 1e-4, 32.66"),
    Spans("Normalised simplified", {"rule": "normalised-simplified"}, "42.4, 5e-5, 49.19"),
]
TABLES = {
    "Averaging": [
        Spans("Product", PRODUCT, "4.57"),
        Spans("Average", RULES[2].options, "5.26"),
        Spans("Average, with coherence", COHERENT, "3.20", ("coherence",)),
    ],
    "Durations": [
        Spans("Product, no minimum", PRODUCT | {"min_frames": 1}, "18.10"),
        Spans("Product, minimum", PRODUCT, "5.80"),
        Spans("Product, geometric", PRODUCT | {"durations": "geometric"}, "5.80", ("duration",)),
        Spans("Product, gamma", PRODUCT | {"durations": "gamma"}, "5.10", ("duration",)),
        Spans("Average, minimum", COHERENT, "4.87", ("coherence",)),
        Spans(
            "Average, gamma",
            COHERENT | {"durations": "gamma", "duration_exponent": 0.3},
            "3.94",
            ("coherence", "duration"),
        ),
    ],
    "Sampling": [
        Spans("As they come", PRODUCT, ""),
        Spans("Evenness 0.1", PRODUCT, "slightly better", net={"even_sampling": 0.1}),
        Spans("Evenness 0.7", PRODUCT, "slightly better", net={"even_sampling": 0.7}),
        Spans("Evenness 1", PRODUCT, "", net={"even_sampling": 1.0}),
    ],
}
JUDGES = {
    "none": "53.4 phones correct; 31.4 WER",
    "anti-phones": "58.7 phones correct",
    "near-misses": "61.3 phones correct; 22.7 WER",
    "odds": "",
    "replicator": "24.8 WER",
    "edges": "",
}
SEGMENTERS = {"grid": "0.95 in 549 s", "learned": "0.78 in 205 s", "learned-peaks": ""}


class Study:
    def __init__(self, data: Path, work: Path) -> None:
        self.train, self.dev, self.test = (
            data / "an4" / f"{s}.tsv" for s in ("train", "dev", "test")
        )
        self.lexicon, self.lm, self.work = data / "an4" / "an4.dic", data / "an4" / "an4.lm", work
        quick: dict[str, Any] = {
            "perturb": False,
            "speaker_adaptive": False,
            "lexicon": self.lexicon,
        }
        self.aligner = made(
            work / "aligner.model", partial(fstasr.train_model, self.train, **quick)
        )
        self.labelled = cache(
            partial(fstasr.label_speech, lexicon=self.lexicon, aligner=self.aligner)
        )

    def model(self, options: dict[str, Any]) -> Path:
        def train(path: Path) -> None:
            fstasr.train_model(self.labelled(self.train), path, jobs=recipes.JOBS, **options)

        return made(self.work / f"{_name(options)}.model", train)

    def graph(self, model: Path) -> fstasr.Graph:
        return fstasr.compile_graph(lm=self.lm, lexicon=self.lexicon, model=model, cache=True)

    def spans(self, system: Spans) -> dict[str, Any]:
        """A tuner sees only the paths in its lattices, so it starts from the best of a coarse
        grid, and each of its proposals must prove itself by decoding dev afresh."""
        graph = self.graph(self.model(NET | system.net))
        first = fstasr.Combination(**GRID | system.options)

        def wer(search: dict[str, Any], manifest: Path = self.dev) -> float:
            results = fstasr.Recognizer(graph, **search).decode_batch(manifest)
            return fstasr.score(manifest, list(results)).wer or 0.0

        def tuned(search: dict[str, Any]) -> dict[str, Any]:
            recognizer = fstasr.Recognizer(graph, lattices=True, lattice_beam=5, **search)
            lattices = list(recipes.decoded(recognizer, self.dev))
            fixed = lattices[0].named_costs().keys() - {"phones", "words", *system.tuned}
            weights = fstasr.tune_weights(lattices, self.dev, fixed=fixed)
            scale = search["acoustic_scale"]
            combination = search["combination"].reweighted(weights, acoustic_scale=scale)
            return search | {"combination": combination, "word_penalty": weights.weights["words"]}

        def measure() -> dict[str, Any]:
            grid = LONG_SCORES if first.rule in ("product", "simplified") else SHORT_SCORES
            starts = [
                {"combination": replace(first, insertion_factor=factor), "acoustic_scale": scale}
                | {"word_penalty": 0.0, "beam": 14}
                for scale, factor in grid
            ]
            start = min(starts, key=wer)
            return {"wer": wer(min(start, tuned(start), key=wer), self.test)}

        return recipes.remembered(self.work / f"{_name(system.options | system.net)}.json", measure)

    def segments(self, options: dict[str, Any]) -> dict[str, Any]:
        model = self.model(SEGMENTS | options)

        def measure() -> dict[str, Any]:
            recognizer = fstasr.Recognizer(self.graph(model), lattices=True)

            def rescored(manifest: Path) -> list[fstasr.Lattice]:
                source = fstasr.SegmentSource(model, manifest)
                return [
                    fstasr.rescore_lattice(each, source)
                    for each in recipes.decoded(recognizer, manifest)
                ]

            fixed = "acoustic", "lm", "pronunciation", "unit"
            weights = fstasr.tune_weights(rescored(self.dev), self.dev, fixed=fixed)
            wer = fstasr.score(
                self.test, [each.best(weights=weights) for each in rescored(self.test)]
            ).wer
            return {"wer": wer, **asdict(fstasr.evaluate_model(model, self.labelled(self.test)))}

        return recipes.remembered(self.work / f"{_name(options)}.json", measure)

    def seconds(self, options: dict[str, Any]) -> float:
        """The CPU time of decoding test."""
        recognizer = fstasr.Recognizer(self.graph(self.model(SEGMENTS | options)))
        recognizer.decode(self.test.parent / recipes.rows_in(self.test)[0]["path"])  # loads kernels
        began = time.process_time()
        list(recognizer.decode_batch(self.test))
        return time.process_time() - began


def compare(data: Path, work: Path) -> None:
    logging.getLogger("fstasr").setLevel(logging.ERROR)  # an4.lm has words that an4.dic lacks
    study = Study(data, work)
    recipes.header("Rule", "Classification error", "Marginal error", "WER", "Tóth")
    for system in RULES:
        combination = fstasr.Combination(rule=system.options["rule"], min_frames=4, step_frames=4)
        fit = fstasr.evaluate_model(
            study.model(NET), study.labelled(study.test), combination=combination
        )
        cells = f"{100 * fit.classification_error:.1f}", f"{fit.marginal_error:.0e}"
        recipes.row(system.title, *cells, f"{study.spans(system)['wer']:.2f}", system.paper)
    for title, systems in TABLES.items():
        print()
        recipes.header(title, "WER", "Tóth")
        for system in systems:
            recipes.row(system.title, f"{study.spans(system)['wer']:.2f}", system.paper)

    print()
    recipes.header("Naive Bayes", "Classification error", "WER", "Tóth")
    sets = study.train, study.dev, study.test
    measure = partial(naive_bayes.study, *sets, study.aligner, study.lexicon, study.lm)
    for cells in recipes.remembered(work / "naive-bayes.json", measure):
        recipes.row(*cells)

    print()
    recipes.header("Segment probability", "Phones correct", "WER", "Tóth")
    for judge, paper in JUDGES.items():
        found = study.segments({"segment_probability": judge})
        recipes.row(judge, f"{100 * found['phones_correct']:.1f}", f"{found['wer']:.2f}", paper)

    print()
    recipes.header("Segmenter", "Boundaries a phone", "Found", "WER", "CPU seconds", "Tóth")
    for segmenter, paper in SEGMENTERS.items():
        options = {
            "segmenter": segmenter,
            "spacing_seconds": 0.015 if segmenter == "grid" else 0.02,
        }
        found = study.segments(options)
        cells = f"{found['boundaries_a_phone']:.1f}", f"{found['boundary_recall']:.1%}"
        recipes.row(
            segmenter, *cells, f"{found['wer']:.2f}", f"{study.seconds(options):.1f}", paper
        )


def _name(options: dict[str, Any]) -> str:
    return ",".join(f"{name}={value}" for name, value in sorted(options.items()))


if __name__ == "__main__":
    recipes.run(compare, __doc__)
