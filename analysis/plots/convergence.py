"""The best state so far against evaluations: its violation, and then its value."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.importing import study
from analysis.plots import canvas
from analysis.samples import pooling
from analysis.store import Store
from analysis.store.records import Job
from cgo.arrays import Floats

POINTS = 200
BAND: dict = {"alpha": 0.15, "linewidth": 0}

Curve = tuple[Floats, Floats, dict]  # evaluations, three quartiles, and a style


def quartiles(traces: Sequence[Floats], evaluations: Floats, violation: bool = False) -> Floats:
    """Three rows, from the lower quartile up. In value, an infeasible run is infinitely bad."""
    best = []
    for trace in traces:
        values = trace[:, 2] if violation else np.where(trace[:, 2] == 0, trace[:, 1], np.inf)
        done = np.searchsorted(trace[:, 0], evaluations, side="right")
        best.append(np.concatenate([[np.inf], values])[done])
    return np.quantile(best, [0.25, 0.5, 0.75], axis=0, method="inverted_cdf")


def draw(jobs: Sequence[Job], store: Store, look: canvas.Look = canvas.USUAL) -> Figure:
    arranged, styles = look.lines(jobs, lambda job: True, "every job is N/A")
    problems = study.problems(arranged)
    figure, axes = canvas.panels(problems, "Evaluations", "", width=look.width)
    keys: dict[object, dict] = {"Quartiles": {"facecolor": "0.3", **BAND}}
    canvas.keep_apart(axes)
    for panel, problem in zip(axes, problems, strict=True):
        lines = {label: column[problem] for label, column in arranged.items() if problem in column}
        known = all(job.best_known is not None for job in lines.values())
        floor = look.least_error(lines.values())
        right = max(1, *(job.runs["evaluations"].max() for job in lines.values()))
        values, violations = [], []
        for label, job in lines.items():
            traces = pooling.traces(store, job)
            x = np.geomspace(1, max(1, job.runs["evaluations"].max()), POINTS)
            y = quartiles(traces, x)
            if known and job.best_known is not None:
                y = np.maximum(y - job.best_known, floor)
            values.append((x, y, styles[label]))
            y = quartiles(traces, x, violation=True)
            violations.append((x, np.where(y[1] > 0, y, np.inf), styles[label]))
        panel.set_ylabel("Error" if known else "f")
        medians = _medians(values)
        logarithmic = known or (medians.size > 0 and 0 < 100 * medians.min() < medians.max())
        left = min(_start(values, logarithmic), _start(violations, True))
        # A population's first points are random, and say nothing of its algorithm.
        agents = min(job.settings.get("N") or job.dimension + 1 for job in lines.values())
        left = max(1, min(max(left, agents), right / 10))
        values, violations = ([_from(left, c) for c in each] for each in (values, violations))
        if _medians(violations).size:
            strip = canvas.strip_above(panel)
            strip.set_ylabel("Viol.")
            _draw(strip, violations, logarithmic=True, ticks=3)
        if _medians(values).size:
            _draw(panel, values, logarithmic, ticks=4)
            if known and any((y == floor).any() for _, y, _ in values):
                keys |= canvas.mark_floor(panel, floor)
        else:
            canvas.remark(panel, "Median run never feasible")
            panel.set_yticks([])
        canvas.decades(panel, "x", left, right)
    canvas.legend(figure, styles | keys)
    return figure


def _medians(curves: Sequence[Curve]) -> Floats:
    return np.concatenate([y[1][np.isfinite(y[1])] for _, y, _ in curves])


def _start(curves: Sequence[Curve], logarithmic: bool) -> float:
    """Where the first median has fallen by a twentieth of their whole range, or else appears."""
    scale = np.log if logarithmic else np.asarray
    drawn = [(x[np.isfinite(y[1])], scale(y[1][np.isfinite(y[1])])) for x, y, _ in curves]
    drawn = [(x, y) for x, y in drawn if len(x)]
    if not drawn:
        return np.inf
    step = np.ptp(np.concatenate([y for _, y in drawn])) / 20
    moved = [x[max(0, (y[0] - y > step).argmax() - 1)] for x, y in drawn if y[0] - y[-1] > step]
    return min(moved or [x[0] for x, _ in drawn])


def _from(left: float, curve: Curve) -> Curve:
    """A run that ended sooner keeps its last point, moved to the start of the axis."""
    x, y, style = curve
    first = min(int(np.searchsorted(x, left)), len(x) - 1)
    return np.maximum(x[first:], left), y[:, first:], style


def _draw(panel: Axes, curves: Sequence[Curve], logarithmic: bool, ticks: int) -> None:
    if logarithmic:
        every = np.concatenate([y[np.isfinite(y) & (y > 0)] for _, y, _ in curves])
        canvas.decades(panel, "y", every.min(), every.max(), ticks)
    else:
        panel.locator_params(axis="y", nbins=ticks)
    for x, y, style in curves:
        shown = np.isfinite(y[1])
        if shown.any():
            x, (lower, median, upper) = x[shown], y[:, shown]
            marked: dict = style | {"markevery": [-1]} if len(x) < POINTS / 20 else style
            panel.plot(x, median, **marked)
            upper = np.where(np.isfinite(upper), upper, np.nan)
            panel.fill_between(x, lower, upper, color=style["color"], **BAND)
