"""Finding the files that an SRGS grammar refers to, and the rule that each reference means."""

import re
from pathlib import Path
from urllib.parse import unquote

from fstasr.errors import InputError, quote, suggestion
from fstasr.grammar import abnf, grxml
from fstasr.grammar.expressions import MAX_FILE_BYTES, Document, Reference, Rule
from fstasr.grammar.formats import detect
from fstasr.grammar.srgs import SPECIAL_RULES, Link, SrgsFile
from fstasr.grammar.transducers import SCHEME, Transducers
from fstasr.textfile import is_file, read_bytes

_PARSERS = {"SRGS ABNF": abnf.parse_abnf, "SRGS XML": grxml.parse_grxml}
_ELSEWHERE = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:|//")  # a scheme or a host
_THIS_MACHINE = re.compile(r"^file:(//(localhost)?(?=/))?", re.IGNORECASE)
_MAX_SUGGESTIONS = 5  # each one compares a name with every rule


def read_srgs(path: Path, data: bytes, form: str, transducers: Transducers) -> Document:
    """A file in one of the two forms, and all that it needs."""
    main = _PARSERS[form](path, data)
    linker = _Linker(main, transducers)
    for file in linker.files:  # the list grows as references are followed
        linker.link(file)
    paths = [file.source.path for file in linker.files] + transducers.files
    root = main.rules.get(main.root.name) if main.root else None
    problems = [p for file in linker.files for p in sorted(file.problems, key=_line)]
    return Document(form, main.rules, paths, root, problems)


class _Linker:
    def __init__(self, main: SrgsFile, transducers: Transducers) -> None:
        self.files = [main]
        self._by_path = {main.source.path.resolve(): main}
        self._transducers = transducers

    def link(self, file: SrgsFile) -> None:
        """Tie the file's references to rules. A name that fails is reported once."""
        references = [each for rule in file.rules.values() for each in rule.references()]
        resolved: dict[tuple[object, ...], Rule | None] = {}
        for reference in [file.root, *references] if file.root else references:
            key: tuple[object, ...] = (reference.name,)
            if isinstance(reference, Link):
                reference.name = _against_base(reference.name, file.base)
                key = (reference.name, reference.media_type)
            if key not in resolved:
                resolved[key] = self._resolve(file, reference)
            if rule := resolved[key]:
                reference.rule = rule

    def _resolve(self, file: SrgsFile, reference: Reference) -> Rule | None:
        name = reference.name
        if not isinstance(reference, Link):
            if slot := self._transducers.slot(reference, file.source):
                return slot
            if name not in file.rules:
                few = len(file.problems) < _MAX_SUGGESTIONS
                remedy = suggestion(name, [*file.rules, *SPECIAL_RULES] if few else (), "define it")
                file.report(reference.span, f"rule <{name}> is not defined", remedy)
            return file.rules.get(name)
        if name.startswith(SCHEME):
            return self._transducers.rule(reference, file.source, file.problems)
        try:
            return self._follow(file, reference)
        except InputError as error:
            if error.path is not None:
                raise
            file.report(reference.span, error.cause, error.remedy)
            return None

    def _follow(self, file: SrgsFile, link: Link) -> Rule | None:
        address, _, name = link.name.partition("#")
        other = self._file(file, address)
        path = other.source.path
        if link.media_type not in (None, other.media_type):
            cause = f"{path} is {other.media_type}, not {link.media_type}"
            raise InputError(cause, "correct the media type, or leave it out")
        if other.mode != file.mode:
            raise InputError(f"{path} is of mode {other.mode}, not {file.mode}", "use one mode")
        if not name:
            if other.root is None:
                raise InputError(f"{path} has no root rule", f"name a rule, as in {address}#rule")
            return other.rules.get(other.root.name)  # if it is undefined, that file says so
        if (rule := other.rules.get(name := unquote(name))) is None:
            remedy = suggestion(name, other.rules, "define it there")
            raise InputError(f"{path} has no rule <{name}>", remedy)
        if not rule.public and other is not file:
            remedy = f"make it public at {path}:{rule.span.line}"
            raise InputError(f"rule <{name}> is private", remedy)
        return rule

    def _file(self, referrer: SrgsFile, address: str) -> SrgsFile:
        local = _THIS_MACHINE.sub("", address)
        if local.startswith("builtin:"):
            cause = f"there is no built-in grammar {quote(address)}"
            raise InputError(cause, "write it as a rule or a file")
        if _ELSEWHERE.match(local):
            cause = f"{quote(address)} is not a local file, and nothing is ever fetched"
            raise InputError(cause, "save a copy beside this grammar, and refer to it by name")
        path = referrer.source.path.parent / unquote(local)
        if not is_file(path):
            remedy = f"check the name, or save it as {path}; a rule of this file is #name"
            raise InputError(f"cannot find grammar {quote(address)}", remedy)
        if path.resolve() not in self._by_path:
            data = read_bytes(path, max_bytes=MAX_FILE_BYTES)
            if (form := detect(path, data)) not in _PARSERS:
                remedy = f"refer only to SRGS files, or to a transducer as {SCHEME}{address}"
                raise InputError(f"{path} is not an SRGS grammar", remedy)
            self.files.append(_PARSERS[form](path, data))
            self._by_path[path.resolve()] = self.files[-1]
        return self._by_path[path.resolve()]


def _against_base(uri: str, base: str) -> str:
    """The URI as seen from the file's own folder."""
    if _ELSEWHERE.match(uri):
        return uri
    if uri.startswith("/") and not _ELSEWHERE.match(_THIS_MACHINE.sub("", base)):
        return uri
    return base[: base.rfind("/") + 1] + uri


def _line(problem: InputError) -> int:
    return problem.line or 0
