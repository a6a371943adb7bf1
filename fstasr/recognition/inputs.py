"""The utterances in recordings, score files, manifests, data directories and folders."""

import os
from collections.abc import Iterable, Iterator
from functools import lru_cache, partial
from itertools import chain, islice
from pathlib import Path

from fstasr.acoustic.matrices import MATRIX_SUFFIXES, list_matrices
from fstasr.audio.reading import AUDIO_SUFFIXES, read_audio
from fstasr.errors import InputError, quote
from fstasr.evaluation.manifest import read_manifest
from fstasr.lattice.results import Failure
from fstasr.recognition.kaldi_data import kaldi_recordings
from fstasr.recognition.utterances import Recording, Scores, Utterance
from fstasr.textfile import clean, is_file
from fstasr.types import StrPath

MANIFEST_SUFFIXES = (".tsv", ".csv")


def utterances_in(inputs: Iterable[StrPath]) -> Iterator[Utterance]:
    """Each utterance in order, unread. What cannot be listed comes as a `Failure` in its place."""
    for path in map(Path, inputs):
        yield from _guarded(clean(path.stem), _in_path(path))


class UtterancesById:
    """Those that some lattices were made from."""

    def __init__(self, inputs: StrPath | Iterable[StrPath]) -> None:
        self._utterances: dict[str, Recording | Scores] = {}
        paths = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
        for utterance in utterances_in(paths):
            if isinstance(utterance, Failure):
                raise utterance.error
            self._utterances[utterance.id] = utterance

    def __getitem__(self, id: str) -> Recording | Scores:
        if id not in self._utterances:
            raise InputError(f"there is no audio for {quote(id)}", "give it with --audio")
        return self._utterances[id]


def _guarded(id: str, utterances: Iterator[Utterance]) -> Iterator[Utterance]:
    try:
        yield from utterances
    except InputError as error:
        yield Failure(id, error)


def _in_path(path: Path) -> Iterator[Utterance]:
    if path.name == "wav.scp" or is_file(path / "wav.scp"):
        yield from kaldi_recordings(path.parent if path.name == "wav.scp" else path)
    elif os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises where it may not look
        yield from _in_folder(path)
    elif _has_suffix(path, MANIFEST_SUFFIXES):
        yield from _in_manifest(path)
    else:
        yield from _in_file(path, id=None)


def _in_file(path: Path, id: str | None) -> Iterator[Recording | Scores]:
    """`id` names the utterance of a file that holds just one."""
    if not _has_suffix(path, MATRIX_SUFFIXES):
        yield Recording(id or clean(path.stem), path, partial(read_audio, path))
        return
    matrices = iter(list_matrices(path))
    if not (firsts := list(islice(matrices, 2))):
        raise InputError("it holds no matrix", "check what wrote it", path=path)
    for key, read in chain(firsts, matrices):
        is_unnamed = len(firsts) == 1 and key == clean(path.stem)
        yield Scores(id if id and is_unnamed else key, path, read)


def _in_folder(folder: Path) -> Iterator[Utterance]:
    # An scp file would only list again what the archives beside it hold.
    suffixes = [suffix for suffix in (*AUDIO_SUFFIXES, *MATRIX_SUFFIXES) if suffix != ".scp"]
    names = [path.relative_to(folder) for path in sorted(folder.rglob("*")) if is_file(path)]
    names = [n for n in names if _has_suffix(n, suffixes) and not any(p[0] == "." for p in n.parts)]
    if not names:
        raise InputError("it holds no recordings or scores", "check the path", path=folder)
    for name in names:
        id = clean(name.with_suffix("").as_posix())
        yield from _guarded(id, _in_file(folder / name, id))


def _in_manifest(manifest: Path) -> Iterator[Utterance]:
    listing = lru_cache(maxsize=16)(_by_id)  # many rows may point into one archive
    entries = read_manifest(manifest)
    if entries and all(entry.path is None for entry in entries):
        raise InputError("it names no recording", 'give it a column "path"', path=manifest)
    for entry in entries:
        try:
            if entry.path is None:
                cause, remedy = f"{quote(entry.id)} has no path", "fill in the path column"
                raise InputError(cause, remedy, path=manifest, line=entry.line)
            found = listing(entry.path)
            utterance = next(iter(found.values())) if len(found) == 1 else found.get(entry.id)
            if utterance is None:
                cause = f"it holds no matrix called {quote(entry.id)}"
                raise InputError(cause, "check the id", path=entry.path)
            yield utterance._replace(id=entry.id)
        except InputError as error:
            yield Failure(entry.id, error)


def _by_id(path: Path) -> dict[str, Recording | Scores]:
    return {utterance.id: utterance for utterance in _in_file(path, id=None)}


def _has_suffix(path: Path, suffixes: Iterable[str]) -> bool:
    return path.name.lower().endswith(tuple(suffixes))
