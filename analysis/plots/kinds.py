"""The kinds of plot by name, and all those that a study allows."""

import json
import logging
from collections.abc import Iterator, Sequence

from matplotlib.figure import Figure

from analysis.importing import study
from analysis.plots import convergence, effort, graph, run_lengths, sensitivity
from analysis.samples import labels
from analysis.store import Store, StoreError
from analysis.store.records import Job
from cgo.errors import InputError

log = logging.getLogger(__name__)

CAPTIONS = {
    "convergence": "The best feasible value so far: the median run and the quartiles. "
    "A line starts when half the runs are feasible.",
    "run-length": "Run-length distributions. Unsolved runs count, and are censored in the fit.",
    "solved": "Successful runs against evaluations. Each problem with a known optimum counts once.",
    "sensitivity": "The mean of the feasible runs against one setting.",
    "effort": "Each row's share of the evaluations and of the best state's improvements, summed "
    "over the problems. It is blank where nothing improved.",
    "graph": "The updatable graph: an arrow leads to each chunk from the one that updates it.",
}


def draw(kind: str, jobs: Sequence[Job], store: Store, by: str | None = None) -> Figure:
    return {
        "convergence": lambda: convergence.draw(jobs, store),
        "run-length": lambda: run_lengths.distributions(jobs),
        "solved": lambda: run_lengths.solved_share(jobs),
        "sensitivity": lambda: sensitivity.draw(jobs, by),
        "effort": lambda: effort.draw(jobs, store),
        "graph": lambda: _graphs(jobs),
    }[kind]()


def draw_all(
    jobs: Sequence[Job], store: Store, by: str | None = None, kinds: Sequence[str] = (*CAPTIONS,)
) -> Iterator[tuple[str, str, Figure]]:
    """(name, caption, figure). A kind that does not apply is skipped, with a message."""
    for kind in kinds:
        keys: Sequence[str | None] = [None]
        if kind == "sensitivity":
            keys = [by] if by else sensitivity.swept_keys(jobs)
        for key in keys:
            try:
                figure = draw(kind, jobs, store, key)
            except StoreError:
                raise
            except InputError as reason:
                if key and key == by and not any(by in labels.settings(job) for job in jobs):
                    raise
                log.info(f"No {kind} plot: {reason}.")
            else:
                yield f"{kind}-{key}" if key else kind, CAPTIONS[kind], figure


def _graphs(jobs: Sequence[Job]) -> Figure:
    """One panel for each graph of each case."""
    distinct: dict[tuple[str, str], tuple[str, Job]] = {}
    for label, column in study.layout(jobs).items():
        job = next(iter(column.values()))
        inputs = {key: row["inputs"] for key, row in job.script.get("heuristics", {}).items()}
        shape = json.dumps(
            [job.script.get("memory"), inputs, job.script.get("case")], sort_keys=True
        )
        distinct.setdefault((job.case, shape), (str(label), job))
    cases = [case for case, _ in distinct]
    return graph.draw(
        {
            label if cases.count(job.case) > 1 else job.case: job.script
            for label, job in distinct.values()
        }
    )
