"""The token table of a CTC model: vocab.json, tokens.txt or a SentencePiece model."""

import json
import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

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
_MAX_BYTES = 1 << 26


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


def read_tokens(
    source: StrPath | Sequence[str],
    *,
    blank: str | int | None = None,
    names: Sequence[str] = BLANKS,
) -> Tokens:
    """From a file, or a list in the order of the columns.

    `blank` is a token or a column, and by default the first token that has one of the `names`.
    """
    if isinstance(source, Sequence) and not isinstance(source, str):
        return _with_blank([clean(symbol) for symbol in source], blank, names, None)
    try:
        if Path(source).suffix.lower() == ".model":
            symbols, encode = _sentencepiece(read_bytes(source, max_bytes=_MAX_BYTES))
            return _with_blank(symbols, blank, names, encode)
        text = read_text(source, max_bytes=_MAX_BYTES)
        is_json = Path(source).suffix.lower() == ".json"
        return _with_blank(_from_json(text) if is_json else _from_lines(text), blank, names, None)
    except InputError as error:
        raise type(error)(error.cause, error.remedy, path=source, line=error.line) from None


def _from_json(text: str) -> list[str]:
    try:
        table = json.loads(text)
    except (ValueError, RecursionError) as error:
        line = getattr(error, "lineno", None)
        raise InputError("this is not JSON", "give the model's vocab.json", line=line) from None
    if isinstance(table, list) and all(isinstance(symbol, str) for symbol in table):
        return [clean(symbol) for symbol in table]
    if isinstance(table, dict) and all(type(column) is int for column in table.values()):
        return _in_order([(clean(symbol), column, None) for symbol, column in table.items()])
    raise InputError("this is not a table of tokens", 'write {"token": column, ...} or a list')


def _from_lines(text: str) -> list[str]:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line]
    pairs = [re.fullmatch(r"(.*?)[ \t]+(\d{1,9})\s*", line) for _, line in lines]
    if not all(pairs):  # a token a line, perhaps with a score after a tab
        return [line.split("\t")[0].strip() or " " for _, line in lines]
    numbered = [(p[1] or " ", int(p[2]), n) for p, (n, _) in zip(pairs, lines, strict=True) if p]
    symbols = _in_order(numbered)
    while symbols and re.fullmatch(r"#\d+", symbols[-1]):  # k2's disambiguation symbols
        symbols.pop()
    return symbols


def _in_order(entries: Sequence[tuple[str, int, int | None]]) -> list[str]:
    entries = sorted(entries, key=lambda entry: entry[1])
    for expected, (symbol, column, line) in enumerate(entries):
        if column != expected:
            cause = f"{quote(symbol)} has column {column}, where {expected} is due"
            raise InputError(cause, "number the tokens from 0, each once", line=line)
    return [symbol for symbol, _, _ in entries]


def _sentencepiece(data: bytes) -> tuple[list[str], Callable[[str], Sequence[str]]]:
    try:
        import sentencepiece
    except ImportError:
        remedy = "run: pip install sentencepiece"
        raise InputError("reading this model takes the sentencepiece package", remedy) from None
    try:
        model: Any = sentencepiece.SentencePieceProcessor(model_proto=data)
    except RuntimeError:
        raise InputError("this is not a SentencePiece model", "check the path") from None
    symbols = [clean(model.id_to_piece(column)) for column in range(model.get_piece_size())]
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
    if not symbols or len(set(symbols)) < len(symbols):
        cause = "a token is listed twice" if symbols else "there are no tokens"
        raise InputError(cause, "give each score column its own")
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
    return Tokens(
        (*symbols, ADDED_BLANK) if column == len(symbols) else (*symbols,), column, encode
    )
