"""The one error for bad input, and the wording of its hints."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message is one line that names the key, the value and what is allowed."""


def choices(value: object, allowed: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest name, then all of them."""
    names = {name.lower(): name for name in allowed}
    nearest = get_close_matches(str(value).lower(), names, n=1)
    hint = f"did you mean {names[nearest[0]]}? " if nearest else ""
    return f"{hint}Allowed: {', '.join(names.values()) or 'none'}"


def shown(value: object) -> str:
    """A value for a message: one short line."""
    if hasattr(value, "shape") and getattr(value, "size", 0) > 6:
        return f"an array of shape {value.shape}"
    return " ".join(repr(value).split())[:80]
