"""The settings of graph compilation."""

from dataclasses import dataclass
from typing import Any, Literal

from fstasr.errors import InputError
from fstasr.grammar.names import slot_word


@dataclass(frozen=True, kw_only=True)
class CompileOptions:
    """How to build a graph."""

    rule: str | None = None
    """The one rule of the grammar to recognise, in place of all its public ones."""
    recursion_depth: int | None = None
    """How deep to expand a rule of the grammar that recurs with words on both sides: 5 if unset."""
    pair_weights: Literal["none", "uniform", "stationary"] | None = None
    """For a word-pair grammar: no costs, or as by default 1/M for each of M successors."""
    lexicon_probabilities: bool | None = None
    """Whether the lexicon's second column is a probability, for a file that leaves it in doubt."""
    blank: str | int | None = None
    """A CTC model's blank, or the pause among segments, as a token or a column, if it has none of
    the usual names."""
    topology: Literal["standard", "compact", "segment"] = "standard"
    """For --tokens. Standard and compact are CTC, where compact also lets a token come twice with
    no blank between. With segment, each token reads one whole segment."""
    silence_probability: float = 0.4
    """The probability of each pause before, between or after words. 0 allows none."""
    noise_probability: float = 1e-4
    """The same for each of the model's other fillers, such as [NOISE]."""
    compose: Literal["auto", "ahead", "search"] = "auto"
    """When to compose the grammar or language model with the rest: ahead of time, which suits
    small ones, or during the search."""
    extensible: bool = False
    """Let hotwords and new words be added later. G is then composed during the search."""
    slots: tuple[str, ...] = ()
    """A rule of the grammar, or a word <NAME> of the language model, to be filled later with
    phrases. It makes the graph extensible."""
    max_arcs: int = 20_000_000
    """Stop if a stage outgrows this many arcs. Each takes up to 400 bytes while compiling."""

    @property
    def for_grammar(self) -> dict[str, Any]:
        """Those given for reading a grammar file."""
        names = "rule", "recursion_depth", "pair_weights"
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def __post_init__(self) -> None:
        names = [self.slots] if isinstance(self.slots, str) else self.slots
        object.__setattr__(self, "slots", tuple(dict.fromkeys(map(slot_word, names))))
        if self.extensible or self.slots:
            if self.compose == "ahead":
                raise InputError("a G that is composed ahead is fixed", "leave out --compose")
            object.__setattr__(self, "extensible", True)
            object.__setattr__(self, "compose", "search")
        for name, value in ("silence", self.silence_probability), ("noise", self.noise_probability):
            if not 0 <= value <= 1:
                raise InputError(f"the {name} probability is {value}", "give one from 0 to 1")
        if self.compose not in ("auto", "ahead", "search"):
            raise InputError(f"compose is {self.compose!r}", "give auto, ahead or search")
        if self.topology not in ("standard", "compact", "segment"):
            cause = f"the topology is {self.topology!r}"
            raise InputError(cause, "give standard, compact or segment")
        if self.max_arcs < 1:
            raise InputError(f"max-arcs is {self.max_arcs}", "give a positive number")
