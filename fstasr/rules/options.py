"""The options between a rule's name and its colon."""

import re
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

from fstasr.errors import quote, suggestion
from fstasr.rules.lines import QUOTED, Span, Statement, unquote
from fstasr.rules.patterns import WordList
from fstasr.rules.resolver import AlreadyReportedError

OPTIONAL = 0.5

_NUMBER = r"[-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:[eE][-+]?\d+)?%?"
_KEYWORDS = ("optional", "ltr", "rtl", "only", "except")
_LATE_OPTION = r"\(\s*(?:[01]?\.\d+|0,\d+|\d+%|optional|ltr|rtl)\s*\)"
_LIST_NAME = re.compile(rf"{QUOTED}|\S+")

WordLists: TypeAlias = Mapping[str, frozenset[str] | None]


class Options(NamedTuple):
    """These fields of a `Rule`."""

    probability: float
    probability_columns: Span | None
    direction: Literal["ltr", "rtl"] | None
    word_list: WordList | None


def read_options(statement: Statement, lists: WordLists) -> Options:
    options = _matches(statement)
    given = options.get("probability") or options.get("optional")
    direction: Any = options["direction"][0] if "direction" in options else None
    columns, word_list = given.span() if given else None, _word_list(statement, options, lists)
    return Options(_probability(statement, given), columns, direction, word_list)


def _matches(statement: Statement) -> dict[str, re.Match[str]]:
    """The match of each option by its kind. That of `only` or `except` has the names as group 1."""
    for late in statement.find(_LATE_OPTION, "body"):  # it would pass for an optional phone
        remedy = f"move it: {statement.parts['name']} {late[0]}: ..."
        raise statement.line.error(late.span(), "an option goes before the colon", remedy)
    options: dict[str, re.Match[str]] = {}
    name = rf"(?:{QUOTED}|(?!(?:{'|'.join(_KEYWORDS)}|{_NUMBER})(?![^\s,]))[^\s,]+)"
    pattern = rf"(?:only|except)((?:\s+{name})+)|{_NUMBER}(?![^\s,])|[^\s,]+"
    for option in statement.find(pattern, "options"):
        kind = option[0].split()[0]
        if re.fullmatch(_NUMBER, kind):
            kind = "probability"
        elif kind in ("ltr", "rtl"):
            kind = "direction"
        elif kind in ("only", "except") and not option[1]:
            remedy = f'name a list, or quote a word: ({kind} "the")'
            raise statement.line.error(option.span(), f"no words follow {quote(kind)}", remedy)
        elif kind not in _KEYWORDS:
            remedy = suggestion(kind, _KEYWORDS, f"give a probability, or {', '.join(_KEYWORDS)}")
            raise statement.line.error(option.span(), f"there is no option {quote(kind)}", remedy)
        if options.setdefault(kind, option) is not option:
            raise statement.line.error(option.span(), f"a second {kind}", "keep one of them")
    return options


def _probability(statement: Statement, option: re.Match[str] | None) -> float:
    if option is None:
        return 1.0
    if option[0] == "optional":
        return OPTIONAL
    number = float(option[0].replace(",", ".").removesuffix("%"))
    probability = number / 100 if option[0].endswith("%") else number
    if not 0 <= probability <= 1:
        remedy = "write a number from 0 to 1, such as 0.3"
        raise statement.line.error(option.span(), f"{option[0]} is not a probability", remedy)
    return probability


def _word_list(
    statement: Statement, options: Mapping[str, re.Match[str]], lists: WordLists
) -> WordList | None:
    chosen: dict[str, frozenset[str]] = {}
    names = []
    for kind in filter(options.__contains__, ("only", "except")):
        chosen[kind] = frozenset()
        for name in _LIST_NAME.finditer(options[kind].string, *options[kind].span(1)):
            if (text := unquote(name[0])) != name[0]:
                chosen[kind] |= {text.casefold()}
            elif text not in lists:
                remedy = f'define it above with "words {text} = ...", or quote a single word'
                cause = f"there is no word list {quote(text)}"
                raise statement.line.error(name.span(), cause, suggestion(text, lists, remedy))
            elif (words := lists[text]) is None:
                raise AlreadyReportedError
            else:
                chosen[kind] |= words
            names.append(re.sub(r"[\s,:]", "_", text))
    if "only" in chosen:
        return WordList("+".join(names), chosen["only"] - chosen.get("except", frozenset()))
    return WordList("+".join(names), chosen["except"], excluded=True) if chosen else None
