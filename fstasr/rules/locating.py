"""Finding rule files, and the files that their statements name."""

from collections.abc import Mapping
from glob import escape
from pathlib import Path

from fstasr.builtin import shipped
from fstasr.errors import quote, suggestion
from fstasr.lexicon.inventories import BUILT_IN
from fstasr.rules.lines import Statement, unquote
from fstasr.textfile import is_file


def named_file(statement: Statement) -> Path | None:
    """The rules, table or word list that a sound statement names, if it names a file."""
    name = statement.parts.groupdict().get("path")
    if not name or (statement.kind == "phones" and unquote(name).casefold() in BUILT_IN):
        return None
    if statement.kind == "include":
        return find_file(statement, shipped("rules"), ".rules")
    return find_file(statement, {})


def find_file(statement: Statement, known: Mapping[str, Path | None], suffix: str = "") -> Path:
    """The file that a statement names: beside its own, or else one of those `known` by stem."""
    name, own = unquote(statement.parts["path"]), statement.line.path
    beside = own.parent / name.replace("\\", "/")
    places = [beside, Path(f"{beside}{suffix}"), known.get(name.removesuffix(suffix))]
    found = [path for path in places if path and is_file(path)]
    if found:  # a user's casual.rules may include the one that ships
        return next((path for path in found if path.resolve() != own.resolve()), found[0])
    neighbours = [path.name for path in own.parent.glob(f"*{escape(suffix or beside.suffix)}")]
    remedy = f"give a path from {own.parent}" + (f", or one of {', '.join(known)}" if known else "")
    remedy = suggestion(name, {*known, *neighbours} - {own.name, name}, remedy)
    raise statement.error("path", f"cannot find {quote(name)}", remedy)
