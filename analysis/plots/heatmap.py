"""The mean result against two settings: a panel for each problem and each value of any others."""

from collections.abc import Sequence
from itertools import product
from math import ceil, isnan

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from analysis.importing import study
from analysis.plots import canvas
from analysis.samples import factors
from analysis.samples.grid import Grid, Label
from analysis.samples.sample import Sample
from analysis.store.records import Job
from analysis.tables import comparison
from analysis.tables.display import Display
from analysis.widths import COLUMN, PAGE, POINTS
from cgo.arrays import Floats
from cgo.errors import InputError, choices

COLOURS = colormaps["YlGnBu"].with_extremes(bad="white")
# In inches: a cell with its figure, and what a panel needs beside and around its cells.
CELL, MARGINS = (0.5, 0.3), (0.55, 0.45)
FRAME: dict = {"facecolor": "none", "edgecolor": "#D55E00", "linewidth": 1.5}
SIGN: dict = {"linestyle": "", "color": "black", "markersize": 5, "markeredgewidth": 0.7}
MINUS = "\N{MINUS SIGN}"


def draw(jobs: Sequence[Job], by: str | None, look: canvas.Look = canvas.USUAL) -> Figure:
    grid = study.grid(jobs)
    grid = grid.renamed(look.naming.labels(grid.columns))
    found = factors.of(grid.columns)
    across, down = _axes(found, by)
    tested = comparison.compare(grid, look.baseline, look.test, look.holm, look.floor)
    grid = tested.grid
    others = [key for key in found if key not in (across, down)]
    # `places[values of the other factors][column]` is a cell's (x, y).
    places: dict[tuple[str, ...], dict[Label, tuple[int, int]]] = {
        values: {} for values in product(*(found[key] for key in others))
    }
    for label in grid.columns:
        levels = factors.levels(label)
        place = found[across].index(levels[across]), found[down].index(levels[down])
        places[tuple(levels[key] for key in others)][label] = place
    panels = [
        (row, values)
        for row, values in product(grid.rows, places)
        if places[values].keys() & grid.samples(row)
    ]
    errors = {row: _errors(grid, row) for row in grid.rows}
    titles = [f"{_title(row, others, values)}: {errors[row][1]}" for row, values in panels]
    figure, axes = _panels(titles, found, (across, down), look.width)
    for panel, (row, values) in zip(axes, panels, strict=True):
        samples = grid.samples(row)
        means, _ = errors[row]
        shades = dict(zip(means, _shades(np.array(list(means.values())), samples), strict=True))
        image = np.full((len(found[down]), len(found[across])), np.nan)
        for label, (x, y) in places[values].items():
            if label in samples:
                image[y, x] = shades[label]
                verdict = tested.outcomes[row, label].verdict
                _write(panel, x, y, _text(samples[label], means[label], verdict), shades[label])
                if label == tested.baseline:
                    panel.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, clip_on=False, **FRAME))
        edges = (np.arange(count + 1) - 0.5 for count in reversed(image.shape))
        panel.pcolormesh(*edges, image, cmap=COLOURS, vmin=0, vmax=1.15, zorder=0)
    keys: dict[object, dict] = {"Baseline": FRAME}
    keys |= {name: SIGN | {"marker": m} for name, m in {"Better": "+", "Worse": "_"}.items()}
    if any(outcome.verdict == "untestable" for outcome in tested.outcomes.values()):
        keys["No verdict"] = SIGN | {"marker": "$?$", "markeredgewidth": 0}
    if any(s.runs and s.feasible_rate < 1 for row in grid.rows for s in grid.samples(row).values()):
        keys |= canvas.LOST
    canvas.legend(figure, keys)
    return figure


