"""From syntax trees to patterns: telling classes from phones, and checking both."""

import difflib
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import TypeAlias

from lark import Token, Tree

from fstasr.errors import BudgetError, InputError, quote, suggestion
from fstasr.lexicon.features import Inventory, full_name
from fstasr.rules.lines import QUOTED, Line, Span, unquote
from fstasr.rules.marks import unknown_phone
from fstasr.rules.patterns import (
    NOTHING,
    STRESS_FEATURES,
    SYLLABLE,
    WORD,
    ZEROS,
    AllOf,
    AnyOf,
    Edge,
    Feature,
    Not,
    Pattern,
    Phone,
    Repeat,
    Series,
    is_single,
    walk,
)
from fstasr.rules.syntax import MAX_NESTING, MAX_TOKENS, span_of

VARIABLES = "αβγδ"


Node: TypeAlias = Tree[Token] | Token

_TERM = re.compile(rf"[!¬]({QUOTED}|[^\s,]+)|(?!\s)([-−–+]?)([{VARIABLES}]?)\s*([^\s,]+)")
_OTHER_NOTATIONS = {
    "|": "write a choice as {A B, C}",
    "$": "write the edge of a syllable as .",
    "σ": "write the edge of a syllable as .",
    "^": "write the edge of a word as #",
    "=>": "write a rule's arrow as ->",
    **dict.fromkeys(["ε", "<eps>", "NULL"], "write nothing as 0"),
}


class AlreadyReportedError(Exception):
    """A statement uses a name whose own definition had a fault."""


