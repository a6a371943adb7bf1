"""Reading phone transcriptions from JSON lines, whoever made them."""

import json
import math
from pathlib import Path
from typing import Any

from fstasr.errors import InputError, quote, raise_all, suggestion
from fstasr.lattice.results import Phone, Word
from fstasr.lexicon.dictionary import Lexicon
from fstasr.lexicon.phonetics import Phonetics
from fstasr.pronunciation.corpus import PhoneCorpus, Transcription
from fstasr.pronunciation.matching import Matcher
from fstasr.textfile import clean, read_lines
from fstasr.types import StrPath

_SHAPE = 'give "id" and "words", each with "word", "start", "end" and "phones"'


def is_corpus_file(path: StrPath) -> bool:
    return next(read_lines(path), (0, ""))[1].startswith("{")


def read_corpus_file(path: StrPath, lexicon: Lexicon, phonetics: Phonetics) -> PhoneCorpus:
    matcher, in_any_case = Matcher(lexicon, phonetics), {w.casefold(): w for w in lexicon}
    utterances, problems = [], []

    def listed(word: str) -> str:
        if word not in lexicon and word.casefold() not in in_any_case:
            raise InputError(
                f"{quote(word)} is not in the lexicon", "give the one it was made with"
            )
        return word if word in lexicon else in_any_case[word.casefold()]

    for number, line in read_lines(path):
        try:
            fields = json.loads(line)
            words = [_word(listed(clean(w["word"])), w, phonetics) for w in fields["words"]]
            recording = Path(path).parent / fields["path"] if fields.get("path") else None
            speaker = str(fields["speaker"]) if fields.get("speaker") else None
            spoken = tuple(map(matcher.spoken, words))
            utterances.append(Transcription(clean(str(fields["id"])), spoken, speaker, recording))
        except InputError as error:
            problems.append(InputError(error.cause, error.remedy, path=path, line=number))
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
            problems.append(
                InputError("this is not a transcription", _SHAPE, path=path, line=number)
            )
    raise_all(problems)
    if not (utterances := [utterance for utterance in utterances if utterance.words]):
        raise InputError("it has no words", _SHAPE, path=path)
    return PhoneCorpus(tuple(utterances), lexicon, phonetics)


def _word(word: str, fields: Any, phonetics: Phonetics) -> Word:
    """Phones given as one text share the word's time equally."""
    start, end, given = float(fields["start"]), float(fields["end"]), fields["phones"]
    if isinstance(given, str):
        step = (end - start) / max(len(names := given.split()), 1)
        spans = [(name, start + n * step, start + (n + 1) * step) for n, name in enumerate(names)]
    else:
        spans = [(each["phone"], float(each["start"]), float(each["end"])) for each in given]
    if not all(0 <= first <= last < math.inf for _, first, last in [(word, start, end), *spans]):
        raise InputError(f"the times of {quote(word)} run backwards", "give seconds from the start")
    phones = tuple(Phone(phonetics.name(clean(name)), first, last) for name, first, last in spans)
    for name in (phone.phone for phone in phones if phone.phone not in phonetics.phones):
        remedy = suggestion(name, phonetics.phones, "give the model that it was made with")
        raise InputError(f"the acoustic model has no phone {quote(name)}, in {quote(word)}", remedy)
    return Word(word, start, end, phones)
