"""Every layout of a results file, reduced to the one long table: an entry for each figure.

A figure's algorithm, problem, dimension, run and statistic each come from the nearest label
that states it: its row's, its column's, a heading's, the sheet's name or the file's name.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from analysis.importing import blocks, headers, numbers, words
from analysis.importing.headers import Facts, Header, Incomplete, IsProblem
from analysis.importing.sheets import UNSAVED, Row, Sheet
from analysis.importing.words import STATISTICS, meaning
from cgo.errors import InputError

UNNAMED = re.compile(r"(sheet|tabelle|feuil|hoja|foglio|table|results?|runs|data) ?\d*", re.I)
WINS_TIES_LOSSES = re.compile(r"\d+ ?[/|] ?\d+ ?[/|] ?\d+")


@dataclass(frozen=True, slots=True)
class Entry:
    """`statistic` is as the file words it, if it does. `others` has the row's other fields."""

    place: str
    text: str
    others: Facts
    algorithm: str
    problem: str
    dimension: str = ""
    run: str = ""
    statistic: str = ""


def entries(
    sheets: list[Sheet], name: str, is_problem: IsProblem, unused: list[str]
) -> list[Entry]:
    """`name` is the file's. Whatever is not read is described in `unused`."""
    found: list[Entry] = []
    failures = []
    for sheet in sheets:
        reader = _Reader(sheet, name, is_problem, unused)
        tables = blocks.find(sheet)
        if sheet.rows and not tables:
            unused.append(f"sheet {sheet.name!r}, which has no table")
        for block in tables:
            try:
                found += list(reader.entries(block))
            except Incomplete as failure:
                failures.append(f"{sheet.place(block.header[0])}: {failure}")
                unused.append(f"the table in {failures[-1]}")
    if not found:
        failures.append(
            "has no header; it needs columns such as algorithm, problem and f or mean, or --map "
            "f=HEADER and the like"
        )
        raise InputError(failures[0])
    return found


