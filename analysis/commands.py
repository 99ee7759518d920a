"""What each command does with its arguments.

Each imports for itself what is slow to import: matplotlib, openpyxl and the script's toolbox.
"""

import logging
import re
import shlex
from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from math import isnan
from pathlib import Path

from analysis import invocation, iohanalyzer, merging, upkeep
from analysis.arguments import DEFAULT_STORE, DEFAULT_STUDY, FORMATS, IMAGES, PROGRAM, TESTS
from analysis.importing import published, study
from analysis.output import chosen_format, report_file, report_folder, safe_name, write
from analysis.samples.grid import Grid
from analysis.samples.naming import Naming
from analysis.store import Store
from analysis.store.records import Job
from analysis.tables import comparison, document, measures, medians, runs
from analysis.tables.formats import csv, html, latex, markdown, text
from analysis.tables.table import Table
from cgo.errors import InputError

log = logging.getLogger(__name__)

PRINT_DPI = 300
RENDERERS: dict[str, Callable[[list[Table]], str]] = {
    "text": lambda tables: "\n".join(map(text.render, tables)),
    "md": lambda tables: "\n".join(map(markdown.render, tables)),
    "html": lambda tables: html.page(tables[0].title, "".join(map(html.render, tables))),
}
# The formats that each of a table's flags has an effect on.
STYLING = {
    **dict.fromkeys(("width", "label"), ("latex",)),
    **dict.fromkeys(("caption", "bold"), ("latex", *RENDERERS)),
}


def run(args: Namespace, argv: Sequence[str]) -> int | None:
    uri = args.tracking_uri or ("" if args.store else None)  # a typed folder beats the environment
    args.store = args.store or DEFAULT_STORE
    store = Store(args.store, uri)
    args.line = _command_line(argv, args.tracking_uri, store)
    bodies: dict[str, Callable[[Namespace, Store], int | None]] = {
        "runs": _runs,
        "table": _table,
        "plot": _plot,
        "export": _export,
        "report": _report,
        "reproduction": _reproduction,
        "portfolio": _portfolio,
        "studies": upkeep.studies,
        "delete": upkeep.delete,
        "merge": merging.merge,
        "verify": upkeep.verify,
        "ui": upkeep.ui,
    }
    return bodies[args.command](args, store)


def _runs(args: Namespace, store: Store) -> None:
    format = chosen_format(args.output, None, {".csv": "csv", ".txt": "csv", ".xlsx": "xlsx"})
    render = _workbook if format == "xlsx" else csv.render
    write(args.output, render(*runs.records(_jobs(args, store))))


def _table(args: Namespace, store: Store) -> None:
    format = chosen_format(args.output, args.format, FORMATS)
    if args.cec2006 and args.published:
        raise InputError(
            f"--published {args.published[0]}: the paper gives no CEC2006 measures; "
            "with --cec2006, give --published without names for the 2006 records"
        )
    for flag, formats in STYLING.items():
        if getattr(args, flag) is not None and format not in formats:
            raise InputError(f"--{flag}: is for --format {', '.join(formats)}, and not {format}")
    if args.cec2006 and args.floor is not None:
        raise InputError(f"--floor {args.floor:g}: is for results, and --cec2006 has evaluations")
    older: list[str] = []  # under a table on the screen; a paper's table has no use for it
    jobs = _jobs(args, store, older.append if format == "text" else log.warning)
    means, efforts, rates = _compared(args, jobs, older)
    tables = [measures.table(efforts, rates, args.bold == "best")]
    header: Sequence[str]
    if means is None:
        if args.published is not None and len(rates) == len(efforts.grid.columns):
            log.warning("--published adds nothing: the 2006 records have none of these problems.")
        tested = args.baseline or args.test or args.holm
        header = measures.TESTED_HEADER if tested else measures.CSV_HEADER
        records = [record[: len(header)] for record in measures.records(efforts, rates)]
    else:
        header, records = comparison.CSV_HEADER, list(comparison.records(means))
        tables = [comparison.table(means, args.bold == "best"), *tables * means.grid.stopped]
        tables += medians.tables(means)
    if args.caption is not None:
        tables[0] = replace(tables[0], title=args.caption)
    if format == "latex":
        write(args.output, _latex(args, tables))
        return
    if format in RENDERERS:
        write(args.output, RENDERERS[format](tables))
        return
    _warn_of_marks(tables[0])
    for caution in comparison.cautions(means or efforts):
        log.warning(caution)
    if format == "csv":
        write(args.output, csv.render(header, records))
    else:
        notes = [tables[0].title, tables[0].underlined and f"tie: {tables[0].underlined}"]
        notes += comparison.floor_note((means or efforts).grid)
        notes += comparison.cautions(means or efforts) + (means or efforts).grid.notes
        write(args.output, _workbook(header, records, list(filter(None, notes))))


def _workbook(
    header: Sequence[str], records: Iterable[Sequence[object]], notes: Sequence[str] = ()
) -> bytes:
    from analysis.tables.formats import xlsx

    return xlsx.render(header, records, notes)


