"""Pictures of transducers, laid out by Graphviz."""

import html
import math
import subprocess
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from fstasr.errors import BudgetError, InputError, printable
from fstasr.fst.neighbourhood import View, arcs_into, choose_view, sources_of
from fstasr.fst.transducer import Drawable, Transducer
from fstasr.output import atomic_write
from fstasr.types import StrPath

MAX_LINES = 5
"""On one edge."""
MAX_SYMBOL_CHARACTERS = 30
MAX_SECONDS = 60
_LINE_CHARACTERS = 20
_NOTEBOOK_STATES, _NOTEBOOK_SECONDS = 40, 3

INK, _OUTPUT, COST, FAINT = "#1c2733", "#1259b8", "#a8500f", "#7d8894"
STYLE = f"""\
  graph [rankdir=LR, nodesep=0.3, ranksep=0.3, pad=0.2, fontname=Helvetica, fontsize=11]
  node [shape=circle, style=filled, fillcolor="#eef3f9", color="#44566b", fontcolor="{INK}",
        fontname=Helvetica, fontsize=11, width=0.36, height=0.36, margin=0.02]
  edge [color="#6b7a8c", fontcolor="{INK}", fontname=Helvetica, fontsize=12, arrowsize=0.7]"""


class _Label(NamedTuple):
    read: str
    written: str
    cost: float


def draw(
    transducer: Transducer,
    path: StrPath,
    *,
    around: int | None,
    radius: int | None,
    max_states: int,
) -> None:
    view = choose_view(transducer.fst, around=around, radius=radius, max_states=max_states)
    write_picture(to_dot(transducer, view), path)


def write_picture(dot: str, path: StrPath) -> None:
    """Lay out Graphviz's source, as the kind of picture that the path's suffix names."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in ("svg", "png", "pdf", "dot", "gv"):
        remedy = "end its name in .svg, .png, .pdf or .dot"
        raise InputError("the kind of picture is not clear", remedy, path=path)
    picture = dot.encode() if kind in ("dot", "gv") else render(dot, kind, MAX_SECONDS)
    with atomic_write(path) as file:
        file.write(picture)


def notebook_svg(drawable: Drawable) -> str | None:
    """A picture of the start, if one can be had quickly."""
    with suppress(InputError):
        transducer = drawable.transducer()
        view = choose_view(transducer.fst, around=None, radius=None, max_states=_NOTEBOOK_STATES)
        return render(to_dot(transducer, view), "svg", _NOTEBOOK_SECONDS).decode()
    return None


def to_dot(transducer: Transducer, view: View, *, complete: bool = False) -> str:
    """Graphviz's source. If `complete`, no arc or symbol is cut short."""
    fst = transducer.fst
    lines = [*_states(transducer, view), *_edges(transducer, view, complete)]
    if len(view.states) < fst.num_states or len(view.arcs) < len(fst.arcs):
        states, arcs = f"{len(view.states):,} of {fst.num_states:,}", f"{len(view.arcs):,}"
        caption = tinted(f"{states} states, {arcs} of {len(fst.arcs):,} arcs", FAINT)
        lines += [*_stubs(transducer, view), f"label=<<br/>{caption}>"]
    return "\n".join(["digraph {", STYLE, *(f"  {line}" for line in lines), "}\n"])


def _states(transducer: Transducer, view: View) -> Iterator[str]:
    fst = transducer.fst
    if fst.start in view.states:
        yield "start [shape=point, style=invis, width=0]"
        yield f'start -> {fst.start} [penwidth=1.6, color="{INK}"]'
    for state in view.states:
        cost = float(fst.final_costs[state])
        label, looks = str(state), ""
        if math.isfinite(cost):
            label += f"<br/>{tinted(_number(cost), COST)}" if _number(cost) != "0" else ""
            looks = ', peripheries=2, fillcolor="#e3f4e6"'
        if len(str(state)) > 3:  # a circle round a long number would dwarf the rest
            looks += ', shape=box, style="filled,rounded", margin="0.08,0.04"'
        if state == view.centre:
            looks += ', fillcolor="#ffe49c", penwidth=1.8'
        yield f"{state} [label=<{label}>{looks}]"


