import hydra
import pytest
from omegaconf import OmegaConf

from cgo.script.loading import CONF, read_yaml
from pipelines.config.composing import open_composer
from pipelines.jobs.plan import Planner


def plans(*overrides):
    with open_composer(overrides, None) as grid:
        planner = Planner("")
        return [planner.plan(cell) for cell in grid.cells()]


def shipped(group):
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def needs_download(group, name):
    return "data" in read_yaml(CONF / group / f"{name}.yaml")


@pytest.mark.parametrize(
    "group", ["problem", "case", "facilitator", "memory", "heuristics", "budget"]
)
@pytest.mark.slow
def test_every_shipped_file_makes_a_job(group):
    names = [name for name in shipped(group) if not needs_download(group, name)]
    assert [plan.cell.names[group] for plan in plans(f"{group}={','.join(names)}")] == names


@pytest.mark.parametrize(
    "preset", [n for n in shipped("experiment") if "paper" not in n or "variant" in n]
)
def test_every_other_preset_makes_jobs_and_yields_to_the_command_line(preset):
    seeded = ["problem.instance=1"] * (preset == "cec2017")
    with open_composer([f"experiment={preset}", "runs=2", *seeded], None) as grid:
        assert Planner("").plan(next(grid.cells())).runs == 2


def test_cec2017_has_its_budget_and_names_seeded_instances_unofficial():
    found = plans("experiment=cec2017", "problem.instance=1", "problem.dimension=10")
    assert [p.job.problem for p in found] == [f"C{n:02}-unofficial" for n in range(1, 29)]
    assert {(p.task.max_evals, p.runs, p.task.stop_at_target) for p in found} == {
        (200_000, 25, False)
    }


@pytest.mark.filterwarnings("ignore:.*named unofficial")
def test_a_downloads_numbers_make_a_jobs_identity_and_its_path_does_not(tmp_path):
    keys = []
    for folder, number in (("a", "1 "), ("b", "1.0\n"), ("c", "2 ")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "shift_data_1.txt").write_text(number * 100)
        keys.append(plans("problem=C01", f"problem.data='{tmp_path / folder}'")[0].job.key)
    assert keys[0] == keys[1] != keys[2]


def test_a_cutest_job_has_its_problems_name_and_start():
    (plan,) = plans("experiment=cutest", "problem.name=HS14")
    assert (plan.job.problem, plan.task.x0.tolist(), plan.task.max_evals) == (
        "cutest-HS14",
        [2, 2],
        1000,
    )


@pytest.mark.slow
def test_cec2020_has_all_57_and_knows_a_job_by_its_data_not_its_path(tmp_path):
    with open_composer(["experiment=cec2020"], None) as grid:
        assert [cell.names["problem"] for cell in grid.cells()] == [
            f"RC{number:02}" for number in range(1, 58)
        ]
    keys = []
    for folder, number in (("here", "1 "), ("moved", "1.0 "), ("edited", "2 ")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "FunctionRM_feed.txt").write_text(number * 7 * 59)
        found = plans("experiment=cec2020", "problem=rc50-51", f"problem.data={tmp_path / folder}")
        keys.append([plan.job.key for plan in found])
    assert [(p.runs, p.task.max_evals) for p in found] == [(25, 200_000), (25, 800_000)]
    assert keys[0] == keys[1] and keys[0][0] == keys[2][0] and keys[0][1] != keys[2][1]


@pytest.mark.slow
def test_the_papers_presets_cover_its_216_cells():
    every = plans("experiment=glob(paper-*,exclude=paper-variant-*)")
    cells = [p for p in every if p.cell.names["experiment"] != "paper-run-lengths"]
    assert len([p for p in cells if not p.job.not_applicable]) == 216
    assert {(p.job.study, p.runs) for p in every} == {("paper", 500), ("paper", 0)}
    assert [(p.job.case, p.job.problem) for p in every if p.job.not_applicable] == [
        ("SC", problem) for problem in ("G03", "G05", "G11", "G13")
    ]
    # Each sensitivity table shares its middle column with the long-budget table.
    assert len({p.job.key for p in every}) == 216 + 4 - 3 * 4
    assert {tuple(p.job.settings[key] for key in ("N", "T", "eps_H")) for p in every} == {
        (60, 2000, 1e-4),
        (60, 2000, 1e-8),
        (50, 1000, 1e-4),
        (70, 3000, 1e-8),
        (80, 3000, 1e-4),
    }


def test_the_command_line_narrows_a_preset():
    found = plans("experiment=paper-sensitivity-RNU", "runs=25", "problem=G05")
    assert [(p.job.settings["facilitator.C_RNU"], p.runs) for p in found] == [
        (value, 25) for value in (0, 0.25, 0.5, 0.75, 1)
    ]


