"""Writing files so that a failure never leaves half of one."""

import os
import secrets
import shutil
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

from fstasr.errors import InputError
from fstasr.types import StrPath

STALE_SECONDS = 24 * 3600
"""A draft that has not changed for this long is taken for that of a process that was killed."""


@contextmanager
def writing(path: StrPath) -> Iterator[None]:
    """Turn the operating system's errors about `path` into ours."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        in_the_way = isinstance(error, FileExistsError | NotADirectoryError)
        reason = "a file stands where its folder should be" if in_the_way else error.strerror
        cause = f"cannot write it: {reason or error}"
        raise InputError(cause, "choose another place, or make room", path=path) from None


@contextmanager
def atomic_write(path: StrPath) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only if the block ends without an error.

    Missing folders are made. A device or pipe cannot be replaced, so it is written directly.
    """
    target = Path(path)
    with writing(path):
        is_special = target.exists() and not target.is_file()
        with target.open("wb") if is_special else _replacing(Path(os.path.realpath(path))) as file:
            yield file


def check_writable(path: StrPath | None, *, to_read_back: bool = False) -> None:
    """Raise now what writing would raise after minutes of work. No file is changed.

    A pipe or device is not tried, since its reader would take that for the end.
    """
    if path is None:
        return
    with suppress(OSError):  # writing will say what is wrong
        if stat.S_ISDIR(mode := Path(path).stat().st_mode):
            raise InputError("this is a folder", "name a file", path=path)
        if not stat.S_ISREG(mode):
            if to_read_back:
                raise InputError("this is a pipe or a device", "name a file", path=path)
            return
    with suppress(_AbandonedError), atomic_write(path):
        raise _AbandonedError


class _AbandonedError(Exception):
    """Ends a write, so that it replaces nothing."""


@contextmanager
def _replacing(target: Path) -> Iterator[BinaryIO]:
    """Where it can, the draft has no name until it is whole, so even a kill leaves nothing."""
    target.parent.mkdir(parents=True, exist_ok=True)
    _delete_stale_drafts(target.parent)
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.partial")
    try:
        nameless = _nameless_file(target.parent)
        with nameless or draft.open("xb") as file:
            yield file
            _sync(file)
            if nameless:
                _name(file.fileno(), draft)
        with suppress(OSError):  # it may be new
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def _nameless_file(folder: Path) -> BinaryIO | None:
    """None except on Linux, and there on some file systems, such as NFS."""
    with suppress(AttributeError, OSError):
        return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "wb")
    return None


def _name(descriptor: int, path: Path) -> None:
    try:  # without some `src_dir_fd`, Python would link the entry of /proc, and not the file
        os.link(f"/proc/self/fd/{descriptor}", path, src_dir_fd=descriptor)
    except OSError:  # there is no /proc, or links are forbidden
        with os.fdopen(descriptor, "rb", closefd=False) as file, path.open("xb") as copy:
            file.seek(0)
            shutil.copyfileobj(file, copy)
            _sync(copy)


def _sync(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


@lru_cache(maxsize=64)  # a batch may write a million files to one folder
def _delete_stale_drafts(folder: Path) -> None:
    with suppress(OSError):
        for draft in folder.glob(f".*.{'[0-9a-f]' * 8}.partial"):
            if draft.stat().st_mtime < time.time() - STALE_SECONDS:
                draft.unlink()
