"""Reading what was said in each utterance, from a file in any of five formats."""

import json
import re
from collections.abc import Callable, Iterable
from typing import Any

from fstasr.errors import InputError, quote, raise_all
from fstasr.evaluation.manifest import Entry, is_manifest, parse_manifest, repeated_ids
from fstasr.textfile import clean, numbered_lines, read_text
from fstasr.types import StrPath

_Lines = list[tuple[int, str]]
_JSON = re.compile(r'\{\s*"')
_TRN = re.compile(r"(?P<words>.*\s|)\((?P<id>(?:[^()]++|\([^()]*+\))++)\)")
_SPHINX_SCORE = re.compile(r"\s-?\d+$")
_SECONDS = r"-?(?:\d++\.?\d*+|\.\d++)"
_CTM = re.compile(
    rf"(?P<id>\S+)\s+(?P<channel>\S+)\s+(?P<start>{_SECONDS})\s+(?P<duration>{_SECONDS})"
    r"\s+(?P<word>\S+)(?:\s+(?P<confidence>\S+))?"
)


def read_transcripts(path: StrPath) -> dict[str, str]:
    """The text of each utterance by id, in file order. The content decides the format."""
    return {entry.id: entry.text or "" for entry in read_entries(path)}


def read_entries(path: StrPath) -> list[Entry]:
    """The utterances of a file, with such speakers and confidences as it has."""
    text = read_text(path)
    return _from_manifest(text, path) if is_manifest(text) else _from_lines(text, path)


def entry_of(id_: str, text: str, line: int = 0, words: Iterable[tuple[str, Any]] = ()) -> Entry:
    """An entry that has confidences if `words` gives a number for every word of the text."""
    text = clean(text)  # JSON's escapes can hide decomposed letters
    try:
        confidences = tuple(float(value) for word, value in words for _ in word.split())
    except (TypeError, ValueError, OverflowError):
        confidences = ()
    complete = len(confidences) == len(text.split())
    return Entry(clean(id_), None, None, text, line, confidences if complete else None)


def _from_manifest(text: str, path: StrPath) -> list[Entry]:
    entries = parse_manifest(text, path)
    if entries[0].text is None:
        remedy = 'name the column of transcripts "text"'
        raise InputError('this manifest has no column "text"', remedy, path=path)
    return entries


def _from_lines(text: str, path: StrPath) -> list[Entry]:
    lines = [(number, line) for number, line in numbered_lines(text) if not line.startswith(";;")]
    if not lines:
        raise InputError("no utterances", "check that it is the right file", path=path)

    def mostly(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(line)) for _, line in lines) > len(lines)

    if _JSON.match(lines[0][1]):
        entries = _each(lines, _json_line, path)
    elif mostly(_is_timed):
        entries = _from_ctm(lines, path)
    elif mostly(_TRN.fullmatch):
        entries = _each(lines, _trn_line, path)
    else:
        entries = _each(lines, _plain_line, path)
    raise_all(repeated_ids(entries, path))
    return entries


def _each(lines: _Lines, parse: Callable[[str], Entry], path: StrPath) -> list[Entry]:
    entries, problems = [], []
    for number, line in lines:
        try:
            entries.append(parse(line)._replace(line=number))
        except InputError as error:
            problems.append(InputError(error.cause, error.remedy, path=path, line=number))
    raise_all(problems)
    return entries


def _plain_line(line: str) -> Entry:
    id_, *words = line.split()
    return entry_of(id_, " ".join(words))


def _trn_line(line: str) -> Entry:
    if not (match := _TRN.fullmatch(line)):
        raise InputError("no id, though most lines are TRN", "end the line with (id)")
    words = (word for word in match["words"].split() if word not in ("<s>", "</s>"))
    return entry_of(_SPHINX_SCORE.sub("", match["id"].strip()).rstrip(), " ".join(words))


def _json_line(line: str) -> Entry:
    try:
        fields = json.loads(line)
    except (ValueError, RecursionError):
        raise InputError("this is not JSON", "write one whole object on each line") from None
    match fields:
        case {"id": str() | int() as id_, "rejected": True}:
            return entry_of(str(id_), "")
        case {"id": str() | int() as id_, "text": str() as text}:
            listed = fields["words"] if isinstance(fields.get("words"), list) else []
            words = [(str(w.get("word")), w.get("confidence")) for w in listed if type(w) is dict]
            return entry_of(str(id_), text, words=words)
    raise InputError('no "id" and "text"', "give each object both, as strings")


def _is_timed(line: str) -> bool:
    """Whether a line is CTM. Its times need a point, or `ID 1 2 3 4` would be."""
    match = _CTM.fullmatch(line)
    return match is not None and "." in match["start"] + match["duration"]


def _from_ctm(lines: _Lines, path: StrPath) -> list[Entry]:
    utterances: dict[str, tuple[int, str, list[re.Match[str]]]] = {}
    problems = []
    for number, line in lines:
        if not (match := _CTM.fullmatch(line)):
            cause = "not a timed word, though most lines are CTM"
            remedy = "write: id channel start duration word"
            problems.append(InputError(cause, remedy, path=path, line=number))
            continue
        _, channel, words = utterances.setdefault(match["id"], (number, match["channel"], []))
        words.append(match)
        if match["channel"] != channel:
            cause = f"{quote(match['id'])} has a second channel"
            problems.append(InputError(cause, "give each its own id", path=path, line=number))
    raise_all(problems)
    entries = []
    for id_, (number, _, words) in utterances.items():
        words.sort(key=lambda word: float(word["start"]))
        rated = [(word["word"], word["confidence"]) for word in words]
        entries.append(entry_of(id_, " ".join(word for word, _ in rated), number, rated))
    return entries
