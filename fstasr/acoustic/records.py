"""Nested records of arrays and plain values, to and from the envelope of a saved file.

A value is named by the path of fields that leads to it, so renaming a field changes the format.
"""

from dataclasses import fields, is_dataclass
from itertools import count
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np

from fstasr.container import Contents
from fstasr.types import Floats, Ints

MAX_MAGNITUDE = 1e30


def flattened(value: Any, name: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The metadata and the arrays of a dataclass or named tuple."""
    if isinstance(value, np.ndarray):
        return {}, {name: value.astype("<f4" if value.dtype.kind == "f" else "<i8")}
    if names := _fields_of(type(value)):
        parts, metadata = {n: getattr(value, n) for n in names}, {name: type(value).__name__}
    elif isinstance(value, tuple) and value and _fields_of(type(value[0])):
        parts, metadata = dict(zip(map(str, count()), value, strict=False)), {name: str(len(value))}
    else:
        return {name: value}, {}
    arrays: dict[str, Any] = {}
    for field, part in parts.items():
        own_metadata, own_arrays = flattened(part, f"{name}.{field}")
        metadata |= own_metadata
        arrays |= own_arrays
    return metadata, arrays


def restored(hint: Any, name: str, contents: Contents) -> Any:
    """The value of a type. Its arrays are finite, but their shapes are unchecked."""
    kinds = _kinds_in(hint)
    if name not in contents.metadata and (Floats in kinds or Ints in kinds):
        return numbers(contents, name) if Floats in kinds else contents.array(name, "<i8", None)
    value = contents.metadata[name]
    for kind in kinds:
        if (names := _fields_of(kind)) and value == kind.__name__:
            hints = get_type_hints(kind)
            return kind(**{n: restored(hints[n], f"{name}.{n}", contents) for n in names})
        if get_origin(kind) is tuple and _fields_of(each := get_args(kind)[0]):
            return tuple(restored(each, f"{name}.{n}", contents) for n in range(int(value)))
    return typed(hint, name, value)


def typed(hint: Any, name: str, value: Any) -> Any:
    """A plain value from JSON, once it is known to be of a type. Lists become tuples."""
    if not any(_is_a(kind, value) for kind in _kinds_in(hint)):
        raise ValueError(f"its {name} is of the wrong type")
    return _frozen(value)


def numbers(contents: Contents, name: str, ndim: int | None = None) -> Floats:
    array = contents.array(name, "<f4", ndim)
    if not -MAX_MAGNITUDE < array.min(initial=0) <= array.max(initial=0) < MAX_MAGNITUDE:
        raise ValueError(f"its {name} are not all numbers of a likely size")
    return array


def _kinds_in(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _is_a(kind: Any, value: Any) -> bool:
    if get_origin(kind) is tuple:
        return isinstance(value, list) and all(_is_a(get_args(kind)[0], each) for each in value)
    if get_origin(kind) is Literal:
        return value in get_args(kind)
    if kind is float and type(value) in (int, float):
        return bool(abs(value) < MAX_MAGNITUDE or value == np.inf)
    return type(value) is kind


def _fields_of(kind: Any) -> list[str]:
    return [f.name for f in fields(kind)] if is_dataclass(kind) else getattr(kind, "_fields", [])
