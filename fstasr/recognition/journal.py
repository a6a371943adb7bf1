"""A record of a batch's results as they come, from which a killed batch can go on.

After a header, each line is a checksum, the digest of an item's key, and its result as JSON.
"""

import hashlib
import json
import logging
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from fstasr.errors import InputError
from fstasr.lattice.results import Failure
from fstasr.output import atomic_write, writing
from fstasr.recognition.records import from_record, to_record
from fstasr.recognition.utterances import Recording, Utterance
from fstasr.textfile import is_file, reading
from fstasr.types import StrPath

logger = logging.getLogger(__name__)

_FORMAT = "fstasr journal"
Item = TypeVar("Item")
Output = TypeVar("Output")


def file_key(utterance: Utterance) -> str | None:
    """An utterance whose file has been replaced is another one. What a pipe holds has no key."""
    if not isinstance(utterance, Failure) and is_file(utterance.path):
        with suppress(OSError):
            status = utterance.path.stat()
            span = utterance.span if isinstance(utterance, Recording) else None
            place = utterance.id, str(utterance.path), span
            return repr((place, status.st_size, status.st_mtime_ns))
    return None


def with_journal(
    run: Callable[[Iterable[Item]], Iterator[Output]],
    items: Iterable[Item],
    path: StrPath,
    settings: str,
    *,
    key: Callable[[Item], str | None],
    types: Iterable[type],
) -> Iterator[Output]:
    """Run only the items that the journal lacks, adding to it, and yield everything in order.

    `settings` and an item's `key` name all that decides its result, which is made of `types`. A
    result is recorded once the next is asked for, so whatever the caller does with it has been
    done. Failures are not. Memory holds only where in the file each result is.
    """
    classes = {each.__name__: each for each in types}
    listed: deque[bytes | None] = deque()

    def remaining() -> Iterator[Item]:
        for item in items:
            listed.append(None if (name := key(item)) is None else _digest(name).encode())
            if listed[-1] not in offsets:
                yield item

    def recorded(name: bytes | None) -> Any:
        file.seek(offsets[name])
        try:
            return from_record(json.loads(file.readline().split(b" ", 2)[2]), classes)
        except (ValueError, LookupError, TypeError):
            cause = "its results are not in the form that this version of fstasr writes"
            raise InputError(cause, "delete it, and run the batch again", path=path) from None

    with writing(path), _opened(path, settings) as file:
        if offsets := _index(file):
            logger.info(f"resuming after {len(offsets):,} utterances")
        for outcome in run(remaining()):
            while (name := listed.popleft()) in offsets:
                yield recorded(name)
            yield outcome
            if name is not None and not isinstance(outcome, Failure):
                entry = b"%s %s\n" % (name, json.dumps(to_record(outcome, classes)).encode())
                file.write(_checksum(entry) + b" " + entry)
                file.flush()
        yield from map(recorded, listed)


def discard(path: Path, *, unless_used: bool = False) -> None:
    """Delete a journal, but never some other file of that name."""
    if is_file(path):
        with reading(path), path.open("rb") as file:
            is_ours = file.readline(4096).startswith(b'{"format": "%s"' % _FORMAT.encode())
            has_results = bool(file.read(1))
        if is_ours and not (unless_used and has_results):
            path.unlink()


def _opened(path: StrPath, settings: str) -> BinaryIO:
    """For appending, and for reading from just after the header."""
    header = json.dumps({"format": _FORMAT, "settings": _digest(settings)}).encode() + b"\n"
    if not is_file(path) or not Path(path).stat().st_size:
        with atomic_write(path) as new:
            new.write(header)
    file = Path(path).open("a+b")  # noqa: SIM115 - the caller closes it
    file.seek(0)
    if file.read(len(header)) != header:
        file.close()
        cause = "this is not a journal of the same graph and options"
        raise InputError(cause, "delete it, or run as before", path=path)
    return file


def _index(file: BinaryIO) -> dict[bytes | None, int]:
    """Where each sound line starts. The item of any other is run again."""
    offsets: dict[bytes | None, int] = {}
    offset = file.tell()
    for line in file:
        checksum, _, entry = line.partition(b" ")
        if not line.endswith(b"\n"):  # a kill cut it short
            file.truncate(offset)
        elif checksum == _checksum(entry):
            offsets[entry.partition(b" ")[0]] = offset
        offset += len(line)
    return offsets


def _checksum(entry: bytes) -> bytes:
    return b"%08x" % zlib.crc32(entry)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:32]
