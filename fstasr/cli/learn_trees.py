"""The command that learns pronunciation trees."""

import logging
from pathlib import Path
from typing import Annotated, cast

from cyclopts import Parameter

from fstasr.cli.speech import Speech, exit_status
from fstasr.lm.files import as_model
from fstasr.output import check_writable
from fstasr.pronunciation.dynamic_features import Feature
from fstasr.pronunciation.dynamic_trees import MIN_COUNT, check_options, learn_trees
from fstasr.pronunciation.tree_evaluation import evaluate_trees
from fstasr.pronunciation.units import SpokenUnit
from fstasr.rules.expansion import Scale

logger = logging.getLogger(__name__)


def trees(
    source: Path,
    /,
    *,
    output: Annotated[Path, Parameter(alias="-o")],
    unit: SpokenUnit = "phone",
    features: str = "context",
    lm: str | None = None,
    coupled: bool = False,
    min_count: int = MIN_COUNT,
    min_probability: float | None = None,
    scale: Scale | None = None,
    seed: int = 0,
    held_out: Path | None = None,
    speech: Speech = Speech(),
) -> int:
    """Learn trees that predict pronunciations from their context.

    Args:
        source: A manifest with transcripts, or the phones that `learn phones` saved.
        output: The file to write, for --rules or `lattice rescore --trees`.
        unit: What has a tree.
        features: What the trees may ask about, with commas between: context, words, rate, mrate,
            durations, predictability. Only phone trees with context alone go into a graph.
        lm: An n-gram model, for predictability.
        coupled: Phone trees also ask what became of the phone before.
        min_count: A syllable or word that is said less often than this gets no tree.
        min_probability: Where the trees are used, less likely outcomes are dropped. By default it
            is 0.1 for phones, and otherwise 0.01.
        scale: Whether the sum or the highest of the probabilities that are left is made 1. By
            default it is the sum for phones, and otherwise the highest.
        seed: For cross-validation.
        held_out: More speech like the source. Print how well the trees predict it.
    """
    groups = cast(list[Feature], features.replace(",", " ").split())
    check_options(unit, groups, lm, coupled, min_count, min_probability, scale, seed)
    check_writable(output)
    model = None if lm is None else as_model(lm)
    corpora = [speech.corpus(path) for path in (source, held_out) if path is not None]
    learned = learn_trees(
        corpora[0],
        unit=unit,
        features=groups,
        lm=model,
        coupled=coupled,
        min_count=min_count,
        min_probability=min_probability,
        scale=scale,
        seed=seed,
    )
    learned.save(output)
    logger.info(repr(learned).strip("<>"))
    if held_out is not None:
        print(evaluate_trees(learned, corpora[1], lm=model))
    return max(exit_status(corpus.failures) for corpus in corpora)
