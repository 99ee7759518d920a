"""Text as other programs write it: in any common encoding, and with Fortran's numbers."""

import codecs
import re

# Fortran writes D or Q for E, and leaves out the letter before an exponent of three digits.
NUMBER = re.compile(
    r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[edq]([+-]?\d+)|([+-]\d{3}))?|[+-]?\.?(?:nan|inf(?:inity)?)",
    re.IGNORECASE | re.ASCII,
)
# UTF-32's marks go first, as one of them begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def number_of(text: str) -> float | None:
    """Return the number that the whole text spells, if it spells one."""
    found = NUMBER.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
    if not found:
        return None
    if not found[1]:
        return float(found[0].replace(".", ""))  # YAML has .inf
    return float(f"{found[1]}e{found[2] or found[3] or 0}")


def decoded(data: bytes) -> tuple[str, str]:
    """Return the text, and an encoding that turns it back into the same bytes."""
    marked = [name for mark, name in _MARKS.items() if data.startswith(mark)]
    for encoding in [*marked[:1], "utf-8", "cp1252"]:
        try:
            return data.decode(encoding), encoding
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1"), "latin-1"


def readable(data: bytes) -> str:
    """Return a program's output with plain line ends, and without colours or invisible marks."""
    text = re.sub("\x1b\\[[0-9;]*[A-Za-z]|[\0\ufeff\u200b]", "", decoded(data)[0])
    return re.sub("\r\n?", "\n", text).replace("\xa0", " ").replace("\N{MINUS SIGN}", "-")
