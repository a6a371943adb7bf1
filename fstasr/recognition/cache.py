"""What is slow to make, kept on disk under a digest of everything that went into it."""

import hashlib
import json
import logging
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from fstasr.errors import InputError
from fstasr.textfile import reading
from fstasr.types import StrPath

logger = logging.getLogger(__name__)

MAX_BYTES = 2 << 30
"""Beyond this, the files that have gone unused for longest are deleted."""
_SUFFIXES = ".graph", ".trees", ".dict"
"""Only these are ever deleted, since the folder may hold other things."""

Kept = TypeVar("Kept")


@dataclass(frozen=True)
class Kind(Generic[Kept]):
    """One kind of thing that is kept."""

    name: str
    suffix: str
    load: Callable[[Path], Kept]
    save: Callable[[Kept, Path], None]


def cache_folder() -> Path:
    if folder := os.environ.get("FSTASR_CACHE"):
        return Path(folder)
    try:
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fstasr"
    except RuntimeError:  # a container's user may have no home, and then nothing can be kept
        return Path(os.devnull)


def file_digest(path: StrPath) -> str:
    with reading(path), Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def cache_path(kind: Kind[Any], key: Any) -> Path:
    """`key` is any JSON value."""
    # The code is an input too: a fix to it must reach the files that it made before.
    code = [file_digest(path) for path in sorted(Path(__file__).parents[1].rglob("*.py"))]
    name = hashlib.sha256(json.dumps([key, code]).encode()).hexdigest()[:32]
    return cache_folder() / f"{name}{kind.suffix}"


def cached(
    kind: Kind[Kept], key: Callable[[], Any], build: Callable[[], Kept], *, note: str
) -> Kept:
    """What is kept under the `key`, or else a new one from `build`, whose work `note` describes."""
    path = cache_path(kind, first_key := key())
    with suppress(InputError):  # missing or damaged
        kept = kind.load(path)
        with suppress(OSError):
            path.touch()
        return kept
    logger.info(f"{note}, to be kept for next time")
    made = build()
    if key() == first_key:  # or a source was edited meanwhile, and either version may be in it
        keep(kind, made, path)
    return made


def keep(kind: Kind[Kept], made: Kept, path: Path) -> bool:
    """Save it, make room, and say whether it was saved."""
    try:
        kind.save(made, path)
    except InputError as error:
        remedy = "set FSTASR_CACHE to another folder"
        logger.warning(f"the {kind.name} is not kept: {error.cause}; {remedy}")
        return False
    with suppress(OSError):  # another process may be evicting too
        _evict(path.parent)
    return True


def _evict(folder: Path) -> None:
    ours = (path for suffix in _SUFFIXES for path in folder.glob("[0-9a-f]" * 32 + suffix))
    total = 0
    for rank, path in enumerate(sorted(ours, key=lambda path: -path.stat().st_mtime)):
        total += path.stat().st_size
        if rank and total > MAX_BYTES:
            path.unlink()
