"""Building a decoding graph from sources that have been read."""

import logging
from dataclasses import replace

from fstasr.errors import InputError
from fstasr.fst.backoff import BackoffFst
from fstasr.fst.transducer import Transducer
from fstasr.grammar.model import Grammar
from fstasr.graph.acoustics import ModelIdentity
from fstasr.graph.composer import Composer
from fstasr.graph.graph import Graph
from fstasr.graph.hmms import HmmSet
from fstasr.graph.language import language_fst
from fstasr.graph.lookahead import LookaheadGrammar
from fstasr.graph.opening import NEW_WORD, cut_loop, ports_of
from fstasr.graph.options import CompileOptions
from fstasr.graph.reserve import Reserve
from fstasr.graph.stages import Stages
from fstasr.graph.vocabulary import Spoken, spoken_words, unspoken_words
from fstasr.lexicon.dictionary import Lexicon
from fstasr.lm.model import NgramModel
from fstasr.rules.rewriter import Rewriter


def build_graph(
    language: Grammar | NgramModel,
    lexicon: Lexicon,
    rules: Rewriter | None,
    hmms: HmmSet,
    model: ModelIdentity,
    options: CompileOptions,
    *,
    is_spelled: bool = False,
) -> Graph:
    """`is_spelled` says that the lexicon is not the user's, but the words in a model's tokens."""
    spoken = spoken_words(language, lexicon, options.slots, is_spelled=is_spelled)
    stages = Stages(options.max_arcs)
    if options.extensible and isinstance(language, NgramModel):
        if NEW_WORD in spoken:
            raise InputError(f"an extensible graph reserves the word {NEW_WORD}", "rename it")
        spoken = {**spoken, NEW_WORD: ()}
    composer = Composer(spoken, lexicon, rules, hmms, options, stages)
    words, word_of_label = composer.vocabulary.words, composer.vocabulary.word_of_label
    g, layers, late = language_fst(language, words, options), composer.layers, None
    stages.done("G", g.fst if isinstance(g, BackoffFst) else g)
    loop = reserve = ports = None
    if isinstance(g, BackoffFst):
        fst, acoustics, shares = composer.compose(None, model)
        if options.extensible:
            fst, loop = cut_loop(fst, composer.vocabulary)
            alone = [e for e in composer.vocabulary.entries if e.output not in composer.joints]
            vocabulary = replace(composer.vocabulary, entries=alone)
            reserve = Reserve.build(vocabulary, options.slots, lexicon, composer.spell)
            ports = ports_of(loop, reserve.marks)
        late = LookaheadGrammar.build(g, word_of_label, fst, ports)
    else:
        fst, acoustics, shares = composer.compose(g, model)
        layers["G"] = Transducer(g, words, words)
    if isinstance(language, Grammar) and language.tags:
        layers["tags"] = Transducer(language.fst.sorted(), words, ("", *language.tags))
    return Graph(
        fst=fst,
        words=[words[word] for word in word_of_label],
        acoustics=acoustics,
        grammar=late,
        shares=shares,
        layers=layers,
        unspoken=unspoken_words(language, spoken) if isinstance(language, NgramModel) else (),
        loop=loop,
        reserve=reserve,
    )


def check_phones(
    spoken: Spoken, lexicon: Lexicon, rules: Rewriter | None, hmms: HmmSet, options: CompileOptions
) -> None:
    """Raise and warn as compiling would, for a G in which any word may follow any other."""
    stages = Stages(options.max_arcs, level=logging.DEBUG)
    composer = Composer(spoken, lexicon, rules, hmms, options, stages)
    if rules is not None:  # with none, the phones are known by now
        composer.compose(None, ModelIdentity("", "", 0.0))
