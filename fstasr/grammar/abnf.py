"""The syntax of one file in the ABNF form of SRGS 1.0."""

import logging
import re
from functools import cache
from pathlib import Path
from typing import Any

from lark import Lark, Token

from fstasr.errors import InputError, quote, suggestion
from fstasr.grammar import srgs
from fstasr.grammar.expressions import (
    Expression,
    Reference,
    Repeat,
    Rule,
    Series,
    Source,
    Span,
    Tag,
    define,
    token,
    weighted,
)
from fstasr.grammar.syntax import Dialect, Trees, parse_statements, read_source, span, weights
from fstasr.textfile import decode

logger = logging.getLogger(__name__)

MEDIA_TYPE = "application/srgs"

_SYNTAX = r"""
start: _HEADER? (declaration | rule | _script)*
declaration: NAME (NAME | STRING | RULE | ANGLED | MEDIA)* ";"
_script: TAG ";"
rule: [PUBLIC | PRIVATE] RULE "=" [choice] ";"
choice: alternative ("|" alternative)*
alternative: [WEIGHT] item+
?item: WORD               -> word
     | QUOTED             -> quoted
     | TAG                -> tag
     | RULE               -> reference
     | LINK [MEDIA]       -> link
     | "(" [choice] ")"   -> group
     | "[" [choice] "]"   -> optional
     | item ANGLED        -> repeat
     | item _LANGUAGE

_HEADER: /#ABNF[^\n]*/
PUBLIC: "public"
PRIVATE: "private"
NAME: /[\w-]+/
STRING: /"[^"]*"|'[^']*'/
WORD: /[^\s;=|*+?<>()\[\]{}\/"“”„$!~]+/
QUOTED: /"[^"]*"/
RULE: /\$[^\s;=|*+?<>()\[\]{}\/"$!~]+/
LINK: /\$<[^<>\n]+>/
MEDIA: /~<[^<>\n]+>/
ANGLED: /<[^<>]*>/
TAG: /\{!\{.*?\}!\}|\{(?!!\{)[^}]*\}/s
WEIGHT: /\/[^\/*;|\n]+\//
_LANGUAGE: /![A-Za-z][A-Za-z0-9-]*/
%ignore /\s+|\/\/[^\n]*|\/\*.*?\*\//s
"""
_DECLARED_ENCODING = re.compile(rb"\s*#ABNF[ \t]+[^\s;]+[ \t]+([\w.:-]+)")
_HEADER = re.compile(r"\s*#ABNF[ \t]+1\.0([ \t]+[\w.:-]+)?[ \t]*;[ \t]*(\n|\Z)")
_DECLARATIONS = {  # each with the terminals that follow it, and an example
    "language": ("NAME", "en-US"),
    "mode": ("NAME", "voice"),
    "root": ("RULE", "$rule"),
    "base": ("ANGLED", "<folder/>"),
    "tag-format": ("ANGLED", "<semantics/1.0>"),
    "lexicon": ("ANGLED( MEDIA)?", "<file>"),
    "meta": ("STRING NAME STRING", "'name' is 'value'"),
    "http-equiv": ("STRING NAME STRING", "'name' is 'value'"),
}
_REPEATABLE = ("lexicon", "meta", "http-equiv")
_STRAY_CHARACTERS = {
    '"': 'close the quotation with "',
    "{": "close the tag with }, or with }!} if it opens with {!{",
    "}": "a tag that holds } is written {!{ ... }!}",
    "<": "write a repeat as <2-5>, and a rule as $name",
    "/": "a comment is /* ... */, a weight is /2.5/, and a word with a slash needs quotes",
    "*": 'write <0-> for any number of repeats, or "*" for the word',
    "+": "write <1-> for one repeat or more",
    "?": "write <0-1> or [ ... ] for an optional item",
}


