"""Tables of a sweep: rows and columns by factor, and each factor's share of the variance."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from math import prod

import numpy as np

from analysis.samples import factors
from analysis.samples.grid import Grid, Label, listed
from analysis.samples.sample import Sample
from analysis.statistics import significance, variance
from analysis.tables.table import Cell, Table
from cgo.arrays import Floats

VARIANCE_NOTE = (
    "Shares of the total sum of squares, with equal weight for each setting: each factor's main "
    "effect, all interactions, and the scatter between the runs of one setting."
)


def by_factor(table: Table, columns: Sequence[Label], grid: Grid) -> Table:
    """`table` has these columns after its stubs. Those of a sweep are headed by one factor's
    values, and any other factors join the stubs."""
    found = factors.of(columns)
    if len(found) > 1:
        found = {} if grid.as_ordered else factors.crossed(columns)
    if not found.keys() - {"case"}:
        return table
    across = factors.widest(found)
    down = [key for key in found if key != across]
    places = {
        tuple(factors.levels(label)[key] for key in (*down, across)): table.stubs + i
        for i, label in enumerate(columns)
    }
    values = found[across] if down else [place[-1] for place in places]

    def unfolded(row: list[Cell], is_footer: bool = False) -> list[list[Cell]]:
        stubs, cells = row[: table.stubs], row[table.stubs :]
        if is_footer and len(set(cells)) == 1:
            return [[*stubs, *[Cell()] * len(down), *cells[:1] * len(values)]]
        lines = {
            others: [row[places[*others, v]] if (*others, v) in places else Cell() for v in values]
            for others in product(*(found[key] for key in down))
        }
        return [
            [*stubs, *map(Cell, others), *line]
            for others, line in lines.items()
            if any(cell != Cell() for cell in line) or not down
        ]

    name = "" if across == "case" else factors.short(across)
    # What all the columns share goes to the title, unless it is there already.
    shared = [f"{k}={v}" for k, v in factors.levels(columns[0]).items() if k not in found]
    unsaid = "".join(f", {setting}" for setting in shared if setting not in table.title)
    headings = [*table.headings[: table.stubs], *((factors.short(key),) for key in down)]
    baseline = next(place for place, i in places.items() if i == table.baseline)
    return replace(
        table,
        title=table.title.replace(grid.title, grid.title + unsaid, 1),
        headings=headings + [(f"{name}={value}" if name else value,) for value in values],
        rows=[line for row in table.rows for line in unfolded(row)],
        footer=[line for row in table.footer for line in unfolded(row, is_footer=True)],
        stubs=len(headings),
        across=name,
        baseline=len(headings) + values.index(baseline[-1]),
        baseline_stubs=baseline[:-1],
    )


def variance_tables(grid: Grid, least_factors: int = 3) -> list[Table]:
    """One table if the columns are a grid of at least so many factors, and else none."""
    columns = [
        label for label, column in grid.columns.items() if any(map(_has_runs, column.values()))
    ]
    found = factors.crossed(columns)
    if len(found) < least_factors:
        return []
    rows, ranked, incomplete = [], [], []
    for row in grid.rows:
        samples = {c: s for c, s in grid.samples(row).items() if c in columns and _has_runs(s)}
        if not samples:
            continue
        by_rank = any(sample.feasible_rate < 1 for sample in samples.values())
        results = _results(list(samples.values()), by_rank)
        cells = [Cell("-")] * (len(found) + 2)
        if results:
            levels = [[factors.levels(label)[key] for key in found] for label in samples]
            cells = [Cell(f"{100 * share:.1f}%") for share in variance.shares(levels, results)]
            ranked += [row] * by_rank
            incomplete += [row] * (len(samples) < prod(map(len, found.values())))
        rows.append([Cell(str(row)), *cells])
    notes = [VARIANCE_NOTE]
    notes += ["A dash: the results do not differ."] * any(row[-1].text == "-" for row in rows)
    if ranked:
        notes.append(
            f"On {listed(ranked)}, the variance is that of the runs' ranks, so that infeasible "
            "runs count too: they share the last rank."
        )
    if incomplete:
        notes.append(
            f"On {listed(incomplete)}, some settings were not run. A factor's share is then what "
            "it adds to the others, and the shares need not sum to 100%."
        )
    headings = ["Problem", *map(factors.short, found), "Interactions", "Scatter"]
    title = f"{grid.title}: each factor's share of the variance"
    return [Table(title, [(heading,) for heading in headings], rows, notes=notes, name="variance")]


def _has_runs(sample: Sample) -> bool:
    return sample.values is not None and not sample.doubt


def _results(samples: Sequence[Sample], by_rank: bool) -> list[Floats]:
    """Each sample's values or ranks. Nothing if all count as equal."""
    values = [sample.values for sample in samples if sample.values is not None]
    every = np.concatenate(values)
    if not len(every):
        return []
    levels = significance.tied_levels(every, samples[0].floor)
    if not by_rank:
        return values if levels.any() else []
    lost = [np.full((s.runs or 0) - (s.feasible or 0), np.inf) for s in samples]
    ranks = significance.mid_ranks(np.concatenate([levels, *lost]))
    pieces = np.split(ranks, np.cumsum([len(each) for each in values + lost]))
    return [np.append(pieces[i], pieces[len(values) + i]) for i in range(len(values))]
