"""Compare N-best rescoring, lattice DP and local search, as Richardson (1995) did in chapter 6.

    FSTASR_DATA=data python examples/lattice_search.py WORK

The data folder holds `librispeech/{train,dev,test}.tsv` and `text/`. Lattices, models and
weights are made in WORK, unless they are already there. It tunes on dev and reports on test.
"""

import time
from collections.abc import Iterable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import recipes
from recipes import made

import fstasr


class System(NamedTuple):
    title: str
    options: dict[str, Any]
    mixture: bool = False
    after_dp: bool = False
    """Dynamic programming with the 4-gram comes first."""
    ssm: bool = False
    paper: str = ""
    """WER and times real time on WSJ H1, from tables 6.9 to 6.12. The first pass had 16.7."""


N_BEST_100 = {"search": "nbest", "nbest": 100}
N_BEST_500 = {"search": "nbest", "nbest": 500}
SYSTEMS = [
    System("N-best, 100", N_BEST_100),
    System("N-best, 500", N_BEST_500),
    System("DP", {"search": "dp"}),
    System("DP, beam 6", {"search": "dp", "beam": 6}),
    System("Local, three moves", {"search": "local", "moves": "three"}),
    System("Local, six moves", {"search": "local"}),
    System("N-best, 500", N_BEST_500, mixture=True, paper="13.7 at 95"),
    System("Local, six moves", {"search": "local"}, mixture=True, paper="13.5 at 9.6"),
    System("DP, then N-best, 100", N_BEST_100, mixture=True, after_dp=True),
    System("DP, then local", {"search": "local"}, mixture=True, after_dp=True),
    System("N-best, 500", N_BEST_500, ssm=True, paper="14.3 at 95"),
    System("DP", {"search": "dp"}, ssm=True, paper="13.9 at 9.1"),
    System("Local, six moves", {"search": "local"}, ssm=True, paper="14.5 at 9.8"),
]


def compare(data: Path, work: Path) -> None:
    dev, test = (data / "librispeech" / f"{split}.tsv" for split in ("dev", "test"))
    dev_lattices, test_lattices = first_pass(dev, work / "dev"), first_pass(test, work / "test")
    lm = fstasr.read_lm(made(work / "mixed4.arpa", lambda path: train_4gram(data, dev, path)))

    ngram = fstasr.lm_source(lm)

    def tuned(name: str, lattices: Iterable[fstasr.Lattice]) -> fstasr.Weights:
        path = made(work / name, lambda path: fstasr.tune_weights(lattices, dev).save(path))
        return fstasr.read_weights(path)

    plain = tuned("4gram.json", (fstasr.rescore_lattice(each, ngram) for each in dev_lattices))

    def train_mixture(path: Path) -> None:
        fstasr.train_sentence_mixture(data / "text", general=lm, held_out=dev).save(path)

    @cache
    def with_mixture() -> tuple[Any, fstasr.Weights]:
        topics = fstasr.lm_source(made(work / "topics.mixture", train_mixture), name="topics")
        # From a weight of 0, the mixture is used only as far as it removes errors.
        passed = (fstasr.rescore_lattice(each, ngram, weights=plain) for each in dev_lattices)
        scored = (fstasr.rescore_lattice(each, topics, weights={"topics": 0}) for each in passed)
        return topics, tuned("topics.json", scored)

    @cache
    def with_ssm() -> tuple[Any, fstasr.Weights]:
        model = made(work / "ssm.model", partial(train_ssm, data / "librispeech" / "train.tsv"))
        source = fstasr.SegmentSource(model, [dev, test])
        scored = (
            fstasr.rescore_lattice(each, ngram, source, weights=plain) for each in dev_lattices
        )
        return source, tuned("ssm.json", scored)

    def search(system: System, lattice: fstasr.Lattice) -> fstasr.Result:
        sources, weights = [ngram], plain
        if system.mixture or system.ssm:
            source, weights = with_ssm() if system.ssm else with_mixture()
            sources = [source] if system.after_dp else [ngram, source]
        if system.after_dp:
            lattice = fstasr.rescore_lattice(lattice, ngram, weights=plain)
        return fstasr.rescore_lattice(lattice, *sources, weights=weights, **system.options).best()

    recipes.header("Search", "Models", "WER", "p against DP", "CPU seconds", "Richardson")
    first = fstasr.score(test, [lattice.best() for lattice in test_lattices])
    recipes.row("First pass", "en-us", f"{first.wer:.2f}", "", "", "16.7")
    dp = fstasr.score(test, [search(System("DP", {}), lattice) for lattice in test_lattices])
    for system in SYSTEMS:
        search(system, test_lattices[0])  # loads the kernels
        start = time.process_time()
        results = [search(system, lattice) for lattice in test_lattices]
        seconds, report = time.process_time() - start, fstasr.score(test, results)
        models = "4-gram" + ", mixture" * system.mixture + ", SSM" * system.ssm
        p_value = recipes.p_value(report, dp)
        recipes.row(
            system.title, models, f"{report.wer:.2f}", p_value, f"{seconds:.1f}", system.paper
        )
    print(
        "\nRichardson's figures are WER at times real time, on other speech, and all with a\n"
        "stochastic segment model (SSM). He found the lattice searches up to 10 times as fast\n"
        "as N-best rescoring at about the same WER, and the mixture 0.6 to 1.0 points better."
    )


def first_pass(manifest: Path, folder: Path) -> list[fstasr.Lattice]:
    def decode(folder: Path) -> None:
        recognizer = fstasr.Recognizer(fstasr.compile_graph(cache=True), lattices=True)
        recipes.save_lattices(folder, recipes.decoded(recognizer, manifest))

    return recipes.lattices_in(made(folder, decode))


def train_ssm(manifest: Path, path: Path) -> None:
    options: dict[str, Any] = {"aligner": "en-us", "guess_missing": True, "jobs": recipes.JOBS}
    fstasr.train_model(
        fstasr.label_speech(manifest, **options), path, kind="ssm", perturb=False, jobs=recipes.JOBS
    )


def train_4gram(data: Path, dev: Path, path: Path) -> None:
    models = [fstasr.train_lm(data / "text", order=4), fstasr.read_lm("en-us")]
    fstasr.write_arpa(fstasr.mix_lms(models, shares=fstasr.fit_lm_shares(models, dev)), path)


if __name__ == "__main__":
    recipes.run(compare, __doc__)
