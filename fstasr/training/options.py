"""The settings of training."""

import math
import os
from dataclasses import dataclass, fields
from typing import Literal, TypeAlias, get_args

from fstasr.acoustic.segmental.posterior import Judgement
from fstasr.acoustic.segmental.units import KINDS, SIDES, WORD
from fstasr.audio.bands import Normalisation
from fstasr.audio.segmenter import Segmenter, SegmenterKind
from fstasr.errors import InputError, quote
from fstasr.estimation.net import Net
from fstasr.options import check_choices, check_range

ModelKind: TypeAlias = Literal["hmm", "segment", "ssm", "hybrid", "posterior"]
MapKind: TypeAlias = Literal[
    "monophones", "left-biphones", "right-biphones", "triphones", "boundary-triphones", "tree"
]
MixtureKind: TypeAlias = Literal["auto", "fixed", "variable", "tied"]
MAX_GAUSSIANS = 256
"""In one mixture."""
MAX_SAMPLE_RATE = 192_000

_NETWORK = "segmenter spacing_seconds longest_seconds phone_beam"
_NET = "hidden layers epochs even_sampling"
_TAKEN = {
    "hmm": "context word_units min_count states mixtures gaussians variances lda speaker_adaptive "
    "adaptive_background viterbi steps",
    "segment": f"context min_count gaussians lda interpolate offsets offset_min_count offsets_to "
    f"boundaries {_NETWORK}",
    "ssm": f"context states gaussians lda {_NETWORK}",
    "hybrid": f"context states {_NET}",
    "posterior": f"classifier projection normalisation segment_probability {_NET} {_NETWORK}",
}
"""The options that each kind takes. All take those that none lists."""
_RANGES = {
    **dict.fromkeys(["min_count", "offset_min_count", "states", "gaussians"], (1, math.inf)),
    "steps": (4, 1000),
    "seed": (0, 2**32 - 1),
    "sample_rate": (4000, MAX_SAMPLE_RATE),
    "spacing_seconds": (0.005, 0.2),
    "longest_seconds": (0.05, 5),
    "phone_beam": (0, math.inf),
    "hidden": (1, 8192),
    "layers": (1, 16),
    "epochs": (0.01, 1000),
    "even_sampling": (0, 1),
}