def parse_abnf(path: Path, data: bytes) -> srgs.SrgsFile:
    """Parse one file, without the files that it refers to."""
    source = _source(path, data)
    if not _HEADER.match(source.text):
        remedy = 'start with "#ABNF 1.0;" or "#ABNF 1.0 UTF-8;" on a line of its own'
        raise source.error(Span(1, 1, 5), "the header is not that of SRGS ABNF 1.0", remedy)
    dialect = Dialect(r"(p\w+\s+)?\$\w+\s*=", _STRAY_CHARACTERS, "$NULL", _outside_rules)
    file = srgs.SrgsFile(source, MEDIA_TYPE)
    declared: dict[str, Token] = {}
    for statement in parse_statements(_parser(), source, dialect):
        if isinstance(statement, list):
            _declare(file, declared, *statement)
        elif isinstance(statement, tuple):
            scope, name, body = statement
            rule = Rule(name[1:], body or Series(), scope == "public", source, span(name))
            file.problems += define(file.rules, rule, srgs.SPECIAL_RULES)
            if body is None:
                file.problems.append(rule.error("is empty", "give it words, $NULL or $VOID"))
    if file.mode == "voice" and "language" not in declared:
        file.report(Span(1, 1, 5), "no language is declared", 'add a line "language en-US;"')
    file.finish()
    return file


def _source(path: Path, data: bytes) -> Source:
    try:
        return read_source(path, data, _DECLARED_ENCODING)
    except InputError as error:
        if _DECLARED_ENCODING.match(data):
            raise
        source = Source(path, decode(data, path, encoding="latin-1"))  # as one W3C test needs
        logger.warning(f"{path}:{error.line}: {error.cause}, so the file is read as ISO-8859-1")
        return source


def _declare(file: srgs.SrgsFile, declared: dict[str, Token], keyword: Token, *rest: Token) -> None:
    if keyword not in _DECLARATIONS:
        known = [*_DECLARATIONS, "public", "private"]
        remedy = suggestion(keyword, known, "a rule is written $name = words;")
        file.report(span(keyword), f"{quote(keyword)} is not a declaration", remedy)
        return
    shape, example = _DECLARATIONS[keyword]
    first = declared.setdefault(keyword, keyword)
    if first is not keyword and keyword not in _REPEATABLE:
        cause = f"{keyword} is already declared on line {first.line}"
        file.report(span(keyword), cause, "keep one")
    elif not re.fullmatch(shape, " ".join(part.type for part in rest)):
        file.report(span(keyword), "this declaration is malformed", f"write {keyword} {example};")
    elif keyword == "mode" and rest[0] not in ("voice", "dtmf"):
        file.report(span(rest[0]), f"{quote(rest[0])} is not a mode", "write voice or dtmf")
    elif keyword == "mode":
        file.mode = rest[0].value
    elif keyword == "root":
        file.root = Reference(rest[0][1:], span(rest[0]))
    elif keyword == "base":
        file.base = rest[0][1:-1]
    elif keyword == "meta" and rest[0][1:-1] == "base" and "base" not in declared:
        file.base = rest[2][1:-1]
    elif keyword == "lexicon":
        logger.info(f"{file.source.path}:{keyword.line}: this lexicon is not read; use --lexicon")


class _Trees(Trees):
    def declaration(self, parts: list[Token]) -> list[Token]:
        return parts

    def choice(self, parts: list[tuple[Token | None, Expression]]) -> Expression:
        tokens, items = zip(*parts, strict=True)
        return weighted(items, weights(tokens))

    def quoted(self, parts: list[Token]) -> Expression:
        return token(parts[0][1:-1], parts[0].line or 1)

    def tag(self, parts: list[Token]) -> Tag:
        text = parts[0]
        return Tag(text[3:-3] if text.startswith("{!{") and text.endswith("}!}") else text[1:-1])

    def reference(self, parts: list[Token]) -> Expression:
        name, place = parts[0][1:], span(parts[0])
        if name in srgs.SPECIAL_RULES:
            return srgs.special(name, place.line)
        return Reference(name, place)

    def link(self, parts: list[Any]) -> Reference:
        uri, media_type = parts
        return srgs.refer(uri[2:-1], span(uri), media_type and media_type[2:-1])

    def group(self, parts: list[Expression | None]) -> Expression:
        return parts[0] or Series()

    def optional(self, parts: list[Expression | None]) -> Repeat:
        return Repeat(parts[0] or Series(), 0, 1)

    def repeat(self, parts: list[Any]) -> Expression:
        item, text = parts
        counts, slash, rest = text[1:-1].partition("/")
        probability = rest.strip().removesuffix("/") if slash else None
        return srgs.repeat(item, counts, probability, span(text))


@cache
def _parser() -> Lark:
    return Lark(_SYNTAX, parser="lalr", transformer=_Trees())


def _outside_rules(found: Token, expected: set[str]) -> str:
    if "SEMICOLON" in expected:
        return 'end the statement before it with ; and write a rule as "public $name = words;"'
    return 'remove it, or write a declaration or a rule, as in "$name = words;"'
