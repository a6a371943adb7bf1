"""The graph of one transcript. C and R are built once, so each costs just two compositions.

L o G is a chain of the transcript's words. Before any word, a path may take a detour: through a
filler that matches any sound (an online garbage model), and then past any number of words. With
skips only after a filler, no phone's context reaches across them, and the graph stays linear.
"""

import hashlib
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pynini

from fstasr.acoustic.ctc import spelled
from fstasr.acoustic.tokens import Tokens
from fstasr.errors import InputError
from fstasr.fst import optimise
from fstasr.fst.algebra import label_map
from fstasr.fst.arrays import ARC, EPSILON, ArrayFst, make_arcs
from fstasr.fst.convert import compose, from_pynini, to_pynini
from fstasr.graph.acoustics import Acoustics, ModelIdentity
from fstasr.graph.context_fst import context_fst
from fstasr.graph.fillers import filler_phones, filler_probabilities
from fstasr.graph.gaps import gaps_fst
from fstasr.graph.graph import Graph
from fstasr.graph.hmms import HmmSet
from fstasr.graph.options import CompileOptions
from fstasr.graph.surface import match_phones, rules_fst
from fstasr.graph.vocabulary import Vocabulary
from fstasr.lexicon.dictionary import Lexicon, unchecked_lexicon
from fstasr.lexicon.transducer import BOUNDARY, BOUNDARY_SYMBOL, FIRST_PHONE, Entry
from fstasr.recognition.aligning.spelling import Token
from fstasr.recognition.missing import MissingWords
from fstasr.rules.rewriter import Rewriter

GARBAGE = "<any sound>"
SKIP_COST = 1.0
"""For each word that a detour passes."""


