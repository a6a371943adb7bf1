"""The commands that say what is wrong with a graph's sources, or with a sentence."""

from dataclasses import asdict
from pathlib import Path

from fstasr.cli.sources import Sources
from fstasr.errors import raise_all
from fstasr.graph.files import load_graph
from fstasr.workbench import checking, explanation


def check(*, sources: Sources = Sources()) -> None:
    """Check a lexicon, rules, a grammar or language model, and a model against each other."""
    raise_all(checking.check(**asdict(sources)))
    print("no errors")


def explain(graph: Path, /, *words: str, spoken: str | None = None) -> int:
    """Show the path of some words through each layer of a graph, or exit 1 and say what blocks it.

    Args:
        graph: A compiled graph.
        words: The sentence, in quotes or not.
        spoken: Count only the paths that have these phones.
    """
    result = explanation.explain(load_graph(graph), " ".join(words), spoken=spoken)
    print(result)
    return 0 if result else 1
