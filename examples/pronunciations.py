"""Climb the ladder of pronunciation models, as Fosler-Lussier (1999) did in table 6.10.

    FSTASR_DATA=data python examples/pronunciations.py accented|librispeech WORK

The data folder holds `NAME/{train,dev,test}.tsv`. All that is learned comes from train, and is kept
in WORK for later runs. Every system, the baseline too, has its weights tuned on its own lattices of
dev. The table is for test.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

import recipes
from recipes import lattices_in, made, save_lattices

import fstasr

SEARCH: dict[str, dict[str, Any]] = {
    "accented": {
        "acoustic_scale": 0.06,
        "word_penalty": 1.5,
        "beam": 9,
        "max_active": 2500,
        "lattice_beam": 4,
    },
    "librispeech": {"lattice_beam": 6},
}
"""Chosen on dev with the baseline lexicon."""


class System(NamedTuple):
    lattices: dict[str, Path]
    """By split."""
    weights: fstasr.Weights

    def results(self, **weights: float) -> list[fstasr.Result]:
        changed = fstasr.Weights({**self.weights.weights, **weights}, self.weights.calibration)
        return [lattice.best(weights=changed) for lattice in lattices_in(self.lattices["test"])]

    def seconds(self) -> float:
        return recipes.seconds_for(self.lattices["test"])


def climb(data: Path, work: Path, name: str) -> None:
    if name not in SEARCH:
        raise SystemExit(__doc__)
    train, dev, test = (data / name / f"{split}.tsv" for split in ("train", "dev", "test"))
    lm = data / name / "prompts.arpa" if name == "accented" else "en-us"

    def system(title: str, lattices_of: Callable[[Path], Iterable[fstasr.Lattice]]) -> System:
        def make(manifest: Path, folder: Path) -> None:
            save_lattices(folder, lattices_of(manifest))

        folders = {m.stem: made(work / f"{title}-{m.stem}", partial(make, m)) for m in (dev, test)}
        tuned = made(
            work / f"{title}.json",
            lambda path: fstasr.tune_weights(lattices_in(folders["dev"]), dev).save(path),
        )
        return System(folders, fstasr.read_weights(tuned))

    def first_pass(title: str, **sources: Any) -> System:
        graph = made(
            work / f"{title}.graph", lambda p: fstasr.compile_graph(lm=lm, **sources).save(p)
        )
        recognizer = fstasr.Recognizer(fstasr.load_graph(graph), lattices=True, **SEARCH[name])
        return system(title, partial(recipes.decoded, recognizer))

    def trees(unit: Any, **options: Any) -> Path:
        return made(
            work / f"{unit}.trees",
            lambda p: fstasr.learn_trees(corpus, unit=unit, **options).save(p),
        )

    def dynamic(unit: str) -> System:
        def rescored(manifest: Path) -> Iterable[fstasr.Lattice]:
            source = fstasr.TreeSource(path, manifest, static=learned)
            for lattice in lattices_in(static.lattices[manifest.stem]):
                yield fstasr.rescore_lattice(lattice, source, weights=static.weights)

        path = trees(unit)
        return system(unit, rescored)

    phones = made(work / "phones.jsonl", lambda path: fstasr.phone_corpus(train, jobs=2).save(path))
    corpus, table = fstasr.phone_corpus(phones), Table(train, test)
    baseline = first_pass("baseline")
    table.add("Baseline", baseline.results(), baseline.seconds(), corpus.lexicon, "22.0")

    path = made(
        work / "learned.dict", lambda p: fstasr.write_lexicon(fstasr.learn_lexicon(corpus), p)
    )
    learned, static = fstasr.read_lexicon(path), first_pass("static", lexicon=path)
    table.add("Learned static lexicon", static.results(), static.seconds(), learned, "21.4")
    compiled = first_pass("compiled", rules=trees("phone", scale="max"))
    table.add("Phone trees in the first pass", compiled.results(), compiled.seconds())

    systems = [compiled]
    for unit, vote, paper in ("word", (0.3, 0.7), "21.1"), ("syllable", (0.5, 0.85), "21.4"):
        systems.insert(0, second := dynamic(unit))
        seconds = static.seconds() + second.seconds()
        table.add(f"Static, then {unit} trees", second.results(), seconds)
        votes = [second.results(), second.results(trees=1), static.results()]
        combined = fstasr.rover(votes, vote_weight=vote[0], null_confidence=vote[1])
        table.add(f"ROVER with {unit} trees", combined, seconds, paper=paper)
    combined = fstasr.rover(
        [each.results() for each in systems], vote_weight=0.3, null_confidence=0.7
    )
    table.add(
        "ROVER of syllable, word and phone trees",
        combined,
        sum(s.seconds() for s in (static, *systems)),
    )
    table.finish()


class Table:
    def __init__(self, train: Path, test: Path) -> None:
        self._texts, heard = texts_in(test), set(texts_in(train).values())
        self._seen = {id: text for id, text in self._texts.items() if text in heard}
        self._reports: list[fstasr.ErrorReport] = []
        names = "System", "Variants a word", "CPU seconds", "WER", "Errors removed", "p"
        recipes.header(*names, "WER, new prompts", "WER, prompts in train", "Thesis")

    def add(
        self,
        title: str,
        results: Sequence[fstasr.Result],
        seconds: float,
        lexicon: fstasr.Lexicon | None = None,
        paper: str = "",
    ) -> None:
        self._reports.append(report := fstasr.score(self._texts, results))
        baseline, variants = self._reports[0], ""
        if lexicon is not None:
            words = {word for text in self._texts.values() for word in text.split()}
            variants = f"{mean(len(lexicon[word]) for word in words & lexicon.keys()):.2f}"
        removed = (
            f"{1 - report.errors / max(baseline.errors, 1):.1%}",
            recipes.p_value(report, baseline),
        )
        parts = [
            [each for each in results if (each.id in self._seen) == seen] for seen in (False, True)
        ]
        apart = [
            f"{fstasr.score({each.id: self._texts[each.id] for each in part}, part).wer:.2f}"
            if part
            else ""
            for part in parts
        ]
        against = ("", "") if report is baseline else removed
        recipes.row(title, variants, f"{seconds:.0f}", f"{report.wer:.2f}", *against, *apart, paper)

    def finish(self) -> None:
        print(
            f"\n{len(self._seen):,} of the {len(self._texts):,} test prompts also occur in train. "
            "Variants are counted over the distinct words of test, and p is against the baseline.\n"
            "The thesis's figures are for broadcast news, where it removed 4% of errors."
        )


def texts_in(manifest: Path) -> dict[str, str]:
    return {row["id"]: row["text"] for row in recipes.rows_in(manifest)}


if __name__ == "__main__":
    recipes.run(climb, __doc__, arguments=1)
