"""Getting a transducer from anything that is one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from os import PathLike
from typing import Any, TypeAlias, get_args

from fstasr.errors import InputError, quote_some
from fstasr.estimation.forest import Trees, load_trees
from fstasr.fst.escaping import split_symbols
from fstasr.fst.files import read_fst
from fstasr.fst.transducer import Drawable, Transducer
from fstasr.grammar.files import PairWeights, read_grammar
from fstasr.grammar.recursion import DEFAULT_DEPTH
from fstasr.graph.files import load_graph
from fstasr.graph.graph import Graph
from fstasr.lattice.files import load_lattice
from fstasr.lexicon.dictionary import read_lexicon
from fstasr.lm.files import read_lm
from fstasr.rules.files import read_rules
from fstasr.rules.model import Rules
from fstasr.rules.tree_rules import TreeRules
from fstasr.types import StrPath
from fstasr.workbench.kinds import Kind, kind_of

Source: TypeAlias = StrPath | Drawable | Trees


@dataclass(frozen=True, kw_only=True)
class OperandOptions:
    """How to read sources. Each option applies to those of its kind."""

    kind: tuple[Kind, ...] = ()
    """What a source is, if its name and content do not show it. Give it once, or once for each."""
    layers: str | None = None
    """Of a compiled graph: any run of HCRLG, such as L, LG or HCLG. By default its own arcs."""
    acoustic_scale: float | None = None
    """Of a compiled graph: the weight of the transition costs in H."""
    rule: str | None = None
    """Of a grammar: the one rule to take."""
    recursion_depth: int = DEFAULT_DEPTH
    """Of a grammar: how deep to expand a rule that recurs with words on both sides."""
    pair_weights: PairWeights = "stationary"
    """Of word pairs: none gives no costs, and the others 1/M for each of M successors."""
    alphabet: str = ""
    """Of a rule file: the phones to build it over, with spaces between them."""
    input_symbols: str | None = None
    """Of an OpenFst file: a symbol table for its input labels."""
    output_symbols: str | None = None
    """Of an OpenFst file: a symbol table for its output labels."""
    acceptor: bool = False
    """Of OpenFst text: each arc has one label, so that a fourth field is a cost."""


_OWNERS: dict[str, Kind] = {
    "layers": "graph",
    "acoustic_scale": "graph",
    "rule": "grammar",
    "recursion_depth": "grammar",
    "pair_weights": "grammar",
    "alphabet": "rules",
    "input_symbols": "fst",
    "output_symbols": "fst",
    "acceptor": "fst",
}


@dataclass(frozen=True)
class Operand:
    """A source that is not yet read. The kind of an object matters only if it takes options."""

    source: StrPath | Drawable
    kind: Kind
    options: OperandOptions

    @property
    def name(self) -> str:
        return repr(self.source) if isinstance(self.source, Drawable) else str(self.source)

    def with_options(self, **changes: Any) -> "Operand":
        return replace(self, options=replace(self.options, **changes))

    def read(self) -> Drawable:
        source, options = self.source, self.options
        if isinstance(source, Drawable):
            return source
        match self.kind:
            case "lexicon":
                return read_lexicon(source)
            case "rules":
                return read_rules(source)
            case "trees":
                return TreeRules(load_trees(source), source)
            case "grammar":
                return read_grammar(
                    source,
                    rule=options.rule,
                    recursion_depth=options.recursion_depth,
                    pair_weights=options.pair_weights,
                )
            case "lm":
                return read_lm(source)
            case "graph":
                return load_graph(source)
            case "lattice":
                return load_lattice(source)
        return read_fst(
            source,
            input_symbols=options.input_symbols,
            output_symbols=options.output_symbols,
            acceptor=options.acceptor,
        )


def load_fst(source: Source, **options: Any) -> Transducer:
    """The transducer of a lexicon, rules, phone trees, grammar, LM, graph, lattice or OpenFst file.

    `source` is a path, a built-in name or an object. `options` are the fields of `OperandOptions`.
    """
    (operand,) = operands([source], options)
    return transducer_of(operand.read(), operand.options)


def operands(sources: Sequence[Source], given: dict[str, Any]) -> list[Operand]:
    """The sources with their kinds. An option that applies to none of them is refused."""
    options = OperandOptions(**given)
    kinds: list[Kind] = [given["kind"]] if isinstance(options.kind, str) else [*options.kind]
    kinds = kinds or ["auto"]
    if len(kinds) not in (1, len(sources)) or not set(kinds) <= set(get_args(Kind)):
        remedy = f"give one, or one for each source, from {quote_some(get_args(Kind), 9)}"
        raise InputError(f"the kinds are {quote_some(kinds)}", remedy)
    kinds *= len(sources) // len(kinds)
    usable = [TreeRules(source) if isinstance(source, Trees) else source for source in sources]
    found = [Operand(s, _kind(s, kind), options) for s, kind in zip(usable, kinds, strict=True)]
    for option in fields(options)[1:]:
        owner = _OWNERS[option.name]
        if getattr(options, option.name) != option.default and all(o.kind != owner for o in found):
            flag = f"--{option.name.replace('_', '-')}"
            raise InputError(f"{flag} is for a source of the kind {owner}", "leave it out")
    return found


def transducer_of(
    thing: Drawable, options: OperandOptions, phones: Iterable[str] = ()
) -> Transducer:
    """`phones` are those that rules must let through, besides their own."""
    if isinstance(thing, Graph):
        return thing.transducer(options.layers, acoustic_scale=options.acoustic_scale)
    if isinstance(thing, Rules):
        return thing.transducer([*(split_symbols(options.alphabet) or thing.alphabet()), *phones])
    return thing.transducer()


def _kind(source: StrPath | Drawable, kind: Kind) -> Kind:
    if isinstance(source, str | PathLike):
        return kind_of(source) if kind == "auto" else kind
    if not isinstance(source, Drawable):
        remedy = "give a path, or for a pynini.Fst use Transducer.from_pynini"
        raise InputError(f"a {type(source).__name__} is not a transducer", remedy)
    if isinstance(source, Graph):
        return "graph"
    return "rules" if isinstance(source, Rules) else "auto"
