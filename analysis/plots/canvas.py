"""What the plots share: sizes, panels, line styles, legends and files."""

import io
import textwrap
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import ceil, floor, log10, sqrt
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from analysis.importing import study
from analysis.samples import factors, labels, pooling
from analysis.samples.grid import Label
from analysis.samples.naming import Naming
from analysis.samples.sample import LEAST_ERROR
from analysis.store.records import Job
from analysis.widths import COLUMN, PAGE, POINTS
from cgo.arrays import Floats
from cgo.errors import InputError

MOST_PANELS = 120
# Type is set in points at the size that a figure is printed in, and lengths are in inches.
TYPE = 8
LETTER = 0.6 * TYPE / 72
LINE = 1.35 * TYPE / 72
LEAST_PANEL = 1.55, 1.35
TALLEST = 8.0
# Okabe and Ito's colours, which readers with colour blindness can tell apart, and three more.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"),
    *("#56B4E9", "#000000", "#882255", "#999933", "#888888"),
)
# For greyscale. As their counts share no factor, no two lines have both the same.
DASHES = ("-", "--", "-.", (0, (8, 2)), (0, (4, 1.2, 1, 1.2, 1, 1.2)))
MARKERS = "os^DvP<*"
MOST_LINES = len(DASHES) * len(MARKERS)
FLOOR: dict = {"color": "0.4", "linestyle": (0, (3, 2)), "linewidth": 0.7, "zorder": 1.5}
LOST: dict[object, dict] = {
    "Infeasible runs": {
        "linestyle": "",
        "marker": r"$\mathrm{(n)}$",
        "markersize": 10,
        "color": "black",
        "markeredgewidth": 0,
    }
}
# Results are drawn on a log scale where the largest is this many times the least.
SPREAD = 30
_ROUNDING = 1e-16
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Look:
    """`width` is in points. Without one, a single panel takes a column, and more take the page.

    `whole` has every job of the study, whether drawn or not, and decides the colours.
    `baseline`, `test` and `holm` are those of a report's table, for a figure that has verdicts.
    """

    width: float | None = None
    naming: Naming = field(default_factory=Naming)
    floor: float | None = None
    whole: Sequence[Job] = ()
    baseline: str | None = None
    test: str = "welch"
    holm: bool = False

    @cached_property
    def order(self) -> dict[str, int]:
        return _order(self.whole)

    @property
    def rows(self) -> list[str]:
        """The names of the rows of the study's portfolios."""
        names = (name for job in self.whole if job.row_names[1:] for name in job.row_names)
        return sorted(set(names))

    def layout(self, jobs: Sequence[Job]) -> study.Arrangement:
        return self.naming.applied(study.layout(jobs))

    def lines(
        self, jobs: Sequence[Job], wanted: Callable[[Job], bool], otherwise: str
    ) -> tuple[study.Arrangement, dict[object, dict]]:
        """The wanted jobs, and styles that an algorithm keeps from one figure to the next."""
        every = self.layout(jobs)
        arranged = only(every, wanted, otherwise)
        found = self.styles(
            {
                label: every[label].values()
                for label in (every if len(every) <= MOST_LINES else arranged)
            }
        )
        return arranged, {label: found[label] for label in arranged}

    def styles(self, lines: Mapping[Any, Iterable[Job]]) -> dict[object, dict]:
        """For lines drawn from these jobs, by the numbers that they have in the whole study."""
        numbers = [
            min(self.order.get(part.key, 0) for job in jobs for part in pooling.parts(job))
            for jobs in lines.values()
        ]
        stay_apart = len({number % MOST_LINES for number in numbers}) == len(numbers)
        return styles(list(lines), numbers if stay_apart else None)

    def least_error(self, jobs: Iterable[Job]) -> float:
        """Where lower errors are drawn on a logarithmic axis, which has no place for 0."""
        if self.floor is not None:
            return self.floor or _ROUNDING
        return min(LEAST_ERROR, *(job.solved_tolerance or _ROUNDING for job in jobs))

    def cases(self, jobs: Sequence[Job]) -> tuple[list[Job], dict[str, str]]:
        """The chosen jobs, and what to call each of their cases."""
        arranged = self.layout(jobs)
        names: dict[str, set[str]] = {}
        for label, column in arranged.items():
            names.setdefault(next(iter(column.values())).case, set()).add(label.name)
        chosen = {job for column in arranged.values() for job in column.values()}
        return (
            [job for job in jobs if job in chosen],
            {case: new.pop() if len(new) == 1 else case for case, new in names.items()},
        )


USUAL = Look()


