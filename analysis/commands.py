"""What each command does with its arguments."""

import logging
import re
import shlex
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from math import isnan
from pathlib import Path

from analysis import invocation, report, upkeep
from analysis.arguments import FORMATS, IMAGES, PROGRAM, TESTS, one_of
from analysis.importing import columns, published, study
from analysis.plots import canvas, graph, kinds
from analysis.reproduction.page import TITLE
from analysis.samples.grid import Grid
from analysis.store import Store
from analysis.store.records import Job
from analysis.tables import comparison, document, measures, portfolio, runs
from analysis.tables.formats import csv, html, latex, markdown, text, xlsx
from analysis.tables.table import Table
from cgo.errors import InputError
from cgo.script.loading import load_script

log = logging.getLogger(__name__)

DEFAULT_STUDY = "default"
RENDERERS: dict[str, Callable[[list[Table]], str]] = {
    "text": lambda tables: "\n".join(map(text.render, tables)),
    "md": lambda tables: "\n".join(map(markdown.render, tables)),
    "latex": lambda tables: "\n".join(map(latex.render, tables)),
    "html": lambda tables: html.page(tables[0].title, "".join(map(html.render, tables))),
}


def run(args: Namespace, argv: Sequence[str]) -> None:
    uri = args.tracking_uri or ("" if args.store else None)  # a typed folder beats the environment
    args.store = args.store or Path("outputs")
    store = Store(args.store, uri)
    args.line = _command_line(argv, args.tracking_uri, store)
    {
        "runs": _runs,
        "table": _table,
        "plot": _plot,
        "report": _report,
        "reproduction": _reproduction,
        "portfolio": _portfolio,
        "studies": upkeep.studies,
        "delete": upkeep.delete,
    }[args.command](args, store)


def _runs(args: Namespace, store: Store) -> None:
    format = _format(args.output, None, {".csv": "csv", ".txt": "csv", ".xlsx": "xlsx"})
    render = xlsx.render if format == "xlsx" else csv.render
    _write(args.output, render(*runs.records(_jobs(args, store))))


def _table(args: Namespace, store: Store) -> None:
    format = _format(args.output, args.format, FORMATS)
    if args.cec2006 and args.published:
        raise InputError(
            f"--published {args.published[0]}: the paper gives no CEC2006 measures; "
            "with --cec2006, give --published without names for the 2006 records"
        )
    older: list[str] = []  # under a table on the screen; a paper's table has no use for it
    jobs = _jobs(args, store, older.append if format == "text" else log.warning)
    grid = _grid(args, jobs)
    grid.notes += older
    efforts, rates = _rates(args, grid)
    tables = [measures.table(efforts, rates)]
    header: Sequence[str]
    if args.cec2006:
        if args.published is not None and len(rates) == len(grid.columns):
            log.warning("--published adds nothing: the 2006 records have none of these problems.")
        tested = args.baseline or args.test or args.holm
        header = measures.TESTED_HEADER if tested else measures.CSV_HEADER
        records = [record[: len(header)] for record in measures.records(efforts, rates)]
    else:
        means = _means(args, jobs, grid)
        header, records = comparison.CSV_HEADER, list(comparison.records(means))
        tables = [comparison.table(means), *tables * grid.stopped]
    if format in RENDERERS:
        _write(args.output, RENDERERS[format](tables))
        return
    _warn_of_marks(tables[0])
    if format == "csv":
        _write(args.output, csv.render(header, records))
    else:
        notes = [tables[0].title, tables[0].underlined and f"tie: {tables[0].underlined}"]
        _write(args.output, xlsx.render(header, records, [*filter(None, notes), *grid.notes]))


def _format(output: Path | None, typed: str | None, formats: dict[str, str]) -> str:
    """The format that was typed, or that the suffix names. Without either, the first one."""
    suffix = output.suffix if output and not output.is_dir() else ""
    named = formats.get(suffix.lower()) or one_of(formats.values())(suffix)
    if typed and (typed == "xlsx") != (named == "xlsx"):
        raise InputError(
            f"--format {typed}: a workbook, and nothing else, needs --output FILE.xlsx"
        )
    if suffix and not typed and named not in formats.values():
        raise InputError(f"--output {output}: must end in {', '.join(formats)}")
    return typed or named or next(iter(formats.values()))


