"""Hotwords, slots and new words as users give them, checked and added to a graph."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, cached_property
from itertools import pairwise
from typing import TypeAlias

from fstasr.acoustic.ctc import spelled, unspellable
from fstasr.acoustic.tokens import WORD_START, Tokens
from fstasr.errors import BudgetError, InputError, quote, quote_some, raise_all, suggestion
from fstasr.fst.arrays import EPSILON
from fstasr.graph.additions import Additions
from fstasr.graph.extension import extended
from fstasr.graph.graph import Graph
from fstasr.graph.phrases import EXIT, Acceptor, Phrase, Step, one_of, rewarding
from fstasr.graph.vocabulary import MAX_SUGGESTIONS
from fstasr.guessing.guesser import Guesser
from fstasr.guessing.letters import is_marker
from fstasr.lexicon.dictionary import Lexicon, Pronunciation
from fstasr.lexicon.matching import match_phone, without_punctuation
from fstasr.lexicon.syllables import BREAKS
from fstasr.lexicon.transducer import FIRST_PHONE, Entry
from fstasr.recognition.missing import MissingWords, learned_guesser
from fstasr.recognition.word_lists import MAX_LENGTH, Listed, Request

Entries: TypeAlias = Mapping[str, list[Entry]]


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

    def extended(self, request: Request) -> Graph:
        word_cost = -math.log(request.new_word_probability)
        additions = Additions(self._graph, self._reserve.marks)
        given = self._given(request.new_words)
        is_open, guesses = additions.new_word_label is not None, None
        if request.guess_missing or request.letter_trees is not None:
            guesses = MissingWords(self._own_guesser, request.letter_trees)

        fillings: dict[str, Acceptor] = {}
        for slot, listed in request.fill.items():
            weights: dict[Phrase, float] = {}
            for words, weight, _, _ in listed:
                weights[words] = weights.get(words, 0.0) + weight
            label, fillings[slot] = self._slot_label(slot), one_of(weights)
            additions.add(fillings[slot], self._spoken(listed, given, guesses), slot=label)

        listed = self._as_in_g(request.hotwords, given)
        bonuses: dict[Phrase, float] = {}
        for words, weight, _, _ in listed:
            bonuses[words] = max(bonuses.get(words, 0.0), weight * request.hotword_bonus)
        spoken = self._spoken(listed, given, guesses, only_known=not is_open)
        additions.add(rewarding(bonuses), spoken, new_word_cost=word_cost)

        usable = {word: each for word, each in given.items() if is_open or each[0].output}
        steps = [Step(word, 0.0, [(EXIT, 0.0)]) for word in usable]
        additions.add([steps], usable, new_word_cost=word_cost)
        if request.spelling_cost is not None:
            self._add_spelling(additions, word_cost, request.spelling_cost)
        return extended(self._graph, additions, fillings)

    def _slot_label(self, slot: str) -> int:
        if slot not in self._slots:
            remedy = suggestion(slot, self._slots, "declare it with --slot when compiling")
            raise InputError(f"the graph has no slot {quote(slot)}", remedy)
        return self._slots[slot]

    def _find(self, word: str) -> tuple[str, list[Entry]]:
        """A word as G spells it, if G has it in any case, and its entries in the lexicon."""
        index = self._index.get(word, self._index.get(word.casefold()))
        if index is None:
            return word, []
        entries = self._entries_of(index)
        return self._reserve.words[index] if entries[0].output else word, entries

    def _as_in_g(self, listed: Sequence[Listed], given: Entries) -> tuple[Listed, ...]:
        words = dict.fromkeys(word for each in listed for word in each.words)
        bare = self._bare(words, given)
        in_g = {word: self._find(bare.get(word, word))[0] for word in words}
        return tuple(each._replace(words=tuple(in_g[w] for w in each.words)) for each in listed)

    def _bare(self, words: Iterable[str], given: Entries) -> dict[str, str]:
        """Those words, such as `yes!`, that have no entries with their punctuation, without it."""
        bare = {w: plain for w in words if (plain := without_punctuation(w)) not in (w, "")}
        return {w: bare[w] for w, entries in self._looked_up(bare, given).items() if not entries}

    def _looked_up(self, words: Iterable[str], given: Entries) -> dict[str, list[Entry]]:
        """The entries of each word: those given and the lexicon's, or else spelled, or none."""
        in_any_case = {word.casefold(): entries for word, entries in given.items()}
        found = {
            word: self._find(word)[1] + given.get(word, in_any_case.get(word.casefold(), []))
            for word in words
        }
        if self._tokens is not None:
            for word, ways in spelled([w for w in found if not found[w]], self._tokens).items():
                found[word] = [self._entry(word, way, EPSILON) for way in ways]
        return found

    def _given(self, lexicon: Lexicon) -> dict[str, list[Entry]]:
        given: dict[str, list[Entry]] = {}
        problems = []
        for written, pronunciations in lexicon.items():
            word, known = self._find(written)
            for each in pronunciations:
                try:
                    entry = self._entry(word, each, known[0].output if known else EPSILON)
                    given.setdefault(word, []).append(entry)
                except InputError as error:
                    path, line = lexicon.path, each.line
                    problems.append(InputError(error.cause, error.remedy, path=path, line=line))
        raise_all(problems)
        return given

    def _entry(self, word: str, spoken: Pronunciation, label: int) -> Entry:
        symbols, phones = [], self._reserve.phones
        for phone in (p for p in spoken.phones if p in self._labels or p not in BREAKS):
            match = phone if phone in self._labels else match_phone(phone, phones)
            if match is None:
                cause = f"the graph has no phone {quote(phone)}, in {quote(word)}"
                raise InputError(cause, suggestion(phone, phones, f"use {quote_some(phones, 50)}"))
            symbols.append(self._labels[match])
        if not symbols:
            raise InputError(f"{quote(word)} has no phones", "give it some, or leave it out")
        if len(symbols) > MAX_LENGTH:
            raise BudgetError(f"{quote(word)} has more than {MAX_LENGTH} phones", "split it")
        return Entry(tuple(symbols), label, -math.log(spoken.probability))

    def _spoken(
        self,
        listed: Sequence[Listed],
        given: Entries,
        guesses: MissingWords | None,
        *,
        only_known: bool = False,
    ) -> dict[str, list[Entry]]:
        """The entries of each word: those that can be looked up, or else guessed ones."""
        origins = {word: each for each in reversed(listed) for word in reversed(each.words)}
        bare = self._bare(origins, given)
        found = self._looked_up((bare.get(word, word) for word in origins), given)
        spoken = {word: found[bare.get(word, word)] for word in origins}
        faults: dict[str, InputError] = {}
        if guesses is not None and self._tokens is None and not only_known:
            faults = guesses.guess(lacking := [w for w in reversed(spoken) if not spoken[w]])
            for word in (word for word in lacking if word not in faults):
                spoken[word] = [self._entry(word, way, EPSILON) for way in guesses.guessed[word]]

        problems: list[InputError] = []
        for word, origin in reversed(origins.items()):
            if only_known and not (spoken[word] and spoken[word][0].output):
                cause = f"the hotword {quote(word)} is not in the grammar"
                problems.append(origin.error(cause, "favour a slot's phrases by their weights"))
            elif word in faults:
                problems.append(origin.error(faults[word].cause, faults[word].remedy))
            elif not spoken[word] and self._tokens is not None:
                fault = unspellable(word)
                remedy = f"{fault.remedy}, or give its tokens with --new-words"
                problems.append(origin.error(fault.cause, remedy))
            elif not spoken[word]:
                remedy = "give its phones with --new-words, or give --guess-missing"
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
        if self._tokens is None or additions.new_word_label is None:
            cause = "unknown words can be spelled only from a CTC model's letters or word pieces"
            raise InputError(cause, "compile the graph with --tokens and --lm")
        labels = {token: label for token, label in self._labels.items() if not _is_special(token)}
        firsts = [label for token, label in labels.items() if token.startswith(WORD_START)]
        others = [label for token, label in labels.items() if not token.startswith(WORD_START)]
        firsts = firsts or others
        additions.add_spelling(firsts, others, word_cost=word_cost, symbol_cost=token_cost)


def _is_special(token: str) -> bool:
    """Such as <unk>, [PAD] and Kaldi's #0."""
    marked = token[:1] + token[-1:] in ("<>", "[]") or (token[:1] == "#" and token[1:].isdigit())
    return marked or not token.strip()
