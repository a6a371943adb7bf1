"""`fstasr grammar`: commands on grammars."""

import logging
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, TypeAlias

from cyclopts import App, Parameter

from fstasr.grammar.files import PairWeights, read_grammar
from fstasr.grammar.model import Grammar
from fstasr.grammar.recursion import DEFAULT_DEPTH
from fstasr.textfile import read_text

logger = logging.getLogger(__name__)
app = App(name="grammar", help="Work with grammars.")

File: TypeAlias = Annotated[
    str, Parameter(help="A grammar file, or the name of one that ships, such as digits.")
]


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Reading:
    rule: str | None = None
    """The one rule to use, in place of the root or the public rules."""
    recursion_depth: int = DEFAULT_DEPTH
    """How deep to expand a rule that recurs with words on both sides."""
    pair_weights: PairWeights = "stationary"
    """For word pairs: none gives no costs, and the others 1/M for each of M successors."""
    slots: Annotated[tuple[str, ...], Parameter(name="--slot")] = ()
    """A rule to be filled later. It is left as a word, its name in angle brackets."""

    def read(self, file: str) -> Grammar:
        return read_grammar(file, **asdict(self))


@app.command
def accepts(file: File, /, *words: str, reading: Reading = Reading()) -> int:
    """Show the parse, tags and cost of a sentence, or exit 1 and say where it fails.

    Args:
        words: The sentence, in quotes or not.
    """
    parse = reading.read(file).accepts(" ".join(words))
    print(parse)
    return 0 if parse else 1


@app.command
def check(file: File, /, *, text_file: Path | None = None, reading: Reading = Reading()) -> int:
    """List a grammar's problems, its sizes, its number of sentences and its perplexity.

    Args:
        text_file: A sentence a line, for its perplexity. Exit 1 if the grammar rejects any.
    """
    text = None if text_file is None else read_text(text_file)
    report = reading.read(file).check(text=text)
    print(report)
    for warning in report.warnings:  # not logged, as each shows its line below it
        print(f"warning: {warning}", file=sys.stderr)
    for line, reason in report.rejected:
        logger.warning(f"{text_file}:{line}: {reason}")
    return 1 if report.rejected else 0


@app.command
def sample(
    file: File,
    /,
    *,
    n: Annotated[int, Parameter(name=["--count", "-n"])] = 10,
    seed: int = 0,
    reading: Reading = Reading(),
) -> None:
    """Print random sentences, each as likely as the grammar makes it.

    Args:
        n: How many to print.
        seed: The same seed gives the same sentences.
    """
    for sentence in reading.read(file).sample(n, seed=seed):
        print(sentence)
