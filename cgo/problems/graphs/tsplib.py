"""TSPLIB's files (Reinelt), with its rounding of distances."""

import math
import re
from dataclasses import dataclass

import numpy as np

from cgo.arrays import Floats, Ints
from cgo.errors import choices, shown
from cgo.problems.graphs.files import GraphFile

_PI, _EARTH = 3.141592, 6378.388  # TSPLIB's own: the published optima depend on them
_KEYWORD = re.compile(r"([A-Za-z][A-Za-z_]*)\s*:?\s*(.*)")
_METRICS = (
    *("EUC_2D", "EUC_3D", "MAN_2D", "MAN_3D", "MAX_2D", "MAX_3D"),
    *("CEIL_2D", "ATT", "GEO", "EXPLICIT"),
)
# Whether a format's numbers fill the upper triangle row by row, which is the lower one by columns.
_IS_UPPER = {"UPPER_ROW": True, "LOWER_COL": True, "LOWER_ROW": False, "UPPER_COL": False}
_FORMATS = ("FULL_MATRIX", *_IS_UPPER, *(name.replace("_", "_DIAG_") for name in _IS_UPPER))
_COORDINATES, _WEIGHTS = "NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION"


@dataclass(frozen=True)
class Distances:
    """`table` has each city's coordinates or, if the metric is EXPLICIT, its distances."""

    metric: str
    table: Floats

    def between(self, start: Ints, end: Ints) -> Floats:
        if self.metric == "EXPLICIT":
            return self.table[start, end]
        if self.metric == "GEO":
            return _on_earth(self.table[start], self.table[end])
        gaps = np.abs(self.table[start] - self.table[end])
        if self.metric.startswith("M"):
            return np.floor((np.sum if "MAN" in self.metric else np.max)(gaps, axis=-1) + 0.5)
        lengths = np.sqrt((gaps**2).sum(axis=-1) / (10 if self.metric == "ATT" else 1))
        return np.floor(lengths + 0.5) if "EUC" in self.metric else np.ceil(lengths)


def _on_earth(*places: Floats) -> Floats:
    """A place is its latitude and longitude, each as degrees.minutes."""
    a, b = (_PI * (np.trunc(each) + 5 * (each - np.trunc(each)) / 3) / 180 for each in places)
    across, apart = np.cos(a[..., 1] - b[..., 1]), np.cos(a[..., 0] - b[..., 0])
    cosine = 0.5 * ((1 + across) * apart - (1 - across) * np.cos(a[..., 0] + b[..., 0]))
    return np.floor(_EARTH * np.arccos(np.clip(cosine, -1, 1)) + 1)


def read(file: GraphFile) -> Distances:
    header, sections = _parts(file)

    def entry(key: str, allowed: tuple[str, ...], default: str = "") -> str:
        value = (header.get(key, default).upper().split() or [""])[0]
        if value not in allowed:
            raise file.error(f"{key} is {value or 'missing'}; {choices(value, allowed)}")
        return value

    def numbers(section: str, count: int) -> Floats:
        if len(found := sections.get(section, [])) != count:
            raise file.error(f"{section} has {len(found)} numbers, and {size} cities need {count}")
        return np.array(found)

    if not re.fullmatch(r"[0-9]{1,9}", given := header.get("DIMENSION", "")) or int(given) < 2:
        raise file.error(f"DIMENSION is {given or 'missing'}; a TSPLIB file has 2 or more cities")
    entry("TYPE", ("TSP", "ATSP"), "TSP")
    size, metric = int(given), entry("EDGE_WEIGHT_TYPE", _METRICS)
    if "FIXED_EDGES_SECTION" in sections:
        raise file.error("a FIXED_EDGES_SECTION is not supported; remove it to leave the tour free")
    if metric != "EXPLICIT":
        rows = numbers(_COORDINATES, size * (4 if "3D" in metric else 3)).reshape(size, -1)
        if len(np.unique(rows[:, 0])) < size:
            raise file.error(f"each line of {_COORDINATES} must start with a city's own number")
        return Distances(metric, rows[np.argsort(rows[:, 0]), 1:])
    if (form := entry("EDGE_WEIGHT_FORMAT", _FORMATS)) == "FULL_MATRIX":
        return Distances(metric, numbers(_WEIGHTS, size * size).reshape(size, size))
    skip = int("DIAG" not in form)
    weights, table = numbers(_WEIGHTS, size * (size + 1 - 2 * skip) // 2), np.zeros((size, size))
    is_upper = _IS_UPPER[form.replace("DIAG_", "")]
    start, end = np.triu_indices(size, skip) if is_upper else np.tril_indices(size, -skip)
    table[start, end] = table[end, start] = weights
    return Distances(metric, table)


def _parts(file: GraphFile) -> tuple[dict[str, str], dict[str, list[float]]]:
    """The keywords' values, and each section's numbers."""
    header: dict[str, str] = {}
    sections: dict[str, list[float]] = {}
    section: list[float] | None = None
    for number, line in file.lines():
        if found := _KEYWORD.fullmatch(line):
            key, line = found[1].upper(), found[2]
            if key == "EOF":
                break
            if not key.endswith("_SECTION"):
                header[key] = line
                continue
            section = sections.setdefault(key, [])
        if section is not None and not line.startswith(("#", "%")):
            try:
                values = list(map(float, line.split()))
            except ValueError:
                values = [math.nan]
            if not all(map(math.isfinite, values)):
                raise file.error(f"{shown(line)} must be finite numbers", number)
            section += values
    return header, sections
