"""The token table of a CTC model: vocab.json, tokens.txt or a SentencePiece model."""

import json
import logging
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from fstasr.errors import BudgetError, InputError, quote, suggestion
from fstasr.textfile import clean, read_bytes, read_text
from fstasr.types import StrPath

logger = logging.getLogger(__name__)

BLANKS = ("<blk>", "<blank>", "[blank]", "<pad>", "[pad]", "<b>", "", "<eps>", "ε", "_", "-")
"""The usual names of the blank, likeliest first."""
PAUSES = ("sil", "<sil>", "[sil]", "!sil", "pau", "h#", "sp", "_")
"""Those of what takes its place among phones whose scores are for segments."""
ADDED_BLANK = "<the blank>"
SEPARATORS = ("|", " ", "<space>", "<sp>")
WORD_START = "▁"
MAX_TOKENS = 2048
"""A graph's context grows with the square of this."""
MAX_TEXT_BYTES, MAX_MODEL_BYTES = 1 << 20, 1 << 26
_GAPS = " \t"  # other white space, such as U+3000, may be a token
_JSON_START = re.compile(r'\s*\{\s*"[^\n]{0,99}"\s*:')
_NUMBERED = re.compile(r"[\s,;]\d++$")


@dataclass(frozen=True)
class Tokens:
    symbols: tuple[str, ...]
    """By score column."""
    blank: int
    encode: Callable[[str], Sequence[str]] | None = None
    """The model's own way to split a word, if its file says."""

    @property
    def is_blank_added(self) -> bool:
        return self.symbols[self.blank] == ADDED_BLANK

    @property
    def separator(self) -> int | None:
        """The column of the token that stands between words, if there is one."""
        has_pieces = any(len(s) > 1 and s.startswith(WORD_START) for s in self.symbols)
        names = () if has_pieces else (*SEPARATORS, WORD_START)
        columns = (self.symbols.index(name) for name in names if name in self.symbols)
        return next((column for column in columns if column != self.blank), None)


class _Entry(NamedTuple):
    symbol: str
    column: int
    line: int | None = None


def read_tokens(
    source: StrPath | Sequence[str] | Mapping[str, int],
    *,
    blank: str | int | None = None,
    names: Sequence[str] = BLANKS,
) -> Tokens:
    """From a file, a list in the order of the columns, or a mapping to them.

    `blank` is a token or a column, and by default the first token that has one of the `names`.
    """
    if not isinstance(source, str | PathLike):
        return _with_blank(_from_table(source), blank, names, None)
    try:
        if (suffix := Path(source).suffix.lower()) == ".model":
            symbols, encode = _sentencepiece(read_bytes(source, max_bytes=MAX_MODEL_BYTES))
            return _with_blank(_from_table(symbols), blank, names, encode)
        text = read_text(source, max_bytes=MAX_TEXT_BYTES)
        if suffix == ".json" or _JSON_START.match(text):
            return _with_blank(_from_json(text), blank, names, None)
        return _with_blank(_from_lines(text, names if blank is None else None), blank, names, None)
    except InputError as error:
        raise type(error)(error.cause, error.remedy, path=source, line=error.line) from None


