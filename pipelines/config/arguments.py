"""The command line's words, made safe for Hydra's grammar and for logs."""

import os
import re
from collections.abc import Sequence

from hydra.core.override_parser.types import Quote, QuotedString

from analysis.invocation import command
from analysis.store import without_credentials
from cgo.errors import InputError
from pipelines.config.settings import GROUPS, KEYS

_TEXT = re.compile(r"\+{0,2}(store|study|tracking_uri|tune\.output)=(['\"]?)(.*)\2", re.DOTALL)
_OVERRIDE = re.compile(r"~|[^-=,:][^=,:]*=")
_NUMBER = re.compile(r",?-?\.?\d")


def tidy(argument: str) -> str:
    """Take the credentials out of an address, and let text keys hold spaces, accents and commas."""
    if not (match := _TEXT.fullmatch(argument)):
        return argument
    key, _, value = match.groups()
    if key == "tracking_uri":
        if value in ("", "null"):
            return "tracking_uri=null"
        if not value.startswith("${"):
            value = without_credentials(value)
    if key in ("store", "tune.output"):
        value = os.path.expanduser(value)
    return f"{key}={as_text(value)}"


def as_text(value: str) -> str:
    """In quotes, unless Hydra reads it as this very text without them."""
    is_plain = re.fullmatch(r"[A-Za-z/.][A-Za-z0-9_/.:-]*", value) and not _is_literal(value)
    return value if is_plain else quoted(value)


def quoted(text: str) -> str:
    return QuotedString(text, Quote.double).with_quotes()


def check_words(
    name: str,
    arguments: Sequence[str],
    overrides: Sequence[str],
    unknown: Sequence[str],
    flags: str,
) -> None:
    """Where the shell cut a value at its spaces, or a key was typed as a flag, give the cure."""
    for flag in unknown:
        if flag.startswith("-") and not _key_of(flag):
            raise InputError(f"{flag.partition('=')[0]}: no such flag. Allowed: {flags}")
    loose = {word for word in (*overrides, *unknown) if not _OVERRIDE.match(word)}
    if not loose and not unknown:
        return
    words: list[str] = []
    for word in arguments:
        if word in unknown and (key := _key_of(word)):
            words.append(f"{key}={word.partition('=')[2]}")
        elif word in loose and words and (joined := _joined(words[-1], word)):
            words[-1] = joined
        else:
            words.append(word)
    for word in filter(loose.__contains__, words):
        raise InputError(f"{word}: write KEY=VALUE, as in problem=G01,G02")
    cure = command(name, *(tidy(w) if w.startswith("tracking_uri=") else w for w in words))
    raise InputError(f"each KEY=VALUE must be one word. Type: {cure}")


def _key_of(flag: str) -> str | None:
    key = flag.partition("=")[0].lstrip("-").replace("-", "_")
    return key if flag.startswith("--") and key in (*GROUPS, *KEYS, "experiment") else None


def _joined(start: str, word: str) -> str | None:
    """None if the word cannot belong to the one before."""
    if start.endswith("=") or (word.startswith("=") and "=" not in start):
        return start + word
    if _TEXT.fullmatch(start):
        return f"{start} {word}"
    is_alike = bool(_NUMBER.match(start.partition("=")[2])) == bool(_NUMBER.match(word))
    if _OVERRIDE.match(start) and (is_alike or word == ",") and "=" not in word:
        return f"{start.rstrip(',')},{word.lstrip(',')}"
    return None


def _is_literal(value: str) -> bool:
    return bool(re.fullmatch(r"null|true|false|inf|nan|\.\d.*", value, re.IGNORECASE))
