"""Demšar's critical-difference diagram of the table's mean ranks."""

import logging
from collections.abc import Sequence
from math import ceil, isnan

from matplotlib.figure import Figure

from analysis.importing import study
from analysis.plots import canvas
from analysis.statistics.ranking import ranking
from analysis.statistics.significance import ALPHA, critical_difference
from analysis.store.records import Job
from analysis.widths import COLUMN, POINTS
from cgo.errors import InputError

log = logging.getLogger(__name__)

# The share of the width that the names take on each side, and the inches between two bars.
NAMES = 0.3
BAR = 0.07


def groups(means: Sequence[float], difference: float) -> list[tuple[int, int]]:
    """The first and last of each longest stretch of sorted means that lie within the difference."""
    found: list[tuple[int, int]] = []
    for first, mean in enumerate(means):
        last = sum(other - mean <= difference for other in means) - 1
        if last > first and not (found and found[-1][1] == last):
            found.append((first, last))
    return found


def draw(jobs: Sequence[Job], look: canvas.Look = canvas.USUAL) -> Figure:
    grid = study.grid(jobs)
    grid = grid.renamed(look.naming.labels(grid.columns))
    ranked = ranking(grid.floored(look.floor), grid.baseline(look.baseline))
    if ranked is None:
        raise InputError("ranks need two algorithms with comparable results on two problems")
    if left_out := [str(label) for label in grid.columns if label not in ranked.means]:
        log.warning(f"Not ranked, for want of comparable results: {', '.join(left_out)}.")
    order = sorted(ranked.means, key=ranked.means.__getitem__)
    means, count = [ranked.means[label] for label in order], len(order)
    difference = critical_difference(count, len(ranked.rows))
    # Pairs are told apart only once Friedman's test has found that any differ.
    bars = [(0, count - 1)] if ranked.p_value >= ALPHA else groups(means, difference)

    # Lengths are in inches, from the left and down from the axis.
    width = (look.width or COLUMN) / POINTS["in"]
    unit = min((1 - 2 * NAMES) * width / (count - 1), (1 - NAMES) * width / difference - 0.01)
    left, right = width / 2 - unit * (count - 1) / 2, width / 2 + unit * (count - 1) / 2
    x = [left + unit * (mean - 1) for mean in means]
    figure = Figure()
    panel = figure.add_axes((0, 0, 1, 1))
    panel.set_axis_off()

    def write(x: float, y: float, text: str, side: str = "center") -> None:
        panel.text(x, y, text, ha=side, va="center", size=canvas.TYPE)

    def line(x: Sequence[float], y: Sequence[float], linewidth: float = 0.7) -> None:
        panel.plot(x, y, color="black", linewidth=linewidth)

    line([left, right], [0, 0])
    for rank in range(count):
        line([left + unit * rank] * 2, [0, -0.04])
        if rank % ceil(0.2 / unit) == 0:
            write(left + unit * rank, -0.12, str(rank + 1))
    end = left + unit * difference
    line([left, left, left, end, end, end], [-0.31, -0.25, -0.28, -0.28, -0.31, -0.25])
    write(left - 0.05, -0.28, f"CD = {difference:.2f}", "right")
    for i, (first, last) in enumerate(bars, 1):
        line([x[first] - 0.02, x[last] + 0.02], [BAR * i] * 2, linewidth=2.5)
    bottom, half = 0.0, ceil(count / 2)
    for members, edge, gap, side in (
        (range(half), left, -0.05, "right"),
        (range(count - 1, half - 1, -1), right, 0.05, "left"),
    ):
        y = BAR * (len(bars) + 1)
        for i in members:
            name = canvas.plain(f"{order[i]} ({means[i]:.2f})", left - 0.1)
            height = canvas.LINE * (name.count("\n") + 1) + 0.02
            line([x[i], x[i], edge + gap], [0, y + height / 2, y + height / 2])
            write(edge + 1.6 * gap, y + height / 2, name, side)
            y += height
        bottom = max(bottom, y)
    test = "" if isnan(ranked.p_value) else f"; Friedman p = {ranked.p_value:.2g}"
    write(width / 2, bottom + 0.12, f"Mean rank on {len(ranked.rows)} problems{test}")
    panel.set(xlim=(0, width), ylim=(bottom + 0.24, -0.4))
    figure.set_size_inches(width, bottom + 0.64)
    return figure
