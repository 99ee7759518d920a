import pytest
import yaml

from analysis.tables import portfolio
from cgo.core.task import Task
from cgo.engine.cycle import solve
from cgo.errors import InputError
from cgo.problems.cec2006 import problem
from cgo.script.loading import load_script


@pytest.fixture
def singles(job):
    """The results of each case on p0, p1, ...; the optimum is 0."""

    def make(results, best_known=0.0):
        return [
            job(case, f"p{i}", [f] * 3, script=load_script(case).describe(), best_known=best_known)
            for case, values in results.items()
            for i, f in enumerate(values)
        ]

    return make


@pytest.mark.parametrize("best_known", [0.0, None])
def test_greedy_set_cover(singles, best_known):
    results = {
        "DE2": (0, 0, 0, 9, 9),
        "PS": (0, 0, 9, 9, 9),
        "SC": (9, 9, 9, 0, 1),
        "DESC": [0] * 5,
    }
    picks = portfolio.select(singles(results, best_known)).picks
    assert [(str(label), sorted(map(str, rows))) for label, rows in picks.items()] == [
        ("DE2", ["p0", "p1", "p2"]),
        ("SC", ["p3", "p4"]),
    ]


def test_de2_and_sc_make_desc_i(singles):
    written = portfolio.case_file(portfolio.select(singles({"DE2": (0, 0, 9), "SC": (9, 9, 0)})))
    ours, paper = load_script(yaml.safe_load(written)), load_script("DESC-I")
    assert ours.describe()["heuristics"] == paper.describe()["heuristics"]
    assert {name: set(row.updates) for name, row in ours.rows.items()} == {
        name: set(row.updates) for name, row in paper.rows.items()
    }


def test_the_case_file_runs(singles, tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text(portfolio.case_file(portfolio.select(singles({"PS": (0, 9), "SC": (9, 0)}))))
    (result,) = solve(load_script(path), Task(problem("G08"), cycles=100), [0])
    assert result.f == pytest.approx(-0.095825, abs=1e-4)


@pytest.mark.parametrize(
    ("second", "rule"), [("feasibility", "feasibility"), ("penalty", "adaptive")]
)
def test_a_shared_facilitator_is_kept(singles, second, rule):
    jobs = singles({"PS": (0, 9), "SC": (9, 0)})
    for job in jobs:
        job.settings["facilitator"] = "feasibility" if job.case == "PS" else second
    case = yaml.safe_load(portfolio.case_file(portfolio.select(jobs)))
    assert load_script(case).describe()["facilitator"]["rule"] == rule


def test_a_study_without_single_heuristics_is_refused(singles):
    with pytest.raises(InputError, match="no case of one heuristic"):
        portfolio.select(singles({"DESC": (0,)}))
