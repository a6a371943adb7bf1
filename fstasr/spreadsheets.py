"""Rows and cells, as a spreadsheet saves them."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice
from typing import TypeAlias

Row: TypeAlias = tuple[int, list[str]]
"""The number of a line, and its cells."""

DELIMITERS = "\t,;"
MAX_TITLE_ROWS = 10

_QUOTED = r' *+"((?:[^"\t]++|"")*+)" *+'
_CELL = {d: re.compile(rf"(?:{_QUOTED}|([^{d}\n]*+))({d}|\n|\Z)") for d in DELIMITERS}
_ALL_QUOTED = {d: re.compile(rf"{_QUOTED}(?:{d}{_QUOTED})++{d}*+") for d in DELIMITERS}


def spreadsheet_rows(
    text: str, columns: Sequence[Collection[str]], comment: re.Pattern[str]
) -> list[Row] | None:
    """The rows of a text that is evidently a spreadsheet's, or None for any other.

    It is evident from a row of headings, which names the first of the `columns` and another.
    Each row below it then has a cell for each of them, in their order. With no such row it is
    evident if every cell is quoted, and each row has its own cells.
    """
    written = text.split("\n")

    def lines() -> Iterator[str]:  # lazily, as the first few tell a plain file
        return ("" if comment.match(line) else line for line in written)

    for delimiter in DELIMITERS:
        rows = rows_of(lines(), delimiter)
        for _, headings in islice(rows, MAX_TITLE_ROWS + 1):
            places = [_place(headings, names) for names in columns]
            if places[0] is not None and places.count(None) < len(places) - 1:
                return [(line, _chosen(cells, places, len(headings))) for line, cells in rows]
        if all(_ALL_QUOTED[delimiter].fullmatch(line) for line in lines() if line.strip()):
            return list(rows_of(lines(), delimiter))
    return None


def rows_in(text: str, delimiter: str) -> Iterator[Row]:
    """The first line and the stripped cells of each row that is not empty.

    Quotes count only if they enclose a whole cell and no tab, as X-SAMPA has its own. Under the
    `csv` module, one stray quote would swallow the rows after it.
    """
    line, next_line, cells = 1, 2, []
    for match in _CELL[delimiter].finditer(text):
        quoted, plain, end = match.groups()
        if quoted is not None:
            plain = quoted.replace('""', '"')
            next_line += quoted.count("\n")
        cells.append(plain.strip())
        if end != delimiter:
            if any(cells):
                yield line, cells
            line, next_line, cells = next_line, next_line + 1, []


def rows_of(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """As `rows_in`, but a row is one line, and ends with its last cell that is not empty."""
    for number, line in enumerate(lines, 1):
        for _, cells in rows_in(line, delimiter):
            while not cells[-1]:
                cells.pop()
            yield number, cells


def _place(headings: Sequence[str], names: Collection[str]) -> int | None:
    return next((place for place, cell in enumerate(headings) if cell.casefold() in names), None)


def _chosen(cells: list[str], places: Sequence[int | None], width: int) -> list[str]:
    """Cells beyond the last heading belong to it, as when each phone has a cell of its own."""
    cells = [*(cells + [""] * width)[: width - 1], " ".join(cells[width - 1 :])]
    return ["" if place is None else cells[place] for place in places]
