"""Word-pair grammars, which list the words that may follow each word.

The weightings and the perplexity are those of Serridge (1997), appendix B.
"""

import math
import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from fstasr.errors import InputError, quote, raise_all
from fstasr.fst.arrays import ArrayFst
from fstasr.grammar.expressions import Bigram, Document, Source
from fstasr.grammar.machines import Acceptor
from fstasr.grammar.phrase_lines import COMMENT
from fstasr.textfile import numbered_lines

_BOUNDARY = ""
_BOUNDARIES = {"sentence-end", "<s>", "</s>"}
_BLOCK_COMMENT = re.compile(r"^[ \t]*/\*.*?(\*/|\Z)", re.DOTALL | re.MULTILINE)
_MAX_ITERATIONS = 20_000


def read_pairs(source: Source, weights: str) -> Document:
    """One state for each word, and one for the start.

    If no pair says how a sentence starts, any word may start it, and the same goes for its end.
    """
    successors: dict[str, dict[str, int]] = {}
    lines: dict[str, int] = {}
    for line, *pair in _pairs(source):
        first, second = (_BOUNDARY if word.lower() in _BOUNDARIES else word for word in pair)
        successors.setdefault(first, {}).setdefault(second, line)
        for word in filter(None, (first, second)):
            lines.setdefault(word, line)
    marks_ends = any(_BOUNDARY in words for words in successors.values())
    successors.setdefault(_BOUNDARY, lines)
    acceptor = Acceptor(source)
    for word, line in lines.items():  # an impossible arc, so that an unreachable word is reported
        acceptor.add(_BOUNDARY, word, word, math.inf, line)
    finals = {} if marks_ends else dict.fromkeys(lines, 0.0)
    for first, words in successors.items():
        cost = math.log(len(words)) if words and weights != "none" else 0
        for word, line in words.items():
            if word == _BOUNDARY:
                finals[first] = cost
            else:
                acceptor.add(first, word, word, cost, line)
    remedy = "add the pairs that lead to it from a sentence's start, and on to its end"
    document, body = acceptor.finish("word pairs", _BOUNDARY, finals, remedy)
    document.bigram = Bigram(partial(_perplexity, body.fst, weights, marks_ends), marks_ends)
    return document


def _pairs(source: Source) -> Iterator[tuple[int, str, str]]:
    """Each pair with its line, from lines of two words or from blocks that start with `>word`."""
    lines = [each for each in numbered_lines(_uncommented(source)) if not COMMENT.match(each[1])]
    in_blocks = any(line.startswith(">") for _, line in lines)
    problems, first = [], None
    for number, line in lines:
        words = line.removeprefix(">").split()
        if (line.startswith(">") and words) or (not in_blocks and len(words) == 2):
            first, *words = words
        elif not (in_blocks and words and first):
            cause = f"{quote(line)} is not " + ("under a >word" if in_blocks else "a pair")
            remedy = "write two words a line, or >word and then the words that may follow it"
            problems.append(InputError(cause, remedy, path=source.path, line=number))
            continue
        for word in words:
            yield number, first, word
    raise_all(problems)


def _uncommented(source: Source) -> str:
    """The text with blank lines in place of each /* comment */."""

    def blank(comment: re.Match[str]) -> str:
        if not comment[1]:
            line = source.text.count("\n", 0, comment.start()) + 1
            raise InputError("this comment is not closed", "add */", path=source.path, line=line)
        return "\n" * comment[0].count("\n")

    return _BLOCK_COMMENT.sub(blank, source.text)


def _perplexity(fst: ArrayFst, weights: str, marks_ends: bool) -> float | None:
    """e to the mean, over words, of the log of the number of their successors.

    The start state stands for the sentence boundary, which follows each word that ends a sentence.
    """
    if weights == "none":
        return None
    ends = np.isfinite(fst.final_costs) if marks_ends else np.diff(fst.offsets) == 0
    sources = np.concatenate([fst.sources(), np.flatnonzero(ends)])
    targets = np.concatenate([fst.arcs["target"], np.full(ends.sum(), fst.start)])
    counts = np.bincount(sources, minlength=fst.num_states)
    unigram = np.ones(fst.num_states)
    unigram[fst.start] = ends.any()
    unigram /= unigram.sum()
    for _ in range(_MAX_ITERATIONS if weights == "stationary" else 0):
        # Staying put half the time has the same limit, and stops a periodic chain oscillating.
        change = (np.bincount(targets, (unigram / counts)[sources], len(counts)) - unigram) / 2
        unigram += change
        if change @ change < 1e-22:
            break
    return math.exp(unigram @ np.log(counts))
