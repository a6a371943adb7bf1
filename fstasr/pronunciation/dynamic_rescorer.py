"""The cost that trees give each word of a lattice (Fosler-Lussier 1999, 6.2.2 and 6.2.3).

It is that of the word's best variant, acoustics included, less what the first pass charged for the
same. So its weight is the paper's lambda, and pauses and noises keep their own costs. The word's
times stay fixed, as do the phones that the first pass heard on either side of it.
"""

import logging
import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import NamedTuple, TypeAlias

from fstasr.acoustic.spans import Chains, Rivals
from fstasr.errors import InputError, quote
from fstasr.lattice.results import Phone, Word
from fstasr.lexicon import contexts
from fstasr.lm.model import NgramModel
from fstasr.pronunciation.corpus import Phones, touches
from fstasr.pronunciation.dynamic_features import PREDICTABILITY, Token
from fstasr.pronunciation.dynamic_variants import ContextPredictor, Routes
from fstasr.pronunciation.measures import Timed, predictability_attributes, timing_attributes
from fstasr.pronunciation.units import Neighbour
from fstasr.rescore.sources import MarkovSource
from fstasr.types import Floats

logger = logging.getLogger(__name__)

MAX_VARIANTS = 32
"""Only this many of a word's likeliest are fitted to its frames."""
UNLISTED_COST = -math.log(1e-3)
"""The most that the first pass's own variant costs, so that some variant always fits."""
_REMEMBERED = 1 << 15
_PAUSE = Neighbour()

_Numbers: TypeAlias = tuple[tuple[str, float], ...]


class Heard(NamedTuple):
    """A word of the first pass, with the closest of its baseforms."""

    token: Token
    timed: Timed
    phones: Phones
    first: Neighbour
    last: Neighbour
    said: str
    """The kind of its last phone's outcome, if the trees are coupled."""
    cost: float
    """What the first pass's lexicon charges for its phones."""


class Pronouncer:
    """What trees say of words, whatever the utterance. Threads may share one."""

    def __init__(self, predictor: ContextPredictor, chains: Chains, lm: NgramModel | None) -> None:
        self.predictor, self.chains, self._lm = predictor, chains, lm
        self.history = 0 if lm is None else lm.order
        """How many earlier words it takes to find how predictable the last of them was."""
        remembered = lru_cache(_REMEMBERED)
        self.rivals, self._of_routes = remembered(self._rivals), remembered(self._find_of_routes)
        self.predictability = remembered(self._predictability)
        self._matched, self._has_warned = remembered(self._match), False
        self._static_cost = remembered(self._find_static_cost)

    def heard(self, word: Word) -> Heard:
        phones = tuple(phone.phone for phone in word.phones)
        name, baseform, first, last, said = self._matched(word.word, phones)
        token = Token(name, baseform, word.start, word.end)
        timed, cost = token.timed(self.predictor.units.phonetics), self._static_cost(name, phones)
        return Heard(token, timed, phones, first, last, said, cost)

    def _find_static_cost(self, word: str, phones: Phones) -> float:
        """A lattice's own costs will not do: a graph moves them from word to word."""
        plain, listed = self.predictor.units.phonetics.plain, self.predictor.static.get(word, ())
        likeliest = max((p.probability for p in listed if plain(p.phones) == phones), default=0)
        if phones and not likeliest and not self._has_warned:
            self._has_warned = True
            logger.warning(
                f"the lexicon lacks variants of the first pass, such as {quote(word)} as "
                f"{quote(' '.join(phones))}, so the trees add to their costs and do not replace "
                "them; give the first pass's lexicon with --static, or tune the weights"
            )
        return -math.log(likeliest or 1)

    def _match(self, word: str, phones: Phones) -> tuple[str, Phones, Neighbour, Neighbour, str]:
        """A word with no phones has its likeliest baseform. One that is not listed is its own."""
        units, asked, said = self.predictor.units, self.predictor.asked, "kept"
        if (name := units.matcher.listed(word)) is None:
            name, baseform = word, phones
        elif not phones:
            baseform = max(units.lexicon[name], key=lambda each: each.probability).phones
        else:
            spoken = units.matcher.spoken(Word(name, 0, 0, tuple(Phone(p, 0, 0) for p in phones)))
            baseform = spoken.baseform
            said = contexts.outcome_kind(units.phonetics.plain(baseform)[-1], spoken.outcomes[-1])
        first, last = (
            Neighbour(  # with nothing that no tree asks, so that more paths merge
                edge.word * (f"{side} word" in asked),
                edge.segment._replace(stress=""),
                edge.syllable * (f"{side} syllable" in asked),
            )
            for side, edge in zip(("next", "previous"), units.edges(name, baseform), strict=True)
        )
        return name, baseform, first, last, said * self.predictor.is_coupled

    def _rivals(
        self, previous: Neighbour, word: str, following: Neighbour, said: str, numbers: _Numbers
    ) -> Rivals:
        outside = self.predictor.units.surroundings(previous, word, following)
        outside.update(numbers)
        return self._of_routes(self.predictor.routes(word, outside), said)

    def _find_of_routes(self, routes: Routes, said: str) -> Rivals:
        variants = self.predictor.variants(routes, said, MAX_VARIANTS)
        self.check([phone for variant in variants for phone in variant], "the trees or lexicon")
        return self.chains.rivals(variants)

    def check(self, phones: Sequence[str], origin: str) -> None:
        for phone in (phone for phone in phones if phone not in self.chains):
            cause = f"the acoustic model has no phone {quote(phone)}, which comes from {origin}"
            raise InputError(cause, "give the model of the first pass, and trees learned with it")

    def _predictability(self, words: tuple[str, ...], place: int) -> dict[str, float]:
        assert self._lm is not None
        return predictability_attributes(self._lm, words)[place]


