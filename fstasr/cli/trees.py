"""`fstasr trees`: commands that show decision trees."""

from pathlib import Path
from typing import Annotated, TypeAlias

from cyclopts import App, Parameter

from fstasr.estimation.forest import load_trees
from fstasr.pronunciation.tree_display import MAX_LEAVES, show_trees, summary

app = App(name="trees", help="Print and draw decision trees.")

File: TypeAlias = Annotated[Path, Parameter(help="Trees from `learn trees` or `learn g2p`.")]
Name: TypeAlias = Annotated[
    str, Parameter(help="Phones, syllables, words or letters. By default all.")
]
MaxLeaves: TypeAlias = Annotated[int, Parameter(help="Cut each tree to so many leaves.")]
MaxDepth: TypeAlias = Annotated[int | None, Parameter(help="Cut it after so many questions.")]


@app.command
def info(file: File, /, *names: Name) -> None:
    """Print the size of each tree, and what the trees ask about."""
    print(*summary(load_trees(file), *names), sep="\n")


@app.command(name="print")
def print_(
    file: File, /, *names: Name, max_leaves: MaxLeaves = MAX_LEAVES, max_depth: MaxDepth = None
) -> None:
    """Print the questions, and the likeliest outcomes at each leaf."""
    print(show_trees(file, *names, max_leaves=max_leaves, max_depth=max_depth))


@app.command
def draw(
    file: File,
    /,
    *names: Name,
    output: Annotated[Path, Parameter(alias="-o")],
    max_leaves: MaxLeaves = MAX_LEAVES,
    max_depth: MaxDepth = None,
) -> None:
    """Draw some trees.

    Args:
        output: A .svg, .png, .pdf or .dot file.
    """
    show_trees(file, *names, max_leaves=max_leaves, max_depth=max_depth).draw(output)
