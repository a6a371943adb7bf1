"""Speech with the phones that were heard in each word: what all pronunciation learning reads."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, Protocol, TypeVar

from fstasr.acoustic.model import AcousticModel
from fstasr.lattice.results import Failure, Phone
from fstasr.lexicon.dictionary import Lexicon, Pronunciation
from fstasr.lexicon.phonetics import Phonetics
from fstasr.output import atomic_write
from fstasr.types import StrPath

Phones = tuple[str, ...]
_MAX_ROUNDING_SECONDS = 1e-4


class Span(Protocol):
    """A word's times, in seconds."""

    @property
    def start(self) -> float: ...

    @property
    def end(self) -> float: ...


_Word = TypeVar("_Word", bound=Span)


def touches(word: Span, following: Span) -> bool:
    """Whether there is no pause between them."""
    return following.start <= word.end + _MAX_ROUNDING_SECONDS


def stretches(words: Sequence[_Word]) -> Iterator[Sequence[_Word]]:
    """The runs of words between pauses."""
    cuts = [index for index, pair in enumerate(pairwise(words), 1) if not touches(*pair)]
    return (words[a:b] for a, b in pairwise([0, *cuts, len(words)]) if a < b)


class SpokenWord(NamedTuple):
    """One token of a word. Times are in seconds."""

    word: str
    """As the lexicon spells it."""
    start: float
    end: float
    phones: tuple[Phone, ...]
    """Those heard, which may be none."""
    baseform: Phones
    """The lexicon's closest pronunciation, in its own symbols."""
    outcomes: tuple[str, ...]
    """What each phone of the baseform became: any number of phones, with spaces between."""
    distance: float
    """From the baseform, in features. It is 0 only if that is what was heard."""

    @property
    def surface(self) -> Phones:
        return tuple(phone.phone for phone in self.phones)


class Transcription(NamedTuple):
    id: str
    words: tuple[SpokenWord, ...]
    speaker: str | None = None
    path: Path | None = None
    """That of its recording."""


@dataclass(frozen=True, eq=False, repr=False)
class PhoneCorpus:
    """Utterances with the surface phones of each word. Get one from `phone_corpus`."""

    utterances: tuple[Transcription, ...]
    lexicon: Lexicon
    """The whole dictionary of baseforms."""
    phonetics: Phonetics
    failures: tuple[Failure, ...] = ()
    """The utterances that were left out."""
    model: AcousticModel | None = None
    multiwords: Mapping[str, Sequence[Pronunciation]] = field(default_factory=dict)
    """The dictionary's entries for words said together. In `lexicon` they have no joiners."""

    def __repr__(self) -> str:
        words = sum(len(utterance.words) for utterance in self.utterances)
        return f"<PhoneCorpus of {len(self.utterances):,} utterances, {words:,} words>"

    def tokens(self) -> Iterator[SpokenWord]:
        return (word for utterance in self.utterances for word in utterance.words)

    def stretches(self) -> Iterator[Sequence[SpokenWord]]:
        return (each for utterance in self.utterances for each in stretches(utterance.words))

    def save(self, path: StrPath) -> None:
        """Write a line of JSON for each utterance. Baseforms are matched again on reading."""
        with atomic_write(path) as file:
            for id, words, speaker, recording in self.utterances:
                timed = [
                    {"word": word, "start": start, "end": end, "phones": list(map(asdict, phones))}
                    for word, start, end, phones, *_ in words
                ]
                fields = {"id": id, "text": " ".join(word.word for word in words), "words": timed}
                fields |= {"speaker": speaker} if speaker else {}
                fields |= {"path": str(recording.absolute())} if recording else {}
                line = json.dumps(fields, ensure_ascii=False) + "\n"
                file.write(line.encode(errors="surrogateescape"))
