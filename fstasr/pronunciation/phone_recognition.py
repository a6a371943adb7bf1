"""Recognising phones with no lexicon: a word for each phone, under a phone bigram."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from fstasr.acoustic.model import AcousticModel
from fstasr.graph.compose import build_graph
from fstasr.graph.hmms import HmmSet, Position
from fstasr.graph.options import CompileOptions
from fstasr.lexicon.dictionary import Lexicon
from fstasr.lm.training import train_lm
from fstasr.recognition.recognizer import Recognizer

ACOUSTIC_SCALE = 0.12
PHONE_PENALTY = 1.0
"""With these two, en-us deletes about as many phones as it inserts."""
BEAM = 10.0


def speech_phones(hmms: HmmSet) -> list[str]:
    """A model's phones, but for those of pauses and noises."""
    others = hmms.silence, *hmms.noises.values()
    return [phone for phone in dict.fromkeys(hmms.plain(hmms.phones)) if phone not in others]


def phone_recognizer(model: AcousticModel, sentences: Iterable[Sequence[str]]) -> Recognizer:
    """One whose words are the model's phones, with a bigram of some sentences of them."""
    hmms = model.hmms()
    phones = speech_phones(hmms)
    # Where words begin is not known, so every phone gets the HMM that it has within a word.
    within = np.broadcast_to(hmms.hmm_in_context[Position.INTERNAL], hmms.hmm_in_context.shape)
    names = {phone: str(number) for number, phone in enumerate(phones)}  # a phone may be <s>
    texts = [" ".join(names[phone] for phone in each if phone in names) for each in sentences]
    graph = build_graph(
        train_lm(texts, order=2, smoothing="witten-bell", vocabulary=names.values()),
        Lexicon({name: [[phone]] for phone, name in names.items()}),
        None,
        replace(hmms, hmm_in_context=within),
        model.identity,
        CompileOptions(compose="ahead"),
    )
    return Recognizer(
        graph, model=model, acoustic_scale=ACOUSTIC_SCALE, word_penalty=PHONE_PENALTY, beam=BEAM
    )
