"""A transducer with its symbols: what users inspect, compose and draw.

Decoding imports this module, so each method imports its algorithm only when it is called.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

from fstasr.errors import InputError
from fstasr.fst import algebra
from fstasr.fst.arrays import ArrayFst
from fstasr.types import StrPath

if TYPE_CHECKING:
    import pynini

    from fstasr.fst.equivalence import Comparison

FileFormat: TypeAlias = Literal["binary", "text", "far", "dot"]
Tape: TypeAlias = Literal["input", "output"]

MAX_COMPOSED_ARCS = 10_000_000
MAX_FOLLOWED_ARCS = 2_000_000
MAX_DRAWN_STATES = 60


class NoPathError(InputError):
    """A composition is empty, or a transducer does not accept an input. The message says why."""


class FstPath(NamedTuple):
    """What a path reads and writes, without epsilons."""

    input: tuple[str, ...]
    output: tuple[str, ...]
    cost: float


class Drawable(ABC):
    """Something that is a transducer, and so draws itself in a notebook."""

    @abstractmethod
    def transducer(self) -> "Transducer": ...

    def _quick_to_draw(self) -> bool:
        """Whether `transducer()` takes well under a second. If not, a notebook shows `repr`."""
        return True

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> dict[str, str]:
        from fstasr.fst.drawing import notebook_svg

        svg = notebook_svg(self) if self._quick_to_draw() else None
        return {"text/plain": repr(self)} | ({"image/svg+xml": svg} if svg else {})


@dataclass(frozen=True, eq=False, repr=False)
class Transducer(Drawable):
    """A weighted transducer whose labels have names. Costs are negative natural logarithms.

    A pair of strings costs what its cheapest path does. No method changes the transducer.
    """

    fst: ArrayFst
    inputs: Sequence[str]
    """The distinct symbol of each input label. That of epsilon, label 0, is empty."""
    outputs: Sequence[str]

    def __repr__(self) -> str:
        return f"<Transducer of {self.fst.num_states:,} states, {len(self.fst.arcs):,} arcs>"

    def transducer(self) -> "Transducer":
        return self

    def symbols(self, tape: Tape) -> list[str]:
        """The symbols that are on some arc, in the order of their labels."""
        side = self._reading(tape)
        return [side.inputs[label] for label in algebra.input_labels(side.fst).tolist()]

    def info(self) -> dict[str, int | bool]:
        """Sizes and properties, by name."""
        from fstasr.fst.properties import summary

        return summary(self)

    def invert(self) -> "Transducer":
        """With its tapes swapped."""
        return Transducer(algebra.invert(self.fst), self.outputs, self.inputs)

    def project(self, tape: Tape) -> "Transducer":
        """The acceptor of one tape."""
        side = self._reading(tape)
        return Transducer(algebra.project_input(side.fst), side.inputs, side.inputs)

    def compose(self, other: "Transducer", *, max_arcs: int = MAX_COMPOSED_ARCS) -> "Transducer":
        """Feed this one's output to `other`, matching symbols by name. May raise `NoPathError`."""
        from fstasr.fst.cascade import compose

        return compose(self, other, max_arcs=max_arcs)

    def apply(self, symbols: str | Sequence[str], *, n: int = 10) -> list[FstPath]:
        """The `n` cheapest outputs for an input. If it has none, `NoPathError` says why."""
        from fstasr.fst.cascade import apply

        return apply(self, symbols).paths(n)

    def paths(self, n: int = 10) -> list[FstPath]:
        """The `n` cheapest distinct pairs of strings. Of equal ones, the shorter comes first."""
        from fstasr.fst.paths import best_paths

        return [self.named(*path) for path in best_paths(self.fst, n)]

    def sample(self, n: int = 10, *, seed: int = 0) -> list[FstPath]:
        """`n` random paths, each drawn in proportion to its probability."""
        from fstasr.fst.sampling import random_paths

        return [self.named(*path) for path in random_paths(self.fst, n, seed=seed)]

    def equivalent(
        self, other: "Transducer", *, unweighted: bool = False, max_arcs: int = MAX_FOLLOWED_ARCS
    ) -> "Comparison":
        """Whether both relate the same strings. Raises `BudgetError` if that is not decided."""
        from fstasr.fst.equivalence import compare

        return compare(self, other, unweighted=unweighted, max_arcs=max_arcs)

    def determinise(
        self, *, pairs: bool = False, max_arcs: int = MAX_FOLLOWED_ARCS
    ) -> "Transducer":
        """An equivalent with one path for each input, or with `pairs`, each string of arc labels.

        If there is none, or it takes following more than `max_arcs` arcs, `InputError` says why.
        """
        from fstasr.fst.determinisation import determinise

        return determinise(self, pairs=pairs, max_arcs=max_arcs)

    def minimise(self, *, pairs: bool = False, max_arcs: int = MAX_FOLLOWED_ARCS) -> "Transducer":
        """Determinise, and then merge the states that have the same future."""
        from fstasr.fst.minimisation import minimise

        fst = self.determinise(pairs=pairs, max_arcs=max_arcs).fst
        moves_outputs = not (pairs or self.is_acceptor())
        return Transducer(minimise(fst, moves_outputs=moves_outputs), self.inputs, self.outputs)

    def draw(
        self,
        path: StrPath,
        *,
        around: int | None = None,
        radius: int | None = None,
        max_states: int = MAX_DRAWN_STATES,
    ) -> None:
        """Write a .svg, .png, .pdf or .dot picture of the start, or of the state `around`."""
        from fstasr.fst.drawing import draw

        draw(self, path, around=around, radius=radius, max_states=max_states)

    def export(
        self, path: StrPath, *, format: FileFormat | None = None, tables: bool = True
    ) -> None:
        """Write a file for OpenFst, and with `tables`, its symbol tables beside it."""
        from fstasr.fst.files import write_fst

        write_fst(self, path, format=format, tables=tables)

    def to_text(self) -> str:
        """OpenFst's text form, with symbols."""
        from fstasr.fst.text import format_text

        return "".join(format_text(self))

    def to_pynini(self) -> "pynini.Fst":
        """A copy in the tropical semiring, with symbol tables attached."""
        from fstasr.fst.binary import with_tables

        return with_tables(self)

    @staticmethod
    def from_pynini(fst: "pynini.Fst") -> "Transducer":
        """A copy. On a tape with no symbol table, each label's number is its name."""
        from fstasr.fst.binary import parse_binary

        return parse_binary(fst.write_to_string())

    def is_acceptor(self) -> bool:
        arcs = self.fst.arcs
        written = algebra.label_map(self.outputs, self.inputs)[arcs["olabel"]]
        return bool((written == arcs["ilabel"]).all())

    def named(self, ilabels: Sequence[int], olabels: Sequence[int], cost: float) -> FstPath:
        """A path of labels, in symbols."""
        read, written = (self.inputs[k] for k in ilabels), (self.outputs[k] for k in olabels)
        return FstPath(tuple(read), tuple(written), cost)

    def _reading(self, tape: Tape) -> "Transducer":
        if tape not in ("input", "output"):
            raise InputError(f"there is no tape {tape!r}", 'choose "input" or "output"')
        return self if tape == "input" else self.invert()