class TranscriptCompiler:
    """Threads may share one. Its graphs read one column more than the model has, for garbage."""

    def __init__(
        self,
        lexicon: Lexicon | Tokens,
        rules: Rewriter | None,
        hmms: HmmSet,
        model: ModelIdentity,
        options: CompileOptions,
        mismatch_cost: float,
        guesses: MissingWords | None = None,
    ) -> None:
        """With `Tokens` for a lexicon, words are spelled from them."""
        if isinstance(lexicon, Tokens) and rules is not None:
            raise InputError("rules apply to phones", "give a lexicon of them with --lexicon")
        self._lexicon, self._rules, self._hmms = lexicon, rules, hmms
        self._model, self._mismatch_cost, self._guesses = model, mismatch_cost, guesses
        self._filler_phones = {**filler_phones(hmms), GARBAGE: GARBAGE}
        self.fillers = tuple(self._filler_phones)

        symbols = ("", BOUNDARY_SYMBOL, *self._alphabet(), *self.fillers)
        self._label_of = {symbol: label for label, symbol in enumerate(symbols)}
        pauses = filler_probabilities(hmms, options).items()
        self._pauses = [Entry((self._label_of[name],), EPSILON, -math.log(p)) for name, p in pauses]
        self._r: pynini.Fst | None = None
        self._surface: Sequence[str] = symbols
        if rules is not None:
            fillers = [Entry((self._label_of[name],), EPSILON, 0) for name in self.fillers]
            vocabulary = Vocabulary(("",), symbols, (), np.zeros(1, int), fillers)
            r = rules_fst(rules, vocabulary, max_arcs=options.max_arcs)
            self._r, self._surface = to_pynini(r.fst).arcsort("olabel"), r.inputs

        self._extended = _with_garbage(hmms)
        # C grows with the square of the phones, and a CTC model may have thousands.
        self._whole_context = None if hmms.is_ctc else self._context(hmms.phones)

    def digest(self) -> str:
        """Tells apart compilers that differ in more than their lexicons."""
        hmms = self._hmms
        settings = self._model.digest, self._mismatch_cost, [each.cost for each in self._pauses]
        digest = hashlib.sha256(repr(settings).encode() + hmms.hmm_in_context.tobytes())
        if self._r is not None:
            digest.update(repr(self._surface).encode() + from_pynini(self._r).arcs.tobytes())
        return digest.hexdigest()

    def lexicon_for(self, tokens: Sequence[Token]) -> Lexicon:
        """One that has all their words."""
        if isinstance(self._lexicon, Tokens):
            return spelled(words_of(tokens), self._lexicon)
        if self._guesses is None:
            return self._lexicon
        known, guessed = self._lexicon, self._guesses.guessed
        entries = {word: known.get(word) or guessed[word] for word in words_of(tokens)}
        return unchecked_lexicon(entries, known.path)

    def compile(self, tokens: Sequence[Token]) -> Graph:
        """Each part of token n, counting from 1, is a word with the output label n."""
        lexicon = self.lexicon_for(tokens)
        fst = self._chain(tokens, lexicon)
        if self._r is not None:
            fst = from_pynini(pynini.compose(self._r, to_pynini(fst)))
        matches = self._matches(fst, tokens, lexicon)
        c, acoustics = self._whole_context or self._context(sorted(set(matches.values())))
        labels = label_map([matches.get(s, s) for s in self._surface], acoustics.phones)
        labels += FIRST_PHONE
        labels[:FIRST_PHONE] = EPSILON, BOUNDARY
        fst = optimise.relabel_inputs(fst, labels)
        if self._hmms.is_ctc:
            fst = compose(_gaps(acoustics), fst)
        fst = from_pynini(pynini.compose(c, to_pynini(fst)))
        if fst.start < 0:
            raise InputError("the rules leave a word with no phones", "make that rule optional")
        words = ["", *(token.written for token in tokens)]
        fst = optimise.bypass_epsilons(fst).sorted()
        acoustics = acoustics._replace(phones=self._hmms.plain(acoustics.phones))
        return Graph(fst=fst, words=words, acoustics=acoustics)

    def _context(self, phones: Sequence[str]) -> tuple[pynini.Fst, Acoustics]:
        """C for these phones of the model and the fillers, and what its input labels mean."""
        hmms = self._extended
        numbers = label_map([*phones, *self._filler_phones.values()], hmms.phones)
        c, units = context_fst(hmms, numbers)
        return to_pynini(c).arcsort("olabel"), Acoustics(
            self._model,
            hmms.num_columns,
            (*phones, *self.fillers),
            len(phones),
            units,
            hmms.columns.astype(np.int32),
            hmms.topologies.astype(np.int32),
            hmms.transition_costs.astype(np.float32),
        )

    def _alphabet(self) -> list[str]:
        """Every symbol that a word of the lexicon, or a guess, can put on L's input."""
        if isinstance(self._lexicon, Tokens):
            return sorted(set(self._lexicon.symbols) - {"", BOUNDARY_SYMBOL, *self.fillers})
        symbols: set[str] = set()
        for word, pronunciations in self._lexicon.items():
            for pronunciation in pronunciations:
                try:
                    symbols.update(self._spell(word, pronunciation.phones))
                except InputError:  # it is raised again if a transcript has the word
                    continue
        if self._guesses is not None:
            symbols.update(self._rules.marks if self._rules else ())
            for phone in self._guesses.named_phones:
                with suppress(InputError):
                    symbols.update(self._spell("", (phone,)))
        return sorted(symbols)

    def _spell(self, word: str, phones: tuple[str, ...]) -> tuple[str, ...]:
        if len(phones) > 1 and phones[-1] == self._hmms.separator:  # as in Flashlight's lexicons
            phones = phones[:-1]
        spell = self._hmms.in_word if self._rules is None else self._rules.underlying
        return spell(word, phones)

    def _entries(self, words: Iterable[str], label: int, lexicon: Lexicon) -> Iterable[Entry]:
        for word in words:
            for phones, probability, line in lexicon[word]:
                try:
                    labels = tuple(self._label_of[symbol] for symbol in self._spell(word, phones))
                except InputError as error:
                    path = lexicon.path
                    raise InputError(error.cause, error.remedy, path=path, line=line) from None
                yield Entry(labels, label, -math.log(probability))

    def _chain(self, tokens: Sequence[Token], lexicon: Lexicon) -> ArrayFst:
        """L o G. State n lies before token n, and state `detours + n` is on a detour there."""
        detours = len(tokens) + 1
        chain = _Builder(2 * detours)
        for place, token in enumerate(tokens):
            joints = [place, *(chain.new_state() for _ in token.parts[1:]), place + 1]
            for source, target, words in zip(joints, joints[1:], token.parts, strict=False):
                chain.add(source, self._pauses, source)
                chain.add(source, self._entries(words, place + 1, lexicon), target)
        chain.add(len(tokens), self._pauses, len(tokens))
        final_costs = {len(tokens): 0.0}
        garbage = Entry((self._label_of[GARBAGE],), EPSILON, self._mismatch_cost)
        for place in range(detours) if self._mismatch_cost < math.inf else ():
            chain.add(place, [garbage], detours + place)
            chain.link(detours + place, 0, place)
            if place < len(tokens):
                chain.link(detours + place, SKIP_COST, detours + place + 1)
                # No beam limits this skip, so a recording may end any distance before its text.
                final_costs[detours + place] = SKIP_COST * (len(tokens) - place)
        return chain.finish(final_costs)

    def _matches(self, fst: ArrayFst, tokens: Sequence[Token], lexicon: Lexicon) -> dict[str, str]:
        """The model's name for each phone. Only those that these words come to need have one."""
        used = {self._surface[label] for label in np.unique(fst.arcs["ilabel"]).tolist()}
        spoken = {word: lexicon[word] for word in words_of(tokens)}
        phones = used - {"", BOUNDARY_SYMBOL, *self.fillers}
        return match_phones(phones, self._hmms, spoken, lexicon, self._rules)


