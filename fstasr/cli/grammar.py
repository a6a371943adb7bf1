"""`fstasr grammar`: commands on grammars."""

import logging
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import App, Parameter

from fstasr.grammar.files import PairWeights, read_grammar
from fstasr.grammar.model import Grammar
from fstasr.grammar.recursion import DEFAULT_DEPTH
from fstasr.textfile import read_text

logger = logging.getLogger(__name__)
app = App(name="grammar", help="Work with grammars.")


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class _Reading:
    rule: str | None = None
    """The one rule to use, in place of the root or the public rules."""
    recursion_depth: int = DEFAULT_DEPTH
    """How deep to expand a rule that recurs with words on both sides."""
    pair_weights: PairWeights = "stationary"
    """For word pairs: no costs, or 1/M for each of M successors, with either unigram."""
    slots: Annotated[tuple[str, ...], Parameter(name="--slot")] = ()
    """A rule to be filled later. It is left as a word, its name in angle brackets."""

    def read(self, file: str) -> Grammar:
        return read_grammar(file, **asdict(self))


_DEFAULTS = _Reading()


@app.command
def accepts(file: str, /, *words: str, options: _Reading = _DEFAULTS) -> int:
    """Show the parse, tags and cost of a sentence, or exit 1 and say where it fails.

    Args:
        file: A grammar file, or the name of one that ships with fstasr.
        words: The sentence, in quotes or not.
    """
    parse = options.read(file).accepts(" ".join(words))
    print(parse)
    return 0 if parse else 1


@app.command
def check(file: str, /, *, text: Path | None = None, options: _Reading = _DEFAULTS) -> int:
    """List a grammar's problems, its sizes, its number of sentences and its perplexity.

    Args:
        file: A grammar file, or the name of one that ships with fstasr.
        text: A sentence a line, for its perplexity. Exit 1 if the grammar rejects any.
    """
    report = options.read(file).check(text=None if text is None else read_text(text))
    print(report)
    for warning in report.warnings:  # not logged, as each shows its line below it
        print(f"warning: {warning}", file=sys.stderr)
    for line, reason in report.rejected:
        logger.warning(f"{text}:{line}: {reason}")
    return 1 if report.rejected else 0


@app.command
def sample(
    file: str,
    /,
    *,
    count: Annotated[int, Parameter(alias="-n")] = 10,
    seed: int = 0,
    options: _Reading = _DEFAULTS,
) -> None:
    """Print random sentences, each as likely as the grammar makes it.

    Args:
        file: A grammar file, or the name of one that ships with fstasr.
        count: How many.
        seed: Another seed gives other sentences.
    """
    for sentence in options.read(file).sample(count, seed=seed):
        print(sentence)
