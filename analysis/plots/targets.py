"""Evaluations to reach targets, over all problems: COCO's ECDF, and Moré and Wild's profiles."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from math import lcm, log2

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.importing import study
from analysis.plots import canvas
from analysis.statistics.significance import NOISE
from analysis.store import Store
from analysis.store.records import Job
from analysis.tables.running_times import feasible_traces, run_lengths
from analysis.tables.table import counted
from cgo.arrays import Floats
from cgo.errors import InputError

log = logging.getLogger(__name__)

PRECISIONS = 10.0 ** (np.arange(10, -41, -1) / 5)  # COCO's 51, from 100 to 1e-8
SIMULATED_RUNS = 200
TOLERANCES = (-1, -3, -5, -7)  # Moré and Wild's tau, as powers of ten
MOST_PAIRS = 10_000
CROSS: dict = {"marker": "x", "markersize": 8, "linestyle": ""}


@dataclass(frozen=True)
class Contest:
    """On one problem: each algorithm's job, and the feasible part of its traces, if it has any."""

    jobs: list[Job]
    traces: list[list[Floats]]

    @property
    def found(self) -> Floats:
        """The first and the last feasible value of each run that has one."""
        ends = [trace[[0, -1], 1] for runs in self.traces for trace in runs if len(trace)]
        return np.reshape(ends, (-1, 2))

    @property
    def lowest(self) -> float:
        return self.found[:, 1].min() if len(self.found) else 0.0

    @property
    def stop(self) -> float:
        """The value at which some runs stop, and so cannot show whether they would go lower."""
        stopping = [job for job in self.jobs if job.settings.get("stop_at_target")]
        ends = [j.best_known + j.success_tolerance for j in stopping if j.best_known is not None]
        return max(ends, default=-np.inf)


