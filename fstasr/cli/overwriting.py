"""Keeping a command from writing over a file that it was given to read."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path

from fstasr.errors import InputError
from fstasr.textfile import is_file

OUTPUTS = ("output", "picture", "paths")
"""The arguments that name a file to write, in any command."""
IN_PLACE = {
    "lattice expand": "files",
    "lattice prune": "files",
    "lattice tune": "weights",
    "learn lexicon": "lexicon",
    "learn rules": "rules",
    "lm convert": "lm",
    "lm mix": "lms",
    "lm prune": "lm",
    "rules expand": "lexicon",
}
"""Commands that write a new version of one of their arguments, and so may replace it."""


def check_outputs(command: str, arguments: Mapping[str, object]) -> None:
    files = [pair for name, value in arguments.items() for pair in _files_in(name, value)]
    inputs = [path for name, path in files if name not in (*OUTPUTS, IN_PLACE.get(command))]
    for name, path in files:
        if name in OUTPUTS and any(map(path.samefile, inputs)):
            cause = "this is an input, and writing would replace it"
            raise InputError(cause, f"give --{name} another name", path=path)


def _files_in(name: str, value: object) -> Iterator[tuple[str, Path]]:
    if is_dataclass(value):
        for field in fields(value):
            yield from _files_in(field.name, getattr(value, field.name))
    elif isinstance(value, tuple | list):
        for each in value:
            yield from _files_in(name, each)
    elif isinstance(value, Path | str) and not _is_bare_word(value) and is_file(value):
        yield name, Path(value)


def _is_bare_word(value: Path | str) -> bool:
    """Such a word may be a choice or a built-in name, as in `--format text -o text`."""
    return isinstance(value, str) and "." not in value and os.sep not in value