def test_a_cell_is_what_hydra_composes():
    swept = ["case=DE2,DESC", "heuristics.DE2.C_CG=0.5,1", "~case.rows.DE2.weight", "N=${T}", "T=9"]
    with open_composer([*swept, "problem=G02,synthetic"], None) as grid:
        cells = list(grid.cells())
        assert len(cells) == 8
        for cell in cells:
            direct = hydra.compose("config", list(cell.overrides))
            assert cell.config == OmegaConf.to_container(direct, resolve=True)


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ("", (60, 2000, None, False)),
        ("T=2e3 N=1e1", (10, 2000, None, False)),
        ("max_evals=500", (60, None, 500, False)),
        ("T=7 max_evals=500", (60, 7, 500, False)),
        ("budget=cec2006", (60, None, 500_000, True)),
        ("budget=cec2006 T=7", (60, 7, None, True)),
        ("budget=per-variable problem=G07", (60, None, 50_000, True)),
        ("budget=cec2020 problem=RC14", (60, None, 100_000, False)),
        ("budget=cec2020 problem=rc2", (60, None, 200_000, False)),
        ("budget=cec2020 problem=RC07", (60, None, 400_000, False)),
        ("budget=cec2020 problem=synthetic problem.dimension=150", (60, None, 800_000, False)),
        ("budget=cec2020 problem=synthetic problem.dimension=151", (60, None, 1_000_000, False)),
        ("case=auto", (None, None, 120_000, False)),
        ("case=auto T=7 max_evals=500", (None, None, 420, False)),
        ("case=auto N=20", (20, 2000, None, False)),
        ("case=scipy-de budget=short", (None, None, 50_000, False)),
    ],
)
def test_budgets(overrides, expected):
    (plan,) = plans(*overrides.split())
    keys = ("N", "T", "max_evals", "stop_at_target")
    assert tuple(plan.job.settings[key] for key in keys) == expected
    assert (plan.task.cycles, plan.task.max_evals, plan.task.stop_at_target) == expected[1:]


def test_targets_follow_eps_H():
    loose, tight = plans("problem=G11", "eps_H=1e-4,1e-8")
    assert loose.task.targets == pytest.approx((0.7499 + 1e-4, 0.7499 + 1e-5), abs=1e-9)
    assert tight.task.targets == pytest.approx((0.75 + 1e-4, 0.75 + 1e-5), abs=2e-8)


def test_identity_is_the_resolved_settings():
    def key(overrides):
        return plans(*overrides.split())[0].job.key

    same = [
        "budget=long",
        "N=70 T=3e3 workers=7 runs=3 store=elsewhere",
        "budget=long facilitator.C_RRE=10.0 heuristics.PS.C_A=3",  # DESC-I does not use PS
        "budget=long problem=g1 case=desc-i",
    ]
    assert len({key(overrides) for overrides in same}) == 1
    other = ["", "T=2001", "seed=1", "eps_H=1e-5", "heuristics.DE2.C_CG=0.5", "problem=G02"]
    assert len({key(overrides) for overrides in other}) == len(other)


@pytest.mark.parametrize(
    ("argument", "words"),
    [
        ("N=abc", "N='abc': must be a whole number >= 1"),
        ("N=8,0", "N=0: must be"),
        ("N=true", "N=True: must be"),
        ("T=2.5", "T=2.5: must be"),
        ("T=inf", "T=inf: must be"),
        ("runs=-1", "runs=-1: must be"),
        ("runs=1e12", "<= 1e+06"),
        ("seed=-1", ">= 0"),
        ("workers=0", "workers=0: must be"),
        ("eps_H=nan", "eps_H=nan: must be a number > 0"),
        ("force=maybe", "true or false"),
        ("study=", "study=: must be a name"),
        ("N=1e11", "GiB"),
        ("+budget.evals_by_dimension=[10,99]", "must be [most variables, evaluations]"),
        ("problem=RC33-RC34", "Download https://github.com/P-N-Suganthan/2020-RW"),
        ("rnus=3", "did you mean runs?"),
        ("+rnus=3", "did you mean runs?"),
        ("facilitator.C_RR=3", "did you mean C_RRE?"),
        ("facilitator.C_RNU=0.5,7", "C_RNU=7"),
        ("case=DESC-I,DESK-I", "did you mean DESC-I?"),
        ("experiment=paper-pur", "did you mean paper-pure?"),
        ("problem=glob(nothing*)", "1 to 100,000 jobs"),
        ("seed=range(1000000000)", "1 to 100,000 jobs"),
        ("workers=100000", "<= "),
        ("G01", "KEY=VALUE"),
        ("N=${nothing}", "nothing"),
        ("--multi", "no such flag"),
        ("hydra/launcher=nothing", "joblib_local"),
        ("tracking_uri=sqlite:///a.db", "http://"),
    ],
)
def test_bad_input_gets_one_line_before_any_job(run, store, argument, words):
    done = run(argument)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert words in done.err
    assert store.studies() == []
