"""Seeded damage to good files, for testing their readers."""

import json
import random
import struct
import zlib

PIECES = [*"\n\t =\"'\\:;,#>*-(){}[]0129²", "", "nan", "-inf", "9" * 30, "e999", "e39", "\\377"]
VALUES = [None, True, -1, 0, 1, 2, 64, 1 << 70, 0.5, 1e308, float("nan"), "", "a", [], [[]], {}]
WORDS = [bytes(4), b"\xff" * 4, b"\1\0\0\0", b"\3\0\0\0", b"\xff\xff\xef\x7f", b"\0\0\x80\x7f"]


def mangled_texts(text, count, pieces=()):
    """Copies of a text with a few stretches replaced, some of them cut short."""
    rng = random.Random(0)
    for _ in range(count):
        copy = text
        for _ in range(rng.randint(1, 3)):
            at, cut = rng.randint(0, len(copy)), rng.choice([0, 0, 1, 1, 2, 2, 30, len(copy)])
            copy = copy[:at] + rng.choice([*PIECES, *pieces]) + copy[at + cut :]
        yield copy


def mangled_containers(data, count):
    """Copies of one of our saved files with a field or a number changed, and the right checksum."""
    rng = random.Random(0)
    (size,) = struct.unpack_from("<Q", data, 24)
    for _ in range(count):
        header, body = json.loads(data[32 : 32 + size]), bytearray(data[32 + size :])
        if rng.random() < 0.5:
            holder, key = rng.choice(list(_fields(header)))
            holder[key] = rng.choice(VALUES)
        else:
            offset, shape = rng.choice(list(header["arrays"].values()))
            at = offset + 4 * rng.randrange(2 * shape[-1] + 1)
            body[at : at + 4] = rng.choice(WORDS)
        text = json.dumps(header).encode()
        text += b" " * (-(32 + len(text)) % 64)
        yield data[:20] + struct.pack("<IQ", zlib.crc32(text + body), len(text)) + text + body


def _fields(holder):
    for key in holder if isinstance(holder, dict) else range(len(holder)):
        yield holder, key
        if isinstance(holder[key], dict | list):
            yield from _fields(holder[key])
