"""The parameters of a model that fstasr trained or adapted, and their file."""

import hashlib
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple, get_type_hints

import numpy as np

from fstasr.acoustic.hybrid import Hybrid
from fstasr.acoustic.records import flattened, numbers, restored, typed
from fstasr.acoustic.segmental.scorer import SegmentScorer
from fstasr.acoustic.segmental.units import MAX_PHONES
from fstasr.audio.cepstra import MelCepstra
from fstasr.audio.features import REACH, FrontEnd
from fstasr.container import Contents, Format
from fstasr.errors import InputError
from fstasr.estimation.gaussians import Gaussians
from fstasr.graph.acoustics import check_search_defaults
from fstasr.graph.context_maps import ContextMap, parse_lines, word_phones_in
from fstasr.graph.contexts import MAX_CONTEXTS, STATES, Contexts
from fstasr.types import Floats, StrPath

FORMAT = Format("model", version=1, remedy="make it with fstasr train")
_DTYPES = {
    "means": ("<f4", 2),
    "variances": ("<f4", 2),
    "sizes": ("<i8", 1),
    "weights": ("<f4", 2),
    "codebooks": ("<i8", 1),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class HmmSystem:
    """HMMs of three states, with a mixture of Gaussians for each column of the context map."""

    front_end: FrontEnd
    context_map: ContextMap
    stays: Floats
    """float32 [phone, state]: the probability of staying."""
    gaussians: Gaussians
    normalised: Gaussians | None = None
    """For features that have been adapted to their speaker, if it was trained on such."""
    groups: Mapping[str, Gaussians] = field(default_factory=dict)
    """For each group of speakers."""
    transforms: Mapping[str, Floats] = field(default_factory=dict)
    """For each speaker of the training set. Only a checkpoint keeps them."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """How to decode with it, and how it was made, as JSON values."""

    @property
    def is_checkpoint(self) -> bool:
        return "stages" in self.settings

    def save(self, path: StrPath) -> None:
        FORMAT.write(path, *self._contents())

    def digest(self) -> str:
        metadata, arrays = self._contents()
        return _digest(metadata | {"settings": None}, arrays)

    def _contents(self) -> tuple[dict[str, Any], dict[str, Any]]:
        front_end, contexts = self.front_end, self.context_map.contexts
        metadata = {
            "kind": "hmm",
            "cepstra": asdict(front_end.cepstra),
            "subtract_mean": front_end.subtract_mean,
            "phones": contexts.phones,
            "word_phones": contexts.word_phones,
            "context_map": str(self.context_map),
            "is_normalised": self.normalised is not None,
            "groups": list(self.groups),
            "speakers": list(self.transforms),
            "settings": self.settings,
        }
        dims = front_end.taps.shape[2]
        transforms = np.array(list(self.transforms.values()), "<f4").reshape(-1, dims + 1, dims)
        arrays = {"taps": front_end.taps, "stays": self.stays, "transforms": transforms}
        arrays = {name: array.astype("<f4") for name, array in arrays.items()}
        sets = self.gaussians, *filter(None, [self.normalised]), *self.groups.values()
        for index, gaussians in enumerate(sets):
            for name, array in gaussians._asdict().items():
                arrays[f"{index}.{name}"] = array.astype(_DTYPES[name][0])
        return metadata, arrays


class Adaptation(NamedTuple):
    """Another model, with a transform of its features for one speaker."""

    base: str
    digest: str
    transform: Floats
    """[dims + 1, dims]."""

    def save(self, path: StrPath) -> None:
        metadata = {"kind": "adaptation", "base": self.base, "digest": self.digest}
        FORMAT.write(path, metadata, {"transform": self.transform.astype("<f4")})


class Learned(NamedTuple):
    """A model of any kind that learns from labelled speech."""

    scorer: SegmentScorer | Hybrid
    settings: Mapping[str, Any]
    """How to decode with it, and how it was made, as JSON values."""

    def save(self, path: StrPath) -> None:
        metadata, arrays = flattened(self.scorer, "model")
        FORMAT.write(path, {"kind": "learned", "settings": self.settings, **metadata}, arrays)

    def digest(self) -> str:
        return _digest(*flattened(self.scorer, "model"))


def read_model(path: StrPath) -> HmmSystem | Adaptation | Learned:
    with FORMAT.open(path) as contents:
        metadata = contents.metadata
        if metadata["kind"] == "adaptation":
            transform = numbers(contents, "transform", 2)
            base, digest = (typed(str, name, metadata[name]) for name in ("base", "digest"))
            if b"\0" in os.fsencode(base):
                raise ValueError("its base is not a path")
            return Adaptation(base, digest, transform)
        if metadata["kind"] not in ("hmm", "learned"):
            raise ValueError("its kind is unknown")
        check_search_defaults(dict(metadata["settings"]).get("search", {}))
        try:
            return _system(contents) if metadata["kind"] == "hmm" else _learned(contents)
        except InputError as error:
            raise ValueError(error.cause) from None


def _system(contents: Contents) -> HmmSystem:
    metadata, hints = contents.metadata, get_type_hints(MelCepstra)
    given = dict(metadata["cepstra"])
    cepstra = MelCepstra(**{name: typed(hints[name], name, given[name]) for name in given})
    phones, groups, speakers = (
        typed(tuple[str, ...], name, metadata[name]) for name in ("phones", "groups", "speakers")
    )
    word_phones = typed(tuple[tuple[str, ...], ...], "word phones", metadata["word_phones"])
    _check_phones(phones)
    contexts = Contexts(phones, word_phones)
    _check_size(contexts)
    lines = parse_lines(typed(str, "context map", metadata["context_map"]), phones)
    if not set(word_phones_in(lines)) <= set(word_phones):
        raise ValueError("its context map has a word that it does not list")
    context_map = ContextMap(contexts, lines)
    taps, stays = numbers(contents, "taps", 3), numbers(contents, "stays", 2)
    transforms = numbers(contents, "transforms", 3)
    if transforms.shape[1:] != (taps.shape[2] + 1, taps.shape[2]):
        raise ValueError("its speakers' transforms do not fit its features")
    if taps.shape[:2] != (2 * REACH + 1, cepstra.num_cepstra):
        raise ValueError("its features do not fit its cepstra")
    if stays.shape != (len(contexts.phones), STATES) or not ((stays > 0) & (stays < 1)).all():
        raise ValueError("its transitions do not fit its phones")

    sets = []
    for index in range(1 + bool(metadata["is_normalised"]) + len(groups)):
        arrays = {name: contents.array(f"{index}.{name}", *kind) for name, kind in _DTYPES.items()}
        sets.append(gaussians := Gaussians(**arrays))
        shape = gaussians.means.shape[1], len(gaussians.codebooks)
        if fault := gaussians.fault():
            raise ValueError(fault)
        if shape != (taps.shape[2], len(context_map.monophone_of)):
            raise ValueError("its Gaussians do not fit its features and its context map")
    subtract_mean = bool(metadata["subtract_mean"])
    return HmmSystem(
        front_end=FrontEnd(cepstra=cepstra, taps=taps, subtract_mean=subtract_mean),
        context_map=context_map,
        stays=stays,
        gaussians=sets.pop(0),
        normalised=sets.pop(0) if metadata["is_normalised"] else None,
        groups=dict(zip(groups, sets, strict=True)),
        transforms=dict(zip(speakers, transforms, strict=True)),
        settings=dict(metadata["settings"]),
    )


def _learned(contents: Contents) -> Learned:
    from fstasr.acoustic.segmental.gaussian import GaussianSegments  # HMMs can do without these
    from fstasr.acoustic.segmental.posterior import PosteriorSegments
    from fstasr.acoustic.segmental.ssm import StochasticSegments

    kinds = GaussianSegments | StochasticSegments | PosteriorSegments | Hybrid
    scorer = restored(kinds, "model", contents)
    _check_phones(scorer.phones)
    if isinstance(scorer, StochasticSegments | Hybrid):
        _check_size(Contexts(scorer.phones))
    if fault := scorer.front_end.fault() or scorer.fault():
        raise ValueError(fault)
    return Learned(scorer, dict(contents.metadata["settings"]))


def _check_phones(phones: Sequence[str]) -> None:
    if not 2 <= len(set(phones)) == len(phones) <= MAX_PHONES:
        raise ValueError("it has too many phones, too few, or one twice")
    if any(phone.split() != [phone] for phone in phones):
        raise ValueError("a phone has no name, or a space in it")


def _check_size(contexts: Contexts) -> None:
    if math.prod(contexts.shape) > MAX_CONTEXTS:
        raise ValueError("it has too many contexts")


def _digest(metadata: Mapping[str, Any], arrays: Mapping[str, Any]) -> str:
    digest = hashlib.sha256(repr(metadata).encode())
    for array in arrays.values():
        digest.update(np.ascontiguousarray(array).reshape(-1).data)
    return digest.hexdigest()
