"""Copying a rule file with new probabilities, and all else as it was."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from fstasr.errors import InputError
from fstasr.output import atomic_write
from fstasr.rules.lines import MAX_FILE_BYTES, Span, Statement, read_statements
from fstasr.rules.locating import named_file
from fstasr.rules.patterns import Rule
from fstasr.rules.reader import Reader
from fstasr.textfile import is_file, read_text
from fstasr.types import StrPath

_Edits = defaultdict[tuple[Path, int], dict[Span, str]]
"""By file and line, the new text of some slices."""


class RuleFile:
    """A rule file with all that it includes, as they were when they were read."""

    def __init__(self, source: StrPath) -> None:
        self.rules = Reader().read([source])
        self._lines: dict[Path, list[str]] = {}
        self._references: list[tuple[Statement, Path]] = []
        self._read(self.rules.files[0])

    def save(self, path: StrPath, probabilities: Mapping[Rule, float]) -> None:
        """Write the copy. That of an included `x.rules` goes beside it, as `STEM.x.rules`."""
        copies, edits = self._copies(Path(path)), _Edits(dict)
        for rule, probability in probabilities.items():
            if rule.probability_columns and probability != rule.probability:
                edits[rule.path.resolve(), rule.line][rule.probability_columns] = repr(probability)
        tests = self.rules.test_outputs(), self.rules.reweighted(probabilities).test_outputs()
        for (example, old), (_, new) in zip(*tests, strict=True):
            if old != new and not example.judge(old).failure:  # one that failed must still fail
                found = {output.phones: output.probability for output in new}
                stated = {span: f"({found[phones]:.3g})" for span, phones in example.stated}
                edits[example.path.resolve(), example.line] |= stated
        for statement, file in self._references:
            name = _quoted(os.path.relpath(copies.get(file, file), Path(path).resolve().parent))
            place = statement.line.path.resolve(), statement.line.number
            edits[place][statement.parts.span("path")] = name
        for file, copy in reversed(copies.items()):
            lines = [_edited(line, edits[file, n]) for n, line in enumerate(self._lines[file], 1)]
            with atomic_write(copy) as output:
                output.write("\n".join(lines).encode(errors="surrogateescape"))

    def _read(self, path: Path) -> None:
        if not is_file(path):
            raise InputError("only a file can be copied", "save the rules in one", path=path)
        self._lines[path.resolve()] = read_text(path, max_bytes=MAX_FILE_BYTES).split("\n")
        for statement in read_statements(path, []):
            if file := named_file(statement):
                self._references.append((statement, file.resolve()))
                if statement.kind == "include" and file.resolve() not in self._lines:
                    self._read(file)

    def _copies(self, path: Path) -> dict[Path, Path]:
        first, *included = self._lines
        copies = {first: path}
        for file in included:
            name = file.name.removeprefix(f"{path.stem}.")
            copy = path.resolve().with_name(f"{path.stem}.{name}")
            while copy in {*copies.values(), *self._lines, path.resolve()} - {file}:
                copy = copy.with_stem(f"{copy.stem}-2")
            copies[file] = copy
        return copies


def _edited(line: str, edits: Mapping[Span, str]) -> str:
    for (start, end), text in sorted(edits.items(), reverse=True):
        line = line[:start] + text + line[end:]
    return line


def _quoted(name: str) -> str:
    return name if re.fullmatch(r"[\w./-]+", name) else '"{}"'.format(name.replace('"', '""'))
