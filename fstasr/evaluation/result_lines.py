"""The lines of CTM and JSON, which hold both transcripts and timed results."""

import json
import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from fstasr.errors import InputError, quote
from fstasr.textfile import check_characters, check_lines, numbered_lines, parse_lines
from fstasr.types import StrPath

MAX_CONFIDENCE = 1.01
"""Other tools' posteriors round to a little over 1."""
_JSON = re.compile(r'\[?\s*+(\{\s*+("|$)|$)')
_CTM = re.compile(r"(?:\S++\s++){2}((?:-?[.,]?\d[\d.,e-]*+\s++){2})\S++(?:\s++\S++){0,3}")


class TimedWord(NamedTuple):
    """A line of CTM, with times in seconds."""

    word: str
    start: float
    end: float
    confidence: str | None
    """As it is written."""


def content_lines(text: str, path: StrPath) -> list[tuple[int, str]]:
    """The numbered lines that are not blank or comments."""
    check_lines(text, path)
    return [(number, line) for number, line in numbered_lines(text) if not line.startswith(";;")]


def is_json(line: str) -> bool:
    """Whether a line starts an object or a list of them, even one that it does not hold whole."""
    return bool(_JSON.match(line))


def json_object(line: str) -> dict[str, Any]:
    try:
        fields = json.loads(line)
        unescaped = json.dumps(fields, ensure_ascii=False) if "\\u" in line else ""
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict):
        raise InputError("this is not a JSON object", "write one whole object on each line")
    check_characters([unescaped])
    return fields


def is_ctm(line: str) -> bool:
    """Its times need a fraction, or `ID 1 2 3 4` would be CTM."""
    match = _CTM.fullmatch(line)
    return match is not None and ("." in match[1] or "," in match[1])


def parse_ctm(
    lines: Iterable[tuple[int, str]], path: StrPath
) -> dict[str, list[tuple[int, TimedWord]]]:
    """The words of each id in order of time, each with its line."""
    channels: dict[str, str] = {}

    def parse(line: str) -> tuple[str, TimedWord]:
        id_, channel, word = _ctm_line(line)
        if channels.setdefault(id_, channel) != channel:
            raise InputError(f"{quote(id_)} has a second channel", "give each its own id")
        return id_, word

    rows = parse_lines(lines, parse, path)
    utterances: dict[str, list[tuple[int, TimedWord]]] = {id_: [] for id_ in channels}
    for number, (id_, word) in sorted(rows, key=lambda row: row[1][1].start):
        utterances[id_].append((number, word))
    return utterances


def _ctm_line(line: str) -> tuple[str, str, TimedWord]:
    try:
        id_, channel, start, duration, word, *rest = line.split(maxsplit=6)
        if math.isfinite(end := float(start) + float(duration)):
            confidence = rest[0] if rest and rest[0] != "NA" else None
            return id_, channel, TimedWord(word, float(start), end, confidence)
    except ValueError:
        pass
    remedy = "write ID CHANNEL START DURATION WORD and any confidence, with numbers like 0.25"
    raise InputError("this is not a line of CTM", remedy)
