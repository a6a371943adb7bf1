"""`fstasr trees`: commands that show decision trees."""

from pathlib import Path
from typing import Annotated, TypeAlias

from cyclopts import App, Parameter

from fstasr.estimation.forest import load_trees
from fstasr.pronunciation.tree_display import MAX_LEAVES, show_trees, summary

app = App(
    name="trees",
    help="Show decision trees.\n\n"
    "NAMES are phones, syllables, words or letters. With none, all the file's trees are shown.",
)

MaxLeaves: TypeAlias = Annotated[int, Parameter(help="Cut each tree to so many leaves.")]
MaxDepth: TypeAlias = Annotated[int | None, Parameter(help="Cut it after so many questions.")]


@app.command
def info(file: Path, /, *names: str) -> None:
    """Print the size of each tree, and what the trees ask about."""
    print(*summary(load_trees(file), *names), sep="\n")


@app.command(name="print")
def print_(
    file: Path, /, *names: str, max_leaves: MaxLeaves = MAX_LEAVES, max_depth: MaxDepth = None
) -> None:
    """Print the questions, and the likeliest outcomes at each leaf."""
    print(show_trees(file, *names, max_leaves=max_leaves, max_depth=max_depth))


@app.command
def draw(
    file: Path,
    /,
    *names: str,
    output: Annotated[Path, Parameter(alias="-o")],
    max_leaves: MaxLeaves = MAX_LEAVES,
    max_depth: MaxDepth = None,
) -> None:
    """Draw some trees.

    Args:
        output: A .svg, .png, .pdf or .dot file.
    """
    show_trees(file, *names, max_leaves=max_leaves, max_depth=max_depth).draw(output)
