"""Reading what was said in each utterance, from a file in any of five formats."""

import re
from collections.abc import Callable, Iterable
from typing import Any

from fstasr.errors import InputError
from fstasr.evaluation.manifest import (
    Entry,
    is_manifest,
    numbered_entries,
    parse_manifest,
    require_text,
)
from fstasr.evaluation.result_lines import content_lines, is_ctm, is_json, json_object, parse_ctm
from fstasr.textfile import clean, parse_lines, read_text
from fstasr.types import StrPath

_TRN = re.compile(r"(?P<words>.*\s|)\((?P<id>(?:[^()]++|\([^()]*+\))++)\)")
_SPHINX_SCORE = re.compile(r"\s-?\d+$")


def read_transcripts(path: StrPath) -> dict[str, str]:
    """The text of each utterance by id, in file order. The content decides the format."""
    return {entry.id: entry.text or "" for entry in read_entries(path)}


def read_entries(path: StrPath) -> list[Entry]:
    """The utterances of a file, with such speakers and confidences as it has."""
    text = read_text(path)
    if not is_manifest(text):
        return _from_lines(content_lines(text, path), path)
    entries = parse_manifest(text, path)
    require_text(entries, path)
    return entries


def entry_of(id_: str, text: str, words: Iterable[tuple[str, Any]] = ()) -> Entry:
    """An entry that has confidences if `words` gives a number for every word of the text."""
    text = clean(text)  # JSON's escapes can hide decomposed letters
    try:
        confidences = tuple(float(value) for word, value in words for _ in word.split())
    except (TypeError, ValueError, OverflowError):
        confidences = ()
    complete = len(confidences) == len(text.split())
    return Entry(clean(id_), None, None, text, confidences=confidences if complete else None)


def _from_lines(lines: list[tuple[int, str]], path: StrPath) -> list[Entry]:
    if not lines:
        raise InputError("no utterances", "check that it is the right file", path=path)

    def mostly(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(line)) for _, line in lines) > len(lines)

    if is_json(lines[0][1]) or mostly(is_json):
        rows = parse_lines(lines, _json_line, path)
    elif mostly(is_ctm):
        rows = _ctm_rows(lines, path)
    elif mostly(_TRN.fullmatch):
        rows = parse_lines(lines, _trn_line, path)
    else:
        rows = parse_lines(lines, _plain_line, path)
    return numbered_entries(rows, path)


def _plain_line(line: str) -> Entry:
    id_, *words = line.split()
    return entry_of(id_, " ".join(words))


def _trn_line(line: str) -> Entry:
    if not (match := _TRN.fullmatch(line)):
        raise InputError("no id, though most lines are TRN", "end the line with (id)")
    words = (word for word in match["words"].split() if word not in ("<s>", "</s>"))
    return entry_of(_SPHINX_SCORE.sub("", match["id"].strip()).rstrip(), " ".join(words))


def _json_line(line: str) -> Entry:
    match fields := json_object(line):
        case {"id": str() | int() as id_, "rejected": True}:
            return entry_of(str(id_), "")
        case {"id": str() | int() as id_, "text": str() as text}:
            listed = fields["words"] if isinstance(fields.get("words"), list) else []
            words = [(str(w.get("word")), w.get("confidence")) for w in listed if type(w) is dict]
            return entry_of(str(id_), text, words=words)
    raise InputError('no "id" and "text"', "give each object both, as strings")


def _ctm_rows(lines: list[tuple[int, str]], path: StrPath) -> list[tuple[int, Entry]]:
    rows = []
    for id_, timed in parse_ctm(lines, path).items():
        words = [(word.word, word.confidence) for _, word in timed]
        rows.append((timed[0][0], entry_of(id_, " ".join(word for word, _ in words), words)))
    return rows
