"""Telling which kind of thing a file or a built-in name is."""

import logging
import re
from pathlib import Path
from typing import Literal, TypeAlias

from fstasr.builtin import EN_US, shipped
from fstasr.errors import InputError, suggestion
from fstasr.estimation.forest import FORMAT as TREES
from fstasr.fst.binary import ARCHIVE_MAGICS
from fstasr.fst.files import split_member
from fstasr.fst.openfst import MAGIC
from fstasr.fst.text import looks_like_text
from fstasr.grammar.formats import (
    ARPA_SIGN,
    GRAMMAR_SUFFIXES,
    LEXICON_SUFFIXES,
    OPENFST_SUFFIXES,
    detect,
    suffix_of,
)
from fstasr.graph.saved import FORMAT
from fstasr.lm import sphinx
from fstasr.textfile import decode, is_file, read_bytes, reading
from fstasr.types import StrPath

logger = logging.getLogger(__name__)

Kind: TypeAlias = Literal[
    "auto", "lexicon", "rules", "trees", "grammar", "lm", "graph", "lattice", "fst"
]

_SUFFIXES: dict[Kind, tuple[str, ...]] = {
    "lexicon": LEXICON_SUFFIXES,
    "rules": (".rules",),
    "trees": (".trees",),
    "grammar": GRAMMAR_SUFFIXES,
    "lm": (".arpa", ".lm"),
    "graph": (".graph",),
    "lattice": (".lattice", ".slf", ".lat", ".htk", ".richardson"),
    "fst": OPENFST_SUFFIXES,
}
_LINES_EXAMINED = 200
_RULE = re.compile(r"[^;]*\S\s+(->|→)\s+\S")
_ENTRY = re.compile(r"\S+(\t.+|( +[A-Z0-9_.+]+)+)(\s#.*)?|(;;|#).*")


def kind_of(source: StrPath) -> Kind:
    """By built-in name, then suffix, then content. A pipe can be read only once: it is an FST."""
    if source in (EN_US, "cmudict"):
        return "lexicon"
    path = Path(split_member(source)[0])
    if not is_file(path):
        return _without_file(source, path)
    if FORMAT.matches(path):
        return "graph"
    if TREES.matches(path):
        return "trees"
    for kind, suffixes in _SUFFIXES.items():
        if suffix_of(path) in suffixes:
            return kind
    return _by_content(path)


def _without_file(source: StrPath, path: Path) -> Kind:
    names: dict[str, Kind] = dict.fromkeys(shipped("grammar"), "grammar")
    names |= dict.fromkeys(shipped("rules"), "rules")
    if isinstance(source, str) and source in names:
        return names[source]
    with reading(path):
        if path.exists():
            return "fst"
    remedy = suggestion(str(source), [EN_US, "cmudict", *names], "check the path")
    raise InputError("no such file", remedy, path=path)


def _by_content(path: Path) -> Kind:
    data = read_bytes(path)
    if data.startswith((MAGIC, *ARCHIVE_MAGICS)):
        return "fst"
    if data.startswith(sphinx.MAGIC):
        return "lm"
    text = decode(data, path, encoding="latin-1")
    if ARPA_SIGN.search(text):
        return "lm"
    lines = [line.strip() for line in text.split("\n", _LINES_EXAMINED)[:-1] or [text]]
    lines = [line for line in lines if line]
    if not lines or looks_like_text(lines):
        return "fst"
    if detect(path, data) != "phrase list":
        return "grammar"
    if any(map(_RULE.match, lines)):
        return "rules"
    if not re.search("lex|dict", path.name, re.IGNORECASE):
        if not all(map(_ENTRY.fullmatch, lines)):
            remedy = "add --kind lexicon, --kind grammar (for a list of phrases) or --kind fst"
            raise InputError("it is not clear what kind of file this is", remedy, path=path)
        logger.info(f"{path} is read as a lexicon; --kind can say otherwise")
    return "lexicon"
