"""The command that guesses pronunciations."""

import sys
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from fstasr.builtin import EN_US
from fstasr.lexicon.dictionary import Lexicon, Pronunciation, lexicon_text, write_lexicon
from fstasr.output import check_writable
from fstasr.pronunciation.choosing import guess_pronunciations
from fstasr.textfile import read_text


def guess(
    *words: str,
    text_file: Path | None = None,
    lexicon: str = EN_US,
    letter_trees: Path | None = None,
    nbest: Annotated[int | None, Parameter(alias="-n")] = None,
    only_missing: bool = False,
    recordings: Path | None = None,
    model: str = EN_US,
    jobs: Annotated[int, Parameter(alias="-j")] = 1,
    output: Annotated[Path | None, Parameter(alias="-o")] = None,
) -> None:
    """Guess pronunciations from spellings, as lines of a lexicon. The least sure come first.

    Args:
        words: By default, those in the manifest of --recordings that the lexicon lacks.
        text_file: More words, with white space between them.
        lexicon: What to learn letter trees from. They are kept for next time.
        letter_trees: Trees from learn g2p, to use instead.
        nbest: Give up to this many guesses for each word, with their probabilities.
        only_missing: Leave out the words that the lexicon has.
        recordings: Choose among the guesses by a manifest with transcripts, or by one recording
            of just these words in order.
        model: The acoustic model for the recordings.
        jobs: How many recordings to align at once.
        output: The lexicon file to write, in place of standard output.
    """
    check_writable(output)
    guessed = guess_pronunciations(
        words if text_file is None else (*words, read_text(text_file)),
        lexicon=lexicon,
        letter_trees=letter_trees,
        nbest=1 if nbest is None else nbest,
        only_missing=only_missing,
        recordings=recordings,
        model=model,
        jobs=jobs,
        progress=True,
    )
    entries = Lexicon({word: [_shown(s, nbest) for s in each] for word, each in guessed.items()})
    if output is None:
        sys.stdout.write(lexicon_text(entries, probabilities=nbest is not None))
    else:
        write_lexicon(entries, output)


def _shown(guess: Pronunciation, nbest: int | None) -> Pronunciation:
    return Pronunciation(guess.phones, 1 if nbest is None else float(f"{guess.probability:.3g}"))
