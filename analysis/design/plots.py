"""The pictures of a design's report."""

import math
import textwrap
import warnings

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analysis.design.search import Search, Variable
from analysis.design.tables import written
from analysis.plots import canvas
from analysis.tables.document import Picture
from cgo.arrays import Flags, Floats

MOST_PANELS = 12
_WIDTH = 700  # points
_BLUE, _RED, _GREEN = canvas.COLOURS[:3]
_DOT = {"linestyle": "", "marker": "o", "markersize": 3, "markeredgewidth": 0}
_STYLES: dict[object, dict] = {
    "feasible": _DOT | {"color": _BLUE, "alpha": 0.7},
    "infeasible": _DOT | {"color": "0.55", "alpha": 0.7},
    "failed": {"linestyle": "", "marker": "x", "markersize": 4, "color": _RED},
    "best so far": {"color": "black", "linewidth": 1.2, "drawstyle": "steps-post"},
    "the design": _DOT | {"marker": "*", "markersize": 12, "color": _GREEN, "zorder": 4},
}
_EDGES = " Values beyond an axis are drawn on its edge."


def progress(search: Search) -> Picture:
    """The objective at each evaluation. Beside it is the constraint that the design misses most,
    or else the distance to the final value, which shows the late gains."""
    at, name = search.history[search.columns.evaluation], search.objective
    lowest = np.fmin.accumulate(np.where(search.feasible, search.sign * search.f, np.nan))
    gaps, worst = lowest - lowest[-1], search.worst_missed()
    count = 2 if worst or (gaps > 0).any() else 1
    figure, axes = canvas.panels([""] * count, "evaluation", "", count, _WIDTH)
    _scatter(axes[0], search, at, search.f, search.sign * lowest)
    axes[0].plot(at, search.sign * lowest, label="best so far", **_STYLES["best so far"])
    axes[0].set_ylabel(_label(name), parse_math=False)
    caption = f"The value of {name} at each evaluation."
    if worst:
        column, limit = worst
        _scatter(axes[1], search, at, search.history[column], np.array([limit]))
        axes[1].axhline(limit, **canvas.FLOOR)
        axes[1].set_ylabel(_label(column), parse_math=False)
        caption += f" Beside it is {column}, whose limit is the dashed line."
    elif count == 2:
        canvas.decades(axes[1], "y", gaps[gaps > 0].min(), gaps[gaps > 0].max())
        axes[1].plot(at, gaps, **_STYLES["best so far"])
        axes[1].set(xlim=axes[0].get_xlim(), ylabel="gain still to come")
        caption += " Beside it is how far the best so far was from the best of all."
    for panel in axes:
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    return _picture(figure, caption + _EDGES)


def effects(search: Search) -> Picture | None:
    """The objective against each variable, or against those with the largest effects. Without a
    feasible design, the constraint that is missed most takes the objective's place."""
    every = [each for each in search.by_effect() if each.kind != "permutation"]
    if not (drawn := every[:MOST_PANELS]):
        return None
    name, values, shown = search.objective, search.f, [search.best]
    if worst := search.worst_missed():
        name, limit = worst
        values = search.history[name]
        at_design = search.result.constraints[search.columns.constraints.index(name)]["value"]
        shown = [at_design, limit]
    across = min(len(drawn), 4)
    figure, axes = canvas.panels([""] * len(drawn), "", "", across, _WIDTH)
    figure.set_figheight(0.5 + 2.1 * math.ceil(len(drawn) / across))
    for number, (panel, variable) in enumerate(zip(axes, drawn, strict=True)):
        places, place = search.places(variable), variable.place_of(variable.value)
        if variable.upper - variable.lower == np.inf:
            places = places.clip(*_usual_range(places, np.array([place]))[:2])
        _scatter(panel, search, places, values, np.array(shown))
        panel.plot(place, shown[0], label="the design", **_STYLES["the design"])
        if worst:
            panel.axhline(limit, **canvas.FLOOR)
        _variable_axis(panel, variable)
        panel.set_ylabel("" if number % across else _label(name), parse_math=False)
    some = "each variable"
    if len(every) > len(drawn):
        is_ranked = not np.isnan(drawn[-1].effect)
        some = f"{len(drawn)} of the variables" + ", those with the largest effects" * is_ranked
    caption = (
        f"The value of {name} at each evaluation, against {some}. The other variables differ from "
        "point to point too."
    )
    return _picture(figure, caption + _EDGES)


