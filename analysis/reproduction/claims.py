"""The paper's two claims about portfolios, tested on our runs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from math import isnan

from analysis.importing import study
from analysis.reproduction.cells import Pair
from analysis.samples.sample import Sample
from analysis.statistics import significance
from analysis.statistics.significance import Outcome
from analysis.tables import comparison
from analysis.tables.document import Element, Heading
from analysis.tables.table import Cell, Table

MEMBERS = {
    "DEDE": ("DE1", "DE2"),
    "DEPS": ("PS", "DE2"),
    "DESC": ("SC", "DE2"),
    "DESC-I": ("SC", "DE2"),
}
NOT_RUN = "This cannot be checked, as the study lacks some of its jobs."


@dataclass(frozen=True)
class Duel:
    problem: str
    case: str
    rival: str
    samples: tuple[Sample, Sample]
    outcome: Outcome


def sections(pairs: Sequence[Pair]) -> list[Element]:
    portfolios = _duels(
        [pair for pair in pairs if pair.figure.table in ("pure", "hybrid")],
        [(p, case, m) for p in ("G01", "G02") for case in MEMBERS for m in MEMBERS[case]],
    )
    cooperation = _duels(
        [pair for pair in pairs if pair.figure.table == "tight-equality"],
        [(problem, "DESC-I", "DESC") for problem in ("G03", "G05", "G11", "G13")],
    )
    return [
        Heading("A portfolio beats its members on G01 and G02", 3),
        *([_portfolio_finding(portfolios), _table(portfolios)] if portfolios else [NOT_RUN]),
        Heading("Cooperation (DESC-I) beats independence (DESC) at eps_H=1e-8", 3),
        *([_cooperation_finding(cooperation), _table(cooperation)] if cooperation else [NOT_RUN]),
    ]


def _duels(pairs: Sequence[Pair], wanted: Sequence[tuple[str, str, str]]) -> list[Duel]:
    """All that are wanted, or none."""
    jobs = {(pair.figure.problem, pair.figure.algorithm): pair.job for pair in pairs if pair.job}
    if any((problem, case) not in jobs for problem, *cases in wanted for case in cases):
        return []
    samples = [(study.sample(jobs[p, a]), study.sample(jobs[p, b])) for p, a, b in wanted]
    return [
        Duel(*names, both, outcome)
        for names, both, outcome in zip(wanted, samples, significance.compare(samples), strict=True)
    ]


def _score(duels: Sequence[Duel]) -> str:
    count = Counter(duel.outcome.verdict for duel in duels)
    level = len(duels) - count["better"] - count["worse"]
    return (
        f"better in {count['better']} of {len(duels)} comparisons, worse in {count['worse']} "
        f"and not shown to differ in {level}"
    )


def _all_better(duels: Sequence[Duel]) -> bool:
    return all(duel.outcome.verdict == "better" for duel in duels)


def _portfolio_finding(duels: Sequence[Duel]) -> str:
    shared = [duel for duel in duels if duel.rival == "DE2"]
    others = [duel for duel in duels if duel.rival != "DE2"]
    finding = "The claim does not hold."
    if _all_better(shared):
        finding = "The claim holds" + ("." if _all_better(others) else " against DE2 only.")
    return (
        f"{finding} Against DE2, the member that the paper's text names, the portfolios are "
        f"{_score(shared)}. Against their other member they are {_score(others)}."
    )


def _cooperation_finding(duels: Sequence[Duel]) -> str:
    named = [duel for duel in duels if duel.problem in ("G05", "G13")]
    better = [duel.problem for duel in duels if duel.outcome.verdict == "better"]
    finding = "The claim does not hold."
    if better:
        unbeaten = all(duel.outcome.verdict != "worse" for duel in duels)
        whole = unbeaten and _all_better(named)
        finding = f"The claim holds{'' if whole else ' only'} on {' and '.join(better)}."
    return f"{finding} The paper names G05 and G13. DESC-I is {_score(duels)}."


def _table(duels: Sequence[Duel]) -> Table:
    names = ("Problem", "Case", "Mean", "Against", "Mean", "Welch's p", "Verdict")
    rows = [
        [
            *(Cell(duel.problem), Cell(duel.case), comparison.cell(duel.samples[0])),
            *(Cell(duel.rival), comparison.cell(duel.samples[1])),
            Cell("" if isnan(duel.outcome.p_value) else f"{duel.outcome.p_value:.2g}"),
            Cell(duel.outcome.verdict),
        ]
        for duel in duels
    ]
    return Table("", [(name,) for name in names], rows)
