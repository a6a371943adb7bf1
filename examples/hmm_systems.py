"""Compare kinds of HMM system, as Paul (1989) did in tables 2 to 4.

    FSTASR_DATA=data python examples/hmm_systems.py WORK

The data folder holds `an4/{train,dev,test}.tsv`, `an4.dic` and `an4.lm`. Models are trained on
train, and kept in WORK for later runs. Each has its weights tuned on dev. The table is for test.
"""

import math
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import recipes
from recipes import made

import fstasr

PAPERS = {
    "lda": False,
    "speaker_adaptive": False,
    "perturb": False,
    "variances": "grand",
    "mixtures": "fixed",
}
"""The paper's system has none of the later methods, and one variance for all Gaussians."""
TRIPHONES = PAPERS | {"context": "triphones"}


class System(NamedTuple):
    title: str
    options: dict[str, Any]
    paper: str = ""
    """Its speaker-independent WER on Resource Management."""
    by_sex: bool = False


SYSTEMS = [
    System("Monophones, 4 Gaussians", PAPERS | {"context": "monophones"}),
    System("Triphones within words, 1 Gaussian", TRIPHONES | {"gaussians": 1}, "22.02"),
    System("The same, in two groups by sex", TRIPHONES | {"gaussians": 1}, "28.04", by_sex=True),
    System("Triphones within words, 4 Gaussians", TRIPHONES, "13.25"),
    System(
        "Word-boundary triphones, 4 Gaussians", PAPERS | {"context": "boundary-triphones"}, "15.56"
    ),
    System("Variable mixtures, up to 4", TRIPHONES | {"mixtures": "variable"}, "12.86"),
    System("Tied mixtures, 10 a phone", TRIPHONES | {"mixtures": "tied", "gaussians": 10}, "18.87"),
    System("Tied mixtures, 20 a phone", TRIPHONES | {"mixtures": "tied", "gaussians": 20}, "13.19"),
    System("Tied mixtures, 40 a phone", TRIPHONES | {"mixtures": "tied", "gaussians": 40}, "12.62"),
    System("The default: tied states and LDA", {}),
]


def compare(data: Path, work: Path) -> None:
    train, dev, test = (data / "an4" / f"{split}.tsv" for split in ("train", "dev", "test"))
    lexicon, rows = data / "an4" / "an4.dic", recipes.rows_in(train)
    sexes = {row["speaker"]: row["speaker"][0] for row in rows}  # as in fash and mblb
    pairs = made(work / "an4.pairs", lambda path: write_pairs(path, train, dev, test))
    tasks: list[dict[str, Any]] = [
        {"lm": data / "an4" / "an4.lm"},
        {"grammar": pairs, "pair_weights": "none"},
    ]

    def errors(model: fstasr.AcousticModel, task: dict[str, Any], adapt: int = 0) -> str:
        graph = fstasr.compile_graph(lexicon=lexicon, model=model, **task)
        recognizer = fstasr.Recognizer(graph, model=model, lattices=True, adapt=adapt, beam=20)
        weights = fstasr.tune_weights(recipes.decoded(recognizer, dev), dev)
        results = [lattice.best(weights=weights) for lattice in recipes.decoded(recognizer, test)]
        report = fstasr.score(test, results)
        return f"{report.wer:.2f} ± {report.wer_deviation or math.nan:.2f}"

    recipes.header("System", "Gaussians", "WER, any words", "WER, word pairs", "Paper")
    for number, (title, options, paper, by_sex) in enumerate(SYSTEMS):
        arguments: dict[str, Any] = {
            "lexicon": lexicon,
            "groups": sexes if by_sex else None,
            "jobs": 2,
            **options,
        }
        path = made(work / f"{number}.model", partial(fstasr.train_model, train, **arguments))
        model = fstasr.load_model(path)
        recipes.row(title, f"{model.num_gaussians:,}", *(errors(model, t) for t in tasks), paper)
    recipes.row(
        "The default, adapted twice",
        f"{model.num_gaussians:,}",
        *(errors(model, t, 2) for t in tasks),
        "",
    )
    perplexity = fstasr.read_grammar(pairs).check().perplexity
    print(
        f"\nThe word pairs, of perplexity {perplexity:.0f}, are those of all three sets, "
        "so like the paper's that task is closed.\n± is the binomial standard deviation."
    )


def write_pairs(path: Path, *manifests: Path) -> None:
    texts = (row["text"] for manifest in manifests for row in recipes.rows_in(manifest))
    pairs = {pair for text in texts for pair in pairwise(["<s>", *text.split(), "</s>"])}
    path.write_text("".join(f"{first} {second}\n" for first, second in sorted(pairs)), "utf-8")


if __name__ == "__main__":
    recipes.run(compare, __doc__)
