"""Users' own transducers as rules: input symbols are words, and output symbols are tags."""

from collections.abc import Collection, Mapping
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from fstasr.errors import InputError, quote, suggestion
from fstasr.fst.transducer import Transducer
from fstasr.grammar.expressions import Choice, Document, Machine, Reference, Rule, Source, Word
from fstasr.textfile import clean, is_file

SCHEME = "fst:"
_ROUNDING_COST = 1e-3  # pushing weights leaves costs this far below zero


class Transducers:
    """Finds what `fst:NAME` refers to: a transducer given by name, or else a file.

    It knows the slots too, as the other rules that a grammar need not define.
    """

    def __init__(self, given: Mapping[str, Transducer], slots: Collection[str] = ()) -> None:
        self.files: list[Path] = []
        self._given, self._slots = given, slots
        self._rules: dict[str | Path, Rule] = {}

    def rule(self, reference: Reference, source: Source, problems: list[InputError]) -> Rule | None:
        """The rule for a reference in `source`. A failure is added to `problems`."""
        name = unquote(reference.name.removeprefix(SCHEME))
        key = name if name in self._given else source.path.parent / name
        if key not in self._rules:
            try:
                body = _machine(self._read(key, name), reference.span.line) or Choice()
            except InputError as error:
                if error.path is None:
                    error = source.error(reference.span, error.cause, error.remedy)
                problems.append(error)
                return None
            self._rules[key] = Rule(reference.name, body, False, source, reference.span)
        return self._rules[key]

    def slot(self, reference: Reference, source: Source) -> Rule | None:
        """If the reference is to a slot, a rule that matches its name in angle brackets."""
        if (word := f"<{reference.name}>") not in self._slots:
            return None
        return Rule(reference.name, Word(word, reference.span.line), False, source, reference.span)

    def _read(self, key: str | Path, name: str) -> Transducer:
        if isinstance(key, str):
            return self._given[key]
        from fstasr.fst.files import read_fst, split_member  # imports numba

        if not is_file(file := split_member(key)[0]):
            remedy = suggestion(name, self._given, f"check the name, or save it as {key}")
            raise InputError(f"cannot find transducer {quote(name)}", remedy)
        self.files.append(Path(file))
        return read_fst(key)


def read_transducer(path: Path) -> Document:
    """An OpenFst file as a whole grammar."""
    from fstasr.fst.files import read_fst
    from fstasr.grammar.machines import single_rule

    transducer = read_fst(path)
    try:
        body = _machine(transducer, 0)
    except InputError as error:
        raise InputError(error.cause, error.remedy, path=path) from None
    if body is None:
        cause = "the grammar matches nothing"
        raise InputError(cause, "give it a path to a final state", path=path)
    return single_rule("OpenFst", Source(path, ""), body)


def _machine(transducer: Transducer, line: int) -> Machine | None:
    """None if it matches nothing. Its words are said to come from `line`."""
    from fstasr.grammar.machines import machine  # imports pynini

    fst = transducer.fst
    least = min(fst.arcs["cost"].min(initial=0), fst.final_costs.min(initial=0))
    if least < -_ROUNDING_COST:
        cause = f"the transducer has a negative cost, {least:g}"
        raise InputError(cause, "apply fstpush --push_weights --remove_total_weight to it")
    fst = fst.with_arcs(cost=np.maximum(fst.arcs["cost"], 0))
    fst = fst._replace(final_costs=np.maximum(fst.final_costs, 0))
    words = [Word(clean(symbol), line) for symbol in transducer.inputs[1:]]
    body = machine(fst, words, transducer.outputs[1:])
    for word in body.words if body else ():
        if word.text.split() != [word.text]:
            cause = f"the transducer's input symbol {quote(word.text)} is not one word"
            raise InputError(cause, "give each word an arc of its own")
    return body
