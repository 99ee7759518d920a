"""What each command does with its arguments.

Each imports for itself what is slow to import: matplotlib, openpyxl and the script's toolbox.
"""

import logging
import shlex
from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from analysis import invocation, iohanalyzer, merging, tabulating, upkeep
from analysis.arguments import DEFAULT_STORE, DEFAULT_STUDY, IMAGES, PROGRAM
from analysis.importing import study
from analysis.output import chosen_format, report_file, report_folder, safe_name, write
from analysis.samples import labels, pooling
from analysis.samples.grid import Grid
from analysis.samples.naming import Naming
from analysis.store import Store
from analysis.store.files import archive
from analysis.store.records import Job
from analysis.tables import document, runs
from analysis.tables.formats import csv, text
from cgo.errors import InputError

log = logging.getLogger(__name__)

PRINT_DPI = 300


def run(args: Namespace, argv: Sequence[str]) -> int | None:
    uri = args.tracking_uri or ("" if args.store else None)  # a typed folder beats the environment
    args.store = args.store or DEFAULT_STORE
    store = Store(args.store, uri)
    if getattr(args, "studies", None):
        args.studies = list(dict.fromkeys(args.studies))
        args.study = "+".join(args.studies)  # in the names of folders and labels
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
    render = tabulating.workbook if format == "xlsx" else csv.render
    write(args.output, render(*runs.records(_jobs(args, store))))


def _table(args: Namespace, store: Store) -> None:
    format = tabulating.checked_format(args)
    older: list[str] = []  # under a table on the screen; a paper's table has no use for it
    jobs = _pooled(args, _jobs(args, store, older.append if format == "text" else log.warning))
    grid = _grid(args, jobs)
    grid.notes += older
    tabulating.write_table(args, format, jobs, grid, store)


def _plot(args: Namespace, store: Store) -> None:
    from analysis.plots import canvas, graph, kinds

    suffix = args.output.suffix[1:].lower() if args.output and not args.output.is_dir() else ""
    format = args.format or suffix or "png"
    if suffix and (suffix not in IMAGES or suffix != format):
        allowed = args.format or ", ".join(IMAGES)
        raise InputError(f"--output {args.output}: must be a folder, or end in {allowed}")
    if args.case and args.kind != "graph":
        raise InputError(f"--case {args.case}: is for `plot graph`; use --where case={args.case}")
    if args.by and args.kind not in (None, "sensitivity", "heatmap"):
        raise InputError(
            f"--by {args.by}: is for `plot sensitivity` and `plot heatmap`, and not {args.kind}"
        )
    if args.floor is not None and args.kind not in (None, *kinds.FLOORED):
        raise InputError(f"--floor {args.floor:g}: is for the plots {', '.join(kinds.FLOORED)}")
    for flag in ("where", "pool", "columns", "rename"):
        if args.case and (given := getattr(args, flag)):
            raise InputError(f"--{flag} {given[0]}: is about jobs, and --case draws without any")
    if args.case:
        _warn_of_unread(args)
    jobs = [] if args.case else _pooled(args, _jobs(args, store))
    whole = _whole(args, store) if jobs else []
    look = canvas.Look(args.width, _naming(args, jobs), args.floor, whole)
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
        write(path, archive(files))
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
    naming = Naming() if args.by else Naming(args.columns, args.rename)
    look = canvas.Look(None, naming, args.floor, _whole(args, store) if jobs else [])
    pooled = _pooled(args, jobs)
    for part in [pooled] if whole else study.parts(pooled):
        grid = _grid(args, part)
        found = tabulating.compared(args, part, grid)
        blocks += [
            document.Heading(grid.title),
            *tabulating.result_tables(args, part, found, store),
        ]
        if part and look.layout(part):
            baseline = (
                str(found.efforts.baseline) if found.efforts.baseline in look.layout(part) else None
            )
            judged = replace(look, baseline=baseline, test=args.test or look.test, holm=args.holm)
            blocks += report.plots(part, store, args.by, judged)
    title = f"Report on {study.title(jobs).replace('S', 's', 1)}" if jobs else "Report"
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
            write(image, block.image)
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
    names = args.studies or [DEFAULT_STUDY]
    all_versions = getattr(args, "all_versions", True)
    jobs = study.load(store, names, args.where, all_versions, say, races=args.command == "runs")
    if getattr(args, "by", None):
        args.by = labels.full_key(args.by, jobs)
    return jobs


def _pooled(args: Namespace, jobs: Sequence[Job]) -> list[Job]:
    if args.pool and not jobs:
        raise InputError(f"--pool {args.pool[0]}: is a setting of stored jobs, and there are none")
    return pooling.pooled(jobs, args.pool)


def _whole(args: Namespace, store: Store) -> list[Job]:
    """Every job of the study, whatever was chosen, so that figures agree in their colours."""
    return study.load(store, args.studies or [DEFAULT_STUDY], say=log.debug)


def _grid(args: Namespace, jobs: Sequence[Job]) -> Grid:
    grid = study.grid(jobs, args.by) if jobs else Grid("Results")
    if args.errors == [] and not args.results:
        raise InputError("--errors: says that the --results files hold errors, and none is given")
    errors = args.results if args.errors == [] else args.errors or []
    if paths := list(dict.fromkeys(args.results + errors)):
        from analysis.importing import columns

        columns.add_to(grid, paths, errors, args.where, args.map, jobs)
    elif args.map:
        raise InputError(f"--map {args.map[0]}: names a column of --results, and none is given")
    return grid


def _command_line(argv: Sequence[str], typed_uri: str | None, store: Store) -> str:
    """The command as typed, but for the credentials in a tracking address."""
    words = [
        word.replace(typed_uri, store.tracking_uri or "") if typed_uri else word for word in argv
    ]
    return f"{PROGRAM} {shlex.join(words)}"
