"""The syntax of one file in the JSpeech Grammar Format 1.0."""

import re
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from lark import Lark, Token

from fstasr.errors import InputError, suggestion
from fstasr.grammar.expressions import (
    Choice,
    Expression,
    Reference,
    Repeat,
    Rule,
    Series,
    Source,
    Tag,
    define,
    token,
    weighted,
)
from fstasr.grammar.syntax import (
    Dialect,
    ParseError,
    Trees,
    parse_statements,
    read_source,
    span,
    weights,
)

_SYNTAX = r"""
start: [HEADER] [name] (import_ | rule)*
?name: _GRAMMAR WORD ";"
import_: "import" RULE ";"
rule: [PUBLIC] RULE "=" [choice] ";"
choice: alternative ("|" alternative)*
alternative: [WEIGHT] item+
?item: WORD             -> word
     | QUOTED           -> quoted
     | RULE             -> reference
     | "(" choice ")"
     | "[" choice "]"   -> optional
     | item "*"         -> star
     | item "+"         -> plus
     | item TAG         -> tagged

HEADER: /#JSGF[^;\n]*;/i
_GRAMMAR: /grammar\b/
PUBLIC: "public"
WORD: /[^\s;=|*+<>()\[\]{}\/"“”„]+/
QUOTED: /"[^"\\\n]*(\\.[^"\\\n]*)*"/
RULE: /<[^<>\s]+>/
TAG: /\{[^}\\]*(\\.[^}\\]*)*\}/s
WEIGHT: /\/[^\/*;|\n]+\//
%ignore /\s+|\/\/[^\n]*|\/\*.*?\*\//s
"""
_DECLARED_ENCODING = re.compile(rb"\s*#JSGF[ \t]+[^\s;]+[ \t]+([\w.:-]+)", re.IGNORECASE)
_STRAY_CHARACTERS = {
    '"': 'close the quotation with " on the same line',
    "{": "close the tag with }",
    "<": "write a rule's name as <name>, with no spaces",
    "/": "a comment is /* ... */, a weight is /2.5/, and a word with a slash needs quotes",
}


@dataclass(eq=False)
class JsgfFile:
    """A parsed file. Its references do not yet know their rules."""

    source: Source
    name: str
    """The declared name, with its package, or the file's stem if none is declared."""
    imports: list[Reference] = field(default_factory=list)
    rules: dict[str, Rule] = field(default_factory=dict)
    problems: list[InputError] = field(default_factory=list)


def parse_jsgf(path: Path, data: bytes) -> JsgfFile:
    """Parse one file, without the files that it imports."""
    source = read_source(path, data, _DECLARED_ENCODING)
    dialect = Dialect(r"(public\s+)?<[^<>\s]+>\s*=", _STRAY_CHARACTERS, "<NULL>", _outside_rules)
    _header, name, *statements = parse_statements(_parser(), source, dialect)
    file = JsgfFile(source, str(name or path.stem))
    for statement in statements:
        if isinstance(statement, Reference):
            file.imports.append(statement)
        else:
            public, name, body = statement
            rule = Rule(name[1:-1], body or Choice(), bool(public), source, span(name))
            file.problems += define(file.rules, rule, ("NULL", "VOID"))
    return file


class _Trees(Trees):
    def import_(self, parts: list[Token]) -> Reference:
        return Reference(parts[0][1:-1], span(parts[0]))

    def choice(self, parts: list[tuple[Token | None, Expression]]) -> Expression:
        tokens, items = zip(*parts, strict=True)
        if (first := next(filter(None, tokens), None)) and not all(tokens):
            cause = f"alternative {tokens.index(None) + 1} of this set has no weight, but others do"
            raise ParseError(span(first), cause, "give a weight, such as /1/, to all or to none")
        return weighted(items, weights(tokens))

    def quoted(self, parts: list[Token]) -> Expression:
        return token(_inside(parts[0]), parts[0].line or 1)

    def reference(self, parts: list[Token]) -> Expression:
        name = parts[0][1:-1]
        if name == "NULL":
            return Series()
        return Choice() if name == "VOID" else Reference(name, span(parts[0]))

    def optional(self, parts: list[Expression]) -> Repeat:
        return Repeat(parts[0], 0, 1)

    def star(self, parts: list[Expression]) -> Repeat:
        return Repeat(parts[0], 0, None)

    def plus(self, parts: list[Expression]) -> Repeat:
        return Repeat(parts[0], 1, None)

    def tagged(self, parts: list[Any]) -> Series:
        return Series((parts[0], Tag(_inside(parts[1]))))


@cache
def _parser() -> Lark:
    return Lark(_SYNTAX, parser="lalr", transformer=_Trees())


def _inside(text: Token) -> str:
    """A quotation or tag without its delimiters. A backslash escapes itself and the closer."""
    return re.sub(rf"\\([\\{text[-1]}])", r"\1", text[1:-1])


def _outside_rules(found: Token, expected: set[str]) -> str:
    if found.startswith("#") or "JSGF" in found.upper():
        return "the header is the first statement, and reads #JSGF V1.0; a comment starts with //"
    if expected == {"SEMICOLON"}:
        return "end the statement before it with ;"
    if found == ";":
        return "remove it, or complete the statement before it"
    order = 'write "grammar name;" first, then "import <grammar.rule>;" and "<rule> = words;"'
    keywords = ("grammar", "import", "public")
    return order if found in keywords else suggestion(found, keywords, order)
