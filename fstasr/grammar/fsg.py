"""Sphinx finite-state grammars: a list of transitions, each with a probability and a word."""

import math

from fstasr.errors import MAX_PROBLEMS_SHOWN, InputError, quote, raise_all, suggestion
from fstasr.grammar.expressions import Document, Source, number
from fstasr.grammar.machines import Acceptor
from fstasr.textfile import numbered_lines

_SETTINGS = ("NUM_STATES", "START_STATE", "FINAL_STATE")
_KEYWORDS = {form: name for name in (*_SETTINGS, "TRANSITION") for form in (name, name[0])}


def read_fsg(source: Source) -> Document:
    """As in Sphinx, probabilities are taken as written, and text around the grammar is ignored."""
    acceptor = Acceptor(source)
    settings: dict[str, int] = {}
    problems = []
    for line, (keyword, *fields) in _statements(source):
        try:
            if keyword not in _KEYWORDS:
                remedy = suggestion(keyword, _KEYWORDS, "start a comment with #")
                raise InputError(f"{quote(keyword)} is not a keyword", remedy)
            keyword = _KEYWORDS[keyword]
            limit = settings.get("NUM_STATES", math.inf)
            if keyword == "TRANSITION":
                acceptor.add(*_transition(fields, limit), line)
            elif keyword in settings:
                raise InputError(f"{keyword} is given twice", "keep one")
            else:
                settings[keyword] = 0 if keyword != "NUM_STATES" else 10**9  # should this line fail
                settings[keyword] = _state(" ".join(fields), limit)
        except InputError as error:
            problems.append(InputError(error.cause, error.remedy, path=source.path, line=line))
            if len(problems) == MAX_PROBLEMS_SHOWN:
                raise_all(problems)
    for keyword in _SETTINGS:
        if keyword not in settings:
            remedy = "give it before the transitions"
            problems.append(InputError(f"{keyword} is missing", remedy, path=source.path))
    raise_all(problems)
    remedy = "add the transitions that join it up from START_STATE to FINAL_STATE"
    finals = {settings["FINAL_STATE"]: 0}
    return acceptor.finish("Sphinx FSG", settings["START_STATE"], finals, remedy)[0]


def _statements(source: Source) -> list[tuple[int, list[str]]]:
    """The fields of each line between FSG_BEGIN and FSG_END, with its number."""
    lines = [(n, text.split()) for n, text in numbered_lines(source.text) if text[0] != "#"]
    keywords = [fields[0] for _, fields in lines]
    if "FSG_BEGIN" not in keywords:
        raise InputError("FSG_BEGIN is missing", "start with FSG_BEGIN name", path=source.path)
    begin = keywords.index("FSG_BEGIN")
    if "FSG_END" not in keywords[begin:]:
        remedy = "check that the file is whole, and end it so"
        raise InputError("FSG_END is missing", remedy, path=source.path, line=lines[-1][0])
    return lines[begin + 1 : keywords.index("FSG_END", begin)]


def _transition(fields: list[str], limit: float) -> tuple[int, int, str, float]:
    if len(fields) not in (3, 4):
        cause = f"this transition has {len(fields)} fields"
        raise InputError(cause, "write TRANSITION FROM TO PROBABILITY, and at most one word")
    probability = number(fields[2])
    if not probability or probability > 1:
        raise InputError(f"{quote(fields[2])} is not a probability", "give one above 0, up to 1")
    word = "".join(fields[3:])
    return _state(fields[0], limit), _state(fields[1], limit), word, abs(math.log(probability))


def _state(text: str, limit: float) -> int:
    if not (text.isdecimal() and len(text) <= 9):
        raise InputError(f"{quote(text)} is not a state number", "give a whole number from 0")
    if int(text) >= limit:
        raise InputError(f"there is no state {text}", f"give one below NUM_STATES, {limit}")
    return int(text)
