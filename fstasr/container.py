"""The envelope of fstasr's saved files: a version, JSON metadata and memory-mapped arrays.

The layout is in docs/files.md.
"""

import json
import math
import mmap
import struct
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fstasr.errors import InputError
from fstasr.output import atomic_write
from fstasr.textfile import reading
from fstasr.types import StrPath

_PREAMBLE = struct.Struct("<16sIIQ")  # magic, version, CRC-32 of all that follows, header bytes
_ALIGNMENT = 64
_NONSENSE = ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError
"""What using a header raises if its values are not of the kinds that were written."""


@dataclass(frozen=True)
class Contents:
    """An opened file."""

    version: int
    metadata: dict[str, Any]
    _places: dict[str, Any]
    _body: memoryview

    def array(self, name: str, dtype: DTypeLike, ndim: int | None = 1) -> NDArray[Any]:
        """A read-only view of an array. Its dtype comes from the code, never from the file."""
        offset, shape = self._places[name]
        if ndim not in (len(shape), None) or min(shape) < 0 or offset % _ALIGNMENT:
            raise ValueError(f"array {name} has the wrong shape or place")
        return np.frombuffer(self._body, dtype, math.prod(shape), offset).reshape(shape)


@dataclass(frozen=True)
class Format:
    """One kind of file, at the version that this release writes."""

    kind: str
    version: int
    remedy: str
    """How to get a good file in place of a damaged one."""

    @property
    def magic(self) -> bytes:
        return f"fstasr {self.kind}".encode().ljust(16, b"\0")

    def matches(self, path: StrPath) -> bool:
        with reading(path), Path(path).open("rb") as file:
            return file.read(len(self.magic)) == self.magic

    def write(
        self, path: StrPath, metadata: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]
    ) -> None:
        blocks: list[Any] = []
        places, offset = {}, 0
        for name, array in arrays.items():
            places[name] = (offset, array.shape)
            padding = bytes(-array.nbytes % _ALIGNMENT)
            blocks += [np.ascontiguousarray(array).reshape(-1).view(np.uint8), padding]
            offset += array.nbytes + len(padding)
        header = json.dumps({"metadata": metadata, "arrays": places}).encode()
        header += b" " * (-(_PREAMBLE.size + len(header)) % _ALIGNMENT)
        checksum = zlib.crc32(header)
        for block in blocks:
            checksum = zlib.crc32(block, checksum)
        with atomic_write(path) as file:
            file.write(_PREAMBLE.pack(self.magic, self.version, checksum, len(header)))
            file.writelines([header, *blocks])

    @contextmanager
    def open(self, path: StrPath) -> Iterator[Contents]:
        """Map a file. In the block, a failure to make sense of it is reported as damage."""
        if not self.matches(path):
            raise InputError(f"this is not an fstasr {self.kind} file", self.remedy, path=path)
        with reading(path), Path(path).open("rb") as file:
            data = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
        try:
            _, version, checksum, header_bytes = _PREAMBLE.unpack_from(data)
            if version > self.version:
                cause = f"its format is version {version}, and this fstasr reads {self.version}"
                raise InputError(cause, "upgrade fstasr", path=path)
            rest = data[_PREAMBLE.size :]
            if version < 1 or zlib.crc32(rest) != checksum:
                raise ValueError("its checksum is wrong")
            header = json.loads(bytes(rest[:header_bytes]))
            yield Contents(version, header["metadata"], header["arrays"], rest[header_bytes:])
        except InputError:
            raise
        except (*_NONSENSE, struct.error) as error:
            cause = f"the {self.kind} file is damaged or cut short ({error})"
            raise InputError(cause, self.remedy, path=path) from None
