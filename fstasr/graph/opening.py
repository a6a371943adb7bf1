"""The opening of an extensible graph, through which words are added after it is compiled.

L is given a side loop that reads any words at all, and writes their symbols. Composed with R and C
like the rest, the loop holds every rule and context that a new word can meet, those across its
edges too. It is then cut out and kept aside. Adding words takes only a product with it.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fstasr.fst.arrays import EPSILON, ArrayFst, make_arcs
from fstasr.lexicon.transducer import BOUNDARY, FIRST_PHONE
from fstasr.types import Ints

if TYPE_CHECKING:
    from fstasr.graph.vocabulary import Vocabulary

NEW_WORD = "<new-word>"
"""In an extensible graph, the last word of an n-gram model: a unigram that stands for any other."""
NEW_WORD_COST = 12.0
"""Each added word makes up the difference to its own cost. This one only guides look-ahead."""
SPELLED = "<spelled word>"
"""Stands for a word that is to be read off its tokens. No real word has a space."""


class Marks(NamedTuple):
    """What the loop writes besides phones and boundaries. They follow the labels of the phones."""

    pause: int
    open: int
    close: int

    @classmethod
    def after(cls, num_phones: int) -> "Marks":
        return cls(*range(FIRST_PHONE + num_phones, FIRST_PHONE + num_phones + 3))


def with_loop(lexicon: ArrayFst, vocabulary: "Vocabulary") -> ArrayFst:
    """Add the loop between the words of L. Its output labels come after those of the words."""
    marks, shift = Marks.after(len(vocabulary.phones)), len(vocabulary.word_of_label)
    between, in_word, in_filler = lexicon.num_states + np.arange(3)
    phones = np.arange(FIRST_PHONE, marks.pause)
    fillers = [filler.phones[0] for filler in vocabulary.fillers]
    filler_costs = [filler.cost for filler in vocabulary.fillers]
    parts = [
        (lexicon.start, make_arcs(EPSILON, shift + marks.open, 0, between)),
        (between, make_arcs(EPSILON, shift + marks.close, 0, lexicon.start)),
        (between, make_arcs(phones, shift + phones, 0, in_word)),
        (in_word, make_arcs(phones, shift + phones, 0, in_word)),
        (in_word, make_arcs(BOUNDARY, shift + BOUNDARY, 0, between)),
        (between, make_arcs(fillers, shift + marks.pause, filler_costs, in_filler)),
        (in_filler, make_arcs(BOUNDARY, EPSILON, 0, between)),
    ]
    sources = [lexicon.sources(), *(np.full(len(arcs), source) for source, arcs in parts)]
    arcs = np.concatenate([lexicon.arcs, *(arcs for _, arcs in parts)])
    final_costs = np.append(lexicon.final_costs, [np.inf] * 3)
    return ArrayFst.build(lexicon.start, np.concatenate(sources), arcs, final_costs)


def cut_loop(fst: ArrayFst, vocabulary: "Vocabulary") -> tuple[ArrayFst, ArrayFst]:
    """The graph without the loop, and the loop, from symbols and marks to units.

    The loop's state 0 stands for the whole graph. In place of a unit, an arc that opens has the
    graph's state that it leaves, and one that closes has the state that it returns to.
    """
    from scipy.sparse import coo_array, csgraph  # slow to import, and seldom needed

    marks, shift = Marks.after(len(vocabulary.phones)), len(vocabulary.word_of_label)
    sources, arcs, targets = fst.sources(), fst.arcs, fst.arcs["target"]
    symbols = np.maximum(arcs["olabel"].astype(np.int64) - shift, EPSILON)
    opens, closes = symbols == marks.open, symbols == marks.close
    plain = ~(opens | closes)
    links = coo_array((plain[plain], (sources[plain], targets[plain])), (fst.num_states,) * 2)
    _, part = csgraph.connected_components(links, directed=False)
    inside = np.isin(part, part[targets[opens]])

    in_graph, in_loop = np.cumsum(~inside) - 1, np.cumsum(inside) * inside
    units = np.select([opens, closes], [in_graph[sources], in_graph[targets]], arcs["ilabel"])
    looped = inside[sources] | opens
    loop_arcs = make_arcs(symbols, units, arcs["cost"], in_loop[targets])[looped]
    loop = ArrayFst.build(0, in_loop[sources[looped]], loop_arcs, np.full(1 + inside.sum(), np.inf))
    own_arcs = fst.with_arcs(target=in_graph[targets]).arcs[~looped]
    start, final_costs = in_graph[fst.start], fst.final_costs[~inside]
    return ArrayFst.build(start, in_graph[sources[~looped]], own_arcs, final_costs), loop


def ports_of(loop: ArrayFst, marks: Marks) -> Ints:
    """The states of the graph where the loop opens or closes."""
    return loop.arcs["olabel"][loop.arcs["ilabel"] >= marks.open]
