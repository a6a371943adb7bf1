"""The one reader of users' text files.

A file may be gzipped, in UTF-8 or UTF-16 with or without a byte-order mark or in UTF-32 with one,
with any line ending and in any Unicode normal form. Callers get NFC text with `\\n` line ends.
"""

import codecs
import gzip
import io
import os
import unicodedata
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import TypeVar

from fstasr.errors import MAX_PROBLEMS_SHOWN, BudgetError, InputError, raise_all
from fstasr.types import StrPath

MAX_BYTES = 1 << 30
MAX_LINES = 10_000_000
MAX_LINE_CHARACTERS = 50_000_000
_BLOCK_BYTES = 1 << 24
_BLOCK_CHARACTERS = 1 << 18
_MARKS = (  # UTF-32 comes first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {  # what people give for a text file, by its first bytes
    b"PK\x03\x04": ("a spreadsheet, document or zip archive", "save it as plain text or CSV"),
    b"\xd0\xcf\x11\xe0": ("an Excel or Word file", "save it as plain text or CSV"),
    b"{\\rtf1": ("rich text (RTF)", "save it as plain text"),
    b"BZh91AY&SY": ("packed with bzip2", "unpack it, or use gzip"),
    b"\xfd7zXZ\0": ("packed with xz", "unpack it, or use gzip"),
}

_Line = TypeVar("_Line")
_Parsed = TypeVar("_Parsed")


@contextmanager
def reading(path: StrPath) -> Iterator[None]:
    """Turn the operating system's errors about `path` into ours."""
    try:
        yield
    except FileNotFoundError:
        raise InputError("no such file", "check the path", path=path) from None
    except IsADirectoryError:
        raise InputError("this is a folder", "name a file inside it", path=path) from None
    except (gzip.BadGzipFile, zlib.error, EOFError):
        raise InputError("the file is damaged or cut short", "copy it again", path=path) from None
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror or error}", path=path) from None


def is_file(path: StrPath) -> bool:
    """Unlike `Path.is_file`, this says no to a path that may not be looked at."""
    return os.path.isfile(path)  # noqa: PTH113


def read_bytes(path: StrPath, *, max_bytes: int = MAX_BYTES) -> bytes:
    """The content of a file or pipe, unzipped if it is gzipped."""
    content = io.BytesIO()
    with reading(path), Path(path).open("rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
        while block := stream.read(min(_BLOCK_BYTES, max_bytes + 1)):
            content.write(block)
            if content.tell() > max_bytes:
                cause = f"it holds more than {max_bytes:,} bytes, the limit for this kind of file"
                raise BudgetError(cause, "check that it is the right file, or split it", path=path)
    return content.getvalue()


def decode(data: bytes, path: StrPath, *, encoding: str = "utf-8") -> str:
    """Clean text from a file's bytes. `encoding` applies unless the bytes show another."""
    for start, (kind, remedy) in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"this is {kind}", remedy, path=path)
    encoding = _evident_encoding(data) or encoding
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = clean(data[: error.start].decode(encoding, "replace")).count("\n") + 1
        cause = f"byte 0x{data[error.start]:02x} is not {encoding.upper()} text"
        raise InputError(cause, "save the file as UTF-8", path=path, line=line) from None
    text = clean(text)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        cause = "a NUL byte, so this is not a text file"
        raise InputError(cause, "check that it is the right file", path=path, line=line)
    return text


def clean(text: str) -> str:
    """The text in NFC, with `\\n` line ends and no byte-order marks or final Ctrl-Z."""
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def read_text(path: StrPath, *, max_bytes: int = MAX_BYTES) -> str:
    """The clean text of a file."""
    return decode(read_bytes(path, max_bytes=max_bytes), path)


def read_lines(path: StrPath, *, max_bytes: int = MAX_BYTES) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, stripped, with its number."""
    return numbered_lines(read_text(path, max_bytes=max_bytes))


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line of clean text that is not blank, stripped, with its number."""
    for number, line in enumerate(chain.from_iterable(b.split("\n") for b in blocks(text)), 1):
        if stripped := line.strip():
            yield number, stripped


def blocks(text: str) -> Iterator[str]:
    """The text some whole lines at a time, without the line end that closes each block."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK_CHARACTERS) + 1 or len(text)
        yield text[start:end].removesuffix("\n")
        start = end


def check_lines(text: str, path: StrPath) -> None:
    """Refuse a text that is too large for a parser which makes objects of every line."""
    if text.count("\n") > MAX_LINES:
        cause = f"it has more than {MAX_LINES:,} lines, the limit for this kind of file"
        raise BudgetError(cause, "check that it is the right file, or split it", path=path)
    start = 0
    while len(text) - start > MAX_LINE_CHARACTERS:
        if not (start := text.rfind("\n", start, start + MAX_LINE_CHARACTERS + 1) + 1):
            cause = f"a line is longer than the limit of {MAX_LINE_CHARACTERS:,} characters"
            raise BudgetError(cause, "check that it is the right file", path=path)


def check_characters(texts: Iterable[str]) -> None:
    """Refuse what a format's escapes can spell and no output can hold: half a surrogate pair."""
    try:
        "".join(texts).encode(errors="surrogateescape")  # as in a file name that is not UTF-8
    except UnicodeEncodeError:
        raise InputError("an escape spells half of a character", "write it in UTF-8") from None


def parse_lines(
    lines: Iterable[tuple[int, _Line]], parse: Callable[[_Line], _Parsed], path: StrPath
) -> list[tuple[int, _Parsed]]:
    """What `parse` makes of each numbered line.

    Its errors are given their place and raised together, up to as many as can be shown.
    """
    parsed, problems = [], []
    for number, line in lines:
        try:
            parsed.append((number, parse(line)))
        except InputError as error:
            problems.append(InputError(error.cause, error.remedy, path=path, line=number))
            if len(problems) == MAX_PROBLEMS_SHOWN:
                break
    raise_all(problems)
    return parsed


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in its spaces, digits and Latin letters: every other byte is zero.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 16 and min(even, odd) * 8 < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
