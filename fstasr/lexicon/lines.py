"""The lines of a lexicon file, in the formats of CMUdict, Sphinx, Kaldi, MFA and WikiPron."""

import re
import sys
from collections.abc import Iterator, Sequence
from typing import TypeAlias

from fstasr.errors import InputError, quote, quote_some
from fstasr.spreadsheets import spreadsheet_rows
from fstasr.textfile import numbered_lines, read_text
from fstasr.types import StrPath

MAX_FILE_BYTES = 1 << 28

Phones: TypeAlias = tuple[str, ...]

_HEADINGS = (
    {"word", "words", "headword", "spelling", "orthography"},
    {"probability", "prob"},
    {"phones", "phonemes", "pronunciation", "transcription", "ipa", "arpabet"},
)
_COMMENT_LINE = re.compile(r";;|##|# ")
_TRAILING_COMMENT = re.compile(r"\s#(?:\s|$)")
_CSV_LINE = re.compile(r"[^\s,;]+[,;][^\t]+")
_VARIANT = re.compile(r"(?<=.)\([0-9]+\)$")
# A whole number may be a phone, as in X-SAMPA. One with a point, comma or exponent never is.
_FRACTION = re.compile(r"[-+]?(?:(?:\d+[.,]\d*|\.\d+)(?:[eE][-+]?\d+)?|\d+[eE][-+]\d+)")
_WHOLE = re.compile(r"[-+]?\d+")
_SILENCE_COLUMNS = 3  # those that Kaldi's lexiconp_silprob.txt and MFA put after the probability


def read_entries(
    path: StrPath, probabilities: bool | None, problems: list[InputError]
) -> Iterator[tuple[str, Phones, float, int]]:
    """The word, phones, probability and line of each entry. Bad lines are added to `problems`."""
    rows = list(_rows(read_text(path, max_bytes=MAX_FILE_BYTES), path))
    columns = 0 if probabilities is False else _numeric_columns([row[2] for row in rows])
    if probabilities:
        columns = max(columns, 1)
    required = bool(probabilities) or columns == 1
    for line, word, fields in rows:
        try:
            check_word(word)
            probability = 1.0
            if columns and fields:
                probability, fields = _split_numbers(word, fields, columns, required)
            if not fields:
                raise InputError(f"{quote(word)} has no phones", "put them after it, with spaces")
        except InputError as problem:
            problems.append(InputError(problem.cause, problem.remedy, path=path, line=line))
        else:
            yield _VARIANT.sub("", word) if word[-1] == ")" else word, fields, probability, line


def format_entries(entries: Sequence[tuple[str, Phones, float]], *, probabilities: bool) -> str:
    """A text that reads back as these entries. It has probabilities if asked, or if it must."""
    phones = sorted({phone for _, spoken, _ in entries for phone in spoken})
    reserved = [word for word, _, _ in entries if _COMMENT_LINE.match(word)]
    reserved += [phone for phone in phones if phone == "#" or _FRACTION.fullmatch(phone)]
    if reserved:
        cause = f"{quote_some(reserved)} would be read back as a comment or a probability"
        raise InputError(cause, "choose another spelling")
    probabilities |= any(probability != 1 for _, _, probability in entries)
    probabilities |= _numeric_columns([spoken for _, spoken, _ in entries]) > 0
    lines = []
    for word, spoken, probability in entries:
        suffix = "(1)" if _VARIANT.search(word) else ""  # reading takes one such suffix off
        column = f"{probability!r}\t" if probabilities else ""
        lines.append(f"{word}{suffix}\t{column}{' '.join(spoken)}\n")
    if spreadsheet_rows(text := "".join(lines), _HEADINGS, _COMMENT_LINE) is not None and lines:
        cause = "the entries would be read back as a spreadsheet's headings or quoted cells"
        raise InputError(cause, "choose another spelling")
    return text


def check_word(word: str) -> None:
    if not word:
        raise InputError("the word is missing", "write it before its phones")
    if word.split() != [word]:
        cause = f"the word {quote(word)} has white space in it"
        raise InputError(cause, "join its parts with _, or list each alone")


def bad_probability(word: str, value: str) -> InputError:
    cause = f"the probability of {quote(word)} is {quote(value)}"
    return InputError(cause, "write a number above 0 and at most 1, such as 0.5")


def _rows(text: str, path: StrPath) -> Iterator[tuple[int, str, Phones]]:
    """The line number, word and further fields of each entry."""
    if (table := spreadsheet_rows(text, _HEADINGS, _COMMENT_LINE)) is not None:
        for number, (word, *cells) in table:
            yield number, word, tuple(" ".join(cells).split())
        return
    lines = list(numbered_lines(text))
    filled = [line for _, line in lines if line.strip(",;")]
    if len(filled) > 1 and all(map(_CSV_LINE.fullmatch, filled)):
        remedy = "put a row of headings first, such as word,phones, or save it with tabs"
        raise InputError("this looks like a spreadsheet's CSV", remedy, path=path)
    for number, line in lines:
        if "#" in line or ";" in line:
            if _COMMENT_LINE.match(line) or line == "#":
                continue
            line = _TRAILING_COMMENT.split(line, 1)[0].rstrip()
        word, *fields = line.split()
        if "\t" in line:  # then a space before it is in the word, which is an error
            word = line[: line.index("\t")].rstrip()
        yield number, word, tuple(map(sys.intern, fields))


def _numeric_columns(rows: Sequence[Phones]) -> int:
    """How many columns of numbers come before the phones, given each entry's fields."""
    firsts = {fields[0] for fields in rows if fields}
    all_ones = firsts == {"1"} and any(len(fields) > 1 for fields in rows)
    if not (all_ones or any(map(_FRACTION.fullmatch, firsts))):
        return 0
    width = 1 + _SILENCE_COLUMNS
    heads = {fields[:width] for fields in rows if _starts_with_numbers(fields, width)}
    return width if any(_FRACTION.fullmatch(field) for head in heads for field in head[1:]) else 1


def _starts_with_numbers(fields: Phones, count: int) -> bool:
    return len(fields) >= count and all(
        _FRACTION.fullmatch(field) or _WHOLE.fullmatch(field) for field in fields[:count]
    )


def _split_numbers(word: str, fields: Phones, columns: int, required: bool) -> tuple[float, Phones]:
    """The probability and phones of an entry in a file with so many numeric columns."""
    if not _starts_with_numbers(fields, 1):
        if required:
            remedy = "put one before the phones on every line, or on none"
            raise InputError(f"{quote(word)} has no probability", remedy)
        return 1.0, fields  # MFA's dictionaries mix lines with and without numbers
    if not 0 < (probability := float(fields[0].replace(",", "."))) <= 1:
        raise bad_probability(word, fields[0])
    phones = fields[columns if _starts_with_numbers(fields, columns) else 1 :]
    if phones and _FRACTION.fullmatch(phones[0]):
        cause = f"{quote(word)} has the number {phones[0]} where a phone should be"
        raise InputError(cause, "give one probability, alone or with three numbers for silence")
    return probability, phones
