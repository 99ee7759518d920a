"""What each command does with its arguments."""

import logging
import re
import shlex
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from analysis import report, upkeep
from analysis.arguments import FORMATS, IMAGES, PROGRAM
from analysis.importing import columns, published, study
from analysis.plots import canvas, graph, kinds
from analysis.reproduction.page import TITLE
from analysis.samples.grid import Grid
from analysis.store import Store
from analysis.store.records import Job
from analysis.tables import comparison, document, measures, portfolio, runs
from analysis.tables.formats import csv, html, latex, markdown, text
from analysis.tables.table import Table
from cgo.errors import InputError
from cgo.script.loading import load_script

log = logging.getLogger(__name__)

DEFAULT_STUDY = "default"
RENDERERS = {
    "text": text.render,
    "md": markdown.render,
    "latex": latex.render,
    "html": lambda table: html.page(table.title, html.render(table)),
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
    _write(args.output, runs.render(_jobs(args, store)))


def _table(args: Namespace, store: Store) -> None:
    format = args.format or FORMATS.get(args.output and args.output.suffix.lower(), "text")
    jobs = _jobs(args, store)
    grid = _grid(args, jobs)
    header: Sequence[str]
    if args.cec2006:
        rates = measures.measure(grid, args.published is not None)
        header, records = measures.CSV_HEADER, measures.records(grid, rates)
        table = measures.table(grid, rates)
    else:
        means = _means(args, jobs, grid)
        header, records = comparison.CSV_HEADER, comparison.records(means)
        table = comparison.table(means)
    if format == "csv":
        _warn_of_marks(table)
    _write(
        args.output, csv.render(header, records) if format == "csv" else RENDERERS[format](table)
    )


def _plot(args: Namespace, store: Store) -> None:
    suffix = args.output.suffix[1:].lower() if args.output and not args.output.is_dir() else ""
    format = args.format or suffix or "png"
    if suffix and (suffix not in IMAGES or suffix != format):
        allowed = args.format or ", ".join(IMAGES)
        raise InputError(f"--output {args.output}: must be a folder, or end in {allowed}")
    if args.case and args.kind != "graph":
        raise InputError(f"--case {args.case}: is for `plot graph`; use --where case={args.case}")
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
        rates = measures.table(grid, measures.measure(grid, args.published is not None))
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
        log.info(f"Run it with: python -m pipelines.run {shlex.join(words)}")
    else:
        log.info("For the pipeline, put it in a folder named case, under the --config-dir.")


def _jobs(args: Namespace, store: Store) -> list[Job]:
    """Result files make a table by themselves where there is no study at all."""
    if getattr(args, "results", None) and args.study is None and not store.studies():
        return []
    return study.load(store, DEFAULT_STUDY if args.study is None else args.study, args.where)


def _grid(args: Namespace, jobs: Sequence[Job]) -> Grid:
    grid = study.grid(jobs, args.by) if jobs else Grid("Results")
    for path in args.results:
        columns.add_to(grid, path)
    return grid


def _means(args: Namespace, jobs: Sequence[Job], grid: Grid) -> comparison.Comparison:
    """The grid gains the published columns, which are never the baseline by default."""
    baseline = args.baseline or str(grid.baseline(None))
    if args.published is not None:
        published.add_to(grid, args.published, jobs)
    return comparison.compare(grid, baseline, args.test, args.holm)


def _warn_of_marks(table: Table) -> None:
    """The CSV has no place for these."""
    for row in table.rows:
        for heading, cell in zip(table.headings, row, strict=True):
            if "!" in cell.marks:
                log.warning(f"{' '.join(heading)} is below the best-known value on {row[0].text}.")
    for note in table.notes:
        if note.startswith("†"):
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