def _plot(args: Namespace, store: Store) -> None:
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
    if args.case and args.where:
        raise InputError(f"--where {args.where[0]}: chooses jobs, and --case draws without any")
    if args.case:
        figures = [("graph", graph.draw({Path(args.case).stem: load_script(args.case).describe()}))]
    elif suffix or (args.kind and (args.kind != "sensitivity" or args.by)):
        kind = args.kind or ("sensitivity" if args.by else "convergence")
        figures = [(kind, kinds.draw(kind, _jobs(args, store), store, args.by))]
    else:
        wanted = [args.kind] if args.kind else list(kinds.CAPTIONS)
        drawn = kinds.draw_all(_jobs(args, store), store, args.by, wanted)
        figures = [(name, figure) for name, _, figure in drawn]
    if not figures:
        raise InputError("nothing to plot: no setting is swept, or the jobs are too many or N/A")
    for name, figure in figures:
        path = args.output if suffix else (args.output or _folder(args)) / f"{_safe(name)}.{format}"
        _write(path, canvas.encoded(figure, format))


def _report(args: Namespace, store: Store) -> None:
    path = _file(args, "report.html")
    jobs = _jobs(args, store)
    blocks = report.reproduction(jobs) if args.published is not None else []
    if blocks:
        blocks.insert(0, document.Heading(TITLE))
    for part in [jobs] if args.by or args.baseline else study.parts(jobs):
        grid = _grid(args, part)
        rates = measures.table(*_rates(args, grid))
        blocks += [document.Heading(grid.title), comparison.table(_means(args, part, grid)), rates]
        blocks += report.plots(part, store, args.by)
    title = f"Report on study {jobs[0].study}" if jobs else "Report"
    _write(path, document.to_html(title, blocks + report.provenance(jobs, args.line)))


def _reproduction(args: Namespace, store: Store) -> None:
    path = _file(args, "reproduction.md")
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
            _write(image, block.png)
    blocks += report.provenance(jobs, args.line, portable=True)
    _write(path, document.to_markdown(TITLE, blocks, image.name))


def _portfolio(args: Namespace, store: Store) -> None:
    path = _file(args, "case/portfolio.yaml")
    selection = portfolio.select(_jobs(args, store))
    _write(None, text.render(portfolio.table(selection)))
    _write(path, portfolio.case_file(selection))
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
        columns.add_to(grid, paths, errors, args.where)
    return grid


def _rates(args: Namespace, grid: Grid) -> tuple[comparison.Comparison, measures.Columns]:
    """A baseline from the paper is for the means alone, as it has no evaluations to compare."""
    own = getattr(args, "cec2006", False) or len(grid.named(args.baseline or "")) == 1
    tested = measures.compare(
        grid, args.baseline if own else None, args.test or TESTS[0], args.holm
    )
    return tested, measures.measure(grid, args.published is not None)


def _means(args: Namespace, jobs: Sequence[Job], grid: Grid) -> comparison.Comparison:
    """The grid gains the published columns, which are never the baseline by default."""
    baseline = args.baseline or str(grid.baseline(None))
    if args.published is not None:
        published.add_to(grid, args.published, jobs)
    means = comparison.compare(grid, baseline, args.test or TESTS[0], args.holm)
    if (args.test or args.holm) and all(isnan(o.p_value) for o in means.outcomes.values()):
        log.warning(f"No two columns can be compared by {means.method}: runs are lacking.")
    return means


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


def _safe(name: str) -> str:
    return re.sub(r"[^\w.-]|^\.", "_", name)


def _folder(args: Namespace) -> Path:
    return args.store / "reports" / _safe(args.study or DEFAULT_STUDY)


def _file(args: Namespace, default: str) -> Path:
    """--output is a file of the default's type, or a folder to put the default in."""
    if args.output is None or args.output.is_dir() or not args.output.suffix:
        return (args.output or _folder(args)) / default
    if args.output.suffix != Path(default).suffix:
        raise InputError(
            f"--output {args.output}: must be a folder, or end in {Path(default).suffix}"
        )
    return args.output


def _write(path: Path | None, content: str | bytes) -> None:
    if path is None:
        sys.stdout.write(str(content))
        return
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); give another --output"
        ) from None
    log.info(f"Wrote {path}")
