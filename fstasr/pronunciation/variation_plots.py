"""The tables of a report on variation, as one figure."""

import io
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from fstasr.errors import printable

Rows: TypeAlias = Sequence[Mapping[str, Any]]
Tables: TypeAlias = Mapping[str, Rows]

NOTHING = "∅"
"""What a deleted phone became."""
_AXES = {
    "rate": "syllables a second",
    "unigram": "log10 P(word)",
    "trigram": "log10 P(word | words before)",
}
_COLOURS = {  # Okabe and Ito's, which the colour-blind can tell apart
    "canonical": "#0072b2",
    "recognised": "#000000",
    "deleted": "#d55e00",
    "substituted": "#e69f00",
    "inserted": "#009e73",
}
_PHONE_RATES = "substituted", "deleted", "inserted"
_CHANGES = 12
_MAX_LABEL = 24


def plotted(tables: Tables, kind: str) -> bytes:
    """A file of a kind that matplotlib writes: a row about phones, and one for each factor."""
    from matplotlib.figure import Figure

    factors = [name for name in _AXES if any(row["factor"] == name for row in tables["factors"])]
    figure = Figure(figsize=(12, 2.9 + 2.3 * len(factors)), dpi=90)
    figure.set_layout_engine("constrained", w_pad=0.12)
    grid = figure.add_gridspec(1 + len(factors), 4, height_ratios=[1.3] + [1] * len(factors))

    def panel(row: int, column: int, title: str) -> Any:
        axes = figure.add_subplot(grid[row, column])
        axes.set_title(title, loc="left", fontsize=10, fontweight="bold")
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9)
        return axes

    _draw_changes(panel(0, 0, "Commonest changes"), tables["changes"][:_CHANGES])
    _draw_bars(panel(0, 1, "Phones by part, %"), tables["parts"], "part", _PHONE_RATES)
    _draw_speakers(panel(0, 2, "Speakers"), tables["speakers"])
    if errors := tables["errors"]:
        _draw_bars(panel(0, 3, "Word errors, %"), errors, "pronunciation", _PHONE_RATES[:2])
    for place, factor in enumerate(factors, 1):
        bins, errors = (
            [row for row in tables[name] if row["factor"] == factor]
            for name in ("factors", "errors by factor")
        )
        panels = {
            "Words, %": [("canonical", bins, "canonical"), ("recognised", errors, "correct")],
            "Phones, %": [(name, bins, name) for name in _PHONE_RATES],
            "Entropy, bits": [("", bins, "entropy")],
            "Distance, features": [("", bins, "distance")],
        }
        for column, (title, lines) in enumerate(panels.items()):
            _draw_lines(panel(place, column, title), lines, _AXES[factor])
    with io.BytesIO() as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # it shows as a box
        figure.savefig(file, format=kind)
        return file.getvalue()


def _draw_changes(axes: Any, rows: Rows) -> None:
    def colour(phone: str, heard: list[str]) -> str:
        return _COLOURS["inserted" if phone in heard else "substituted" if heard else "deleted"]

    labels = [f"{row['part']} {row['phone']} → {row['became'] or NOTHING}" for row in rows]
    colours = [colour(row["phone"], row["became"].split()) for row in rows]
    axes.barh(range(len(rows)), [row["tokens"] for row in rows], color=colours)
    labels = [printable(label)[:_MAX_LABEL] for label in labels]
    axes.set_yticks(range(len(rows)), labels, parse_math=False)
    axes.set_xlabel("tokens")
    axes.invert_yaxis()


def _draw_bars(axes: Any, rows: Rows, key: str, columns: Sequence[str]) -> None:
    tops = np.zeros(len(rows))
    for name in columns:
        heights = [100 * row[name] for row in rows]
        axes.bar([row[key] for row in rows], heights, 0.6, tops, color=_COLOURS[name], label=name)
        tops += heights
    axes.set(xlabel=key, ylim=(0, 1.4 * max(tops.max(), 1)))
    axes.legend(frameon=False, fontsize=8, loc="upper left")


def _draw_speakers(axes: Any, rows: Rows) -> None:
    across, up = ([100 * row[name] for row in rows] for name in _PHONE_RATES[:2])
    axes.scatter(across, up, 14, _COLOURS["canonical"], alpha=0.7, linewidths=0, clip_on=False)
    axes.set(xlabel="phones substituted, %", ylabel="phones deleted, %")
    axes.set(xlim=(0, 1.1 * max(*across, 1)), ylim=(0, 1.1 * max(*up, 1)))


def _draw_lines(axes: Any, lines: Sequence[tuple[str, Rows, str]], x_label: str) -> None:
    """Each line has a label, rows and a column. Those with labels are of shares."""
    highest = 0.0
    for label, rows, column in lines:
        if known := [row for row in rows if row[column] is not None]:
            values = [row[column] * (100 if label else 1) for row in known]
            style = {"color": _COLOURS.get(label, "#555555"), "label": label, "markersize": 4}
            axes.plot([row["median"] for row in known], values, "o-", **style)
            highest = max(highest, *values)
    axes.set(xlabel=x_label, ylim=(0, 1.35 * highest or 1))
    if len(lines) > 1:
        style = {"frameon": False, "fontsize": 8, "handlelength": 1, "columnspacing": 0.8}
        axes.legend(loc="upper left", ncols=3, borderaxespad=0, **style)
