"""Users' own score matrices: finding them in files, and checking them before a search."""

import logging
import lzma
import math
import os
import tokenize
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from fstasr.acoustic.kaldi import Loader, list_archive, list_script
from fstasr.errors import BudgetError, InputError
from fstasr.textfile import clean, reading
from fstasr.types import Floats, StrPath

MATRIX_SUFFIXES = (".npy", ".npz", ".ark", ".ark.gz", ".scp", ".scp.gz")
"""Some have two parts, so test with `name.lower().endswith(MATRIX_SUFFIXES)`."""
MAX_ARRAY_BYTES = 1 << 33
MAX_SCORE = 1e30
"""A larger one could overflow when it is scaled."""
_SUM_TOLERANCE = 0.01  # probabilities are often saved as float16 or bfloat16

logger = logging.getLogger(__name__)


def list_matrices(path: StrPath) -> Iterable[tuple[str, Loader]]:
    """The id of each matrix in a file, and a function that reads it and that any thread may call.

    A fault in one matrix is raised by its loader only. What a loader returns is unchecked: see
    `as_log_scores`. A file with none of `MATRIX_SUFFIXES` is taken for a Kaldi archive.
    """
    file = Path(path)
    name, stem = file.name.lower(), clean(file.stem)
    if name.endswith(".npy"):
        return [(stem, partial(_load_npy, file))]
    if name.endswith(".npz"):
        with _reading_numpy(file):
            archive = zipfile.ZipFile(file)  # shared by the loaders, and closed after the last
        members = archive.infolist()
        keys = [clean(member.filename.removesuffix(".npy")) for member in members]
        loaders = [partial(_load_member, archive, member, file) for member in members]
        return list(zip([stem] if keys == ["arr_0"] else keys, loaders, strict=True))
    return list_script(file) if name.endswith((".scp", ".scp.gz")) else list_archive(file)


def as_log_scores(scores: ArrayLike, *, columns: int, exact: bool) -> Floats:
    """C-contiguous float32 [frames, width] with no NaN or +inf; the same array if it is already.

    The width must be `columns` or, unless `exact`, more. Probabilities become their logarithms.
    Logits pass unchanged, since adding a constant to a frame favours no path.
    """
    matrix = _as_matrix(scores, columns, exact)
    if not matrix.size:
        return matrix
    if not matrix.max() < MAX_SCORE:
        row, column = np.unravel_index((matrix < MAX_SCORE).argmin(), matrix.shape)
        cause = f"the score at row {row}, column {column} is {matrix[row, column]:g}"
        raise InputError(cause, "check the model that made the scores")
    if _are_probabilities(matrix[:1]) and _are_probabilities(matrix):
        logger.info("the scores are probabilities, so their logarithms are used")
        with np.errstate(divide="ignore"):
            return np.log(matrix)
    return matrix


def _as_matrix(scores: ArrayLike, columns: int, exact: bool) -> Floats:
    try:
        array = np.asarray(scores)
    except ValueError:
        raise InputError("the rows of scores differ in length", "pass a matrix") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"the scores are of type {array.dtype}", "pass real numbers")
    if array.ndim == 3 and 1 in array.shape[:2]:  # batch first, or time first as for a CTC loss
        array = array[0] if len(array) == 1 else array[:, 0]
    if array.shape in ((0,), (0, 0)):
        return np.empty((0, columns), np.float32)
    if array.ndim != 2:
        cause = f"the scores have shape {array.shape}"
        raise InputError(cause, "pass one utterance at a time, as [frames, columns]")
    frames, width = array.shape
    # A graph may leave some columns unread, so more of them is a fault only in this plain case.
    is_transposed = frames == columns > 2 and width > 2 * columns + 1
    if width < columns or (exact and width > columns) or is_transposed:
        needed = f"{columns:,}" if exact or is_transposed else f"at least {columns:,}"
        cause = f"the scores have {width:,} columns, but the graph reads {needed}"
        if frames == columns:
            raise InputError(cause, "they look transposed: pass [frames, columns]")
        raise InputError(cause, "check that both come from the same model, or its --tokens")
    with np.errstate(over="ignore"):
        return np.require(array, np.float32, ["C_CONTIGUOUS", "ALIGNED"])


def _are_probabilities(rows: Floats) -> bool:
    is_in_range = rows.min() >= 0 and rows.max() <= 1 + _SUM_TOLERANCE
    return bool(is_in_range and (np.abs(rows.sum(axis=1) - 1) <= _SUM_TOLERANCE).all())


@contextmanager
def _reading_numpy(path: Path) -> Iterator[None]:
    try:
        with reading(path):
            yield
    except InputError:
        raise
    except (
        *(ValueError, TypeError, SyntaxError, tokenize.TokenError),  # from a damaged array header
        *(zipfile.BadZipFile, lzma.LZMAError, RuntimeError, OverflowError),
    ) as error:
        cause = f"cannot read it as NumPy data ({error})"
        raise InputError(cause, "save it again with numpy.save or savez", path=path) from None


def _load_npy(path: Path) -> Floats:
    with _reading_numpy(path), path.open("rb") as file:
        return _read_array(file, os.fstat(file.fileno()).st_size, path)


def _load_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, path: Path) -> Floats:
    with _reading_numpy(path), archive.open(member) as file:
        return _read_array(file, member.file_size, path)


def _read_array(file: IO[bytes], file_bytes: int, path: Path) -> Floats:
    npy = np.lib.format
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        cause = "it holds pickled objects, which could run any code"
        raise InputError(cause, "save each utterance as an array of numbers", path=path)
    if (size := math.prod(shape) * dtype.itemsize) > MAX_ARRAY_BYTES:
        cause = f"an array of shape {shape} is over the limit of {MAX_ARRAY_BYTES:,} bytes"
        raise BudgetError(cause, "split the utterance", path=path)
    if size > file_bytes:  # NumPy would make room for it first
        raise InputError("the file is damaged or cut short", "copy it again", path=path)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
