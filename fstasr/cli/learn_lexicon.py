"""The commands that transcribe speech into phones, and learn a lexicon from them."""

import logging
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from cyclopts import Group, Parameter

from fstasr.cli.speech import Speech, exit_status
from fstasr.lexicon.dictionary import write_lexicon
from fstasr.output import check_writable
from fstasr.pronunciation.lexicons import LexiconOptions, learn_lexicon

logger = logging.getLogger(__name__)

_OPTIONS = Parameter(name="*", group=Group("Lexicon options", sort_key=2))
_DEFAULTS = LexiconOptions()


def phones(
    source: Path, /, *, output: Annotated[Path, Parameter(alias="-o")], speech: Speech = Speech()
) -> int:
    """Find the phones that were said in each word, once, for the other learn commands to read.

    Args:
        source: A manifest with transcripts.
        output: The file of JSON lines to write.
    """
    check_writable(output)
    corpus = speech.corpus(source)
    corpus.save(output)
    return exit_status(corpus.failures)


def lexicon(
    source: Path,
    /,
    *,
    output: Annotated[Path, Parameter(alias="-o")],
    speech: Speech = Speech(),
    options: Annotated[LexiconOptions, _OPTIONS] = _DEFAULTS,
) -> int:
    """Write the whole lexicon, with the variants and probabilities of these speakers.

    Args:
        source: A manifest with transcripts, or the phones that `learn phones` saved.
        output: The lexicon to write.
    """
    check_writable(output)
    corpus = speech.corpus(source)
    learned = learn_lexicon(corpus, **asdict(options))
    write_lexicon(learned, output)
    heard = {token.word for token in corpus.tokens()}
    before, after = (
        sum(len(each[w]) for w in heard) / len(heard) for each in (corpus.lexicon, learned)
    )
    logger.info(
        f"{len(learned):,} words; the {len(heard):,} that were heard have {after:.2f} variants "
        f"each, where they had {before:.2f}"
    )
    return exit_status(corpus.failures)
