"""Box plots of the runs' final results: a panel for each problem, a box for each algorithm."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.importing import study
from analysis.plots import canvas
from analysis.store.records import Job
from cgo.arrays import Floats


def draw(jobs: Sequence[Job], look: canvas.Look = canvas.USUAL) -> Figure:
    arranged, styles = look.lines(jobs, lambda job: True, "every job is N/A")
    problems = study.problems(arranged)
    figure, axes = canvas.panels(problems, "", "", width=look.width)
    keys: dict[object, dict] = {label: style | {"linestyle": ""} for label, style in styles.items()}
    for panel, problem in zip(axes, problems, strict=True):
        own = {
            i: column[problem] for i, column in enumerate(arranged.values()) if problem in column
        }
        known = all(job.best_known is not None for job in own.values())
        results = {i: _results(job, known) for i, job in own.items()}
        every = np.concatenate(list(results.values()))
        floor = look.least_error(own.values()) if known else -np.inf
        raised = np.maximum(every, floor)
        if len(every) and 0 < canvas.SPREAD * raised.min() < raised.max():
            results = {i: np.maximum(values, floor) for i, values in results.items()}
            canvas.decades(panel, "y", raised.min(), raised.max())
            if every.min() < floor:
                keys |= canvas.mark_floor(panel, floor)
        elif len(every):
            panel.ticklabel_format(axis="y", scilimits=(-3, 6))
            canvas.span_floor(panel, every, floor)
        else:
            canvas.remark(panel, "No run is feasible")
            panel.set_yticks([])
        for i, style in enumerate(styles.values()):
            if len(results.get(i, ())):
                _box(panel, i, results[i], style)
        lost = {i: len(job.runs) - len(results[i]) for i, job in own.items()}
        if counts := {i: f"({count})" for i, count in lost.items() if count}:
            keys |= canvas.LOST
        _name_boxes(panel, [str(label) for label in arranged], counts)
        panel.set_ylabel("Error" if known else "f")
    canvas.legend(figure, keys)
    return figure


def _results(job: Job, known: bool) -> Floats:
    values = study.sample(job).values
    assert values is not None
    return values - ((job.best_known or 0.0) if known else 0.0)


def _box(panel: Axes, place: int, values: Floats, style: dict) -> None:
    """The algorithm's marker stands on the median, so that boxes differ without their colours."""
    colour = style["color"]
    line = {"color": colour, "linewidth": 0.8}
    panel.boxplot(
        [values],
        positions=[place],
        widths=0.65,
        manage_ticks=False,
        patch_artist=True,
        boxprops={"facecolor": (colour, 0.2), "edgecolor": colour, "linewidth": 0.8},
        whiskerprops=line,
        capprops=line,
        medianprops=line | {"linewidth": 1.2},
        flierprops={
            "marker": "+",
            "markersize": 3,
            "markeredgewidth": 0.6,
            "markeredgecolor": colour,
        },
    )
    marker: dict = style | {"markevery": None, "zorder": 3}
    panel.plot([place], [np.median(values)], **marker)


def _name_boxes(panel: Axes, names: Sequence[str], counts: dict[int, str]) -> None:
    """Short names stand under the boxes, and the legend has the others."""
    panel.set_xlim(-0.6, len(names) - 0.4)
    panel.grid(False, axis="x")
    if len(names) <= 10 and max(map(len, names)) <= 10:
        panel.set_xticks(
            range(len(names)), map(canvas.plain, names), rotation=90 * (len(names) > 3)
        )
    else:
        panel.set_xticks([])
    if counts:
        above = panel.secondary_xaxis("top")
        above.set_xticks(list(counts), list(counts.values()), fontsize=canvas.TYPE - 1)
        above.tick_params(length=0, pad=1)
        above.spines["top"].set_visible(False)
