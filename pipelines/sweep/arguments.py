"""The command line's words, made safe for Hydra's grammar and for logs."""

import os
import re
import shlex
from collections.abc import Sequence

from hydra.core.override_parser.types import Quote, QuotedString

from analysis.store import without_credentials

_TEXT = re.compile(r"\+{0,2}(store|study|tracking_uri)=(['\"]?)(.*)\2", re.DOTALL)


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
    if key == "store":
        value = os.path.expanduser(value)
    is_plain = re.fullmatch(r"[A-Za-z/.][A-Za-z0-9_/.:-]*", value) and not _is_literal(value)
    return f"{key}={value if is_plain else quoted(value)}"


def quoted(text: str) -> str:
    return QuotedString(text, Quote.double).with_quotes()


def command(module: str, arguments: Sequence[str], python: str = "python") -> str:
    return shlex.join([python, "-m", module, *arguments])


def _is_literal(value: str) -> bool:
    return bool(re.fullmatch(r"null|true|false|inf|nan|\.\d.*", value, re.IGNORECASE))
