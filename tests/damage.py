"""Ways to spoil a file, for the tests of what reads it."""

import json
import math
import random
import struct
import zlib

import numpy as np

VALUES = [None, True, -1, 0, 1, 2.5, 3000, 1e12, 10**400, math.inf, math.nan]
VALUES += ["", "x", "a b", "\ud800", [], ["x"], [["x", "y"]], {}, {"x": 1}]
PIECES = [*"\n\t =\"'\\:;,#>*-(){}[]0129²", "", "nan", "-inf", "9" * 30, "e999", "e39", "\\377"]
WORDS = [bytes(4), b"\xff" * 4, b"\1\0\0\0", b"\3\0\0\0", b"\xff\xff\xef\x7f", b"\0\0\x80\x7f"]
ARRAYS = [
    lambda a: a[:0],
    lambda a: a[1:],
    lambda a: a[..., 1:],
    lambda a: a[..., None],
    lambda a: a[::-1],
    lambda a: np.concatenate([a, a]),
    *(lambda a, n=n: (a * float(n)).astype(a.dtype) for n in (0, -1, 1e-30, 1e6, 1e12, math.nan)),
    lambda a: a + 1,
]


def with_one_value_changed(value):
    """Pairs of a description and a copy of some JSON. Of a list, only the first items change."""
    yield from ((f" = {other!r:.20}", other) for other in VALUES)
    if isinstance(value, dict):
        for key, old in value.items():
            yield f" without {key}", {k: v for k, v in value.items() if k != key}
            yield from (
                (f"/{key}{how}", value | {key: v}) for how, v in with_one_value_changed(old)
            )
    elif isinstance(value, list):
        yield from [(" cut", value[1:]), (" doubled", value * 2), (" reversed", value[::-1])]
        for n, old in enumerate(value[:3]):
            for how, new in with_one_value_changed(old):
                yield f"/{n}{how}", [*value[:n], new, *value[n + 1 :]]


def changed_contents(format, path, dtype_of):
    """Triples of a description, metadata and arrays: those of a saved file, with one change."""
    data = path.read_bytes()
    header = json.loads(data[32 : 32 + struct.unpack_from("<Q", data, 24)[0]])
    with format.open(path) as contents:
        arrays = {name: contents.array(name, dtype_of(name), None) for name in header["arrays"]}
    for how, metadata in with_one_value_changed(header["metadata"]):
        yield how, metadata, arrays
    for name, array in arrays.items():
        for number, change in enumerate(ARRAYS[:6] if array.dtype.names else ARRAYS):
            with np.errstate(all="ignore"):
                changed = change(array)
            yield f"{name}, change {number}", header["metadata"], arrays | {name: changed}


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
