"""Tables in HTML, and the page around them."""

from html import escape

from analysis.tables.table import Cell, Table

STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 76rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ddd; }
p, li { max-width: 58rem; }
.scroll { overflow-x: auto; margin-top: 1.5rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px;
        border-top: 2px solid; border-bottom: 2px solid; }
caption { text-align: left; font-weight: 600; padding-bottom: .4rem; white-space: nowrap; }
th, td { padding: .2rem .7rem; text-align: left; white-space: nowrap; vertical-align: top; }
thead { border-bottom: 1px solid; }
tfoot { border-top: 1px solid; }
tbody tr:nth-child(even) { background: #f5f6f8; }
small, .notes { color: #555; font-weight: 400; font-size: 13px; }
.notes { padding-left: 1.1rem; }
img { max-width: 100%; }
pre { background: #f5f6f8; padding: .7rem; white-space: pre-wrap; overflow-wrap: anywhere; }
"""


def page(title: str, body: str) -> str:
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,">\n<title>{escape(title)}</title>\n'
        f"<style>{STYLE}</style>\n</head>\n<body>\n{body}</body>\n</html>\n"
    )


def render(table: Table) -> str:
    caption = table.title and f"<caption>{escape(table.title)}</caption>\n"
    headings = "".join(map(_heading, table.headings))
    notes = "".join(f"<li>{escape(note)}</li>\n" for note in table.legend())
    return (
        f'<div class="scroll"><table>\n{caption}<thead><tr>{headings}</tr></thead>\n'
        + _section("tbody", table.rows)
        + _section("tfoot", table.footer)
        + "</table></div>\n"
        + (notes and f'<ul class="notes">\n{notes}</ul>\n')
    )


def _heading(lines: tuple[str, ...]) -> str:
    details = "".join(f"<br><small>{escape(line)}</small>" for line in lines[1:])
    return f'<th scope="col">{escape(lines[0])}{details}</th>'


def _section(tag: str, rows: list[list[Cell]]) -> str:
    lines = "".join(f"<tr>{''.join(map(_cell, row))}</tr>\n" for row in rows)
    return lines and f"<{tag}>\n{lines}</{tag}>\n"


def _cell(cell: Cell) -> str:
    text = escape(cell.text)
    if cell.bold:
        text = f"<b>{text}</b>"
    if cell.underlined:
        text = f"<u>{text}</u>"
    deviation = cell.deviation and f"<small>± {cell.deviation}</small>"
    return f"<td>{' '.join(filter(None, [text, deviation, cell.marks]))}</td>"
