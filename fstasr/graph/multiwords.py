"""Multiwords in L: a chain of words that is a way through it only as a whole.

Each word keeps its own boundary and label, so G, times and lattices know nothing of them.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import log
from typing import NamedTuple

import numpy as np

from fstasr.graph.vocabulary import Speller, Spoken, Vocabulary
from fstasr.lexicon.dictionary import Lexicon, Pronunciation
from fstasr.lexicon.multiwords import multiwords_in
from fstasr.lexicon.transducer import FIRST_PHONE, Entry, Joints


class Link(NamedTuple):
    """One word of a multiword, and the states of L that it goes between."""

    word: str
    spoken: Pronunciation
    joints: tuple[int, int]


def links_of(lexicon: Lexicon, spoken: Spoken) -> list[Link]:
    """Those of each multiword whose words G has, in any case."""
    in_g = {word.casefold(): word for word in spoken if spoken[word]}
    links: list[Link] = []
    joint = 0
    for parts in multiwords_in(lexicon):
        words = [word if spoken.get(word) else in_g.get(word.casefold()) for word, _ in parts]
        if all(words):
            states = [0, *range(joint + 1, joint + len(parts)), 0]
            joint += len(parts) - 1
            for place, (word, (_, each)) in enumerate(zip(words, parts, strict=True)):
                links.append(Link(str(word), each, (states[place], states[place + 1])))
    return links


def with_links(
    vocabulary: Vocabulary, links: Sequence[Link], spell: Speller
) -> tuple[Vocabulary, Joints]:
    """Labels are given anew, so that they stay in the order of the phones."""
    symbols = {phone: label for label, phone in enumerate(vocabulary.phones, FIRST_PHONE)}
    labels = {word: label for label, word in enumerate(vocabulary.words)}
    rows = [
        (e.phones, vocabulary.word_of_label[e.output], (0, 0), e.cost) for e in vocabulary.entries
    ]
    for word, (phones, probability, _), joints in links:
        spelling = tuple(symbols[symbol] for symbol in spell(word, phones))
        rows.append((spelling, labels[word], joints, -log(probability)))
    rows.sort()
    unspoken = vocabulary.word_of_label[1 + len(vocabulary.entries) :]
    linked = replace(
        vocabulary,
        entries=[Entry(row[0], label, row[3]) for label, row in enumerate(rows, 1)],
        word_of_label=np.array([0, *(row[1] for row in rows), *unspoken]),
    )
    return linked, {label: row[2] for label, row in enumerate(rows, 1) if any(row[2])}
