"""Refusing a bad option, in the same words wherever it is."""

from collections.abc import Sequence

from fstasr.errors import InputError


def check_least(least: int, **options: float | None) -> None:
    """Here and below, an option that is None is not given."""
    for name, value in options.items():
        if value is not None and not value >= least:
            raise _refusal(name, value, f"{least} or more")


def check_share(**options: float | None) -> None:
    for name, value in options.items():
        if value is not None and not 0 <= value <= 1:
            raise _refusal(name, value, "a number from 0 to 1")


def check_choice(choices: Sequence[str], **options: str | None) -> None:
    for name, value in options.items():
        if value is not None and value not in choices:
            raise _refusal(name, repr(value), f"{', '.join(choices[:-1])} or {choices[-1]}")


def _refusal(name: str, value: object, wanted: str) -> InputError:
    return InputError(f"{name.replace('_', '-')} is {value}", f"give {wanted}")
