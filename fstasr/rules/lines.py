"""The lines of a rule file: what kind of statement each is, and where its parts are."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, TypeAlias

from fstasr.errors import BudgetError, InputError, caret, quote, suggestion
from fstasr.textfile import read_text

MAX_FILE_BYTES = 1 << 22
MAX_STATEMENTS = 10_000
QUOTED = r'"(?:[^"]|"")+"'

Span: TypeAlias = tuple[int, int]

_CURLY_QUOTES = str.maketrans("“”„", '"""')
_CODE = re.compile(rf"(?:(?<![^\s(){{}}\[\],/!:=]){QUOTED}|[^;])*+")
_NAME = r'[^\s:()=,"\[\]{}#/*!]++'
_OPTIONS = r"\s*+(?:\((?P<options>[^()]*+)\))?\s*+"
_STATEMENTS = {
    "test": rf"test\b\s*+(?P<name>[^:()]*+){_OPTIONS}:(?P<body>.*?(?:=>|⇒).*)",
    "rule": rf"(?P<name>{_NAME}){_OPTIONS}:(?P<body>.*)",
    "class": rf"class\s++(?P<name>{_NAME})\s*+=(?P<body>.*)",
    "words": rf"words\s++(?P<name>{_NAME})(?:\s*+=(?P<body>.*)|\s++from\s++(?P<path>.+))",
    "phones": rf"phones\s++(?P<path>{QUOTED}|\S++)(?:\s++\+\s(?P<body>.*))?",
    "onsets": r"onsets(?:\s*+=|\s)(?P<body>.+)",
    "include": r"include\s++(?P<path>.+)",
}
_USAGE = {
    "class": "class NAME = PHONE PHONE ...",
    "words": "words NAME = WORD WORD ...",
    "phones": 'phones arpabet, phones ipa or phones "FILE"',
    "onsets": "onsets P R, S T R",
    "include": "include FILE",
    "test": "test RULE: INPUT => OUTPUT",
}
_RULE_USAGE = "NAME: A -> B / LEFT _ RIGHT"


class Line(NamedTuple):
    path: Path
    number: int
    text: str

    def error(
        self, span: Span, cause: str, remedy: str, kind: type[InputError] = InputError
    ) -> InputError:
        """An error that underlines a slice of the line."""
        excerpt = caret(self.text, span[0] + 1, span[1] - span[0])
        return kind(cause, remedy, path=self.path, line=self.number, excerpt=excerpt)


class Statement(NamedTuple):
    kind: str
    line: Line
    parts: re.Match[str]
    """Some of the groups `name`, `options`, `body` and `path`."""

    def error(
        self, part: str, cause: str, remedy: str, kind: type[InputError] = InputError
    ) -> InputError:
        return self.line.error(self.parts.span(part), cause, remedy, kind)

    def find(self, pattern: str, part: str) -> Iterator[re.Match[str]]:
        """The matches within one part, at their places in the line."""
        start, end = self.parts.span(part)
        return re.compile(pattern).finditer(self.parts.string, max(start, 0), max(end, 0))


def read_statements(path: Path, problems: list[InputError]) -> list[Statement]:
    """The statements of one file. Lines that are none are added to `problems`."""
    statements, count = [], 0
    for number, text in enumerate(read_text(path, max_bytes=MAX_FILE_BYTES).split("\n"), 1):
        line = Line(path, number, text)
        code = _CODE.findall(text.translate(_CURLY_QUOTES))[0].rstrip()
        if not code:
            continue
        if (count := count + 1) > MAX_STATEMENTS:
            cause = f"the file has more than {MAX_STATEMENTS:,} statements"
            raise BudgetError(cause, "check that it is the right file", path=path, line=number)
        start = len(code) - len(code.lstrip())
        for kind, pattern in _STATEMENTS.items():
            if parts := re.compile(pattern).fullmatch(code, start):
                statements.append(Statement(kind, line, parts))
                break
        else:
            problems.append(_not_a_statement(line, code, start))
    return statements


def unquote(text: str) -> str:
    return text[1:-1].replace('""', '"') if re.fullmatch(QUOTED, text) else text


def _not_a_statement(line: Line, code: str, start: int) -> InputError:
    first = code.split()[0]
    span, head = (start, start + len(first)), code.partition(":")[0]
    if first.startswith(("#", "//", "%")):
        return line.error(span, f"{quote(first)} starts no statement", "start a comment with ;")
    if first in _USAGE:
        cause = f"cannot read this {first} line"
        return line.error((start, len(code)), cause, f"write {_USAGE[first]}")
    keyword = suggestion(first, _USAGE, "")
    if keyword and not re.search("->|→", code):
        return line.error(span, f"{quote(first)} is not a keyword", keyword)
    if re.fullmatch(rf"\s*{_NAME}\s*=[^>]*", code):
        return line.error(span, "a definition starts with a keyword", f"write {_USAGE['class']}")
    if head.count("(") > head.count(")"):
        return line.error((head.index("("), len(head)), "the options are not closed", "add )")
    if head != code and not re.search("->|→", head):
        remedy = "write it as one word, with any options in brackets: final-t (0.3): ..."
        return line.error((start, len(head)), f"{quote(head.strip())} is not a rule's name", remedy)
    return line.error(span, "a rule starts with a name and a colon", f"write {_RULE_USAGE}")
