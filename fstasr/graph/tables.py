"""Small tables as people type them or spreadsheets save them: context maps, and their like."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import TypeVar

from fstasr.errors import MAX_PROBLEMS_SHOWN, BudgetError, InputError, raise_all
from fstasr.spreadsheets import MAX_TITLE_ROWS, Row, rows_of
from fstasr.textfile import numbered_lines, read_text
from fstasr.types import StrPath

Item = TypeVar("Item")

COMMENT = ";"
MAX_BYTES = 1 << 25
MAX_LINES = 500_000
MAX_LINE_CHARACTERS = 100_000
DELIMITERS = "\t;,"
"""In order, since a table with semicolons may have decimal commas."""


def read_table(path: StrPath) -> str:
    return read_text(path, max_bytes=MAX_BYTES)


def parse_table(
    text: str,
    columns: Sequence[str],
    parse: Callable[..., Item],
    path: StrPath | None,
    *,
    comments: bool = True,
) -> list[Item]:
    """`parse` of the cells of each row of clean text. None of those is empty.

    There may be a header, with titles above it. If it names all the `columns`, they may be in any
    order and among others. An `InputError` from `parse` is given its place.
    """
    width, places = len(columns), list(range(len(columns)))
    rows = _rows(text, width, path, comments)
    head = list(islice(rows, MAX_TITLE_ROWS + 1))
    for index, (_, cells) in enumerate(head):
        names = [cell.casefold() for cell in cells if cell]
        if set(columns) <= set(names):
            width, places = len(names), list(map(names.index, columns))
        elif len(names) != width or names[0] != columns[0]:
            continue
        del head[: index + 1]
        break

    items, problems = [], []
    for line, cells in chain(head, rows):
        if len(cells) > width:  # several tabs may line up a column
            cells = list(filter(None, cells))
        try:
            if not max(places) < len(cells) <= width:
                cause = f"a line has {width} fields, and this has {len(cells):,}"
                raise InputError(cause, f"write {' | '.join(columns)}")
            if "" in (chosen := [cells[place] for place in places]):
                raise InputError(f"its {columns[chosen.index('')]} is empty", "fill it in")
            items.append(parse(*chosen))
        except InputError as error:
            problems.append(InputError(error.cause, error.remedy, path=path, line=line))
            if len(problems) == MAX_PROBLEMS_SHOWN:
                break
    raise_all(problems)
    return items


def _rows(text: str, width: int, path: StrPath | None, comments: bool) -> Iterator[Row]:
    remedy = "check that it is the right file"
    if text.count("\n") > MAX_LINES:
        raise BudgetError(f"a table may have {MAX_LINES:,} lines", remedy, path=path)
    for number, line in numbered_lines(text):
        if len(line) > MAX_LINE_CHARACTERS:
            cause = f"a line of a table may have {MAX_LINE_CHARACTERS:,} characters"
            raise BudgetError(cause, remedy, path=path, line=number)
        is_comment = comments and line.removeprefix('"').startswith(COMMENT)
        if line.strip(',;|"\t ') and not is_comment:
            yield number, _cells(line, width)


def _cells(line: str, width: int) -> list[str]:
    """They are parted by the first of these that the line has: bars, tabs, `;`, `,` and spaces.

    Its first character parts nothing, since a phone may be named `,`.
    """
    if " | " in line:  # as fstasr writes it, where a quote is part of a phone
        return [cell.strip() for cell in re.split(r" \|(?= )|\t+", line)]
    unquoted = re.sub(r'"[^"]*"', "_", line)[1:]
    delimiter = next((each for each in DELIMITERS if each in unquoted), None)
    if delimiter != "\t" and unquoted.count("|") >= width - 1:
        return [cell.strip() for cell in line.strip("|").split("|")]
    if delimiter is None:
        return line.split()
    _, cells = next(rows_of([line], delimiter), (0, []))
    return [delimiter, *cells[2:]] if line.startswith(2 * delimiter) else cells
