"""Hotwords, slots and new words as users give them, checked and added to a graph."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, cached_property
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from fstasr.acoustic.ctc import spelled
from fstasr.acoustic.tokens import WORD_START, Tokens
from fstasr.errors import BudgetError, InputError, quote, quote_some, raise_all, suggestion
from fstasr.fst.arrays import EPSILON
from fstasr.grammar.expressions import MAX_FILE_BYTES
from fstasr.grammar.names import slot_word
from fstasr.grammar.phrase_lines import listed_phrases
from fstasr.graph.additions import Additions
from fstasr.graph.extension import extended
from fstasr.graph.graph import Graph
from fstasr.graph.phrases import EXIT, Acceptor, Phrase, Step, one_of, rewarding
from fstasr.graph.vocabulary import MAX_SUGGESTIONS
from fstasr.guessing.guesser import Guesser
from fstasr.guessing.letters import is_marker
from fstasr.lexicon.dictionary import Lexicon, Pronunciation, read_lexicon
from fstasr.lexicon.matching import match_phone
from fstasr.lexicon.transducer import FIRST_PHONE, Entry
from fstasr.recognition.missing import MissingWords, TreesSource, learned_guesser
from fstasr.textfile import clean, read_text
from fstasr.types import StrPath

MAX_LENGTH = 100
"""Of a phrase in words, and of a word in phones."""
MAX_BONUS = 100.0

Phrases: TypeAlias = StrPath | Iterable[str] | Mapping[str, float]
"""A file with a phrase a line, or the phrases, or each with its weight."""
NewWords: TypeAlias = StrPath | Mapping[str, Any]


class _Listed(NamedTuple):
    words: Phrase
    weight: float
    path: StrPath | None = None
    line: int | None = None

    def error(self, cause: str, remedy: str, kind: type[InputError] = InputError) -> InputError:
        return kind(cause, remedy, path=self.path, line=self.line)


class Extender:
    """Adds words to one graph, any number of times, and from any thread."""

    def __init__(self, graph: Graph) -> None:
        if graph.reserve is None:
            cause = "words cannot be added to this graph"
            raise InputError(cause, "compile it with --extensible, or in Python extensible=True")
        self._graph, self._reserve = graph, graph.reserve
        words = graph.reserve.words
        # Going backwards lets the first of several spellings win, and that is G's if it has one.
        self._index = {word.casefold(): len(words) - n for n, word in enumerate(words[::-1], 1)}
        self._index |= {word: n for n, word in enumerate(words) if word != word.casefold()}
        self._entries_of = cache(graph.reserve.entries_of)
        self._labels = {p: label for label, p in enumerate(graph.reserve.phones, FIRST_PHONE)}
        self._slots = {slot: graph.words.index(slot) for slot in graph.reserve.slots}
        self._own_guesser = cache(self._learned_guesser)

    def extended(
        self,
        *,
        hotwords: Phrases,
        hotword_bonus: float,
        slots: Mapping[str, Phrases] | None,
        new_words: NewWords | None,
        new_word_probability: float,
        spelling_cost: float | None,
        guess_missing: bool,
        letter_trees: TreesSource,
    ) -> Graph:
        """The arguments are those of `Recognizer.extended`."""
        if not 0 < new_word_probability <= 1:
            cause = f"the probability of a new word is {new_word_probability}"
            raise InputError(cause, "give one above 0 and at most 1, such as 1e-6")
        word_cost = -math.log(new_word_probability)
        additions, given = Additions(self._graph, self._reserve.marks), self._given(new_words)
        is_open = additions.new_word_label is not None
        guesses = None
        if guess_missing or letter_trees is not None:
            guesses = MissingWords(self._own_guesser, letter_trees)

        fillings: dict[str, Acceptor] = {}
        for name, source in (slots or {}).items():
            slot, listed = self._slot(name), _listed(source)
            weights: dict[Phrase, float] = {}
            for words, weight, _, _ in listed:
                weights[words] = weights.get(words, 0.0) + weight
            fillings[slot] = one_of(weights)
            spoken = self._spoken(listed, given, guesses)
            additions.add(fillings[slot], spoken, slot=self._slots[slot])

        listed = [each._replace(words=self._as_in_g(each.words)) for each in _listed(hotwords)]
        spoken = self._spoken(listed, given, guesses, only_known=not is_open)
        phrases = rewarding(_bonuses(listed, hotword_bonus))
        additions.add(phrases, spoken, new_word_cost=word_cost)

        usable = {word: each for word, each in given.items() if is_open or each[0].output}
        steps = [Step(word, 0.0, [(EXIT, 0.0)]) for word in usable]
        additions.add([steps], usable, new_word_cost=word_cost)
        if spelling_cost is not None:
            self._add_spelling(additions, word_cost, spelling_cost)
        return extended(self._graph, additions, fillings)

    def _slot(self, name: str) -> str:
        if (slot := slot_word(name)) not in self._slots:
            remedy = suggestion(slot, self._slots, "declare it with --slot when compiling")
            raise InputError(f"the graph has no slot {quote(slot)}", remedy)
        return slot

    def _find(self, word: str) -> tuple[str, list[Entry]]:
        """A word as G spells it, if G has it in any case, and its entries in the lexicon."""
        index = self._index.get(word, self._index.get(word.casefold()))
        if index is None:
            return word, []
        entries = self._entries_of(index)
        return self._reserve.words[index] if entries[0].output else word, entries

    def _as_in_g(self, words: Phrase) -> Phrase:
        return tuple(self._find(word)[0] for word in words)

    def _given(self, source: NewWords | None) -> dict[str, list[Entry]]:
        if source is None:
            return {}
        lexicon = Lexicon(source) if isinstance(source, Mapping) else read_lexicon(source)
        given: dict[str, list[Entry]] = {}
        problems = []
        for written, pronunciations in lexicon.items():
            word, known = self._find(written)
            for each in pronunciations:
                try:
                    entry = self._entry(word, each, known[0].output if known else EPSILON)
                    given.setdefault(word, []).append(entry)
                except InputError as error:
                    place: dict[str, Any] = {"path": lexicon.path, "line": each.line}
                    problems.append(InputError(error.cause, error.remedy, **place))
        raise_all(problems)
        return given

    def _entry(self, word: str, spoken: Pronunciation, label: int) -> Entry:
        symbols, phones = [], self._reserve.phones
        for phone in spoken.phones:
            match = phone if phone in self._labels else match_phone(phone, phones)
            if match is None:
                cause = f"the graph has no phone {quote(phone)}, in {quote(word)}"
                raise InputError(cause, suggestion(phone, phones, f"use {quote_some(phones, 50)}"))
            symbols.append(self._labels[match])
        if len(symbols) > MAX_LENGTH:
            raise BudgetError(f"{quote(word)} has more than {MAX_LENGTH} phones", "split it")
        return Entry(tuple(symbols), label, -math.log(spoken.probability))

    def _spoken(
        self,
        listed: Sequence[_Listed],
        given: Mapping[str, list[Entry]],
        guesses: MissingWords | None,
        *,
        only_known: bool = False,
    ) -> dict[str, list[Entry]]:
        """The entries of each word: those given and the lexicon's, or else spelled or guessed."""
        origins = {word: each for each in reversed(listed) for word in reversed(each.words)}
        in_any_case = {word.casefold(): entries for word, entries in given.items()}
        spoken = {
            word: self._find(word)[1] + given.get(word, in_any_case.get(word.casefold(), []))
            for word in origins
        }
        if self._tokens is not None:
            for word, ways in spelled([w for w in spoken if not spoken[w]], self._tokens).items():
                spoken[word] = [self._entry(word, way, EPSILON) for way in ways]
        faults: dict[str, InputError] = {}
        if guesses is not None and self._tokens is None and not only_known:
            faults = guesses.guess(lacking := [w for w in reversed(spoken) if not spoken[w]])
            for word in (word for word in lacking if word not in faults):
                spoken[word] = [self._entry(word, way, EPSILON) for way in guesses.guessed[word]]

        problems: list[InputError] = []
        for word, origin in reversed(origins.items()):
            if only_known and not (spoken[word] and spoken[word][0].output):
                cause = f"the hotword {quote(word)} is not in the grammar"
                problems.append(origin.error(cause, "put it in a slot, or use a language model"))
            elif word in faults:
                problems.append(origin.error(faults[word].cause, faults[word].remedy))
            elif not spoken[word]:
                remedy = "give its phones with --new-words"
                remedy += ", or give --guess-missing" if self._tokens is None else ""
                known = self._reserve.words if len(problems) < MAX_SUGGESTIONS else ()
                if near := suggestion(word, known, ""):
                    remedy += f", or {near}"
                problems.append(origin.error(f"{quote(word)} is not in the lexicon", remedy))
        raise_all(problems)
        return spoken

    def _learned_guesser(self) -> Guesser:
        """It writes the symbols that the graph reads, but for the marks of rules' word lists."""
        reserve = self._reserve
        names = ["", "", *("" if is_marker(phone) else phone for phone in reserve.phones)]
        symbols = [names[symbol] for symbol in reserve.symbols.tolist()]
        spans = reserve.entries[["first", "end"]].tolist()
        ways = [Pronunciation(tuple(filter(None, symbols[first:end]))) for first, end in spans]
        places = zip(reserve.words, pairwise(reserve.offsets.tolist()), strict=True)
        return learned_guesser({word: ways[first:end] for word, (first, end) in places})

    @cached_property
    def _tokens(self) -> Tokens | None:
        """Those of a CTC model, if they spell the words and are not phones."""
        reserve, acoustics = self._reserve, self._graph.acoustics
        if acoustics is None or not acoustics.model.is_ctc:
            return None
        for index, word in enumerate(reserve.words[:100]):
            symbols = reserve.entries_of(index)[0].phones
            text = "".join(reserve.phones[symbol - FIRST_PHONE] for symbol in symbols)
            if text.removeprefix(WORD_START).casefold() != word.casefold():
                return None
        return Tokens(("", *reserve.phones), blank=0)

    def _add_spelling(self, additions: Additions, word_cost: float, token_cost: float) -> None:
        if not 0 <= token_cost < math.inf:
            raise InputError(f"the spelling cost is {token_cost}", "give 0 or more, such as 2")
        if self._tokens is None or additions.new_word_label is None:
            cause = "unknown words can be spelled only from a CTC model's letters or word pieces"
            raise InputError(cause, "compile the graph with --tokens and --lm")
        labels = {token: label for token, label in self._labels.items() if not _is_special(token)}
        firsts = [label for token, label in labels.items() if token.startswith(WORD_START)]
        others = [label for token, label in labels.items() if not token.startswith(WORD_START)]
        additions.add_spelling(
            firsts or others, others, word_cost=word_cost, symbol_cost=token_cost
        )


