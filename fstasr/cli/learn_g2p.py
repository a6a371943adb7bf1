"""`fstasr learn g2p`: letter-to-phone trees."""

import logging
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from fstasr.builtin import EN_US
from fstasr.errors import InputError
from fstasr.guessing.accuracy import HELD_OUT_SHARE, evaluate_letter_trees
from fstasr.guessing.learning import learn_letter_trees
from fstasr.lexicon.dictionary import read_lexicon
from fstasr.output import check_writable

logger = logging.getLogger(__name__)


def g2p(
    lexicon: str = EN_US,
    /,
    *,
    output: Annotated[Path | None, Parameter(alias="-o")] = None,
    held_out_share: float = HELD_OUT_SHARE,
    seed: int = 0,
) -> None:
    """Learn trees that predict a word's phones from its letters, and report their errors.

    Args:
        lexicon: The dictionary to learn from.
        output: The file for the trees, which are grown on all the words.
        held_out_share: The share of the words that are kept back for a test. 0 skips the test.
        seed: For choosing those words.
    """
    if output is None and not held_out_share:
        raise InputError("there is nothing to do", "give --output, or leave out --held-out-share")
    check_writable(output)
    dictionary = read_lexicon(lexicon)
    if held_out_share:
        report = evaluate_letter_trees(dictionary, held_out_share=held_out_share, seed=seed)
        print(report, flush=True)
    if output is not None:
        logger.info(f"growing trees on all {len(dictionary):,} words")
        learn_letter_trees(dictionary).save(output)
