"""Reading and writing the files of OpenFst."""

from collections.abc import Iterable
from pathlib import Path
from typing import get_args

from fstasr.errors import BudgetError, InputError, quote, quote_some
from fstasr.fst import binary, text
from fstasr.fst.escaping import escape
from fstasr.fst.openfst import MAGIC, read_fst_bytes
from fstasr.fst.symbols import read_symbols
from fstasr.fst.transducer import FileFormat, Transducer
from fstasr.output import atomic_write
from fstasr.textfile import decode, is_file
from fstasr.types import StrPath

MAX_TEXT_BYTES = 1 << 28
_FORMATS: dict[str, FileFormat] = {
    ".txt": "text",
    ".att": "text",
    ".far": "far",
    ".dot": "dot",
    ".gv": "dot",
}


def read_fst(
    path: StrPath,
    *,
    input_symbols: StrPath | None = None,
    output_symbols: StrPath | None = None,
    acceptor: bool = False,
) -> Transducer:
    """An OpenFst file: text, binary or FAR, as its content shows.

    `FILE.far:MEMBER` names one FST of an archive. The symbol tables take the place of any in the
    file. `acceptor` says that text has one label to an arc.
    """
    path, member = split_member(path)
    data = read_fst_bytes(path)
    inputs, outputs = (read_symbols(p) if p else None for p in (input_symbols, output_symbols))
    try:
        if data.startswith(binary.ARCHIVE_MAGICS):
            return binary.parse_binary(binary.archive_member(data, member), inputs, outputs)
        if member is not None:
            raise InputError("this is not a FAR archive", f"leave out the member {quote(member)}")
        if data.startswith(MAGIC):
            return binary.parse_binary(data, inputs, outputs)
        if len(data) > MAX_TEXT_BYTES:
            cause = f"it holds more than {MAX_TEXT_BYTES:,} bytes, the limit for text"
            raise BudgetError(cause, "make it a binary, with fstcompile")
        return text.parse_text(decode(data, path), path, inputs, outputs, acceptor=acceptor)
    except InputError as error:
        error.path = error.path or str(path)
        raise


def split_member(source: StrPath) -> tuple[StrPath, str | None]:
    """The file and member in `FILE.far:MEMBER`, unless a file has that whole name."""
    stem, mark, member = str(source).partition(".far:")
    return (f"{stem}.far", member) if mark and not is_file(source) else (source, None)


def write_fst(
    transducer: Transducer, path: StrPath, *, format: FileFormat | None, tables: bool
) -> None:
    """The suffix gives the format, and one that says nothing means binary.

    The tables of HCLG.fst are HCLG.isyms.txt and HCLG.osyms.txt.
    """
    target = Path(path)
    format = format or _FORMATS.get(target.suffix.lower(), "binary")
    if format not in get_args(FileFormat):
        remedy = f"choose from {quote_some(get_args(FileFormat))}"
        raise InputError(f"there is no format {quote(format)}", remedy)
    if format == "binary" and target.suffix.lower() in (".svg", ".png", ".pdf"):
        raise InputError("this is the name of a picture", "make one with draw", path=path)
    with atomic_write(path) as file:
        file.writelines(_content(transducer, format, target.stem))
    if not tables or format == "dot" or not target.is_file():
        return
    names = [list(map(escape, symbols)) for symbols in (transducer.inputs, transducer.outputs)]
    if format == "text":
        names = [text.spellings(transducer, "input"), text.spellings(transducer, "output")]
    for suffix, spellings in zip(("isyms", "osyms"), names, strict=True):
        with atomic_write(target.with_suffix(f".{suffix}.txt")) as file:
            file.writelines(f"{name} {label}\n".encode() for label, name in enumerate(spellings))


def _content(transducer: Transducer, format: FileFormat, name: str) -> Iterable[bytes]:
    if format == "text":
        return map(str.encode, text.format_text(transducer))
    if format == "dot":
        from fstasr.fst.drawing import to_dot
        from fstasr.fst.neighbourhood import whole

        return [to_dot(transducer, whole(transducer.fst), complete=True).encode()]
    data = binary.with_tables(transducer).write_to_string()
    return [binary.archive_of(name, data) if format == "far" else data]
