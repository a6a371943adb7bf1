"""The format proposed by Richardson (1995, appendix A): a header, nodes and arcs, in columns."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from fstasr.errors import InputError, quote, quote_some
from fstasr.fst.escaping import escape, reference, unescape
from fstasr.lattice.formats import fields
from fstasr.lattice.formats.draft import END, START, Arc, Draft, Segments, summed
from fstasr.lattice.formats.fields import Note, digits, index, number
from fstasr.lattice.lattice import ACOUSTIC, FILLERS, LM, WORDS, Lattice
from fstasr.textfile import numbered_lines, parse_lines
from fstasr.types import StrPath

_NOTE = "FSTASR_NOTE"
_PHONES = "phones"
_REQUIRED = ("N_NODES", "N_ARCS", "FIRST_NODE", "LAST_NODE", "DIRECTION", "NODE_SPEC", "ARC_SPEC")
_SCORES = {"AC_SCORE": (ACOUSTIC, "AC_LOG_BASE"), "LM_SCORE": (LM, "LM_LOG_BASE")}
_Lines = list[tuple[int, str]]


class _Row(NamedTuple):
    """A node or an arc. Times are in the file's units."""

    nodes: list[int]
    time: float
    word: str
    costs: Mapping[str, float]
    phone_starts: Segments


def matches(text: str) -> bool:
    return bool(re.search(r"^[ \t]*(FF_VERS|NODE_SPEC)[ \t]", text, re.M))


def parse(text: str, path: StrPath, id: str) -> Lattice:
    sections: list[_Lines] = [[]]
    for line_number, line in numbered_lines(text):
        if line[0] == ">":
            sections.append([])
        elif line[0] != "*":
            sections[-1].append((line_number, line))
    if len(sections) < 3 or any(sections[3:]):
        raise InputError("there must be a header, nodes and arcs", 'end each with a line of ">"')
    header = _header(sections[0], path)
    nodes = {row.nodes[0]: row for row in _rows(sections[1], header, "NODE_SPEC", path)}
    links = _rows(sections[2], header, "ARC_SPEC", path)
    fields.check_count("nodes", index(header["N_NODES"]), len(nodes))
    fields.check_count("arcs", index(header["N_ARCS"]), len(links))
    draft = _draft(header, nodes, links)
    draft.id, draft.weights = unescape(header.get("UTTERANCE", id)), _weights(header)
    if _NOTE in header:
        note = Note.parse(header[_NOTE])
        draft.fillers, draft.outcome = note.fillers, note.outcome
    return draft.finished()


def _header(lines: _Lines, path: StrPath) -> dict[str, str]:
    header: dict[str, str] = {}

    def take(line: str) -> None:
        label, *rest = line.split(maxsplit=1)
        header[label] = value = "".join(rest)
        if label == "DIRECTION" and value not in ("forward", "backward"):
            raise InputError(f"{quote(value)} is not a direction", "write forward or backward")
        if label in _REQUIRED[:4]:
            index(value)
        elif label in ("TIME", "AC_WT", "LM_WT", "WRD_WT", "PHN_WT", "SIL_WT"):
            number(value)
        elif label in dict(_SCORES.values()).values():
            fields.log_base(value)

    parse_lines(lines, take, path)
    columns = f"{header.get('NODE_SPEC')} {header.get('ARC_SPEC')}".split()
    needed = [*_REQUIRED, *(base for column, (_, base) in _SCORES.items() if column in columns)]
    if missing := [label for label in needed if label not in header]:
        raise InputError(f"the header lacks {quote_some(missing)}", "add a line for each")
    return header


def _rows(lines: _Lines, header: Mapping[str, str], spec: str, path: StrPath) -> list[_Row]:
    columns = header[spec].split()
    keys = ["INDEX"] if spec == "NODE_SPEC" else ["S_NODE", "T_NODE"]
    if missing := [key for key in keys if key not in columns]:
        raise InputError(f"{spec} lacks {quote_some(missing)}", "name every column")

    def parse(line: str) -> _Row:
        if len(cells := line.split()) != len(columns):
            cause = f"{len(cells)} columns, but {spec} has {len(columns)}"
            raise InputError(cause, f"write: {' '.join(columns)}")
        row = dict(zip(columns, cells, strict=True))
        costs = {
            name: fields.cost_of(row[column], fields.log_base(header[base]))
            for column, (name, base) in _SCORES.items()
            if column in row
        }
        word = "" if row.get("WORD", "#") == "#" else unescape(row["WORD"])
        nodes, time = [index(row[key]) for key in keys], number(row.get("TIME", "0"))
        return _Row(nodes, time, word, costs, _phone_starts(row.get("SEG", ":")))

    return [row for _, row in parse_lines(lines, parse, path)]


def _phone_starts(text: str) -> Segments:
    parts = list(filter(None, text.split(":")))
    if len(parts) % 2:
        raise InputError(f"{quote(text)} is not a segmentation", "write START:PHONE: for each")
    return [(unescape(name), number(at)) for at, name in zip(parts[::2], parts[1::2], strict=True)]


