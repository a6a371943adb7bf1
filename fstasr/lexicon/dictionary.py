"""Pronunciation dictionaries, in the formats of CMUdict, Sphinx, Kaldi, MFA and WikiPron."""

import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from fstasr.builtin import locate
from fstasr.errors import InputError, quote, quote_some, raise_all
from fstasr.fst.transducer import Drawable, Transducer
from fstasr.lexicon.loop import word_loop
from fstasr.output import atomic_write
from fstasr.textfile import clean, numbered_lines, read_text
from fstasr.types import StrPath

_COMMENT_LINE = (";;", "##", "# ")
_TRAILING_COMMENT = re.compile(r"\s#(?:\s|$)")
_CSV_LINE = re.compile(r'[^\s,;]+[,;][^\t]+|"[^"]+"\t".*"')
_VARIANT = re.compile(r"(?<=.)\([0-9]+\)$")
# A whole number may be a phone, as in X-SAMPA. One with a point, comma or exponent never is.
_FRACTION = re.compile(r"[-+]?(?:(?:\d+[.,]\d*|\.\d+)(?:[eE][-+]?\d+)?|\d+[eE][-+]\d+)")
_WHOLE = re.compile(r"[-+]?\d+")
_SILENCE_COLUMNS = 3  # those that Kaldi's lexiconp_silprob.txt and MFA put after the probability
_QUICK_WORDS = 20_000


class Pronunciation(NamedTuple):
    """One way to say a word."""

    phones: tuple[str, ...]
    probability: float = 1.0
    """Above 0 and at most 1. Those of a word need not sum to 1."""
    line: int = 0
    """Where its file first gives it, or 0."""


_Entries: TypeAlias = dict[str, tuple[Pronunciation, ...]]
_Spoken: TypeAlias = str | Sequence[str] | Pronunciation


class Lexicon(Mapping[str, tuple[Pronunciation, ...]], Drawable):
    """Words and their pronunciations, in the order given. It does not change once made."""

    def __init__(self, entries: Mapping[str, str | Pronunciation | Iterable[_Spoken]], /) -> None:
        """From a mapping such as `{"hi": "HH AY", "the": ["DH AH", "DH IY"]}`.

        A list holds alternatives, each a text, a sequence of phones or a `Pronunciation`.
        """
        self._entries: _Entries = {}
        self._path = entries.path if isinstance(entries, Lexicon) else None
        problems = []
        for word, spoken in entries.items():
            try:
                pronunciations = _pronunciations(word, spoken)
            except InputError as problem:
                problems.append(problem)
                continue
            for pronunciation in pronunciations:
                _add(self._entries, clean(word), pronunciation)
        raise_all(problems)

    @property
    def path(self) -> str | None:
        """The file that it was read from."""
        return self._path

    def __getitem__(self, word: str) -> tuple[Pronunciation, ...]:
        return self._entries[word]

    def __contains__(self, word: object) -> bool:
        return word in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __eq__(self, other: object) -> bool:
        """Whether the words, phones and probabilities are the same, whatever file they are from."""
        if not isinstance(other, Lexicon):
            return NotImplemented
        return self.keys() == other.keys() and all(
            [p[:2] for p in self[word]] == [p[:2] for p in other[word]] for word in self
        )

    def __repr__(self) -> str:
        return f"<Lexicon of {len(self):,} words>"

    def transducer(self) -> Transducer:
        """L, from phones to any number of words, with each pronunciation at its own cost."""
        return word_loop((word, *spoken[:2]) for word in self for spoken in self[word])

    def _quick_to_draw(self) -> bool:
        return len(self) <= _QUICK_WORDS


LexiconLike: TypeAlias = StrPath | Mapping[str, Any]
"""A `Lexicon`, the mapping that makes one, or what `read_lexicon` takes."""


def as_lexicon(source: LexiconLike) -> Lexicon:
    if isinstance(source, Lexicon):
        return source
    return Lexicon(source) if isinstance(source, Mapping) else read_lexicon(source)


