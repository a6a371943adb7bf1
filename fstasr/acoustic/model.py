"""An acoustic model: what turns a recording into scores, and the HMMs that read them."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Self

from numpy.typing import ArrayLike

from fstasr.acoustic.hybrid import Hybrid
from fstasr.acoustic.segmental.scorer import SegmentScorer
from fstasr.acoustic.sphinx.folder import SphinxModel
from fstasr.audio.features import FrontEnd
from fstasr.builtin import EN_US, locate
from fstasr.errors import InputError
from fstasr.estimation.mixtures import Mixtures
from fstasr.graph.acoustics import ModelIdentity
from fstasr.graph.hmms import HmmSet
from fstasr.textfile import is_file
from fstasr.types import Floats, StrPath

if TYPE_CHECKING:
    from fstasr.acoustic.trained import Adaptation, HmmSystem

_WHAT_TO_NAME = "name en-us, a file from train or adapt, or the folder of a Sphinx model"


@dataclass(frozen=True, eq=False, kw_only=True)
class AcousticModel:
    """A front end, a scorer of its frames or of segments, and HMMs. Threads may share one."""

    name: str
    """What `load_model` finds it by: `en-us` or an absolute path."""
    digest: str
    """The SHA-256 of its content, in hexadecimal. Adapting a model does not change it."""
    front_end: FrontEnd = field(repr=False)
    scorer: Mixtures | Hybrid | SegmentScorer = field(repr=False)
    hmms: Callable[[], HmmSet] = field(repr=False)
    """Builds the HMMs, which only compilation needs."""
    normalised: Callable[[], Mixtures] | None = field(default=None, repr=False)
    """Builds the mixtures for adapted features, if those are not the same."""
    groups: Mapping[str, Mixtures] = field(default_factory=dict, repr=False)
    """Those for each group of speakers."""
    background_columns: tuple[int, ...] = ()
    """Those of silence, if it is to adapt to each recording."""
    search_defaults: Mapping[str, float] = field(default_factory=dict)
    """Where they differ from those of en-us."""

    @property
    def identity(self) -> ModelIdentity:
        reads_segments = isinstance(self.scorer, SegmentScorer)
        return ModelIdentity(
            self.name, self.digest, self.frame_seconds, False, self.search_defaults, reads_segments
        )

    @property
    def frame_scorer(self) -> Mixtures | Hybrid:
        if isinstance(self.scorer, SegmentScorer):
            cause = "this takes a model that scores frames, and that one scores segments"
            raise InputError(cause, "use an HMM system, such as en-us", path=self.name)
        return self.scorer

    @property
    def mixtures(self) -> Mixtures:
        if not isinstance(scorer := self.frame_scorer, Mixtures):
            cause = "this takes Gaussian mixtures, and that model is a net"
            raise InputError(cause, "use one from train --kind hmm, or en-us", path=self.name)
        return scorer

    @property
    def sample_rate(self) -> int:
        return self.front_end.cepstra.sample_rate

    @property
    def frame_seconds(self) -> float:
        return self.front_end.cepstra.shift_samples / self.sample_rate

    @property
    def highest_hertz(self) -> float:
        """The top of the filterbank. Audio sampled at less than twice this lacks some of it."""
        return self.front_end.cepstra.highest_hertz

    @property
    def num_columns(self) -> int:
        return self.frame_scorer.num_columns

    @property
    def num_gaussians(self) -> int:
        """In all streams, and for all groups of speakers if it has any."""
        if isinstance(self.scorer, SegmentScorer):
            return self.scorer.sizes().get("Gaussians", 0)
        if isinstance(self.scorer, Hybrid):
            return 0
        return sum(each.num_gaussians for each in self.groups.values() or [self.mixtures])

    def features(self, samples: Floats) -> Floats:
        """The float32 [frames, dims] of a whole utterance, in [-1, 1] at `sample_rate`."""
        return self.front_end.features(samples)

    def features_from_cepstra(self, cepstra: ArrayLike) -> Floats:
        """The float32 [frames, dims] of a whole utterance's [frames, cepstra]."""
        return self.front_end.features_from_cepstra(cepstra)

    def log_likelihoods(self, features: Floats) -> Floats:
        """C-contiguous float32 [frames, num_columns], in natural logs, for any run of frames."""
        return self.frame_scorer.log_likelihoods(features)

    def for_adapting(self) -> Self:
        """With the mixtures that a speaker's transform is to fit."""
        mixtures = self.mixtures if self.normalised is None else self.normalised()
        return replace(self, scorer=mixtures, normalised=None, groups={})

    def transformed(self, transform: Floats) -> Self:
        """With a [dims + 1, dims] transform of its features."""
        return replace(self, front_end=self.front_end.transformed(transform))