def _latex(args: Namespace, tables: list[Table]) -> str:
    name = args.output.stem if args.output else args.study or "results"
    label = args.label or f"tab:{re.sub(r'[^A-Za-z0-9_]+', '-', name)}"
    if args.cec2006 and not (args.label or args.output):
        label += ":cec2006"
    others = ["medians" if t.title.endswith(medians.TITLE) else "cec2006" for t in tables[1:]]
    labels = [label, *(f"{label}:{other}" for other in others)]
    return "\n".join(
        latex.render(t, key, args.width) for t, key in zip(tables, labels, strict=True)
    )


def _plot(args: Namespace, store: Store) -> None:
    from analysis.plots import canvas, graph, kinds

    suffix = args.output.suffix[1:].lower() if args.output and not args.output.is_dir() else ""
    format = args.format or suffix or "png"
    if suffix and (suffix not in IMAGES or suffix != format):
        allowed = args.format or ", ".join(IMAGES)
        raise InputError(f"--output {args.output}: must be a folder, or end in {allowed}")
    if args.case and args.kind != "graph":
        raise InputError(f"--case {args.case}: is for `plot graph`; use --where case={args.case}")
    if args.by and args.kind not in (None, "sensitivity"):
        raise InputError(
            f"--by {args.by}: is for `plot sensitivity`; {args.kind} has no use for it"
        )
    if args.floor is not None and args.kind not in (None, *kinds.FLOORED):
        raise InputError(f"--floor {args.floor:g}: is for the plots {', '.join(kinds.FLOORED)}")
    for flag in ("where", "columns", "rename"):
        if args.case and (given := getattr(args, flag)):
            raise InputError(f"--{flag} {given[0]}: is about jobs, and --case draws without any")
    if args.case:
        _warn_of_unread(args)
    jobs = [] if args.case else _jobs(args, store)
    look = canvas.Look(args.width, _naming(args, jobs), args.floor)
    if args.case:
        from cgo.script.loading import load_script

        script = load_script(args.case).describe()
        figures = [("graph", graph.draw({Path(args.case).stem: script}, args.width))]
    elif suffix or (args.kind and (args.kind != "sensitivity" or args.by)):
        kind = args.kind or ("sensitivity" if args.by else "convergence")
        figures = [(kind, kinds.draw(kind, jobs, store, args.by, look))]
    else:
        wanted = [args.kind] if args.kind else list(kinds.CAPTIONS)
        drawn = kinds.draw_all(jobs, store, args.by, wanted, look)
        figures = [(name, figure) for name, _, figure in drawn]
    if not figures:
        raise InputError("nothing to plot: no setting is swept, or the jobs are too many or N/A")
    for name, figure in figures:
        path = (
            args.output
            if suffix
            else (args.output or report_folder(args)) / f"{safe_name(name)}.{format}"
        )
        write(path, canvas.encoded(figure, format, PRINT_DPI))
        if args.width and figure.get_figheight() > canvas.TALLEST + 1:
            log.warning(f"{path} is higher than a page; draw fewer panels with --where KEY=VALUE.")


def _warn_of_unread(args: Namespace) -> None:
    """With --case, the store and the study only name the usual folder of the output."""
    flags = {"--tracking-uri": args.tracking_uri, "--all-versions": args.all_versions}
    if args.output:
        flags |= {"--study": args.study, "--store": args.store != DEFAULT_STORE}
    for flag in filter(flags.get, flags):
        log.warning(f"{flag} changes nothing: --case draws {args.case} without any stored job.")


def _export(args: Namespace, store: Store) -> None:
    from analysis.plots import canvas

    path = args.output or report_folder(args) / "iohanalyzer"
    zipped = path.suffix.lower() == ".zip" and not path.is_dir()
    if path.suffix and not zipped and not path.is_dir():
        raise InputError(f"--output {path}: must be a folder, or end in .zip")
    jobs = _jobs(args, store)
    arranged = _naming(args, jobs).applied(study.layout(jobs))
    files = dict(iohanalyzer.files(canvas.only(arranged, bool, "every job is N/A"), store))
    if zipped:
        write(path, iohanalyzer.archive(files))
        return
    for found in path.glob(iohanalyzer.INDEX_FILES):
        if found.relative_to(path).as_posix() not in files:
            raise InputError(
                f"{path}: holds another export, which would be read with this one; "
                "delete it, or give another --output"
            )
    for name, content in files.items():
        write(path / name, content, quietly=True)
    log.info(f"Wrote {path}")


def _naming(args: Namespace, jobs: Sequence[Job]) -> Naming:
    naming = Naming(args.columns, args.rename)
    naming.check(study.layout(jobs) if jobs else ())
    return naming


