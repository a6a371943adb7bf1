"""The settings of training."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from fstasr.errors import InputError

MapKind: TypeAlias = Literal[
    "monophones", "left-biphones", "right-biphones", "triphones", "boundary-triphones", "tree"
]
MixtureKind: TypeAlias = Literal["auto", "fixed", "variable", "tied"]
MAX_GAUSSIANS = 256
"""In one mixture."""


@dataclass(frozen=True, kw_only=True)
class TrainOptions:
    """How to train. Sizes that are left unset come from the amount of speech."""

    kind: Literal["hmm"] = "hmm"
    """The kind of model."""
    context: str = "tree"
    """Which phones in context share a unit: monophones, left-biphones, right-biphones, triphones
    (which see no further than their word), boundary-triphones, tree, or the file of a map."""
    word_units: tuple[str, ...] = ()
    """Words whose phones get units of their own."""
    min_count: int = 1
    """How often a biphone or triphone must be heard to get a unit."""
    states: int | None = None
    """How many tied states a tree may have."""
    mixtures: MixtureKind = "auto"
    """How many Gaussians a state has: by its frames, the same for all, up to the square root of its
    count, or tied, where all states of a phone share the same ones."""
    gaussians: int | None = None
    """For auto, in the whole model. For fixed and variable, in a state: 4 if unset. For tied, in
    a phone: 40 if unset."""
    variances: Literal["own", "grand"] = "own"
    """Whether each Gaussian has its own, or all share one."""
    lda: bool = True
    """Project nine frames to 40 features by LDA and MLLT, in place of cepstra and differences."""
    speaker_adaptive: bool = True
    """Also train on features adapted to each speaker, for decoding with --adapt."""
    adaptive_background: bool = False
    """In decoding, let silence adapt to each recording."""
    viterbi: bool = False
    """Count only the best alignment, and not all as Baum-Welch does."""
    steps: int = 20
    """How often each stage estimates its parameters."""
    sample_rate: int | None = None
    """By default 16000, or that of the first recording if it is lower."""
    seed: int = 0
    """For splitting Gaussians."""

    def __post_init__(self) -> None:
        choices = {
            "kind": ("hmm",),
            "mixtures": get_args(MixtureKind),
            "variances": ("own", "grand"),
        }
        for name, allowed in choices.items():
            if getattr(self, name) not in allowed:
                raise InputError(
                    f"{name} is {getattr(self, name)!r}", f"give {' or '.join(allowed)}"
                )
        least = {
            "min_count": 1,
            "states": 1,
            "gaussians": 1,
            "steps": 4,
            "sample_rate": 4000,
            "seed": 0,
        }
        for name, limit in least.items():
            if (value := getattr(self, name)) is not None and not value >= limit:
                raise InputError(f"{name.replace('_', '-')} is {value}", f"give {limit} or more")
        if self.mixtures != "auto" and (self.gaussians or 0) > MAX_GAUSSIANS:
            cause = f"a mixture cannot have {self.gaussians:,} Gaussians"
            raise InputError(
                cause, f"give {MAX_GAUSSIANS} or fewer, or the total with --mixtures auto"
            )
        if self.states is not None and self.context != "tree":
            raise InputError(
                "the number of states is for a tree", "leave out --states or --context"
            )
        words = [self.word_units] if isinstance(self.word_units, str) else self.word_units
        object.__setattr__(
            self, "word_units", tuple(w for each in words for w in each.casefold().split())
        )
