"""The paper's result tables and the CEC2006 records. data/README.md names the sources."""

import csv
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from math import nan
from pathlib import Path

from analysis.importing import entrants
from analysis.importing.problems import has_equalities
from analysis.samples.grid import Grid, Label
from analysis.samples.labels import shown
from analysis.samples.sample import Sample, resolution
from analysis.store.records import Job
from cgo.errors import InputError, choices

DATA = Path(__file__).parent / "data"
# The facilitator's parameters wherever the paper does not sweep them.
USUAL = {"C_RRE": 10.0, "C_RNU": 0.5, "C_RTU": 0.5}
RECORDS = {
    "eps_de_2006": Label("epsilon-DE", ("2006 winner",)),
    "best_entrant_2006": Label("Best entrant", ("2006, each problem",)),
}


@dataclass(frozen=True)
class Printed:
    """One printed cell. Only the paper's own cases have `agents` and `cycles`."""

    table: str
    problem: str
    algorithm: str
    agents: int | None
    cycles: int | None
    evaluations: int
    eps_H: float
    swept: dict[str, float]
    sample: Sample

    @property
    def label(self) -> Label:
        budget = (
            f"N={self.agents} T={self.cycles}" if self.agents else f"{self.evaluations:,} evals"
        )
        swept = [
            f"{key}={shown(value)}" for key, value in self.swept.items() if value != USUAL[key]
        ]
        return Label(self.algorithm, ("published", budget, f"eps_H={shown(self.eps_H)}", *swept))


@cache
def figures() -> list[Printed]:
    return [_figure(row) for row in _read("paper-results.csv")]


def records() -> dict[Label, dict[str, float]]:
    """`[entrant][problem]` is a success performance."""
    rows = _read("cec2006-records.csv")
    return {
        label: {row["problem"]: float(row[column]) for row in rows if row[column]}
        for column, label in RECORDS.items()
    }


def add_to(grid: Grid, names: Sequence[str], jobs: Sequence[Job]) -> None:
    """Add the named algorithms, or all, where they have figures for the grid's problems.

    A sensitivity table joins only if some job has another value than usual for its parameter.
    """
    every = [figure.algorithm for figure in figures()] + entrants.names()
    known = {name.casefold(): name for name in every}
    known |= {name.casefold().partition(" (")[0]: name for name in every}  # without its remark
    for name in names:
        if name.casefold() not in known:
            raise InputError(
                f"--published {name!r} is not in the paper, nor an entrant; "
                f"{choices(name, dict.fromkeys(every))}"
            )
    wanted = {known[name.casefold()] for name in names} or set(known.values())
    varied = {
        key
        for job in jobs
        for key, usual in USUAL.items()
        if job.settings.get(f"facilitator.{key}", usual) != usual
    }
    rows = defaultdict(list)
    for row in grid.rows:
        rows[row.name].append(row)
    before = len(grid.columns)
    for figure in sorted(figures(), key=lambda figure: figure.agents is None):
        if figure.algorithm in wanted and set(figure.swept) <= varied:
            for row in rows[figure.problem]:
                grid.columns.setdefault(figure.label, {}).setdefault(row, figure.sample)
    if len(grid.columns) > before:
        grid.notes.append(
            "Published figures are as printed by Xie, Liu and Wang (2014), solved where they mark "
            "it. On a problem with equalities, another eps_H has another optimum."
        )
    entrants.add_to(grid, wanted, jobs)
    if len(grid.columns) == before:
        grid.notes.append(
            "The paper has no such figures for these problems, nor has a competition."
        )
    added = {label.name for label in list(grid.columns)[before:]}
    if names and added and wanted - added:
        missing = ", ".join(sorted(wanted - added))
        grid.notes.append(f"The published figures have none of {missing} on these problems.")


def _read(name: str) -> list[dict[str, str]]:
    with (DATA / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _figure(row: dict[str, str]) -> Printed:
    key, _, value = row["setting"].partition("=")
    return Printed(
        table=row["table"],
        problem=row["problem"],
        algorithm=row["algorithm"],
        agents=int(row["N"]) if row["N"] else None,
        cycles=int(row["T"]) if row["T"] else None,
        evaluations=int(row["nfe"]),
        eps_H=float(row["eps_H"]),
        swept={key: float(value)} if key else {},
        sample=_sample(row),
    )


def _sample(row: dict[str, str]) -> Sample:
    if row["note"] == "printed N/A":
        return Sample(absent="printed so in the paper")
    runs = int(row["runs"]) if row["runs"] else None
    sample = Sample(
        runs=runs,
        feasible=runs and runs - int(row["infeasible_runs"]),
        mean=float(row["mean"] or nan),
        std=float(row["std"] or nan),
        median=float(row["median"] or nan),
        eps_H=float(row["eps_H"]) if has_equalities(row["problem"]) else nan,
        resolution=resolution(row["mean"] or "0"),
        printed=row["mean"],
        printed_solved=row["bold"] == "1",
    )
    if not row["note"]:
        return sample
    if row["note"].startswith("std"):
        return replace(
            sample, std=nan, misprint=f"the deviation {row['std']} is too large, and unused"
        )
    return replace(sample, mean=nan, misprint=f"{row['note']}; not tested or ranked")
