"""Kaldi's text archives of lattices, compact or not."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from fstasr.errors import BudgetError, InputError, quote, quote_some
from fstasr.fst.escaping import escape, reference, unescape
from fstasr.lattice.formats import fields
from fstasr.lattice.formats.draft import END, START, Arc, Draft, is_filler
from fstasr.lattice.formats.fields import digits, index, number
from fstasr.lattice.lattice import ACOUSTIC, LM, Lattice
from fstasr.lattice.results import Failure
from fstasr.textfile import numbered_lines, parse_lines
from fstasr.types import StrPath

logger = logging.getLogger(__name__)

FRAME_SECONDS = 0.01
MAX_WRITTEN_FRAMES = 200_000_000
_WEIGHTED_LINE = re.compile(
    r"^[ \t]*\d++[ \t].*?(?<=[ \t])[-+.\w]++,[-+.\w]++(,\w*+)?[ \t]*$", re.M
)
_KEY_THEN_ARC = re.compile(r"\s*+(?!\d+\s)\S+[ \t]*\n\d+[ \t]+\d+[ \t]+\S")
_Lines = list[tuple[int, str]]


def matches(text: str) -> bool:
    return bool(_KEY_THEN_ARC.match(text) or _WEIGHTED_LINE.search(text))


def parse(
    text: str, path: StrPath, id: str, table: Mapping[int, str] | None
) -> Iterator[Lattice | Failure]:
    """`id` is for a lattice that has no key."""
    warned = False
    for key, first_line, lines in _entries(text, id):
        try:
            draft, numbered = _draft(key, lines, path, table)
            if numbered and not warned:
                logger.warning(f"{path}: its words are numbers; name their table with --words")
                warned = True
            yield draft.finished()
        except InputError as error:
            error.path, error.line = str(path), error.line or first_line
            yield Failure(key, error)


def _entries(text: str, key: str) -> Iterator[tuple[str, int, _Lines]]:
    """Each key, its line and the lines below it. A blank line comes before the next key."""
    lines: _Lines = []
    first_line = previous = 0
    for line_number, line in numbered_lines(text):
        first, *rest = line.split(maxsplit=1)
        if (not previous or line_number > previous + 1) and not (rest and first.isdecimal()):
            if previous:
                yield key, first_line, lines
            key, first_line, lines = unescape(line), line_number, []
        else:
            lines.append((line_number, line))
        previous = line_number
    yield key, first_line, lines


def _draft(
    key: str, lines: _Lines, path: StrPath, table: Mapping[int, str] | None
) -> tuple[Draft, bool]:
    """The draft, and whether its words had to be left as numbers."""
    arcs: list[Arc] = []
    frames: list[int] = []

    def take(line: str) -> None:
        parts = line.split()
        weight = "0,0"
        if len(parts) in (2, 5) or (len(parts) == 4 and parts[3].count(",") == 2):
            weight = parts.pop()
        costs, count = _weight(weight)
        match parts:
            case [state]:
                arcs.append(Arc(index(state), END, "", costs))
            case [source, target, *transition, word] if len(transition) <= 1:
                count += bool(transition and transition[0] not in ("0", "<eps>"))
                arcs.append(Arc(index(source), index(target), _word(word, table), costs))
            case _:
                remedy = "write SOURCE TARGET WORD GRAPH,ACOUSTIC,IDS"
                raise InputError(f"{len(parts)} fields", remedy)
        frames.append(count)

    parse_lines(lines, take, path)
    words = {arc.word for arc in arcs if arc.target != END}
    numbered = table is None and bool(words) and all(map(str.isdecimal, words))
    spelled = {word: "" if numbered and word == "0" else unescape(word) for word in words}
    seconds = _seconds(arcs, frames)
    arcs = [arc._replace(word=spelled.get(arc.word, "")) for arc in arcs]
    if not arcs:
        return Draft(id=key), False
    arcs.append(Arc(START, arcs[0].source))
    return Draft(id=key, arcs=arcs, seconds=seconds), numbered


def _weight(text: str) -> tuple[dict[str, float], int]:
    """The two costs, and the number of frames."""
    if not 2 <= len(parts := text.split(",")) <= 3:
        raise InputError(f"{quote(text)} is not a lattice weight", "write GRAPH,ACOUSTIC,IDS")
    graph, acoustic = (number(part, or_else=math.inf) for part in parts[:2])
    ids = "".join(parts[2:])
    return {ACOUSTIC: acoustic, LM: graph}, ids.count("_") + 1 if ids else 0


def _word(label: str, table: Mapping[int, str] | None) -> str:
    if table is None or not label.isdecimal():
        return label
    if (label_number := index(label)) and label_number not in table:
        raise InputError(f"word {label} is not in the table", "give this lattice's own words.txt")
    return table[label_number] if label_number else ""


def _seconds(arcs: list[Arc], frames: list[int]) -> dict[int, float]:
    """In a lattice of Kaldi's, all paths to a state have the same number of frames."""
    leaving = defaultdict(list)
    for arc, count in zip(arcs, frames, strict=True):
        leaving[arc.source].append((arc.target, count))
    reached = {arc.source: 0 for arc in arcs[:1]}
    waiting = list(reached)
    for state in waiting:
        for target, count in leaving[state]:
            if target not in reached:
                reached[target] = reached[state] + count
                waiting.append(target)
    return {state: count * FRAME_SECONDS for state, count in reached.items()}


def lines(lattice: Lattice, table: Mapping[int, str] | None) -> Iterator[str]:
    """A compact lattice, with both costs scaled, and a transition id of 1 for each frame."""
    labels = _labels(lattice, table)
    acoustic = fields.weighted(lattice, [ACOUSTIC])
    graph = fields.weighted(lattice, [name for name in lattice.named_costs() if name != ACOUSTIC])
    times = np.rint(lattice.seconds / FRAME_SECONDS)
    times[0] = 0  # a lattice of Kaldi's has no other time to start at
    frames = np.maximum(0, times[lattice.targets] - times[lattice.sources])
    if frames.sum() > MAX_WRITTEN_FRAMES:
        cause = f"the arcs of {quote(lattice.id)} span more than {MAX_WRITTEN_FRAMES:,} frames"
        raise BudgetError(cause, "prune the lattice, or choose another format")
    yield escape(lattice.id or "-")
    for arc, (source, target, label) in enumerate(fields.arcs_of(lattice)):
        weight = f"{digits(graph[arc])},{digits(acoustic[arc])},{('_1' * int(frames[arc]))[1:]}"
        yield f"{source} {target} {labels[label]} {weight}"
    yield from (f"{len(times) - 1} 0,0,", "")


def _labels(lattice: Lattice, table: Mapping[int, str] | None) -> dict[int, str]:
    """How to write each label in use. A filler that would be read as a word becomes epsilon."""
    words = {label: lattice.words[label] for label in np.unique(lattice.labels).tolist()}
    silent = {"", *(word for word in lattice.fillers if not is_filler(word))}
    if table is None:
        spelled = {label: escape("" if w in silent else w) for label, w in words.items()}
        if all(map(str.isdecimal, spelled.values())):  # or they would be taken for labels
            return {label: reference(w[0]) + w[1:] for label, w in spelled.items()}
        return spelled
    numbers = dict.fromkeys(lattice.fillers, 0) | {word: n for n, word in table.items()}
    numbers |= dict.fromkeys(silent, 0)
    if missing := [word for word in words.values() if word not in numbers]:
        cause = f"the table lacks {quote_some(missing)}, of {quote(lattice.id)}"
        raise InputError(cause, "add them, or leave the table out")
    return {label: str(numbers[word]) for label, word in words.items()}
