"""A page of headings, paragraphs, tables, pictures and commands, as HTML or Markdown."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from urllib.parse import quote

from analysis.tables.formats import html, markdown
from analysis.tables.table import Table


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2


@dataclass(frozen=True)
class Picture:
    image: bytes
    caption: str
    media_type: str = "image/png"


@dataclass(frozen=True)
class Commands:
    lines: Sequence[str]


Element = str | Heading | Picture | Commands | Table


def to_html(title: str, blocks: Sequence[Element]) -> str:
    """One file that needs no other."""
    return html.page(title, "".join(map(_html, [Heading(title, 1), *blocks])))


def to_markdown(title: str, blocks: Sequence[Element], image: str) -> str:
    """The caller writes the page's one picture to the file named `image`."""
    return "\n".join(_markdown(block, image) for block in [Heading(title, 1), *blocks])


def _html(block: Element) -> str:
    match block:
        case Heading(text, level):
            return f"<h{level}>{escape(text)}</h{level}>\n"
        case Picture(content, caption, media_type):
            source = f"data:{media_type};base64,{b64encode(content).decode()}"
            image = f'<img src="{source}" alt="{escape(caption)}">'
            return f"<p>{escape(caption)}</p>\n{image}\n"
        case Commands(lines):
            return "<pre>" + escape("\n".join(lines)) + "</pre>\n"
        case Table():
            return html.render(block)
    return f"<p>{escape(block)}</p>\n"


def _markdown(block: Element, image: str) -> str:
    match block:
        case Heading(text, level):
            return f"{'#' * level} {markdown.escape(text)}\n"
        case Picture(_, caption):
            return f"{markdown.escape(caption)}\n\n![Plot]({quote(image)})\n"
        case Commands(lines):
            return "".join(f"    {' '.join(line.splitlines())}\n" for line in lines)
        case Table():
            return markdown.render(block)
    return f"{markdown.escape(block)}\n"