def _draft(header: Mapping[str, str], nodes: Mapping[int, _Row], links: Sequence[_Row]) -> Draft:
    step = 1 if header["DIRECTION"] == "forward" else -1
    start, end = [index(header["FIRST_NODE"]), index(header["LAST_NODE"])][::step]
    if unknown := {start, end, *(node for link in links for node in link.nodes)} - nodes.keys():
        raise InputError(f"node {min(unknown)} is not defined", "add a line for it")
    unit_seconds = number(header.get("TIME", "1"))
    # The appendix's own example has its nodes in seconds, and only its phones in units.
    last_phone = max((t for r in [*nodes.values(), *links] for _, t in r.phone_starts), default=0)
    in_seconds = last_phone > 2 * max(node.time for node in nodes.values())
    seconds = {n: node.time * (1 if in_seconds else unit_seconds) for n, node in nodes.items()}
    counts_phones = bool(number(header.get("PHN_WT", "0")))

    def arc(source: int, target: int, link: _Row) -> Arc:
        node, earliest, latest = nodes[target], seconds.get(source, 0.0), seconds[target]
        starts = link.phone_starts or node.phone_starts
        ends = [min(max(time * unit_seconds, earliest), latest) for _, time in starts[1:]]
        phones = list(zip((name for name, _ in starts), [*ends, latest], strict=False))
        costs = summed(link.costs, node.costs, {_PHONES: len(phones)} if counts_phones else {})
        return Arc(source, target, link.word or node.word, costs, phones)

    arcs = [arc(START, start, _Row([], 0, "", {}, ())), Arc(end, END)]
    arcs += [arc(link.nodes[::step][0], link.nodes[::step][1], link) for link in links]
    return Draft(id="", arcs=arcs, seconds=seconds)


def _weights(header: Mapping[str, str]) -> dict[str, float]:
    """Counts are added to the scores, so their weights are in the scores' base."""
    base = fields.log_base(header.get("AC_LOG_BASE", header.get("LM_LOG_BASE", "e"))) or math.e
    scales = {ACOUSTIC: "AC_WT", LM: "LM_WT"}
    counts = {WORDS: "WRD_WT", FILLERS: "SIL_WT", _PHONES: "PHN_WT"}
    weights = {name: number(header[label]) for name, label in scales.items() if label in header}
    penalties = {name: fields.penalty_of(header.get(k, "0"), base) for name, k in counts.items()}
    return weights | {name: penalty for name, penalty in penalties.items() if penalty}


def lines(lattice: Lattice) -> Iterator[str]:
    """Forward, with words on arcs. Costs that have no column are folded into LM_SCORE."""
    weights = {name: lattice.weight_of(name) for name in (ACOUSTIC, LM, WORDS, FILLERS)}
    weights |= {name: 0.0 for name in (WORDS, FILLERS) if name in lattice.costs}
    weights[LM] = weights[LM] or 1.0
    acoustic = lattice.costs.get(ACOUSTIC, 0.0 * lattice.labels)
    lm = fields.weighted(lattice, [n for n in lattice.costs if n != ACOUSTIC]) / weights[LM]
    seconds = lattice.seconds.tolist()
    yield from ("FF_VERS 1.0", f"UTTERANCE {escape(lattice.id or '-')}")
    yield f"{_NOTE} {Note(lattice.fillers, weights[FILLERS], lattice.outcome, []).text()}"
    yield from (f"N_NODES {len(seconds)}", f"N_ARCS {len(lattice.labels)}")
    yield from ("FIRST_NODE 0", f"LAST_NODE {len(seconds) - 1}", "DIRECTION forward")
    yield from ("WORD_LOC ARCS", "AC_LOG_BASE e", "LM_LOG_BASE e", "TIME 1")
    yield from (f"AC_WT {digits(weights[ACOUSTIC])}", f"LM_WT {digits(weights[LM])}")
    yield from (f"WRD_WT {digits(-weights[WORDS])}", f"SIL_WT {digits(-weights[FILLERS])}")
    yield from ("NODE_SPEC INDEX TIME", "ARC_SPEC INDEX S_NODE T_NODE WORD AC_SCORE LM_SCORE SEG")
    yield from (">", *(f"{node} {digits(time)}" for node, time in enumerate(seconds)), ">")
    words = ["#", *(reference(w) if w == "#" else escape(w) for w in lattice.words[1:])]
    for arc, (source, target, label) in enumerate(fields.arcs_of(lattice)):
        segmentation, start = "", seconds[source]
        for name, end in fields.segments_of(lattice, arc):
            segmentation += f"{digits(start)}:{escape(name).replace(':', reference(':'))}:"
            start = end
        scores = f"{digits(-acoustic[arc])} {digits(-lm[arc])}"
        yield f"{arc} {source} {target} {words[label]} {scores} {segmentation or ':'}"
    yield ">"