def _variable_axis(panel: Axes, variable: Variable) -> None:
    panel.set_xlabel(_label(variable.name), parse_math=False)
    if variable.kind == "category":
        count = len(variable.choices)
        places = range(0, count, math.ceil(count / 8))
        labels = [written(variable.choices[at])[:14] for at in places]
        slanted: dict = {"rotation": 40, "ha": "right"} if len("".join(labels)) > 18 else {}
        panel.set_xticks(places, labels, parse_math=False, **slanted)
        panel.set_xlim(-0.5, count - 0.5)
    elif variable.kind == "log":
        canvas.decades(panel, "x", panel.dataLim.xmin, panel.dataLim.xmax, most=4)
    else:
        panel.xaxis.set_major_locator(MaxNLocator(4, integer=variable.kind == "integer"))


def _scatter(panel: Axes, search: Search, x: Floats, y: Floats, shown: Floats) -> None:
    """Draw each evaluation. The axis covers `shown`, and the values that are not far from it."""
    is_known = np.isfinite(y) & ~search.failed
    low, high = _vertical_axis(panel, y[is_known], shown[np.isfinite(shown)])

    def draw(name: str, which: Flags, heights: Floats, **options: object) -> None:
        if which.any():  # many points would make a large file, unless they are a bitmap
            style: dict = (
                _STYLES[name] | {"rasterized": which.sum() > 200, "clip_on": False} | options
            )
            panel.plot(x[which], heights[which], label=name, **style)

    draw("infeasible", is_known & ~search.feasible, y.clip(low, high))
    draw("feasible", is_known & search.feasible, y.clip(low, high))
    draw("failed", search.failed, np.full(len(x), 1.04), transform=panel.get_xaxis_transform())


def _usual_range(values: Floats, shown: Floats) -> tuple[float, float, bool]:
    """Return the ends of an axis that a few huge values do not flatten, and whether it spans
    enough to be logarithmic."""
    middle = np.quantile(values, [0.05, 0.9], method="nearest") if len(values) else [0.0]
    covered = np.concatenate([shown, middle]).clip(-1e300, 1e300)
    reach = 2 * np.ptp(covered)
    near = values[(values >= covered.min() - reach) & (values <= covered.max() + reach)]
    is_log = covered.min() > 0 and covered.max() > canvas.SPREAD * covered.min()
    covered = np.concatenate([covered, near[near > 0] if is_log else near])
    return covered.min(), covered.max(), is_log


def _vertical_axis(panel: Axes, values: Floats, shown: Floats) -> tuple[float, float]:
    low, high, is_log = _usual_range(values, shown)
    if is_log:
        canvas.decades(panel, "y", low, high)
    else:
        margin = max(0.05 * (high - low), 1e-6 * abs(high)) or 1
        panel.set_ylim(low - margin, high + margin)
        panel.ticklabel_format(axis="y", useOffset=False)
    return panel.get_ylim()


def _label(name: str) -> str:
    return "\n".join(textwrap.wrap(name, 28, max_lines=2, placeholder="..."))


def _picture(figure: Figure, caption: str) -> Picture:
    lines = [line for panel in figure.axes for line in panel.lines]
    used = {line.get_label() for line in lines if np.isfinite(line.get_ydata()).any()}
    canvas.legend(figure, {name: style for name, style in _STYLES.items() if name in used})
    # The browser sets the text, as it has fonts for names in any script.
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        return Picture(canvas.encoded(figure, "svg"), caption, "image/svg+xml")
