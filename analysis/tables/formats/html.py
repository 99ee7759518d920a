"""Tables in HTML, and the page around them."""

from html import escape

from analysis.tables.table import Cell, Table

# In pixels, but for the longest stub that stays on one line, in letters.
LETTER, PADDING, LONGEST_STUB = 9, 26, 28
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 76rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ddd; }
p, li { max-width: 58rem; }
.scroll { overflow: auto; max-height: 90vh; margin-top: 1.5rem; }
table { border-spacing: 0; font-variant-numeric: tabular-nums; font-size: 14px;
        border-top: 2px solid; border-bottom: 2px solid; }
caption { text-align: left; font-weight: 600; padding-bottom: .4rem; }
caption span { position: sticky; left: 0; display: block; width: max-content;
               max-width: min(90vw, 74rem); }
th, td { padding: 3px 11px; text-align: left; white-space: nowrap; vertical-align: top; }
th { position: sticky; top: 0; z-index: 2; border-bottom: 1px solid; }
tfoot tr:first-child td { border-top: 1px solid; }
tr { background: #fff; }
th, td { background: inherit; }
tbody tr:nth-child(even) { background: #f5f6f8; }
@media screen and (min-width: 40rem) { .held, .baseline { position: sticky; z-index: 1; } }
.held { box-sizing: border-box; white-space: normal; overflow-wrap: anywhere; }
td:first-child { position: sticky; z-index: 1; }
.baseline { right: 0; }
tr:not(.other) > td.baseline { background: #dfeaf8; }
th.held, th.baseline { z-index: 3; }
@media print { .scroll { max-height: none; } }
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
    caption = table.title and f"<caption><span>{escape(table.title)}</span></caption>\n"
    places = _places(table)
    headings = "".join(map(_heading, table.headings, places))
    notes = "".join(f"<li>{escape(note)}</li>\n" for note in table.legend())
    return (
        f'<div class="scroll"><table>\n{caption}<thead><tr>{headings}</tr></thead>\n'
        + _section("tbody", table, table.rows, places)
        + _section("tfoot", table, table.footer, places)
        + "</table></div>\n"
        + (notes and f'<ul class="notes">\n{notes}</ul>\n')
    )


def _places(table: Table) -> list[str]:
    """For each column, the attributes that keep it in view as the table scrolls.

    Each such column must know how wide those before it are, so their widths are fixed.
    """
    places, left = [""] * len(table.headings), 0
    for i in range(table.stubs):
        if i != table.optional:
            texts = [*table.headings[i], *(row[i].text for row in table.rows + table.footer)]
            width = LETTER * min(max(map(len, texts)), LONGEST_STUB) + PADDING
            style = f"left:{left}px;width:{width}px;min-width:{width}px;max-width:{width}px"
            places[i] = f' class="held" style="{style}"'
            left += width
    if table.baseline is not None and len(table.headings) > table.stubs + 1:
        places[table.baseline] = f' class="baseline" style="left:{left}px"'
    return places


def _heading(lines: tuple[str, ...], place: str) -> str:
    details = "".join(f"<br><small>{escape(line)}</small>" for line in lines[1:])
    return f'<th scope="col"{place}>{escape(lines[0])}{details}</th>'


def _section(tag: str, table: Table, rows: list[list[Cell]], places: list[str]) -> str:
    def start(row: list[Cell]) -> str:
        stubs = row[table.stubs - len(table.baseline_stubs) : table.stubs]
        is_other = tuple(cell.text for cell in stubs) != table.baseline_stubs
        return '<tr class="other">' if is_other else "<tr>"

    lines = "".join(f"{start(row)}{''.join(map(_cell, row, places))}</tr>\n" for row in rows)
    return lines and f"<{tag}>\n{lines}</{tag}>\n"


def _cell(cell: Cell, place: str) -> str:
    text = escape(cell.text)
    if cell.bold:
        text = f"<b>{text}</b>"
    if cell.underlined:
        text = f"<u>{text}</u>"
    deviation = cell.deviation and f"<small>± {cell.deviation}</small>"
    return f"<td{place}>{' '.join(filter(None, [text, deviation, cell.marks]))}</td>"
