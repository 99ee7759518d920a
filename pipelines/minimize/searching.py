"""Running a design's search, and writing what it has found."""

import logging
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import joblib

import cgo
from analysis import invocation
from analysis.design import page, tables
from analysis.design.search import Search
from analysis.output import write
from analysis.tables.formats import text
from cgo.api import checkpoint
from cgo.api.locking import open_locked
from cgo.errors import InputError
from cgo.parameters import count, positive
from pipelines.minimize.design import Design
from pipelines.minimize.evaluations import Program

log = logging.getLogger(__name__)


def run(design: Design) -> int:
    """Return the exit status: 0 for a feasible design, 1 for none, and 130 after Ctrl-C."""
    options, path = {"progress": sys.stderr.isatty()} | design.options, design.results.checkpoint
    workers, timeout = options.pop("workers", 1), options.pop("timeout", None)
    workers = joblib.cpu_count() if workers == -1 else count("workers (or -1)", workers)
    timeout = None if timeout is None else positive("timeout", timeout)
    if workers > 1:
        options.setdefault("batch", workers)
    _remove_if_empty(path)
    if recorded := _recorded(path):
        log.info(f"Going on from the {recorded} evaluations in {path}; delete it to start afresh.")
    if not options.keys() & {"max_evals", "max_time", "target", "tol"}:
        log.info("Without max_evals, max_time, target or tol, this may take very long.")
    hint = invocation.command("report", "--checkpoint", str(path))
    log.info(f"Ctrl-C stops, and the same command resumes. For a report meanwhile: {hint}")
    program = Program(design, workers, timeout, resumes=bool(recorded))
    try:
        result = _minimize(design, program, options)
    except KeyboardInterrupt:
        if _recorded(path):
            _conclude(design, Search(path))
        raise
    _conclude(design, Search(path))
    return 0 if result.success else 1


def _minimize(design: Design, program: Program, options: dict[str, Any]) -> Any:
    path = design.results.checkpoint
    try:
        return cgo.minimize(
            program,
            design.variables,
            design.constraints,
            workers=program,
            checkpoint=path,
            **options,
        )
    finally:
        program.stop()
        _remove_if_empty(path)


def _remove_if_empty(path: Path) -> None:
    """After a failed trial the user mends the design, which the old checkpoint would refuse."""
    with suppress(OSError):
        if path.is_file() and not _recorded(path) and (unused := open_locked(path)):
            unused.close()
            path.unlink()


def _recorded(path: Path) -> int:
    return len(checkpoint.read(path).history) if path.is_file() and path.stat().st_size else 0


def _conclude(design: Design, search: Search) -> None:
    results = design.results
    write(results.folder / "history.csv", search.as_csv())
    write(results.report, page.render(search, results.checkpoint))
    shutil.rmtree(best := results.folder / "best", ignore_errors=True)
    if search.has_design and design.files:
        try:
            design.write_inputs(best, search.result.x)
        except OSError as error:
            raise InputError(f"{best}: cannot be written ({error.strerror})") from None
        log.info(f"Wrote {best}, with this design's input files")
    print(*page.summary(search), sep="\n")
    if search.has_design:
        print("\n" + text.render(tables.design(search)), end="")
        if design.constraints:
            print("\n" + text.render(tables.limits(search)), end="")