class _Reader:
    """Goes down one sheet. `facts` and `others` are what its names and headings have said."""

    def __init__(self, sheet: Sheet, name: str, is_problem: IsProblem, unused: list[str]) -> None:
        self.sheet, self.is_problem, self.unused = sheet, is_problem, unused
        self.facts: Facts = {"algorithm": name}
        self.others: Facts = {"sheet": sheet.name}
        for label in (name, "" if UNNAMED.fullmatch(sheet.name) else sheet.name):
            rest = self._past_dimension(label)
            if label == sheet.name and meaning(rest) in STATISTICS:
                self.facts["statistic"] = rest
            elif rest:
                self.facts["problem" if is_problem(rest) else "algorithm"] = rest
        for footnote in filter(blocks.is_note, sheet.rows[-3:]):
            self._count_runs(" ".join(footnote.filled))

    def entries(self, block: blocks.Block) -> Iterator[Entry]:
        for row in block.titles:
            self._heading(row)
        notes = [row.filled[0] for row in block.body if blocks.is_note(row)]
        problem_above = "problem" in self.facts or any(map(self.is_problem, notes))
        try:
            header = headers.read(block, self.is_problem, problem_above)
        except Incomplete:
            raise
        except InputError as error:
            raise InputError(f"{self.sheet.place(block.header[0])}: {error}") from None
        if "problem" in header.keys:
            self._past_dimension(header.keys["problem"].name)
        empty = True
        for row, stated in self._rows(block, header):
            empty = False
            others = self.others | {column.name: row[column.index] for column in header.others}
            for column, labelled in header.values.items():
                text, place = row[column.index], self.sheet.place(row, column.index)
                facts = self.facts | labelled | stated
                if meaning(labelled.get("statistic", "f")) != "f":
                    facts["statistic"] = labelled["statistic"]
                if "problem" not in facts:
                    raise InputError(f"{place}: no problem is named above it")
                # In a wide table, columns may differ in length.
                if text or labelled.keys() == {"statistic"}:
                    yield Entry(place, text, others, **facts)
                elif "run" in facts:
                    self.unused.append(f"the empty cells of {column.name!r}")
        if empty:
            raise Incomplete("has no rows under its header")

    def _rows(self, block: blocks.Block, header: Header) -> Iterator[tuple[Row, Facts]]:
        """The rows of figures, with what their own cells say. A blank is a merged cell."""
        above: Facts = {}
        labels = Counter(header.keys["problem"].cells if "problem" in header.keys else ())
        stacked = any(n > 1 and meaning(label) == "mean" for label, n in labels.items())
        for row in block.body:
            cells = {key: row[c.index] for key, c in header.keys.items() if row[c.index]}
            if blocks.is_note(row):
                above |= self._heading(row)
                stacked |= self.is_problem(cells.get("problem", ""))
                continue
            label = cells.get("problem", "")
            if stacked and meaning(label) in STATISTICS:
                cells["statistic"] = cells.pop("problem")
            elif "statistic" in cells and numbers.is_number(label) and not label.isdigit():
                self.unused.append(f"the figure {cells.pop('problem')} under a problem's name")
            if words.is_sum(cells.get("run", "")) or meaning(cells.get("run", "")) in STATISTICS:
                cells["statistic"] = cells.pop("run")
            stated = above | cells
            above = {key: text for key, text in stated.items() if key != "statistic"}
            if _sums_up(row, header, stated):
                self.unused.append(f"the row {row.filled[0]!r}")
                continue
            if not cells and all(map(numbers.is_deviation, row.filled)):
                cells["statistic"] = stated["statistic"] = "std"
            self._check(row, header, stated, labelled=bool(cells))
            yield row, _with_dimension(stated)

    def _heading(self, row: Row) -> Facts:
        """A line of text speaks for the rows below it. Gives the facts that it changes."""
        before = set(self.facts.items())
        text = " ".join(row.filled)
        self._count_runs(text)
        rest = self._past_dimension(text)
        if self.is_problem(rest) and len(rest.split()) < 4:
            self.facts["problem"] = rest
        elif rest:
            self.others["section"] = text
            if rest == text and not words.RUNS.search(text):
                self.unused.append(f"the text {text[:60]!r}")
        return dict(self.facts.items() - before)

    def _count_runs(self, text: str) -> None:
        if runs := words.RUNS.search(text):
            self.others["runs"] = runs[1] or runs[2]

    def _past_dimension(self, label: str) -> str:
        """Notes the dimension that the label states, and gives the rest of it."""
        rest, dimension = words.without_dimension(label)
        if dimension:
            self.facts["dimension"] = dimension
        return rest

    def _check(self, row: Row, header: Header, stated: Facts, labelled: bool) -> None:
        place = self.sheet.place
        used = [column.index for column in (*header.keys.values(), *header.values)]
        width = 1 + max(used + [column.index for column in header.others if column.labels])
        if (self.sheet.delimiter and row.fields <= max(used)) or any(row.cells[width:]):
            raise InputError(
                f"{place(row)}: the header has {width} fields and this line {row.fields}; look "
                "for a missing field, or a separator in an unquoted name or number"
            )
        for index in used:
            if row[index] == UNSAVED:
                raise InputError(
                    f"{place(row, index)} is {UNSAVED}; open the workbook in Excel, and save it"
                )
        for key in ("algorithm", "problem"):
            if key in header.keys and key not in stated:
                raise InputError(f"{place(row)}: {key} is empty, and no row above names one")
        if labelled or not header.keys:
            return
        if not any(meaning(each.get("statistic", "")) == "f" for each in header.values.values()):
            raise InputError(
                f"{place(row)}: the row has no label; say whether it is a run or a deviation, "
                "in a column headed `run` or `statistic`"
            )


def _sums_up(row: Row, header: Header, stated: Facts) -> bool:
    names = [key for key in ("problem", "algorithm") if key in header.keys]
    labels = [stated.get(key, "") for key in names]
    if header.others and not any(row[header.keys[key].index] for key in names):
        labels.append(row[0] if header.others[0].index == 0 else "")
    scores = (WINS_TIES_LOSSES.fullmatch(row[column.index]) for column in header.values)
    return any(map(words.is_sum, labels)) or any(scores)


def _with_dimension(stated: Facts) -> Facts:
    rest, dimension = words.without_dimension(stated.get("problem", ""))
    if rest and dimension:
        return stated | {"problem": rest, "dimension": dimension}
    if dimension := words.without_dimension(stated.get("dimension", ""))[1]:
        return stated | {"dimension": dimension}
    return stated