def restarted(lengths: Floats, spent: Floats) -> Floats:
    """COCO's simulated restarts: runs drawn at random follow a failed one, until one succeeds."""
    random = np.random.default_rng(0)
    runs = lengths.shape[1]
    total = np.tile(lengths, -(-SIMULATED_RUNS // runs))
    target, place = np.nonzero(np.isinf(total) & np.isfinite(lengths).any(axis=1, keepdims=True))
    total[target, place] = spent[place % runs]
    while len(target):
        drawn = random.integers(runs, size=len(target))
        failed = np.isinf(lengths[target, drawn])
        total[target, place] += np.where(failed, spent[drawn], lengths[target, drawn])
        target, place = target[failed], place[failed]
    return total


def ecdf(jobs: Sequence[Job], store: Store, look: canvas.Look = canvas.USUAL) -> Figure:
    problems, styles = _shared(jobs, store, look)
    samples: list[list[Floats]] = [[] for _ in styles]
    budgets: list[list[float]] = [[] for _ in styles]
    for problem in problems:
        for i, (job, traces) in enumerate(zip(problem.jobs, problem.traces, strict=True)):
            origin = problem.lowest if job.best_known is None else job.best_known
            lengths = run_lengths(traces, np.unique(np.maximum(origin + PRECISIONS, problem.stop)))
            if traces:
                spent = job.runs["evaluations"].astype(float)
                if (failed := np.isinf(lengths[0])).any():
                    budgets[i].append(spent[failed].max() / job.dimension)
                lengths = restarted(lengths, spent)
            samples[i].append(lengths / job.dimension)
    targets = "51 targets" if all(len(each) == 51 for each in samples[0]) else "up to 51 targets"
    title = f"{counted(len(problems), 'problem')}, {targets} each"
    figure, (panel,) = canvas.panels(
        [title], "Evaluations / dimension", "Share of targets reached", width=look.width
    )
    low, high = _span(samples)
    x = np.geomspace(low, 2 * max([high, *(b for each in budgets for b in each)]), 400)
    start = min([_start(samples, x), *(np.median(each) for each in budgets if each)])
    for own, budget, style in zip(samples, budgets, styles.values(), strict=True):
        panel.step(x, _share(own, x), where="post", **style)
        if budget:
            at = np.median(budget, keepdims=True)
            panel.plot(at, _share(own, at), color=style["color"], zorder=3, **CROSS)
    canvas.decades(panel, "x", start, x[-1], most=7)
    canvas.as_shares(panel)
    cross: dict = {"Median budget": {"color": "0.3", **CROSS}} if any(budgets) else {}
    canvas.legend(figure, {**styles, **cross})
    return figure


def solving_times(problem: Contest, tolerance: float) -> Floats:
    """`[algorithm, run]`, by Moré and Wild's test. Fewer runs are repeated to pair with more."""
    start = problem.found[:, 0].max(initial=problem.lowest)
    target = problem.lowest + max(tolerance * (start - problem.lowest), NOISE * abs(problem.lowest))
    times = [run_lengths(each, np.array([max(target, problem.stop)]))[0] for each in problem.traces]
    pairs = min(lcm(*map(len, times)), MOST_PAIRS)
    return np.array([np.resize(each, pairs) for each in times])


def ratios(times: Floats) -> Floats:
    """Each time over the best algorithm's. Where none succeeds, all stay infinite."""
    best = times.min(axis=0)
    return times / np.where(np.isinf(best), 1, best)


def profiles(jobs: Sequence[Job], store: Store, look: canvas.Look = canvas.USUAL) -> Figure:
    """A row for each tolerance: the data profile, and beside it the performance profile."""
    problems, styles = _shared(jobs, store, look)
    titles = ["Data", "Performance", *["", ""] * (len(TOLERANCES) - 1)]
    figure, axes = canvas.panels(titles, "", "", across=2, width=look.width)
    figure.set_figheight(canvas.LEAST_PANEL[1] * len(TOLERANCES) + 0.2)
    for power, data, performance in zip(TOLERANCES, axes[::2], axes[1::2], strict=True):
        times = [solving_times(problem, 10.0**power) for problem in problems]
        costs = [t / (p.jobs[0].dimension + 1) for t, p in zip(times, problems, strict=True)]
        low, high = _span(costs)
        by_algorithm = list(zip(*costs, strict=True))
        start = _start(by_algorithm, np.geomspace(low / 1.5, 2 * high, 400))
        canvas.decades(data, "x", start, 2 * high, most=4)
        _profile(data, costs, np.geomspace(*data.get_xlim(), num=400), styles)
        data.set_ylabel(f"Solved, τ = {canvas.power(power)}")
        relative = list(map(ratios, times))
        last = int(log2(_span(relative)[1])) + 1
        _profile(performance, relative, np.geomspace(1, 2.0**last, 400), styles)
        ticks = [2**p for p in range(0, last + 1, last // 4 + 1)]
        performance.set_xscale("log", base=2)
        performance.set_xticks(ticks, map(str, ticks))
        performance.set_xticks([], minor=True)
        performance.tick_params(labelleft=False)
    axes[-2].set_xlabel("Evaluations / (n + 1)")
    axes[-1].set_xlabel("Performance ratio")
    canvas.legend(figure, styles)
    return figure


def _profile(panel: Axes, problems: list[Floats], x: Floats, styles: dict[object, dict]) -> None:
    for i, style in enumerate(styles.values()):
        panel.step(x, _share([each[i] for each in problems], x), where="post", **style)
    canvas.as_shares(panel)


def _share(problems: Sequence[Floats], x: Floats) -> Floats:
    """The share of the figures that are at most x. Each problem counts once."""
    shares = [np.searchsorted(np.sort(p, axis=None), x, side="right") / p.size for p in problems]
    return np.mean(shares, axis=0)


def _start(algorithms: Sequence[Sequence[Floats]], x: Floats) -> float:
    """Where an axis may begin: a little before any algorithm's share starts to rise."""
    return max(x[0], canvas.onset(x, [_share(own, x) for own in algorithms]) / 2)


def _span(groups: Sequence[Sequence[Floats] | Floats]) -> tuple[float, float]:
    finite = np.concatenate([each[np.isfinite(each)] for group in groups for each in group])
    return (finite.min(), finite.max()) if len(finite) else (1, 10)


def _shared(
    jobs: Sequence[Job], store: Store, look: canvas.Look
) -> tuple[list[Contest], dict[object, dict]]:
    """Only on the same problems can shares be compared. One that is N/A counts as unsolved."""
    _, styles = look.lines(jobs, lambda job: True, "every job is N/A")
    arranged = {label: column for label, column in look.layout(jobs).items() if label in styles}
    rows = study.problems(arranged)
    shared = [row for row in rows if all(row in column for column in arranged.values())]
    if not shared:
        raise InputError("no problem was run by every algorithm; choose some with --columns")
    if left_out := [str(row) for row in rows if row not in shared]:
        log.warning(f"Left out, as some algorithms lack them: {', '.join(left_out)}.")

    found = [[column[row] for column in arranged.values()] for row in shared]
    return [Contest(each, [feasible_traces(store, job) for job in each]) for each in found], styles