def _order(jobs: Sequence[Job]) -> dict[str, int]:
    """For each job's key, the number of its algorithm.

    They follow the commands that first ran them, so that a later one changes no colour. Within a
    command, each case comes before any case's second setting.
    """
    commands = {line: i for i, line in enumerate(dict.fromkeys(job.command for job in jobs))}
    places: dict[Label, tuple[int, int]] = {}
    variants: Counter[tuple[int, str]] = Counter()
    for label, column in study.layout(jobs).items():
        first = min(commands[job.command] for job in column.values())
        places[label] = first, variants[first, label.name]
        variants[first, label.name] += 1
    numbers = {label: i for i, label in enumerate(sorted(places, key=places.__getitem__))}
    return {
        j.key: numbers[name] for j, name in zip(jobs, labels.algorithm_labels(jobs), strict=True)
    }


def only(
    arranged: study.Arrangement, wanted: Callable[[Job], bool], otherwise: str
) -> study.Arrangement:
    """The jobs that have runs and are wanted. `otherwise` says why there are none."""
    kept = {
        label: {row: job for row, job in column.items() if not job.not_applicable and wanted(job)}
        for label, column in arranged.items()
    }
    if not any(kept.values()):
        raise InputError(otherwise)
    return {label: column for label, column in kept.items() if column}


def plain(label: object, inches: float = 100) -> str:
    """Wrapped to a width. Only the paper's symbols are formulas, whatever dollar signs it has."""
    text = _wrapped(label, inches).replace("$", r"\$")
    return factors.SYMBOL.sub(lambda found: factors.as_math(found[0]), text)


def _wrapped(label: object, inches: float) -> str:
    lines = factors.short(str(label)).split("\n")
    return "\n".join(textwrap.fill(line, max(6, int(inches / LETTER))) for line in lines)


def styles(labels: Sequence[object], numbers: Sequence[int] | None = None) -> dict[object, dict]:
    if len(labels) > MOST_LINES:
        raise InputError(
            f"{len(labels)} lines are more than {MOST_LINES}; choose some with --where KEY=VALUE"
        )
    return {
        label: {
            "color": COLOURS[i % len(COLOURS)],
            "linestyle": DASHES[i % len(DASHES)],
            "linewidth": 1.1,
            "marker": MARKERS[i % len(MARKERS)],
            "markersize": 3.5,
            "markevery": (0.03 * (i % 7), 0.21),  # staggered, for lines that coincide
        }
        for i, label in zip(numbers or range(len(labels)), labels, strict=True)
    }


def panels(
    titles: Sequence[object], x: str, y: str, across: int | None = None, width: float | None = None
) -> tuple[Figure, list[Axes]]:
    count = len(titles)
    if count > MOST_PANELS:
        raise InputError(
            f"{count} panels are more than {MOST_PANELS}; choose some with --where KEY=VALUE"
        )
    inches = (width or (COLUMN if count == 1 else PAGE)) / POINTS["in"]
    if across is None:
        roomy = 2 if count == 4 and inches > 4 else max(1, int(inches / 2.2))
        across = roomy if count <= 4 * roomy else int(inches / LEAST_PANEL[0])
    across = min(across, count)
    down = ceil(count / across)
    # Several panels should leave room on the page for text.
    height = max(LEAST_PANEL[1], min(0.75 * inches / across + 0.2, 2.8, 0.7 * TALLEST / down))
    figure = Figure(figsize=(inches, height * down + 0.2), layout="constrained")
    grid = figure.add_gridspec(down, across)
    axes = [_panel(figure, grid[i]) for i in range(count)]
    for i, (panel, title) in enumerate(zip(axes, titles, strict=True)):
        panel.set_title(plain(title, inches / across - 0.6), fontsize=TYPE, pad=4)
        panel.set_xlabel(plain(x, inches / across - 0.5) if i >= count - across else "")
        panel.set_ylabel(y if i % across == 0 else "")
    return figure, axes


def keep_apart(axes: Sequence[Axes]) -> None:
    """Gives each panel a grid of its own, or one with a strip would shrink beside the others."""
    for panel in axes:
        if place := panel.get_subplotspec():
            panel.set_subplotspec(place.subgridspec(1, 1)[0])


def strip_above(panel: Axes) -> Axes:
    """A lower panel on top of this one, which shares its x axis and takes over its title."""
    place, figure = panel.get_subplotspec(), panel.figure
    assert place and isinstance(figure, Figure)
    grid = place.subgridspec(2, 1, height_ratios=(1, 2), hspace=0)
    panel.set_subplotspec(grid[1])
    strip = _panel(figure, grid[0])
    strip.sharex(panel)
    strip.tick_params(which="both", labelbottom=False)
    strip.set_title(panel.get_title(), fontsize=TYPE, pad=4)
    panel.set_title("")
    return strip


def _panel(figure: Figure, place: SubplotSpec) -> Axes:
    panel = figure.add_subplot(place)
    panel.spines[["top", "right"]].set_visible(False)
    panel.tick_params(which="both", labelsize=TYPE, length=2, pad=2)
    panel.grid(color="0.9", linewidth=0.5)
    panel.set_axisbelow(True)
    for axis in (panel.xaxis, panel.yaxis):
        axis.label.set_fontsize(TYPE)
        axis.get_offset_text().set_fontsize(TYPE)
    return panel


