"""Reading phone transcriptions from JSON lines, whoever made them."""

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from fstasr.errors import MAX_PROBLEMS_SHOWN, BudgetError, InputError, quote, raise_all, suggestion
from fstasr.lattice.results import Phone, Word
from fstasr.lexicon.phonetics import Phonetics
from fstasr.pronunciation.corpus import PhoneCorpus, Transcription
from fstasr.pronunciation.matching import Matcher
from fstasr.textfile import clean, read_lines, read_text
from fstasr.types import StrPath

MAX_LINE_CHARACTERS = 1 << 24
MAX_PHONES = 1000
"""In one word."""
MAX_SECONDS = 1e7
_SHAPE = (
    'give each line an object with "id" and "words", each with "word", "start", "end" and "phones"'
)
_MISSHAPEN = ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError


def is_corpus_file(path: StrPath) -> bool:
    return read_text(path).lstrip().startswith(("{", "["))


def words_in(path: StrPath) -> Iterator[str]:
    """Bad lines are left for `read_corpus_file` to report."""
    for _, line in read_lines(path):
        with suppress(*_MISSHAPEN):
            yield from [_name(each["word"]) for each in _object(line)["words"]]


def read_corpus_file(path: StrPath, empty: PhoneCorpus) -> PhoneCorpus:
    """Fill an empty corpus, which has the lexicon and the model."""
    matcher, utterances, problems = Matcher(empty.lexicon, empty.phonetics), {}, []
    for number, line in read_lines(path):
        try:
            found = _transcription(_object(line), Path(path).parent, matcher, empty.phonetics)
            if found.id in utterances:
                raise InputError(f"the id {quote(found.id)} is repeated", "give each its own")
            utterances[found.id] = found
        except InputError as error:
            problems.append(type(error)(error.cause, error.remedy, path=path, line=number))
        except _MISSHAPEN as error:
            problems.append(InputError(_cause(error), _SHAPE, path=path, line=number))
        if len(problems) == MAX_PROBLEMS_SHOWN or line in ("[", "{"):  # the rest is the same
            break
    raise_all(problems)
    if not any(utterance.words for utterance in utterances.values()):
        raise InputError("it has no words", _SHAPE, path=path)
    return replace(empty, utterances=tuple(each for each in utterances.values() if each.words))


def _object(line: str) -> Any:
    if len(line) > MAX_LINE_CHARACTERS:
        cause = f"a line may have {MAX_LINE_CHARACTERS:,} characters"
        raise BudgetError(cause, "give each utterance a line")
    if line.startswith("[") or line == "{":
        raise InputError("this is one JSON document, and not a line for each utterance", _SHAPE)
    return json.loads(line, object_hook=lambda fields: {k.lower(): v for k, v in fields.items()})


def _cause(error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError):
        return f"this is not JSON, from column {error.colno:,}"
    lack = f", as it lacks {quote(str(error.args[0]))}" if isinstance(error, KeyError) else ""
    return f"this is not a transcription{lack}"


def _transcription(
    fields: Any, folder: Path, matcher: Matcher, phonetics: Phonetics
) -> Transcription:
    words = []
    for each in fields["words"]:
        if (spelling := matcher.listed(word := _name(each["word"]))) is None:
            remedy = "give the one it was made with, or --guess-missing"
            raise InputError(f"{quote(word)} is not in the lexicon", remedy)
        words.append(_word(spelling, each, phonetics))
    if any(after.start < before.start for before, after in pairwise(words)):
        raise InputError("its words are not in the order of their times", "sort them")
    recording = folder / fields["path"] if fields.get("path") else None
    if b"\0" in os.fsencode(recording or ""):
        raise InputError("its path has a NUL", "correct it")
    speaker = None if fields.get("speaker") is None else _name(fields["speaker"])
    spoken = tuple(map(matcher.spoken, words))
    return Transcription(_name(fields["id"]), spoken, speaker or None, recording)


def _name(value: object) -> str:
    if not isinstance(value, str | int):
        raise TypeError
    text = str(value).encode(errors="surrogateescape").decode(errors="surrogateescape")
    return clean(text).strip()


def _word(word: str, fields: Any, phonetics: Phonetics) -> Word:
    """Phones that are given without times share the word's time equally."""
    start, end, given = float(fields["start"]), float(fields["end"]), fields["phones"]
    given = given.split() if isinstance(given, str) else given
    if not isinstance(given, list):
        raise TypeError
    if len(given) > MAX_PHONES:
        raise BudgetError(f"{quote(word)} has over {MAX_PHONES:,} phones", "give only its own")
    if all(isinstance(each, str) for each in given):
        step = (end - start) / max(len(given), 1)
        spans = [(name, start + n * step, start + (n + 1) * step) for n, name in enumerate(given)]
    else:
        spans = [(each["phone"], float(each["start"]), float(each["end"])) for each in given]
    if not all(0 <= first <= last < MAX_SECONDS for _, first, last in [(word, start, end), *spans]):
        cause = f"the times of {quote(word)} are not a span"
        raise InputError(cause, "give seconds from 0, with the start before the end")
    phones = tuple(Phone(phonetics.name(_name(name)), first, last) for name, first, last in spans)
    for name in (phone.phone for phone in phones if phone.phone not in phonetics.phones):
        remedy = suggestion(name, phonetics.phones, "give the model that it was made with")
        raise InputError(f"the acoustic model has no phone {quote(name)}, in {quote(word)}", remedy)
    return Word(word, start, end, phones)
