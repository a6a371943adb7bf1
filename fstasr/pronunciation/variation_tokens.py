"""A corpus's words and syllables, each with how it was said and what may explain that."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from statistics import median
from typing import NamedTuple

from fstasr.errors import InputError, quote_some
from fstasr.evaluation.speakers import speaker_in
from fstasr.evaluation.word_errors import edits_between
from fstasr.lexicon.phonetics import Segment
from fstasr.lm.model import NgramModel
from fstasr.pronunciation import measures
from fstasr.pronunciation.corpus import PhoneCorpus, Transcription
from fstasr.pronunciation.matching import Matcher

logger = logging.getLogger(__name__)

FACTORS = "rate", "relative rate", "unigram", "trigram", "reverse bigram"


class Saying(NamedTuple):
    """One token of a word, a syllable or a phone."""

    unit: str
    syllables: tuple[tuple[Segment, ...], ...]
    """Of its baseform."""
    outcomes: tuple[str, ...]
    """By phone of the baseform."""
    distance: float
    word: str
    speaker: str
    factors: Mapping[str, float]
    """Those of `FACTORS` that are known of its word."""
    verdict: str
    """C, S or D if its word was recognised, substituted or deleted. Empty with no hypothesis."""

    @property
    def segments(self) -> list[Segment]:
        return [segment for syllable in self.syllables for segment in syllable]

    @property
    def form(self) -> str:
        return " ".join(filter(None, self.outcomes))

    @property
    def is_canonical(self) -> bool:
        return self.distance == 0


def word_tokens(
    corpus: PhoneCorpus, lm: NgramModel | None, hypotheses: Mapping[str, str] | None
) -> list[Saying]:
    if hypotheses is not None:
        _check_ids([utterance.id for utterance in corpus.utterances], hypotheses)
    tokens = []
    for utterance in corpus.utterances:
        speaker = utterance.speaker or speaker_in(utterance.id)
        syllables = [corpus.phonetics.syllables(word.baseform) for word in utterance.words]
        factors = _factors(utterance, list(map(len, syllables)), lm)
        verdicts = _verdicts(utterance, hypotheses or {})
        for n, word in enumerate(utterance.words):
            said = word.word, syllables[n], word.outcomes, word.distance
            tokens.append(Saying(*said, word.word, speaker, factors[n], verdicts[n]))
    unknown = dict.fromkeys(token.word for token in tokens if "unigram" not in token.factors)
    if lm is not None and unknown:
        shown = quote_some([*unknown])
        logger.warning(f"not in the language model, so of no predictability: {shown}")
    return _with_relative_rates(tokens)


def pieces(words: Sequence[Saying], matcher: Matcher, *, of_phones: bool) -> Iterator[Saying]:
    """The tokens of the words' syllables, or of their phones. Each is named by its baseform."""
    for word in words:
        outcomes = iter(word.outcomes)
        for piece in [(each,) for each in word.segments] if of_phones else word.syllables:
            base, said = tuple(s.phone for s in piece), tuple(next(outcomes) for _ in piece)
            distance = matcher.match(base, tuple(" ".join(said).split())).distance
            yield word._replace(
                unit=" ".join(base), syllables=(piece,), outcomes=said, distance=distance
            )


def _factors(
    utterance: Transcription, syllables: Sequence[int], lm: NgramModel | None
) -> list[dict[str, float]]:
    words = utterance.words
    timed = [measures.Timed(w.word, w.start, w.end, syllables[n]) for n, w in enumerate(words)]
    factors = [{"rate": each["rate"]} for each in measures.timing_attributes(timed)]
    if lm is not None:
        text = [word.word for word in words]
        scores = measures.predictability_attributes(lm, text), measures.reverse_bigrams(lm, text)
        for own, forward, reverse in zip(factors, *scores, strict=True):
            if forward["unigram"] > measures.MIN_LOG10_PROB:
                own |= {name: forward[name] for name in ("unigram", "trigram")}
                own["reverse bigram"] = reverse
    return factors


def _with_relative_rates(tokens: Sequence[Saying]) -> list[Saying]:
    """The rate over the speaker's median, which tells speaking fast from being a fast speaker."""
    rates: dict[str, list[float]] = {}
    for token in tokens:
        rates.setdefault(token.speaker, []).append(token.factors["rate"])
    usual = {speaker: median(each) or 1.0 for speaker, each in rates.items()}
    return [
        t._replace(factors={**t.factors, "relative rate": t.factors["rate"] / usual[t.speaker]})
        for t in tokens
    ]


def _verdicts(utterance: Transcription, hypotheses: Mapping[str, str]) -> list[str]:
    words = [word.word for word in utterance.words]
    if utterance.id not in hypotheses:
        return [""] * len(words)
    edits = edits_between(words, hypotheses[utterance.id].split(), case_sensitive=False)
    return [edit.kind for edit in edits if edit.kind != "I"]


def _check_ids(ids: Sequence[str], hypotheses: Mapping[str, str]) -> None:
    missing = [id_ for id_ in ids if id_ not in hypotheses]
    if len(missing) == len(ids):
        cause = (
            f"no id is in both the speech ({quote_some(missing, 2)}) "
            f"and the hypotheses ({quote_some([*hypotheses], 2) or 'empty'})"
        )
        raise InputError(cause, "give the hypotheses for the same utterances")
    if missing:
        logger.warning(f"no hypothesis, so left out of the errors: {quote_some(missing)}")
