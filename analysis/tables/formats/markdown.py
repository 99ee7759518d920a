"""Tables in GitHub's Markdown."""

import re

from analysis.tables.table import Cell, Table


def escape(text: str) -> str:
    # An underscore inside a word is no emphasis.
    special = r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(special, r"\\\g<0>", " ".join(text.split()))


def render(table: Table) -> str:
    lines = [
        ["<br>".join(map(escape, heading)) for heading in table.headings],
        ["---"] * len(table.headings),
        *([_cell(cell) for cell in row] for row in table.rows + table.footer),
    ]
    parts = [
        table.title and f"**{escape(table.title)}**",
        "\n".join(f"| {' | '.join(line)} |" for line in lines),
        "\n".join(f"- {escape(note)}" for note in table.legend()),
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def _cell(cell: Cell) -> str:
    text = escape(cell.text)
    if cell.bold:
        text = f"**{text}**"
    if cell.underlined:
        text = f"<ins>{text}</ins>"  # GitHub strips <u>.
    return " ".join(filter(None, [text, cell.deviation and f"± {cell.deviation}", cell.marks]))
