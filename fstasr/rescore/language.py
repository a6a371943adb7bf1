"""Language models as knowledge sources."""

import logging
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from fstasr.errors import InputError, quote, quote_some
from fstasr.fst.arrays import offsets_of
from fstasr.lattice.lattice import LM
from fstasr.lattice.results import Result
from fstasr.lm import mixture
from fstasr.lm.files import read_lm_or_mixture
from fstasr.lm.mixture import LN_10, SentenceMixture
from fstasr.lm.model import END, START, NgramModel, marked
from fstasr.lm.sorting import ABSENT
from fstasr.lm.trie import LOG10_UNKNOWN, LOG10_ZERO, log10_tokens
from fstasr.rescore.ngram_kernel import SKIPPED, FlatTrie
from fstasr.rescore.sources import SentenceSource
from fstasr.types import Floats, Ints, StrPath

logger = logging.getLogger(__name__)

_MAX_LOG10_UNKNOWN = -7.0


def lm_source(
    lm: NgramModel | SentenceMixture | StrPath, *, name: str = LM, reverse: bool = False
) -> SentenceSource:
    """A source from an n-gram model or a sentence-level mixture, the file of either, or "en-us".

    Every search can use an n-gram. `reverse` is for one trained on sentences read from their ends.
    """
    if not isinstance(lm, NgramModel | SentenceMixture):
        lm = read_lm_or_mixture(lm)
    if isinstance(lm, NgramModel):
        return NgramSource(lm, name, reverse)
    if reverse:
        raise InputError("a sentence-level mixture reads forward", "give it as a forward model")
    return MixtureSource(lm, name)


class _LanguageSource(SentenceSource):
    """A word that the model lacks is a unigram, less likely than any that it has.

    <unk> will not do for that: it stands for many words, and so would beat the rare known ones.
    """

    def __init__(self, model: NgramModel, name: str, reverse: bool = False) -> None:
        self.model, self.name, self.reverse = model, name, reverse
        unigrams = model.levels[0].log10_probs
        rarest = float(unigrams[unigrams > LOG10_ZERO].min(initial=0))
        self._log10_unknown = min(rarest - 1, _MAX_LOG10_UNKNOWN)
        self._ids: dict[str, int] = {}
        self._has_warned = False

    def costs(self, hypotheses: Sequence[Result]) -> Floats:
        sentences = [[word.word for word in hypothesis.words] for hypothesis in hypotheses]
        ids = self.ids_of(set().union(*sentences))
        direction = -1 if self.reverse else 1
        rows = [[ids[w] for w in words[::direction] if ids[w] != SKIPPED] for words in sentences]
        tokens, starts = marked(self.model, rows)
        unknown = np.add.reduceat(tokens == ABSENT, starts, dtype=np.int64)
        correction = unknown * (self._log10_unknown - LOG10_UNKNOWN)
        return -LN_10 * (self._log10_sentences(tokens, starts) + correction)

    def ids_of(self, words: Iterable[str]) -> dict[str, int]:
        """The model's id for at least these words: `ABSENT` for some, and `SKIPPED` for markers."""
        new = sorted(word for word in words if word not in self._ids)
        for word, id in zip(new, self.model.word_ids(new).tolist(), strict=True):
            if word.lower() in (START, END):
                id = SKIPPED
            elif id == ABSENT:
                id = self._caseless_ids.get(word.casefold(), ABSENT)
            self._ids[word] = id
        if not self._has_warned and (lacking := [w for w in new if self._ids[w] == ABSENT]):
            self._has_warned = True
            logger.warning(
                f"language model {quote(self.name)} lacks words of the lattices, such as "
                f"{quote_some(lacking)}; each gets log10 probability {self._log10_unknown:.3g}"
            )
        return self._ids

    @cached_property
    def _caseless_ids(self) -> dict[str, int]:
        rarest_first = np.argsort(self.model.levels[0].log10_probs, kind="stable").tolist()
        return {self.model.words[id].casefold(): id for id in rarest_first}

    @abstractmethod
    def _log10_sentences(self, tokens: Ints, starts: Ints) -> Floats: ...


class NgramSource(_LanguageSource):
    """Though it scores whole sentences too, dynamic programming takes it for a Markov source."""

    @cached_property
    def trie(self) -> FlatTrie:
        levels = self.model.levels
        keys, log10_probs, log10_backoffs = map(np.concatenate, zip(*levels, strict=True))
        offsets = offsets_of(np.array([len(level.keys) for level in levels]))
        return FlatTrie(
            offsets, keys, log10_probs, log10_backoffs, self.model.end_id, self._log10_unknown
        )

    def _log10_sentences(self, tokens: Ints, starts: Ints) -> Floats:
        return np.add.reduceat(log10_tokens(self.model.levels, tokens, starts), starts)


class MixtureSource(_LanguageSource):
    def __init__(self, model: SentenceMixture, name: str) -> None:
        super().__init__(model.general, name)
        self._mixture = model

    def _log10_sentences(self, tokens: Ints, starts: Ints) -> Floats:
        return mixture.log10_sentences(self._mixture, tokens, starts)
