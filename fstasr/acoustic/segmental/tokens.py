"""A table of phones as HMMs, for segment scores that users bring."""

import hashlib
from dataclasses import replace

import numpy as np

from fstasr.acoustic.segmental.scorer import segment_hmms
from fstasr.acoustic.tokens import Tokens
from fstasr.graph.acoustics import ModelIdentity
from fstasr.graph.hmms import HmmSet


def token_identity(tokens: Tokens) -> ModelIdentity:
    digest = hashlib.sha256(repr(("segment", tokens.symbols, tokens.blank)).encode()).hexdigest()
    return ModelIdentity("", digest, 0.01, reads_segments=True)


def token_hmms(tokens: Tokens) -> HmmSet:
    """Each reads one segment in its token's column. The blank is the pause, if it has a column."""
    count = len(tokens.symbols) - tokens.is_blank_added
    columns = np.arange(len(tokens.symbols)) % count
    hmms = segment_hmms(tokens.symbols, columns, columns[:, None, None])
    return replace(hmms, silence=tokens.symbols[tokens.blank], has_pauses=not tokens.is_blank_added)