def load_model(source: StrPath) -> AcousticModel:
    """Load `en-us`, a file that `train` or `adapt` wrote, or the folder of a Sphinx model."""
    path = locate(source, "model")
    name = EN_US if source == EN_US else str(path.resolve())
    if not os.path.exists(path):  # noqa: PTH110 - Path.exists raises where it may not look
        raise InputError("no such file or folder", _WHAT_TO_NAME, path=path)
    if not is_file(path):
        parts = SphinxModel(path)
        return AcousticModel(
            name=name,
            digest=parts.digest,
            front_end=parts.front_end,
            scorer=parts.mixtures,
            hmms=parts.hmms,
        )
    from fstasr.acoustic.trained import FORMAT, Adaptation, Learned, read_model  # not for en-us

    if not FORMAT.matches(path):
        raise InputError("this is not a folder, nor an fstasr model file", _WHAT_TO_NAME, path=path)
    content = read_model(path)
    if isinstance(content, Learned):
        scorer = content.scorer
        return AcousticModel(
            name=name,
            digest=content.digest(),
            front_end=scorer.front_end,
            scorer=scorer,
            hmms=scorer.hmms,
            search_defaults=content.settings.get("search", {}),
        )
    return _adapted(content, name) if isinstance(content, Adaptation) else _trained(content, name)


def as_acoustic_model(source: StrPath | AcousticModel) -> AcousticModel:
    return source if isinstance(source, AcousticModel) else load_model(source)


def frame_model(source: StrPath | AcousticModel) -> AcousticModel:
    """The same, but refusing at once a model of segments."""
    model = as_acoustic_model(source)
    return replace(model, scorer=model.frame_scorer)


def _trained(system: "HmmSystem", name: str) -> AcousticModel:
    if system.is_checkpoint:
        remedy = "finish it with fstasr train --resume"
        raise InputError("this is the checkpoint of an unfinished model", remedy, path=name)
    settings, silence = system.settings, tuple(range(system.stays.shape[1]))
    return AcousticModel(
        name=name,
        digest=system.digest(),
        front_end=system.front_end,
        scorer=system.gaussians.scorer(),
        hmms=partial(system.context_map.hmms, system.stays),
        normalised=system.normalised and system.normalised.scorer,
        groups={group: gaussians.scorer() for group, gaussians in system.groups.items()},
        background_columns=silence if settings.get("adaptive_background") else (),
        search_defaults=settings.get("search", {}),
    )


def _adapted(adaptation: "Adaptation", name: str) -> AcousticModel:
    """A base that is not en-us is named from the folder of the adapted model."""
    from fstasr.acoustic.trained import Adaptation, read_model

    source = EN_US if adaptation.base == EN_US else Path(name).parent / adaptation.base
    remedy = f"put that model at {source}, or adapt it again"
    if is_file(source) and source != EN_US and isinstance(read_model(source), Adaptation):
        raise InputError("the model that it adapts is itself adapted", remedy, path=name)
    try:
        base = load_model(source)
    except InputError as error:
        cause = f"the model that it adapts does not load ({error.cause})"
        raise InputError(cause, remedy, path=name) from None
    dims = base.front_end.taps.shape[2]
    if base.digest != adaptation.digest or adaptation.transform.shape != (dims + 1, dims):
        raise InputError("the model that it adapts has changed", remedy, path=name)
    return replace(base.for_adapting().transformed(adaptation.transform), name=name)
