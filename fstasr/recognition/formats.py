"""Results as text."""

import json
import math
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any, Literal, TypeAlias

from fstasr.errors import InputError
from fstasr.lattice.results import Result
from fstasr.recognition.alignment import Alignment
from fstasr.recognition.subtitles import srt_lines
from fstasr.recognition.textgrid import textgrid_lines

FormatName: TypeAlias = Literal["text", "trn", "ctm", "json", "textgrid", "srt"]
_OWN_FILE_SUFFIXES = {"textgrid": ".TextGrid", "srt": ".srt"}


def own_file_suffix(format: FormatName) -> str | None:
    """The suffix of a format that takes a file for each utterance, or None if they share one."""
    return _OWN_FILE_SUFFIXES.get(format)


def format_result(result: Result, format: FormatName = "text") -> str:
    """The lines of one result, each with its newline. A CTM of no words has none.

    In text, TRN and CTM, the hypotheses of an N-best list have the ids `ID-1`, `ID-2` and so on.
    A TextGrid or SRT holds only the best. Only JSON shows the words of a rejected result.
    """
    if format not in _WRITERS:
        raise InputError(f"there is no format {format!r}", f"choose from {', '.join(_WRITERS)}")
    if result.rejected and format != "json":
        nothing = replace(result, words=(), nbest=())
        result = replace(nothing, nbest=(nothing,) if result.nbest else ())
    ranked = [result]
    if result.nbest and format in ("text", "trn", "ctm"):
        ranked = [replace(each, id=f"{result.id}-{n}") for n, each in enumerate(result.nbest, 1)]
    return "".join(f"{line}\n" for each in ranked for line in _WRITERS[format](each))


def _id(result: Result) -> str:
    """The id as one field of a line."""
    return "_".join(result.id.split()) or "-"


def _text(result: Result) -> list[str]:
    return [f"{_id(result)} {result.text}".rstrip()]


def _trn(result: Result) -> list[str]:
    return [f"{result.text} ({_id(result)})".lstrip()]


def _ctm(result: Result) -> list[str]:
    return [
        f"{_id(result)} 1 {word.start:.3f} {word.end - word.start:.3f} {word.word}"
        + ("" if word.confidence is None else f" {word.confidence:.4f}")
        for word in result.words
    ]


def _json(result: Result) -> list[str]:
    fields = {"id": result.id, **_hypothesis(result)}
    fields |= {"reached_final": result.reached_final, "outcome": result.outcome}
    if (margin := result.margin) is not None:
        fields |= {"rejected": result.rejected, "margin": margin if margin < math.inf else None}
    if result.group is not None:
        fields["group"] = result.group
    if result.nbest:
        fields["nbest"] = [_hypothesis(each) for each in result.nbest]
    if isinstance(result, Alignment):
        fields |= {"seconds": result.seconds, "mismatches": list(map(asdict, result.mismatches))}
    return [json.dumps(fields, ensure_ascii=False)]


def _hypothesis(result: Result) -> dict[str, Any]:
    words = [{k: v for k, v in asdict(word).items() if v is not None} for word in result.words]
    return {"text": result.text, "cost": round(result.cost, 4), "tags": result.tags, "words": words}


def _textgrid(result: Result) -> list[str]:
    return textgrid_lines(result.words, result.seconds or 0.0)


_WRITERS: dict[str, Callable[[Result], list[str]]] = {
    "text": _text,
    "trn": _trn,
    "ctm": _ctm,
    "json": _json,
    "textgrid": _textgrid,
    "srt": lambda result: srt_lines(result.words),
}