def decades(panel: Axes, axis: str, low: float, high: float, most: int = 5) -> None:
    """A logarithmic axis over these values, with from two to `most` ticks."""
    if high < 2.5 * low:  # so that it holds two ticks
        middle = low * sqrt(high / low)
        low, high = middle / 1.6, middle * 1.6
    margin = 0.04 * (log10(high) - log10(low))
    ends = max(log10(low) - margin, -307), min(log10(high) + margin, 308)
    powers = range(ceil(ends[0]), floor(ends[1]) + 1)
    if len(powers) > 1:
        marked = [p for p in powers if p % ceil(len(powers) / most) == 0]
        ticks = {10.0**p: power(p) for p in (marked if marked[1:] else [powers[0], powers[-1]])}
    else:
        steps = [(m, p) for p in range(floor(ends[0]), ceil(ends[1])) for m in (1, 2, 5)]
        steps = [(m, p) for m, p in steps if ends[0] <= log10(m) + p <= ends[1]]
        ticks = {m * 10.0**p: _multiple(m, p) for m, p in steps[:: 1 + (len(steps) > 3)]}
    panel.set(**{f"{axis}scale": "log", f"{axis}lim": (10 ** ends[0], 10 ** ends[1])})
    line = getattr(panel, f"{axis}axis")
    line.set_ticks(list(ticks), list(ticks.values()))
    line.set_ticks([], minor=True)


def _multiple(factor: int, exponent: int) -> str:
    if -3 < exponent < 4:
        return f"{factor * 10.0**exponent:g}"
    return f"{factor}\N{MIDDLE DOT}" * (factor > 1) + power(exponent)


def onset(x: Floats, curves: Sequence[Floats]) -> float:
    """The last x before any curve has moved by a twentieth of the range of them all."""
    y = np.array(curves)
    moved = (np.abs(y - y[:, :1]) > np.ptp(y) / 20).any(axis=0)
    return x[max(0, int(moved.argmax()) - 1)]


def span_floor(panel: Axes, errors: Floats, floor: float) -> None:
    """On a linear axis, errors that count as equal are not stretched to fill it."""
    if len(errors) and np.ptp(errors) < floor:
        panel.set_ylim(errors.min() - floor / 5, errors.max() + floor)


def mark_floor(panel: Axes, level: float) -> dict[object, dict]:
    """Draws the level to which lower errors were raised, and gives its entry in the legend."""
    panel.axhline(level, **FLOOR)
    return {f"Floor: {level:g} or less": FLOOR}


def power(exponent: int) -> str:
    """As text, which is drawn much sooner than a formula."""
    return f"10{str(exponent).translate(SUPERSCRIPTS)}"


def as_shares(panel: Axes) -> None:
    panel.set_ylim(-0.03, 1.03)
    panel.yaxis.set_major_formatter(PercentFormatter(1))


def legend(figure: Figure, lines: dict[object, dict]) -> None:
    """Under the panels, which keep their size. A style with a `facecolor` is an area's."""
    width, height = figure.get_size_inches()
    names = [_wrapped(name, width - 0.8) for name in lines]
    widths = [LETTER * max(map(len, name.split("\n"))) + 0.5 for name in names]
    across = max(
        count
        for count in range(1, len(names) + 1)
        if count == 1 or sum(map(np.max, np.array_split(widths, count))) < width
    )
    down = ceil(len(names) / across) + sum(name.count("\n") for name in names)
    figure.set_size_inches(width, height + LINE * down + 0.1)
    handles = [
        Patch(**style) if "facecolor" in style else Line2D([], [], **style)
        for style in lines.values()
    ]
    spacing = {"handlelength": 3, "columnspacing": 1, "handletextpad": 0.5, "labelspacing": 0.3}
    figure.legend(
        handles,
        [plain(name, width - 0.8) for name in lines],
        loc="outside lower center",
        ncols=across,
        frameon=False,
        fontsize=TYPE,
        **spacing,
    )


def remark(panel: Axes, text: str) -> None:
    middle: dict = {"ha": "center", "va": "center", "transform": panel.transAxes}
    panel.text(0.5, 0.5, plain(text, 1.1), color="0.3", size=TYPE, **middle)


def encoded(figure: Figure, format: str, dpi: int = 150) -> bytes:
    """The same figure gives the same bytes. A PDF embeds TrueType fonts, as journals ask."""
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    file = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "cgo", "pdf.fonttype": 42, "hatch.linewidth": 0.4}):
        figure.savefig(file, format=format, dpi=dpi, metadata=undated.get(format))
    return file.getvalue()
