"""Reading the ARPA text format of n-gram models.

Lines are handled a block at a time, as arrays of fields, so that Python never loops over them.
"""

import logging
import re
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fstasr.errors import (
    MAX_PROBLEMS_SHOWN,
    MAX_QUOTED_CHARACTERS,
    BudgetError,
    InputError,
    quote,
    raise_all,
)
from fstasr.lm.fields import Fields, WordTable, split
from fstasr.lm.model import ABSENT, MAX_LOG10, MAX_ORDER, NgramModel, Ngrams
from fstasr.types import Floats, Ints, StrPath

logger = logging.getLogger(__name__)

_BLOCK_BYTES = 1 << 18
_MAX_STRETCH_BYTES = 1 << 22
"""Of the counts, or of a block, which only a monstrous line makes so long."""
_DATA = re.compile(rb"^[ \t]*\\data\\[ \t]*\n(?=(?:\s*+#.*\n)*+\s*+ngram\s)", re.I | re.M)
_COUNT = re.compile(rb"ngram\s+(\d{1,18})\s*=\s*(\d{1,18})", re.I)
_HEADING = re.compile(rb"\\(?:(\d{1,18})-grams:|end\\)[ \t]*$", re.I | re.M)


def parse_arpa(text: bytes, path: StrPath) -> NgramModel:
    """The model in a clean text, encoded as UTF-8."""
    return _Parser(text, path).parse()


