"""A lattice as a file gives it, in any order and with another tool's words, and its tidying."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple, TypeAlias

import numpy as np

from fstasr.errors import InputError
from fstasr.fst.arrays import offsets_of
from fstasr.lattice.lattice import Lattice, Phones
from fstasr.lattice.results import Outcome
from fstasr.lattice.topology import ordered
from fstasr.textfile import check_characters

START, END = -1, -2
"""The nodes that every draft's paths run between. A file's own are never negative."""

Segments: TypeAlias = Sequence[tuple[str, float]]
"""Phones, each with the time in seconds at which it ends."""

_NULLS = frozenset(["!NULL", "<eps>", "<epsilon>", "#0"])
_VARIANT = re.compile(r"(?<=.)\([0-9]+\)$")
_FILLER = re.compile(
    r"(?!.unk.$)(<.+>|\[.+\]|\+\+.+\+\+|-pau-|!(sil|enter|exit|sent_start|sent_end))", re.I
)


class Arc(NamedTuple):
    source: int
    target: int
    word: str = ""
    costs: Mapping[str, float] = {}
    """A missing cost is 0, and an infinite one removes the arc."""
    phones: Segments = ()


@dataclass(kw_only=True)
class Draft:
    id: str
    arcs: list[Arc] = field(default_factory=list)
    """They include those that leave `START` and those that reach `END`."""
    seconds: Mapping[int, float] = field(default_factory=dict)
    weights: Mapping[str, float] = field(default_factory=dict)
    fillers: frozenset[str] | None = None
    """If the file says which they are, its words are taken as they stand."""
    outcome: Outcome = "final"

    def finished(self) -> Lattice:
        arcs, nodes, sources, targets = _on_paths(self.arcs)
        seconds = [self.seconds.get(node, 0.0) for node in nodes]
        if nodes[-1] == END:
            seconds[-1] = max(seconds)
        spelled = dict.fromkeys(arc.word for arc in arcs)
        meant = {word: _plain(word) if self.fillers is None else word for word in spelled}
        labels = {word: label for label, word in enumerate(dict.fromkeys(["", *meant.values()]))}
        fillers = filter(is_filler, labels) if self.fillers is None else self.fillers
        names = dict.fromkeys(name for arc in arcs for name in arc.costs)
        phones = _packed([arc.phones for arc in arcs])
        check_characters([self.id, *labels, *names, *(phones.names if phones else ())])
        return Lattice(
            id=self.id,
            seconds=np.array(seconds),
            sources=np.array(sources, np.int32),
            targets=np.array(targets, np.int32),
            labels=np.array([labels[meant[arc.word]] for arc in arcs], np.int32),
            words=tuple(labels),
            fillers=frozenset(word for word in fillers if labels.get(word)),
            costs={name: np.array([arc.costs.get(name, 0.0) for arc in arcs]) for name in names},
            weights=self.weights,
            phones=phones,
            outcome=self.outcome,
        )


def is_filler(word: str) -> bool:
    """Whether other tools spell a pause, a noise or the edge of a sentence like this."""
    return bool(_FILLER.fullmatch(word))


def summed(*costs: Mapping[str, float]) -> dict[str, float]:
    total: dict[str, float] = defaultdict(float)
    for each in costs:
        for name, cost in each.items():
            total[name] += cost
    return dict(total)


def end_to_end(start_seconds: float, durations: Segments) -> Segments:
    """Phones with their ends, from phones with their lengths."""
    ends = accumulate(seconds for _, seconds in durations)
    return [(name, start_seconds + end) for (name, _), end in zip(durations, ends, strict=True)]


def _plain(word: str) -> str:
    return "" if word in _NULLS else _VARIANT.sub("", word)


def _on_paths(arcs: list[Arc]) -> tuple[list[Arc], list[int], list[int], list[int]]:
    """The arcs and nodes on complete paths, in order, and the place of each arc's two nodes."""
    arcs = [arc for arc in arcs if math.inf not in arc.costs.values()]
    numbers = {START: 0, END: 1}
    pairs = [[numbers.setdefault(node, len(numbers)) for node in arc[:2]] for arc in arcs]
    old_sources, old_targets = np.array(pairs, np.int64).reshape(-1, 2).T
    order = ordered(old_sources, old_targets, numbers[START], numbers[END])
    if order is None:
        raise InputError("the lattice has a cycle", "remove the arc that leads back")
    if not len(order.arcs):
        remedy = "check that the file is whole, and that the utterance was decoded"
        raise InputError("no path leads from the lattice's start to its end", remedy)
    known = list(numbers)
    arcs, nodes = [arcs[i] for i in order.arcs], [known[i] for i in order.nodes]

    def is_needless(outer: list[Arc]) -> bool:
        first, *others = outer
        return not (others or first.word or any(first.costs.values())) and len(arcs) > 1

    # The two added nodes go again where the file had one start or end of its own.
    if is_needless([arc for arc in arcs if arc.source == START]):
        arcs, nodes = arcs[1:], nodes[1:]
    if is_needless([arc for arc in arcs if arc.target == END]):
        arcs, nodes = arcs[:-1], nodes[:-1]
    places = {node: place for place, node in enumerate(nodes)}
    return arcs, nodes, [places[a.source] for a in arcs], [places[a.target] for a in arcs]


def _packed(segments: Sequence[Segments]) -> Phones | None:
    if not (phones := [phone for each in segments for phone in each]):
        return None
    numbers: dict[str, int] = {}
    ids = np.array([numbers.setdefault(name, len(numbers)) for name, _ in phones], np.int32)
    offsets = offsets_of(np.array([len(each) for each in segments]))
    return Phones(tuple(numbers), offsets, ids, np.array([end for _, end in phones]))
