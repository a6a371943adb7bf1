"""Manifests: tables of utterances, as programs write them or spreadsheets save them."""

import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from fstasr.errors import MAX_PROBLEMS_SHOWN, InputError, quote, quote_some, raise_all
from fstasr.spreadsheets import DELIMITERS, MAX_TITLE_ROWS, rows_in
from fstasr.textfile import check_lines, parse_lines, read_text
from fstasr.types import StrPath

_HEAD_CHARACTERS = 1 << 16
"""How much of a text is searched for a header."""
_OTHER_NAMES = {  # of each column, as `_plain` spells them
    "id": "utt uttid utteranceid",
    "path": "file filename filepath audio audiofile audiopath audiofilepath wav wavfilename",
    "speaker": "spk spkid speakerid clientid",
    "text": "transcript transcription sentence",
}


class Entry(NamedTuple):
    """One utterance of a manifest."""

    id: str
    path: Path | None
    """None if the cell is empty or there is no such column. The file may not exist."""
    speaker: str | None
    """None if the cell is empty or there is no such column."""
    text: str | None
    """None only if there is no such column: an empty cell says that nothing was spoken."""
    line: int = 0
    confidences: tuple[float, ...] | None = None
    """One for each word of the text, where a hypothesis has them."""


class _Header(NamedTuple):
    line: int
    delimiter: str
    cells: list[str]
    places: dict[str, list[int]]
    """For each column that it has, the cells that name it. More than one is a fault."""
    is_evident: bool
    """Whether a line of words is unlikely to resemble it."""


def read_manifest(path: StrPath) -> list[Entry]:
    """The entries in file order. There is at least one, and their ids are distinct."""
    return parse_manifest(read_text(path), path)


def is_manifest(text: str) -> bool:
    """Whether clean text starts like a manifest, rather than like lines of words."""
    header = _find_header(text)
    return header is not None and header.is_evident


def parse_manifest(text: str, path: StrPath) -> list[Entry]:
    """As `read_manifest`, given the clean text of the file."""
    check_lines(text, path)
    header, finder = _checked_header(text, path), _FileFinder(Path(path).parent)
    names = list(map(str.lower, header.cells))  # joined files repeat them
    rows = (
        (line, cells)
        for line, cells in rows_in(text, header.delimiter)
        if line > header.line and list(map(str.lower, cells)) != names
    )
    parsed = parse_lines(rows, lambda cells: _entry(cells, header, finder), path)
    entries = numbered_entries(parsed, path)
    if not entries:
        raise InputError("no utterances", "add a row for each, below the header", path=path)
    return entries


def numbered_entries(rows: Iterable[tuple[int, Entry]], path: StrPath) -> list[Entry]:
    """The entries with their lines. An id that an earlier one has is an error."""
    entries: dict[str, Entry] = {}
    problems: list[InputError] = []
    for line, entry in rows:
        if entry.id not in entries:
            entries[entry.id] = entry._replace(line=line)
        elif len(problems) < MAX_PROBLEMS_SHOWN:
            cause = f"the id {quote(entry.id)} is also on line {entries[entry.id].line}"
            remedy = "give each utterance an id of its own"
            problems.append(InputError(cause, remedy, path=path, line=line))
    raise_all(problems)
    return list(entries.values())


def require_text(entries: Sequence[Entry], path: StrPath) -> None:
    """Refuse the entries of a manifest that has no transcripts."""
    if entries[0].text is None:
        remedy = 'name the column of transcripts "text"'
        raise InputError('this manifest has no column "text"', remedy, path=path)


def _entry(cells: list[str], header: _Header, finder: "_FileFinder") -> Entry:
    if any(cells[len(header.cells) :]):
        remedy = f"remove the extra {quote(header.delimiter)}"
        remedy += "" if header.delimiter == "\t" else ", or put its cell in quotes"
        raise InputError(f"{len(cells)} cells, but the header has {len(header.cells)}", remedy)
    row = {name: cells[i] if i < len(cells) else "" for name, (i,) in header.places.items()}
    file = finder.find(row["path"]) if row.get("path") else None
    if not (id_ := row.get("id") or (file and _composed(file.stem))):
        raise InputError("no id and no path", "fill one in")
    return Entry(id_, file, row.get("speaker") or None, row.get("text"))


def _checked_header(text: str, path: StrPath) -> _Header:
    if not (header := _find_header(text)):
        remedy = "start with a row of column names: id, path, and optionally speaker and text"
        raise InputError('no header with a column "id" or "path"', remedy, path=path, line=1)
    for column, places in header.places.items():
        if len(places) > 1:
            names = quote_some([header.cells[place] for place in places])
            cause = f"each of the columns {names} could be the {column}"
            raise InputError(cause, f"name just one {quote(column)}", path=path, line=header.line)
    return header


def _find_header(text: str) -> _Header | None:
    """Of the first rows, split in each way, the one that names the most columns."""
    headers = []
    for delimiter in DELIMITERS:
        rows = islice(rows_in(text[:_HEAD_CHARACTERS], delimiter), MAX_TITLE_ROWS + 2)
        for (line, cells), (_, below) in islice(pairwise([*rows, (0, [])]), MAX_TITLE_ROWS + 1):
            names = list(map(_plain, cells))
            places = _places(names)
            if "id" in places or "path" in places:
                is_evident = (
                    len(_OTHER_NAMES.keys() & names) > 1
                    or (line == 1 and len(names) > 1 and names[0] in _OTHER_NAMES)
                    or (len(places) > 1 and len(below) == len(cells))
                )
                headers.append(_Header(line, delimiter, cells, places, is_evident))
    return max(headers, key=lambda h: (h.is_evident, len(h.places), -h.line), default=None)


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.lower())


def _places(names: list[str]) -> dict[str, list[int]]:
    """Another name serves only where the column's own is absent."""
    places = {}
    for column, others in _OTHER_NAMES.items():
        wanted = [column] if column in names else others.split()
        if found := [place for place, name in enumerate(names) if name in wanted]:
            places[column] = found
    return places


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)


class _FileFinder:
    """Finds files whose names on disk are decomposed, or were written with backslashes."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._listings: dict[Path, dict[str, Path]] = {}

    def find(self, name: str) -> Path:
        written = self._folder / name
        if (name.isascii() and "\\" not in name) or os.path.lexists(written):
            return written
        found = self._folder
        for part in Path(name.replace("\\", "/")).parts:
            found = found / part if os.path.lexists(found / part) else self._inside(found, part)
        return found

    def _inside(self, folder: Path, name: str) -> Path:
        if folder not in self._listings:
            try:
                self._listings[folder] = {_composed(path.name): path for path in folder.iterdir()}
            except OSError:  # whoever opens the file will say that it is missing
                self._listings[folder] = {}
        return self._listings[folder].get(name, folder / name)
