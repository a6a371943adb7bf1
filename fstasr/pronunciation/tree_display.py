"""Trees in words and in pictures."""

import heapq
import re
import textwrap
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from fstasr.errors import BudgetError, InputError, printable, quote, quote_some, suggestion
from fstasr.estimation.forest import Trees, as_trees
from fstasr.estimation.trees import Question, Tree
from fstasr.fst import drawing
from fstasr.options import check_range
from fstasr.pronunciation.columns import in_columns
from fstasr.textfile import clean
from fstasr.types import StrPath

MAX_LEAVES = 24
MAX_OUTCOMES = 4
"""Shown at a leaf."""
MIN_PROBABILITY = 0.02
"""Of an outcome that is shown, unless it is the likeliest."""
MAX_VALUES = 20
"""Shown in a question."""
MAX_DRAWN_NODES = 4_000
_NOTEBOOK_SECONDS = 3
_LINE_CHARACTERS = 30
_VERBS = ("starts ", "ends ", "is ", "has ")


class _Words(NamedTuple):
    """For what has no spelling of its own."""

    values: dict[str, str]
    no_outcome: str


_OF_SOUNDS = _Words({"": "a pause"}, "(deleted)")
_OF_LETTERS = _Words({"": "(silent)", " ": "past the edge"}, "(silent)")


class _Node(NamedTuple):
    number: int
    parent: int | None
    answers: tuple[bool, ...]
    """From the root."""
    question: str
    """Empty at a leaf, and where the tree is cut."""
    samples: str
    outcomes: list[tuple[str, float]]


class TreeView:
    """Some trees, cut to a size. It prints as text, and draws itself in a notebook."""

    def __init__(self, shown: dict[str, list[_Node]]) -> None:
        self._shown = shown

    def __repr__(self) -> str:
        return "\n\n".join("\n".join(_lines(name, nodes)) for name, nodes in self._shown.items())

    def draw(self, path: StrPath) -> None:
        """Write a .svg, .png, .pdf or .dot picture."""
        drawing.write_picture(self._dot(), path)

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> dict[str, str]:
        bundle = {"text/plain": repr(self)}
        with suppress(InputError):
            bundle["image/svg+xml"] = drawing.render(self._dot(), "svg", _NOTEBOOK_SECONDS).decode()
        return bundle

    def _dot(self) -> str:
        if (size := sum(map(len, self._shown.values()))) > MAX_DRAWN_NODES:
            cause = f"the picture would have {size:,} nodes, and the limit is {MAX_DRAWN_NODES:,}"
            raise BudgetError(cause, "name fewer trees, or lower --max-leaves")
        lines = [
            "graph [ordering=out, nodesep=0.12]",
            'node [shape=box, style="filled,rounded", margin="0.1,0.06"]',
            "edge [fontsize=10]",
        ]
        for index, (name, nodes) in reversed(list(enumerate(self._shown.items()))):
            lines += _statements(f"t{index}_", name, nodes)
        return "\n".join(["digraph {", drawing.STYLE, *(f"  {line}" for line in lines), "}\n"])


def show_trees(
    trees: Trees | StrPath,
    *names: str,
    max_leaves: int = MAX_LEAVES,
    max_depth: int | None = None,
) -> TreeView:
    """The trees of some phones, syllables, words or letters, or with no names, all.

    A tree is cut at `max_depth` questions, and to the `max_leaves` leaves that come of asking
    first where most samples are.
    """
    check_range(1, max_leaves=max_leaves)
    check_range(0, max_depth=max_depth)
    trees = as_trees(trees)
    words = _OF_LETTERS if trees.unit == "letter" else _OF_SOUNDS
    return TreeView(
        {
            name: list(_nodes(trees[name], _asked(trees[name], max_leaves, max_depth), words))
            for name in _chosen(trees, names)
        }
    )


def summary(trees: Trees, *names: str) -> Iterator[str]:
    """A line for each tree, and then how often each attribute is asked about."""
    chosen = {_shown(name): trees[name] for name in _chosen(trees, names)}
    rows = [[trees.unit, "samples", "outcomes", "leaves", "first question"]]
    for name, tree in chosen.items():
        sizes = tree.counts[0].sum(), len(tree.outcomes), _leaves(tree)[0]
        first = printable(question.attribute) if (question := tree.questions[0]) else ""
        rows.append([name, *(f"{size:,.0f}" for size in sizes), first])
    yield from in_columns(rows, [False, True, True, True, False])
    asked = Counter(q.attribute for tree in chosen.values() for q in tree.questions if q)
    if rows := [[f"{count:,}", printable(name)] for name, count in asked.most_common()]:
        yield ""
        yield from in_columns([["questions", "about"], *rows], [True, False])


def _chosen(trees: Trees, names: tuple[str, ...]) -> list[str]:
    chosen = []
    for name in map(clean, names):
        alike = [name] if name in trees else [n for n in trees if n.casefold() == name.casefold()]
        if not alike:
            remedy = suggestion(name, trees, f"choose from {quote_some(list(trees))}")
            raise InputError(f"there is no tree for the {trees.unit} {quote(name)}", remedy)
        chosen += alike
    return chosen or list(trees)


