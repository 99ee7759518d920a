import numpy as np
import pytest

from analysis.reproduction import cells, claims, page
from analysis.samples.sample import Sample
from analysis.tables import document
from cgo.script.loading import load_script

LONG = {"N": 70, "T": 3000, "eps_H": 1e-8}


@pytest.fixture
def paper_job(job):
    def make(case, problem, f, facilitator=None, **fields):
        script = load_script(case).describe()
        script["facilitator"] |= facilitator or {}
        return job(case, problem, f, script=script, **fields)

    return make


def summary(mean, std=np.nan, feasible=100, **fields):
    return Sample(runs=100, feasible=feasible, mean=mean, std=std, **fields)


def found(jobs):
    return [pair for pair in cells.pairs(jobs) if pair.job or pair.variants]


@pytest.mark.parametrize(
    ("ours", "paper", "verdict"),
    [
        # The standard error is sqrt(0.3^2 + 0.4^2) = 0.5, so the limit is 1.75 + 0.01.
        (summary(1.755, 3), summary(0, 4, resolution=0.01), "matching"),
        (summary(1.765, 3), summary(0, 4, resolution=0.01), "worse"),
        (summary(-1.765, 3), summary(0, 4, resolution=0.01), "better"),
        # With our deviation for both, the limit is 3.5 * sqrt(2) / 10 = 0.495.
        (summary(0.49, 1), summary(0), "matching"),
        (summary(0.50, 1), summary(0), "worse"),
        # 11 infeasible runs against none are 3.41 standard errors, and 12 are 3.57.
        (summary(0, 1, feasible=89), summary(0), "matching"),
        (summary(-9, 1, feasible=88), summary(0), "worse"),
        (summary(np.nan, feasible=0), summary(np.nan, feasible=0), "matching"),
        (summary(5, 1), summary(np.nan, feasible=0), "better"),
        (Sample(absent="N/A"), Sample(absent="N/A"), "matching"),
        (Sample(absent="N/A"), summary(0), "worse"),
    ],
)
def test_the_rule_by_hand(ours, paper, verdict):
    assert cells.verdict(ours, paper) == verdict


def test_one_job_serves_every_table_that_prints_it(paper_job):
    pairs = found([paper_job("DESC-I", "G11", [0.75] * 3, settings=LONG)])
    tables = ["long-budget", "sensitivity-RRE", "sensitivity-RNU", "sensitivity-RTU"]
    assert [(pair.figure.table, pair.verdict()) for pair in pairs] == [
        (t, "matching") for t in tables
    ]


def test_another_cell_is_no_second_column(paper_job):
    (pair,) = found([paper_job("DESC-I", "G11", [0.75], {"C_RTU": 0.25}, settings=LONG)])
    assert (pair.figure.swept, pair.variants) == ({"C_RTU": 0.25}, {})


def test_only_the_stated_parameters_count(paper_job):
    altered = paper_job("DE2", "G01", [-15])
    altered.script["heuristics"]["DE2"]["C_F"] = 0.7
    cut = paper_job("DE2", "G01", [-15], settings={"max_evals": 500})
    assert not found([altered, cut, paper_job("DE2", "G01", [-15], settings={"T": 100})])


def test_another_facilitator_is_shown_and_not_counted(paper_job):
    expanded = {"settings": {"N": 80, "T": 3000}}
    jobs = [
        paper_job("DESC-I", "G15", [0] * 9, violation=1.0, **expanded),
        paper_job("DESC-I", "G15", [961.71502] * 9, {"C_RTU": 0.1}, **expanded),
        paper_job("SC", "G03", [], not_applicable="a reason"),
    ]
    written = document.to_markdown("", page.sections(cells.pairs(jobs)), "")
    assert "216 result cells" in written
    assert "0 matching, 0 better, 1 worse, 215 not run" in written
    assert "Ours with<br>facilitator.C_RTU=0.1" in written
    assert "| (9) | worse | 961.71502 ± 0 | matching |" in written
    assert "| G03 | SC | N/A | N/A | matching |" in written


@pytest.mark.parametrize(
    ("portfolio", "finding"),
    [(0, "The claim holds."), (2, "The claim holds against DE2 only."), (4, "The claim does not")],
)
def test_the_portfolio_claim_follows_the_data(paper_job, portfolio, finding):
    results = {"DE1": 1, "PS": 1, "SC": 1, "DE2": 3} | dict.fromkeys(claims.MEMBERS, portfolio)
    jobs = [paper_job(c, p, [f] * 3) for c, f in results.items() for p in ("G01", "G02")]
    assert claims.sections(cells.pairs(jobs))[1].startswith(finding)


@pytest.mark.parametrize(
    ("results", "finding"),
    [
        ((1, 0, 1, 0), "The claim holds on G05 and G13."),
        ((1, 1, 1, 0), "The claim holds only on G13."),
        ((1, 2, 1, 1), "The claim does not hold."),
    ],
)
def test_the_cooperation_claim_follows_the_data(paper_job, results, finding):
    jobs = [
        paper_job(case, problem, [value] * 3, settings={"eps_H": 1e-8})
        for problem, f in zip(("G03", "G05", "G11", "G13"), results, strict=True)
        for case, value in {"DESC-I": f, "DESC": 1}.items()
    ]
    _, missing, _, said, _ = claims.sections(cells.pairs(jobs))
    assert missing == claims.NOT_RUN
    assert said.startswith(finding)


def test_another_memory_is_a_second_column(paper_job):
    job = paper_job("DESC-I", "G02", [-0.79])
    job.script["memory"]["X_GR"]["source"] = "x_C"
    (pair,) = found([job])
    assert (pair.job, list(pair.variants)) == (None, ["memory.X_GR.source=x_C"])
