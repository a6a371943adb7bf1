"""The lines of a phrase list: a phrase each, with an optional weight."""

import re
from collections.abc import Iterator

from fstasr.errors import InputError, quote, raise_all
from fstasr.grammar.expressions import number
from fstasr.spreadsheets import spreadsheet_rows
from fstasr.textfile import numbered_lines
from fstasr.types import StrPath

MAX_WEIGHT = 1e100
COMMENT = re.compile(r"#+(\s|$)")  # so #0 and #hashtag are words

_HEADINGS = {"phrase", "phrases", "text", "sentence", "word", "words"}, {"weight", "count"}
_WEIGHT_FIRST = re.compile(r"/([^/]*)/(.*)")
_NUMERIC = re.compile(r"[-+]?[.,]?\d[\d.,eE+-]*")
_CSV_LINE = re.compile(r"[^\t]*[^\t\d][,;]\d[\d.]*+(,\d++)?[,;]*+")


def listed_phrases(content: str, path: StrPath) -> list[tuple[int, list[str], float]]:
    """The line, words and weight of each phrase, but for those of weight 0."""
    phrases, problems = [], []
    for line, text, written in _rows(content, path):
        weight = number(written)
        if weight is None or (weight and not 1 / MAX_WEIGHT <= weight <= MAX_WEIGHT):
            cause, remedy = f"{quote(written)} is not a weight", "write a number such as 2.5"
        elif not text.strip():
            cause, remedy = "this weight has no phrase", "write: /2.5/ some words"
        else:
            phrases += [(line, text.split(), weight)] if weight else []
            continue
        problems.append(InputError(cause, remedy, path=path, line=line))
    raise_all(problems)
    return phrases


def _rows(content: str, path: StrPath) -> Iterator[tuple[int, str, str]]:
    """The number of each line, its phrase, and its weight as written."""
    if (table := spreadsheet_rows(content, _HEADINGS, COMMENT)) is not None:
        for line, (text, *cells) in table:
            yield line, text, " ".join(cells) or "1"
        return
    lines = [(line, text) for line, text in numbered_lines(content) if not COMMENT.match(text)]
    if len(lines) > 1 and all(_CSV_LINE.fullmatch(text) for _, text in lines):
        remedy = "put a row of headings first, such as phrase,weight, or save it with tabs"
        raise InputError("this looks like a spreadsheet's CSV", remedy, path=path)
    for line, text in lines:
        before, tab, last = text.rpartition("\t")
        if match := _WEIGHT_FIRST.match(text):
            yield line, match[2], match[1]
        elif tab and _NUMERIC.fullmatch(last.strip()):
            yield line, before, last
        else:
            yield line, text, "1"
