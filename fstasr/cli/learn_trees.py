"""The command that learns pronunciation trees."""

import logging
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from cyclopts import Group, Parameter

from fstasr.cli.speech import Speech, exit_status
from fstasr.output import check_writable
from fstasr.pronunciation.dynamic_features import lm_for
from fstasr.pronunciation.dynamic_trees import TreeOptions, learn_trees
from fstasr.pronunciation.tree_evaluation import evaluate_trees

logger = logging.getLogger(__name__)

_OPTIONS = Parameter(name="*", group=Group("Tree options", sort_key=2))
_DEFAULTS = TreeOptions()


def trees(
    source: Path,
    /,
    *,
    output: Annotated[Path, Parameter(alias="-o")],
    lm: str | None = None,
    evaluate: Path | None = None,
    speech: Speech = Speech(),
    options: Annotated[TreeOptions, _OPTIONS] = _DEFAULTS,
) -> int:
    """Learn trees that predict pronunciations from their context.

    Args:
        source: A manifest with transcripts, or the phones that `learn phones` saved.
        output: The file to write, for --rules or `lattice rescore --trees`.
        lm: An n-gram model, for the feature predictability.
        evaluate: More speech like the source. Print how well the trees predict it.
    """
    check_writable(output)
    model = lm_for(options.attributes(), lm)
    corpora = [speech.corpus(path) for path in (source, evaluate) if path is not None]
    learned = learn_trees(corpora[0], lm=model, **asdict(options))
    learned.save(output)
    logger.info(repr(learned).strip("<>"))
    if evaluate is not None:
        print(evaluate_trees(learned, corpora[1], lm=model))
    return max(exit_status(corpus.failures) for corpus in corpora)
