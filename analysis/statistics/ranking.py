"""Mean ranks over the problems on which the columns can be compared."""

from dataclasses import dataclass
from math import isnan, nan

import numpy as np

from analysis.samples.grid import Grid, Label
from analysis.samples.sample import Sample
from analysis.statistics import significance


@dataclass(frozen=True)
class Ranking:
    """`rows[row][column]` is a rank. `p_value` is that of Friedman's test."""

    rows: dict[Label, dict[Label, float]]
    means: dict[Label, float]
    p_value: float


def ranking(grid: Grid, baseline: Label) -> Ranking | None:
    """Ranks need full rows. Rather than lose most rows, leave out the columns with gaps."""
    eps_H = {row: _common_eps_H(grid.samples(row), baseline) for row in grid.rows}
    filled = {
        label: {row for row, s in column.items() if _can_rank(s, eps_H[row])}
        for label, column in grid.columns.items()
    }
    rows = set.intersection(*filled.values())
    if 2 * len(rows) < len(grid.rows) or len(rows) < 2:
        rows = max(filled.values(), key=len)
    ranked = [label for label in filled if rows <= filled[label]]
    if len(ranked) < 2 or len(rows) < 2:
        return None
    table = {
        row: significance.ranks([grid.columns[label][row] for label in ranked])
        for row in grid.rows
        if row in rows
    }
    means, p_value = significance.friedman(np.array(list(table.values())))
    return Ranking(
        {row: dict(zip(ranked, ranks, strict=True)) for row, ranks in table.items()},
        dict(zip(ranked, means, strict=True)),
        p_value,
    )


def _common_eps_H(samples: dict[Label, Sample], baseline: Label) -> float:
    """The baseline's, or else the tightest."""
    stated = {label: s.eps_H for label, s in samples.items() if not isnan(s.eps_H)}
    return stated.get(baseline, min(stated.values(), default=nan))


def _can_rank(sample: Sample, eps_H: float) -> bool:
    """With another eps_H, a problem that has equalities is another problem."""
    if sample.doubt or not (isnan(sample.eps_H) or sample.eps_H == eps_H):
        return False
    by_rate = sample.feasible_rate == 0 or (sample.competed and sample.feasible_rate < 1)
    return not isnan(sample.mean) or by_rate
