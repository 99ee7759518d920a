"""The best feasible value so far against evaluations."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from analysis.importing import study
from analysis.plots import canvas
from analysis.store import Store
from analysis.store.records import Job
from cgo.arrays import Floats
from cgo.errors import InputError

POINTS = 200
# Errors are drawn down to this share of the tolerance at which a problem counts as solved.
FLOOR = 1e-3


def quartiles(traces: Sequence[Floats], evaluations: Floats) -> Floats:
    """Three rows, from the lower quartile up. A run that is not yet feasible is infinitely bad."""
    best = []
    for trace in traces:
        values = np.concatenate([[np.inf], np.where(trace[:, 2] == 0, trace[:, 1], np.inf)])
        best.append(values[np.searchsorted(trace[:, 0], evaluations, side="right")])
    return np.quantile(best, [0.25, 0.5, 0.75], axis=0, method="inverted_cdf")


def draw(jobs: Sequence[Job], store: Store) -> Figure:
    arranged = study.layout([job for job in jobs if not job.not_applicable])
    if not arranged:
        raise InputError("every job is N/A")
    problems = study.problems(arranged)
    figure, axes = canvas.panels(problems, "Evaluations", "")
    styles = canvas.styles(list(arranged))
    for panel, problem in zip(axes, problems, strict=True):
        lines = {label: column[problem] for label, column in arranged.items() if problem in column}
        known = all(job.best_known is not None for job in lines.values())
        medians = []
        for label, job in lines.items():
            x = np.geomspace(1, job.runs["evaluations"].max(), POINTS)
            y = quartiles(store.traces(job), x)
            if known and job.best_known is not None:
                y = np.maximum(y - job.best_known, FLOOR * job.solved_tolerance)
            y[np.isinf(y)] = np.nan
            panel.plot(x, y[1], linewidth=1.3, marker=".", markevery=[-1], **styles[label])
            panel.fill_between(x, y[0], y[2], color=styles[label]["color"], alpha=0.18, linewidth=0)
            medians.extend(y[1][~np.isnan(y[1])])
        panel.set_ylabel("f - best known" if known else "f", fontsize=9)
        if not medians:
            canvas.remark(panel, "The median run is never feasible")
            panel.set(xticks=[], yticks=[])
            continue
        panel.set_xscale("log")
        left, right = panel.get_xlim()
        panel.set_xlim(min(left, right / 100), right)
        if known or 0 < 100 * min(medians) < max(medians):
            panel.set_yscale("log")
        if 0 < 1000 * min(medians) < max(medians):
            panel.yaxis.minorticks_off()  # They are clutter here, and most of the drawing time.
    band = {"color": "0.3", "alpha": 0.18, "linewidth": 8}
    canvas.legend(figure, styles | {"Median and quartiles": band})
    return figure
