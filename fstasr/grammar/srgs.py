"""What the two forms of the Speech Recognition Grammar Specification 1.0 mean alike."""

import logging
import re
from dataclasses import dataclass, field

from fstasr.errors import InputError, quote
from fstasr.grammar.expressions import (
    Choice,
    Expression,
    Reference,
    Repeat,
    Rule,
    Series,
    Source,
    Span,
    Tag,
    Word,
    number,
    walk,
)
from fstasr.grammar.syntax import ParseError

logger = logging.getLogger(__name__)

SPECIAL_RULES = ("NULL", "VOID", "GARBAGE")
_COUNTS = re.compile(r"([0-9]{1,9})\s*(-\s*([0-9]{1,9})?)?")
_LEAST_PROBABILITY = 1e-3  # a repeat probability of 0 or 1 is a hint, and rules nothing out
_KEYS = {key: key for key in "0123456789*#ABCD"} | {"star": "*", "pound": "#"}


@dataclass(eq=False, slots=True)
class Link(Reference):
    """A reference to another file. Its name is a URI."""

    media_type: str | None = None


@dataclass(eq=False)
class SrgsFile:
    """A parsed file. Its references do not yet know their rules."""

    source: Source
    media_type: str
    mode: str = "voice"
    base: str = ""
    root: Reference | None = None
    rules: dict[str, Rule] = field(default_factory=dict)
    problems: list[InputError] = field(default_factory=list)

    def report(self, span: Span, cause: str, remedy: str) -> None:
        self.problems.append(self.source.error(span, cause, remedy))

    def finish(self) -> None:
        """Check and spell the keys of DTMF mode, and warn of each GARBAGE."""
        for rule in self.rules.values():
            for node in walk(rule.body):
                if isinstance(node, Word) and self.mode == "dtmf":
                    if node.text not in _KEYS:
                        cause = f"{quote(node.text)} is not a telephone key"
                        remedy = "use 0 to 9, A to D, * and #, with spaces between, or mode voice"
                        path, line = self.source.path, node.line
                        self.problems.append(InputError(cause, remedy, path=path, line=line))
                    node.text = _KEYS.get(node.text, node.text)
                elif isinstance(node, _Garbage):
                    place = f"{self.source.path}:{node.line}"
                    logger.warning(f"{place}: GARBAGE matches no words here, as NULL does")


@dataclass(eq=False, slots=True)
class _Garbage(Series):
    line: int = 0


def special(name: str, line: int) -> Expression:
    """The meaning of one of `SPECIAL_RULES`."""
    if name == "VOID":
        return Choice()
    return Series() if name == "NULL" else _Garbage((), line)


def refer(uri: str, span: Span, media_type: str | None) -> Reference:
    if uri.startswith("#"):
        return Reference(uri[1:], span)
    return Link(uri, span, media_type=media_type)


def repeat(
    item: Expression, counts: str, written_probability: str | None, span: Span
) -> Expression:
    """`counts` is `n`, `m-n` or `m-`."""
    if not (match := _COUNTS.fullmatch(counts.strip())):
        remedy = "write a count such as 3, a range such as 0-2, or 1- for no limit"
        raise ParseError(span, f"{quote(counts)} is not a number of repeats", remedy)
    least = int(match[1])
    most = least if not match[2] else int(match[3]) if match[3] else None
    if most is not None and most < least:
        raise ParseError(span, f"the range {least}-{most} is empty", f"write {most}-{least}")
    probability = 0.5 if written_probability is None else number(written_probability)
    if probability is None or probability > 1:
        cause = f"{quote(written_probability or '')} is not a probability"
        raise ParseError(span, cause, "give one from 0 to 1")
    probability = min(max(probability, _LEAST_PROBABILITY), 1 - _LEAST_PROBABILITY)
    if most == 0:  # the item is kept, so that its references are checked
        return Choice((Series(), item), (0, float("inf")))
    if isinstance(item, Tag):  # the W3C's tests expect a repeated tag to appear once
        least, most = min(least, 1), 1
    return Repeat(item, least, most, probability)
