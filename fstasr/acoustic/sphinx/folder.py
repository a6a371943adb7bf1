"""A Sphinx model as a whole: its files, checked against each other."""

import hashlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from fstasr.acoustic.sphinx.binary import ModelFile, read_array, read_gaussians, read_sendump
from fstasr.acoustic.sphinx.mdef import SILENCE, Definition, read_definition
from fstasr.acoustic.sphinx.params import read_front_end
from fstasr.errors import InputError, quote, raise_all
from fstasr.estimation.mixtures import Mixtures, Stream
from fstasr.graph.hmms import HmmSet
from fstasr.textfile import MAX_BYTES, decode, numbered_lines, read_bytes, reading
from fstasr.types import Floats, Ints

_REQUIRED = ("mdef", "means", "variances", "transition_matrices", "feat.params")
_OPTIONAL = ("sendump", "mixture_weights", "feature_transform", "noisedict")
_MAX_BYTES = {"feat.params": 1 << 16, "noisedict": 1 << 20, "mdef": 1 << 27}
# PocketSphinx's defaults, which models are tuned with.
_MIN_VARIANCE = 1e-4
_MIN_WEIGHT = 1e-7
_MIN_TRANSITION = 1e-4


class SphinxModel:
    """The parts of a continuous, semi-continuous or phonetically tied model."""

    def __init__(self, folder: Path) -> None:
        files = _read_files(folder)
        self.digest = _digest(files)
        self.front_end, dims = read_front_end(files["feat.params"], files.get("feature_transform"))
        self._definition = definition = read_definition(files["mdef"])
        self.mixtures = _read_mixtures(files, definition, dims)
        self._transition_costs = _read_transitions(files["transition_matrices"], definition)
        self._noises = _read_noises(files["noisedict"], definition) if "noisedict" in files else {}

    def hmms(self) -> HmmSet:
        """The distinct pairs of senone sequence and transition matrix, and where each is used."""
        definition = self._definition
        hmm_of_unit = definition.topologies.astype(np.int64)
        for senones in definition.senones.T:  # far faster than numpy.unique over rows
            keys = hmm_of_unit * definition.num_senones + senones
            distinct, hmm_of_unit = np.unique(keys, return_inverse=True)
        unit_of_hmm = np.empty(len(distinct), np.int64)
        unit_of_hmm[hmm_of_unit] = np.arange(len(hmm_of_unit))
        return HmmSet(
            phones=definition.phones,
            silence=SILENCE,
            noises=self._noises,
            hmm_in_context=hmm_of_unit.astype(np.int32).take(definition.unit_in_context()),
            columns=definition.senones[unit_of_hmm],
            topologies=definition.topologies[unit_of_hmm],
            transition_costs=self._transition_costs,
            num_columns=definition.num_senones,
            monophones=hmm_of_unit[: len(definition.phones)],
        )


def _read_files(folder: Path) -> dict[str, ModelFile]:
    remedy = "name en-us, or the folder of a Sphinx model, which holds mdef and means"
    with reading(folder):
        if not folder.is_dir():
            cause = "this is not a folder" if folder.exists() else "no such folder"
            raise InputError(cause, remedy, path=folder)
        names = [name for name in _REQUIRED + _OPTIONAL if (folder / name).exists()]
    missing = [name for name in _REQUIRED if name not in names]
    if "sendump" not in names and "mixture_weights" not in names:
        missing.append("mixture_weights or sendump")
    if missing:
        raise InputError(f"the model lacks {', '.join(missing)}", remedy, path=folder)
    return {name: _read_file(folder / name) for name in names}


def _read_file(path: Path) -> ModelFile:
    return ModelFile(path, read_bytes(path, max_bytes=_MAX_BYTES.get(path.name, MAX_BYTES)))


def _digest(files: Mapping[str, ModelFile]) -> str:
    digest = hashlib.sha256()
    for name, file in files.items():
        digest.update(f"{name} {len(file.content)}\n".encode())
        digest.update(file.content)
    return digest.hexdigest()


