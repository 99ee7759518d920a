"""How many evaluations a run takes to solve its problem."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter
from scipy import optimize, stats

from analysis.importing import study
from analysis.plots import canvas
from analysis.store.records import Job
from analysis.tables.table import counted
from cgo.arrays import Floats
from cgo.errors import InputError

FIT: dict = {"linestyle": ":", "linewidth": 1.2}
COMPACT: dict = {"fontsize": 8, "frameon": False, "handlelength": 1, "columnspacing": 1}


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


def distributions(jobs: Sequence[Job]) -> Figure:
    """A panel for each problem, a line for each algorithm."""
    arranged = study.layout(_with_optimum(jobs))
    problems = study.problems(arranged)
    figure, axes = canvas.panels(problems, "Evaluations", "Solved runs")
    styles = canvas.styles(list(arranged))
    for panel, problem in zip(axes, problems, strict=True):
        drawn = [
            (column[problem], styles[label])
            for label, column in arranged.items()
            if problem in column
        ]
        _draw(panel, drawn, in_cycles=False)
        panel.xaxis.set_major_formatter(EngFormatter(sep=""))
    canvas.legend(figure, styles | {"Weibull fit": {"color": "0.3", **FIT}})
    return figure


def grouped(groups: Sequence[Sequence[Job]]) -> Figure:
    """The paper's layout: a panel for each group of problems, in cycles."""
    figure, axes = canvas.panels([""] * len(groups), "Cycles (evaluations / N)", "Solved runs")
    for panel, group in zip(axes, groups, strict=True):
        styles = canvas.styles([job.problem for job in group])
        _draw(panel, [(job, styles[job.problem] | {"label": job.problem}) for job in group], True)
        panel.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=len(group), **COMPACT)
    figure.set_figheight(3.3)
    canvas.legend(figure, {"Runs": {"color": "0.3"}, "Weibull fit": {"color": "0.3", **FIT}})
    return figure


def solved_share(jobs: Sequence[Job]) -> Figure:
    """Each algorithm's success rate against evaluations, averaged over the problems."""
    arranged = study.layout(_with_optimum(jobs))
    total = len(study.problems(arranged))
    title = f"Successful runs over {counted(total, 'problem')}"
    figure, (panel,) = canvas.panels([title], "Evaluations", "Share of runs")
    styles = canvas.styles(list(arranged))
    names: dict[object, dict] = {}
    first = np.inf
    for label, column in arranged.items():
        runs = [job.runs for job in column.values()]
        lengths = np.concatenate([each["evaluations_to_target"] for each in runs])
        weights = np.concatenate([np.full(len(each), 1 / len(each) / len(runs)) for each in runs])
        end = max(
            job.settings.get("max_evals") or job.runs["evaluations"].max()
            for job in column.values()
        )
        panel.step(*_steps(lengths, weights, end), where="post", **styles[label])
        first = min(first, np.nanmin([*lengths, end / 10]))
        names[f"{label} ({counted(len(runs), 'problem')})" if len(runs) < total else label] = (
            styles[label]
        )
    panel.set_xscale("log", nonpositive="clip")
    panel.set_xlim(first / 1.5, None)
    _as_shares(panel)
    canvas.legend(figure, names)
    return figure


def _with_optimum(jobs: Sequence[Job]) -> list[Job]:
    known = [job for job in jobs if job.best_known is not None and not job.not_applicable]
    if not known:
        raise InputError("no problem has a known optimum; give it best_known, or plot convergence")
    return known


def _steps(lengths: Floats, weights: Floats, end: float) -> tuple[Floats, Floats]:
    """The corners of the solved share. An unsolved run (NaN) stays in the denominator."""
    order = np.argsort(lengths)[: np.isfinite(lengths).sum()]
    shares = np.concatenate([[0], np.cumsum(weights[order])])
    return np.concatenate([[0], lengths[order], [end]]), np.append(shares, shares[-1])


def _draw(panel: Axes, lines: Sequence[tuple[Job, dict]], in_cycles: bool) -> None:
    right, any_solved = 0.0, False
    for job, style in lines:
        # A run that stops at its target never gets to the tighter tolerance.
        stops = job.settings.get("stop_at_target")
        unit = job.settings["N"] if in_cycles else 1
        lengths = job.runs[f"evaluations_to_{'target' if stops else 'solved'}"].to_numpy() / unit
        spent = job.runs["evaluations"].to_numpy() / unit
        solved = np.isfinite(lengths)
        any_solved |= solved.any()
        weights = np.full(len(lengths), 1 / len(lengths))
        end = min(1.1 * lengths.max(), spent.max()) if solved.all() else spent.max()
        right = max(right, end)
        panel.step(*_steps(lengths, weights, spent.max()), where="post", linewidth=1.3, **style)
        if fit := weibull(lengths[solved], spent[~solved]):
            x = np.linspace(0, end, 300)
            with np.errstate(over="ignore"):  # a steep fit is 1 far beyond its scale
                shares = stats.weibull_min.cdf(x, fit[0], scale=fit[1])
            panel.plot(x, shares, color=style["color"], **FIT)
    panel.set_xlim(0, 1.02 * right)
    if not any_solved:
        canvas.remark(panel, "No run is solved")
    _as_shares(panel)


def _as_shares(panel: Axes) -> None:
    panel.set_ylim(-0.02, 1.02)
    panel.yaxis.set_major_formatter(PercentFormatter(1))
