"""From the flags of `table` and `report` to finished tables, and those to a file."""

import logging
import re
from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from math import isnan

from analysis.arguments import FORMATS, TESTS
from analysis.importing import published, study
from analysis.output import chosen_format, write
from analysis.samples import pooling
from analysis.samples.grid import Grid, Label, listed
from analysis.samples.naming import Naming
from analysis.statistics.significance import Comparison
from analysis.store import Store
from analysis.store.records import Job
from analysis.tables import comparison, grids, measures, medians, notes, running_times
from analysis.tables.display import USUAL, Display, without_errors
from analysis.tables.formats import csv, html, latex, markdown, text
from analysis.tables.table import Table
from cgo.errors import InputError

log = logging.getLogger(__name__)

RENDERERS: dict[str, Callable[[list[Table]], str]] = {
    "text": lambda tables: "\n".join(map(text.render, tables)),
    "md": lambda tables: "\n".join(map(markdown.render, tables)),
    "html": lambda tables: html.page(tables[0].title, "".join(map(html.render, tables))),
}
# The formats that each of a table's flags has an effect on.
STYLING = {
    **dict.fromkeys(("width", "label"), ("latex",)),
    **dict.fromkeys(("caption", "bold", "digits"), ("latex", *RENDERERS)),
}
ERT = "ert"
ANOTHER = "is for the table of results, and {} gives another"


@dataclass(frozen=True)
class Compared:
    """The means, unless --cec2006 is given, then the evaluations and the CEC2006 measures.

    `names` has the label to show for each chosen column.
    """

    means: Comparison | None
    efforts: Comparison
    rates: measures.Columns
    names: dict[Label, Label]


def checked_format(args: Namespace) -> str:
    """The format of `table`, which also refuses the flags that could not take effect."""
    format = chosen_format(args.output, args.format, FORMATS)
    if args.cec2006 and args.published:
        raise InputError(
            f"--published {args.published[0]}: the paper gives no CEC2006 measures; "
            "with --cec2006, give --published without names for the 2006 records"
        )
    for flag, formats in STYLING.items():
        if getattr(args, flag) is not None and format not in formats:
            raise InputError(f"--{flag}: is for --format {', '.join(formats)}, and not {format}")
    of_results = ["floor", "show", "digits"]
    if args.cec2006:
        _refuse(args, [*of_results, "stats"], ANOTHER.format("--cec2006"))
    if args.stats == [ERT]:
        tests = ["baseline", "test", "holm", "bold", "published", "results", "errors"]
        _refuse(args, of_results + tests, ANOTHER.format(f"--stats {ERT} alone"))
    elif ERT in args.stats and format not in STYLING["caption"]:
        raise InputError(f"--stats {ERT}: has rows of its own in {format}, so give it alone")
    return format


def write_table(
    args: Namespace, format: str, jobs: Sequence[Job], grid: Grid, store: Store
) -> None:
    found = compared(args, jobs, grid)
    header: Sequence[str]
    records: Iterable[Sequence[object]]
    if args.stats == [ERT]:
        times = _running_times(args, jobs, found, store)
        header, records = running_times.CSV_HEADER, running_times.records(times)
        tables = [running_times.table(times, grid.title, grid.notes)]
    elif found.means:
        display = _display(args, grid)
        header, records = comparison.records(found.means, display, bool(args.stats))
        if display.errors and format not in STYLING["caption"]:
            if rows := without_errors(grid):
                log.warning(f"{listed(rows)}: no best-known value, so the errors are left empty.")
            for note in notes.of_borrowed_optima(grid):
                log.warning(note)
        tables = result_tables(args, jobs, found, store if format in STYLING["caption"] else None)
    else:
        if args.published is not None and len(found.rates) == len(found.efforts.grid.columns):
            log.warning("--published adds nothing: the 2006 records have none of these problems.")
        tested = args.baseline or args.test or args.holm
        header = measures.TESTED_HEADER if tested else measures.CSV_HEADER
        records = [record[: len(header)] for record in measures.records(found.efforts, found.rates)]
        tables = [measures.table(found.efforts, found.rates, args.bold == "best")]
    if args.caption is not None:
        tables[0] = replace(tables[0], title=args.caption)
    if format == "latex":
        write(args.output, _latex(args, tables))
    elif format in RENDERERS:
        write(args.output, RENDERERS[format](tables))
    else:
        tested = found.means or found.efforts
        cautions = notes.cautions(tested) + tested.grid.notes
        _warn_of_marks(tables[0])
        for caution in cautions:
            log.warning(caution)
        if format == "csv":
            write(args.output, csv.render(header, records))
        else:
            about = [tables[0].title, tables[0].underlined and f"tie: {tables[0].underlined}"]
            about += notes.of_floor(tested.grid) + cautions
            write(args.output, workbook(header, records, list(filter(None, about))))