def _edges(transducer: Transducer, view: View, complete: bool) -> Iterator[str]:
    """One edge for all the arcs from a state to another."""
    fst, parallel = transducer.fst, defaultdict(list)
    sources = sources_of(fst, view.arcs).tolist()
    for source, (i, o, cost, target) in zip(sources, fst.arcs[view.arcs].tolist(), strict=True):
        parallel[source, target].append(_Label(transducer.inputs[i], transducer.outputs[o], cost))
    for (source, target), labels in parallel.items():
        yield f"{source} -> {target} [label=<{'<br/>'.join(_lines(labels, complete))}>]"


def _lines(labels: list[_Label], complete: bool) -> Iterator[str]:
    """Arcs that change their symbol come first, then the cheapest. Equal ones share a line."""

    def rank(label: _Label) -> tuple[bool, float]:
        return label.read == label.written, round(label.cost, 2)

    rows, room = list[list[_Label]](), 0
    for label in sorted(labels, key=rank):
        width = 2 + len(label.read) + len(label.written) * (label.read != label.written)
        if width > room or rank(label) != rank(rows[-1][0]):
            rows.append([])
            room = _LINE_CHARACTERS
        rows[-1].append(label)
        room -= width
    shown = rows if complete or len(rows) <= MAX_LINES else rows[: MAX_LINES - 1]
    for row in shown:
        line, cost = tinted(", ", FAINT).join(_pair(x, complete) for x in row), row[0].cost
        yield line if _number(cost) == "0" else line + tinted(f" /{_number(cost)}", COST)
    if hidden := len(labels) - sum(map(len, shown)):
        yield tinted(f"and {hidden:,} more", FAINT)


def _pair(label: _Label, complete: bool) -> str:
    read = symbol_label(label.read, INK, complete)
    if label.read == label.written:
        return read
    return read + tinted(":", FAINT) + symbol_label(label.written, _OUTPUT, complete)


def _stubs(transducer: Transducer, view: View) -> Iterator[str]:
    """A dashed arrow for the arcs that leave each state unseen, and those that enter the centre."""
    fst = transducer.fst

    def stub(name: str, edge: str, arcs: int) -> Iterator[str]:
        if arcs:
            label = tinted(f"{arcs:,} more", FAINT)
            yield f'{name} [shape=none, style="", margin=0.05, height=0, label=<{label}>]'
            yield f'{edge} [style=dashed, color="#aab3bd", arrowsize=0.5]'

    shown = Counter(sources_of(fst, view.arcs).tolist())
    for state in view.states:
        leaving = int(fst.offsets[state + 1] - fst.offsets[state])
        yield from stub(f"from{state}", f"{state} -> from{state}", leaving - shown[state])
    if view.centre is not None:
        seen = int((fst.arcs["target"][view.arcs] == view.centre).sum())
        yield from stub("into", f"into -> {view.centre}", len(arcs_into(fst, [view.centre])) - seen)


def symbol_label(symbol: str, colour: str, complete: bool) -> str:
    if not symbol:
        return tinted("ε", FAINT)
    if not complete and len(symbol) > MAX_SYMBOL_CHARACTERS:
        symbol = symbol[: MAX_SYMBOL_CHARACTERS - 1] + "…"
    # Even in a label of HTML, Graphviz expands \N and its like, and trips on a lone bracket.
    markup = html.escape(printable(symbol)).replace("\\", "\\\\").replace("]", "&#93;")
    return tinted(markup, colour)


def tinted(markup: str, colour: str) -> str:
    return f'<font color="{colour}">{markup}</font>'


def _number(cost: float) -> str:
    return f"{round(cost, 2) + 0.0:g}"


def render(dot: str, kind: str, seconds: float) -> bytes:
    """Run dot directly, since the graphviz package cannot set it a time limit."""
    command = ["dot", f"-T{kind}", *(["-Gdpi=144", "-Gsize=55,55"] if kind == "png" else [])]
    try:
        done = subprocess.run(command, input=dot.encode(), capture_output=True, timeout=seconds)
    except OSError:
        remedy = "install Graphviz (apt install graphviz, or with brew), or write a .dot file"
        raise InputError("drawing needs the program dot", remedy) from None
    except subprocess.TimeoutExpired:
        cause = f"Graphviz found no layout in {seconds} seconds"
        raise BudgetError(cause, "lower --max-states or --radius") from None
    if done.returncode:
        cause = f"Graphviz failed ({done.stderr.decode(errors='replace').strip()[:200]})"
        raise InputError(cause, "lower --max-states, or write a .dot file")
    return done.stdout
