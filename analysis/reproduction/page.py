"""The reproduction, in the order of the paper's tables."""

from collections import Counter
from collections.abc import Sequence

from analysis.importing import study
from analysis.plots import canvas, run_lengths
from analysis.reproduction import claims
from analysis.reproduction.cells import STANDARD_ERRORS, Pair
from analysis.samples.labels import shown
from analysis.tables import comparison
from analysis.tables.document import Element, Heading, Picture
from analysis.tables.notes import NOTES
from analysis.tables.table import Cell, Table

TITLE = "Reproduction of the paper"
TABLES = {
    "pure": "Pure cases",
    "hybrid": "Hybrid cases",
    "tight-equality": "Tight equalities",
    "short-budget": "Short budget",
    "long-budget": "Long budget",
    "sensitivity-RRE": "Sensitivity to C_RRE",
    "sensitivity-RNU": "Sensitivity to C_RNU",
    "sensitivity-RTU": "Sensitivity to C_RTU",
    "expanded": "Expanded problem set",
}
VERDICTS = ("matching", "better", "worse", "not run")
RUN_LENGTH_GROUPS = (
    ("G04", "G06", "G08", "G09", "G12"),
    ("G01", "G02", "G07", "G10"),
    ("G03", "G05", "G11", "G13"),
)
RULE = (
    f"A cell matches when the means differ by at most {STANDARD_ERRORS} standard errors of their "
    "difference plus one unit of the last printed digit, and the shares of infeasible runs agree "
    f"within {STANDARD_ERRORS} standard errors. Otherwise ours is better or worse, by that share "
    "first. Where the paper prints no deviation, or a misprinted one, it is assumed equal to ours."
)
LEGEND = (
    "Cells give the mean ± deviation of the feasible runs, with infeasible runs in parentheses; "
    "bold is solved. A column headed by a setting repeats the cell with that setting "
    "changed, and is not counted."
)


def sections(pairs: Sequence[Pair]) -> list[Element]:
    tables = {name: [pair for pair in pairs if pair.figure.table == name] for name in TABLES}
    blocks: list[Element] = [_headline(pairs), _counts(tables), RULE, LEGEND]
    if differing := [pair for pair in pairs if pair.verdict() in ("better", "worse")]:
        blocks += [Heading("Cells that differ"), _cells(differing, name_tables=True)]
    blocks += [Heading("The paper's claims"), *claims.sections(pairs)]
    blocks += _run_lengths(tables["long-budget"])
    blocks.append(Heading("Every cell"))
    for name, cells in tables.items():
        if any(pair.job for pair in cells):
            first = cells[0].figure
            budget = f"N={first.agents}, T={first.cycles}, eps_H={shown(first.eps_H)}"
            blocks += [Heading(f"{TABLES[name]} ({budget})", 3), _cells(cells)]
    return blocks


def _tally(pairs: Sequence[Pair]) -> Counter[str]:
    return Counter(pair.verdict() for pair in pairs if not pair.figure.sample.absent)


def _headline(pairs: Sequence[Pair]) -> str:
    count = _tally(pairs)
    absent = [pair.verdict() for pair in pairs if pair.figure.sample.absent]
    runs = sorted({len(p.job.runs) for p in pairs if p.job and not p.job.not_applicable} or {0})
    return (
        f"Of the paper's {count.total()} result cells for its own cases, "
        f"{count['matching'] + count['better']} are matched or bettered: {count['matching']} "
        f"matching, {count['better']} better, {count['worse']} worse"
        + f", {count['not run']} not run"
        * bool(count["not run"])
        + f". Of its {len(absent)} further cells, printed N/A, {absent.count('matching')} are N/A "
        f"here too. The paper has 500 runs a cell, and this study {runs[0]}"
        + f" to {runs[-1]}" * (len(runs) > 1)
        + "."
        + " Fewer runs miss rare failures, so the counts are rough." * (runs[0] < 500)
    )


def _counts(tables: dict[str, list[Pair]]) -> Table:
    counts = {TABLES[name]: _tally(pairs) for name, pairs in tables.items()}
    counts["All"] = sum(counts.values(), Counter())
    verdicts = VERDICTS if counts["All"]["not run"] else VERDICTS[:-1]
    *rows, total = (
        [Cell(name), Cell(str(count.total())), *(Cell(str(count[each])) for each in verdicts)]
        for name, count in counts.items()
    )
    headings = [(name.capitalize(),) for name in ("table", "cells", *verdicts)]
    return Table("", [*headings], rows, [total])


def _cells(pairs: Sequence[Pair], name_tables: bool = False) -> Table:
    variants = list(dict.fromkeys(name for pair in pairs for name in pair.variants))
    rows = []
    for pair in pairs:
        figure = pair.figure
        swept = [f"{key}={shown(value)}" for key, value in figure.swept.items()]
        row = [Cell(TABLES[figure.table])] * name_tables
        row += [Cell(figure.problem), Cell(" ".join([figure.algorithm, *swept]))]
        row.append(comparison.cell(figure.sample))
        row += [
            comparison.cell(study.sample(pair.job)) if pair.job else Cell(),
            Cell(pair.verdict()),
        ]
        for job in map(pair.variants.get, variants):
            row += (
                [comparison.cell(study.sample(job)), Cell(pair.verdict(job))]
                if job
                else [Cell()] * 2
            )
        rows.append(row)
    names = ["Table"] * name_tables + ["Problem", "Case", "Paper", "Ours", "Verdict"]
    headings: list[tuple[str, ...]] = [(name,) for name in names]
    for name in variants:
        headings += [("Ours with", *name.split()), ("Verdict", "(not counted)")]
    notes = [
        f"† Misprint on {pair.figure.problem}: {pair.figure.sample.misprint}."
        for pair in pairs
        if pair.figure.sample.misprint
    ]
    if any(cell.marks == "!" for row in rows for cell in row):
        notes.append(NOTES["below"])
    return Table("", headings, rows, notes=notes)


def _run_lengths(pairs: Sequence[Pair]) -> list[Element]:
    jobs = {pair.figure.problem: pair.job for pair in pairs if pair.job}
    groups = [[jobs[name] for name in group if name in jobs] for group in RUN_LENGTH_GROUPS]
    if not any(groups):
        return []
    picture = canvas.encoded(run_lengths.grouped(list(filter(None, groups))), "png")
    caption = (
        "The paper's three figures: solved runs of DESC-I (N=70, T=3000, eps_H=1e-08) against "
        "cycles. Unsolved runs count. A Weibull curve is drawn only where it fits."
    )
    return [Heading("Run-length distributions"), Picture(picture, caption)]
