"""A script's updatable graph: an arrow from each chunk's source to the chunk."""

from collections.abc import Mapping
from itertools import count
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.plots import canvas
from analysis.widths import PAGE
from cgo.errors import InputError

# Each kind of memory has its outline too, for greyscale.
BOXES: dict[str, dict] = {
    "generative": {"facecolor": "#F6D8A8", "edgecolor": "black", "linewidth": 1.6},
    "individual": {"facecolor": "#BFDDF2", "edgecolor": "black", "linewidth": 0.6},
    "group": {"facecolor": "#B5E3D3", "edgecolor": "black", "linestyle": "--"},
    "dependent": {"facecolor": "#E3E3E3", "edgecolor": "black", "linestyle": ":"},
}
# Inches: an arrow with its label, and the least width in which the arrows lead sideways.
ARROW, SIDEWAYS = 1.0, 6.0


def positions(sources: Mapping[str, str], roots: list[str]) -> dict[str, tuple[int, float]]:
    """(depth, height): the leaves one above another, and each parent level with its children."""
    placed: dict[str, tuple[int, float]] = {}
    leaves = count()

    def place(chunk: str, depth: int) -> float:
        heights = [place(child, depth + 1) for child in sources if sources[child] == chunk]
        placed[chunk] = depth, sum(heights) / len(heights) if heights else next(leaves)
        return placed[chunk][1]

    for root in roots:
        place(root, 0)
    return placed


def draw(scripts: Mapping[str, Mapping[str, Any]], width: float | None = None) -> Figure:
    """`scripts` maps a title to a script's description. A peer has no graph."""
    scripts = {title: script for title, script in scripts.items() if "memory" in script}
    if not scripts:
        raise InputError("no case here has a script")
    figure, axes = canvas.panels(list(scripts), "", "", across=1, width=width or PAGE)
    heights = [
        _draw(panel, script, figure.get_figwidth() - 0.1)
        for panel, script in zip(axes, scripts.values(), strict=True)
    ]
    if grid := axes[0].get_gridspec():
        grid.set_height_ratios(heights)
    figure.set_figheight(sum(heights) + 0.35 * len(heights))
    canvas.legend(figure, {f"{kind} memory": box for kind, box in BOXES.items()})
    return figure


def _draw(panel: Axes, script: Mapping[str, Any], inches: float) -> float:
    """Returns the graph's height, in inches."""
    memory, heuristics = script["memory"], script["heuristics"]
    roots = list(dict.fromkeys(row["output"] for row in heuristics.values()))
    placed = positions({name: chunk["source"] for name, chunk in memory.items()}, roots)
    levels, leaves = (max(values) + 1 for values in zip(*placed.values(), strict=True))
    sideways = inches >= SIDEWAYS
    room = (inches - ARROW * (levels - 1)) / levels if sideways else inches / leaves
    texts = {name: canvas.plain(_caption(name, script), min(room - 0.15, 1.6)) for name in placed}
    tallest = canvas.LINE * max(text.count("\n") + 1 for text in texts.values())
    pitch = tallest + (0.2 if sideways else 0.6)
    if sideways:
        step = min(room, 1.8) + ARROW
        places = {
            name: (inches / 2 + step * (level - (levels - 1) / 2), pitch * leaf)
            for name, (level, leaf) in placed.items()
        }
    else:
        places = {
            name: (room * (leaf + 0.5), pitch * level) for name, (level, leaf) in placed.items()
        }
    boxes = {}
    for name, (x, y) in places.items():
        kind = memory[name]["memory"] if name in memory else "generative"
        box = {"boxstyle": "round,pad=0.4", **BOXES[kind]}
        boxes[name] = panel.text(x, y, texts[name], ha="center", va="center", size=7, bbox=box)
    for name, chunk in memory.items():
        source = chunk["source"]
        arrow = {"arrowstyle": "-|>", "color": "0.3", "shrinkA": 5, "shrinkB": 5}
        head, tail = ((0, 0.5), (1, 0.5)) if sideways else ((0.5, 1), (0.5, 0))
        panel.annotate("", head, tail, boxes[name], boxes[source], arrowprops=arrow)
        rule = chunk.get("update", "collects")
        (x0, y0), (x1, y1) = places[source], places[name]
        label = canvas.plain(rule["rule"] if isinstance(rule, Mapping) else rule, ARROW)
        plate = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        middle = (x0 + x1) / 2, (y0 + y1) / 2
        panel.text(*middle, label, ha="center", va="center", size=7, bbox=plate, zorder=4)
    top, bottom = -tallest / 2 - 0.1, max(y for _, y in places.values()) + tallest / 2 + 0.1
    panel.set(xlim=(0, inches), ylim=(bottom, top))
    panel.set_axis_off()
    return bottom - top


def _caption(chunk: str, script: Mapping[str, Any]) -> str:
    heuristics, rows = script["heuristics"].items(), script["case"]["rows"].items()
    users = {
        "made": [key for key, row in heuristics if chunk == row["output"]],
        "read": [key for key, row in heuristics if chunk in row["inputs"]],
        "updated": [key for key, row in rows if chunk in row.get("updates", ())],
    }
    lines = [f"{verb} by {', '.join(keys)}" for verb, keys in users.items() if keys]
    return "\n".join([chunk, *lines])
