"""What the parsers of JSGF and SRGS share: declared encodings, weights and syntax errors."""

import logging
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from lark import Lark, Token, Transformer, UnexpectedCharacters, UnexpectedToken

from fstasr.errors import MAX_PROBLEMS_SHOWN, InputError, quote, raise_all
from fstasr.grammar.expressions import Expression, Source, Span, Word, number, series
from fstasr.textfile import decode

logger = logging.getLogger(__name__)

_JAVA_ENCODINGS = {"JIS": "iso2022_jp", "MS874": "cp874", "WINDOWS-31J": "cp932"}
_CLOSERS = {"(": ")", "[": "]"}
_CURLY_QUOTES = dict.fromkeys("“”„", 'write a straight quotation mark, "')
_COMMENT = r"//[^\n]*|/\*.*?(?:\*/|\Z)"


class ParseError(Exception):
    """A span, a cause and a remedy, from code that does not know the file."""


class Dialect(NamedTuple):
    """What is needed to explain the syntax errors of one format."""

    rule_start: str
    """A pattern for the start of a rule's definition."""
    strays: Mapping[str, str]
    """The remedy for each character that starts no token."""
    null: str
    """How the empty sequence is written."""
    outside_rules: Callable[[Token, set[str]], str]
    """The remedy for a token that is in no rule's body, given the terminals that could come."""


class Trees(Transformer[Token, Any]):
    """Builds expressions as the parser reduces, so no depth of brackets recurses."""

    def rule(self, parts: list[Any]) -> tuple[Any, ...]:
        return tuple(parts)

    def alternative(self, parts: list[Any]) -> tuple[Token | None, Expression]:
        return parts[0], series(parts[1:])

    def word(self, parts: list[Token]) -> Word:
        return Word(parts[0].value, parts[0].line or 1)


def read_source(path: Path, data: bytes, header: re.Pattern[bytes]) -> Source:
    """Decode a file in the encoding that `header` captures, if it can be read as ASCII."""
    encoding = "utf-8"
    if match := header.match(data):
        name = match[1].decode()
        declared = _JAVA_ENCODINGS.get(name.upper(), name)
        try:
            # A header that says UTF-16 and is legible here has outlived a conversion of its file.
            if match[0].decode(declared, "replace") == match[0].decode("ascii", "replace"):
                encoding = declared
        except (LookupError, UnicodeError):
            if not data.isascii():
                cause = f"the header names an unknown encoding, {quote(name)}"
                remedy = "save the file as UTF-8, and name that in the header"
                line = match[0].count(b"\n") + 1
                raise InputError(cause, remedy, path=path, line=line) from None
    if _was_saved_as_utf8(data, encoding):
        logger.warning(f"{path}: its header says {encoding}, but it is UTF-8, and is read as that")
        encoding = "utf-8"
    return Source(path, decode(data, path, encoding=encoding))


def parse_statements(parser: Lark, source: Source, dialect: Dialect) -> list[Any]:
    """The parts of a file. After an error, others are sought from the next rule on."""
    problems: list[InputError] = []
    text = source.text
    while True:
        try:
            parts = parser.parse(text).children
        except (UnexpectedCharacters, UnexpectedToken) as error:
            problems.append(source.error(*_explain(error, dialect)))
        except ParseError as error:
            problems.append(source.error(*error.args))
        else:
            raise_all(problems)
            return parts
        text = _from_next_rule(text, problems[-1].line or 1, dialect)
        if not text or len(problems) == MAX_PROBLEMS_SHOWN:
            raise_all(problems)


def span(token: Token) -> Span:
    return Span(token.line or 1, token.column or 1, len(token.partition("\n")[0]))


def weights(tokens: tuple[Token | None, ...]) -> list[float]:
    """The weights of a set of alternatives, each written as /2.5/ or left out for 1."""
    values = []
    for token in tokens:
        # Java's suffixes are allowed, as in 8f.
        value = number(re.sub("[fFdD]$", "", token[1:-1].strip())) if token else 1
        if value is None:
            assert token
            remedy = "write a number that is not negative, such as /2.5/"
            raise ParseError(span(token), f"{quote(token)} is not a weight", remedy)
        values.append(value)
    if tokens[0] and not any(values):
        raise ParseError(span(tokens[0]), "every weight of this set is zero", "make one positive")
    return values


def _was_saved_as_utf8(data: bytes, declared: str) -> bool:
    """Text with one byte to a letter is hardly ever valid UTF-8 as well, unless it is ASCII."""
    try:
        return len(data.decode()) < len(data) == len(data.decode(declared, "replace"))
    except UnicodeError:
        return False


def _from_next_rule(text: str, line: int, dialect: Dialect) -> str:
    """The text with blank lines up to the first rule that starts after `line`. Empty if none."""
    lines = text.split("\n", line)
    rest = lines[line] if len(lines) > line else ""
    pattern = rf"{_COMMENT}|^[ \t]*(?P<rule>{dialect.rule_start})"
    for match in re.finditer(pattern, rest, re.DOTALL | re.MULTILINE):
        if match["rule"]:
            return "\n" * (line + rest.count("\n", 0, match.start())) + rest[match.start() :]
    return ""


def _explain(
    error: UnexpectedCharacters | UnexpectedToken, dialect: Dialect
) -> tuple[Span, str, str]:
    """Where a syntax error is, its cause and its likeliest remedy."""
    if isinstance(error, UnexpectedCharacters):
        strays = {**_CURLY_QUOTES, **dialect.strays}
        remedy = strays.get(error.char, "remove it, or put the word in quotes")
        return Span(error.line, error.column, 1), f"unexpected {quote(error.char)}", remedy
    token, stack = error.token, error.state.value_stack
    at_end = token.type == "$END"
    pending = [part for part in stack if isinstance(part, Token)]
    if ";" in pending:  # a whole statement, which the parser had not yet reduced
        pending = []
    opened = [part for part in pending if part in _CLOSERS]
    closing = at_end or token in (";", ")", "]")
    if closing and opened and token != _CLOSERS[opened[-1]]:
        cause = f"this {opened[-1]} is not closed"
        return span(opened[-1]), cause, f"add {_CLOSERS[opened[-1]]} where the group ends"
    if at_end:
        end = Span(token.end_line or 1, token.end_column or 1, 1)
        return end, "the file ends inside a statement", "finish it with ;"
    if "EQUAL" in error.expected:
        remedy = "write = between the rule's name and its expansion"
    elif "=" not in pending:
        remedy = dialect.outside_rules(token, error.expected)
    elif token == "=":
        remedy = "end the rule before this one with ;"
    elif token.type == "WEIGHT":
        remedy = "a weight comes first in its alternative, and a word with a slash needs quotes"
    elif token in (")", "]") and not opened:
        remedy = "remove it, or add the bracket that opens it"
    else:
        remedy = f"put a word or a rule before it, or {dialect.null} to match no words"
    return span(token), f"unexpected {quote(token)}", remedy
