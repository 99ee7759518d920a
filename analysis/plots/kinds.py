"""The kinds of plot by name, and all those that a study allows."""

import json
import logging
from collections.abc import Iterator, Sequence

from matplotlib.figure import Figure

from analysis.plots import (
    box,
    convergence,
    effort,
    graph,
    heatmap,
    ranks,
    run_lengths,
    sensitivity,
    targets,
)
from analysis.plots.canvas import USUAL, Look
from analysis.samples import labels
from analysis.samples.grid import Label
from analysis.store import Store, StoreError
from analysis.store.records import Job
from cgo.errors import InputError

log = logging.getLogger(__name__)

CAPTIONS = {
    "convergence": "The median run and the quartiles: the violation (Viol.) until half the runs "
    "are feasible, and then the best feasible value, or its error from the best-known one.",
    "run-length": "Run-length distributions, in which unsolved runs count. A Weibull curve is "
    "drawn only where it fits.",
    "solved": "Successful runs against evaluations. Each problem with a known optimum counts once.",
    "ecdf": "The share of targets reached, from 100 to 1e-8 above the best-known value, or else "
    "the best one found. Failed runs are continued by simulated restarts, as in COCO; a cross "
    "marks their median budget.",
    "profile": "Moré and Wild's data and performance profiles. A run solves a problem when it has "
    "gone all but τ of the way from the worst first feasible value to the best value found.",
    "ranks": "Mean ranks of the study's own algorithms; 1 is best. A bar joins those that "
    "Friedman's and Nemenyi's tests cannot tell apart at 95%. CD is the critical difference.",
    "box": "The final results of the feasible runs: median, quartiles, and whiskers to the last "
    "run within 1.5 times the box. Above a box, in parentheses: the runs that were not feasible.",
    "sensitivity": "The mean of the feasible runs against one setting, with its standard error.",
    "heatmap": "The mean of the feasible runs against two settings; lighter is better. The "
    "baseline is framed, and + and - are better and worse than it by the table's test.",
    "effort": "Each row's share of the evaluations and of the best state's improvements, summed "
    "over the problems. It is blank where nothing improved.",
    "graph": "The updatable graph: an arrow leads to each chunk from the one that updates it.",
}
FLOORED = ("convergence", "ranks", "box", "sensitivity", "heatmap")


def draw(
    kind: str, jobs: Sequence[Job], store: Store, by: str | None = None, look: Look = USUAL
) -> Figure:
    return {
        "convergence": lambda: convergence.draw(jobs, store, look),
        "run-length": lambda: run_lengths.distributions(jobs, look),
        "solved": lambda: run_lengths.solved_share(jobs, look),
        "ecdf": lambda: targets.ecdf(jobs, store, look),
        "profile": lambda: targets.profiles(jobs, store, look),
        "ranks": lambda: ranks.draw(jobs, look),
        "sensitivity": lambda: sensitivity.draw(jobs, by, look),
        "box": lambda: box.draw(jobs, look),
        "heatmap": lambda: heatmap.draw(jobs, by, look),
        "effort": lambda: effort.draw(jobs, store, look),
        "graph": lambda: _graphs(jobs, look),
    }[kind]()


def draw_all(
    jobs: Sequence[Job],
    store: Store,
    by: str | None = None,
    kinds: Sequence[str] = (*CAPTIONS,),
    look: Look = USUAL,
) -> Iterator[tuple[str, str, Figure]]:
    """(name, caption, figure). A kind that does not apply is skipped, with a message."""
    for kind in kinds:
        keys: Sequence[str | None] = [None]
        if kind == "sensitivity":
            keys = [by] if by else sensitivity.swept_keys(jobs)
        for key in keys:
            try:
                figure = draw(kind, jobs, store, key or by, look)
            except StoreError:
                raise
            except InputError as reason:
                if key and key == by and not any(by in labels.settings(job) for job in jobs):
                    raise
                log.info(f"No {kind} plot: {reason}.")
            else:
                yield f"{kind}-{key}" if key else kind, CAPTIONS[kind], figure


def _graphs(jobs: Sequence[Job], look: Look) -> Figure:
    """One panel for each graph of each case."""
    distinct: dict[tuple[str, str], tuple[Label, Job]] = {}
    for label, column in look.layout(jobs).items():
        job = next(iter(column.values()))
        inputs = {key: row["inputs"] for key, row in job.script.get("heuristics", {}).items()}
        shape = json.dumps(
            [job.script.get("memory"), inputs, job.script.get("case")], sort_keys=True
        )
        distinct.setdefault((job.case, shape), (label, job))
    cases = [case for case, _ in distinct]
    return graph.draw(
        {
            str(label) if cases.count(job.case) > 1 else label.name: job.script
            for label, job in distinct.values()
        },
        look.width,
    )
