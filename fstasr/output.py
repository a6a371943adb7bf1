"""Writing files so that a failure never leaves half of one."""

import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from fstasr.errors import InputError
from fstasr.types import StrPath


@contextmanager
def atomic_write(path: StrPath) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only if the block ends without an error.

    Missing folders are made. A device or pipe cannot be replaced, so it is written directly.
    """
    target = Path(path)
    try:
        if target.exists() and not target.is_file():
            with target.open("wb") as file:
                yield file
        else:
            with _replacing(target.resolve()) as file:
                yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        in_the_way = isinstance(error, FileExistsError | NotADirectoryError)
        reason = "a file stands where its folder should be" if in_the_way else error.strerror
        cause = f"cannot write it: {reason or error}"
        raise InputError(cause, "choose another place, or make room", path=path) from None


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
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.partial")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()
