import codecs
import pickle

import pytest

from cgo.errors import InputError
from cgo.problems.cec2006 import problem
from cgo.script.loading import CONF, load_script, read_yaml

CASES = [path.stem for path in sorted(CONF.glob("case/*.yaml")) if "peer" not in read_yaml(path)]
OWN = {"memory": "individual", "init": "random", "update": "direct", "source": "x_C"}
DE = {"rule": "de", "inputs": ["x_P", "X_DP"], "output": "x_C"}


@pytest.mark.parametrize("case", CASES)
def test_a_shipped_case_survives_its_description_and_pickling(case):
    script = load_script(case)
    assert load_script(**script.describe()) == script == pickle.loads(pickle.dumps(script))


def test_default_updating_lists_are_the_papers():
    rows = load_script({"rows": {"PS": None, "DE2": {}, "SC": {}}}).rows
    assert [row.updates for row in rows.values()] == [
        ("x_O", "x_R", "x_P"),
        ("x_P",),
        ("x_R", "X_GR"),
    ]


def test_a_case_can_amend_a_shipped_row():
    rule = (
        load_script({"rows": {"DE1": {}}, "heuristics": {"DE1": {"C_F": 0.7}}})
        .heuristics["DE1"]
        .rule
    )
    assert (rule.scale, rule.crossover) == (0.7, 0.1)


def test_a_case_holds_only_the_chunks_that_it_uses():
    assert list(load_script("DE2").memory) == ["x_P", "X_DP"]
    assert load_script("DESC-I").initial_evaluations(60) == 60 + 60 + 240


def test_sc_is_not_applicable_where_the_facilitator_reads_x_dp():
    assert "X_DP" in load_script("SC").not_applicable(problem("G03"), 1e-4)
    assert load_script("SC").not_applicable(problem("G04"), 1e-4) is None
    assert load_script("SC", facilitator="feasibility").not_applicable(problem("G03"), 1e-4) is None


def memory(**chunks):
    return {"memory": chunks}


def heuristic(**changes):
    return {"heuristics": {"H": DE | changes}}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (memory(a=OWN | {"source": "b"}, b=OWN | {"source": "a"}), "memory.a.source=b.*cycle"),
        (memory(a=OWN | {"source": "X_GR"}), "memory.a.source=X_GR.*leaf"),
        (memory(a=OWN | {"source": "x_c"}), "memory.a.source=x_c.*generated.*did you mean x_C"),
        (memory(a={"memory": "dependent", "source": "x_C"}), "memory.a.*an individual chunk"),
        (memory(a=OWN | {"memory": "dependent", "source": "x_P"}), "memory.a.*remove init"),
        (memory(a=OWN | {"update": None}), "memory.a.*needs both"),
        (memory(a=OWN | {"update": "tournament"}), "memory.a.update=tournament.*type"),
        (memory(a=OWN | {"memory": "group"}), "memory.a.update=direct.*type"),
        (memory(a=OWN | {"init": "covariance"}), "memory.a.init=covariance.*memory: group"),
        (memory(a=OWN | {"size": 2}), "memory.a.size=2.*remove"),
        (memory(a=OWN | {"memory": "grup"}), "memory.a.memory='grup'.*did you mean group"),
        (heuristic(inputs=["x_P"]), r"heuristics.H.inputs=\[x_P\].*takes 2"),
        (heuristic(inputs=["X_DP", "x_P"]), "heuristics.H.inputs.*X_DP has type"),
        (heuristic(inputs=["x_R", "X_DP"]), "heuristics.H.inputs.*subtree.*make x_P an input"),
        (heuristic(inputs=["x_p", "X_DP"]), "heuristics.H.inputs.*did you mean x_P"),
        (heuristic(rule="es", inputs=["X_GA"]), "X_GA has type 'states'.*X_ES"),
        (heuristic(output="x_P"), "heuristics.H.output=x_P.*unique"),
        (heuristic(output="y"), "heuristics.H.inputs.*subtree"),
        (heuristic(C_CR=1.5), "heuristics.H.C_CR=1.5: must be a number >= 0 and <= 1"),
        (heuristic(C_F="abc"), "heuristics.H.C_F='abc': must be a number > 0"),
        (heuristic(CF=1), "heuristics.H.CF=1: unknown key; did you mean C_F"),
        (heuristic(rule="DE"), "heuristics.H.rule='DE'.*did you mean de"),
        (heuristic(_target_="nowhere.Rule"), "heuristics.H._target_=nowhere.Rule.*importable"),
        (heuristic(_target_="math.sin"), "subclass of cgo.Rule"),
        ({"rows": {"SC": {"updates": ["x_R"]}}}, "case.rows.SC.*E_IGG within E_UPD.*add X_GR"),
        ({"rows": {"DE2": {"updates": []}}}, "case.rows.DE2.*add x_P"),
        ({"rows": {"DE2": {"updates": ["x_P", "X_DP"]}}}, "case.rows.DE2.*E_UPD within E_IGM"),
        (memory(a=OWN) | {"rows": {"DE2": {"updates": ["x_P", "a"]}}}, "E_UPD within E_IGM"),
        ({"rows": {"DE2": {"updates": ["x_P", "x_P"]}}}, "list x_P once"),
        (
            memory(a=OWN | {"source": "y"})
            | heuristic(rule="sqp", inputs=["a"], output="y")
            | {"rows": {"DE2": {"updates": ["x_P", "a"]}}},
            "a is not in the tree of x_C",
        ),
        ({"rows": {"DE2": {"weight": -1}}}, "case.rows.DE2.weight=-1: must be a number >= 0"),
        ({"rows": {"DE2": {"weight": float("nan")}}}, "case.rows.DE2.weight=nan"),
        ({"rows": {"DE2": {"weight": 0}}}, "at least one row with a weight > 0"),
        ({"rows": {"de2": {}}}, "case.rows.de2.*did you mean DE2"),
        ({"rows": ["DE2"]}, "case.rows=.*must be a mapping"),
        ({"rows": {"DE2": {"head_start": 5}}}, "head_start=5.*needs case.adapt"),
        ({"restart": {"watch": "x_P"}}, "case.restart.watch=x_P: must be a set"),
        ({"restart": {"watch": "X_GR"}}, "case.restart.watch=X_GR.*does not update"),
        ({"row": {}}, "case.row.*did you mean rows"),
        ({"defaults": ["auto"]}, "case.defaults"),
    ],
)
def test_an_invalid_script_is_refused_in_one_line(change, words):
    with pytest.raises(InputError, match=words) as refusal:
        load_script({"rows": {"DE2": {}}} | change)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_a_case_file_reads_the_same_as_windows_saves_it(tmp_path, encoding):
    path = tmp_path / "mine.yaml"
    path.write_bytes("rows:  # é\r\n  DE2: {weight: 1e0}\r\n".encode(encoding))
    assert load_script(path) == load_script(str(path)) == load_script("DE2")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"rows:\n  DE2: {}\n  DE2: {}\n", "duplicate key DE2"),
        (b"rows:\n\tDE2: {}\n", "line 2"),
        (codecs.encode("rows:\n  DE2: {}  # é", "cp1252"), "line 2: not UTF-8"),
        (b"- DE2", "must be a mapping"),
        (b"", "at least one row"),
    ],
)
def test_a_broken_case_file_is_refused(tmp_path, content, words):
    (tmp_path / "mine.yaml").write_bytes(content)
    with pytest.raises(InputError, match=words):
        load_script(tmp_path / "mine.yaml")
