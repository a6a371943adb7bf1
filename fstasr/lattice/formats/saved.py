"""fstasr's own lattice file, which holds every field of a lattice exactly."""

from typing import Any, get_args

import numpy as np

from fstasr.container import Contents, Format
from fstasr.lattice.lattice import Lattice, Phones
from fstasr.lattice.results import Outcome
from fstasr.textfile import check_characters
from fstasr.types import Ints, StrPath

FORMAT = Format("lattice", 1, "decode the utterance again")
_LARGEST = 1e100  # so that no weighted sum overflows


def write(lattice: Lattice, path: StrPath) -> None:
    phones = lattice.phones
    metadata = {
        "id": lattice.id,
        "words": list(lattice.words),
        "fillers": sorted(lattice.fillers),
        "costs": list(lattice.costs),
        "weights": {name: float(weight) for name, weight in lattice.weights.items()},
        "phones": None if phones is None else list(phones.names),
        "outcome": lattice.outcome,
    }
    shape = len(lattice.costs), len(lattice.labels)
    arrays = {
        "seconds": np.asarray(lattice.seconds, "<f8"),
        "sources": np.asarray(lattice.sources, "<i4"),
        "targets": np.asarray(lattice.targets, "<i4"),
        "labels": np.asarray(lattice.labels, "<i4"),
        "costs": np.array(list(lattice.costs.values()), "<f8").reshape(shape),
    }
    if phones is not None:
        arrays["phone_offsets"] = np.asarray(phones.offsets, "<i8")
        arrays["phone_ids"] = np.asarray(phones.ids, "<i4")
        arrays["phone_end_seconds"] = np.asarray(phones.end_seconds, "<f8")
    FORMAT.write(path, metadata, arrays)


def read(path: StrPath) -> Lattice:
    with FORMAT.open(path) as contents:
        lattice = _unpacked(contents)
        check(lattice)
    return lattice


def check(lattice: Lattice) -> None:
    """Raise `ValueError` if the lattice breaks a rule of its class."""
    _check_graph(lattice)
    _check_values(lattice)


def _unpacked(contents: Contents) -> Lattice:
    def array(name: str, dtype: str, ndim: int = 1) -> Any:
        # Each mapped file holds a descriptor, and tuning keeps thousands of lattices.
        return contents.array(name, dtype, ndim).copy()

    metadata, phones = contents.metadata, None
    if metadata["phones"] is not None:
        phones = Phones(
            _texts(metadata["phones"]),
            array("phone_offsets", "<i8"),
            array("phone_ids", "<i4"),
            array("phone_end_seconds", "<f8"),
        )
    return Lattice(
        id=_texts([metadata["id"]])[0],
        seconds=array("seconds", "<f8"),
        sources=array("sources", "<i4"),
        targets=array("targets", "<i4"),
        labels=array("labels", "<i4"),
        words=_texts(metadata["words"]),
        fillers=frozenset(_texts(metadata["fillers"])),
        costs=dict(zip(_texts(metadata["costs"]), array("costs", "<f8", 2), strict=True)),
        weights={str(name): float(value) for name, value in dict(metadata["weights"]).items()},
        phones=phones,
        outcome=metadata["outcome"],
    )


def _check_graph(lattice: Lattice) -> None:
    sources, targets, nodes = lattice.sources, lattice.targets, len(lattice.seconds)
    lengths = set(map(len, [sources, targets, lattice.labels, *lattice.costs.values()]))
    _require(len(lengths) == 1 and len(sources), "its arcs do not add up")
    _require(_within(sources, nodes) and _within(targets, nodes), "an arc has no node")
    _require((sources < targets).all() and _ascending(sources), "its arcs are out of order")
    # As arcs lead upwards, a way in and a way out put each inner node on a complete path.
    _require(len(np.unique(sources)) == len(np.unique(targets)) == nodes - 1, "a node is dead")


def _check_values(lattice: Lattice) -> None:
    words = lattice.words
    _require(words[0] == "" and len(set(words)) == len(words), "its words are not distinct")
    _require(_within(lattice.labels, len(words)), "an arc has no word")
    _require(lattice.outcome in get_args(Outcome), "its outcome is unknown")
    numbers = [lattice.seconds, *lattice.costs.values(), np.array([*lattice.weights.values()])]
    if lattice.phones is not None:
        names, offsets, ids, end_seconds = lattice.phones
        fits = len(offsets) == len(lattice.labels) + 1 and offsets[0] == 0 and _ascending(offsets)
        _require(fits and offsets[-1] == len(ids) == len(end_seconds), "its phones do not add up")
        _require(_within(ids, len(names)), "a phone has no name")
        numbers.append(end_seconds)
    _require(all((abs(array) < _LARGEST).all() for array in numbers), "a number is NaN or huge")


def _texts(value: Any) -> tuple[str, ...]:
    _require(type(value) is list and all(type(v) is str for v in value), "a name is no text")
    check_characters(value)
    return tuple(value)


def _within(indices: Ints, count: int) -> bool:
    return bool(((indices >= 0) & (indices < count)).all())


def _ascending(values: Ints) -> bool:
    return bool((values[1:] >= values[:-1]).all())


def _require(condition: object, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)
