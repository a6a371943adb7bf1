"""Learning trees for phones, syllables or words (Fosler-Lussier 1999, 5.3.1 and 6.2.4)."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from typing import get_args

from fstasr.errors import InputError
from fstasr.estimation.forest import Trees
from fstasr.estimation.trees import Row
from fstasr.lexicon import contexts
from fstasr.lexicon.phonetics import Phonetics
from fstasr.lm.files import as_model
from fstasr.lm.model import NgramModel
from fstasr.pronunciation.corpus import PhoneCorpus
from fstasr.pronunciation.dynamic_features import Feature, attribute_names, check_lm, examples
from fstasr.pronunciation.options import check_choice, check_least, check_share
from fstasr.pronunciation.phone_trees import MIN_PROBABILITY, tree_of
from fstasr.pronunciation.units import SpokenUnit
from fstasr.rules.expansion import Scale
from fstasr.types import StrPath

logger = logging.getLogger(__name__)

MIN_COUNT = 20
MIN_PROBABILITY_OF_MANY = 0.01
"""For syllables and words, which have many more outcomes than phones."""


def learn_trees(
    corpus: PhoneCorpus,
    *,
    unit: SpokenUnit = "phone",
    features: Feature | Iterable[Feature] = ("context",),
    lm: NgramModel | StrPath | None = None,
    coupled: bool = False,
    min_count: int = MIN_COUNT,
    min_probability: float | None = None,
    scale: Scale | None = None,
    seed: int = 0,
) -> Trees:
    """Trees that predict how each phone, syllable or word is said, from its context.

    Phone trees that ask only about "context" can go into a graph as its rules. All can rescore.

    Args:
        corpus: The speech.
        unit: What has a tree.
        features: What they may ask about: any of "context", "words", "rate", "mrate", "durations"
            and "predictability".
        lm: For "predictability".
        coupled: Phone trees also ask what became of the phone before.
        min_count: A syllable or word that is said less often than this gets no tree.
        min_probability: Where the trees are used, less likely outcomes are dropped. By default it
            is 0.1 for phones, and otherwise 0.01.
        scale: Whether the sum or the highest of the probabilities that are left is made 1. By
            default it is the sum for phones, and otherwise the highest.
        seed: For cross-validation.
    """
    features = [features] if isinstance(features, str) else list(features)
    check_options(unit, features, lm, coupled, min_count, min_probability, scale, seed)
    if min_probability is None:
        min_probability = MIN_PROBABILITY if unit == "phone" else MIN_PROBABILITY_OF_MANY
    scale = scale or ("sum" if unit == "phone" else "max")
    names = attribute_names(unit, features, corpus.phonetics) + [contexts.SAID_BEFORE] * coupled
    names_for_parts = attribute_names("phone", features, corpus.phonetics)
    model = as_model(lm) if lm is not None and "predictability" in features else None
    grouped: defaultdict[str, list[tuple[Row, str]]] = defaultdict(list)
    parts = set()
    for piece, row, outcome, is_part in examples(corpus, unit, names, model):
        asked = names_for_parts if is_part else names
        grouped[piece.name].append(({name: row[name] for name in asked}, outcome))
        parts |= {piece.name} if is_part else set()
    kept = [
        name
        for name in sorted(grouped)
        if unit == "phone" or name in parts or len(grouped[name]) >= min_count
    ]
    if parts.issuperset(kept):
        most = max(len(rows) for name, rows in grouped.items() if name not in parts)
        cause = f"no {unit} is said {min_count:,} times; the commonest is said {most:,}"
        raise InputError(cause, "give more speech, or a lower --min-count")
    logger.info(f"growing {len(kept):,} trees")
    trees = {name: tree_of(grouped[name], seed=seed) for name in kept}
    phones = corpus.phonetics.phones
    return Trees(
        unit, trees, {"phones": phones, "min_probability": min_probability, "scale": scale}
    )


def check_options(
    unit: SpokenUnit,
    features: Iterable[Feature],
    lm: object,
    coupled: bool,
    min_count: int,
    min_probability: float | None,
    scale: Scale | None,
    seed: int,
) -> None:
    """All that can be refused before listening to any speech."""
    check_choice(get_args(SpokenUnit), unit=unit)
    check_choice(get_args(Scale), scale=scale)
    check_share(min_probability=min_probability)
    check_least(1, min_count=min_count)
    check_least(0, seed=seed)
    if coupled and unit != "phone":
        raise InputError(f"{unit} trees cannot be coupled", "only phone trees can")
    check_lm(attribute_names(unit, features, Phonetics(())), lm, "--lm")
