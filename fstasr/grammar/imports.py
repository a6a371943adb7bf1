"""Finding the files that a JSGF grammar imports, and the rule that each name refers to."""

import re
from pathlib import Path

from fstasr.builtin import shipped
from fstasr.errors import InputError, suggestion
from fstasr.grammar.expressions import MAX_FILE_BYTES, Document, Reference, Rule
from fstasr.grammar.jsgf import JsgfFile, parse_jsgf
from fstasr.grammar.transducers import SCHEME, Transducers
from fstasr.textfile import is_file, read_bytes

_SUFFIXES = (".gram", ".jsgf")
_GRAMMAR_NAME = re.compile(r"[^./\\:]+(\.[^./\\:]+)*")  # a name can never be a path or address
_MAX_SUGGESTIONS = 5  # each one compares a name with every rule


def read_jsgf(path: Path, data: bytes, transducers: Transducers) -> Document:
    """A file and all that it needs."""
    main = parse_jsgf(path, data)
    linker = _Linker(main, transducers)
    for file in linker.files:  # the list grows as imports are found
        linker.link(file)
    paths = [file.source.path for file in linker.files]
    return Document("JSGF", main.rules, paths + transducers.files, errors=linker.problems)


class _Linker:
    def __init__(self, main: JsgfFile, transducers: Transducers) -> None:
        self.files = [main]
        self._transducers = transducers
        self.problems: list[InputError] = []
        self._by_name = {main.name: main}
        self._by_path = {main.source.path.resolve(): main}

    def link(self, file: JsgfFile) -> None:
        """Tie the file's references to rules. A name that fails is reported once."""
        self.problems += file.problems
        before_imports = len(self.problems)
        imported = self._imported_names(file)
        after_imports = len(self.problems)
        resolved: dict[str, Rule | None] = {}
        for rule in file.rules.values():
            for reference in rule.references():
                if reference.name not in resolved:
                    resolved[reference.name] = self._resolve(file, reference, imported)
                if target := resolved[reference.name]:
                    reference.rule = target
        if after_imports > before_imports:  # or every use of a failed import would be reported too
            del self.problems[after_imports:]

    def _imported_names(self, file: JsgfFile) -> dict[str, dict[Rule, str]]:
        """For each simple or qualified name, the rules that it may mean and their full names."""
        names: dict[str, dict[Rule, str]] = {}
        for statement in file.imports:
            grammar = statement.name.rpartition(".")[0]
            for rule in self._public_rules(file, statement):
                for name in (rule.name, f"{_without_package(grammar)}.{rule.name}"):
                    names.setdefault(name, {})[rule] = f"<{grammar}.{rule.name}>"
        return names

    def _resolve(
        self, file: JsgfFile, reference: Reference, imported: dict[str, dict[Rule, str]]
    ) -> Rule | None:
        name = reference.name
        if slot := self._transducers.slot(reference, file.source):
            return slot
        if name.startswith(SCHEME) and name not in file.rules:
            return self._transducers.rule(reference, file.source, self.problems)
        grammar, _, simple_name = name.rpartition(".")
        if grammar in (file.name, _without_package(file.name)) and simple_name in file.rules:
            return file.rules[simple_name]
        if name in file.rules:
            return file.rules[name]
        rules = imported.get(name, {})
        if len(rules) == 1:
            return next(iter(rules))
        if rules:
            remedy = "write " + " or ".join(rules.values())
            self._report(file, reference, f"rule <{name}> is imported more than once", remedy)
        elif grammar and simple_name != "*":  # a fully qualified name needs no import
            return next(iter(self._public_rules(file, reference)), None)
        else:
            known = [*file.rules, *imported, "NULL", "VOID"]
            remedy = self._suggestion(name, known, "define it or import it")
            self._report(file, reference, f"rule <{name}> is not defined", remedy)
        return None

    def _public_rules(self, file: JsgfFile, reference: Reference) -> list[Rule]:
        """The rules meant by `<grammar.rule>` or `<grammar.*>`."""
        grammar, _, name = reference.name.rpartition(".")
        if not (other := self._grammar(file, reference, grammar)):
            return []
        if name == "*":
            return [rule for rule in other.rules.values() if rule.public]
        if name not in other.rules:
            remedy = self._suggestion(name, list(other.rules), f"define it in {other.source.path}")
            self._report(file, reference, f"grammar {grammar} has no rule <{name}>", remedy)
        elif not (rule := other.rules[name]).public:
            remedy = f'put "public" before it at {other.source.path}:{rule.span.line}'
            self._report(file, reference, f"rule <{reference.name}> is private", remedy)
        else:
            return [rule]
        return []

    def _grammar(self, file: JsgfFile, reference: Reference, name: str) -> JsgfFile | None:
        if name in self._by_name:
            return self._by_name[name]
        if not _GRAMMAR_NAME.fullmatch(name):
            cause = f"<{reference.name}> does not name a grammar and a rule"
            self._report(file, reference, cause, "write <grammar.rule> or <package.grammar.*>")
            return None
        places = _places(name, file)
        path = next(filter(is_file, places), None)
        if path is None:
            remedy = f"check the name, or save it as {places[0]}"
            self._report(file, reference, f"cannot find grammar {name}", remedy)
            return None
        if not (other := self._by_path.get(path.resolve())):
            other = parse_jsgf(path, read_bytes(path, max_bytes=MAX_FILE_BYTES))
            self._by_path[path.resolve()] = other
            self.files.append(other)
        if not (f".{name}".endswith(f".{other.name}") or other.name.endswith(f".{name}")):
            cause = f"{path} declares grammar {other.name}, not {name}"
            self._report(file, reference, cause, "make the two names agree")
            return None
        if other.name == name:
            self._by_name[name] = other
        return other

    def _suggestion(self, name: str, known: list[str], otherwise: str) -> str:
        few = len(self.problems) < _MAX_SUGGESTIONS
        return suggestion(name, known, otherwise) if few else otherwise

    def _report(self, file: JsgfFile, reference: Reference, cause: str, remedy: str) -> None:
        self.problems.append(file.source.error(reference.span, cause, remedy))


def _without_package(grammar: str) -> str:
    return grammar.rpartition(".")[2]


def _places(grammar: str, importer: JsgfFile) -> list[Path]:
    """Where the file of a grammar may be, in the order tried."""
    folder = importer.source.path.parent
    nested = grammar.replace(".", "/")
    stems = [folder / nested, folder / grammar, folder / _without_package(grammar)]
    package = tuple(importer.name.split(".")[:-1])
    if package and folder.resolve().parts[-len(package) :] == package:
        stems.insert(0, folder.resolve().parents[len(package) - 1] / nested)
    places = [stem.with_name(stem.name + suffix) for stem in stems for suffix in _SUFFIXES]
    ours = shipped("grammar").get(grammar)
    return [*places, ours] if ours and ours.suffix in _SUFFIXES else places
