"""Reading lattices from files of any format, and writing them."""

import gzip
import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Literal, TypeAlias

from fstasr.errors import InputError, quote, quote_some
from fstasr.fst import binary
from fstasr.fst import text as fst_text
from fstasr.fst.openfst import MAGIC
from fstasr.fst.symbols import read_symbols
from fstasr.lattice.formats import kaldi, openfst, richardson, saved, slf, sphinx
from fstasr.lattice.lattice import Lattice
from fstasr.lattice.results import Failure, without_failures
from fstasr.output import atomic_write
from fstasr.textfile import check_lines, clean, decode, is_file, numbered_lines, read_bytes, reading
from fstasr.types import StrPath

LatticeFormat: TypeAlias = Literal["fstasr", "slf", "kaldi", "richardson", "openfst"]
_Table: TypeAlias = Mapping[int, str] | None

_SUFFIXES: dict[LatticeFormat, str] = {
    "fstasr": ".lattice",
    "slf": ".slf",
    "kaldi": ".ark",
    "richardson": ".richardson",
    "openfst": ".fst",
}
_FORMATS: dict[str, LatticeFormat] = {suffix: name for name, suffix in _SUFFIXES.items()}
_FORMATS[".htk"] = "slf"
_KALDI_BINARY = re.compile(rb"\S{1,1000} (\0B)?" + re.escape(MAGIC))
_PLAIN_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)(\.|$))[a-z0-9_][a-z0-9_.-]{0,99}")


def read_lattices(
    paths: StrPath | Iterable[StrPath], *, words: StrPath | None = None
) -> Iterator[Lattice | Failure]:
    """The lattices in files and folders, read one at a time. The content decides the format.

    `words` is the symbol table of Kaldi and OpenFst files whose words are numbers.
    """
    table = None if words is None else read_symbols(words)
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        try:
            files = _files_in(path) if os.path.isdir(path) else [path]  # noqa: PTH112
        except InputError as error:
            yield Failure(path.name, error)
            continue
        for file in files:
            id = clean(_unzipped(file).stem)
            try:
                yield from _read(file, id, table)
            except InputError as error:
                error.path = error.path or str(file)
                yield Failure(id, error)


def load_lattice(path: StrPath, *, words: StrPath | None = None) -> Lattice:
    """The one lattice in a file of any format."""
    first, *others = without_failures(islice(read_lattices(path, words=words), 2))
    if others:
        raise InputError("this holds several lattices", "use read_lattices", path=path)
    return first


def write_lattice(lattice: Lattice, path: StrPath, *, format: LatticeFormat | None = None) -> None:
    """Without `format` the suffix decides, and one that says nothing means our own."""
    _write([lattice], Path(path), _format_of(Path(path), format), None)


def write_lattices(
    lattices: Iterable[Lattice | Failure],
    path: StrPath,
    *,
    format: LatticeFormat | None = None,
    words: StrPath | None = None,
) -> None:
    """Write a file for each lattice if `path` is a folder, or is new and has no suffix.

    Otherwise write one file, which holds several lattices only in Kaldi's format. That has the
    numbers of the table `words`, or else the words themselves. A `Failure` raises its error.
    """
    target, table = Path(path), None if words is None else read_symbols(words)
    is_folder = os.path.isdir(target) if os.path.lexists(target) else not target.suffix  # noqa: PTH112
    if not is_folder:
        _write(without_failures(lattices), target, _format_of(target, format), table)
        return
    format, seen = _format_of(Path(), format), set()
    for lattice in without_failures(lattices):
        if lattice.id in seen:
            cause = f"two lattices have the id {quote(lattice.id)}"
            raise InputError(cause, "write them to different folders", path=path)
        seen.add(lattice.id)
        _write([lattice], path_in(target, lattice.id, _SUFFIXES[format]), format, table)


