"""A mixture of n-gram models that chooses one topic for a whole sentence.

P(sentence) = Σ_k share_k Π_i (trust_k P_k(word_i | history) + (1 − trust_k) P(word_i | history)),
where P is a general model that smooths the topics. See Richardson (1995), section 5.5.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from fstasr.container import Contents, Format
from fstasr.errors import InputError
from fstasr.lm.model import NgramModel, model_of_trie, tokens_of
from fstasr.lm.sorting import ABSENT
from fstasr.lm.trie import Level, fault, log10_tokens
from fstasr.types import Floats, Ints, StrPath

FORMAT = Format("mixture", 1, "make it with `fstasr lm cluster`")
LN_10 = math.log(10)


class SentenceMixture:
    """A sentence-level mixture of n-gram models. It does not change once made.

    Attributes:
        general: The model that smooths the topics. Its vocabulary is the mixture's.
        topics: The model of each topic. A word that one lacks has probability zero in it.
        shares: The prior probability of each topic.
        trusts: The weight of each topic's model against the general one, below 1.
    """

    def __init__(
        self,
        general: NgramModel,
        topics: Sequence[NgramModel],
        *,
        shares: Sequence[float],
        trusts: Sequence[float],
    ) -> None:
        self.general, self.topics = general, tuple(topics)
        self.shares, self.trusts = tuple(map(float, shares)), tuple(map(float, trusts))
        if not len(self.topics) == len(self.shares) == len(self.trusts):
            raise InputError("each topic needs one share and one trust")
        if not (abs(sum(self.shares) - 1) < 1e-6 and min(self.shares) >= 0):
            raise InputError("the shares are not probabilities that sum to 1")
        if not all(0 <= trust < 1 for trust in self.trusts):
            raise InputError("a trust is not from 0 up to, but not including, 1")
        self._topic_ids = [_translation(general, topic) for topic in self.topics]

    def __repr__(self) -> str:
        return f"<SentenceMixture of {len(self.topics)} topics>"

    def log10_probs(self, sentences: Iterable[str | Sequence[str]]) -> Floats:
        """The score of each text or list of words, as `NgramModel.log10_probs` gives it."""
        return log10_sentences(self, *tokens_of(self.general, sentences))

    def save(self, path: StrPath) -> None:
        """Order n of model m, the general one first, is the arrays `m.n.FIELD` of a `Level`."""
        models = [self.general, *self.topics]
        metadata = {
            "shares": self.shares,
            "trusts": self.trusts,
            "models": [{"words": model.words, "order": model.order} for model in models],
        }
        arrays = {
            f"{number}.{order}.{name}": array
            for number, model in enumerate(models)
            for order, level in enumerate(model.levels, 1)
            for name, array in zip(Level._fields, level, strict=True)
        }
        FORMAT.write(path, metadata, arrays)


def load_sentence_mixture(path: StrPath) -> SentenceMixture:
    """Map a file that `SentenceMixture.save` wrote."""
    with FORMAT.open(path) as contents:
        metadata = contents.metadata
        general, *topics = (
            _model(contents, number, **fields) for number, fields in enumerate(metadata["models"])
        )
        shares, trusts = metadata["shares"], metadata["trusts"]
        try:
            return SentenceMixture(general, topics, shares=shares, trusts=trusts)
        except InputError as error:
            raise ValueError(error.cause) from None


def token_log_probs(mixture: SentenceMixture, word_ids: Ints, starts: Ints) -> Floats:
    """[1 + topics, tokens], the general model first. The ids are those of the general model."""
    rows = [log10_tokens(mixture.general.levels, word_ids, starts)]
    for topic, translation in zip(mixture.topics, mixture._topic_ids, strict=True):
        ids = translation[word_ids]
        rows.append(np.where(ids == ABSENT, -np.inf, log10_tokens(topic.levels, ids, starts)))
    return LN_10 * np.where(word_ids == ABSENT, rows[0], rows)  # no topic has a say in those


def topic_log_probs(tokens: Floats, starts: Ints, trusts: Sequence[float]) -> Floats:
    """[topics, sentences], from what `token_log_probs` gives."""
    trust = np.array(trusts)[:, None]
    with np.errstate(divide="ignore"):
        smoothed = np.logaddexp(np.log1p(-trust) + tokens[0], np.log(trust) + tokens[1:])
    return np.add.reduceat(smoothed, starts, axis=1)


def log10_sentences(mixture: SentenceMixture, word_ids: Ints, starts: Ints) -> Floats:
    """The score of each of some sentences, laid out as for `trie.log10_tokens`."""
    topics = topic_log_probs(token_log_probs(mixture, word_ids, starts), starts, mixture.trusts)
    with np.errstate(divide="ignore"):
        return np.logaddexp.reduce(np.log(mixture.shares)[:, None] + topics) / LN_10


def _translation(general: NgramModel, topic: NgramModel) -> Ints:
    """The topic's id for each id of the general model, and last for `ABSENT`."""
    ids = np.append(topic.word_ids(general.words), ABSENT)
    ids[[general.start_id, general.end_id]] = topic.start_id, topic.end_id
    return ids


def _model(contents: Contents, number: int, words: list[str], order: int) -> NgramModel:
    """Raises `ValueError` for anything that scoring could not trust."""
    if not all(type(word) is str for word in words) or len(set(words)) < len(words):
        raise ValueError("its words are not distinct texts")
    levels = [
        Level(
            contents.array(f"{number}.{n}.keys", "<i8"),
            contents.array(f"{number}.{n}.log10_probs", "<f4"),
            contents.array(f"{number}.{n}.log10_backoffs", "<f4"),
        )
        for n in range(1, order + 1)
    ]
    model = model_of_trie(words, levels)
    if found := fault(levels, len(model.words)):
        raise ValueError(found)
    return model