class _Past(NamedTuple):
    """What the trees ask of the words so far. The first three are empty after a pause."""

    neighbour: Neighbour = _PAUSE
    phone: str = ""
    said: str = ""
    timed: tuple[Timed, ...] = ()
    words: tuple[str, ...] = ()


class Pace(NamedTuple):
    """The first pass's best words, and the measures of each, which any rival there shares."""

    words: Sequence[Timed]
    measures: Sequence[Mapping[str, float]]


class Rescorer(MarkovSource):
    """For one lattice, whose [frames, columns] scores it holds. `scale` is their weight."""

    lookahead = 1

    def __init__(
        self,
        name: str,
        pronouncer: Pronouncer,
        scale: float,
        scores: Floats,
        frame_seconds: float,
        pace: Pace,
    ) -> None:
        self.name, self._pronouncer, self._pace = name, pronouncer, pace
        self._scores, self._frame_seconds = scores, frame_seconds
        self._scale = scale
        self._heard, self._own = cache(pronouncer.heard), cache(self._own_cost)
        self._fits: dict[object, tuple[float, Rivals]] = {}

    def start(self, id: str) -> _Past:
        return _Past()

    def step(self, state: _Past, word: Word, following: tuple[Word, ...]) -> tuple[float, _Past]:
        pronouncer, here = self._pronouncer, self._heard(word)
        ahead, neighbour, after = list(map(self._heard, following)), _PAUSE, ""
        if is_joined := bool(ahead) and touches(here.token, ahead[0].token):
            neighbour, after = ahead[0].first, "".join(ahead[0].phones[:1])
        name, _, start, end = here.token
        cost, span = 0.0, (start, end, state.phone, after)
        is_modelled = pronouncer.predictor.models(name)
        if is_modelled and math.isfinite(own := self._own(here.phones, *span)):
            asked = pronouncer.predictor.measures_of(name)
            numbers = self._numbers(asked, state, here, ahead) if asked else ()
            rivals = pronouncer.rivals(state.neighbour, name, neighbour, state.said, numbers)
            if (key := (id(rivals), span)) not in self._fits:  # holding them keeps the id theirs
                self._fits[key] = self._least_cost(rivals, *span), rivals
            cost = min(self._fits[key][0] - own, UNLISTED_COST) - here.cost
        timed = (here.timed,) if "local rate" in pronouncer.predictor.asked else ()
        words = (*state.words, name)[-pronouncer.history :] if pronouncer.history else ()
        if not is_joined:
            return cost, _Past(timed=timed, words=words)
        return cost, _Past(here.last, "".join(here.phones[-1:]), here.said, timed, words)

    def _numbers(
        self, asked: Sequence[str], past: _Past, here: Heard, ahead: Sequence[Heard]
    ) -> _Numbers:
        window = [*past.timed, here.timed, *(each.timed for each in ahead)]
        own = timing_attributes(window)[len(past.timed)]
        found = {"mrate": own["rate"], "rate ratio": 1.0, "rate difference": 0.0, **own}
        if best := self._pace.words:
            middle = (here.token.start + here.token.end) / 2
            index = max(bisect_right(best, middle, key=lambda word: word.start) - 1, 0)
            found |= self._pace.measures[index]
            since = found["time since pause"] + here.token.start - best[index].start
            found["time since pause"] = max(since, 0.0) if past.phone else 0.0
            found |= {name: own[name] for name in ("local rate", "duration")}
        if any(name in PREDICTABILITY for name in asked):
            words = *past.words, *(each.token.word for each in (here, *ahead))
            found |= self._pronouncer.predictability(words, len(past.words))
        return tuple((name, found[name]) for name in asked)

    def _own_cost(self, phones: Phones, start: float, end: float, before: str, after: str) -> float:
        """The scaled acoustic cost of the first pass's variant, which is infinite if unfinished."""
        self._pronouncer.check([before, *phones, after], "the lattice")
        rivals = self._pronouncer.chains.rivals({phones: 0.0} if phones else {})
        return self._least_cost(rivals, start, end, before, after)

    def _least_cost(
        self, rivals: Rivals, start: float, end: float, before: str, after: str
    ) -> float:
        frames = self._scores[round(start / self._frame_seconds) : round(end / self._frame_seconds)]
        return self._pronouncer.chains.least_cost(rivals, before, after, frames, self._scale)
