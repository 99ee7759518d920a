"""How many evaluations a run takes to solve its problem."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from scipy import optimize

from analysis.importing import study
from analysis.plots import canvas
from analysis.store.records import Job
from analysis.tables.table import counted
from cgo.arrays import Floats

FIT: dict = {"linestyle": ":", "linewidth": 1.2}
FIT_NAME = "Weibull, where it fits"
COMPACT: dict = {"frameon": False, "handlelength": 2.5, "columnspacing": 0.8, "handletextpad": 0.3}
NO_OPTIMUM = "no problem has a known optimum; give it best_known, or plot convergence"
LEAST_SOLVED = 5
# Kolmogorov's distance times the root of the count exceeds this in 5% of true Weibull samples.
CRITICAL = 0.87
# But a smaller distance is not seen, and a larger one is no fit, however few the runs.
DISTANCES = 0.05, 0.25


def weibull(lengths: Floats, censored: Floats) -> tuple[float, float] | None:
    """The maximum-likelihood (shape, scale), where the `censored` runs stopped unsolved."""
    if len(np.unique(lengths)) < 2:
        return None
    unit = np.concatenate([lengths, censored]).max()
    solved, every = np.log(lengths / unit), np.log(np.concatenate([lengths, censored]) / unit)

    # With the scale profiled out, the likelihood equation has one root, which can be bracketed.
    def slope(shape: float) -> float:
        return 1 / shape + solved.mean() - np.average(every, weights=np.exp(shape * every))

    shape = optimize.brentq(slope, 1e-3, 1e12, maxiter=500)
    return shape, unit * (np.exp(shape * every).sum() / len(solved)) ** (1 / shape)


def fit(lengths: Floats, censored: Floats) -> tuple[float, float, float] | None:
    """(shape, scale, height) of a curve that follows the solved runs, if there is one.

    Unsolved runs were either stopped too early, and are censored, or stuck, and lower the height.
    """
    count = len(lengths)
    if count < LEAST_SOLVED:
        return None
    solved_share = count / (count + len(censored))
    fits = [
        (*found, height)
        for stopped, height in ((censored, 1.0), (censored[:0], solved_share))
        if (found := weibull(lengths, stopped))
    ]

    def distance(found: tuple[float, float, float]) -> float:
        x = np.sort(lengths)
        gaps = _curve(x, *found) / solved_share - np.arange(count) / count
        at_end = abs(_curve(np.append(x, censored).max(), *found) / solved_share - 1)
        return max(gaps.max(), 1 / count - gaps.min(), float(at_end))

    limit = np.clip(CRITICAL / np.sqrt(count), *DISTANCES)
    return min((found for found in fits if distance(found) <= limit), key=distance, default=None)


def distributions(jobs: Sequence[Job], look: canvas.Look = canvas.USUAL) -> Figure:
    """A panel for each problem, a line for each algorithm."""
    arranged, styles = look.lines(jobs, lambda job: job.best_known is not None, NO_OPTIMUM)
    problems = study.problems(arranged)
    figure, axes = canvas.panels(problems, "Evaluations", "Solved runs", width=look.width)
    fitted = False
    for panel, problem in zip(axes, problems, strict=True):
        drawn = [
            (column[problem], styles[label])
            for label, column in arranged.items()
            if problem in column
        ]
        fitted |= _draw(panel, drawn, in_cycles=False)
        panel.xaxis.set_major_formatter(EngFormatter(sep=""))
    canvas.legend(figure, styles | ({FIT_NAME: {"color": "0.3", **FIT}} if fitted else {}))
    return figure


def grouped(groups: Sequence[Sequence[Job]]) -> Figure:
    """The paper's layout: a panel for each group of problems, in cycles."""
    figure, axes = canvas.panels([""] * len(groups), "Cycles (evaluations / N)", "Solved runs")
    for panel, group in zip(axes, groups, strict=True):
        styles = canvas.styles([job.problem for job in group])
        _draw(panel, [(job, styles[job.problem] | {"label": job.problem}) for job in group], True)
        panel.legend(
            loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, fontsize=canvas.TYPE, **COMPACT
        )
    figure.set_figheight(2.6)
    canvas.legend(figure, {"Runs": {"color": "0.3"}, FIT_NAME: {"color": "0.3", **FIT}})
    return figure


