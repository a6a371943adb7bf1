"""The groups of attributes that trees may ask about, and their values in whole utterances."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Literal, NamedTuple, TypeAlias, get_args

from fstasr.audio.reading import read_audio
from fstasr.errors import InputError, quote, quote_some, suggestion
from fstasr.lexicon import contexts
from fstasr.lexicon.phonetics import Phonetics
from fstasr.lm.files import as_model
from fstasr.lm.model import NgramModel
from fstasr.pronunciation import measures
from fstasr.pronunciation.corpus import PhoneCorpus, Phones, touches
from fstasr.pronunciation.measures import Timed
from fstasr.pronunciation.units import Attributes, Neighbour, Piece, SpokenUnit, Units
from fstasr.types import Floats, StrPath

Feature: TypeAlias = Literal["context", "words", "rate", "mrate", "durations", "predictability"]

SAMPLE_RATE = 16_000
"""At which mrate is measured."""
SIGNAL = "mrate", "rate ratio", "rate difference"
PREDICTABILITY = tuple(
    side + name for side in ("", "previous ", "next ") for name in ("unigram", "trigram")
)
_MEASURED: dict[str, tuple[str, ...]] = {
    "rate": ("rate", "local rate"),
    "mrate": SIGNAL,
    "durations": ("duration", "time since pause"),
    "predictability": PREDICTABILITY,
}
MEASURES = frozenset().union(*_MEASURED.values())
"""The attributes that are numbers, and are the same for all of a word."""


class Token(NamedTuple):
    """A word of an utterance, whose times are in seconds."""

    word: str
    baseform: Phones
    start: float
    end: float

    def timed(self, phonetics: Phonetics) -> Timed:
        return Timed(self.word, self.start, self.end, len(phonetics.syllables(self.baseform)))


class Example(NamedTuple):
    piece: Piece
    row: Attributes
    outcome: str
    is_part: bool
    """Whether it only stands in for a larger piece."""


def attribute_names(unit: SpokenUnit, features: Iterable[str] = get_args(Feature)) -> list[str]:
    """Those of some groups. The most general come first, since the earliest wins a tie."""
    sides = [
        *contexts.right_attributes(Phonetics(()), contexts.PAUSE, True),
        *contexts.left_attributes(Phonetics(()), contexts.PAUSE, True),
    ]
    context = {
        "phone": [*contexts.own_attributes(contexts.PAUSE), *sides],
        "syllable": ["stress", *sides, "syllables", "previous syllable", "next syllable"],
        "word": sides,
    }
    groups = {"context": context[unit], "words": ["word", "previous word", "next word"]}
    groups |= {group: list(names) for group, names in _MEASURED.items()}
    for feature in (chosen := list(features)):
        if feature not in groups:
            remedy = suggestion(feature, groups, f"choose from {quote_some(list(groups), 6)}")
            raise InputError(f"there is no group of features {quote(feature)}", remedy)
    return [name for group, names in groups.items() if group in chosen for name in names]


def lm_for(
    asked: Collection[str], source: NgramModel | StrPath | None, flag: str = "--lm"
) -> NgramModel | None:
    """The language model, if these attributes need one."""
    if not any(name in asked for name in PREDICTABILITY):
        return None
    if source is None:
        remedy = f"give a language model, with {flag}"
        raise InputError("the trees ask how predictable words are", remedy)
    return as_model(source)


def measured(
    words: Sequence[Timed], lm: NgramModel | None, samples: Floats | None
) -> list[dict[str, float]]:
    """The `MEASURES` of each word of an utterance. Those of `SIGNAL` need its `samples`."""
    groups = [measures.timing_attributes(words)]
    if samples is not None:
        groups.append(measures.signal_rates(samples, SAMPLE_RATE, words))
    if lm is not None:
        groups.append(measures.predictability_attributes(lm, [word.word for word in words]))
    return [{k: v for row in rows for k, v in row.items()} for rows in zip(*groups, strict=True)]


def surroundings(units: Units, tokens: Sequence[Token]) -> Iterator[tuple[Attributes, bool]]:
    """What lies round each word of an utterance, and whether it follows a pause."""
    for index, token in enumerate(tokens):
        previous = following = Neighbour()
        if joined := index > 0 and touches(tokens[index - 1], token):
            previous = units.edges(*tokens[index - 1][:2])[1]
        if index + 1 < len(tokens) and touches(token, tokens[index + 1]):
            following = units.edges(*tokens[index + 1][:2])[0]
        yield units.surroundings(previous, token.word, following), not joined


def examples(
    corpus: PhoneCorpus, unit: SpokenUnit, asked: Collection[str], lm: NgramModel | None
) -> Iterator[Example]:
    """Each piece of each word, and each of its parts, with at least the attributes asked."""
    units = Units(unit, corpus.lexicon, corpus.phonetics)
    if listens := any(name in asked for name in SIGNAL):
        _check_recordings(corpus)
    for _, words, _, path in corpus.utterances:
        tokens = [Token(word.word, word.baseform, word.start, word.end) for word in words]
        audio = read_audio(path, sample_rate=SAMPLE_RATE).samples if listens and path else None
        numbers = measured([token.timed(corpus.phonetics) for token in tokens], lm, audio)
        said = ""
        for index, (outside, after_pause) in enumerate(surroundings(units, tokens)):
            outside |= numbers[index]
            outcomes, said = iter(words[index].outcomes), "" if after_pause else said
            for piece in units.pieces(*tokens[index][:2]):
                own = [next(outcomes) for _ in piece.phones]
                row = outside | piece.row | {contexts.SAID_BEFORE: said}
                yield Example(piece, row, " ".join(filter(None, own)), False)
                for part, outcome in zip(piece.parts, own, strict=False):
                    yield Example(part, outside | part.row, outcome, True)
                said = contexts.outcome_kind(piece.name, own[0]) if unit == "phone" else ""


def _check_recordings(corpus: PhoneCorpus) -> None:
    seen = set()
    for utterance in corpus.utterances:
        if utterance.path is None or utterance.path in seen:
            cause = f"mrate needs audio, and {quote(utterance.id)} has no recording of its own"
            raise InputError(cause, 'give each utterance a "path", or leave out that feature')
        seen.add(utterance.path)
