"""Speech with the phones that were heard in each word: what all pronunciation learning reads."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple

from fstasr.acoustic.model import AcousticModel
from fstasr.lattice.results import Failure, Phone
from fstasr.lexicon.dictionary import Lexicon
from fstasr.lexicon.phonetics import Phonetics
from fstasr.output import atomic_write
from fstasr.types import StrPath

Phones = tuple[str, ...]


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

    def stretches(self) -> Iterator[Sequence[SpokenWord]]:
        """The runs of words between pauses."""
        first = 0
        for index, word in enumerate(self.words, 1):
            if index == len(self.words) or self.words[index].start > word.end + 1e-4:
                yield self.words[first:index]
                first = index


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

    def __repr__(self) -> str:
        words = sum(len(utterance.words) for utterance in self.utterances)
        return f"<PhoneCorpus of {len(self.utterances):,} utterances, {words:,} words>"

    def tokens(self) -> Iterator[SpokenWord]:
        return (word for utterance in self.utterances for word in utterance.words)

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