def path_in(folder: StrPath, id: str, suffix: str = ".lattice") -> Path:
    """A file directly inside the folder, of its own for each id even where case is ignored."""
    if not _PLAIN_NAME.fullmatch(id):
        digest = hashlib.sha256(id.encode(errors="surrogatepass")).hexdigest()[:16]
        id = f"{re.sub(r'[^A-Za-z0-9_-]', '_', id[:80]).lstrip('-')}+{digest}"
    return Path(folder) / (id + suffix)


def _unzipped(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def _files_in(folder: Path) -> list[Path]:
    suffixes = [*_FORMATS, ".lat"]
    with reading(folder):
        files = sorted(file for file in folder.iterdir() if not file.name.startswith("."))
    if found := [file for file in files if _unzipped(file).suffix.lower() in suffixes]:
        return found
    remedy = f"name its files, or end their names in one of {' '.join(suffixes)}"
    raise InputError("no lattices in this folder", remedy, path=folder)


def _read(path: Path, id: str, table: _Table) -> Iterable[Lattice | Failure]:
    if is_file(path) and saved.FORMAT.matches(path):
        return [saved.read(path)]
    data = read_bytes(path)
    if data.startswith(MAGIC):
        return [openfst.from_transducer(binary.parse_binary(data, None, table), id)]
    if data.startswith(saved.FORMAT.magic):
        raise InputError("fstasr's own lattices cannot be zipped or piped", "make it a plain file")
    if _KALDI_BINARY.match(data):
        remedy = "make it text with Kaldi's `lattice-copy ark:IN ark,t:OUT`"
        raise InputError("this is a binary Kaldi archive", remedy)
    text = decode(data, path)
    check_lines(text, path)
    for module in (slf, richardson, sphinx):
        if module.matches(text):
            return [module.parse(text, path, id)]
    if kaldi.matches(text):
        return kaldi.parse(text, path, id, table)
    if fst_text.looks_like_text([line for _, line in islice(numbered_lines(text), 20)]):
        transducer = fst_text.parse_text(text, path, None, table, acceptor=False)
        return [openfst.from_transducer(transducer, id)]
    remedy = "give one in the format of fstasr, HTK, Sphinx, Kaldi, Richardson or OpenFst"
    raise InputError("this is not a lattice" if text.strip() else "the file is empty", remedy)


def _format_of(path: Path, format: LatticeFormat | None) -> LatticeFormat:
    suffix, choices = _unzipped(path).suffix.lower(), quote_some(list(_SUFFIXES))
    if format is None and suffix in (".lat", ".txt"):
        cause = f"several formats use the suffix {suffix}"
        raise InputError(cause, f"choose from {choices}", path=path)
    format = format or _FORMATS.get(suffix, "fstasr")
    if format not in _SUFFIXES:
        raise InputError(f"there is no format {quote(format)}", f"choose from {choices}")
    if format == "fstasr" and path != _unzipped(path):
        raise InputError("fstasr's own lattices cannot be zipped", "leave out .gz", path=path)
    return format


def _write(lattices: Iterable[Lattice], path: Path, format: LatticeFormat, table: _Table) -> None:
    if format != "kaldi":
        lattices = list(islice(lattices, 2))
        if len(lattices) != 1:
            cause = f"a file in the {format} format holds exactly one lattice"
            raise InputError(cause, "name a folder", path=path)
        if format == "fstasr":
            saved.write(lattices[0], path)
            return
    with atomic_write(path) as file:
        for lattice in lattices:
            data = _content(lattice, format, table)
            file.write(data if path == _unzipped(path) else gzip.compress(data, 6, mtime=0))


def _content(lattice: Lattice, format: LatticeFormat, table: _Table) -> bytes:
    if format == "openfst":
        return openfst.to_bytes(lattice)
    if format == "kaldi":
        lines = kaldi.lines(lattice, table)
    else:
        lines = slf.lines(lattice) if format == "slf" else richardson.lines(lattice)
    return "".join(f"{line}\n" for line in lines).encode()