def unchecked_lexicon(entries: _Entries, path: StrPath | None) -> Lexicon:
    """A lexicon that takes over entries known to be clean and distinct, and so is quick to make."""
    lexicon = Lexicon({})
    lexicon._entries, lexicon._path = entries, None if path is None else str(path)
    return lexicon


def read_lexicon(source: StrPath, *, probabilities: bool | None = None) -> Lexicon:
    """The dictionary in a file of lines `WORD [PROBABILITY] PHONE...`, or "en-us".

    `probabilities` says whether every line has the second column or none has. By default the
    file has it if some word is followed by a fraction, or every word by 1 and more.
    """
    lexicon, problems = read_good_lines(source, probabilities)
    raise_all(problems)
    return lexicon


def read_good_lines(
    source: StrPath, probabilities: bool | None
) -> tuple[Lexicon, list[InputError]]:
    """As `read_lexicon`, but the faults of a file are returned beside its other entries."""
    path = locate(source, "lexicon")
    text = read_text(path)
    problems: list[InputError] = []
    rows = list(_rows(text, path, problems))
    if len(rows) > 1 and all(_CSV_LINE.fullmatch(line) for _, line in numbered_lines(text)):
        remedy = "save it with tabs or spaces between fields, and no quotation marks"
        raise InputError("this looks like a spreadsheet's CSV", remedy, path=path)
    columns = 0 if probabilities is False else _numeric_columns([row[2] for row in rows])
    if probabilities:
        columns = max(columns, 1)
    required = bool(probabilities) or columns == 1
    entries: _Entries = {}
    for line, word, fields in rows:
        try:
            probability = 1.0
            if columns:
                probability, fields = _split_numbers(word, fields, columns, required)
            if not fields:
                raise InputError(f"{quote(word)} has no phones", "put them after it, with spaces")
        except InputError as problem:
            problems.append(InputError(problem.cause, problem.remedy, path=path, line=line))
            continue
        if word[-1] == ")":
            word = _VARIANT.sub("", word)
        _add(entries, word, Pronunciation(fields, probability, line))
    if not entries and not problems:
        raise InputError("the lexicon is empty", "write lines of WORD PHONE...", path=path)
    return unchecked_lexicon(entries, path), sorted(problems, key=lambda problem: problem.line or 0)


def write_lexicon(lexicon: Lexicon, path: StrPath) -> None:
    """Write Kaldi's lexicon.txt, or lexiconp.txt if probabilities are needed, with tabs."""
    rows = [(word, spoken) for word, alternatives in lexicon.items() for spoken in alternatives]
    phones = sorted({phone for _, spoken in rows for phone in spoken.phones})
    reserved = [word for word in lexicon if word.startswith(_COMMENT_LINE)]
    reserved += [phone for phone in phones if phone == "#" or _FRACTION.fullmatch(phone)]
    if reserved:
        cause = f"{quote_some(reserved)} would be read back as a comment or a probability"
        raise InputError(cause, "choose another spelling", path=path)
    weighted = any(spoken.probability != 1 for _, spoken in rows)
    weighted |= _numeric_columns([spoken.phones for _, spoken in rows]) > 0
    with atomic_write(path) as file:
        for word, spoken in rows:
            suffix = "(1)" if _VARIANT.search(word) else ""  # reading takes one such suffix off
            column = f"{spoken.probability!r}\t" if weighted else ""
            file.write(f"{word}{suffix}\t{column}{' '.join(spoken.phones)}\n".encode())


def _rows(
    text: str, path: StrPath, problems: list[InputError]
) -> Iterator[tuple[int, str, tuple[str, ...]]]:
    """The line number, word and further fields of each entry. Faults are added to `problems`."""
    for number, line in numbered_lines(text):
        if "#" in line or ";" in line:
            if line.startswith(_COMMENT_LINE) or line == "#":
                continue
            line = _TRAILING_COMMENT.split(line, 1)[0].rstrip()
        word, *fields = line.split()
        if "\t" in line and (headword := line[: line.index("\t")].rstrip()) != word:
            problems.append(_spaced_word(headword, path, number))
        else:
            yield number, word, tuple(map(sys.intern, fields))