def _asked(tree: Tree, max_leaves: int, max_depth: int | None) -> set[int]:
    """The nodes whose questions are shown."""
    asked: set[int] = set()
    waiting = [(0.0, 0, 0)]
    while waiting and len(asked) + 1 < max_leaves:
        _, node, depth = heapq.heappop(waiting)
        if tree.questions[node] and depth != max_depth:
            asked.add(node)
            for child in int(tree.yes[node]), int(tree.yes[node]) + 1:
                heapq.heappush(waiting, (-tree.counts[child].sum(), child, depth + 1))
    return asked


def _leaves(tree: Tree) -> list[int]:
    """How many lie under each node."""
    leaves = [1] * len(tree.questions)
    for node, first in reversed(list(enumerate(tree.yes.tolist()))):
        leaves[node] = leaves[first] + leaves[first + 1] if first else 1
    return leaves


def _nodes(tree: Tree, asked: set[int], words: _Words) -> Iterator[_Node]:
    """Depth first, and yes before no."""
    leaves = _leaves(tree)
    stack: list[tuple[int, int | None, tuple[bool, ...]]] = [(0, None, ())]
    while stack:
        node, parent, answers = stack.pop()
        total = tree.counts[node].sum()
        samples = f"{total:,.0f} sample{'s' * (round(total) != 1)}"
        if node in asked and (question := tree.questions[node]):
            first, turned = int(tree.yes[node]), question.values == {"no"} and _is_flag(question)
            stack.append((first + (not turned), node, (*answers, False)))
            stack.append((first + turned, node, (*answers, True)))
            yield _Node(node, parent, answers, f"{_in_words(question, words)}?", samples, [])
        else:
            best, *rest = list(tree.distribution(node).items())[:MAX_OUTCOMES]
            likely = [best, *(each for each in rest if each[1] >= MIN_PROBABILITY)]
            outcomes = [(_outcome(outcome, words), p) for outcome, p in likely]
            cut = f" in {leaves[node]:,} leaves" * (leaves[node] > 1)
            yield _Node(node, parent, answers, "", samples + cut, outcomes)


def _outcome(phones: str, words: _Words) -> str:
    return " ".join(map(_shown, phones.split())) or words.no_outcome


def _is_flag(question: Question) -> bool:
    """Whether its attribute is a question itself, as "ends word" is. "next word" may be "no"."""
    return question.values in ({"yes"}, {"no"}) and question.attribute.startswith(_VERBS)


def _in_words(question: Question, words: _Words) -> str:
    attribute = printable(question.attribute)
    if _is_flag(question):
        return attribute
    if not question.values:
        return f"{attribute} < {question.threshold:.4g}"
    values = sorted(question.values, key=lambda value: (value in words.values, value))
    shown = [words.values.get(value) or _shown(value) for value in values]
    if len(shown) > MAX_VALUES:
        shown[MAX_VALUES - 1 :] = [f"{len(shown) - MAX_VALUES + 1:,} others"]
    return f"{attribute} is {' or '.join(filter(None, [', '.join(shown[:-1]), shown[-1]]))}"


def _shown(text: str) -> str:
    """Quoted if it might pass for our own words or punctuation."""
    return quote(text) if re.search(r'[\s,?"]|^\(|^or$|^\W?$|.{61}', text) else printable(text)


def _lines(name: str, nodes: list[_Node]) -> Iterator[str]:
    for _, _, answers, question, samples, outcomes in nodes:
        indent = "".join("│  " if answer else "   " for answer in answers[:-1])
        lead = f"{_shown(name)}:" if not answers else "├─ yes:" if answers[-1] else "└─ no:"
        text = question or ", ".join(f"{outcome} {p:.2f}" for outcome, p in outcomes)
        yield f"{indent}{lead} {text}" + ("" if answers and question else f"  [{samples}]")


def _statements(prefix: str, name: str, nodes: list[_Node]) -> Iterator[str]:
    def text(words: str, colour: str = drawing.INK) -> str:
        return drawing.symbol_label(words, colour, complete=True)

    yield f'{prefix} [shape=none, style="", fontsize=16, label=<<b>{text(_shown(name))}</b>>]'
    for number, parent, answers, question, samples, outcomes in nodes:
        lines = [text(line) for line in textwrap.wrap(question, _LINE_CHARACTERS)]
        lines += [text(outcome) + text(f"  {p:.2f}", drawing.COST) for outcome, p in outcomes]
        label = "<br/>".join([*lines, text(samples, drawing.FAINT)])
        looks = "" if question else ', fillcolor="#e3f4e6"'
        yield f"{prefix}{number} [label=<{label}>{looks}]"
        answer = "" if parent is None else f" [label={'yes' if answers[-1] else 'no'}]"
        yield f"{prefix}{'' if parent is None else parent} -> {prefix}{number}{answer}"
