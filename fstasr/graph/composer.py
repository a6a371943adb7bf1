"""Composing C, R and L, with or without G.

Ahead of time, the graph is C o R o min(det(L o G)). Otherwise it is C o R o min(det(L)), whose L
is a tree of pronunciations with shared endings, and G is stored beside it for the search. Either
way its output labels are pronunciations.
"""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
import pynini

from fstasr.errors import InputError, quote, quote_some
from fstasr.fst import optimise
from fstasr.fst.algebra import label_map, unweighted
from fstasr.fst.arrays import EPSILON, ArrayFst
from fstasr.fst.convert import compose, from_pynini, to_pynini
from fstasr.fst.transducer import Transducer
from fstasr.graph.acoustics import Acoustics, ModelIdentity, Shares
from fstasr.graph.context_fst import context_fst
from fstasr.graph.fillers import SEPARATOR, SILENCE, filler_phones, filler_probabilities
from fstasr.graph.gaps import gaps_fst
from fstasr.graph.hmms import HmmSet
from fstasr.graph.language import determinised
from fstasr.graph.lookahead import per_pronunciation
from fstasr.graph.multiwords import links_of, with_links
from fstasr.graph.opening import with_loop
from fstasr.graph.options import CompileOptions
from fstasr.graph.stages import Stages
from fstasr.graph.surface import match_phones, rules_fst
from fstasr.graph.vocabulary import Speller, Spoken, build_vocabulary
from fstasr.lexicon.dictionary import Lexicon
from fstasr.lexicon.matching import match_phone
from fstasr.lexicon.multiwords import JOINER, unjoined
from fstasr.lexicon.transducer import BOUNDARY, BOUNDARY_SYMBOL, FIRST_PHONE, Joints, lexicon_fst
from fstasr.rules.rewriter import Rewriter

logger = logging.getLogger(__name__)


