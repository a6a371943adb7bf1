"""The tables of a report on variation, as text and as a page of HTML."""

import base64
from collections.abc import Iterator, Mapping
from html import escape
from itertools import islice
from pathlib import Path
from textwrap import fill
from typing import Any, NamedTuple

from fstasr.errors import InputError, printable
from fstasr.options import check_range
from fstasr.output import atomic_write
from fstasr.pronunciation.columns import in_columns
from fstasr.pronunciation.variation_plots import NOTHING, Tables, plotted
from fstasr.recognition.picture import SUFFIXES, check_picture_path
from fstasr.types import StrPath

CAUTION = (
    "Phones that a recogniser found are not a phonetician's: its own errors count as variation, "
    "and it leans toward the dictionary. Trust differences between rows more than their levels."
)
_HEADINGS = {
    "overall": (
        "Overall",
        "Canonical: said as the dictionary lists it. Commonest: said in its commonest form. "
        "Entropy: of its forms, in bits. Those two are of frequent units only. Distance: from the "
        "dictionary, in features. Deleted, substituted, inserted: for each listed phone.",
    ),
    "speakers": ("Speakers, least canonical first", ""),
    "words": ("Words that vary most", ""),
    "syllables": ("Syllables that vary most", ""),
    "changes": ("Commonest changes", "Share: of that phone's tokens in that part of a syllable."),
    "parts": ("Phones by part of the syllable", "Minimal pairs: among these speakers' words."),
    "stress": ("Phones by the stress of their syllable", ""),
    "shapes": ("Syllables by shape", ""),
    "factors": (
        "Words by rate and predictability",
        "Rate is in syllables a second between pauses. Relative rate is that over the speaker's "
        "median. The others are log10 probabilities. "
        "Likely words are short, and short words are more often canonical: compare their phones.",
    ),
    "splits": (
        "Each frequent unit, split at the median",
        "How many differ in their canonical share at the 5% level, and how the upper half differs.",
    ),
    "shifts": ("Units that differ most", "The canonical share below and above the median."),
    "errors": ("Recognition of words by pronunciation", "Inserted words are not counted."),
    "errors by factor": ("Recognition of words by rate and predictability", ""),
}
_RANKINGS = "speakers", "words", "syllables", "changes", "shapes", "shifts"
_FORMATS = dict.fromkeys(("entropy", "distance", "from", "median", "to"), "z.2f")
_FORMATS |= {"by chance": ".1f", "p": ".1g"}
_EXAMPLES = 3
_WIDTH = 100
_STYLE = """
body { font: 15px/1.4 system-ui, sans-serif; max-width: 76em; margin: 2em auto; padding: 0 1em }
img { width: 100% }
p { color: #555; max-width: 50em }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .15em .7em; text-align: left; border-bottom: 1px solid #ddd }
.number { text-align: right }
"""


class _Section(NamedTuple):
    title: str
    note: str
    cells: list[list[str]]
    """[row, column], with the header first."""
    is_number: list[bool]
    """[column]."""


def text(tables: Tables, top: int) -> str:
    blocks = [fill(CAUTION, _WIDTH)]
    for title, note, cells, is_number in _sections(tables, top):
        lines = [title, "-" * len(title), *filter(None, [fill(note, _WIDTH)])]
        lines += in_columns(cells, is_number)
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def check_path(path: StrPath) -> None:
    """Raise what saving to `path` would, before any long work."""
    if Path(path).suffix.lower() not in (".html", *SUFFIXES):
        remedy = f"end its name in one of .html {' '.join(SUFFIXES)}"
        raise InputError("this is neither a page nor a picture", remedy, path=path)
    check_picture_path("plots.png")  # for matplotlib


def save(tables: Tables, path: StrPath, top: int) -> None:
    check_path(path)
    kind = Path(path).suffix[1:].lower()
    content = _page(tables, top).encode() if kind == "html" else plotted(tables, kind)
    with atomic_write(path) as file:
        file.write(content)


def _page(tables: Tables, top: int) -> str:
    picture = base64.b64encode(plotted(tables, "svg")).decode()
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">',
        f"<title>How pronunciations vary</title>\n<style>{_STYLE}</style>",
        f"<h1>How pronunciations vary</h1>\n<p>{escape(CAUTION)}</p>",
        f'<img alt="Plots of the tables below" src="data:image/svg+xml;base64,{picture}">',
    ]
    for title, note, cells, is_number in _sections(tables, top):
        lines += [f"<h2>{escape(title)}</h2>", f"<p>{escape(note)}</p>" * bool(note), "<table>"]
        kinds = [' class="number"' * each for each in is_number]
        for index, row in enumerate(cells):
            tag, pairs = "td" if index else "th", zip(kinds, map(escape, row), strict=True)
            lines.append(f"<tr>{''.join(f'<{tag}{k}>{cell}</{tag}>' for k, cell in pairs)}</tr>")
        lines.append("</table>")
    return "\n".join([*filter(None, lines), "</html>\n"])


def _sections(tables: Tables, top: int) -> Iterator[_Section]:
    check_range(0, top=top)
    for name, rows in tables.items():
        title, note = _HEADINGS[name]
        if shown := rows[:top] if name in _RANKINGS else rows:
            title += f" ({len(shown)} of {len(rows):,})" * (len(shown) < len(rows))
            cells = [[printable(_cell(*item)) for item in row.items()] for row in shown]
            is_number = [not isinstance(value, str | Mapping) for value in rows[0].values()]
            yield _Section(title, note, [list(rows[0]), *cells], is_number)


def _cell(column: str, value: Any) -> str:
    match value:
        case None:
            return "-"
        case str():
            return value or NOTHING
        case int():
            return f"{value:,}"
        case float():
            return format(value, _FORMATS.get(column, ".1%"))
    commonest = islice(value.items(), _EXAMPLES)
    return ", ".join(f"{name or NOTHING} {share:.0%}" for name, share in commonest)
