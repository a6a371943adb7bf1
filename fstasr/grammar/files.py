"""Reading a grammar from its file."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Literal, TypeAlias, get_args

from fstasr.builtin import locate, shipped
from fstasr.errors import InputError, quote_some, raise_all, suggestion
from fstasr.fst.transducer import Transducer
from fstasr.grammar.compiler import compile_rules
from fstasr.grammar.expressions import MAX_FILE_BYTES, Document, Rule, Source
from fstasr.grammar.formats import OPENFST_SUFFIXES, detect, suffix_of
from fstasr.grammar.model import Grammar
from fstasr.grammar.names import bare_name, slot_word
from fstasr.grammar.pruning import idle_rules
from fstasr.grammar.recursion import DEFAULT_DEPTH, MAX_DEPTH
from fstasr.grammar.transducers import Transducers, read_transducer
from fstasr.textfile import decode, read_bytes
from fstasr.types import StrPath

logger = logging.getLogger(__name__)

PairWeights: TypeAlias = Literal["none", "uniform", "stationary"]


def read_grammar(
    source: StrPath,
    *,
    rule: str | None = None,
    recursion_depth: int = DEFAULT_DEPTH,
    pair_weights: PairWeights = "stationary",
    transducers: Mapping[str, Transducer] | None = None,
    slots: str | Iterable[str] = (),
) -> Grammar:
    """Compile a grammar file of any format, or a grammar that ships with fstasr, by its name.

    Args:
        source: JSGF, SRGS as XML or ABNF, Sphinx FSG, word pairs, a phrase list, or OpenFst.
        rule: The one rule to recognise, public or not, in place of the root or the public rules.
        recursion_depth: How deep to expand a rule that recurs with words on both sides.
        pair_weights: For word pairs: `none` makes every pair free. The others give each of a
            word's M successors 1/M, and differ only in the unigram behind the perplexity.
        transducers: What `fst:NAME` in the grammar means, for each name that is not a file.
        slots: Rules to be filled later. Each is left as a word, its name in angle brackets.
    """
    if not 0 <= recursion_depth <= MAX_DEPTH:
        cause = f"the recursion depth is {recursion_depth}"
        raise InputError(cause, f"give one from 0 to {MAX_DEPTH}")
    if pair_weights not in get_args(PairWeights):
        cause = f"the pair weights are {pair_weights!r}"
        raise InputError(cause, "give none, uniform or stationary")
    names = [slots] if isinstance(slots, str) else slots
    outside = Transducers(transducers or {}, set(map(slot_word, names)))
    document = _read(locate(source, "grammar"), pair_weights, outside)
    if pair_weights != "stationary" and document.bigram is None:
        cause = f"pair weights are given, but its format is {document.format}"
        remedy = "leave them out, or if it holds word pairs, end its name in .pairs"
        raise InputError(cause, remedy, path=document.files[0])
    chosen = rule and bare_name(rule)
    document.warnings += idle_rules(document, chosen)
    try:
        raise_all(document.errors)
        return compile_rules(document, _top_rules(document, chosen), recursion_depth)
    except InputError:
        for warning in document.warnings:  # there will be no grammar to ask for them
            logger.warning(str(warning).partition("\n")[0])
        raise


def _read(path: Path, pair_weights: str, transducers: Transducers) -> Document:
    """Each reader is imported on need, as it brings in lark or pynini."""
    if suffix_of(path) in OPENFST_SUFFIXES:
        return read_transducer(path)
    data = read_bytes(path, max_bytes=MAX_FILE_BYTES)
    match name := detect(path, data):
        case "JSGF":
            from fstasr.grammar.imports import read_jsgf

            return read_jsgf(path, data, transducers)
        case "SRGS ABNF" | "SRGS XML":
            from fstasr.grammar.links import read_srgs

            return read_srgs(path, data, name, transducers)
    from fstasr.grammar import fsg, pairs, phrases

    source = Source(path, decode(data, path))
    if name == "word pairs":
        return pairs.read_pairs(source, pair_weights)
    return fsg.read_fsg(source) if name == "Sphinx FSG" else phrases.read_phrases(source)


def _top_rules(document: Document, name: str | None) -> list[Rule]:
    rules, path = document.rules, document.files[0]
    if not rules:
        raise InputError("it defines no rule", "add one, and make it public", path=path)
    if name is not None:
        if name not in rules:
            remedy = suggestion(name, rules, f"choose from {quote_some(list(rules))}")
            if name.endswith(".rules") or name in shipped("rules"):
                remedy = "phonological rules are given with --rules"
            raise InputError(f"it has no rule <{name}>", remedy, path=path)
        return [rules[name]]
    if document.root:
        return [document.root]
    if public := [rule for rule in rules.values() if rule.public]:
        return public
    first = next(iter(rules.values()))
    raise first.source.error(first.span, "no rule is public", "make one public")
