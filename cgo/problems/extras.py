"""Packages that only some problems need."""

from importlib import import_module
from typing import Any

from cgo.errors import InputError


def imported(module: str, extra: str = "benchmark") -> Any:
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f"{error.name} is missing; the extra `{extra}` has it: in a clone, "
            f"pip install '.[{extra}]'"
        ) from None
