"""Results as JSON values, and back. Reading one builds only the classes that the caller names."""

import base64
import io
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np


def to_record(value: Any, types: Mapping[str, type]) -> Any:
    """Takes numbers, text, None, arrays, tuples, lists and dicts, and the dataclasses and named
    tuples among `types`. A dataclass loses the fields that it does not compare."""
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if isinstance(value, np.ndarray | np.generic):
        np.save(file := io.BytesIO(), value, allow_pickle=False)
        name = "ndarray" if isinstance(value, np.ndarray) else "generic"
        return [name, base64.b64encode(file.getvalue()).decode()]
    if kind in (tuple, list, dict):
        parts = value.items() if kind is dict else value
        return [kind.__name__, [to_record(part, types) for part in parts]]
    if types.get(kind.__name__) is not kind:
        raise TypeError(f"{kind.__name__} is not among the types of the results")
    names = [f.name for f in fields(value) if f.compare] if is_dataclass(value) else value._fields
    return [kind.__name__, {name: to_record(getattr(value, name), types) for name in names}]


def from_record(record: Any, types: Mapping[str, type]) -> Any:
    if not isinstance(record, list):
        return record
    name, content = record
    if isinstance(content, dict):
        return types[name](**{key: from_record(part, types) for key, part in content.items()})
    if isinstance(content, str):
        array = np.load(io.BytesIO(base64.b64decode(content)), allow_pickle=False)
        return array if name == "ndarray" else array[()]
    build = {"tuple": tuple, "list": list, "dict": dict}[name]
    return build(from_record(part, types) for part in content)
