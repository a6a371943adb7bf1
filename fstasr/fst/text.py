"""OpenFst's text form: `SOURCE TARGET INPUT OUTPUT [COST]` for an arc, `STATE [COST]` to end."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fstasr.errors import InputError, quote, raise_all, suggestion
from fstasr.fst.arrays import EPSILON, MAX_COST, ArrayFst, make_arcs
from fstasr.fst.escaping import EPSILON_NAMES, escape, reference
from fstasr.fst.naming import Table, name_labels
from fstasr.fst.transducer import Tape, Transducer
from fstasr.textfile import numbered_lines
from fstasr.types import Floats, StrPath

logger = logging.getLogger(__name__)

_BLANKS = re.compile(r"[ \t]+")
_NUMBER = re.compile(r"0|[1-9][0-9]{0,9}")
_STATE = re.compile(r"[0-9]{1,10}")
_COST = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf(?:inity)?", re.I)
_MAX_IDLE_STATES = 100_000
_BLOCK_STATES = 10_000


def looks_like_text(lines: Sequence[str]) -> bool:
    """Whether most of these lines have the shape of an arc or a final state."""

    def fits(fields: list[str]) -> bool:
        second = _STATE if len(fields) > 2 else _COST
        return bool(_STATE.fullmatch(fields[0]) and all(map(second.fullmatch, fields[1:2])))

    return 2 * sum(fits(line.split()) for line in lines) > len(lines)


def parse_text(
    text: str, path: StrPath, inputs: Table | None, outputs: Table | None, *, acceptor: bool
) -> Transducer:
    """`acceptor` says that each arc has one label. That is also assumed where it is evident."""
    rows = [(number, _fields(line)) for number, line in numbered_lines(text)]
    if not rows:
        raise InputError("the file is empty", "write lines of SOURCE TARGET IN OUT", path=path)
    widths = {len(fields) for _, fields in rows}
    if 5 not in widths and not acceptor:
        acceptor = 3 in widths or _are_costs({f[3] for _, f in rows if len(f) == 4})
    width = 3 if acceptor else 4
    arcs, finals, problems = [], {}, []
    for number, fields in rows:
        try:
            if len(fields) <= 2:
                finals[_state(fields[0])] = _cost(fields[1:])
            elif width <= len(fields) <= width + 1:
                ends, cost = map(_state, fields[:2]), _cost(fields[width:])
                arcs.append((number, *ends, fields[2], fields[width - 1], cost))
            else:
                form = "SYMBOL" if acceptor else "INPUT OUTPUT"
                raise InputError(f"{len(fields)} fields", f"write: SOURCE TARGET {form} [COST]")
        except InputError as problem:
            problems.append(InputError(problem.cause, problem.remedy, path=path, line=number))
    raise_all(problems)

    lines, sources, targets, read, written, costs = zip(*arcs, strict=True) if arcs else [()] * 6
    if acceptor:
        inputs, outputs = inputs or outputs, outputs or inputs
    ilabels, inputs = _labels(read, inputs, lines, path)
    olabels, outputs = _labels(written, outputs, lines, path)
    if (inputs is None) != (outputs is None) and "0" in (written if inputs else read):
        logger.info(f"{path}: on a tape of numbers 0 is epsilon; for the symbol, write &#48;")

    states = np.array([int(rows[0][1][0]), *sources, *targets, *finals], np.int64)
    if states.max() > len(states) + _MAX_IDLE_STATES:
        states = np.unique(states, return_inverse=True)[1]
    start, origins, goals, ending = np.split(states, np.cumsum([1, len(arcs), len(arcs)]))
    final_costs = np.full(states.max() + 1, np.inf)
    final_costs[ending] = list(finals.values())
    fst = ArrayFst.build(start[0], origins, make_arcs(ilabels, olabels, costs, goals), final_costs)
    return name_labels(fst, inputs, outputs)


def spellings(transducer: Transducer, tape: Tape) -> list[str]:
    """How text spells each label. The symbol 0 is escaped where it would be read as epsilon."""
    symbols = transducer.inputs if tape == "input" else transducer.outputs
    labels = transducer.fst.arcs["ilabel" if tape == "input" else "olabel"]
    numeric = labels.all() and all(map(_is_label, transducer.symbols(tape)))
    return [reference("0") if numeric and s == "0" else escape(s) for s in symbols]


def format_text(transducer: Transducer) -> Iterator[str]:
    """The text in blocks of whole lines. The start state comes first, as the format demands."""
    fst = transducer.fst
    if fst.start < 0:
        return
    inputs, outputs = spellings(transducer, "input"), spellings(transducer, "output")
    zero = "\t0" if _are_costs(transducer.symbols("output")) else ""
    costs, final_costs = _cost_fields(fst.arcs["cost"], zero), _cost_fields(fst.final_costs, "")
    offsets, is_final = fst.offsets.tolist(), np.isfinite(fst.final_costs).tolist()
    order = [fst.start, *range(fst.start), *range(fst.start + 1, fst.num_states)]
    for first in range(0, len(order), _BLOCK_STATES):
        lines = []
        for state in order[first : first + _BLOCK_STATES]:
            arcs = fst.arcs[offsets[state] : offsets[state + 1]].tolist()
            for place, (read, written, _, target) in enumerate(arcs, offsets[state]):
                labels = f"{inputs[read]}\t{outputs[written]}"
                lines.append(f"{state}\t{target}\t{labels}{costs[place]}\n")
            if is_final[state] or not arcs:
                lines.append(f"{state}{final_costs[state]}\n")
        yield "".join(lines)


def _fields(line: str) -> list[str]:
    """As OpenFst prints them, with tabs, a symbol may hold a no-break space or the like."""
    return _BLANKS.split(line) if "\t" in line else line.split()


def _cost_fields(costs: Floats, zero: str) -> list[str]:
    """Each cost after a tab, in the fewest digits that give it back."""
    distinct, places = np.unique(costs, return_inverse=True)
    digits = [str(cost).removesuffix(".0").replace("inf", "Infinity") for cost in distinct]
    fields = [f"\t{text}" if cost else zero for cost, text in zip(distinct, digits, strict=True)]
    return np.array(fields, object)[places].tolist()


def _are_costs(fields: Iterable[str]) -> bool:
    """Whether these fourth fields are all numbers, and not all whole ones."""
    fields = list(fields)
    return all(map(_COST.fullmatch, fields)) and any("." in field for field in fields)


def _is_label(field: str) -> bool:
    return bool(_NUMBER.fullmatch(field)) and int(field) < 1 << 31


def _state(field: str) -> int:
    if not _STATE.fullmatch(field):
        raise InputError(f"{quote(field)} is not a state", "number the states from 0")
    return int(field)


def _cost(fields: Sequence[str]) -> float:
    """The cost in the one field, or 0 if there is none."""
    if not fields:
        return 0.0
    if not _COST.fullmatch(fields[0]) or (cost := float(fields[0])) < -MAX_COST:
        raise InputError(f"{quote(fields[0])} is not a cost", "write a number, such as 0.5")
    return cost if cost <= MAX_COST else np.inf


def _labels(
    fields: Sequence[str], table: Table | None, lines: Sequence[int], path: StrPath
) -> tuple[list[int], Table | None]:
    """The labels of one tape, and their table unless they are bare numbers."""
    distinct = dict.fromkeys(fields)
    known = {spelling: label for label, spelling in (table or {}).items()}
    if all(map(_is_label, distinct)) and not distinct.keys() <= known.keys():
        return list(map(int, fields)), table
    if table is None:
        table = dict(enumerate((field for field in distinct if field not in EPSILON_NAMES), 1))
        known = {spelling: label for label, spelling in table.items()}
    known = dict.fromkeys(EPSILON_NAMES, EPSILON) | known
    if missing := [field for field in distinct if field not in known]:
        cause = f"{quote(missing[0])} is not in the symbol table"
        cause += f", nor are {len(missing) - 1:,} more" if missing[1:] else ""
        remedy = suggestion(missing[0], known, "give this FST's own table, or none")
        raise InputError(cause, remedy, path=path, line=lines[fields.index(missing[0])])
    return [known[field] for field in fields], table
