"""Each row's share of a portfolio's evaluations, and of its improvements, over time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from analysis.plots import canvas
from analysis.samples import pooling
from analysis.store import Store
from analysis.store.records import Job
from analysis.widths import PAGE
from cgo.arrays import Floats, Ints
from cgo.core.task import EFFORT_BINS_PER_DECADE

MEASURES = ("evaluations", "improvements")
HATCHES = ("", "////", "....", "\\\\\\\\", "xxxx", "----", "||||", "++++", "oo")


def shares(efforts: Sequence[Ints]) -> Floats:
    """`[bin, row, measure]`, over all the given jobs; zero in a bin where nothing happened."""
    total = np.zeros((max(map(len, efforts)), *efforts[0].shape[1:]))
    for effort in efforts:
        total[: len(effort)] += effort
    return total / np.maximum(total.sum(axis=1, keepdims=True), 1)


def _by_name(effort: Ints, job: Job, names: Sequence[str]) -> Ints:
    """A job lacks the rows that its variables do not call for."""
    found = np.zeros((len(effort), len(names), effort.shape[2]), effort.dtype)
    found[:, [names.index(name) for name in job.row_names]] = effort
    return found


def draw(jobs: Sequence[Job], store: Store, look: canvas.Look = canvas.USUAL) -> Figure:
    """Two panels for each algorithm, summed over its problems."""
    arranged = canvas.only(
        look.layout(jobs), lambda job: len(job.row_names) > 1, "no case here has more than one row"
    )
    titles = [f"{label}: {measure}" for label in arranged for measure in MEASURES]
    across = 4 if len(titles) >= 8 and (look.width or PAGE) >= PAGE else 2
    figure, axes = canvas.panels(titles, "Evaluations", "Share", across, look.width)
    every = [
        p for column in arranged.values() for job in column.values() for p in pooling.parts(job)
    ]
    rows = {name for job in every for name in job.row_names}
    known = [*look.rows, *sorted(rows - set(look.rows))]
    styles = canvas.styles(known if len(known) <= canvas.MOST_LINES else sorted(rows))
    areas: dict[object, dict] = {
        name: {
            "facecolor": (style["color"], 0.55),
            "edgecolor": "black",
            "linewidth": 0.3,
            "hatch": HATCHES[i % len(HATCHES)],
        }
        for i, (name, style) in enumerate(styles.items())
        if name in rows
    }
    for i, column in enumerate(arranged.values()):
        stored = [part for job in column.values() for part in pooling.parts(job)]
        names = sorted({name for job in stored for name in job.row_names})
        share = shares([_by_name(store.effort(job), job, names) for job in stored])
        edges = 10 ** (np.arange(len(share) + 1) / EFFORT_BINS_PER_DECADE)
        used = np.flatnonzero(share[:, :, 0].any(axis=1))
        for measure, panel in enumerate(axes[2 * i : 2 * i + 2]):
            steps = np.vstack([share[:, :, measure], share[-1, :, measure]])
            layers = panel.stackplot(edges, steps.T, step="post")
            for layer, name in zip(layers, names, strict=True):
                layer.set(**areas[name])
            panel.set_ylim(0, 1)
            panel.yaxis.set_major_formatter(PercentFormatter(1))
            if len(used):
                canvas.decades(panel, "x", edges[used[0]], edges[used[-1] + 1], most=4)
    canvas.legend(figure, areas)
    return figure
