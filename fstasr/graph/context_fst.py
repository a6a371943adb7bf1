"""The context-dependency transducer C, from HMMs to phones and word boundaries."""

import numpy as np

from fstasr.fst.arrays import EPSILON, ArrayFst, make_arcs
from fstasr.graph.acoustics import UNIT
from fstasr.graph.hmms import HmmSet, Position
from fstasr.lexicon.transducer import BOUNDARY, FIRST_PHONE
from fstasr.types import Ints, Records

_START, _END, _FIRST_HOLDING = 0, 1, 2


def context_fst(hmms: HmmSet, phones: Ints) -> tuple[ArrayFst, Records]:
    """C, and the `UNIT` that each of its input labels stands for.

    Output label `FIRST_PHONE + i` is the model's phone `phones[i]`. C accepts words of one or more
    phones, each followed by `BOUNDARY`. Contexts cross boundaries, and silence lies beyond both
    ends. A phone's HMM depends on the next phone, so C holds each phone back in its state and
    reads its HMM on the arc that writes the next one. Units are sorted by HMM.
    """
    count, symbols = len(phones), np.arange(len(phones))
    contexts = np.append(phones, hmms.phones.index(hmms.silence))  # the last is an utterance edge
    lefts = contexts if hmms.hmm_in_context.shape[2] > 1 else np.zeros(1, int)
    table = hmms.hmm_in_context[np.ix_(np.arange(len(Position)), phones, lefts, contexts)]

    # A held phone is (whether it starts a word, phone, left phone). Its future is its HMM for each
    # (whether it ends a word, right phone), and those with one future share a state.
    futures = table.reshape(2, 2, count, len(lefts), count + 1).transpose(1, 2, 3, 0, 4)
    held = np.broadcast_to(symbols[:, None, None], (*futures.shape[:3], 1))
    rows = np.concatenate([held, futures.reshape(*futures.shape[:3], -1)], axis=-1)
    rows, inverse = np.unique(rows.reshape(-1, rows.shape[-1]), axis=0, return_inverse=True)
    holding = _FIRST_HOLDING + inverse.reshape(futures.shape[:3])
    holding = np.broadcast_to(holding, (2, count, count + 1))
    phone, future = rows[:, :1], rows[:, 1:].reshape(len(rows), 2, count + 1)

    keys = (future.astype(np.int64) * count + phone[:, :, None]) * 2 + np.arange(2)[:, None]
    keys, inverse = np.unique(keys, return_inverse=True)
    unit = 1 + inverse.reshape(future.shape)
    units = np.zeros(1 + len(keys), UNIT)
    units["hmm"][1:], units["phone"][1:] = np.divmod(keys // 2, count)
    units["ends_word"][1:] = keys % 2

    within = _FIRST_HOLDING + np.arange(len(rows))[:, None]
    ended = within + len(rows)  # the same held phone, once a boundary has followed it
    labels = FIRST_PHONE + symbols
    bundles = [  # source, input, output, target
        np.broadcast_arrays(*bundle)
        for bundle in (
            (_START, EPSILON, labels, holding[1, symbols, count]),
            (within, unit[:, 0, :count], labels, holding[0, symbols, phone]),
            (within, EPSILON, BOUNDARY, ended),
            (ended, unit[:, 1, :count], labels, holding[1, symbols, phone]),
            (ended, unit[:, 1, count:], EPSILON, _END),
        )
    ]
    sources, inputs, outputs, targets = (
        np.concatenate([field.ravel() for field in fields]) for fields in zip(*bundles, strict=True)
    )
    final_costs = np.append([0.0, 0.0], np.full(2 * len(rows), np.inf))
    arcs = make_arcs(inputs, outputs, 0, targets)
    return ArrayFst.build(_START, sources, arcs, final_costs), units