def _numeric_columns(rows: Sequence[tuple[str, ...]]) -> int:
    """How many columns of numbers come before the phones, given each entry's fields."""
    firsts = {fields[0] for fields in rows if fields}
    all_ones = firsts == {"1"} and any(len(fields) > 1 for fields in rows)
    if not (all_ones or any(map(_FRACTION.fullmatch, firsts))):
        return 0
    width = 1 + _SILENCE_COLUMNS
    heads = {fields[:width] for fields in rows if _starts_with_numbers(fields, width)}
    return width if any(_FRACTION.fullmatch(field) for head in heads for field in head[1:]) else 1


def _starts_with_numbers(fields: tuple[str, ...], count: int) -> bool:
    return len(fields) >= count and all(
        _FRACTION.fullmatch(field) or _WHOLE.fullmatch(field) for field in fields[:count]
    )


def _split_numbers(
    word: str, fields: tuple[str, ...], columns: int, required: bool
) -> tuple[float, tuple[str, ...]]:
    """The probability and phones of an entry in a file with so many numeric columns."""
    if not _starts_with_numbers(fields, 1):
        if required:
            remedy = "put one before the phones on every line, or on none"
            raise InputError(f"{quote(word)} has no probability", remedy)
        return 1.0, fields  # MFA's dictionaries mix lines with and without numbers
    if "," in fields[0] or not 0 < float(fields[0]) <= 1:
        raise _bad_probability(word, fields[0])
    phones = fields[columns if _starts_with_numbers(fields, columns) else 1 :]
    if phones and _FRACTION.fullmatch(phones[0]):
        cause = f"{quote(word)} has the number {phones[0]} where a phone should be"
        raise InputError(cause, "give one probability, alone or with three numbers for silence")
    return float(fields[0]), phones


def _pronunciations(
    word: str, spoken: str | Pronunciation | Iterable[_Spoken]
) -> list[Pronunciation]:
    """The checked and normalised pronunciations of an entry that a caller made."""
    if not isinstance(word, str) or not clean(word).strip():
        raise InputError(f"{word!r} is not a word", "give a text that is not empty")
    if word.split() != [word]:
        raise _spaced_word(word)
    single = isinstance(spoken, str | Pronunciation) or not isinstance(spoken, Iterable)
    alternatives: list[object] = [spoken] if single else list(spoken)
    return [_pronunciation(word, alternative) for alternative in alternatives or [""]]


def _pronunciation(word: str, spoken: object) -> Pronunciation:
    phones, probability, line = spoken if isinstance(spoken, Pronunciation) else (spoken, 1.0, 0)
    if isinstance(phones, str):
        phones = phones.split()
    if not isinstance(phones, Sequence) or not all(
        isinstance(phone, str) and clean(phone).split() == [clean(phone)] for phone in phones
    ):
        cause = f"cannot read {phones!r} as the phones of {quote(word)}"
        raise InputError(cause, 'write them as "HH AY" or ("HH", "AY")')
    if not phones:
        raise InputError(f"{quote(word)} has no phones", "give it some, or leave it out")
    if not 0 < probability <= 1:
        raise _bad_probability(word, str(probability))
    return Pronunciation(tuple(map(clean, phones)), float(probability), line)


def _add(entries: _Entries, word: str, new: Pronunciation) -> None:
    """Add a pronunciation. One that is repeated keeps its place and the higher probability."""
    known = entries.get(word, ())
    for place, old in enumerate(known):
        if old.phones == new.phones:
            merged = old._replace(probability=max(old.probability, new.probability))
            entries[word] = (*known[:place], merged, *known[place + 1 :])
            return
    entries[word] = (*known, new)


def _spaced_word(word: str, path: StrPath | None = None, line: int | None = None) -> InputError:
    cause = f"the word {quote(word)} has white space in it"
    return InputError(cause, "join its parts with _, or list each alone", path=path, line=line)


def _bad_probability(word: str, value: str) -> InputError:
    cause = f"the probability of {quote(word)} is {quote(value)}"
    return InputError(cause, "write a number above 0 and at most 1, such as 0.5")
