"""Users' own Python code, named on the command line."""

import importlib
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from fstasr.errors import InputError, quote, suggestion


def imported(option: str, target: str) -> Any:
    """`target` is MODULE:OBJECT."""
    module_name, _, attribute = target.partition(":")
    if not all(part.isidentifier() for part in (*module_name.split("."), attribute)):
        cause = f"{option} {quote(target)} is not MODULE:OBJECT"
        raise InputError(cause, "write mine:score for the function score in mine.py")
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    try:
        module = importlib.import_module(module_name)
    except (ImportError, SyntaxError) as error:
        remedy = "modules are sought on Python's path, and then in the current folder"
        raise InputError(f"cannot import {quote(module_name)}: {error}", remedy) from None
    if not hasattr(module, attribute):
        remedy = suggestion(attribute, dir(module), "check the name")
        raise InputError(f"module {quote(module_name)} has no {quote(attribute)}", remedy)
    if Path(f"{module_name}.py").is_file():  # which the workers of a cluster cannot import
        with suppress(ImportError):  # it comes with Dask
            importlib.import_module("cloudpickle").register_pickle_by_value(module)
    return getattr(module, attribute)
