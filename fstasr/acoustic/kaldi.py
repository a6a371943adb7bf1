"""Kaldi's archives of matrices, and the script files that point into them.

Entries are found here and not by kaldiio, which would unpickle entries and run commands.
"""

import codecs
import gzip
import io
import mmap
import os
import re
import struct
import tempfile
import unicodedata
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple, NoReturn, TypeAlias

import numpy as np

from fstasr.errors import BudgetError, InputError, quote
from fstasr.textfile import clean, decode, is_file, read_lines, reading
from fstasr.types import Floats, StrPath

Loader: TypeAlias = Callable[[], Floats]
_Content: TypeAlias = bytes | mmap.mmap

MAX_UNZIPPED_BYTES = 1 << 34
MAX_LIST_BYTES = 1 << 28
"""Of a text that is read whole: a script file, a list of segments, or an archive in UTF-16."""
_UTF16_MARKS = codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE
_GZIP = b"\x1f\x8b"
_KEY = re.compile(rb"(?:\xef\xbb\xbf)?\s*([^\x00-\x20]{1,4096})[ \t]")
_END = re.compile(rb"[\s\x1a]*\Z")
_TEXT_START = re.compile(rb"\s*\[")
_PLAIN_HEADER = re.compile(rb"\0B([FD]M) \x04(.{4})\x04(.{4})", re.DOTALL)
_COMPRESSED_HEADER = re.compile(rb"\0B(CM[23]?) .{8}(.{4})(.{4})", re.DOTALL)
_BYTES_PER_VALUE = {b"FM": 4, b"DM": 8, b"CM": 1, b"CM2": 2, b"CM3": 1}
_RANGE = r"(?:(\d{1,18}):(\d{1,18})|:?)"
_PLACE = re.compile(rf"(.+?)(?::(\d{{1,18}}))?(?:\[{_RANGE}(?:,{_RANGE})?\])?")
_SPARE_ROWS = 3  # Kaldi lets a range overshoot, since segment times are rounded


class _Entry(NamedTuple):
    start: int
    end: int
    kind: bytes = b"text"
    shape: tuple[int, int] = (0, 0)


def list_archive(path: StrPath) -> Iterator[tuple[str, Loader]]:
    """The key and loader of each entry. At the first damage, one last loader reports it."""
    with reading(path), Path(path).open("rb") as file:
        is_plain = file.seekable() and file.peek(2)[:2] != _GZIP
        content, is_whole = (_map(file.fileno()), True) if is_plain else _spool(file, path)
    if content[:2] in _UTF16_MARKS and len(content) <= MAX_LIST_BYTES:  # as PowerShell writes text
        content, is_plain = decode(content[:], path).encode(), False
    position = 0
    while not (is_whole and _END.match(content, position)):
        key = f"{Path(path).name}:{position}"
        try:
            if not (match := _KEY.match(content, position)):
                cause = f"no entry starts at byte {position:,}"
                raise InputError(cause, "check that it is a whole Kaldi archive", path=path)
            key = clean(match[1].decode(errors="replace"))
            entry = _locate(content, match.end(), path)
        except InputError as error:
            yield key, partial(_fail, error)
            return
        # A loader opens the file again where it can, so that a long list holds no descriptors.
        load = partial(_load, Path(path).absolute(), entry.start)
        if "\ufffd" in key:
            cause = f"the key {quote(key)} is not UTF-8 text"
            yield key, partial(_fail, InputError(cause, "save the keys as UTF-8", path=path))
        else:
            yield key, load if is_plain else partial(_parse, content, entry, path)
        position = entry.end


def list_script(path: StrPath) -> Iterator[tuple[str, Loader]]:
    """The key and loader of each line, such as `key file.ark:offset[0:9]`."""
    for number, line in read_lines(path, max_bytes=MAX_LIST_BYTES):
        key, *place = line.split(maxsplit=1)
        yield key, partial(_follow, "".join(place), path, number)


def listed_file(name: str, script: StrPath, line: int) -> Path:
    """The file that a line names: from the working folder as in Kaldi, or else from its own."""
    # Reading the line composed its accents, which the name on disk may have apart.
    names = name, unicodedata.normalize("NFD", name), name.strip('"').replace("\\", "/")
    for path in (folder / each for each in names for folder in (Path(), Path(script).parent)):
        if is_file(path):
            return path
    remedy = "correct the path, or run where it starts"
    raise InputError(f"there is no file {quote(name)}", remedy, path=script, line=line)


def _fail(error: InputError) -> NoReturn:
    raise error


