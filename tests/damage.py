"""Ways to spoil a file, for the tests of what reads it."""

import json
import math
import random
import struct

import numpy as np

VALUES = [None, True, -1, 0, 1, 2.5, 3000, 1e12, 10**400, math.inf, math.nan]
VALUES += ["", "x", "a b", "\ud800", [], ["x"], [["x", "y"]], {}, {"x": 1}]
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


def mutations(text, count, pieces):
    """Copies of a text, each with a few runs of characters replaced by some of the pieces."""
    rng = random.Random(0)
    for _ in range(count):
        changed = text
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(changed) + 1)
            changed = changed[:start] + rng.choice(pieces) + changed[start + rng.randrange(4) :]
        yield changed
