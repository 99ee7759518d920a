"""Samples laid out with a row for each problem and a column for each algorithm."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import isnan

from analysis.samples.sample import LEAST_ERROR, Optimum, Sample
from cgo.errors import InputError, choices

PAPER_BASELINE = "DESC-I"
# The usual floor would hide the leading digits of results that are all smaller than this.
SMALL_RESULT = 1e-4


@dataclass(frozen=True)
class Label:
    """A name, and the settings that tell it from its neighbours."""

    name: str
    details: tuple[str, ...] = ()

    @property
    def lines(self) -> tuple[str, ...]:
        return (self.name, *self.details)

    def __str__(self) -> str:
        return " ".join(self.lines)


@dataclass
class Grid:
    """`columns[column][row]` is a sample. A row is named after its problem.

    `distances` say how far the settings in a column's label are from their defaults.
    `as_ordered` columns were put in their order by the user.
    """

    title: str
    rows: list[Label] = field(default_factory=list)
    columns: dict[Label, dict[Label, Sample]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    dimensions: dict[Label, int] = field(default_factory=dict)
    distances: dict[Label, float] = field(default_factory=dict)
    as_ordered: bool = False

    @property
    def stopped(self) -> bool:
        """Whether some runs ended at their first success."""
        return any(s.stopped for column in self.columns.values() for s in column.values())

    def samples(self, row: Label) -> dict[Label, Sample]:
        return {label: column[row] for label, column in self.columns.items() if row in column}

    def optima(self, row: Label) -> list[Optimum]:
        """More than one where the columns differ in eps_H."""
        return list(dict.fromkeys(s.optimum for s in self.samples(row).values() if s.optimum))

    def floored(self, floor: float | None) -> "Grid":
        """With this floor in every sample, or else with each row's usual one."""
        floors = {
            row: usual_floor(self.samples(row).values()) if floor is None else floor
            for row in self.rows
        }
        columns = {
            label: {row: replace(sample, floor=floors[row]) for row, sample in column.items()}
            for label, column in self.columns.items()
        }
        return replace(self, columns=columns)

    def renamed(self, names: Mapping[Label, Label]) -> "Grid":
        """Only the columns that `names` has, in its order, and only their rows."""
        columns = {new: self.columns[old] for old, new in names.items() if old in self.columns}
        rows = [row for row in self.rows if any(row in column for column in columns.values())]
        distances = {names[old]: d for old, d in self.distances.items() if old in names}
        title = self.title
        if len({label.name for label in columns}) == 1:
            old, new = next(iter(names.items()))
            title = title.replace(f"case={old.name},", f"case={new.name},")
        return replace(self, title=title, columns=columns, rows=rows, distances=distances)

    def named(self, wanted: str) -> list[Label]:
        """The columns that `wanted` names, in full or by enough of their parts."""
        words = _words(wanted)
        return (
            [label for label in self.columns if str(label) == wanted]
            or [label for label in self.columns if words == _words(str(label))]
            or [label for label in self.columns if words and words <= _parts(label)]
        )

    def baseline(self, wanted: str | None) -> Label:
        """The one column named. By default DESC-I, or else the first of the fullest columns, with
        its settings nearest to their defaults."""
        labels = list(self.columns)
        if wanted is None:
            usual = [label for label in labels if label.name == PAPER_BASELINE]
            fullest = max(usual or labels, key=lambda label: len(self.columns[label]))
            variants = [
                label
                for label in self.distances
                if (label.name == fullest.name or "=" in label.name)
                and 2 * len(self.columns.get(label, ())) >= len(self.columns[fullest])
            ]
            return min([fullest, *variants], key=lambda label: self.distances.get(label, 0))
        found = self.named(wanted)
        if len(found) == 1:
            return found[0]
        problem = "fits several columns" if found else "is no column"
        raise InputError(
            f"--baseline {wanted!r} {problem}; {choices(wanted, map(str, found or labels))}"
        )


def usual_floor(samples: Collection[Sample]) -> float:
    """The competitions' floor, or none on a problem whose scale is too fine for it."""
    if any(s.competed or s.floor for s in samples):  # the problem is a competition's
        return LEAST_ERROR
    if tolerances := [s.optimum.solved_tolerance for s in samples if s.optimum]:
        return LEAST_ERROR if min(tolerances) >= LEAST_ERROR else 0.0
    sizes = [abs(s.mean) for s in samples if not isnan(s.mean)]
    return 0.0 if 0 < max(sizes, default=0) < SMALL_RESULT else LEAST_ERROR


def listed(labels: Sequence[object], most: int = 6) -> str:
    more = f" and {len(labels) - most} more" if len(labels) > most else ""
    return ", ".join(map(str, labels[:most])) + more


def natural(text: str) -> list[tuple[int, float | str]]:
    """A sort key that puts 2 before 10, and 1e-08 before 0.0001."""
    parts = re.split(r"((?<==)-?\d+(?:\.\d+)?(?:e[-+]\d+)?|\d+)", text.casefold())
    return [(0, float(part)) if i % 2 else (1, part) for i, part in enumerate(parts)]


def spelling(text: str) -> str:
    """One spelling for a value, so that 1e-8 finds 1e-08 and desc-i finds DESC-I."""
    try:
        return repr(float(text))
    except ValueError:
        return text.casefold()


def _words(text: str) -> set[tuple[str, ...]]:
    return {tuple(map(spelling, word.split("="))) for word in text.split()}


def _parts(label: Label) -> set[tuple[str, ...]]:
    """Each word, each value, and each setting by the end of its key."""
    words = _words(str(label))
    ends = {
        (word[0].split(".", i)[-1], *word[1:])
        for word in words
        for i in range(1, word[0].count(".") + 1)
        if word[1:]
    }
    return words | ends | {word[-1:] for word in words}
