"""The result against the value of one setting."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.importing import study
from analysis.plots import canvas
from analysis.samples import labels
from analysis.samples.grid import Label
from analysis.samples.sample import Sample
from analysis.store.records import Job
from cgo.errors import InputError

# Errors are drawn down to this share of the tolerance at which a problem counts as solved.
FLOOR = 0.1


def swept_keys(jobs: Sequence[Job]) -> list[str]:
    """The settings, other than the seed, that were changed with all else the same."""
    keys = [key for key in labels.differing_keys(jobs) if not key.startswith(labels.ARGUMENT)]
    return [key for key in keys if key != "seed" and _is_swept(study.layout_by(jobs, key))]


def draw(jobs: Sequence[Job], key: str | None) -> Figure:
    if key is None:
        swept = swept_keys(jobs)
        if len(swept) != 1:
            found = f"choose one with --by: {', '.join(swept)}" if swept else "none is swept here"
            raise InputError(f"a sensitivity curve is of one setting; {found}")
        (key,) = swept
    arranged = study.layout_by(jobs, key)
    values = [column.name.removeprefix(f"{key}=") for column in arranged]
    rows = study.problems(arranged)
    curves: dict[str, list[Label]] = defaultdict(list)
    for row in rows:
        curves[row.name].append(row)
    figure, axes = canvas.panels(list(curves), key, "", across=2 if len(curves) == 4 else 3)
    styles = canvas.styles(list(dict.fromkeys(map(_line, rows))))
    for panel, problem in zip(axes, curves.values(), strict=True):
        x = _positions(panel, values)
        samples = [
            [
                study.sample(column[row]) if row in column else Sample()
                for column in arranged.values()
            ]
            for row in problem
        ]
        known = all(s.optimum for line in samples for s in line if s.runs)
        for row, line in zip(problem, samples, strict=True):
            _curve(panel, x, line, known, styles[_line(row)])
        panel.set_ylabel("Mean - best known" if known else "Mean f", fontsize=9)
        if known and any(s.feasible for line in samples for s in line):
            panel.set_yscale("log")
    marker = {"color": "0.3", "linestyle": ""}
    keys = {
        "Some runs infeasible": {"marker": "o", "markerfacecolor": "white", **marker},
        "No feasible run": {"marker": "x", **marker},
        "Solved below this": {"color": "0.5", "linestyle": ":"},
    }
    canvas.legend(figure, styles | keys)
    return figure


def _is_swept(arranged: study.Arrangement) -> bool:
    return sum(map(len, arranged.values())) > len(study.problems(arranged))


def _line(row: Label) -> str:
    return " ".join(row.details) or "Mean of the feasible runs"


def _positions(panel: Axes, values: Sequence[str]) -> list[float]:
    """Numbers stand at their value, on a log scale if they span decades; names stand in a row."""
    try:
        x = [float(value) for value in values]
    except ValueError:
        x = list(range(len(values)))
        panel.tick_params(axis="x", labelrotation=30)
    if 0 < 50 * min(x) <= max(x):
        panel.set_xscale("log")
    if len(x) <= 10:
        panel.set_xticks(x, map(canvas.plain, values))
        panel.set_xticks([], minor=True)
    return x


def _curve(panel: Axes, x: list[float], line: list[Sample], known: bool, style: dict) -> None:
    y = np.array([sample.mean for sample in line])
    for i, sample in enumerate(line):
        if known and (optimum := sample.optimum):
            y[i] = np.maximum(y[i] - optimum.value, FLOOR * optimum.solved_tolerance)
            panel.axhline(optimum.solved_tolerance, color="0.5", linestyle=":", linewidth=1)
        face = style["color"] if sample.feasible_rate == 1 else "white"
        panel.plot(x[i], y[i], "o", color=style["color"], markerfacecolor=face, zorder=3)
        if sample.feasible == 0:
            top = panel.get_xaxis_transform()
            panel.plot(x[i], 0.96, "x", color=style["color"], transform=top)
    run = [bool(sample.runs) for sample in line]
    panel.plot(np.array(x)[run], y[run], **style)
