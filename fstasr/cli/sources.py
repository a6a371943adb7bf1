"""The source options, which several commands take."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Group, Parameter

from fstasr.builtin import EN_US
from fstasr.graph.options import CompileOptions


@dataclass(frozen=True, kw_only=True)
class _SourceFiles:
    grammar: str | None = None
    """What may be said: a grammar, a list of phrases, or a name that ships, such as digits."""
    lm: str | None = None
    """An n-gram language model, in place of a grammar. With neither, en-us."""
    lexicon: str | None = None
    """A pronouncing dictionary. By default en-us, or with --tokens, the words' spellings."""
    rules: tuple[str, ...] = ()
    """A phonological rule file. Given more than once, the files apply in order. Or else
    phone trees, from learn trees."""
    model: str = EN_US
    """An acoustic model."""
    tokens: str | None = None
    """In its place, the token table of a CTC model whose scores you will supply."""


@Parameter(name="*", group=Group("Guessing options", sort_key=1.6))
@dataclass(frozen=True, kw_only=True)
class Guessing:
    """What to do about words that the lexicon lacks."""

    guess_missing: bool = False
    """Guess the phones of words that the lexicon lacks, and list them."""
    letter_trees: Path | None = None
    """Guess them with these trees from learn g2p, and not with ones learned from the lexicon."""


@Parameter(name="*", group=Group("Source options", sort_key=1))
@dataclass(frozen=True, kw_only=True)
class Sources(CompileOptions, Guessing, _SourceFiles):
    """What a graph is made from. The fields are the arguments of `compile_graph`."""

    slots: Annotated[tuple[str, ...], Parameter(name="--slot")] = ()
    """A rule of the grammar, or a word in angle brackets of the language model, to be filled
    later with phrases. Give it once for each slot."""