@dataclass(frozen=True, kw_only=True)
class TrainOptions:
    """How to train. Sizes that are left unset come from the amount of speech."""

    kind: ModelKind = "hmm"
    """HMMs of Gaussians, Gaussians of whole segments, stochastic segment models, HMMs with a net,
    or classifiers of whole segments."""
    context: str = "auto"
    """Which phones in context share a unit. For hmm: monophones, left-biphones, right-biphones,
    triphones (which see no further than their word), boundary-triphones, tree (the default), or
    the file of a map. For segment: monophones, or any of word-triphones, words, triphones,
    right-biphones (the default) and left-biphones, with commas, in the order to try them.
    Otherwise tree or monophones, and for hybrid also phones, which have one state each."""
    min_count: int | None = None
    """How often a context must be heard to get a unit: by default 1 for hmm, and 5 for segment."""
    states: int | None = None
    """How many tied states a tree may have. By default it grows with the amount of speech."""
    gaussians: int | None = None
    """The number in the whole model for auto mixtures, by default 3,200 an hour of speech; in a
    state for fixed and variable, by default 4; or in a phone for tied, by default 40. For segment
    and ssm, the most in one mixture."""
    lda: bool = True
    """Project wider features by LDA and MLLT. Otherwise they are cepstra and their differences,
    or for segment, principal components."""
    perturb: bool = True
    """Train on each recording at three speeds. It takes over twice as long."""
    sample_rate: int | None = None
    """The rate in hertz that all recordings are converted to. By default 16000, or that of the
    first recording if it is lower."""
    seed: int = 0
    """The seed of all random choices."""

    word_units: tuple[str, ...] = ()
    """For hmm: a word whose phones get units of their own. Give it once for each word."""
    mixtures: MixtureKind = "auto"
    """For hmm: how many Gaussians a state has: more if it has more frames (auto), the same for all
    (fixed), up to the square root of how often it was heard (variable), or one set for all states
    of a phone (tied)."""
    variances: Literal["own", "grand"] = "own"
    """For hmm: whether each Gaussian has its own variance, or all share one."""
    speaker_adaptive: bool = True
    """For hmm: also train on features adapted to each speaker, for decoding with --adapt."""
    adaptive_background: bool = False
    """For hmm: in decoding, let silence adapt to each recording."""
    viterbi: bool = False
    """For hmm: count only the best alignment, and not all as Baum-Welch does."""
    steps: int = 20
    """For hmm: how often the main stage estimates. The others do so about half as often."""

    segmenter: Literal["auto", SegmenterKind] = "auto"
    """For segment, ssm and posterior: where segments may start and end: at peaks of spectral
    change, or on a grid, which is the default for ssm. Posterior can also ask a net, and put them
    denser where it is surer (learned) or at its peaks."""
    spacing_seconds: float | None = None
    """The step of that grid, or about the least time between those peaks. By default 0.015 for
    segment, and otherwise 0.02."""
    longest_seconds: float = 0.5
    """The longest segment."""
    phone_beam: float | None = None
    """A first pass through a loop of phones keeps the segments of paths that score within this much
    of the best. With inf the search gets them all. By default 50; 25 for posterior or with no
    boundary models; and 150 for ssm."""
    interpolate: bool = True
    """For segment: blend each unit with the less specific ones, by deleted interpolation."""
    offsets: str = "none"
    """For segment: kinds of context, as for --context, that shift a segment's features. The last
    may be both-biphones, for the sum of the left and the right offset."""
    offset_min_count: int = 10
    """For segment: how often a context must be heard to get an offset."""
    offsets_to: Literal["unit", "phone"] = "unit"
    """For segment: the mean that offsets shift to."""
    boundaries: str = "tree"
    """For segment: which boundaries share a model: none, count, tree, or a file of classes."""

    hidden: int | None = None
    """For hybrid and posterior: the units in each hidden layer. By default 200 for posterior, and
    for hybrid more with more speech."""
    layers: int | None = None
    """For those nets: how many hidden layers. By default 4 for hybrid, and 2 for posterior."""
    epochs: float | None = None
    """For those nets: how many passes over the examples. By default fewer, the more there are."""
    even_sampling: float = 0.0
    """For those nets: from 0, which draws examples as they come, to 1, which draws all classes
    equally often."""
    classifier: Literal["net", "svm"] = "net"
    """For posterior: what tells phones apart."""
    projection: Literal["none", "lda", "kernel-lda"] = "none"
    """For posterior: what the features go through first."""
    normalisation: Normalisation = "bands"
    """For posterior: how the channel is taken out of the band energies."""
    segment_probability: Judgement = "odds"
    """For posterior: what says how likely a segment is to be a phone at all."""

    def __post_init__(self) -> None:
        check_choices(self)
        for name, (least, most) in _RANGES.items():
            check_range(least, most, **{name: getattr(self, name)})
        self._check_kind()
        words = [self.word_units] if isinstance(self.word_units, str) else self.word_units
        usual = "right-biphones" if self.kind == "segment" else "tree"
        tidy = {
            "context": usual if self.context == "auto" else os.fspath(self.context),
            "boundaries": os.fspath(self.boundaries),  # a path is not JSON
            "word_units": tuple(word for each in words for word in each.casefold().split()),
        }
        for name, value in tidy.items():
            object.__setattr__(self, name, value)
        self._check_together()

    @property
    def least_count(self) -> int:
        return self.min_count or (1 if self.kind == "hmm" else 5)

    @property
    def unit_kinds(self) -> tuple[str, ...]:
        return _listed("context", self.context, "monophones", [*KINDS])

    @property
    def offset_kinds(self) -> tuple[str, ...]:
        return _listed("offsets", self.offsets, "none", [*KINDS, SIDES])

    @property
    def sees_words(self) -> bool:
        return any(KINDS.get(kind, 0) & WORD for kind in (*self.unit_kinds, *self.offset_kinds))

    @property
    def beam_for_phones(self) -> float:
        if self.phone_beam is not None:
            return self.phone_beam
        if self.kind == "ssm":
            return 150.0
        return 25.0 if self.kind == "posterior" or self.boundaries == "none" else 50.0

    @property
    def _spacing_seconds(self) -> float:
        return self.spacing_seconds or (0.015 if self.kind == "segment" else 0.02)

    def segmenter_for(self, frame_rate: int, net: Net | None = None) -> Segmenter:
        spacing = max(round(self._spacing_seconds * frame_rate), 1)
        longest = round(self.longest_seconds * frame_rate)
        usual: SegmenterKind = "grid" if self.kind == "ssm" else "spectral"
        kind = usual if self.segmenter == "auto" else self.segmenter
        return Segmenter(kind=kind, spacing=spacing, longest=longest, net=net)

    def _check_kind(self) -> None:
        for field in fields(self):
            value, flag = getattr(self, field.name), field.name.replace("_", "-")
            kinds = [kind for kind, names in _TAKEN.items() if field.name in names.split()]
            if kinds and self.kind not in kinds and value not in (field.default, []):
                remedy = f"leave it out, or give --kind {' or '.join(kinds)}"
                raise InputError(f"a model of the kind {self.kind} has no option {flag}", remedy)

    def _check_together(self) -> None:
        if self.kind == "segment":
            _ = self.unit_kinds  # which refuses an unknown one
            if SIDES in self.offset_kinds[:-1]:
                raise InputError(f"{SIDES} suits every context", "put it last")
        elif self.kind != "hmm":
            known = ["tree", "monophones", *["phones"] * (self.kind == "hybrid")]
            if self.context not in known:
                cause = f"the context is {quote(self.context)}"
                raise InputError(cause, f"give {' or '.join(known)}")
        if self.segmenter.startswith("learned") and self.kind != "posterior":
            raise InputError("a learned segmenter reads band energies", "give --kind posterior")
        if self.classifier == "svm" and any(getattr(self, name) for name in _NET.split()):
            raise InputError("an SVM has no layers, epochs or sampling", "leave out those options")
        if self.word_units and self.context not in get_args(MapKind):
            raise InputError("a map's file decides which words have units", "add lines for them")
        is_total = self.kind == "hmm" and self.mixtures == "auto"
        if not is_total and (self.gaussians or 0) > MAX_GAUSSIANS:
            remedy = f"give {MAX_GAUSSIANS} or fewer, or for hmm the total with --mixtures auto"
            raise InputError(f"a mixture cannot have {self.gaussians:,} Gaussians", remedy)
        if self.states is not None and self.context != "tree":
            remedy = "leave out --states or --context"
            raise InputError("the number of states is for a tree", remedy)
        if self.longest_seconds < 4 * self._spacing_seconds:
            raise InputError("the longest segment is under four steps", "raise --longest-seconds")


def _listed(option: str, text: str, nothing: str, known: list[str]) -> tuple[str, ...]:
    kinds = [kind.strip() for kind in text.split(",")]
    for kind in (kind for kind in kinds if kind not in (*known, nothing)):
        remedy = f"give {nothing}, or some of {','.join(known)}"
        raise InputError(f"--{option} has no kind {quote(kind)} for segments", remedy)
    return tuple(dict.fromkeys(kind for kind in kinds if kind != nothing))
