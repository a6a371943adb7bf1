"""How well each variant of a word fits all its recordings (Fosler-Lussier 1999, 5.3.5)."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from fstasr.acoustic.spans import Chain, Chains
from fstasr.audio.reading import read_audio
from fstasr.errors import InputError, quote
from fstasr.pronunciation.corpus import PhoneCorpus, Phones
from fstasr.recognition.parallel import one_blas_thread
from fstasr.types import Floats


def confidences(
    corpus: PhoneCorpus, variants: Mapping[str, Collection[Phones]]
) -> dict[str, dict[Phones, float]]:
    """For each variant, the mean of its confidence within the span of each token of its word.

    Where it is too long for a span, it counts as the worst variant that fits there.
    """
    model = corpus.model
    assert model is not None
    hmms = model.hmms()
    columns, places = np.unique(hmms.columns[hmms.loop()], return_inverse=True)
    mixtures, count = model.frame_scorer.of_columns(columns), len(hmms.phones)
    alone = np.broadcast_to(np.arange(count)[:, None, None], (4, count, 1, count))
    topologies = hmms.topologies[hmms.loop()]
    chains = Chains(replace(hmms, hmm_in_context=alone, columns=places, topologies=topologies))

    found: dict[str, list[Floats]] = defaultdict(list)
    for utterance in corpus.utterances:
        if not (words := [word for word in utterance.words if word.word in variants]):
            continue
        if utterance.path is None:
            cause = f"choosing by confidence needs the recording of {quote(utterance.id)}"
            raise InputError(cause, 'give its "path", or learn from a manifest')
        with one_blas_thread:
            samples = read_audio(utterance.path, sample_rate=model.sample_rate).samples
            scores = mixtures.log_likelihoods(model.features(samples))
        by_phone = np.logaddexp.reduce(scores[:, places], axis=2)
        posteriors = np.empty_like(scores)  # each column has that of its phone
        by_phone -= np.logaddexp.reduce(by_phone, axis=1, keepdims=True)
        posteriors[:, places] = by_phone[:, :, None]
        for word in words:
            span = slice(*(round(time / model.frame_seconds) for time in (word.start, word.end)))
            own = map(chains.of, variants[word.word])
            values = np.array([word_confidence(c, scores[span], posteriors[span]) for c in own])
            if np.isfinite(values).any():
                found[word.word].append(np.maximum(values, values[np.isfinite(values)].min()))
    return {
        word: dict(zip(variants[word], np.mean(rows, axis=0).tolist(), strict=True))
        for word, rows in found.items()
    }


def word_confidence(chain: Chain, scores: Floats, log_posteriors: Floats) -> float:
    """The mean over phones of the mean log posterior of their frames: equations 5.5 and 5.6."""
    cost, states = chain.fit(scores)
    if cost == np.inf:
        return -np.inf
    phones = states // chain.length
    values = log_posteriors[np.arange(len(states)), chain.columns[states]]
    return float(np.mean(np.bincount(phones, values) / np.bincount(phones)))
