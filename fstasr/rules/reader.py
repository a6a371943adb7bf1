"""From the statements of rule files to a cascade: includes, declarations and the scope of names.

All files are loaded before any is interpreted, since one inventory holds for them all.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from fstasr.builtin import locate, shipped
from fstasr.errors import (
    MAX_PROBLEMS_SHOWN,
    BudgetError,
    InputError,
    ManyInputsError,
    quote,
    raise_all,
)
from fstasr.lexicon.features import Inventory
from fstasr.lexicon.inventories import BUILT_IN, OpenInventory, read_inventory
from fstasr.rules.definitions import define_rule
from fstasr.rules.examples import Example, define_example
from fstasr.rules.lines import MAX_FILE_BYTES, QUOTED, Statement, read_statements, unquote
from fstasr.rules.locating import find_file
from fstasr.rules.model import Rules
from fstasr.rules.patterns import ZEROS, Pattern, Rule, size_of
from fstasr.rules.resolver import AlreadyReportedError, Resolver
from fstasr.rules.syntax import MAX_NESTING, parse
from fstasr.textfile import read_text
from fstasr.types import StrPath

logger = logging.getLogger(__name__)

MAX_CLASSES = 1_000
MAX_PARTS = 1_000_000
"""In all the rules of a cascade, counted as for one rule."""


@dataclass(eq=False)
class _File:
    """A file, and what it defines or includes. A name whose definition had a fault means None."""

    statements: list[Statement]
    includes: dict[int, "_File"] = field(default_factory=dict)
    """By line."""
    classes: dict[str, Pattern | None] = field(default_factory=dict)
    lists: dict[str, frozenset[str] | None] = field(default_factory=dict)
    rules: dict[Rule, None] = field(default_factory=dict)
    """In order. The rules of a file that is included twice apply once."""
    interpreted: bool = False


class Reader:
    """Reads one cascade, and reports all its faults together."""

    def __init__(self) -> None:
        self._problems: list[InputError] = []
        self._paths: list[Path] = []
        self._files: dict[Path, _File] = {}
        self._inventory: Inventory = OpenInventory()
        self._declared: tuple[str | Path, Statement] | None = None
        self._extra_phones: dict[str, None] = {}
        self._onsets: list[list[str]] | None = None
        self._examples: list[Example] = []
        self._parts = 0
        self._sound = True  # a missing file makes so many more faults that we stop at it

    def read(self, sources: Sequence[StrPath]) -> Rules:
        paths = [locate(source, "rules") for source in sources]
        files = [self._load(path, {}) for path in paths]
        for file in files if self._sound else ():
            self._interpret(file)
        order = {str(path): k for k, path in enumerate(self._paths)}
        raise_all(sorted(self._problems, key=lambda p: (order.get(p.path or "", 0), p.line or 0)))
        for path, file in zip(paths, files, strict=True):
            if not file.rules:
                logger.warning(f"{path} has no rules, so it changes nothing")
        return Rules(
            [rule for file in files for rule in file.rules],
            files=tuple(dict.fromkeys(self._paths)),
            inventory=self._inventory,
            extra_phones=tuple(self._extra_phones),
            onsets=self._onsets,
            examples=self._examples,
        )

    def _load(self, path: Path, including: dict[Path, str]) -> _File:
        if (real := path.resolve()) in self._files:
            return self._files[real]
        self._paths.append(path)
        file = self._files[real] = _File(read_statements(path, self._problems))
        for statement in file.statements:
            faults = len(self._problems)
            with self._noting():
                if statement.kind == "phones":
                    self._declare(statement)
                elif statement.kind == "include":
                    included = self._include(statement, including | {real: path.name})
                    file.includes[statement.line.number] = included
                    continue
            self._sound &= len(self._problems) == faults
        return file

    def _include(self, statement: Statement, including: dict[Path, str]) -> _File:
        known = shipped("rules")
        path = find_file(statement, known, ".rules")
        if path.resolve() in including:
            cause = f"files include each other: {' -> '.join([*including.values(), path.name])}"
            raise statement.error("path", cause, "remove one of these includes")
        if len(including) >= MAX_NESTING:
            cause = f"includes are nested more than {MAX_NESTING} deep"
            raise statement.error("path", cause, "include them side by side", BudgetError)
        return self._load(path, including)

    def _declare(self, statement: Statement) -> None:
        name = unquote(statement.parts["path"]).casefold()
        path = None if name in BUILT_IN else find_file(statement, dict.fromkeys(BUILT_IN))
        identity = path.resolve() if path else name
        if self._declared is None:
            self._declared = identity, statement
            self._paths += [path] if path else []
            self._inventory = read_inventory(path) if path else BUILT_IN[name]()
        elif self._declared[0] != identity:
            first = self._declared[1]
            cause = f"{first.line.path}:{first.line.number} declares {first.parts['path']} instead"
            raise statement.error("path", cause, "use one inventory for all the rules")
        self._extra_phones |= dict.fromkeys(_symbols(statement))

    def _interpret(self, file: _File) -> None:
        if file.interpreted:
            return
        file.interpreted = True
        classes = [s for s in reversed(file.statements) if s.kind == "class"]
        if len(classes) > MAX_CLASSES:
            cause = f"the file has more than {MAX_CLASSES:,} classes"
            raise classes[0].error("name", cause, "use features in their place", BudgetError)
        later = {statement.parts["name"]: statement.line.number for statement in classes}
        defined: dict[tuple[str, str], int] = {}
        examples = []
        scope = self._inventory, self._extra_phones, file.classes, later
        for statement in file.statements:
            if len(self._problems) >= MAX_PROBLEMS_SHOWN or self._parts > MAX_PARTS:
                return
            resolver = Resolver(statement.line, *scope)
            with self._noting():
                _check_name(statement, defined)
                match statement.kind:
                    case "rule":
                        self._define_rule(statement, resolver, file)
                    case "class":
                        del later[statement.parts["name"]]
                        self._define_class(statement, resolver, file)
                    case "words":
                        file.lists[statement.parts["name"]] = None
                        file.lists[statement.parts["name"]] = self._words(statement)
                    case "test":
                        examples.append(define_example(statement, resolver))
                    case "onsets":
                        self._add_onsets(statement, resolver)
                    case "include":
                        self._interpret(included := file.includes[statement.line.number])
                        file.classes |= included.classes
                        file.lists |= included.lists
                        file.rules |= included.rules
        named = {rule.name: (rule,) for rule in file.rules}
        everything = tuple(file.rules)
        self._examples += [e._replace(rules=named.get(e.name, everything)) for e in examples]

    def _define_rule(self, statement: Statement, resolver: Resolver, file: _File) -> None:
        rule = define_rule(statement, resolver, file.lists)
        file.rules[rule] = None
        self._parts += sum(map(size_of, rule.cases))
        if self._parts > MAX_PARTS:
            cause = f"with their classes, the rules up to here have over {MAX_PARTS:,} parts"
            raise statement.error("name", cause, "use fewer, or smaller classes", BudgetError)

    def _define_class(self, statement: Statement, resolver: Resolver, file: _File) -> None:
        pattern = None
        later = {n: k for n, k in resolver.later_classes.items() if not self._inventory.features(n)}
        try:  # in `class Labial = F V`, V is the phone if no class has that name yet
            pattern = replace(resolver, later_classes=later).pattern(parse(statement, "members"))
            path, line, _ = statement.line
            for name in (symbol[0] for symbol in statement.find(r"[^\s,{}]+", "body")):
                if name in file.classes and self._is_in_doubt(name, statement):
                    doubt = f'{name} is the class here; "{name}" is the phone'
                    logger.warning(f"{path}:{line}: {doubt}")
        finally:
            file.classes[statement.parts["name"]] = pattern

    def _is_in_doubt(self, name: str, statement: Statement) -> bool:
        """Whether a class's name may have been meant as a phone, as in `class Labial = F V`."""
        others = set(_symbols(statement)) - {name}
        features = self._inventory.features
        return bool(features(name)) and any(
            features(other) and not self._inventory.is_syllabic(other) for other in others
        )

    def _words(self, statement: Statement) -> frozenset[str]:
        if statement.parts["path"]:
            self._paths.append(path := find_file(statement, {}))
            words = read_text(path, max_bytes=MAX_FILE_BYTES).split()
        else:
            words = _symbols(statement)
        return frozenset((word.removesuffix(",") or word).casefold() for word in words)

    def _add_onsets(self, statement: Statement, resolver: Resolver) -> None:
        self._onsets = [*(self._onsets or ()), []]
        for symbol in statement.find(rf"{QUOTED}|,|[^\s,]+", "body"):
            if symbol[0] == ",":
                self._onsets.append([])
            elif symbol[0] not in ZEROS:
                self._onsets[-1].append(resolver.phone(symbol[0], symbol.span()))

    @contextmanager
    def _noting(self) -> Iterator[None]:
        try:
            yield
        except AlreadyReportedError:
            pass
        except InputError as error:
            self._problems += error.problems if isinstance(error, ManyInputsError) else [error]


def _check_name(statement: Statement, defined: dict[tuple[str, str], int]) -> None:
    if statement.kind in ("rule", "class", "words"):
        name, line = statement.parts["name"], statement.line.number
        if (first := defined.setdefault((statement.kind, name), line)) != line:
            cause = f"{quote(name)} is already defined on line {first}"
            raise statement.error("name", cause, "rename one of them")


def _symbols(statement: Statement) -> list[str]:
    return [unquote(symbol[0]) for symbol in statement.find(rf"{QUOTED}(?!\S)|\S+", "body")]