def _follow(place: str, script: StrPath, line: int) -> Floats:
    problem = partial(InputError, path=script, line=line)
    if place.startswith("|") or re.search(r"\|\s*(\[[^][]*\])?$", place):
        raise problem("fstasr does not run commands", "save the command's output as an archive")
    if not (match := _PLACE.fullmatch(place)):
        raise problem("the line names no file", "write KEY FILE or KEY FILE:OFFSET")
    name, offset, first_row, last_row, first_column, last_column = match.groups()
    matrix = _load(listed_file(name, script, line), int(offset or 0))
    rows = slice(int(first_row), int(last_row) + 1) if first_row else slice(0, len(matrix))
    width = matrix.shape[1]
    columns = slice(int(first_column), int(last_column) + 1) if first_column else slice(0, width)
    part = matrix[rows, columns]
    is_empty = (first_row or first_column) and not part.size
    if is_empty or rows.stop > len(matrix) + _SPARE_ROWS or columns.stop > width:
        raise problem(f"the range is not in a matrix of {len(matrix)} by {width}", "correct it")
    return part


def _load(path: Path, offset: int) -> Floats:
    with reading(path), path.open("rb") as file:
        content = _map(file.fileno())
    if content[:2] == _GZIP:
        raise InputError("a script file cannot point into a gzipped file", "unzip it", path=path)
    return _parse(content, _locate(content, offset, path), path)


def _map(descriptor: int) -> _Content:
    if not os.fstat(descriptor).st_size:
        return b""
    return mmap.mmap(descriptor, 0, access=mmap.ACCESS_READ)


def _spool(file: io.BufferedReader, path: StrPath) -> tuple[_Content, bool]:
    """A pipe or gzipped file by way of a temporary file, and whether all of it could be read."""
    stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == _GZIP else file
    is_whole = True
    with tempfile.TemporaryFile() as copy:
        try:
            while block := stream.read1(1 << 20):
                copy.write(block)
                if copy.tell() > MAX_UNZIPPED_BYTES:
                    cause = f"it holds more than {MAX_UNZIPPED_BYTES:,} bytes"
                    raise BudgetError(cause, "save it as a plain archive", path=path)
        except EOFError:  # what came before the cut is sound, which a failed checksum is not
            is_whole = False
        copy.flush()
        return _map(copy.fileno()), is_whole


def _locate(content: _Content, start: int, path: StrPath) -> _Entry:
    """The extent of the matrix at `start`, found without parsing its values."""
    if header := _PLAIN_HEADER.match(content, start) or _COMPRESSED_HEADER.match(content, start):
        kind, (rows, columns) = header[1], struct.unpack("<II", header[2] + header[3])
        size = rows * columns * _BYTES_PER_VALUE[kind] + (8 * columns if kind == b"CM" else 0)
        entry = _Entry(start, header.end() + size, kind, (rows, columns))
    elif _TEXT_START.match(content, start):
        entry = _Entry(start, content.find(b"]", start) + 1)
    elif content[start : start + 3] == b"PKL":
        cause = f"the entry at byte {start:,} is a pickle, which could run any code"
        raise InputError(cause, "write it as a plain Kaldi matrix", path=path)
    else:
        cause = f"there is no whole matrix at byte {start:,}"
        raise InputError(cause, "check that the file is whole and holds scores", path=path)
    if not start < entry.end <= len(content):
        raise InputError(f"the matrix at byte {start:,} is cut short", "copy it again", path=path)
    return entry


def _parse(content: _Content, entry: _Entry, path: StrPath) -> Floats:
    if entry.kind == b"text":
        return _parse_text(content[entry.start : entry.end], path)
    if not (count := entry.shape[0] * entry.shape[1]):
        return np.empty((0, 0), np.float32)
    if entry.kind in (b"FM", b"DM"):
        size = _BYTES_PER_VALUE[entry.kind]
        values = np.frombuffer(content, f"<f{size}", count, entry.end - count * size)
        return values.reshape(entry.shape).copy()
    from kaldiio.matio import read_matrix_or_vector

    with np.errstate(all="ignore"):  # a damaged range gives NaN, which is reported with its place
        return read_matrix_or_vector(io.BytesIO(content[entry.start : entry.end]))


def _parse_text(text: bytes, path: StrPath) -> Floats:
    if not (body := text.strip()[1:-1].strip()):
        return np.empty((0, 0), np.float32)
    try:
        return np.loadtxt(body.decode().splitlines(), np.float32, comments=None, ndmin=2)
    except ValueError as error:
        cause = f"a text matrix is malformed ({str(error).partition(';')[0].rstrip('.')})"
        raise InputError(cause, "write rows of numbers, all of one length", path=path) from None