def words_of(tokens: Sequence[Token]) -> list[str]:
    """The words of the lexicon that the tokens may be, each once."""
    return list(dict.fromkeys(word for token in tokens for words in token.parts for word in words))


def _gaps(acoustics: Acoustics) -> ArrayFst:
    """What may stand between the words of a CTC graph. Garbage may, even with no separator."""
    blank, garbage = FIRST_PHONE + acoustics.first_filler, FIRST_PHONE + len(acoustics.phones) - 1
    gaps = gaps_fst(range(FIRST_PHONE, blank), blank, blank + 1 if garbage > blank + 1 else None)
    between, midway = np.flatnonzero(np.isfinite(gaps.final_costs)), gaps.num_states
    entering = make_arcs(garbage, garbage, 0, np.full(len(between), midway))
    leaving = make_arcs([BOUNDARY], BOUNDARY, 0, gaps.start)
    sources = np.concatenate([gaps.sources(), between, [midway]])
    arcs = np.concatenate([gaps.arcs, entering, leaving])
    return ArrayFst.build(gaps.start, sources, arcs, np.append(gaps.final_costs, np.inf))


class _Builder:
    """A transducer in the making, which starts in state 0."""

    def __init__(self, num_states: int) -> None:
        self._num_states = num_states
        self._sources: list[int] = []
        self._arcs: list[tuple[int, int, float, int]] = []

    def new_state(self) -> int:
        self._num_states += 1
        return self._num_states - 1

    def link(self, source: int, cost: float, target: int) -> None:
        self._sources.append(source)
        self._arcs.append((EPSILON, EPSILON, cost, target))

    def add(self, source: int, entries: Iterable[Entry], target: int) -> None:
        """A path for each entry, which ends with a word boundary."""
        for phones, output, cost in entries:
            states = [self.new_state() for _ in phones]
            self._sources += [source, *states]
            self._arcs.append((phones[0], output, cost, states[0]))
            for label, state in zip([*phones[1:], BOUNDARY], [*states[1:], target], strict=True):
                self._arcs.append((label, EPSILON, 0, state))

    def finish(self, final_costs: dict[int, float]) -> ArrayFst:
        finals = np.full(self._num_states, np.inf)
        finals[list(final_costs)] = list(final_costs.values())
        return ArrayFst.build(0, self._sources, np.array(self._arcs, ARC), finals)


def _with_garbage(hmms: HmmSet) -> HmmSet:
    """With one more phone, whose states all read one more column. As a context it is silence."""
    like = [*range(len(hmms.phones)), hmms.phones.index(hmms.silence)]
    lefts = like if hmms.hmm_in_context.shape[2] > 1 else [0]
    table = hmms.hmm_in_context[:, like][:, :, lefts][:, :, :, like]
    table[:, -1] = len(hmms.columns)
    free = np.broadcast_to([0, 0, np.inf], hmms.transition_costs[:1].shape)
    return replace(
        hmms,
        phones=(*hmms.phones, GARBAGE),
        hmm_in_context=table,
        columns=np.vstack([hmms.columns, np.full_like(hmms.columns[:1], hmms.num_columns)]),
        topologies=np.append(hmms.topologies, len(hmms.transition_costs)),
        transition_costs=np.concatenate([hmms.transition_costs, free]),
        num_columns=hmms.num_columns + 1,
    )
