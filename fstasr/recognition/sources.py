"""Compiling a graph from files or objects."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from fstasr.acoustic.ctc import ctc_hmms, ctc_identity, spelled, unspellable
from fstasr.acoustic.model import AcousticModel, as_acoustic_model
from fstasr.acoustic.segmental.tokens import token_hmms, token_identity
from fstasr.acoustic.tokens import BLANKS, PAUSES, Tokens, read_tokens
from fstasr.builtin import EN_US, Kind, locate
from fstasr.errors import InputError, raise_all
from fstasr.estimation.forest import FORMAT as TREES
from fstasr.estimation.forest import Trees, load_trees
from fstasr.graph.acoustics import ModelIdentity
from fstasr.graph.files import load_graph
from fstasr.graph.graph import Graph
from fstasr.graph.hmms import HmmSet
from fstasr.graph.options import CompileOptions
from fstasr.lexicon.dictionary import Lexicon, read_good_lines
from fstasr.lexicon.matching import without_punctuation
from fstasr.recognition.cache import Kind as CacheKind
from fstasr.recognition.cache import cached, file_digest
from fstasr.recognition.missing import TreesSource, absent, with_guesses, with_punctuated
from fstasr.textfile import is_file
from fstasr.types import StrPath

if TYPE_CHECKING:
    from fstasr.grammar.model import Grammar
    from fstasr.lm.model import NgramModel
    from fstasr.rules.model import Rules
    from fstasr.rules.tree_rules import TreeRules

GrammarSource: TypeAlias = "StrPath | Grammar | None"
LmSource: TypeAlias = "StrPath | NgramModel | None"
LexiconSource: TypeAlias = StrPath | Mapping[str, Any] | None
RulesSource: TypeAlias = "StrPath | Sequence[StrPath] | Rules | Trees | TreeRules | None"
ModelSource: TypeAlias = StrPath | AcousticModel
TokensSource: TypeAlias = StrPath | Sequence[str] | Mapping[str, int] | None

_GRAPH = CacheKind("graph", ".graph", load_graph, Graph.save)


def compile_graph(
    *,
    grammar: GrammarSource = None,
    lm: LmSource = None,
    lexicon: LexiconSource = None,
    rules: RulesSource = None,
    model: ModelSource = EN_US,
    tokens: TokensSource = None,
    guess_missing: bool = False,
    letter_trees: TreesSource = None,
    cache: bool = False,
    **options: Any,
) -> Graph:
    """Compile a grammar or language model, a lexicon, rules and an acoustic model into a graph.

    Each is a path or an object. The language model, lexicon and acoustic model default to `en-us`.
    `tokens` takes the place of the model, for CTC scores, and then the default lexicon spells the
    words. `guess_missing` gives phones to the words that the lexicon lacks, with trees learned from
    it, and `letter_trees` does so with those. `options` are the fields of `CompileOptions`. With
    `cache`, a graph made from files is kept on disk, and reused while their content stays the same.
    """
    settings = CompileOptions(**options)
    sources = Sources(
        grammar, lm, lexicon, rules, model, settings, tokens, guess_missing, letter_trees
    )
    (identity, hmms), cascade = sources.sounds(), sources.rules()
    # A grammar is quick to read, and only reading it tells which files it imports.
    parsed = None if grammar is None else sources.grammar()

    def build() -> Graph:
        from fstasr.graph.compose import build_graph  # a graph from the cache does without pynini

        language = sources.lm() if parsed is None else parsed
        dictionary = sources.completed(sources.lexicon(language), language)
        return build_graph(
            language, dictionary, cascade, hmms(), identity, settings, is_spelled=sources.spells
        )

    if not cache or (files := sources.files(cascade)) is None:
        return build()
    fixed = [identity, asdict(settings), sources.spells, guess_missing, list(files)]
    # `files` does not show a rule file that is used twice.
    fixed += [list(map(str, _rule_paths(rules))), "" if parsed is None else _grammar_digest(parsed)]

    def key() -> list[Any]:
        return [fixed, *map(file_digest, files.values())]

    return cached(_GRAPH, key, build, note="compiling the graph")


class Sources:
    """Reads each source of a graph on request. The readers are imported only then."""

    def __init__(
        self,
        grammar: GrammarSource,
        lm: LmSource,
        lexicon: LexiconSource,
        rules: RulesSource,
        model: ModelSource,
        options: CompileOptions,
        tokens: TokensSource = None,
        guess_missing: bool = False,
        letter_trees: TreesSource = None,
    ) -> None:
        self.guesses, self._letter_trees = guess_missing or letter_trees is not None, letter_trees
        if self.guesses and tokens is not None and lexicon is None:
            remedy = "leave out --guess-missing, or give a --lexicon"
            raise InputError("words that are spelled from tokens need no guessing", remedy)
        if tokens is not None and model != EN_US:
            raise InputError("both tokens and an acoustic model are given", "choose one")
        if tokens is None and (options.blank is not None or options.topology != "standard"):
            raise InputError("a blank and a topology are for a CTC model", "give its --tokens")
        if grammar is not None and lm is not None:
            raise InputError("both a grammar and a language model are given", "choose one")
        if options.for_grammar and not isinstance(grammar, str | PathLike):
            flag = "--" + next(iter(options.for_grammar)).replace("_", "-")
            remedy = "give one with --grammar" + ", or did you mean --rules?" * (flag == "--rule")
            raise InputError(f"{flag} is for a grammar file", remedy)
        self._grammar, self._lm, self._lexicon = grammar, lm, lexicon
        self._rules, self._model, self.options = rules, model, options
        self._token_source, self.spells = tokens, tokens is not None and lexicon is None

    def grammar(self) -> "Grammar":
        from fstasr.grammar.files import read_grammar

        if isinstance(self._grammar, str | PathLike):
            return read_grammar(self._grammar, slots=self.options.slots, **self.options.for_grammar)
        assert self._grammar is not None
        return self._grammar

    def lm(self) -> "NgramModel":
        from fstasr.lm.files import read_lm

        source = EN_US if self._lm is None else self._lm
        return read_lm(source) if isinstance(source, str | PathLike) else source

    def lexicon(
        self,
        language: "Grammar | NgramModel | None" = None,
        *,
        bad_lines: list[InputError] | None = None,
    ) -> Lexicon:
        """Given `bad_lines`, a file's faults go there, and its other lines are returned."""
        if self.spells:
            words = (self.lm() if language is None else language).words
            bare = () if self._grammar is None else map(without_punctuation, words)
            return spelled(dict.fromkeys([*words, *filter(None, bare)]), self._tokens)
        if isinstance(self._lexicon, Mapping):
            return self._lexicon if isinstance(self._lexicon, Lexicon) else Lexicon(self._lexicon)
        source = EN_US if self._lexicon is None else self._lexicon
        lexicon, problems = read_good_lines(source, self.options.lexicon_probabilities)
        if bad_lines is None:
            raise_all(problems)
        else:
            bad_lines += problems
        return lexicon

    def completed(self, lexicon: Lexicon, language: "Grammar | NgramModel") -> Lexicon:
        """With a grammar's punctuated words, and any guesses that were asked for.

        A language model may do without some words.
        """
        from fstasr.lm.model import NgramModel

        if isinstance(language, NgramModel) and not self.guesses:
            return lexicon
        words = [word for word in language.words if word not in self.options.slots]
        if isinstance(language, NgramModel):
            markers = language.start_id, language.end_id, language.unknown_id
            unspoken = {word for id, word in enumerate(language.words) if id in markers}
            words = [word for word in words if word not in unspoken]
            return with_guesses(lexicon, words, self._letter_trees)[0]
        lexicon, faults = with_punctuated(lexicon, words), {}
        if self.spells:
            faults = {word: unspellable(word) for word in absent(words, lexicon)}
        elif self.guesses:
            lexicon, faults = with_guesses(lexicon, words, self._letter_trees)
        problems = []
        for word, fault in faults.items():
            path, line = language.origins[word]
            problems.append(InputError(fault.cause, fault.remedy, path=path, line=line))
        raise_all(problems)
        return lexicon

    def rules(self) -> "Rules | TreeRules | None":
        paths = _rule_paths(self._rules)
        saved = [path for path in paths if is_file(path) and TREES.matches(path)]
        if saved or isinstance(self._rules, Trees):
            from fstasr.rules.tree_rules import TreeRules

            if len(paths) > 1:
                remedy = "expand the lexicon by the rules first, with rules expand"
                raise InputError("trees cannot be joined with other rules", remedy, path=saved[0])
            if isinstance(self._rules, Trees):
                return TreeRules(self._rules)
            return TreeRules(load_trees(saved[0]), saved[0])
        if paths:
            from fstasr.rules.files import read_rules

            return read_rules(*paths)
        assert not isinstance(self._rules, Trees)
        return None if isinstance(self._rules, str | PathLike | Sequence) else self._rules

    def files(self, rules: "Rules | TreeRules | None") -> dict[str, Path] | None:
        """By role, those whose content decides the graph, but for a grammar's and a model's.

        None if a source is an object, or a pipe, which can be read only once.
        """
        if rules is not None and not _rule_paths(self._rules):
            return None
        sources: dict[str, object] = {}
        if not self.spells:
            sources["lexicon"] = _located(self._lexicon, "lexicon")
        if self._grammar is None:
            sources["lm"] = _located(self._lm, "lm")
        if isinstance(self._token_source, str | PathLike):
            sources["tokens"] = self._token_source
        if self._letter_trees is not None:
            sources["letter trees"] = self._letter_trees
        for number, path in enumerate(() if rules is None else rules.files):
            sources[f"rules {number}"] = locate(path, "rules")
        paths = {role: Path(s) for role, s in sources.items() if isinstance(s, str | PathLike)}
        return paths if len(paths) == len(sources) and all(map(is_file, paths.values())) else None

    def model(self) -> AcousticModel:
        return as_acoustic_model(self._model)

    def sounds(self) -> tuple[ModelIdentity, Callable[[], HmmSet]]:
        """The identity of the acoustic or CTC model, and a function that builds its HMMs."""
        if self._token_source is None:
            model = self.model()
            return model.identity, model.hmms
        if (topology := self.options.topology) == "segment":
            return token_identity(self._tokens), partial(token_hmms, self._tokens)
        return ctc_identity(self._tokens), partial(ctc_hmms, self._tokens, topology)

    @cached_property
    def _tokens(self) -> Tokens:
        assert self._token_source is not None
        names = PAUSES if self.options.topology == "segment" else BLANKS
        return read_tokens(self._token_source, blank=self.options.blank, names=names)


def _rule_paths(rules: RulesSource) -> Sequence[StrPath]:
    if isinstance(rules, str | PathLike):
        return [rules]
    return rules if isinstance(rules, Sequence) else []


def _located(source: object, kind: Kind) -> object:
    """The path of a source that is named, or left to be en-us."""
    source = EN_US if source is None else source
    return locate(source, kind) if isinstance(source, str | PathLike) else source


def _grammar_digest(grammar: "Grammar") -> str:
    digest = hashlib.sha256(repr((grammar.fst.start, grammar.words, grammar.tags)).encode())
    for array in grammar.fst.offsets, grammar.fst.arcs, grammar.fst.final_costs:
        digest.update(array.tobytes())
    return digest.hexdigest()
