"""A word lattice: the likely word sequences of one utterance, with their times and costs.

Decoding imports this module, so each method imports its algorithm only when it is called.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from fstasr.fst.arrays import offsets_of, ranges
from fstasr.fst.transducer import Drawable, Transducer
from fstasr.lattice.results import Outcome, Result
from fstasr.lattice.weights import Calibration, Weighting, as_weights
from fstasr.types import Bools, Floats, Ints, StrPath

if TYPE_CHECKING:
    from fstasr.lattice.consensus import Slot
    from fstasr.lattice.files import LatticeFormat

MAX_EXPANDED_ARCS = 5_000_000
MAX_DRAWN_ARCS = 60

ACOUSTIC, LM, PRONUNCIATION = "acoustic", "lm", "pronunciation"
WORDS, FILLERS = "words", "fillers"
"""The names of two costs that every lattice has without storing them: 1 for each such arc."""


class Phones(NamedTuple):
    """The phones of each arc. Those of arc a are `offsets[a]` up to `offsets[a + 1]`."""

    names: Sequence[str]
    offsets: Ints
    ids: Ints
    end_seconds: Floats
    """Each phone starts where the one before it ends, and the first where its arc starts."""

    def of_arcs(self, arcs: Ints) -> "Phones":
        counts = np.diff(self.offsets)[arcs]
        kept = ranges(self.offsets[arcs], counts)
        return Phones(self.names, offsets_of(counts), self.ids[kept], self.end_seconds[kept])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Lattice(Drawable):
    """An acyclic graph with a word on each arc. It never changes.

    Node 0 is the start and the last node is the end. Every arc leads to a higher node and lies on
    a path between the two, and arcs are sorted by source. There is at least one arc.
    """

    id: str
    seconds: Floats
    """float64 [nodes]."""
    sources: Ints
    targets: Ints
    labels: Ints
    """int32 [arcs], like the two above: an index into `words`."""
    words: Sequence[str]
    """Distinct. Label 0 is the empty text, for arcs that have no word."""
    fillers: frozenset[str] = frozenset()
    """Those of `words` that are pauses or noises, and so appear in no result."""
    costs: Mapping[str, Floats]
    """float64 [arcs] by name: finite negative natural logarithms, unscaled."""
    weights: Mapping[str, float] = field(default_factory=dict)
    """What each cost is multiplied by. The default is 1 for `costs`, and 0 for the two counts."""
    phones: Phones | None = None
    outcome: Outcome = "final"

    def __repr__(self) -> str:
        return f"<Lattice {self.id!r} of {len(self.seconds):,} nodes, {len(self.labels):,} arcs>"

    def reweighted(self, weights: Weighting) -> Self:
        """With these weights in place of its own of the same names.

        A lattice holds no calibration. For that, pass `weights` to the method that needs it.
        """
        return replace(self, weights={**self.weights, **as_weights(weights).weights})

    def best(self, *, weights: Weighting = None) -> Result:
        """The cheapest path, with times, phones and confidences."""
        from fstasr.lattice.confidence import confident_results
        from fstasr.lattice.paths import best_arcs

        lattice, calibration = self._under(weights)
        return confident_results(lattice, [best_arcs(lattice)], calibration)[0]

    def nbest(self, n: int, *, weights: Weighting = None) -> list[Result]:
        """The `n` cheapest distinct word strings in order, or all if there are fewer."""
        from fstasr.lattice.confidence import confident_results
        from fstasr.lattice.paths import nbest_arcs

        lattice, calibration = self._under(weights)
        return confident_results(lattice, nbest_arcs(lattice, n), calibration)

    def mbr(self, *, weights: Weighting = None) -> Result:
        """The words with the fewest expected errors. Its `cost` is that of the best path."""
        from fstasr.lattice.consensus import mbr_result

        return mbr_result(*self._under(weights))

    def confusions(self, *, weights: Weighting = None) -> "list[Slot]":
        """The confusion network: a row of places, each with its rival words."""
        from fstasr.lattice.consensus import confusion_network

        lattice, calibration = self._under(weights)
        return confusion_network(lattice, calibration.posterior_scale)

    def posteriors(self, *, weights: Weighting = None) -> Floats:
        """For each arc, the share of all paths' probability that passes through it."""
        from fstasr.lattice.posteriors import arc_posteriors

        lattice, calibration = self._under(weights)
        return arc_posteriors(lattice, calibration.posterior_scale)

    def oracle(
        self, reference: str, *, nbest: int | None = None, case_sensitive: bool = False
    ) -> Result:
        """The path with the fewest errors against a text, or that among the `nbest` best."""
        from fstasr.lattice.oracle import oracle_result

        return oracle_result(self, reference, nbest=nbest, case_sensitive=case_sensitive)

    def pruned(self, *, beam: float | None = None, nbest: int | None = None) -> "Lattice":
        """Only the arcs on paths within `beam` of the best, and on the `nbest` best strings."""
        from fstasr.lattice.pruning import pruned

        return pruned(self, beam=beam, nbest=nbest)

    def expanded(self, order: int, *, max_arcs: int = MAX_EXPANDED_ARCS) -> "Lattice":
        """With nodes split so that each arc ends only one n-gram of this order."""
        from fstasr.lattice.expansion import expand_to_order

        return expand_to_order(self, order, max_arcs)

    def info(self) -> dict[str, object]:
        """Sizes and weights, by name."""
        from fstasr.lattice.summary import summary

        return summary(self)

    def transducer(self) -> Transducer:
        """The acceptor of its word strings at their weighted costs. Fillers are epsilons."""
        from fstasr.lattice.formats.openfst import acceptor

        return acceptor(self, self.labels * self.is_word())

    def draw(self, path: StrPath, *, max_arcs: int = MAX_DRAWN_ARCS) -> None:
        """Write a .svg, .png, .pdf or .dot picture of the best path and its nearest rivals."""
        from fstasr.lattice.drawing import draw

        draw(self, path, max_arcs)

    def save(self, path: StrPath, *, format: "LatticeFormat | None" = None) -> None:
        """Write a file. By default its name decides the format."""
        from fstasr.lattice.files import write_lattice

        write_lattice(self, path, format=format)

    def is_word(self) -> Bools:
        """For each arc, whether it has a word that is not a filler."""
        return np.array([bool(w) and w not in self.fillers for w in self.words])[self.labels]

    def named_costs(self) -> dict[str, Floats]:
        """`costs`, with the two counts."""
        is_word = self.is_word()
        counts = {WORDS: 1.0 * is_word, FILLERS: 1.0 * (~is_word & (self.labels != 0))}
        return {**counts, **self.costs}

    def weight_of(self, name: str) -> float:
        return float(self.weights.get(name, name in self.costs))

    def arc_costs(self) -> Floats:
        """The weighted sum of each arc's costs."""
        total = np.zeros(len(self.labels))
        for name, costs in self.named_costs().items():
            total += self.weight_of(name) * costs
        return total

    def rewired(self, arcs: Ints, sources: Ints, targets: Ints, seconds: Floats) -> Self:
        """Copies of some arcs, between new nodes. The caller keeps the rules of the class."""
        return replace(
            self,
            seconds=seconds,
            sources=sources.astype(np.int32),
            targets=targets.astype(np.int32),
            labels=self.labels[arcs],
            costs={name: costs[arcs] for name, costs in self.costs.items()},
            phones=None if self.phones is None else self.phones.of_arcs(arcs),
        )

    def _under(self, weights: Weighting) -> tuple[Self, Calibration]:
        return self.reweighted(weights), as_weights(weights).calibration
