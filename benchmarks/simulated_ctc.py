"""Simulated scores of a character CTC model, for transcripts. No network or audio is involved.

Lengths, the share of blanks and the gaps between scores follow the one real utterance in the
reference data, at 20 ms a frame. That utterance has almost no errors, so the errors are invented:
they gather in hard words, confuse like letters, and are often confident.
"""

import zlib
from collections.abc import Iterator
from typing import SupportsInt

import numpy as np

from fstasr.types import Floats

TOKENS = (*"|abcdefghijklmnopqrstuvwxyz'", "<blk>")
SEPARATOR, BLANK = 0, len(TOKENS) - 1
FRAME_SECONDS = 0.02
MARGIN = 7.6
"""The mean lead in log probability of the right token over its rival."""
CONFIDENCE = 2.0
"""A rival that leads does so by this many times what chance gave it."""

_ALIKE = ("aeiouy", "aeo", "ei'", "bpv", "dt", "ckgq", "fvp", "mn", "sczx", "lrw", "jg", "hwt")
_RIVALS = {
    TOKENS.index(letter): [
        TOKENS.index(other)
        for group in _ALIKE
        if letter in group
        for other in group.replace(letter, "")
    ]
    for letter in TOKENS[1:BLANK]
}
_COMMON = [TOKENS.index(letter) for letter in "eeeaastdnhiorl"]
_BY_FREQUENCY = [BLANK, *map(TOKENS.index, "|etaoinhsrdlumwcfgypbv'kxjqz")]
_FLOOR = np.linspace(-16.0, -22.0, len(TOKENS))[np.argsort(_BY_FREQUENCY)]

Run = tuple[int, int, int, float]
"""The right token, how many frames it lasts, its rival, and its lead over that."""


def simulated_scores(text: str, *, seed: int = 0) -> Floats:
    """Log probabilities [frames, TOKENS] for lower-case text. They depend only on text and seed."""
    random = np.random.default_rng([seed, zlib.crc32(text.encode())])
    runs = [run for run in _runs(text, random) if run[1]]
    tokens, lengths, rivals, leads = map(np.array, zip(*runs, strict=True))
    run = np.repeat(np.arange(len(runs)), lengths)
    frames, token = np.arange(len(run)), tokens[run]
    logits = _FLOOR + random.normal(0, 1.5, (len(run), 1))
    logits = logits + random.normal(0, 2.2, (len(run), len(TOKENS)))
    for neighbour in np.roll(token, 1), np.roll(token, -1):  # a model is unsure of the timing
        logits[frames, neighbour] = np.minimum(random.normal(-8, 3.3, len(run)), -0.5)
    lead = np.where(leads < 0, CONFIDENCE * leads, leads)[run]
    logits[frames, rivals[run]] = np.maximum(logits[frames, rivals[run]], -lead)
    logits[frames, token] = 0
    # Where the rival wins, the other tokens are as far behind it as they were behind the truth.
    logits[frames, token] += np.minimum(lead, 0)
    logits[frames, rivals[run]] += np.minimum(lead, 0)
    return (logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)).astype(np.float32)


def greedy(scores: Floats) -> str:
    """The best token of each frame, without repeats and blanks."""
    best = scores.argmax(axis=1)
    said = best[(np.diff(best, prepend=BLANK) != 0) & (best != BLANK)]
    return " ".join("".join(TOKENS[token] for token in said).replace("|", " ").split())


def _runs(text: str, random: np.random.Generator) -> Iterator[Run]:
    def blanks(frames: SupportsInt) -> Run:
        return BLANK, int(frames), SEPARATOR, np.inf

    yield blanks(random.integers(10, 30))
    for word in text.split():
        margin = random.normal(MARGIN, 2.5)
        letters = [TOKENS.index(letter) for letter in word if letter in TOKENS]
        for letter, following in zip(letters, [*letters[1:], SEPARATOR], strict=False):
            rival = BLANK if random.random() < 0.3 else random.choice(_RIVALS[letter])
            yield letter, 1 + (random.random() < 0.1), rival, random.normal(margin, 4)
            gap = max(random.geometric(0.52) - 1, letter == following)
            insertion = SEPARATOR if random.random() < 0.15 else random.choice(_COMMON)
            yield BLANK, min(gap, 1), insertion, random.normal(margin + 2, 4)
            yield blanks(max(gap - 1, 0))
        yield blanks(random.integers(10, 25) * (random.random() < 0.08))
        yield SEPARATOR, 1 + random.poisson(3.4), BLANK, random.normal(margin + 3, 4)
        yield blanks(random.geometric(0.55) - 1)
    yield blanks(random.integers(5, 20))
