"""Refusing a bad option, in the same words wherever it is."""

import math
from dataclasses import fields
from typing import Any, Literal, get_args, get_origin

from fstasr.errors import InputError


def check_range(least: float, most: float = math.inf, **options: float | None) -> None:
    """Here and below, an option that is None is not given."""
    for name, value in options.items():
        if value is not None and not least <= value <= most:
            wanted = f"{least} or more" if most == math.inf else f"a number from {least} to {most}"
            raise _refusal(name, value, wanted)


def check_choice(literal: Any, **options: str | None) -> None:
    *choices, last = get_args(literal)
    for name, value in options.items():
        if value is not None and value not in (*choices, last):
            raise _refusal(name, repr(value), f"{', '.join(choices)} or {last}")


def check_choices(options: Any) -> None:
    """Those of each field of a dataclass whose type is a `Literal`."""
    for field in fields(options):
        if get_origin(field.type) is Literal:
            check_choice(field.type, **{field.name: getattr(options, field.name)})


def _refusal(name: str, value: object, wanted: str) -> InputError:
    return InputError(f"{name.replace('_', '-')} is {value}", f"give {wanted}")