class _Parser:
    def __init__(self, text: bytes, path: StrPath) -> None:
        self.text, self.path = text, path
        self.ids: dict[bytes, int] = {}
        self.problems: list[InputError] = []
        self.line = 1  # of the next text to be parsed

    def parse(self) -> NgramModel:
        data = _DATA.search(self.text)
        if data is None:
            cause = 'not a language model: no "\\data\\" line with "ngram 1=COUNT" after it'
            raise InputError(cause, "give an ARPA file, a Sphinx .lm.bin or en-us", path=self.path)
        headings = self.headings(data.end())
        self.line += self.text.count(b"\n", 0, data.end())
        counts = self.counts(self.stretch(data.end(), headings[0].start()))
        tables = [Ngrams(np.empty((0, n), np.int32), np.empty(0), np.empty(0)) for n in counts]
        previous = 0
        for heading, following in pairwise(headings):
            order = int(heading[1])
            if not previous < order <= len(counts):
                remedy = 'give each order an "ngram N=COUNT" line and one section, lowest first'
                self.fault(self.line, f"the section of {order}-grams is out of place", remedy)
                break
            tables[order - 1] = self.section(order, heading.end(), following.start())
            previous = order
        self.raise_problems()
        if not self.ids:
            raise InputError("the model has no unigrams", "list its words", path=self.path)
        self.warn_of_oddities(counts, tables)
        return NgramModel([word.decode() for word in self.ids], tables)

    def headings(self, start: int) -> list[re.Match[bytes]]:
        """The lines that begin sections, and last the one that ends the model."""
        found = []
        for match in _HEADING.finditer(self.text, start):
            line_start = self.text.rfind(b"\n", 0, match.start()) + 1
            if not self.text[line_start : match.start()].strip():
                found.append(match)
                if match[1] is None or len(found) > MAX_ORDER + 1:  # then one is out of place
                    return found
        line = self.text.rstrip().count(b"\n") + 1
        cause = 'the file stops without "\\end\\"'
        raise InputError(cause, "copy it again if it was cut short", path=self.path, line=line)

    def stretch(self, start: int, stop: int) -> bytes:
        if stop - start > _MAX_STRETCH_BYTES:
            cause = f"from here, a line or the header is longer than {_MAX_STRETCH_BYTES:,} bytes"
            remedy = "write one n-gram on each line, below the heading of its section"
            raise BudgetError(cause, remedy, path=self.path, line=self.line)
        return self.text[start:stop]

    def counts(self, header: bytes) -> dict[int, int]:
        """The stated number of n-grams of each order."""
        counts: dict[int, int] = {}
        for number, line in enumerate(map(bytes.strip, header.split(b"\n")), self.line):
            if not line or line.startswith(b"#"):
                continue
            match, order = _COUNT.fullmatch(line), len(counts) + 1
            if match is None or int(match[1]) != order:
                cause = f"cannot read {quote(line.decode())}"
                remedy = f'expected "ngram {order}=COUNT" or "\\1-grams:"'
                raise InputError(cause, remedy, path=self.path, line=number)
            if order > MAX_ORDER:
                cause = f"the order is above the limit of {MAX_ORDER}"
                raise BudgetError(cause, "use a lower order", path=self.path, line=number)
            counts[order] = int(match[2])
        self.line += header.count(b"\n")
        return counts

    def section(self, order: int, start: int, stop: int) -> Ngrams:
        blocks = []
        while start < stop:
            end = self.text.find(b"\n", start + _BLOCK_BYTES, stop) + 1 or stop
            blocks.append(self.block(order, self.stretch(start, end)))
            start = end
            if len(self.problems) >= MAX_PROBLEMS_SHOWN:
                self.raise_problems()
        return Ngrams(*map(np.concatenate, zip(*blocks, strict=True)))

    def block(self, order: int, text: bytes) -> Ngrams:
        fields, sizes = split(text)
        firsts = np.cumsum(sizes) - sizes
        lines = self.line + np.arange(len(sizes))
        self.line += len(sizes) - 1
        fits = (sizes == order + 1) | (sizes == order + 2)
        for row in self.first_few(~fits & (sizes > 0)):
            places = firsts[row] + np.arange(min(sizes[row], MAX_QUOTED_CHARACTERS))
            shown = quote(b" ".join(map(fields.text, places)).decode())
            remedy = f"write a log10 probability, {order} word{'s' * (order > 1)} and any back-off"
            self.fault(lines[row], f"{shown} is not a {order}-gram", remedy)
        firsts, lines, backs_off = firsts[fits], lines[fits], sizes[fits] == order + 2
        backoffs = np.zeros(len(firsts))
        lasts = fields.at(firsts[backs_off] + order + 1)
        backoffs[backs_off] = self.numbers(lasts, lines[backs_off])
        words = fields.at((firsts[:, None] + np.arange(1, order + 1)).ravel())
        word_ids = self.word_ids(order, words, lines)
        return Ngrams(word_ids, self.numbers(fields.at(firsts), lines), backoffs)

    def numbers(self, fields: Fields, lines: Ints) -> Floats:
        values = fields.numbers()
        for row in self.first_few(~(values <= MAX_LOG10)):
            cause = f"{quote(fields.text(row).decode())} is not a log10 probability or back-off"
            self.fault(lines[row], cause, "write a number such as -1.25, or check the section")
        return values

    def word_ids(self, order: int, words: Fields, lines: Ints) -> Ints:
        """The ids [n-grams, order] of the n-grams' words. Unigrams add to the vocabulary."""
        if order == 1:
            texts = map(words.text, range(len(lines)))
            ids = np.fromiter((self.ids.setdefault(t, len(self.ids)) for t in texts), np.int32)
            return ids[:, None]
        found = self.table.ids(words)
        for place in self.first_few(found == ABSENT):
            cause = f"{quote(words.text(place).decode())} is in a {order}-gram but is not a 1-gram"
            self.fault(lines[place // order], cause, "add it to the 1-grams, or correct the line")
        return found.reshape(-1, order)

    @cached_property
    def table(self) -> WordTable:
        """The vocabulary, once the unigrams are read."""
        return WordTable(list(self.ids))

    def first_few(self, bad: NDArray[np.bool_]) -> Ints:
        """The places to report. Millions of lines may be bad, and few can be shown."""
        return np.flatnonzero(bad)[: MAX_PROBLEMS_SHOWN - len(self.problems)]

    def fault(self, line: int, cause: str, remedy: str) -> None:
        self.problems.append(InputError(cause, remedy, path=self.path, line=int(line)))

    def raise_problems(self) -> None:
        raise_all(sorted(self.problems, key=lambda problem: problem.line or 0))

    def warn_of_oddities(self, counts: dict[int, int], tables: list[Ngrams]) -> None:
        for (order, count), table in zip(counts.items(), tables, strict=True):
            if count != len(table.word_ids):
                message = "%s: the header says %d %d-grams, but %d are listed"
                logger.warning(message, self.path, count, order, len(table.word_ids))
        if positive := sum(np.count_nonzero(table.log10_probs > 0) for table in tables):
            message = "%s: log10 probabilities above 0: %d; they are used as written"
            logger.warning(message, self.path, positive)