class Composer:
    """Builds all that lies above G, and keeps each layer."""

    def __init__(
        self,
        spoken: Spoken,
        lexicon: Lexicon,
        rules: Rewriter | None,
        hmms: HmmSet,
        options: CompileOptions,
        stages: Stages,
    ) -> None:
        self.spoken, self.lexicon, self.rules = spoken, lexicon, rules
        self.hmms, self.options, self.stages = hmms, options, stages
        self.layers: dict[str, Transducer] = {}
        self._steps: list[Callable[[ArrayFst], ArrayFst]] = []  # those that follow LG
        self.filler_phones, self.fillers = filler_phones(hmms), filler_probabilities(hmms, options)
        self._links = [] if hmms.is_ctc else links_of(lexicon, spoken)  # to CTC, _ is a token
        if not hmms.is_ctc and (joined := [word for word in spoken if JOINER in word]):
            self.spoken = {**spoken, **{w: [unjoined(w, p) for p in spoken[w]] for w in joined}}
        self.spell = self._speller()
        spare = [s for word, each, _ in self._links for s in self.spell(word, each.phones)]
        spare += self._spare_phones() if options.extensible else ()
        self.vocabulary = build_vocabulary(self.spoken, lexicon, self.spell, self.fillers, spare)
        self.joints: Joints = {}
        if self._links:
            self.vocabulary, self.joints = with_links(self.vocabulary, self._links, self.spell)

    def compose(
        self, g: ArrayFst | None, model: ModelIdentity
    ) -> tuple[ArrayFst, Acoustics, Shares | None]:
        name, lower = "L" if g is None else "LG", self._lexicon_and(g)
        fst, symbols, words_before = lower, self.vocabulary.symbols, self._words_of(lower)
        if self.rules is not None:
            fst, symbols = self._under_rules(self.rules, fst)
            name = f"R{name}"
            self.stages.done(name, fst)
        fst, acoustics = self._in_context(f"C{name}", fst, symbols, model)
        if lost := sorted(words_before - self._words_of(fst)):
            examples = quote_some(lost)
            logger.warning(f"words that the rules leave with no phones are lost: {examples}")
        return fst, acoustics, None if g is None else self._shares(lower)

    def _shares(self, lg: ArrayFst) -> Shares:
        """Take LG, with L's costs alone, through the same steps. They do not depend on costs."""
        vocabulary = self.vocabulary
        by_label = np.array([0, *(entry.cost for entry in vocabulary.entries)])
        by_symbol = np.zeros(len(vocabulary.symbols))
        for filler in vocabulary.fillers:
            by_symbol[filler.phones] = filler.cost
        costs = by_label[lg.arcs["olabel"]] + by_symbol[lg.arcs["ilabel"]]
        fst = unweighted(lg).with_arcs(cost=costs)
        for step in self._steps:
            fst = step(fst)
        return Shares(fst.arcs["cost"].copy(), fst.final_costs)

    def _speller(self) -> Speller:
        """Rules read the lexicon's own phones. With no rules, L reads the model's."""
        if self.rules is not None:
            return self.rules.underlying
        phones = {phone for each in self.spoken.values() for p in each for phone in p.phones}
        phones.update(phone for link in self._links for phone in link.spoken.phones)
        matches = {**(self._known_phones() if self.options.extensible else {})}
        matches |= self._matches(phones)
        separator = self.hmms.separator

        def spell(word: str, phones: tuple[str, ...]) -> tuple[str, ...]:
            ends_in_separator = len(phones) > 1 and phones[-1] == separator  # as in Flashlight's
            matched = [matches[phone] for phone in (phones[:-1] if ends_in_separator else phones)]
            return self.hmms.in_word(word, matched)

        return spell

    def _known_phones(self) -> dict[str, str]:
        """The model's name for each phone of the whole lexicon that it has."""
        phones = {phone for each in self.lexicon.values() for p in each for phone in p.phones}
        return {p: match for p in phones if (match := match_phone(p, self.hmms.phones))}

    def _spare_phones(self) -> Iterable[str]:
        """What L must be able to read for words that are added later."""
        if self.rules is not None:
            return [*self._known_phones(), *self.rules.marks]
        reserved = {BOUNDARY_SYMBOL, *self.filler_phones.values()}
        return set(self.hmms.plain(self.hmms.phones)) - reserved

    def _matches(self, phones: set[str]) -> Mapping[str, str]:
        spoken = dict(self.spoken)
        for word, each, _ in self._links:
            spoken[word] = [*spoken[word], each]
        return match_phones(phones, self.hmms, spoken, self.lexicon, self.rules)

    def _words_of(self, fst: ArrayFst) -> set[str]:
        word_of_label, labels = self.vocabulary.word_of_label, fst.arcs["olabel"]
        labels = np.unique(word_of_label[labels[labels < len(word_of_label)]])
        return {self.vocabulary.words[label] for label in labels if label != EPSILON}

    def _lexicon_and(self, g: ArrayFst | None) -> ArrayFst:
        """min(det(L o G)), or min(det(L)) with no G."""
        vocabulary = self.vocabulary
        mark = len(vocabulary.word_of_label)  # stands for G's epsilons, which spares removing them
        entries = [*vocabulary.entries, *vocabulary.fillers]
        lexicon = lexicon_fst(entries, epsilon_mark=mark, joints=self.joints)
        plain = lexicon.fst.keeping(lexicon.fst.arcs["olabel"] != mark)
        self.stages.done("L", plain)
        words = plain.with_arcs(olabel=vocabulary.word_of_label[plain.arcs["olabel"]])
        words = self._with_gaps(optimise.relabel_inputs(words, lexicon.plain_labels))
        self.layers["L"] = Transducer(words, vocabulary.symbols, vocabulary.words)

        if g is None:
            name, fst = "L", optimise.determinise(to_pynini(plain))
        else:
            name, fst = "LG", self._determinised_lg(lexicon.fst, g, mark)
        fst = optimise.relabel_inputs(from_pynini(optimise.minimise(fst)), lexicon.plain_labels)
        if self.options.extensible:
            fst = with_loop(fst, vocabulary)
        return self.stages.done(f"min(det({name}))", self._with_gaps(fst))

    def _with_gaps(self, fst: ArrayFst) -> ArrayFst:
        if not self.hmms.is_ctc:
            return fst
        blank = self.vocabulary.symbols.index(SILENCE, FIRST_PHONE + len(self.vocabulary.phones))
        separator = blank + 1 if SEPARATOR in self.fillers else None
        return compose(gaps_fst(range(FIRST_PHONE, blank), blank, separator), fst).sorted()

    def _determinised_lg(self, lexicon: ArrayFst, g: ArrayFst, mark: int) -> pynini.Fst:
        words, word_of_label = self.vocabulary.words, self.vocabulary.word_of_label
        marked = np.where(g.arcs["ilabel"] == EPSILON, len(words), g.arcs["ilabel"])
        g = g.with_arcs(ilabel=marked, olabel=marked)
        if (deterministic := determinised(g, self.options)) is None:
            logger.warning(
                "determinising G outgrew its budget, as an ambiguous grammar can; "
                "the graph is right without it, but slower to search"
            )
        g = g if deterministic is None else deterministic

        # Each arc of G becomes the pronunciations of its word, so the size is known beforehand.
        lengths = [len(entry.phones) + 1 for entry in self.vocabulary.entries]
        uses = np.bincount(g.arcs["ilabel"], minlength=len(words))[: len(words)]
        shares = uses * np.bincount(word_of_label, [0, *lengths], len(words))
        heaviest = [words[label] for label in np.argsort(-shares)[:3] if shares[label]]
        self.stages.allow("LG", int(shares.sum()), f" (most go to {quote_some(heaviest)})")

        g = per_pronunciation(g, np.append(word_of_label, len(words)))
        g = g.with_arcs(olabel=np.where(g.arcs["ilabel"] == mark, EPSILON, g.arcs["ilabel"]))
        lg = to_pynini(self.stages.done("LG", compose(lexicon, g)))
        return lg if deterministic is None else optimise.determinise(lg)

    def _under_rules(self, rules: Rewriter, lower: ArrayFst) -> tuple[ArrayFst, Sequence[str]]:
        """R composed with a transducer over L's input, and the symbols that the result reads."""
        r = rules_fst(rules, self.vocabulary, max_arcs=self.options.max_arcs)
        self.stages.done("R", r.fst)
        fst = compose(r.fst, lower)

        # Only the phones that these words really come to need be in the model.
        used = {r.inputs[label] for label in np.unique(fst.arcs["ilabel"])}
        matches = self._matches(used - {"", BOUNDARY_SYMBOL, *self.fillers})
        symbols = ("", BOUNDARY_SYMBOL, *sorted(set(matches.values())), *self.fillers)
        labels = label_map([matches.get(symbol, symbol) for symbol in r.inputs], symbols)
        possible = r.fst.keeping(labels[r.fst.arcs["ilabel"]] < len(symbols))
        self.layers["R"] = Transducer(optimise.relabel_inputs(possible, labels), symbols, r.outputs)
        self._steps.append(lambda fst: optimise.relabel_inputs(compose(r.fst, fst), labels))
        return optimise.relabel_inputs(fst, labels), symbols

    def _in_context(
        self, name: str, lower: ArrayFst, symbols: Sequence[str], model: ModelIdentity
    ) -> tuple[ArrayFst, Acoustics]:
        """C composed with a transducer that reads `symbols`, keeping only the HMMs that it uses."""
        hmms, phones = self.hmms, symbols[FIRST_PHONE:]
        first_filler = len(phones) - len(self.fillers)
        fillers = (self.filler_phones[name] for name in self.fillers)
        model_phones = label_map([*phones[:first_filler], *fillers], hmms.phones)
        context, units = context_fst(hmms, model_phones)
        self.stages.done("C", context)
        fst = compose(context, lower)
        if fst.start < 0 and (word := self._word_without_phones(lower, FIRST_PHONE + first_filler)):
            cause = f"{name} accepts nothing, since the rules leave {quote(word)} with no phones"
            raise InputError(cause, "make the rule that deletes them optional")
        fst = optimise.bypass_epsilons(self.stages.done(name, fst))

        used = np.union1d([EPSILON], fst.arcs["ilabel"])
        labels = np.searchsorted(used, np.arange(len(units)))
        units = units[used]
        used_hmms = np.union1d(units["hmm"], hmms.loop())
        units["hmm"] = used_hmms.searchsorted(units["hmm"])
        acoustics = Acoustics(
            model,
            hmms.num_columns,
            hmms.plain(phones),
            first_filler,
            units,
            hmms.columns[used_hmms].astype(np.int32),
            hmms.topologies[used_hmms].astype(np.int32),
            hmms.transition_costs.astype(np.float32),
            used_hmms.searchsorted(hmms.loop()).astype(np.int32),
        )
        in_use = optimise.trim(context.keeping(np.isin(context.arcs["ilabel"], used)))
        in_use = optimise.relabel_inputs(in_use, labels)
        self.layers["C"] = Transducer(in_use, acoustics.unit_names(), symbols)
        self._steps.append(lambda fst: optimise.bypass_epsilons(compose(context, fst)))
        self._steps.append(lambda fst: optimise.relabel_inputs(fst, labels))
        return optimise.relabel_inputs(fst, labels), acoustics

    def _word_without_phones(self, fst: ArrayFst, first_filler: int) -> str | None:
        """The first on the cheapest path. Input labels from `first_filler` on are not of words."""
        arcs = from_pynini(pynini.shortestpath(to_pynini(fst)).topsort()).arcs
        inputs, labels = (arcs[tape][arcs[tape] != EPSILON] for tape in ("ilabel", "olabel"))
        lasts = np.append(BOUNDARY, inputs)[np.flatnonzero(inputs == BOUNDARY)]
        for label, last in zip(labels, lasts[lasts < first_filler], strict=False):
            if last == BOUNDARY:
                return self.vocabulary.words[self.vocabulary.word_of_label[label]]
        return None
