"""Learning trees for phones, syllables or words (Fosler-Lussier 1999, 5.3.1 and 6.2.4)."""

import logging
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from fstasr.errors import InputError
from fstasr.estimation.forest import Trees
from fstasr.estimation.trees import Row
from fstasr.lexicon import contexts
from fstasr.lm.model import NgramModel
from fstasr.options import check_choice, check_choices, check_range
from fstasr.pronunciation.corpus import PhoneCorpus
from fstasr.pronunciation.dynamic_features import attribute_names, examples, lm_for
from fstasr.pronunciation.phone_trees import MIN_PROBABILITY, tree_of
from fstasr.pronunciation.units import SpokenUnit
from fstasr.rules.expansion import Scale
from fstasr.types import StrPath

logger = logging.getLogger(__name__)

MIN_PROBABILITY_OF_MANY = 0.01
"""For syllables and words, which have many more outcomes than phones."""


@dataclass(frozen=True, kw_only=True)
class TreeOptions:
    """Which trees to grow, and how they are to be used."""

    unit: SpokenUnit = "phone"
    """What has a tree."""
    features: tuple[str, ...] = ("context",)
    """What the trees may ask about, with commas between: context, words, rate, mrate, durations,
    predictability. Only phone trees with context alone go into a graph."""
    coupled: bool = False
    """Phone trees also ask what became of the phone before."""
    min_count: int = 20
    """A syllable or word that is said less often than this gets no tree."""
    min_probability: float | None = None
    """Where the trees are used, less likely outcomes are dropped. By default 0.1 for phones, and
    otherwise 0.01."""
    scale: Scale | None = None
    """Whether the sum or the highest of a leaf's remaining probabilities is made 1. By default sum
    for phones, and otherwise max."""
    seed: int = 0
    """The seed of cross-validation."""

    def __post_init__(self) -> None:
        check_choices(self)
        check_choice(Scale, scale=self.scale)
        check_range(0, 1, min_probability=self.min_probability)
        check_range(1, min_count=self.min_count)
        check_range(0, seed=self.seed)
        if self.coupled and self.unit != "phone":
            raise InputError(f"{self.unit} trees cannot be coupled", "only phone trees can")
        text = self.features if isinstance(self.features, str) else " ".join(self.features)
        object.__setattr__(self, "features", tuple(text.replace(",", " ").split()))

    def attributes(self) -> list[str]:
        return attribute_names(self.unit, self.features) + [contexts.SAID_BEFORE] * self.coupled

    def pruning(self) -> dict[str, Any]:
        """As the settings of `Trees`."""
        least, scale = MIN_PROBABILITY, "sum"
        if self.unit != "phone":
            least, scale = MIN_PROBABILITY_OF_MANY, "max"
        least = least if self.min_probability is None else self.min_probability
        return {"min_probability": least, "scale": self.scale or scale}


def learn_trees(
    corpus: PhoneCorpus, *, lm: NgramModel | StrPath | None = None, **options: Any
) -> Trees:
    """Trees that predict how each phone, syllable or word is said, from its context.

    `options` are the fields of `TreeOptions`, and `lm` is for the feature "predictability".
    """
    settings = TreeOptions(**options)
    unit, min_count, names = settings.unit, settings.min_count, settings.attributes()
    names_for_parts, model = attribute_names("phone", settings.features), lm_for(names, lm)
    grouped: defaultdict[str, list[tuple[Row, str]]] = defaultdict(list)
    parts = set()
    for piece, row, outcome, is_part in examples(corpus, unit, names, model):
        asked = names_for_parts if is_part else names
        grouped[piece.name].append(({name: row[name] for name in asked}, outcome))
        if is_part:
            parts.add(piece.name)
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
    trees = {name: tree_of(grouped[name], seed=settings.seed) for name in kept}
    return Trees(unit, trees, {"phones": corpus.phonetics.phones, **settings.pruning()})
