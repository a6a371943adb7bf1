"""Telling the format of a grammar file."""

import re
from pathlib import Path

from fstasr.errors import InputError
from fstasr.textfile import decode

OPENFST_SUFFIXES = (".fst", ".far", ".att")
LEXICON_SUFFIXES = (".dict", ".dic", ".lex", ".lexicon")
ARPA_SIGN = re.compile(r"^[ \t]*\\data\\[ \t]*$", re.MULTILINE)

_HEADERS = {
    "JSGF": r"\A\s*(?i:#JSGF)",
    "SRGS ABNF": r"\A\s*(?i:#ABNF)",
    "SRGS XML": r"\A\s*<(\?xml|!--|!DOCTYPE|(\w+:)?grammar\s)",
    "Sphinx FSG": r"^[ \t]*FSG_BEGIN\b",
}
_SUFFIXES = {
    ".jsgf": "JSGF",
    ".abnf": "SRGS ABNF",
    ".grxml": "SRGS XML",
    ".xml": "SRGS XML",
    ".fsg": "Sphinx FSG",
    ".pairs": "word pairs",
    ".phrases": "phrase list",
}
GRAMMAR_SUFFIXES = (".gram", *_SUFFIXES)
_OTHER_SOURCES = {
    ".rules": ("a rule file", "--rules"),
    **dict.fromkeys(LEXICON_SUFFIXES, ("a lexicon", "--lexicon")),
}
_SIGNS = {  # so a file with a faulty header gets its own parser's error
    "JSGF": r"<[^<>\s]+>\s*=",
    "SRGS ABNF": r"\$\w+\s*=",
    "SRGS XML": r"</(\w+:)?(rule|grammar)>",
    "Sphinx FSG": r"^[ \t]*(FSG_END|NUM_STATES|TRANSITION[ \t]+\d)",
    "word pairs": r"^[ \t]*(>|((<s>|SENTENCE-END)[ \t]+\S+|\S+[ \t]+(</s>|SENTENCE-END))[ \t]*$)",
}
_FAULTY_HEADER = r"\A\s*+(#[^\s;][^\n;]*;|#?[ \t]*(?i:JSGF|ABNF)\b[^\n;]*;|grammar[ \t]+\S+;)"


def detect(path: Path, data: bytes) -> str:
    """The name of the format: by the file's header, then its suffix, then the rest of its text."""
    text = decode(data, path, encoding="latin-1")  # which keeps ASCII as it is in any code page
    suffix = suffix_of(path)
    if name := _first(_HEADERS, text) or _SUFFIXES.get(suffix):
        return name
    if ARPA_SIGN.search(text):
        raise InputError("this is an n-gram language model", "pass it with --lm", path=path)
    if suffix in _OTHER_SOURCES:  # which would pass for a phrase list
        kind, option = _OTHER_SOURCES[suffix]
        remedy = f"pass it with {option}, or if it lists phrases, end its name in .phrases"
        raise InputError(f"its name says that this is {kind}", remedy, path=path)
    name = _first(_SIGNS, text)
    if suffix == ".gram":  # JSGF and ABNF share it
        return "SRGS ABNF" if name == "SRGS ABNF" else "JSGF"
    return name or ("JSGF" if re.match(_FAULTY_HEADER, text) else "phrase list")


def suffix_of(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _first(patterns: dict[str, str], text: str) -> str | None:
    found = (name for name, pattern in patterns.items() if re.search(pattern, text, re.MULTILINE))
    return next(found, None)