@dataclass(frozen=True)
class Resolver:
    """The meaning of names on one line."""

    line: Line
    inventory: Inventory
    extra_phones: Collection[str]
    classes: Mapping[str, Pattern | None]
    later_classes: Mapping[str, int]
    """The line of each class that the file has yet to define."""
    variables: Mapping[str, bool] = field(default_factory=dict)

    def pattern(self, node: Node) -> Pattern:
        """The pattern of a node. Classes make it larger than its text, so its size is checked."""
        pattern = self._pattern(node)
        depths = [depth for _, depth in islice(walk(pattern), MAX_TOKENS + 1)]
        if len(depths) > MAX_TOKENS or max(depths) > MAX_NESTING:
            cause = f"with its classes, this has over {MAX_TOKENS:,} parts or {MAX_NESTING} levels"
            raise self.line.error(span_of(node), cause, "simplify it", BudgetError)
        return pattern

    def phone(self, text: str, span: Span) -> str:
        """The phone that a symbol names, in quotation marks or not."""
        phone = unquote(text)
        if phone in (WORD, SYLLABLE) or phone.split() != [phone]:
            cause = f"{quote(phone)} cannot be a phone"
            raise self.line.error(span, cause, "choose another symbol")
        if not (self.inventory.knows(phone) or phone in self.extra_phones):
            raise self.line.error(span, *unknown_phone(phone, self.inventory, classes=self.classes))
        return phone

    def _pattern(self, node: Node) -> Pattern:
        if isinstance(node, Token):
            if node.type == "EDGE":
                return Edge(node[0])  # some write ## for the edge of a word
            if node.type == "BUNDLE":
                return AllOf(tuple(self._terms(node)))
            return NOTHING if node in ZEROS else self._name(str(node), span_of(node))
        match node.data, node.children:
            case "side", items:
                patterns = tuple(map(self._pattern, items))
                return patterns[0] if len(patterns) == 1 else Series(patterns)
            case "group", [side]:
                return Repeat(self._filled(side, node), optional=True, many=False)
            case "repeat", [Tree(data="group", children=[side]), sign]:
                return Repeat(self._filled(side, node), optional=sign != "+", many=True)
            case "repeat", [atom, sign]:
                return Repeat(self._pattern(atom), optional=sign != "+", many=True)
            case "negation", [_, atom]:
                return Not(self._single(self._pattern(atom), span_of(atom)))
        return self._set(node)

    def _set(self, node: Tree[Token]) -> Pattern:
        """Spaces separate the members of a set, unless it has commas, which allow sequences."""
        sides = [side for side in node.children if isinstance(side, Tree)]
        members = [self._filled(side, node) for side in sides]
        if len(sides) == 1 and len(sides[0].children) > 1:
            members = list(map(self._pattern, sides[0].children))
        flat: list[Pattern] = []
        for member in members:
            flat += member.members if isinstance(member, AnyOf) else [member]
        return flat[0] if len(flat) == 1 else AnyOf(tuple(flat))

    def _filled(self, side: Node, around: Tree[Token]) -> Pattern:
        if isinstance(side, Tree) and not side.children:
            span = (0, len(self.line.text)) if around.meta.empty else span_of(around)
            remedy = "add a phone, or 0 for nothing"
            raise self.line.error(span, "something is missing here", remedy)
        return self._pattern(side)

    def _single(self, pattern: Pattern, span: Span) -> Pattern:
        if not is_single(pattern):
            remedy = "use a phone, features, or a set of single phones"
            raise self.line.error(span, "this does not stand for exactly one phone", remedy)
        return pattern

    def _name(self, text: str, span: Span) -> Pattern:
        if text in self.classes:
            if (pattern := self.classes[text]) is None:
                raise AlreadyReportedError
            return pattern
        if (slip := self._slip(text)) is not None:
            cause, remedy = slip
            raise self.line.error(span, cause, f'{remedy} (if it is a phone, write "{text}")')
        return Phone(self.phone(text, span))

    def _slip(self, text: str) -> tuple[str, str] | None:
        """Why an unquoted symbol was hardly meant as a phone, though it might pass for one."""
        if text in self.later_classes:
            cause = f"the class {text} is not defined until line {self.later_classes[text]}"
            return cause, "move that line up"
        is_foreign = text in _OTHER_NOTATIONS and not self.inventory.name
        if not is_foreign and self.inventory.features(self.inventory.split(text).bare) is not None:
            if text[:-1] not in self.classes or text[-1] not in "012":
                return None
        elif text in self.extra_phones or text.startswith('"'):
            return None
        if text in _OTHER_NOTATIONS:
            return f"{quote(text)} has no meaning here", _OTHER_NOTATIONS[text]
        if text in ("C", "V") and self.inventory.name and not self.inventory.knows(text):
            return f"there is no class {text}", f"define it above with class {text} = ..."
        if (name := text[:-1]) in self.classes and text[-1] in "012":
            remedy = f"write [{name} +stress] or [{name} -stress], or {name}* for any number"
            return f"the class {name} cannot take a digit", remedy
        if len(text) > 2 and (near := difflib.get_close_matches(text, self.classes, 1, 0.75)):
            return f"there is no class {quote(text)}", f"did you mean {quote(near[0])}?"
        return None

    def _terms(self, bundle: Token) -> Iterator[Pattern]:
        """What each term within square brackets asks of a phone."""
        offset = span_of(bundle)[0] + 1
        for term in _TERM.finditer(bundle[1:-1]):
            negated, sign, variable, name = term.groups()
            span = offset + term.start(), offset + term.end()
            if negated:
                yield Not(self._single(self._name(negated, span), span))
                continue
            wanted = (sign in "+") == self.variables.get(variable, True)
            feature = full_name(name)
            known = feature in self.inventory.terms or feature in STRESS_FEATURES
            if name in self.classes and not (known and (sign or variable)):
                members = self._single(self._name(name, span), span)
                yield members if wanted else Not(members)
            elif not known:
                raise self._unknown_feature(name, bool(sign or variable), span)
            else:
                meaning = self.inventory.terms.get(feature, {feature: True})
                features = [Feature(key, value == wanted) for key, value in meaning.items()]
                yield from features if wanted or len(features) == 1 else [AnyOf(tuple(features))]

    def _unknown_feature(self, name: str, signed: bool, span: Span) -> InputError:
        names = [*self.inventory.terms, *STRESS_FEATURES]
        remedy = suggestion(name, [*names, *self.classes], f"choose from {', '.join(names)}")
        if not signed and self.inventory.features(self.inventory.split(name).bare) is not None:
            remedy = "square brackets hold features, so write a phone bare and a set as {P T K}"
        return self.line.error(span, f"there is no feature {quote(name)}", remedy)