def _axes(found: factors.Factors, by: str | None) -> tuple[str, str]:
    """The settings across and down. Cases get panels of their own where two settings are swept."""
    settings = {key: values for key, values in found.items() if key != "case"}
    if len(found) < 2:
        swept = f"only {', '.join(found)} is" if found else "no such two are"
        raise InputError(f"a heatmap needs two settings that every job has, and {swept} swept")
    if by and by not in found:
        raise InputError(f"--by {by!r} is not swept here; {choices(by, found)}")
    across = by or factors.widest(settings)
    rest = {key: values for key, values in settings.items() if key != across}
    return across, factors.widest(rest) if rest else "case"


def _title(row: Label, keys: Sequence[str], values: Sequence[str]) -> str:
    settings = (v if k == "case" else f"{k}={v}" for k, v in zip(keys, values, strict=True))
    return " ".join([str(row), *settings])


def _panels(
    titles: Sequence[str], found: factors.Factors, keys: tuple[str, str], width: float | None
) -> tuple[Figure, list[Axes]]:
    """As many abreast as leave the cells room for their figures."""
    x, y = (found[key] for key in keys)
    names = canvas.LETTER * max(0, max(map(len, y)) - 3)
    cell = np.clip(canvas.LETTER * (max(map(len, x)) + 1), CELL[0], 2 * CELL[0])
    needed = POINTS["in"] * (cell * len(x) + MARGINS[0] + names)
    abreast = max(1, int((width or PAGE) / needed))
    abreast = ceil(len(titles) / ceil(len(titles) / abreast))  # the same rows, evenly filled
    width = width or (PAGE if needed > COLUMN else None)
    figure, axes = canvas.panels(titles, keys[0], canvas.plain(keys[1]), abreast, width)
    wrapped = canvas.LINE * max(panel.get_title().count("\n") for panel in axes)
    height = CELL[1] * len(y) + MARGINS[1] + wrapped
    figure.set_figheight(ceil(len(titles) / abreast) * height + 0.2)
    for panel in axes:
        panel.set_xticks(range(len(x)), [canvas.plain(value, cell) for value in x])
        panel.set_yticks(range(len(y)), map(canvas.plain, y))
        panel.set(xlim=(-0.5, len(x) - 0.5), ylim=(len(y) - 0.5, -0.5))
        panel.grid(False)
        panel.spines[:].set_visible(False)
    return figure, axes


def _errors(grid: Grid, row: Label) -> tuple[dict[Label, float], str]:
    """The means, less the best-known value or else the lowest of them, and their name."""
    samples = grid.samples(row)
    if all(sample.optimum or sample.absent for sample in samples.values()):
        errors = Display(errors=True)
        return {c: errors.sample(grid, row, s).mean for c, s in samples.items()}, "mean error"
    lowest = min((s.mean for s in samples.values() if not isnan(s.mean)), default=0.0)
    excess = {label: sample.mean - lowest for label, sample in samples.items()}
    return (
        {label: value * (value >= samples[label].floor) for label, value in excess.items()},
        f"mean above {lowest:.7g}",
    )


def _shades(errors: Floats, samples: dict[Label, Sample]) -> Floats:
    """From 0 for the lowest error to 1 for the highest, on a log scale."""
    if not (errors > 0).any():
        return errors * 0
    floor = max(sample.floor for sample in samples.values())
    logs = np.log(np.maximum(errors, max(floor, errors[errors > 0].min() / 10)))
    return (logs - np.nanmin(logs)) / ((np.nanmax(logs) - np.nanmin(logs)) or 1)


def _text(sample: Sample, error: float, verdict: str) -> str:
    if sample.absent:
        return "N/A"
    lost = (sample.runs or 0) - (sample.feasible or 0)
    marks = [f"({lost})"] * bool(lost) + [comparison.MARKS.get(verdict, "").replace("-", MINUS)]
    return "\n".join(filter(None, [f"{error:.1E}" * (not isnan(error)), " ".join(marks).strip()]))


def _write(panel: Axes, x: int, y: int, text: str, shade: float) -> None:
    colour = "white" if shade > 0.62 else "black"
    middle: dict = {"ha": "center", "va": "center", "in_layout": False, "linespacing": 1}
    panel.text(x, y, text, color=colour, size=canvas.TYPE - 1, **middle)
