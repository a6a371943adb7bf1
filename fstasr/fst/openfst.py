"""OpenFst's binary format, read and written without OpenFst.

Its own reader trusts the sizes in a file, so a damaged one can end the process. This one checks.
"""

import io
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fstasr.errors import BudgetError, InputError, quote
from fstasr.fst.arrays import ARC, EPSILON, ArrayFst
from fstasr.jit import kernel
from fstasr.textfile import clean, is_file, read_bytes
from fstasr.types import Ints, Records, StrPath

MAGIC = struct.pack("<i", 2125659606)
MAX_BYTES = 16 << 30
MAX_STREAMED_BYTES = 1 << 30
"""From a pipe or by unzipping, where a small file may hide any size."""
_SYMBOLS_MAGIC = 2125658996
_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS, _IS_ALIGNED = 1, 2, 4
_ALIGNMENT = 16
_EXPANDED = 1  # the one property that we claim; OpenFst works out the others
_CONST_STATE = np.dtype(
    [("final", "<f4"), ("first", "<u4"), ("count", "<u4"), ("epsilons", "<u4", 2)]
)


class OpenFstFile(NamedTuple):
    fst: ArrayFst
    input_symbols: dict[int, str] | None
    output_symbols: dict[int, str] | None


def read_openfst(path: StrPath) -> OpenFstFile:
    """Read a `vector` or `const` FST. Log weights are taken as tropical ones."""
    data = read_fst_bytes(path)
    if not data.startswith(MAGIC):
        cause = "this is neither an fstasr graph nor an OpenFst binary"
        raise InputError(cause, "make one with fstasr compile or fstcompile", path=path)
    try:
        return parse_checked(data)
    except InputError as error:
        raise InputError(error.cause, error.remedy, path=path) from None


def read_fst_bytes(path: StrPath) -> bytes:
    size = Path(path).stat().st_size if is_file(path) else 0
    if size > MAX_BYTES:
        cause = f"it holds more than {MAX_BYTES:,} bytes, the limit for this kind of file"
        raise BudgetError(cause, "check that it is the right file", path=path)
    return read_bytes(path, max_bytes=max(size, MAX_STREAMED_BYTES))


def parse_checked(data: bytes) -> OpenFstFile:
    """The FST in bytes from outside."""
    with reporting_damage("FST"):
        if not data.startswith(MAGIC):
            raise ValueError("its header is missing")
        parsed = parse(data)
        if fault := parsed.fst.fault():
            raise ValueError(fault)
    return parsed


@contextmanager
def reporting_damage(what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, OverflowError, struct.error) as error:
        cause = f"the {what} is damaged or cut short ({error})"
        raise InputError(cause, "copy or build it again") from None


def parse(data: bytes) -> OpenFstFile:
    """The FST that `data` holds, unchecked: see `ArrayFst.fault`."""
    stream = io.BytesIO(data)
    stream.seek(len(MAGIC))
    fst_type, arc_type = _string(stream), _string(stream)
    if fst_type not in ("vector", "const"):
        cause = f"FSTs of type {quote(fst_type)} are not read"
        raise InputError(cause, "convert it with fstconvert --fst_type=const")
    if arc_type not in ("standard", "log"):
        cause = f"arcs of type {quote(arc_type)} are not read"
        raise InputError(cause, "convert it with fstmap --map_type=to_std")
    version, flags, _, start, num_states, num_arcs = _unpack(stream, "<iiQqqq")
    inputs = _symbols(stream) if flags & _HAS_INPUT_SYMBOLS else None
    outputs = _symbols(stream) if flags & _HAS_OUTPUT_SYMBOLS else None
    if fst_type == "vector":
        fst = _vector_body(data[stream.tell() :], start, num_states)
    else:
        aligned = bool(flags & _IS_ALIGNED) or version == 1
        states = _records(stream, data, _CONST_STATE, num_states, aligned)
        arcs = _records(stream, data, ARC, num_arcs, aligned)
        offsets = np.append(states["first"], np.uint32(num_arcs))
        fst = ArrayFst(start, offsets, arcs, states["final"].copy())
    return OpenFstFile(fst, inputs, outputs)


def serialise(fst: ArrayFst) -> bytes:
    """The bytes of a `const` FST with standard arcs and no symbol tables."""
    states = np.zeros(fst.num_states, _CONST_STATE)
    states["final"], states["first"] = fst.final_costs, fst.offsets[:-1]
    states["count"] = np.diff(fst.offsets)
    sources = fst.sources()
    for tape, field in enumerate(("ilabel", "olabel")):
        with_epsilon = sources[fst.arcs[field] == EPSILON]
        states["epsilons"][:, tape] = np.bincount(with_epsilon, minlength=fst.num_states)
    types = [struct.pack("<i", len(name)) + name for name in (b"const", b"standard")]
    sizes = struct.pack("<iiQqqq", 2, 0, _EXPANDED, fst.start, fst.num_states, len(fst.arcs))
    return b"".join([MAGIC, *types, sizes, states.tobytes(), fst.arcs.tobytes()])


def _vector_body(body: bytes, start: int, num_states: int) -> ArrayFst:
    cells = np.frombuffer(body, "<u4", len(body) // 4)
    places = _state_places(cells)
    if places[-1] != len(cells) or num_states not in (-1, len(places) - 1):  # -1: was a stream
        raise ValueError("its states do not fill it")
    in_arc = np.ones(len(cells), bool)
    in_arc[places[:-1, None] + np.arange(3)] = False
    offsets = ((places - 3 * np.arange(len(places))) // 4).astype(np.uint32)
    return ArrayFst(start, offsets, cells[in_arc].view(ARC), cells[places[:-1]].view("<f4"))


@kernel
def _state_places(cells: Ints) -> Ints:
    """Where each state of a `vector` FST starts, in 32-bit cells, and where the last one ends.

    A state is its final weight, a 64-bit count of arcs, and four cells for each arc.
    """
    places = np.zeros(len(cells) // 3 + 1, np.int64)
    state = 0
    while places[state] + 3 <= len(cells) and cells[places[state] + 2] == 0:
        places[state + 1] = places[state] + 3 + 4 * np.int64(cells[places[state] + 1])
        state += 1
    return places[: state + 1]


def _records(stream: io.BytesIO, data: bytes, dtype: Any, count: int, aligned: bool) -> Records:
    start = stream.tell() + (-stream.tell() % _ALIGNMENT if aligned else 0)
    if not 0 <= count * dtype.itemsize <= len(data) - start:
        raise ValueError("it is shorter than its header says")
    stream.seek(start + count * dtype.itemsize)
    return np.frombuffer(data, dtype, count, start).copy()  # the copy is aligned


def _symbols(stream: io.BytesIO) -> dict[int, str]:
    if _unpack(stream, "<i") != (_SYMBOLS_MAGIC,):
        raise ValueError("a symbol table is missing")
    _string(stream)  # its name
    _, size = _unpack(stream, "<qq")
    pairs = [(_string(stream), _unpack(stream, "<q")[0]) for _ in range(size)]
    return {label: clean(symbol) for symbol, label in pairs}


def _string(stream: io.BytesIO) -> str:
    (size,) = _unpack(stream, "<I")
    return stream.read(size).decode(errors="backslashreplace")  # so symbols stay distinct


def _unpack(stream: io.BytesIO, layout: str) -> tuple[Any, ...]:
    return struct.unpack(layout, stream.read(struct.calcsize(layout)))