def result_tables(
    args: Namespace, jobs: Sequence[Job], found: Compared, store: Store | None
) -> list[Table]:
    """The table of results, and those that follow it. A report has all that apply."""
    assert found.means
    grid, bold_best, is_report = found.means.grid, args.bold == "best", args.command == "report"
    display = _display(args, grid)
    if store and not (display.is_tested or grid.stopped or is_report):
        reason = f"--stats {' '.join(args.stats)} shows no verdicts; add mean or median"
        _refuse(args, ["baseline", "test", "holm"], reason)
    tables = [comparison.table(found.means, bold_best, display)]
    if grid.stopped or is_report:
        tables.append(measures.table(found.efforts, found.rates, bold_best))
    tables += medians.tables(found.means)
    # Two factors can be read off the grid itself.
    tables += grids.variance_tables(grid, least_factors=2 if is_report else 3)
    if store and (ERT in args.stats or (not args.stats and any(map(pooling.is_coco, jobs)))):
        try:
            times = _running_times(args, jobs, found, store)
            tables.append(running_times.table(times, grid.title, found.efforts.grid.notes))
        except InputError as reason:  # such as lost traces, which the other tables do without
            if args.stats:
                raise
            log.warning(f"No expected running times: {reason}.")
    return tables


def compared(args: Namespace, jobs: Sequence[Job], own: Grid) -> Compared:
    """Published columns are never the baseline by default, and only ever that of the means, as
    they have no evaluations to compare."""
    cec2006, test = getattr(args, "cec2006", False), args.test or TESTS[0]
    grid = replace(own, columns=dict(own.columns), notes=list(own.notes))
    if args.published is not None and not cec2006:
        published.add_to(grid, args.published, jobs)
    rates = measures.measure(own, args.published is not None)
    naming = Naming(args.columns, args.rename)
    naming.check(rates if cec2006 else grid.columns)
    names = naming.labels({**grid.columns, **rates})
    if not own.columns.keys() & names:
        raise InputError(f"--columns {args.columns[0]!r}: add a column that is not a published one")
    own = replace(own, columns={old: own.columns[old] for old in names if old in own.columns})
    grid = replace(grid, columns={old: grid.columns[old] for old in names if old in grid.columns})
    fitting = naming.fitting(args.baseline or "", list(grid.columns))
    baseline = own.baseline(None)
    if args.baseline is not None:
        baseline = fitting[0] if len(fitting) == 1 else grid.baseline(args.baseline)

    def renamed(grid: Grid) -> Grid:
        return replace(grid.renamed(names), as_ordered=bool(args.columns))

    own_baseline = baseline if baseline in own.columns else own.baseline(None)
    efforts = measures.compare(renamed(own), str(names[own_baseline]), test, args.holm)
    rates = {new: rates[old] for old, new in names.items() if old in rates}
    if cec2006:
        return Compared(None, efforts, rates, names)
    means = comparison.compare(renamed(grid), str(names[baseline]), test, args.holm, args.floor)
    if (args.test or args.holm) and all(isnan(o.p_value) for o in means.outcomes.values()):
        log.warning(f"No two columns can be compared by {means.method}: runs are lacking.")
    return Compared(means, efforts, rates, names)


def workbook(
    header: Sequence[str], records: Iterable[Sequence[object]], notes: Sequence[str] = ()
) -> bytes:
    from analysis.tables.formats import xlsx  # slow to import

    return xlsx.render(header, records, notes)


def _refuse(args: Namespace, flags: Sequence[str], reason: str) -> None:
    for flag in flags:
        value = getattr(args, flag)
        if value is not None and value is not False and (value != [] or flag == "published"):
            raise InputError(f"--{flag}: {reason}")


def _display(args: Namespace, grid: Grid) -> Display:
    in_errors = [row for row in grid.rows if any(s.in_errors for s in grid.samples(row).values())]
    if args.show == "value" and in_errors:
        raise InputError(
            f"--show value: {in_errors[0]} has errors only, from a file or from pooled instances, "
            f"which --pool {pooling.NOTHING} keeps apart"
        )
    if args.show == "error" and len(without_errors(grid)) == len(grid.rows):
        raise InputError(f"--show error: there is no best-known value for {listed(grid.rows)}")
    stats = [name for name in args.stats if name != ERT] or USUAL.stats
    return Display(args.show == "error" or bool(in_errors), args.digits, stats)


def _running_times(
    args: Namespace, jobs: Sequence[Job], found: Compared, store: Store
) -> running_times.Times:
    arranged = (study.layout_by(jobs, args.by) if args.by else study.layout(jobs)) if jobs else {}
    chosen = {new: arranged[old] for old, new in found.names.items() if old in arranged}
    return running_times.measure(chosen, store)


def _latex(args: Namespace, tables: list[Table]) -> str:
    name = args.output.stem if args.output else args.study or "results"
    label = args.label or f"tab:{re.sub(r'[^A-Za-z0-9_]+', '-', name)}"
    labels = [f"{label}:{table.name}" if table.name else label for table in tables]
    if args.label or args.output:
        labels[0] = label
    return "\n".join(
        latex.render(t, key, args.width) for t, key in zip(tables, labels, strict=True)
    )


def _warn_of_marks(table: Table) -> None:
    """Rows of data have no place for these."""
    for row in table.rows:
        for heading, cell in zip(table.headings, row, strict=True):
            if "!" in cell.marks and notes.NOTES["below"] in table.notes:
                log.warning(f"{' '.join(heading)} is below the best-known value on {row[0].text}.")
    for note in table.notes:
        if note.startswith("†") or note == notes.NOTES["stopped"]:
            log.warning(note)