def _read_mixtures(
    files: Mapping[str, ModelFile], definition: Definition, dims: list[int]
) -> Mixtures:
    means, variances = read_gaussians(files["means"]), read_gaussians(files["variances"])
    if (found := [each.shape[2] for each in means]) != dims:
        raise files["means"].damaged(f"its streams have sizes {found}, but the features {dims}")
    if [each.shape for each in variances] != [each.shape for each in means]:
        raise files["variances"].damaged("it is not of the same shape as the means")
    senones, streams, gaussians = shape = definition.num_senones, len(dims), means[0].shape[1]
    if file := files.get("sendump"):
        weights = read_sendump(file, senones=senones, streams=streams, gaussians=gaussians)
    else:
        counts = read_array(file := files["mixture_weights"])
        if counts.shape != shape or counts.min() < 0:
            raise file.damaged(f"it does not hold {shape} weights, by senone, stream and Gaussian")
        weights = _normalised(np.maximum(_normalised(counts), _MIN_WEIGHT))
    return Mixtures(
        [Stream(means[i], _usable(variances[i]), weights[:, i]) for i in range(streams)],
        _codebook_of_senone(files["means"], len(means[0]), definition),
    )


def _usable(variances: Floats) -> Floats:
    """Floored variances, without the Gaussians that training collapsed onto one point.

    Only digital silence hits such a point. With them, en-us hears it as ZH, by 60 nats a frame.
    """
    is_collapsed = variances.max(axis=2, keepdims=True) < _MIN_VARIANCE
    is_collapsed &= ~is_collapsed.all(axis=1, keepdims=True)  # no codebook is left empty
    return np.where(is_collapsed, np.inf, np.maximum(variances, _MIN_VARIANCE))


def _codebook_of_senone(means: ModelFile, codebooks: int, definition: Definition) -> Ints:
    if codebooks == 1:
        return np.zeros(definition.num_senones, np.int64)
    if codebooks == len(definition.phones):
        return definition.phone_of_senone()
    if codebooks == definition.num_senones:
        return np.arange(codebooks)
    raise means.damaged(f"its {codebooks:,} codebooks are neither one a phone nor one a senone")


def _read_transitions(file: ModelFile, definition: Definition) -> Floats:
    counts, states = read_array(file), definition.senones.shape[1]
    is_indexed = 0 <= definition.topologies.min() <= definition.topologies.max() < len(counts)
    if counts.shape[1:] != (states, states + 1) or not is_indexed or counts.min() < 0:
        raise file.damaged("it does not hold the matrices that mdef refers to")
    if np.tril(counts, -1).any() or np.triu(counts, 3).any():
        cause = "an HMM goes backwards or skips more than one state"
        raise InputError(cause, "use a model with left-to-right HMMs", path=file.path)
    probs = _normalised(np.where(counts > 0, np.maximum(_normalised(counts), _MIN_TRANSITION), 0))
    sources = np.arange(states)[:, None]
    band = np.pad(probs, ((0, 0), (0, 0), (0, 1)))[:, sources, sources + np.arange(3)]
    with np.errstate(divide="ignore"):
        return np.ascontiguousarray(-np.log(band), np.float32)


def _normalised(counts: Floats) -> Floats:
    return counts / np.maximum(counts.sum(axis=-1, keepdims=True), np.finfo(np.float32).tiny)


def _read_noises(file: ModelFile, definition: Definition) -> dict[str, str]:
    noises, problems = {}, []
    for number, line in numbered_lines(decode(file.content, file.path)):
        word, *phones = line.split()
        if word.startswith(("##", ";;")) or word in ("<s>", "</s>", "<sil>"):
            continue
        if len(phones) != 1 or phones[0] not in definition.phones:
            cause = f"the noise {quote(word)} is not one phone of the model"
            problems.append(InputError(cause, "correct or remove it", path=file.path, line=number))
        elif phones[0] != SILENCE:
            noises[word] = phones[0]
    raise_all(problems)
    return noises
