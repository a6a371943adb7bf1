"""Reading timed words with their confidences, from CTM or JSON lines."""

import json
import math
from typing import Any, get_args

from fstasr.errors import InputError, quote, raise_all
from fstasr.lattice.results import Outcome, Result, Word
from fstasr.textfile import clean, read_lines
from fstasr.types import StrPath

_MOST_CONFIDENCE = 1.01
"""Other tools' posteriors round to a little over 1."""


def read_results(path: StrPath) -> list[Result]:
    """In file order, without phones or tags. Those of a CTM cost 0.

    A rejected result has no words, as in a CTM.
    """
    lines = [(number, line) for number, line in read_lines(path) if not line.startswith(";;")]
    is_json = bool(lines) and lines[0][1].startswith("{")
    results, problems = [], []
    timed: dict[str, tuple[str, list[Word]]] = {}
    for number, line in lines:
        try:
            if is_json:
                results.append(_json_result(line))
                continue
            id_, channel, word = _ctm_word(line)
            if timed.setdefault(id_, (channel, []))[0] != channel:
                raise InputError(f"{quote(id_)} has a second channel", "give each its own id")
            timed[id_][1].append(word)
        except InputError as error:
            problems.append(InputError(error.cause, error.remedy, path=path, line=number))
    raise_all(problems)
    for id_, (_, words) in timed.items():
        words.sort(key=lambda word: word.start)
        results.append(Result(id=id_, words=tuple(words), cost=0.0, outcome="final"))
    return results


def _ctm_word(line: str) -> tuple[str, str, Word]:
    try:
        id_, channel, start, duration, text, *rest = line.split()
        confidence = rest[0] if rest and rest[0] != "NA" else None
        return id_, channel, _word(text, start, float(start) + float(duration), confidence)
    except ValueError:
        remedy = "write: id channel start duration word, and perhaps a confidence from 0 to 1"
        raise InputError("this is not a line of CTM", remedy) from None


def _json_result(line: str) -> Result:
    try:
        fields = json.loads(line)
        words = [
            _word(w["word"], w["start"], w["end"], w.get("confidence")) for w in fields["words"]
        ]
        id_, cost = clean(str(fields["id"])), float(fields.get("cost", 0))
        if (outcome := fields.get("outcome", "final")) not in get_args(Outcome):
            raise ValueError
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        remedy = 'give "id" and "words", each with "word", "start", "end" and perhaps "confidence"'
        raise InputError("this is not a result in JSON", remedy) from None
    if fields.get("rejected") is True:
        return Result(id=id_, words=(), cost=cost, outcome=outcome, rejected=True)
    return Result(id=id_, words=tuple(words), cost=cost, outcome=outcome)


def _word(text: Any, start: Any, end: Any, confidence: Any) -> Word:
    """Raises `ValueError` or `TypeError` unless they make sense."""
    start, end = round(float(start), 6), round(float(end), 6)
    if not (isinstance(text, str) and text and -math.inf < start <= end < math.inf):
        raise ValueError
    if confidence is not None:
        if not 0 <= float(confidence) <= _MOST_CONFIDENCE:
            raise ValueError
        confidence = min(float(confidence), 1.0)
    return Word(clean(text), start, end, confidence=confidence)
