"""Reading timed words with their confidences, from CTM or JSON lines."""

import math
from typing import Any, get_args

from fstasr.errors import InputError
from fstasr.evaluation.result_lines import (
    MAX_CONFIDENCE,
    content_lines,
    is_json,
    json_object,
    parse_ctm,
)
from fstasr.lattice.results import Outcome, Result, Word
from fstasr.textfile import clean, parse_lines, read_text
from fstasr.types import StrPath


def read_results(path: StrPath) -> list[Result]:
    """In file order, without phones or tags. Those of a CTM cost 0.

    A rejected result has no words, as in a CTM.
    """
    lines = content_lines(read_text(path), path)
    if lines and is_json(lines[0][1]):
        return [result for _, result in parse_lines(lines, _json_result, path)]
    results = []
    for id_, timed in parse_ctm(lines, path).items():
        words = tuple(word for _, word in parse_lines(timed, lambda row: _word(*row), path))
        results.append(Result(id=id_, words=words, cost=0.0, outcome="final"))
    return results


def _json_result(line: str) -> Result:
    fields = json_object(line)
    try:
        id_, cost = clean(str(fields["id"])), float(fields.get("cost", 0))
        rows = [(w["word"], w["start"], w["end"], w.get("confidence")) for w in fields["words"]]
        if (outcome := fields.get("outcome", "final")) not in get_args(Outcome):
            raise ValueError
    except (ValueError, TypeError, KeyError, OverflowError):
        remedy = 'give "id" and "words", each with "word", "start", "end" and perhaps "confidence"'
        raise InputError("this is not a result in JSON", remedy) from None
    rejected = fields.get("rejected") is True
    words = () if rejected else tuple(_word(*row) for row in rows)
    return Result(id=id_, words=words, cost=cost, outcome=outcome, rejected=rejected)


def _word(text: object, start: object, end: object, confidence: object) -> Word:
    start, end = round(_number(start), 6), round(_number(end), 6)
    if not (isinstance(text, str) and text and -math.inf < start <= end < math.inf):
        raise InputError("this is not a timed word", "give it a text, a start and a later end")
    if confidence is None:
        return Word(clean(text), start, end)
    if not 0 <= _number(confidence) <= MAX_CONFIDENCE:
        raise InputError("a confidence is not a probability", "give a number from 0 to 1")
    return Word(clean(text), start, end, confidence=min(_number(confidence), 1.0))


def _number(value: Any) -> float:
    try:
        return float(value)
    except (ValueError, TypeError, OverflowError):
        return math.nan
