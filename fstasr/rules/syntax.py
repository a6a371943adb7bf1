"""The syntax of what follows a rule's colon or a class's equals sign."""

from collections.abc import Sequence
from functools import cache
from itertools import islice

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedToken

from fstasr.errors import BudgetError, quote
from fstasr.rules.lines import QUOTED, Span, Statement

MAX_NESTING = 30
MAX_TOKENS = 2_000

_IN_SYMBOL = r"(?!--?>)[^\s(){}\[\],\/#.*+₀→⟶]"
_SYNTAX = rf"""
change: side ARROW side (SLASH environment (COMMA environment)*)?
environment: side SLOT side
members: side (COMMA side)*
side: item*
?item: atom | atom REPEAT -> repeat
?atom: SYMBOL | QUOTED | EDGE | BUNDLE
     | NOT atom -> negation
     | "(" side ")" -> group
     | "{{" side (COMMA side)* "}}" -> choice

ARROW.2: /--?>|→|⟶|>(?=\s)/
SLOT.2: /_+(?!{_IN_SYMBOL})/
SYMBOL: /(?!["!¬])(?:{_IN_SYMBOL})+/
QUOTED: /{QUOTED}/
BUNDLE: /\[[^\[\]]*\]/
REPEAT: /(?<!\s)[*+₀]/
EDGE: /#+|[.]/
NOT: /[!¬]/
SLASH: "/"
COMMA: ","
%ignore /\s+/
"""
_CLOSERS = {"(": ")", "{": "}"}
_STRAY_CHARACTERS = {
    "[": "close the features with ]",
    "]": "open the features with [",
    '"': 'close the quotation with "',
    "*": "put it straight after what repeats",
    "+": "put it straight after what repeats",
}


def parse(statement: Statement, start: str) -> Tree[Token]:
    """The tree of a statement's body, as a "change" or as "members". Places are in the line."""
    text = " " * statement.parts.start("body") + statement.parts["body"]
    try:
        tokens = list(islice(_parser().lex(text), MAX_TOKENS + 1))
    except UnexpectedCharacters as error:
        at, stray = error.pos_in_stream or 0, error.char
        remedy = f"{_STRAY_CHARACTERS.get(stray, 'remove it')}, or {_as_phone(stray)}"
        raise statement.line.error((at, at + 1), f"a stray {stray}", remedy) from None
    _check_brackets(statement, tokens)
    try:
        return _parser().parse(text, start)
    except UnexpectedToken as error:
        fault = _explain(error.token, tokens, len(text))
        raise statement.line.error(*fault) from None


def span_of(node: Tree[Token] | Token) -> Span:
    place = node if isinstance(node, Token) else node.meta
    return place.start_pos or 0, place.end_pos or 0


@cache
def _parser() -> Lark:
    starts = ["change", "members"]
    return Lark(_SYNTAX, parser="lalr", lexer="basic", start=starts, propagate_positions=True)


def _as_phone(symbol: str) -> str:
    return 'if it is part of a phone, quote that: "{}"'.format(symbol.replace('"', '""'))


def _check_brackets(statement: Statement, tokens: Sequence[Token]) -> None:
    error = statement.line.error
    if len(tokens) > MAX_TOKENS:
        cause = f"the line has more than {MAX_TOKENS:,} symbols"
        raise error(span_of(tokens[MAX_TOKENS]), cause, "split it", BudgetError)
    opened: list[Token] = []
    negations = 0
    for token in tokens:
        negations = negations + 1 if token.type == "NOT" else 0
        if negations > 1:
            raise error(span_of(token), "a double negation", "remove both signs")
        if token in _CLOSERS:
            opened.append(token)
            if len(opened) > MAX_NESTING:
                cause = f"brackets are nested more than {MAX_NESTING} deep"
                raise error(span_of(token), cause, "simplify the rule", BudgetError)
        elif token in _CLOSERS.values():
            if not opened:
                remedy = f"remove it, or {_as_phone(token)}"
                raise error(span_of(token), f"this {token} closes nothing", remedy)
            if _CLOSERS[opened[-1]] != token:
                break
            opened.pop()
        elif opened and token.type in ("ARROW", "SLASH", "SLOT"):
            break
    if opened:
        bracket = opened[-1]
        remedy = f"add {_CLOSERS[bracket]}, or {_as_phone(bracket)}"
        raise error(span_of(bracket), f"this {bracket} is not closed", remedy)


def _explain(token: Token, tokens: Sequence[Token], end: int) -> tuple[Span, str, str]:
    span = (end, end + 1) if token.type == "$END" else span_of(token)
    earlier = [other for other in tokens if span_of(other) < span]
    kinds = [other.type for other in earlier]
    if kinds[-1:] == ["NOT"]:
        return span_of(earlier[-1]), "nothing follows this sign", "put a class or phone after it"
    if token.type == "REPEAT":
        return span, f"this {token} has nothing to repeat", f"remove it, or {_as_phone(token)}"
    if token.type == "SLASH" and (not kinds or kinds[-1] == "ARROW"):
        return span, "a / stands where a phone should", "write phones without slashes: t -> d"
    if token.type == "ARROW" and "ARROW" in kinds:
        return span, "a second arrow", "write one rule for each change"
    if token.type == "SLOT" and "ARROW" in kinds and "SLASH" not in kinds:
        return span, "the environment has no /", "write A -> B / LEFT _ RIGHT"
    if token.type == "SLOT" and "SLOT" in kinds:
        return span, "a second _", "put a comma between two environments"
    if token.type in ("$END", "COMMA") and "SLASH" in kinds:
        environment = earlier[kinds.index("SLASH") :]
        if joined := [other for other in environment if other.type == "SYMBOL" and "_" in other]:
            return span_of(joined[-1]), "the environment has no _ of its own", "put spaces round it"
        return span, "the environment has no _", "put one where the change happens: / V _ V"
    if token.type != "COMMA" and "ARROW" not in kinds and token.type in ("$END", "SLASH"):
        near = [other for other in earlier if other.type == "SYMBOL" and not other.strip("-–—=>⇒")]
        return span_of(near[0]) if near else span, "an arrow is missing", "write A -> B"
    return span, f"{quote(token)} is out of place", f"remove it, or {_as_phone(token)}"
