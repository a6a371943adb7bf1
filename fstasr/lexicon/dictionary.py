"""Pronouncing dictionaries."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from fstasr.builtin import locate
from fstasr.errors import InputError, quote, raise_all
from fstasr.fst.transducer import Drawable, Transducer
from fstasr.lexicon.lines import bad_probability, check_word, format_entries, read_entries
from fstasr.lexicon.loop import word_loop
from fstasr.output import atomic_write
from fstasr.textfile import clean
from fstasr.types import StrPath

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
        self._path = entries.path if isinstance(entries, Lexicon) else None
        pairs, problems = [], []
        for word, spoken in entries.items():
            try:
                pairs += [(clean(word), each) for each in _pronunciations(word, spoken)]
            except InputError as problem:
                problems.append(problem)
        raise_all(problems)
        self._entries = _grouped(pairs)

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
    problems: list[InputError] = []
    entries = _grouped(
        (word, Pronunciation(phones, probability, line))
        for word, phones, probability, line in read_entries(path, probabilities, problems)
    )
    if not entries and not problems:
        raise InputError("the lexicon is empty", "write lines of WORD PHONE...", path=path)
    return unchecked_lexicon(entries, path), problems


def write_lexicon(lexicon: LexiconLike, path: StrPath) -> None:
    """Write Kaldi's lexicon.txt, or lexiconp.txt if probabilities are needed, with tabs."""
    text = lexicon_text(as_lexicon(lexicon))
    with atomic_write(path) as file:
        file.write(text.encode())


def lexicon_text(lexicon: Lexicon, *, probabilities: bool = False) -> str:
    """The text of its file. With `probabilities` it has that column, needed or not."""
    entries = [(word, *spoken[:2]) for word in lexicon for spoken in lexicon[word]]
    return format_entries(entries, probabilities=probabilities)


def _pronunciations(
    word: str, spoken: str | Pronunciation | Iterable[_Spoken]
) -> list[Pronunciation]:
    """The checked and normalised pronunciations of an entry that a caller made."""
    if not isinstance(word, str) or not clean(word).strip():
        raise InputError(f"{word!r} is not a word", "give a text that is not empty")
    check_word(word)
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
        raise bad_probability(word, str(probability))
    return Pronunciation(tuple(map(clean, phones)), float(probability), line)


def _grouped(pairs: Iterable[tuple[str, Pronunciation]]) -> _Entries:
    """A pronunciation that is repeated keeps its first place and line, and the best probability."""
    entries: _Entries = {}
    several: dict[str, dict[tuple[str, ...], Pronunciation]] = {}
    for word, new in pairs:
        if word not in entries:
            entries[word] = (new,)
            continue
        known = several.setdefault(word, {entries[word][0].phones: entries[word][0]})
        if (old := known.setdefault(new.phones, new)).probability < new.probability:
            known[new.phones] = old._replace(probability=new.probability)
    entries.update((word, tuple(known.values())) for word, known in several.items())
    return entries