def _report(args: Namespace, store: Store) -> None:
    from analysis import report
    from analysis.plots import canvas
    from analysis.reproduction.page import TITLE

    path = report_file(args, "report.html")
    jobs = _jobs(args, store)
    blocks = report.reproduction(jobs) if args.published is not None else []
    if blocks:
        blocks.insert(0, document.Heading(TITLE))
    whole = args.by or args.baseline or args.columns or args.rename
    # With --by, the names are those of a setting's values, which are not the plots' lines.
    look = canvas.Look(None, Naming() if args.by else Naming(args.columns, args.rename), args.floor)
    for part in [jobs] if whole else study.parts(jobs):
        means, efforts, rates = _compared(args, part)
        assert means
        blocks += [document.Heading(means.grid.title), comparison.table(means, args.bold == "best")]
        blocks += [*medians.tables(means), measures.table(efforts, rates, args.bold == "best")]
        if part and look.layout(part):
            blocks += report.plots(part, store, args.by, look)
    title = f"Report on study {jobs[0].study}" if jobs else "Report"
    write(path, document.to_html(title, blocks + report.provenance(jobs, args.line)))


def _reproduction(args: Namespace, store: Store) -> None:
    from analysis import report
    from analysis.reproduction.page import TITLE

    path = report_file(args, "reproduction.md")
    jobs = _jobs(args, store)
    blocks = report.reproduction(jobs)
    if not blocks:
        raise InputError(
            f"--study {jobs[0].study}: no job has the parameters of one of the paper's cells; "
            "run the experiment=paper-* presets, and give --study paper"
        )
    image = path.with_suffix(".png")
    for block in blocks:
        if isinstance(block, document.Picture):
            write(image, block.png)
    blocks += report.provenance(jobs, args.line, portable=True)
    write(path, document.to_markdown(TITLE, blocks, image.name))


def _portfolio(args: Namespace, store: Store) -> None:
    from analysis.tables import portfolio

    path = report_file(args, "case/portfolio.yaml")
    selection = portfolio.select(_jobs(args, store))
    write(None, text.render(portfolio.table(selection)))
    write(path, portfolio.case_file(selection))
    if path.absolute().parent.name == "case":
        words = ["--config-dir", str(path.absolute().parent.parent), f"case={path.stem}"]
        log.info(f"Run it with: {invocation.command('run', *words)}")
    else:
        log.info("For the pipeline, put it in a folder named case, under the --config-dir.")


def _jobs(args: Namespace, store: Store, say: Callable[[str], object] = log.warning) -> list[Job]:
    """Result files make a table by themselves where there is no study at all."""
    files = getattr(args, "results", None) or getattr(args, "errors", None)
    if files and args.study is None and not store.studies():
        if args.by:
            raise InputError(f"--by {args.by}: is a setting of stored jobs, and there is no study")
        log.info("The store has no study, so the files alone make the table.")
        return []
    name = DEFAULT_STUDY if args.study is None else args.study
    return study.load(store, name, args.where, getattr(args, "all_versions", True), say)


def _grid(args: Namespace, jobs: Sequence[Job]) -> Grid:
    grid = study.grid(jobs, args.by) if jobs else Grid("Results")
    if args.errors == [] and not args.results:
        raise InputError("--errors: says that the --results files hold errors, and none is given")
    errors = args.results if args.errors == [] else args.errors or []
    if paths := list(dict.fromkeys(args.results + errors)):
        from analysis.importing import columns

        columns.add_to(grid, paths, errors, args.where)
    return grid


def _compared(
    args: Namespace, jobs: Sequence[Job], notes: Sequence[str] = ()
) -> tuple[comparison.Comparison | None, comparison.Comparison, measures.Columns]:
    """The means, unless --cec2006 is given, then the evaluations and the CEC2006 measures.

    Published columns are never the baseline by default, and only ever that of the means, as they
    have no evaluations to compare.
    """
    cec2006, test = getattr(args, "cec2006", False), args.test or TESTS[0]
    own = _grid(args, jobs)
    own.notes += notes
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
        columns = {names[old]: column for old, column in grid.columns.items()}
        rows = [row for row in grid.rows if any(row in column for column in columns.values())]
        return replace(grid, columns=columns, rows=rows)

    own_baseline = baseline if baseline in own.columns else own.baseline(None)
    efforts = measures.compare(renamed(own), str(names[own_baseline]), test, args.holm)
    rates = {new: rates[old] for old, new in names.items() if old in rates}
    if cec2006:
        return None, efforts, rates
    means = comparison.compare(renamed(grid), str(names[baseline]), test, args.holm, args.floor)
    if (args.test or args.holm) and all(isnan(o.p_value) for o in means.outcomes.values()):
        log.warning(f"No two columns can be compared by {means.method}: runs are lacking.")
    return means, efforts, rates


def _warn_of_marks(table: Table) -> None:
    """Rows of data have no place for these."""
    for row in table.rows:
        for heading, cell in zip(table.headings, row, strict=True):
            if "!" in cell.marks and comparison.NOTES["below"] in table.notes:
                log.warning(f"{' '.join(heading)} is below the best-known value on {row[0].text}.")
    for note in table.notes:
        if note.startswith("†") or note == comparison.NOTES["stopped"]:
            log.warning(note)


def _command_line(argv: Sequence[str], typed_uri: str | None, store: Store) -> str:
    """The command as typed, but for the credentials in a tracking address."""
    words = [
        word.replace(typed_uri, store.tracking_uri or "") if typed_uri else word for word in argv
    ]
    return f"{PROGRAM} {shlex.join(words)}"
