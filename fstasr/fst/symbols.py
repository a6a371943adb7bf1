"""Symbols, and their tables in OpenFst's text form, such as Kaldi's words.txt."""

import re

from fstasr.errors import InputError, quote, raise_all
from fstasr.textfile import read_lines
from fstasr.types import StrPath

_STRESS = re.compile(r"(?<=\D)[012]$")


def without_stress(symbol: str) -> str:
    return _STRESS.sub("", symbol)


def read_symbols(path: StrPath) -> dict[int, str]:
    """The symbol of each label, from lines of `SYMBOL LABEL`."""
    symbols: dict[int, str] = {}
    problems = []
    for number, line in read_lines(path):
        *symbol, label = line.rsplit(maxsplit=1)
        if not (symbol and label.isdecimal() and len(label) <= 10):
            cause, remedy = f"{quote(line)} is not a symbol and a label", "write: SYMBOL NUMBER"
        elif (earlier := symbols.setdefault(int(label), symbol[0])) != symbol[0]:
            cause, remedy = f"label {label} already means {quote(earlier)}", "renumber one of them"
        else:
            continue
        problems.append(InputError(cause, remedy, path=path, line=number))
    raise_all(problems)
    if not symbols:
        raise InputError("the symbol table is empty", "write lines of SYMBOL NUMBER", path=path)
    return symbols