def _is_special(token: str) -> bool:
    """Such as <unk>, [PAD] and Kaldi's #0."""
    marked = token[:1] + token[-1:] in ("<>", "[]") or (token[:1] == "#" and token[1:].isdigit())
    return marked or not token.strip()


def _listed(source: Phrases) -> list[_Listed]:
    """The phrases whose weight is not 0."""
    if isinstance(source, str | PathLike):
        if isinstance(source, str) and not Path(source).suffix and not Path(source).exists():
            remedy = f"give a file with a phrase a line, or in Python a list: [{quote(source)}]"
            raise InputError("no such file", remedy, path=source)
        lines = listed_phrases(read_text(source, max_bytes=MAX_FILE_BYTES), source)
        listed = [_Listed(tuple(words), weight, source, line) for line, words, weight in lines]
    else:
        pairs = source.items() if isinstance(source, Mapping) else ((text, 1.0) for text in source)
        listed = [_Listed(tuple(clean(text).split()), weight) for text, weight in pairs]
    for each in listed:
        if not 0 <= each.weight < math.inf:
            cause = f"the weight of {quote(' '.join(each.words))} is {each.weight}"
            raise each.error(cause, "give a positive number")
        if len(each.words) > MAX_LENGTH:
            cause = f"a phrase has more than {MAX_LENGTH} words"
            raise each.error(cause, "give each phrase a line of its own", BudgetError)
    return [each for each in listed if each.words and each.weight]


def _bonuses(listed: Sequence[_Listed], bonus: float) -> dict[Phrase, float]:
    if not 0 <= bonus <= MAX_BONUS:
        raise InputError(f"the hotword bonus is {bonus}", f"give one from 0 to {MAX_BONUS:g}")
    bonuses: dict[Phrase, float] = {}
    for each in listed:
        if each.weight * bonus > MAX_BONUS:
            cause = f"the bonus of {quote(' '.join(each.words))} comes to {each.weight * bonus:g}"
            raise each.error(cause, "give a weight near 1, since it multiplies the hotword bonus")
        bonuses[each.words] = max(bonuses.get(each.words, 0.0), each.weight * bonus)
    return bonuses
