"""Trees that predict what becomes of each phone in its context (Fosler-Lussier 1999, 5.3.1)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Literal

from fstasr.errors import InputError
from fstasr.estimation.forest import Trees
from fstasr.estimation.growing import grow_tree
from fstasr.estimation.trees import Row, Tree
from fstasr.lexicon import contexts
from fstasr.lexicon.phonetics import Phonetics
from fstasr.pronunciation.corpus import PhoneCorpus, Phones

MIN_PROBABILITY = 0.1
Scale = Literal["sum", "max"]


def phone_rows(
    phonetics: Phonetics, baseforms: Sequence[Phones]
) -> Iterator[tuple[str, dict[str, str]]]:
    """Each phone of a run of words between pauses, and its attributes."""
    words = [phonetics.segments(baseform) for baseform in baseforms]
    segments = [contexts.PAUSE, *(segment for word in words for segment in word), contexts.PAUSE]
    places = [(n == 0, n == len(word) - 1) for word in words for n in range(len(word))]
    for index, (starts_word, ends_word) in enumerate(places):
        previous, segment, following = segments[index : index + 3]
        row = contexts.own_attributes(segment)
        row |= contexts.right_attributes(phonetics, following, ends_word)
        yield segment.phone, row | contexts.left_attributes(phonetics, previous, starts_word)


def phone_samples(corpus: PhoneCorpus, *, coupled: bool = False) -> Iterator[tuple[str, Row, str]]:
    """Each phone of each baseform, with its attributes and its outcome."""
    for stretch in (each for utterance in corpus.utterances for each in utterance.stretches()):
        rows = phone_rows(corpus.phonetics, [word.baseform for word in stretch])
        outcomes, before = (outcome for word in stretch for outcome in word.outcomes), ""
        for (phone, row), outcome in zip(rows, outcomes, strict=True):
            yield phone, row | {contexts.SAID_BEFORE: before} if coupled else row, outcome
            before = contexts.outcome_kind(phone, outcome)


def tree_of(samples: Sequence[tuple[Row, str]], *, seed: int = 0) -> Tree:
    """The pruned tree of some rows, which all have the same attributes, and their outcomes."""
    columns = {name: [row[name] for row, _ in samples] for name in samples[0][0]}
    return grow_tree(columns, [outcome for _, outcome in samples], seed=seed)


def tree_settings(phones: Phones, min_probability: float, scale: Scale) -> dict[str, object]:
    """What is saved with trees, to say how they are used."""
    if not 0 <= min_probability <= 1:
        raise InputError(f"the least probability is {min_probability}", "give one from 0 to 1")
    if scale not in ("sum", "max"):
        raise InputError(f"the scale is {scale!r}", "give sum or max")
    return {"phones": phones, "min_probability": min_probability, "scale": scale}


def learn_phone_trees(
    corpus: PhoneCorpus,
    *,
    coupled: bool = False,
    min_probability: float = MIN_PROBABILITY,
    scale: Scale = "sum",
    seed: int = 0,
) -> Trees:
    """A tree for each phone, which asks only about phonetic context and so can go into a graph.

    Args:
        corpus: The speech.
        coupled: Also ask what became of the phone before.
        min_probability: Where the trees are used, less likely outcomes are dropped.
        scale: Whether the sum or the highest of the probabilities that are left is made 1.
        seed: For cross-validation.
    """
    settings = tree_settings(corpus.phonetics.phones, min_probability, scale)
    samples = defaultdict(list)
    for phone, row, outcome in phone_samples(corpus, coupled=coupled):
        samples[phone].append((row, outcome))
    trees = {phone: tree_of(samples[phone], seed=seed) for phone in sorted(samples)}
    return Trees("phone", trees, settings)
