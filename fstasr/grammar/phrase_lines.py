"""The lines of a phrase list: a phrase each, with an optional weight."""

import re

from fstasr.errors import InputError, quote, raise_all
from fstasr.grammar.expressions import number
from fstasr.textfile import numbered_lines
from fstasr.types import StrPath

COMMENT = re.compile(r"#+(\s|$)")  # so #0 and #hashtag are words
_WEIGHT_FIRST = re.compile(r"/([^/]*)/(.*)")
_NUMERIC = re.compile(r"[-+]?[.,]?\d[\d.,eE+-]*")
MAX_WEIGHT = 1e100


def listed_phrases(content: str, path: StrPath) -> list[tuple[int, list[str], float]]:
    """The line, words and weight of each phrase, but for those of weight 0."""
    phrases, problems = [], []
    for line, text in numbered_lines(content):
        if COMMENT.match(text):
            continue
        before, tab, written = text.rpartition("\t")
        if match := _WEIGHT_FIRST.match(text):
            written, text = match.groups()
        elif tab and _NUMERIC.fullmatch(written.strip()):
            text = before
        else:
            written = "1"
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
