"""The settings of training."""

import os
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from fstasr.errors import InputError

MapKind: TypeAlias = Literal[
    "monophones", "left-biphones", "right-biphones", "triphones", "boundary-triphones", "tree"
]
MixtureKind: TypeAlias = Literal["auto", "fixed", "variable", "tied"]
MAX_GAUSSIANS = 256
"""In one mixture."""
MAX_SAMPLE_RATE = 192_000


@dataclass(frozen=True, kw_only=True)
class TrainOptions:
    """How to train. Sizes that are left unset come from the amount of speech."""

    kind: Literal["hmm"] = "hmm"
    """The kind of model."""
    context: str = "tree"
    """Which phones in context share a unit: monophones, left-biphones, right-biphones, triphones
    (which see no further than their word), boundary-triphones, tree, or the file of a map."""
    word_units: tuple[str, ...] = ()
    """A word whose phones get units of their own. Give it once for each word."""
    min_count: int = 1
    """How often a biphone or triphone must be heard to get a unit."""
    states: int | None = None
    """How many tied states a tree may have. By default it grows with the amount of speech."""
    mixtures: MixtureKind = "auto"
    """How many Gaussians a state has: more if it has more frames (auto), the same for all (fixed),
    up to the square root of how often it was heard (variable), or one set for all states of a
    phone (tied)."""
    gaussians: int | None = None
    """The number in the whole model for auto mixtures, by default 3,200 an hour of speech; in a
    state for fixed and variable, by default 4; or in a phone for tied, by default 40."""
    variances: Literal["own", "grand"] = "own"
    """Whether each Gaussian has its own variance, or all share one."""
    lda: bool = True
    """Project nine frames to 40 features by LDA and MLLT, in place of cepstra and differences."""
    speaker_adaptive: bool = True
    """Also train on features adapted to each speaker, for decoding with --adapt."""
    perturb: bool = True
    """Train the last stage on each recording at three speeds. It takes over twice as long."""
    adaptive_background: bool = False
    """In decoding, let silence adapt to each recording."""
    viterbi: bool = False
    """Count only the best alignment, and not all as Baum-Welch does."""
    steps: int = 20
    """How often the main stage estimates its parameters. The others do so about half as often."""
    sample_rate: int | None = None
    """The rate in hertz that all recordings are converted to. By default 16000, or that of the
    first recording if it is lower."""
    seed: int = 0
    """The seed of the random directions in which Gaussians are split."""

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
        if (self.sample_rate or 0) > MAX_SAMPLE_RATE:
            cause = f"sample-rate is {self.sample_rate}"
            raise InputError(cause, f"give {MAX_SAMPLE_RATE} or less, in hertz")
        object.__setattr__(self, "context", os.fspath(self.context))  # a path is not JSON
        if self.word_units and self.context not in get_args(MapKind):
            raise InputError("a map's file decides which words have units", "add lines for them")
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
