"""Live audio, in chunks of any size, as mono samples at the rate that a model wants."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fstasr.audio.reading import Converter, as_floats, as_sample_array
from fstasr.errors import InputError
from fstasr.types import Floats

Chunk: TypeAlias = bytes | bytearray | memoryview | ArrayLike
MAX_CHANNELS = 32
MAX_LEVEL = 8.0
"""Floats may overshoot 1, but beyond this they are surely on another scale."""


class Chunks:
    """Unlike a whole recording, a chunk shows neither its scale nor which axis is time."""

    def __init__(self, rate: int, sample_rate: int) -> None:
        self._converter = Converter(rate, sample_rate, None)
        self._odd_byte = b""

    def samples(self, chunk: Chunk) -> Floats:
        """The next float32 samples. A chunk that is refused changes nothing."""
        if isinstance(chunk, memoryview) and chunk.itemsize > 1:
            chunk = np.asarray(chunk)  # it knows its type, so it is not raw bytes
        if isinstance(chunk, bytes | bytearray | memoryview):
            data = self._odd_byte + bytes(chunk)
            self._odd_byte = data[len(data) // 2 * 2 :]
            chunk = np.frombuffer(data, "<i2", len(data) // 2)
        array = as_sample_array(chunk)
        if array.shape[1] > MAX_CHANNELS:
            cause = f"a chunk of shape {array.shape} has too many channels"
            raise InputError(cause, "pass [samples] or [samples, channels]")
        block = as_floats(array)
        if MAX_LEVEL < (peak := np.abs(block).max(initial=0)) < np.inf:
            remedy = "pass floats in [-1, 1], or integers as int16 or int32"
            raise InputError(f"a sample is as large as {peak:g}", remedy)
        return self._converter.convert(block)

    def finish(self) -> Floats:
        """The samples that resampling has held back."""
        return self._converter.finish()
