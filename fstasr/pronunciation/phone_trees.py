"""What becomes of each phone in its context, as samples for trees (Fosler-Lussier 1999, 5.3.1)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from fstasr.estimation.growing import grow_tree
from fstasr.estimation.trees import Row, Tree
from fstasr.lexicon import contexts
from fstasr.lexicon.phonetics import Phonetics, Segment
from fstasr.pronunciation.corpus import Phones, SpokenWord

MIN_PROBABILITY = 0.1


def phone_row(
    phonetics: Phonetics, segments: Sequence[Segment], starts_word: bool, ends_word: bool
) -> dict[str, str]:
    """The attributes of the middle one of three phones."""
    previous, segment, following = segments
    row = contexts.own_attributes(segment)
    row |= contexts.right_attributes(phonetics, following, ends_word)
    return row | contexts.left_attributes(phonetics, previous, starts_word)


def phone_rows(
    phonetics: Phonetics, baseforms: Sequence[Phones]
) -> Iterator[tuple[str, dict[str, str]]]:
    """Each phone of a run of words between pauses, and its attributes."""
    words = [phonetics.segments(baseform) for baseform in baseforms]
    segments = [contexts.PAUSE, *(segment for word in words for segment in word), contexts.PAUSE]
    edges = [(n == 0, n == len(word) - 1) for word in words for n in range(len(word))]
    for index, own in enumerate(edges):
        yield segments[index + 1].phone, phone_row(phonetics, segments[index : index + 3], *own)


def phone_samples(
    phonetics: Phonetics, stretches: Iterable[Sequence[SpokenWord]]
) -> dict[str, list[tuple[Row, str]]]:
    """For each phone of the baseforms, the attributes and the outcome of each of its tokens."""
    samples: dict[str, list[tuple[Row, str]]] = defaultdict(list)
    for stretch in stretches:
        rows = phone_rows(phonetics, [word.baseform for word in stretch])
        outcomes = (outcome for word in stretch for outcome in word.outcomes)
        for (phone, row), outcome in zip(rows, outcomes, strict=True):
            samples[phone].append((row, outcome))
    return samples


def tree_of(samples: Sequence[tuple[Row, str]], *, seed: int = 0) -> Tree:
    """The pruned tree of some rows, which all have the same attributes, and their outcomes."""
    columns = {name: [row[name] for row, _ in samples] for name in samples[0][0]}
    return grow_tree(columns, [outcome for _, outcome in samples], seed=seed)
