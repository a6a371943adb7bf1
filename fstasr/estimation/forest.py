"""A set of named trees, and its file.

The metadata give each tree as `[outcomes, questions, smoothing]`, and a question as null at a leaf,
or `[attribute, values, threshold]`. The nth tree has the arrays `n.yes`, which is 0 at a leaf, and
`n.counts`, with a record for each count that is not 0.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from fstasr.container import Contents, Format
from fstasr.errors import BudgetError
from fstasr.estimation.trees import Question, Tree
from fstasr.types import StrPath

FORMAT = Format("trees", version=1, remedy="make them with fstasr learn")
Unit: TypeAlias = Literal["phone", "syllable", "word", "letter"]
MAX_CELLS = 1 << 26
"""Of nodes times outcomes, over all the trees of a file."""
_MAX_COUNT = 1e15
_COUNT = np.dtype([("node", "<u4"), ("outcome", "<u4"), ("count", "<f8")])


@dataclass(frozen=True, eq=False, repr=False)
class Trees(Mapping[str, Tree]):
    """A tree for each phone, syllable, word or letter. An outcome is phones with spaces between."""

    unit: Unit
    trees: Mapping[str, Tree]
    settings: Mapping[str, Any] = field(default_factory=dict)
    """All else that using them takes, as JSON values."""

    def __getitem__(self, name: str) -> Tree:
        return self.trees[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.trees)

    def __len__(self) -> int:
        return len(self.trees)

    def __repr__(self) -> str:
        leaves = sum(len(tree.questions) + 1 for tree in self.values()) // 2
        return f"<{len(self):,} {self.unit} trees, with {leaves:,} leaves>"

    @cached_property
    def attributes(self) -> frozenset[str]:
        """Those that any of them asks about."""
        return frozenset().union(*(tree.attributes for tree in self.values()))

    @property
    def phones(self) -> tuple[str, ...]:
        """Those of the acoustic model that they were learned with."""
        return tuple(self.settings.get("phones", ()))

    def costs(self, name: str, leaf: int) -> dict[str, float]:
        """The outcomes that a leaf keeps, after the pruning and scaling in the settings."""
        least = self.settings.get("min_probability", 0)
        kept = self[name].distribution(leaf, min_probability=least)
        top = max(kept.values()) if self.settings.get("scale") == "max" else 1.0
        return {outcome: math.log(top / probability) for outcome, probability in kept.items()}

    def save(self, path: StrPath) -> None:
        records = {}
        arrays: dict[str, Any] = {}
        for index, (name, tree) in enumerate(self.items()):
            asked = [q and (q.attribute, sorted(q.values), q.threshold) for q in tree.questions]
            records[name] = tree.outcomes, asked, tree.smoothing
            counts = np.zeros(np.count_nonzero(tree.counts), _COUNT)
            counts["node"], counts["outcome"] = np.nonzero(tree.counts)
            counts["count"] = tree.counts[tree.counts != 0]
            arrays |= {f"{index}.yes": tree.yes.astype("<u4"), f"{index}.counts": counts}
        FORMAT.write(path, {"unit": self.unit, "settings": self.settings, "trees": records}, arrays)


def load_trees(path: StrPath) -> Trees:
    """Open a file that `Trees.save` wrote."""
    with FORMAT.open(path) as contents:
        unit, records = contents.metadata["unit"], contents.metadata["trees"]
        if unit not in get_args(Unit):
            raise ValueError("their unit is unknown")
        if sum(len(each[0]) * len(each[1]) for each in dict(records).values()) > MAX_CELLS:
            cause = f"its trees have more than {MAX_CELLS:,} nodes times outcomes"
            raise BudgetError(cause, "learn them with fewer features or outcomes", path=path)
        trees = {name: _tree(contents, n, *records[name]) for n, name in enumerate(records)}
        return Trees(unit, trees, _settings(**contents.metadata["settings"]))


def as_trees(source: Trees | StrPath) -> Trees:
    return source if isinstance(source, Trees) else load_trees(source)


def _settings(**settings: Any) -> dict[str, Any]:
    phones, least = settings.get("phones", []), settings.get("min_probability", 0)
    if not _are_texts(phones) or any(phone.split() != [phone] for phone in phones):
        raise ValueError("their phones are not a list of names")
    if not (isinstance(least, int | float) and 0 <= least <= 1):
        raise ValueError("their min_probability is not from 0 to 1")
    if settings.get("scale", "sum") not in ("sum", "max"):
        raise ValueError("their scale is neither sum nor max")
    return settings


def _tree(contents: Contents, index: int, outcomes: Any, asked: Any, smoothing: Any) -> Tree:
    questions = tuple(None if each is None else _question(*each) for each in asked)
    yes = contents.array(f"{index}.yes", "<u4").astype(np.int64)
    records, inner = contents.array(f"{index}.counts", _COUNT), np.flatnonzero(yes)
    is_tree = (
        [question is not None for question in questions] == (yes > 0).tolist()
        and np.array_equal(np.sort(yes[inner]), np.arange(1, len(yes), 2))
        and len(yes) % 2 == 1
        and (yes[inner] > inner).all()
    )
    if not is_tree:
        raise ValueError("its nodes do not form a tree")
    if not _are_texts(outcomes) or any(each != " ".join(each.split()) for each in outcomes):
        raise ValueError("an outcome is not phones with spaces between")
    counts = np.zeros((len(yes), len(outcomes)))
    counts[records["node"], records["outcome"]] = records["count"]
    if not (0 <= counts.min() <= counts.max() < _MAX_COUNT and counts[0].any()):
        raise ValueError("a count is not a count")
    if not 0 <= smoothing < _MAX_COUNT:
        raise ValueError("its smoothing is not a count")
    return Tree(tuple(outcomes), questions, yes, counts, float(smoothing))


def _question(attribute: Any, values: Any, threshold: Any) -> Question:
    if not (isinstance(attribute, str) and _are_texts(values)):
        raise ValueError("a question is not about texts")
    return Question(attribute, frozenset(values), float(threshold))


def _are_texts(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(each, str) for each in value)
