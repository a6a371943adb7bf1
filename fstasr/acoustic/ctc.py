"""A CTC model as HMMs and a lexicon, so that it needs no graph or search of its own.

A token is an HMM of two states: itself, and the blanks after it. The blanks after a word are a
pause instead, which keeps them out of the word's times.
"""

import hashlib
from collections.abc import Iterable
from typing import Literal

import numpy as np

from fstasr.acoustic.tokens import WORD_START, Tokens
from fstasr.errors import InputError, quote
from fstasr.graph.acoustics import ModelIdentity
from fstasr.graph.hmms import HmmSet, Position
from fstasr.lexicon.dictionary import Lexicon
from fstasr.lexicon.transducer import BOUNDARY_SYMBOL

FRAME_SECONDS = 0.02
"""That of wav2vec 2.0. A token table does not say."""
SPELLINGS = 3
"""Without the model's own splitter, a word is given this many of its shortest splits."""

MAX_CHARACTERS = 1000
"""No longer word is spelled, since the work grows with the square of its length."""

_NO = np.inf
_FREE, _THEN_BLANK, _BARE, _IMPOSSIBLE = range(4)
_TRANSITIONS = [  # by topology and state: to stay, to move on, and to skip
    [[0, 0, 0], [0, 0, _NO]],
    [[0, 0, _NO], [0, 0, _NO]],
    [[0, _NO, 0], [_NO, _NO, _NO]],
    [[_NO, _NO, _NO], [_NO, _NO, _NO]],
]


def ctc_identity(tokens: Tokens) -> ModelIdentity:
    digest = hashlib.sha256(repr((tokens.symbols, tokens.blank)).encode()).hexdigest()
    return ModelIdentity("", digest, FRAME_SECONDS, is_ctc=True)


def ctc_hmms(tokens: Tokens, topology: Literal["standard", "compact"]) -> HmmSet:
    """In the standard topology a token must be followed by a blank before it can come again."""
    count, kinds = len(tokens.symbols), len(_TRANSITIONS)
    columns = np.arange(count, dtype=np.int32)
    kind = np.full((len(Position), count, 1, count), _FREE, np.int32)
    kind[[Position.LAST, Position.ONLY]] = _BARE
    if tokens.separator is not None:
        kind[:, tokens.separator] = _FREE
    if topology == "standard":
        repeated = kind[:, columns, 0, columns]
        kind[:, columns, 0, columns] = np.where(repeated == _FREE, _THEN_BLANK, _IMPOSSIBLE)
    kind[:, tokens.blank] = _BARE
    return HmmSet(
        phones=tokens.symbols,
        silence=tokens.symbols[tokens.blank],
        noises={},
        hmm_in_context=kinds * columns[:, None, None] + kind,
        columns=np.column_stack([columns.repeat(kinds), np.full(kinds * count, tokens.blank)]),
        topologies=np.tile(np.arange(kinds), count),
        transition_costs=np.array(_TRANSITIONS, np.float32),
        num_columns=count,
        is_ctc=True,
        separator=None if tokens.separator is None else tokens.symbols[tokens.separator],
    )


def unspellable(word: str) -> InputError:
    remedy = "write it in the model's alphabet, with numbers and signs as words"
    return InputError(f"the tokens cannot spell {quote(word)}", remedy)


def spelled(words: Iterable[str], tokens: Tokens) -> Lexicon:
    """Those of the words that the tokens can spell: as written, or else in one case."""
    reserved = {tokens.blank, tokens.separator}
    usable = {s for column, s in enumerate(tokens.symbols) if column not in reserved and s.strip()}
    usable.discard(BOUNDARY_SYMBOL)
    has_pieces = tokens.separator is None and any(s.startswith(WORD_START) for s in usable)
    longest = max(map(len, usable), default=1)

    def splits(word: str) -> list[tuple[str, ...]]:
        if tokens.encode is not None and has_pieces:
            pieces = tuple(tokens.encode(word))
            return [pieces] if pieces and usable.issuperset(pieces) else []
        text = WORD_START * has_pieces + word
        ways: list[list[tuple[str, ...]]] = [[()]]  # for each prefix, its shortest splits
        for end in range(1, len(text) + 1):
            starts = (s for s in range(max(0, end - longest), end) if text[s:end] in usable)
            longer = [(*way, text[start:end]) for start in starts for way in ways[start]]
            ways.append(sorted(longer, key=len)[:SPELLINGS])
        return ways[-1]

    entries = {}
    for word in (word for word in words if len(word) <= MAX_CHARACTERS):
        if ways := splits(word) or splits(word.lower()) or splits(word.upper()):
            entries[word] = ways
    return Lexicon(entries)
