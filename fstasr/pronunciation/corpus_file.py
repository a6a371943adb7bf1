"""Reading phone transcriptions from JSON lines, whoever made them."""

import json
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from fstasr.errors import InputError, quote, raise_all, suggestion
from fstasr.lattice.results import Phone, Word
from fstasr.lexicon.phonetics import Phonetics
from fstasr.pronunciation.corpus import PhoneCorpus, Transcription
from fstasr.pronunciation.matching import Matcher
from fstasr.textfile import clean, read_lines
from fstasr.types import StrPath

_SHAPE = (
    'give each line an object with "id" and "words", each with "word", "start", "end" and "phones"'
)


def is_corpus_file(path: StrPath) -> bool:
    return next(read_lines(path), (0, ""))[1].startswith(("{", "["))


def words_in(path: StrPath) -> Iterator[str]:
    """Bad lines are left for `read_corpus_file` to report."""
    for _, line in read_lines(path):
        with suppress(ValueError, TypeError, KeyError, AttributeError, RecursionError):
            yield from [clean(each["word"]) for each in json.loads(line)["words"]]


def read_corpus_file(path: StrPath, empty: PhoneCorpus) -> PhoneCorpus:
    """Fill an empty corpus, which has the lexicon and the model."""
    matcher, phonetics = Matcher(empty.lexicon, empty.phonetics), empty.phonetics
    utterances, problems = {}, []

    def listed(word: str) -> str:
        if (spelling := matcher.listed(word)) is None:
            remedy = "give the one it was made with, or --guess-missing"
            raise InputError(f"{quote(word)} is not in the lexicon", remedy)
        return spelling

    for number, line in read_lines(path):
        try:
            fields = json.loads(line)
            words = [_word(listed(clean(w["word"]).strip()), w, phonetics) for w in fields["words"]]
            if any(after.start < before.start for before, after in pairwise(words)):
                raise InputError("its words are not in the order of their times", "sort them")
            if (id := _name(fields["id"])) in utterances:
                raise InputError(f"the id {quote(id)} is repeated", "give each utterance its own")
            recording = Path(path).parent / fields["path"] if fields.get("path") else None
            speaker = None if fields.get("speaker") is None else _name(fields["speaker"])
            spoken = tuple(map(matcher.spoken, words))
            utterances[id] = Transcription(id, spoken, speaker or None, recording)
        except InputError as error:
            problems.append(InputError(error.cause, error.remedy, path=path, line=number))
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
            cause = "this is not a transcription"
            problems.append(InputError(cause, _SHAPE, path=path, line=number))
    raise_all(problems)
    if not any(utterance.words for utterance in utterances.values()):
        raise InputError("it has no words", _SHAPE, path=path)
    return replace(empty, utterances=tuple(each for each in utterances.values() if each.words))


def _name(value: object) -> str:
    if not isinstance(value, str | int):
        raise TypeError
    return clean(str(value).encode(errors="surrogateescape").decode(errors="surrogateescape"))


def _word(word: str, fields: Any, phonetics: Phonetics) -> Word:
    """Phones that are given without times share the word's time equally."""
    start, end, given = float(fields["start"]), float(fields["end"]), fields["phones"]
    if isinstance(given, str) or all(isinstance(each, str) for each in given):
        names = given.split() if isinstance(given, str) else given
        step = (end - start) / max(len(names), 1)
        spans = [(name, start + n * step, start + (n + 1) * step) for n, name in enumerate(names)]
    else:
        spans = [(each["phone"], float(each["start"]), float(each["end"])) for each in given]
    if not all(0 <= first <= last < math.inf for _, first, last in [(word, start, end), *spans]):
        cause = f"the times of {quote(word)} are not a span"
        raise InputError(cause, "give seconds from 0, with the start before the end")
    phones = tuple(Phone(phonetics.name(clean(name)), first, last) for name, first, last in spans)
    for name in (phone.phone for phone in phones if phone.phone not in phonetics.phones):
        remedy = suggestion(name, phonetics.phones, "give the model that it was made with")
        raise InputError(f"the acoustic model has no phone {quote(name)}, in {quote(word)}", remedy)
    return Word(word, start, end, phones)
