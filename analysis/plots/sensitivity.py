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
from cgo.arrays import Floats
from cgo.errors import InputError

SOLVED: dict = {"color": "0.4", "linestyle": ":", "linewidth": 1}


def swept_keys(jobs: Sequence[Job]) -> list[str]:
    """The settings, other than the seed, that were changed with all else the same."""
    keys = [key for key in labels.differing_keys(jobs) if not key.startswith(labels.ARGUMENT)]
    return [key for key in keys if key != "seed" and _is_swept(study.layout_by(jobs, key))]


def draw(jobs: Sequence[Job], key: str | None, look: canvas.Look = canvas.USUAL) -> Figure:
    jobs, cases = look.cases(jobs)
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
    figure, axes = canvas.panels(list(curves), key, "", width=look.width)
    names = {row: " ".join(cases.get(part, part) for part in row.details) or "Mean" for row in rows}
    drawn: dict[str, list[Job]] = defaultdict(list)
    for row, name in names.items():
        drawn[name] += [column[row] for column in arranged.values() if row in column]
    styles = look.styles(drawn)
    grey = {"color": "0.3", "linestyle": "", "markersize": 4}
    keys: dict[object, dict] = {"Standard error": grey | {"marker": "|", "markersize": 9}}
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
        every = [sample for line in samples for sample in line]
        points = [np.array([_point(sample, known) for sample in line]).T for line in samples]
        own = [column[row] for column in arranged.values() for row in problem if row in column]
        floor = look.least_error(own) if known else -np.inf
        means = np.hstack(points)[0]
        means = np.maximum(means[np.isfinite(means)], floor)
        logarithmic = len(means) > 0 and 0 < canvas.SPREAD * means.min() < means.max()
        if is_raised := logarithmic and means.min() == floor:
            points = [
                np.array([np.maximum(y, floor), errors * (y > floor)]) for y, errors in points
            ]
        for row, line, (y, errors) in zip(problem, samples, points, strict=True):
            _curve(panel, np.array(x), y, errors, line, styles[names[row]] | {"markevery": None})
        panel.set_ylabel("Mean error" if known else "Mean f")
        _scale(panel, logarithmic, *np.hstack(points))
        if not logarithmic:
            y = np.hstack(points)[0]
            canvas.span_floor(panel, y[np.isfinite(y)], floor)
        if is_raised:
            keys |= canvas.mark_floor(panel, floor)
        low, high = panel.get_ylim()
        for level in {s.optimum.solved_tolerance for s in every if known and s.optimum}:
            # Only where the means come near it: the axis is for their differences.
            if (
                low < level < high
                and np.nanmin([np.inf, *np.hstack(points)[0]]) < canvas.SPREAD * level
            ):
                panel.axhline(level, **SOLVED)
                keys["Solved below this"] = SOLVED
        if any(s.feasible and s.feasible_rate < 1 for s in every):
            keys["Some infeasible"] = grey | {"marker": "o", "markerfacecolor": "white"}
        if any(s.feasible == 0 for s in every):
            keys["No feasible run"] = grey | {"marker": "x"}
    canvas.legend(figure, styles | keys)
    return figure


def _is_swept(arranged: study.Arrangement) -> bool:
    return sum(map(len, arranged.values())) > len(study.problems(arranged))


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


def _point(sample: Sample, known: bool) -> tuple[float, float]:
    """The mean of the feasible runs, or of their errors, and its standard error."""
    origin = sample.optimum.value if known and sample.optimum else 0.0
    return sample.mean - origin, sample.std / np.sqrt(sample.feasible or 1)


def _scale(panel: Axes, logarithmic: bool, means: Floats, errors: Floats) -> None:
    means, errors = means[np.isfinite(means)], np.nan_to_num(errors[np.isfinite(means)])
    if not len(means):
        panel.set_yticks([])
    elif logarithmic:
        # One outlier takes a bar down to nearly zero, which must not stretch the axis.
        low = np.maximum(means - errors, means / 3).min()
        canvas.decades(panel, "y", low, (means + errors).max())
    else:
        panel.ticklabel_format(axis="y", scilimits=(-3, 6))


def _curve(
    panel: Axes, x: Floats, y: Floats, errors: Floats, line: list[Sample], style: dict
) -> None:
    run = [bool(sample.runs) for sample in line]
    panel.plot(x[run], y[run], **style)
    panel.errorbar(x, y, errors, fmt="none", ecolor=style["color"], elinewidth=0.7, capsize=2)
    marks: dict = style | {"linestyle": "", "zorder": 3, "markersize": 4.5}
    some = [bool(sample.feasible) and sample.feasible_rate < 1 for sample in line]
    panel.plot(x[some], y[some], markerfacecolor="white", **marks)
    none = x[[sample.feasible == 0 for sample in line]]
    marks["marker"], top = "x", panel.get_xaxis_transform()
    panel.plot(none, np.full(len(none), 0.96), transform=top, **marks)
