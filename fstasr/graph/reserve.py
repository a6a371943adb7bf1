"""What an extensible graph keeps in reserve for the words that may be added to it."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from fstasr.errors import InputError
from fstasr.fst.arrays import EPSILON, ArrayFst, offsets_of
from fstasr.graph.acoustics import LEAST_COST
from fstasr.graph.opening import Marks, ports_of
from fstasr.lexicon.transducer import FIRST_PHONE, Entry
from fstasr.types import Ints, Records

if TYPE_CHECKING:
    from fstasr.graph.vocabulary import Speller, Vocabulary
    from fstasr.lexicon.dictionary import Lexicon

ENTRY = np.dtype([("first", "<u4"), ("end", "<u4"), ("label", "<u4"), ("cost", "<f4")])
"""A pronunciation: a run of symbols, and its label in G or else epsilon."""


class Reserve(NamedTuple):
    """The whole lexicon, in the symbols that the graph's loop reads."""

    phones: Sequence[str]
    """Those symbols, from `FIRST_PHONE`."""
    slots: Sequence[str]
    """As words of G, such as `<contact>`."""
    words: Sequence[str]
    """Those of G come first."""
    offsets: Ints
    """uint32 [words + 1]: where each word's entries start."""
    entries: Records
    symbols: Ints

    @classmethod
    def build(
        cls, vocabulary: "Vocabulary", slots: Sequence[str], lexicon: "Lexicon", spell: "Speller"
    ) -> Self:
        """A word that is not in G is left out if the graph could not say it."""
        found: dict[str, list[Entry]] = {}
        for entry in vocabulary.entries:
            word = vocabulary.words[vocabulary.word_of_label[entry.output]]
            found.setdefault(word, []).append(entry)
        in_g = {word.casefold() for word in found}
        label_of = {phone: label for label, phone in enumerate(vocabulary.phones, FIRST_PHONE)}
        for word in (word for word in lexicon if word.casefold() not in in_g):
            for phones, probability, _ in lexicon[word]:
                with suppress(InputError, KeyError):
                    symbols = tuple(map(label_of.__getitem__, spell(word, phones)))
                    found.setdefault(word, []).append(Entry(symbols, EPSILON, -np.log(probability)))

        flat = [entry for each in found.values() for entry in each]
        ends = offsets_of(np.array([len(entry.phones) for entry in flat], np.int64))
        entries = np.zeros(len(flat), ENTRY)
        entries["first"], entries["end"] = ends[:-1], ends[1:]
        entries["label"], entries["cost"] = [e.output for e in flat], [e.cost for e in flat]
        offsets = offsets_of(np.array([len(each) for each in found.values()], np.int64))
        all_symbols = np.array([symbol for entry in flat for symbol in entry.phones], np.uint32)
        offsets = offsets.astype(np.uint32)
        return cls(vocabulary.phones, slots, list(found), offsets, entries, all_symbols)

    @property
    def marks(self) -> Marks:
        return Marks.after(len(self.phones))

    def entries_of(self, index: int) -> list[Entry]:
        """Those of `words[index]`."""
        rows = self.entries[self.offsets[index] : self.offsets[index + 1]].tolist()
        return [Entry(tuple(self.symbols[a:b].tolist()), label, cost) for a, b, label, cost in rows]

    def fault(self, loop: ArrayFst, graph: ArrayFst, num_units: int, end_label: int) -> str | None:
        """What would make an extended graph unsafe for a kernel, or None if nothing would."""
        marks, reads = self.marks, loop.arcs["ilabel"]
        opens, closes = reads == marks.open, reads == marks.close
        is_sound = (
            len(self.offsets) == len(self.words) + 1
            and _are_runs(self.offsets[:-1], self.offsets[1:], len(self.entries))
            and _are_runs(self.entries["first"], self.entries["end"], len(self.symbols))
            and (self.entries["label"] < end_label).all()
            and (np.abs(self.entries["cost"]) < -LEAST_COST).all()
            and ((self.symbols >= FIRST_PHONE) & (self.symbols < marks.pause)).all()
            and loop.start == 0
            and np.array_equal(opens, loop.sources() == 0)
            and np.array_equal(closes, loop.arcs["target"] == 0)
            and (ports_of(loop, marks) < graph.num_states).all()
            and (loop.arcs["olabel"][~(opens | closes)] < num_units).all()
        )
        return None if is_sound else "its reserve does not fit its arcs"


def _are_runs(firsts: Ints, ends: Ints, size: int) -> bool:
    """Whether each lies within an array of that size, and is not empty."""
    return bool(((firsts < ends) & (ends <= size)).all())