def _from_json(text: str) -> list[str]:
    try:
        table = json.loads(text, object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        line = getattr(error, "lineno", None)
        raise InputError("this is not JSON", "give the model's vocab.json", line=line) from None
    return _from_table(table)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    _in_order([_Entry(symbol, place) for place, (symbol, _) in enumerate(pairs)])
    return dict(pairs)


def _from_table(table: object) -> list[str]:
    pairs = None
    if isinstance(table, Mapping):
        pairs = list(table.items())
    elif isinstance(table, Sequence) and not isinstance(table, str):
        pairs = [(symbol, column) for column, symbol in enumerate(table)]
    if pairs is None or not all(isinstance(s, str) and type(column) is int for s, column in pairs):
        raise InputError("this is not a table of tokens", 'write {"token": column, ...} or a list')
    return _in_order([_Entry(clean(symbol), column) for symbol, column in pairs])


def _from_lines(text: str, blanks: Sequence[str] | None) -> list[str]:
    """`blanks` are the names by which the blank is sought, if it is."""
    lines = list(enumerate(text.rstrip("\n").split("\n"), 1))
    filled = [(number, line.strip(_GAPS)) for number, line in lines if line.strip(_GAPS)]
    if 2 * sum(bool(_NUMBERED.search(line)) for _, line in filled) >= len(filled):
        symbols = _in_order([_numbered(line, number) for number, line in filled])
        while symbols and re.fullmatch(r"#\d+", symbols[-1]):  # k2's disambiguation symbols
            symbols.pop()
        return symbols

    # A token a line, perhaps with a score after a tab. A line of just one space is the space.
    empty = {number for number, line in lines if line != " " and not line.strip(_GAPS)}
    listed = [(line.split("\t")[0].strip(" ") or " ", n) for n, line in lines if n not in empty]
    symbols = _in_order([_Entry(s, column, n) for column, (s, n) in enumerate(listed)])
    if empty and blanks is not None and not any(s.lower() in blanks for s in symbols):
        cause = "this line is empty, and no token is named as a blank"
        remedy = f"write {blanks[0]} if it is the blank, or else delete it"
        raise InputError(cause, remedy, line=min(empty))
    return symbols


def _numbered(line: str, number: int) -> _Entry:
    """A line with only a column is that of the space."""
    symbol, _, column = line.replace("\t", " ").rpartition(" ")
    if not (column.isdecimal() and len(column) < 10):
        cause = f"{quote(line)} is not a token and its column"
        raise InputError(cause, "write TOKEN COLUMN, with a space or a tab between", line=number)
    return _Entry(symbol.rstrip(" ") or " ", int(column), number)


def _in_order(entries: Sequence[_Entry]) -> list[str]:
    """The symbols, if they are distinct and their columns count from 0."""
    symbols: dict[str, int] = {}
    for symbol, column, line in sorted(entries, key=lambda entry: entry.column):
        if column != len(symbols):
            cause = f"{quote(symbol)} has column {column}, where {len(symbols)} is due"
            raise InputError(cause, "number the tokens from 0, each once", line=line)
        if symbols.setdefault(symbol, column) != column:
            cause = f"the token {quote(symbol)} is listed twice, perhaps in two Unicode forms"
            raise InputError(cause, "rename or delete one", line=line)
    return list(symbols)


def _sentencepiece(data: bytes) -> tuple[list[str], Callable[[str], Sequence[str]]]:
    try:
        import sentencepiece
    except ImportError:
        remedy = "run: pip install sentencepiece"
        raise InputError("reading this model takes the sentencepiece package", remedy) from None
    try:
        model: Any = sentencepiece.SentencePieceProcessor()
        model.LoadFromSerializedProto(data)
        symbols = [model.id_to_piece(column) for column in range(model.get_piece_size())]
    except (RuntimeError, ValueError):
        raise InputError("this is not a SentencePiece model", "check the path") from None
    return symbols, lambda word: model.encode(word, out_type=str)


def _with_blank(
    symbols: list[str],
    blank: str | int | None,
    names: Sequence[str],
    encode: Callable[[str], Sequence[str]] | None,
) -> Tokens:
    if len(symbols) > MAX_TOKENS:
        cause = f"there are {len(symbols):,} tokens, and the limit is {MAX_TOKENS:,}"
        raise BudgetError(cause, "check that this is a table of tokens, and not of words")
    if not symbols:
        raise InputError("there are no tokens", "list one for each score column")
    folded = [symbol.lower() for symbol in symbols]
    if blank is None:
        column = next((folded.index(name) for name in names if name in folded), len(symbols))
        if column == len(symbols):
            blank_note = "no token is named as a blank, so it is one more column, the last"
            pause_note = "no token is named as a pause, so there are none; --blank can name one"
            logger.info(blank_note if names is BLANKS else pause_note)
    elif blank in symbols:
        column = symbols.index(str(blank))
    elif str(blank).isdecimal() and int(blank) <= len(symbols):
        column = int(blank)
    else:
        remedy = suggestion(str(blank), symbols, "give a token, or the number of a column")
        raise InputError(f"the blank {quote(str(blank))} is not among the tokens", remedy)
    added = [ADDED_BLANK] if column == len(symbols) else []
    return Tokens((*symbols, *added), column, encode)
