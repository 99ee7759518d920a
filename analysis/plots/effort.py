"""Each row's share of a portfolio's evaluations, and of its improvements, over time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from analysis.importing import study
from analysis.plots import canvas
from analysis.store import Store
from analysis.store.records import Job
from cgo.arrays import Floats, Ints
from cgo.core.task import EFFORT_BINS_PER_DECADE
from cgo.errors import InputError

MEASURES = ("evaluations", "improvements")


def shares(efforts: Sequence[Ints]) -> Floats:
    """`[bin, row, measure]`, over all the given jobs; zero in a bin where nothing happened."""
    total = np.zeros((max(map(len, efforts)), *efforts[0].shape[1:]))
    for effort in efforts:
        total[: len(effort)] += effort
    return total / np.maximum(total.sum(axis=1, keepdims=True), 1)


def draw(jobs: Sequence[Job], store: Store) -> Figure:
    """Two panels for each algorithm, summed over its problems."""
    arranged = study.layout([j for j in jobs if len(j.row_names) > 1 and not j.not_applicable])
    if not arranged:
        raise InputError("no case here has more than one row")
    titles = [f"{label}: {measure}" for label in arranged for measure in MEASURES]
    figure, axes = canvas.panels(titles, "Evaluations", "Share", across=2 if len(titles) < 8 else 4)
    every = [job for column in arranged.values() for job in column.values()]
    styles = canvas.styles(list(dict.fromkeys(name for job in every for name in job.row_names)))
    for i, column in enumerate(arranged.values()):
        names = sorted(next(iter(column.values())).row_names)
        share = shares([store.effort(job)[:, np.argsort(job.row_names)] for job in column.values()])
        edges = 10 ** (np.arange(len(share) + 1) / EFFORT_BINS_PER_DECADE)
        used = np.flatnonzero(share[:, :, 0].any(axis=1))
        for measure, panel in enumerate(axes[2 * i : 2 * i + 2]):
            steps = np.vstack([share[:, :, measure], share[-1, :, measure]])
            colours = [styles[name]["color"] for name in names]
            panel.stackplot(edges, steps.T, colors=colours, step="post", linewidth=0)
            panel.set(xscale="log", ylim=(0, 1))
            panel.yaxis.set_major_formatter(PercentFormatter(1))
            if len(used):
                panel.set_xlim(edges[used[0]], edges[used[-1] + 1])
    canvas.legend(
        figure, {name: {"color": s["color"], "linewidth": 8} for name, s in styles.items()}
    )
    return figure
