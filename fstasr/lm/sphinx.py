"""The binary trie format of CMU Sphinx's language models (.lm.bin).

In sequence, little-endian: `MAGIC`; the order (a byte) and a count for each order; above order
1, a spare word and the tables of quantised values; the unigrams; the bit-packed records of each
higher order; the words. The trie is reversed: an n-gram's children add a word at its front.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fstasr.errors import InputError
from fstasr.lm.model import MAX_LOG10, MAX_ORDER, NgramModel, Ngrams
from fstasr.textfile import clean
from fstasr.types import Floats, Ints, StrPath

MAGIC = b"Trie Language Model"
_LOG10_UNIT = math.log10(1.0001)  # the file does not state its base; this is Sphinx's default
_CODE_BITS = 16
_UNIGRAM = np.dtype([("prob", "<f4"), ("backoff", "<f4"), ("first_child", "<u4")])


class _Cursor:
    """Takes consecutive arrays from a file's bytes."""

    def __init__(self, data: bytes, path: StrPath) -> None:
        self.data, self.path, self.position = data, path, len(MAGIC)

    def take(self, dtype: DTypeLike, count: int) -> NDArray[Any]:
        start = self.position
        self.position += np.dtype(dtype).itemsize * count
        self.require(self.position <= len(self.data), "it is cut short")
        return np.frombuffer(self.data, dtype, count, start)

    def require(self, condition: bool | np.bool_, fault: str) -> None:
        if not condition:
            cause = f"a damaged Sphinx language model: {fault}"
            remedy = "copy it again, or give the ARPA file that it was made from"
            raise InputError(cause, remedy, path=self.path)


class _Records:
    """Records of bit fields, packed without gaps and followed by eight spare bytes."""

    def __init__(self, cursor: _Cursor, capacity: int, widths: list[int]) -> None:
        self.widths = widths
        packed = cursor.take(np.uint8, (capacity * sum(widths) + 7) // 8 + 8)
        self.windows: Ints = np.ndarray(len(packed) - 7, "<i8", packed, strides=1)

    def field(self, index: int, count: int) -> Ints:
        """One field of the first `count` records."""
        bits = np.arange(count) * sum(self.widths) + sum(self.widths[:index])
        return self.windows[bits >> 3] >> (bits & 7) & (1 << self.widths[index]) - 1


def parse_trie(data: bytes, path: StrPath) -> NgramModel:
    """The model in the bytes of a file that starts with `MAGIC`."""
    cursor = _Cursor(data, path)
    order = int(cursor.take(np.uint8, 1)[0])
    cursor.require(0 < order <= MAX_ORDER, f"its order is {order}")
    counts = cursor.take("<u4", order).tolist()
    cursor.take("<u4", min(order - 1, 1))
    # Probabilities and back-offs alternate from order 2 up. The top order has no back-offs.
    codebooks = [cursor.take("<f4", 1 << _CODE_BITS) for _ in range(2 * order - 3)]
    unigrams = cursor.take(_UNIGRAM, counts[0] + 1)
    records = []
    for n in range(2, order + 1):
        widths = [counts[0].bit_length(), _CODE_BITS]  # word, probability
        if n < order:  # word, back-off, probability, first child
            widths += [_CODE_BITS, counts[n].bit_length()]
        records.append(_Records(cursor, counts[n - 1] + 1, widths))
    words, ids = _vocabulary(cursor, counts[0])

    def log10(values: Floats) -> Floats:
        cursor.require((values <= MAX_LOG10 / _LOG10_UNIT).all(), "a value is NaN or too large")
        return values.astype(np.float64) * _LOG10_UNIT

    tables = [Ngrams(ids[:, None], log10(unigrams["prob"][:-1]), log10(unigrams["backoff"][:-1]))]
    offsets: Ints = unigrams["first_child"].astype(np.int64)
    for n, packed in enumerate(records, 2):
        # The header's counts size the arrays, but may overstate what they hold, as in en-us.
        count, children = int(offsets[-1]), np.diff(offsets)
        in_order = offsets[0] == 0 and (children >= 0).all() and count <= counts[n - 1]
        cursor.require(in_order, f"its pointers to {n}-grams are out of order")
        first_words = packed.field(0, count)
        cursor.require((first_words < len(ids)).all(), f"a {n}-gram has a word that it lacks")
        word_ids = np.column_stack([ids[first_words], tables[-1].word_ids.repeat(children, 0)])
        probs = codebooks[2 * n - 4][packed.field(2 if n < order else 1, count)]
        backoffs = np.zeros(count, np.float32)
        if n < order:
            backoffs = codebooks[2 * n - 3][packed.field(1, count)]
            offsets = packed.field(3, count + 1)
        tables.append(Ngrams(word_ids, log10(probs), log10(backoffs)))
    return NgramModel(words, tables)


def _vocabulary(cursor: _Cursor, count: int) -> tuple[list[str], Ints]:
    """The distinct words, and the id among them of each of the file's `count` words."""
    size = int(cursor.take("<u4", 1)[0])
    try:
        spellings = clean(cursor.take(np.uint8, size).tobytes().decode()).split("\0")[:-1]
    except UnicodeDecodeError:
        remedy = "convert it to ARPA with pocketsphinx_lm_convert, and save that as UTF-8"
        raise InputError("its words are not UTF-8 text", remedy, path=cursor.path) from None
    cursor.require(len(spellings) == count, "its words do not match its unigrams")
    ids: dict[str, int] = {}
    word_ids = np.array([ids.setdefault(word, len(ids)) for word in spellings], np.int32)
    return list(ids), word_ids
