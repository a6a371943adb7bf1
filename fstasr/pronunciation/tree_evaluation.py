"""How well trees predict speech that they were not grown on (Fosler-Lussier 1999, 6.5.1)."""

import math
from collections import Counter
from dataclasses import dataclass

from fstasr.errors import InputError
from fstasr.estimation.forest import Trees
from fstasr.lm.model import NgramModel
from fstasr.pronunciation.columns import in_columns
from fstasr.pronunciation.corpus import PhoneCorpus
from fstasr.pronunciation.dynamic_features import examples, lm_for
from fstasr.pronunciation.dynamic_variants import spoken_unit
from fstasr.types import StrPath

PRUNED_AT = 0.1


@dataclass(frozen=True)
class TreeScore:
    log2_prob: float
    """The mean over the tokens that are covered, or NaN if none is."""
    coverage: float
    """The share of modelled tokens whose outcome has some probability."""
    baseline_log2_prob: float
    """The same for trees cut down to their roots, which know no context."""
    baseline_coverage: float

    @property
    def perplexity(self) -> float:
        return float(2**-self.log2_prob)

    @property
    def efficiency(self) -> float:
        """The share of the baseline's bits that the questions save."""
        baseline = self.baseline_log2_prob
        return (baseline - self.log2_prob) / baseline if baseline else 0.0


@dataclass(frozen=True)
class TreeEvaluation:
    """It prints as a table."""

    unit: str
    tokens: int
    modelled: float
    """The share of tokens that have a tree. The scores are of those alone."""
    unpruned: TreeScore
    pruned: TreeScore
    """With outcomes below 0.1 dropped, and the rest scaled to sum to 1."""

    def __str__(self) -> str:
        rows = [["", "log2 prob", "coverage", "perplexity", "efficiency"]]
        for name, score in ("unpruned", self.unpruned), ("pruned", self.pruned):
            baseline = score.baseline_log2_prob
            for label, log2_prob, coverage, last in (
                ("roots", baseline, score.baseline_coverage, ""),
                ("trees", score.log2_prob, score.coverage, f"{score.efficiency:z.1%}"),
            ):
                figures = f"{log2_prob:z.3f}", f"{coverage:.1%}", f"{2**-log2_prob:.3f}"
                rows.append([f"{label}, {name}", *figures, last])
        heading = f"{self.modelled:.1%} of {self.tokens:,} {self.unit}s have a tree"
        return "\n".join([heading, *in_columns(rows, [False, True, True, True, True])])


def evaluate_trees(
    trees: Trees, corpus: PhoneCorpus, *, lm: NgramModel | StrPath | None = None
) -> TreeEvaluation:
    """Score the outcomes in held-out speech. `lm` is for trees that ask about predictability."""
    unit, asked = spoken_unit(trees), trees.attributes
    counts: Counter[tuple[str, int, str]] = Counter()
    tokens = 0
    for piece, row, outcome, is_part in examples(corpus, unit, asked, lm_for(asked, lm)):
        tokens += not is_part
        if not is_part and piece.name in trees:
            counts[piece.name, trees[piece.name].leaf(row), outcome] += 1
    if not counts:
        raise InputError(f"no {unit} of the held-out speech has a tree", "give more of it")

    def scored(least: float, at_roots: bool) -> tuple[float, float]:
        bits, covered = 0.0, 0
        for (name, leaf, outcome), count in counts.items():
            kept = trees[name].distribution(0 if at_roots else leaf, min_probability=least)
            if outcome in kept:
                bits, covered = bits + count * math.log2(kept[outcome]), covered + count
        return bits / covered if covered else math.nan, covered / counts.total()

    scores = (TreeScore(*scored(least, False), *scored(least, True)) for least in (0, PRUNED_AT))
    return TreeEvaluation(unit, tokens, counts.total() / tokens, *scores)