def solved_share(jobs: Sequence[Job], look: canvas.Look = canvas.USUAL) -> Figure:
    """Each algorithm's success rate against evaluations, averaged over the problems."""
    arranged, styles = look.lines(jobs, lambda job: job.best_known is not None, NO_OPTIMUM)
    total = len(study.problems(arranged))
    title = f"Successful runs over {counted(total, 'problem')}"
    figure, (panel,) = canvas.panels([title], "Evaluations", "Share of runs", width=look.width)
    every = [job for column in arranged.values() for job in column.values()]
    last = max(map(_budget, every))
    reached = np.concatenate([job.runs["evaluations_to_target"] for job in every])
    first = (np.nanmin(reached) if np.isfinite(reached).any() else last / 10) / 1.5
    names: dict[object, dict] = {}
    for label, column in arranged.items():
        runs = [job.runs for job in column.values()]
        lengths = np.concatenate([each["evaluations_to_target"] for each in runs])
        weights = np.concatenate([np.full(len(each), 1 / len(each) / len(runs)) for each in runs])
        end = max(map(_budget, column.values()))
        _steps(panel, *_corners(lengths, weights, first, end), styles[label])
        names[f"{label} ({counted(len(runs), 'problem')})" if len(runs) < total else label] = (
            styles[label]
        )
    canvas.decades(panel, "x", first, last)
    canvas.as_shares(panel)
    canvas.legend(figure, names)
    return figure


def _budget(job: Job) -> float:
    return job.settings.get("max_evals") or max(1, job.runs["evaluations"].max())


def _curve(x: Floats, shape: float, scale: float, height: float) -> Floats:
    with np.errstate(over="ignore"):  # a steep fit is level far beyond its scale
        return -height * np.expm1(-((x / scale) ** shape))


def _draw(panel: Axes, lines: Sequence[tuple[Job, dict]], in_cycles: bool) -> bool:
    """Returns whether any curve fits."""
    samples = []
    for job, _ in lines:
        # A run that stops at its target never gets to the tighter tolerance.
        stops = job.settings.get("stop_at_target")
        unit = job.settings["N"] if in_cycles else 1
        lengths = job.runs[f"evaluations_to_{'target' if stops else 'solved'}"] / unit
        samples.append((lengths, job.runs["evaluations"] / unit))
    # The axis ends soon after the last success, so that a stuck run does not squeeze the others.
    last = max(lengths[np.isfinite(lengths)].max(initial=0) for lengths, _ in samples)
    right = min(1.2 * last or np.inf, max(1, *(spent.max() for _, spent in samples)))
    fitted = False
    for (lengths, spent), (_, style) in zip(samples, lines, strict=True):
        solved, end = np.isfinite(lengths), min(right, spent.max())
        weights = np.full(len(lengths), 1 / len(lengths))
        _steps(panel, *_corners(lengths, weights, 0, end), style)
        if found := fit(lengths[solved], spent[~solved]):
            x = np.linspace(0, end, 300)
            panel.plot(x, _curve(x, *found), color=style["color"], **FIT)
            fitted = True
    first = min(lengths[np.isfinite(lengths)].min(initial=np.inf) for lengths, _ in samples)
    left = 0 if in_cycles or first > right else max(0, first - 0.15 * max(right - first, first / 5))
    panel.set_xlim(left, right + 0.03 * (right - left))
    panel.locator_params(axis="x", nbins=4)
    if not last:
        canvas.remark(panel, "No run is solved")
    canvas.as_shares(panel)
    return fitted


def _steps(panel: Axes, x: Floats, y: Floats, style: dict) -> None:
    """A staircase. Markers sit on corners alone, so one with few has a marker on each."""
    few = {"markevery": None} if len(x) < 8 else {}
    panel.step(x, y, where="post", **style | few)


def _corners(lengths: Floats, weights: Floats, start: float, end: float) -> tuple[Floats, Floats]:
    """The corners of the share that is at most x. What is not finite stays in the denominator."""
    reached = np.isfinite(lengths)
    x, places = np.unique(lengths[reached], return_inverse=True)
    shares = np.concatenate([[0], np.cumsum(np.bincount(places, weights[reached]))])
    return np.concatenate([[start], x, [end]]), np.append(shares, shares[-1])
