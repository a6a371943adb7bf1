"""Finding the words of a transcript, as people write one, in a lexicon."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fstasr.acoustic.ctc import MAX_CHARACTERS, spelled, unspellable
from fstasr.acoustic.tokens import Tokens
from fstasr.errors import BudgetError, InputError, quote, raise_all
from fstasr.graph.vocabulary import MAX_SUGGESTIONS, remedy_for_missing
from fstasr.lexicon.dictionary import Lexicon
from fstasr.recognition.missing import MissingWords
from fstasr.textfile import clean
from fstasr.types import StrPath

MAX_WORDS = 50_000
"""In one transcript, counting each part of a word such as well-known."""
_PLAIN = str.maketrans("’‘ʼ`´‐‑", "'''''--", "\u00ad\u200b\u2060")
_PUNCTUATION = ',;:!?"“”„«»‹›¿¡()*_…—–-'
_AFTER_DASH = re.compile(r"(?:(?<=[—–…])|(?<=--)|(?<=\.\.\.))(?=[\"“‘']?\w)")
_JOINERS = re.compile(r"[-/_.,]+")
_SPOKEN_SIGNS = frozenset("&%+=@$£€°")
_IN_WORDS = "write it out in words, as it was spoken"


class Token(NamedTuple):
    """A word of a transcript."""

    written: str
    parts: list[list[str]]
    """For each part of the word in turn, the words of the lexicon that it may be."""


class Tokeniser:
    def __init__(
        self, lexicon: Lexicon, fillers: Iterable[str], guesses: MissingWords | None = None
    ) -> None:
        """`fillers` are names such as `[NOISE]`, which need no place in a transcript."""
        self._guesses = guesses
        self._lexicon, self._fillers = lexicon, {name.casefold() for name in fillers}
        self._by_case: dict[str, list[str]] = {}
        for word in lexicon:
            self._by_case.setdefault(_plain(word).casefold(), []).append(word)

    def tokens(
        self, text: str, *, path: StrPath | None = None, line: int | None = None
    ) -> list[Token]:
        """The spoken words of a text. `path` and `line` say where it starts, for errors."""
        tokens, missing, count = [], dict[str, int | None](), 0
        for offset, row in enumerate(clean(text).split("\n")):
            for written in self._split(row):
                if len(written) > MAX_CHARACTERS:
                    cause = f"{quote(written)} has more than {MAX_CHARACTERS:,} characters"
                    raise BudgetError(cause, "put spaces between words", path=path, line=line)
                parts = self._parts(_plain(written))
                if (count := count + len(parts)) > MAX_WORDS:
                    cause = f"the transcript has more than {MAX_WORDS:,} words, the limit"
                    raise BudgetError(cause, "split it, and the recording", path=path, line=line)
                tokens.append(Token(written, [entries or [part] for part, entries in parts]))
                for part, entries in parts:
                    if not entries:
                        missing.setdefault(part, line and line + offset)
        faults = self.guess(missing)
        problems: list[InputError] = []
        for word, number in missing.items():
            if fault := faults.get(word):
                problems.append(InputError(fault.cause, fault.remedy, path=path, line=number))
            elif self._guesses is None or word not in self._guesses.guessed:
                problem = self._problem(word, len(problems))
                problems.append(InputError(*problem, path=path, line=number))
        raise_all(problems)
        return tokens

    def missing(self, texts: Iterable[str]) -> list[str]:
        """The distinct words, or parts of words, that the lexicon lacks."""
        words = dict.fromkeys(word for text in texts for word in self._split(clean(text)))
        parts = (part for word in words for part in self._parts(_plain(word)))
        return list(dict.fromkeys(part for part, entries in parts if not entries))

    def guess(self, words: Iterable[str]) -> dict[str, InputError]:
        """As `MissingWords.guess`, if guessing is on. Numbers and signs are left to the writer."""
        spellings = [word for word in words if not _has_signs(word)]
        return self._guesses.guess(spellings) if self._guesses and spellings else {}

    def _split(self, row: str) -> Iterator[str]:
        for field in row.split():
            for written in [field] if field in self._lexicon else _AFTER_DASH.split(field):
                is_silent = not _core(written) and _SPOKEN_SIGNS.isdisjoint(written)
                is_silent |= written.strip(_PUNCTUATION + ".").casefold() in self._fillers
                if not is_silent or self._entries(written):
                    yield written

    def _parts(self, word: str) -> list[tuple[str, list[str]]]:
        """The whole word and its entries, or else each of its parts and theirs."""
        if entries := self._look_up(word):
            return [(word, entries)]
        parts = [part for part in _JOINERS.split(word) if _core(part)] or [word]
        found = [(_core(part) or part, self._look_up(part)) for part in parts]
        if any(not entries and _has_signs(part) for part, entries in found):
            return [(word.strip(_PUNCTUATION + "."), [])]  # 3.5% is one number, and not two
        return found

    def _look_up(self, word: str) -> list[str]:
        # A stop or an apostrophe may or may not be part of a word, so the recording is to decide.
        kept = word.lstrip(_PUNCTUATION), word.lstrip(_PUNCTUATION + "'")
        edges = _PUNCTUATION, _PUNCTUATION + ".", _PUNCTUATION + "'", _PUNCTUATION + ".'"
        spellings = dict.fromkeys([word, *(each.rstrip(edge) for each in kept for edge in edges)])
        entries = [entry for spelling in spellings for entry in self._entries(spelling)]
        return entries or self._entries(_core(word)) or self._entries(_unaccented(_core(word)))

    def _entries(self, word: str) -> list[str]:
        return [word] if word in self._lexicon else self._by_case.get(word.casefold(), [])

    def _problem(self, word: str, rank: int) -> tuple[str, str]:
        return f"{quote(word)} is not in the lexicon", self._remedy(word, rank)

    def _remedy(self, word: str, rank: int) -> str:
        if _has_signs(word):
            return _IN_WORDS
        if rank >= MAX_SUGGESTIONS:
            return remedy_for_missing(word, ())
        # Comparing with a whole lexicon would take longer than aligning several utterances.
        head, tail = word.casefold()[:2], word.casefold()[-3:]
        near = (e[0] for key, e in self._by_case.items() if key[:2] == head or key[-3:] == tail)
        return remedy_for_missing(word, near)


class Speller(Tokeniser):
    """For a CTC model with no lexicon, which knows any word that its tokens can spell."""

    def __init__(self, tokens: Tokens, fillers: Iterable[str]) -> None:
        super().__init__(Lexicon({}), fillers)
        self._tokens = tokens

    def _entries(self, word: str) -> list[str]:
        # A lone stop or dash is no word, even if the model has a token for it.
        is_word = _core(word) or not _SPOKEN_SIGNS.isdisjoint(word)
        return [word] if is_word and spelled([word], self._tokens) else []

    def _problem(self, word: str, rank: int) -> tuple[str, str]:
        fault = unspellable(word)
        return fault.cause, _IN_WORDS if _has_signs(word) else fault.remedy


def _has_signs(word: str) -> bool:
    return any(c.isdigit() or c in _SPOKEN_SIGNS for c in word)


def _plain(word: str) -> str:
    return word if word.isascii() and "`" not in word else word.translate(_PLAIN)


def _core(word: str) -> str:
    """From the first letter or digit to the last, with its accents."""
    places = [place for place, c in enumerate(word) if unicodedata.category(c)[0] in "LMN"]
    return word[places[0] : places[-1] + 1] if places else ""


def _unaccented(word: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", word) if not unicodedata.combining(c))
