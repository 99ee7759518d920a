"""Named variables and constraints, Log, Integer and labelled categories."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import cgo

BOUNDS = {
    "width": (1, 50),
    "rate": cgo.Log(1e-5, 0.1),
    "layers": cgo.Integer(1, 8),
    "steel": cgo.Category(["S235", "S355"]),
}
LIMITS = {"stress": (None, 150), "sag": (None, 5)}
START = {"steel": "S235", "width": 40, "rate": 0.01, "layers": 5}
STRESS = {"S235": 900, "S355": 600}


def simulate(x):
    """The least mass is 4, at a width of 600 / 150, a rate of 0.001 and 3 layers."""
    mass = x["width"] + (math.log10(x["rate"]) + 3) ** 2 + (x["layers"] - 3) ** 2
    return mass, {
        "unused": "text",
        "sag": 8 / x["width"],
        "stress": STRESS[x["steel"]] / x["width"],
    }


def test_functions_and_results_have_the_names_and_pythons_types(counted):
    fun = counted(simulate)
    result = cgo.minimize(fun, BOUNDS, LIMITS, x0=START, max_evals=1500, seed=0)
    assert fun.points[0] == START
    for x in [*fun.points, result.x]:
        assert list(x) == list(BOUNDS) and [*map(type, x.values())] == [float, float, int, str]
    best = {"width": 4, "rate": 1e-3, "layers": 3, "steel": "S355"}
    assert result.x == pytest.approx(best, abs=1e-4)


def test_names_change_no_step(counted):
    plain, named = counted(lambda x: (x @ x, [x.sum()])), []

    def by_name(x):
        named.append(point := np.array([x["a"], x["b"]]))
        return point @ point, {"sum": point.sum()}

    options = {"max_evals": 80, "seed": 1}
    cgo.minimize(plain, [(-5, 5), (0, 4)], [(2, None)], integrality=[0, 1], **options)
    cgo.minimize(by_name, {"a": (-5, 5), "b": cgo.Integer(0, 4)}, {"sum": (2, None)}, **options)
    assert np.array_equal(plain.points, named)


@pytest.mark.parametrize("ends", [(1e-3, 10), (1e-30, 1e10)])
def test_each_part_of_a_logs_range_has_equal_room(ends):
    x = cgo.Optimizer([cgo.Log(*ends), cgo.Integer(-1, 1)], case="DE1", seed=0).ask(2000)
    counts = np.histogram(np.log(x[:, 0]), 4, np.log(ends))[0]
    assert counts.sum() == 2000 and counts.min() > 430 and set(x[:, 1]) == {-1, 0, 1}


def test_every_kind_of_entry_in_a_vectorized_function():
    bounds = {"order": cgo.Permutation(3), "size": cgo.Levels([8, 16]), "gauge": cgo.Levels([2.0])}
    bounds["on"] = cgo.Category([None, True])

    def fun(x):
        waiting = np.array([3, 1, 2])[x["order"]].cumsum(axis=0).sum(axis=0)
        return waiting + np.equal(x["on"], None), {"big": x["size"] > 10}

    result = cgo.minimize(fun, bounds, {"big": (0, None)}, vectorized=True, seed=0)
    assert repr(result.x) == "{'order': [1, 2, 0], 'size': 16, 'gauge': 2.0, 'on': True}"


def test_scipys_constraints_stand_beside_named_pairs():
    constraints = [
        {"sum": LinearConstraint([1, 1, 0], lb=3), "gap": (1, 1)},
        NonlinearConstraint(lambda x: x["c"], 4, 9),
        Bounds(-20, 20),
    ]
    result = cgo.minimize(
        lambda x: (sum(each**2 for each in x.values()), {"gap": x["a"] - x["b"]}),
        constraints=constraints,
        x0={"a": 5, "b": 5, "c": 5},
        eps_H={"gap": 0.5},
        max_evals=200,
        seed=0,
    )
    assert result.x == pytest.approx({"a": 1.75, "b": 1.25, "c": 4}, abs=1e-4)


@pytest.mark.parametrize("returned", [1.0, (1.0, {})])
def test_an_empty_dict_of_constraints(returned):
    assert cgo.minimize(lambda x: returned, {"a": (0, 1)}, {}, max_evals=2).fun == 1


@pytest.mark.parametrize("form", [list, pd.DataFrame, lambda rows: dict(pd.DataFrame(rows))])
def test_several_starts(form, counted):
    starts, fun = [START, START | {"steel": "S355", "layers": 2}], counted(simulate)
    cgo.minimize(fun, BOUNDS, LIMITS, x0=form(starts), max_evals=2)
    assert fun.points == starts


def test_an_optimizer_takes_names_and_keeps_them_in_its_file(tmp_path):
    options = {"x0": START, "max_evals": 60, "seed": 0}
    optimizer = cgo.Optimizer(BOUNDS, LIMITS, **options)
    while not optimizer.done:
        optimizer.tell(*zip(*map(simulate, optimizer.ask()), strict=True))
    optimizer.save(tmp_path / "file")
    expected = cgo.minimize(simulate, BOUNDS, LIMITS, **options).x
    for each in (cgo.Optimizer.load(tmp_path / "file"), pickle.loads(pickle.dumps(optimizer))):
        assert each.result.x == optimizer.result.x == expected


def test_telling_by_name_in_each_form():
    optimizer = cgo.Optimizer(BOUNDS, LIMITS, seed=0)
    a, b, c, d, e, f = optimizer.ask(6)
    optimizer.tell(np.nan, x=a)
    optimizer.tell([np.nan, 9], [None, {"sag": 7, "stress": 153}], x=[b, c])
    assert "misses stress by 3, sag by 2." in optimizer.result.message
    optimizer.tell([3, 2], {"sag": [1, 6], "stress": [100, 100]}, x=[d, e])
    assert optimizer.result.x == d
    optimizer.tell(1, {"sag": 1, "stress": 100}, x=f)
    assert optimizer.result.x == f and optimizer.result.nfev == 6


def test_a_checkpoint_goes_on_only_under_the_same_names(tmp_path, counted):
    def run(bounds=BOUNDS, limits=LIMITS, fun=simulate, **options):
        return cgo.minimize(fun, bounds, limits, max_evals=30, seed=0, **options)

    run(checkpoint=(path := tmp_path / "file"))
    fun = counted(simulate)
    assert run(fun=fun, checkpoint=path).x == run().x and len(fun.points) <= 2  # the recheck
    for changed in (
        {"bounds": BOUNDS | {"steel": cgo.Category(["S355", "S235"])}},
        {"bounds": BOUNDS | {"rate": (1e-5, 0.1)}},
        {"bounds": dict(zip("abcd", BOUNDS.values(), strict=True))},
        {"limits": {"sag": (None, 150), "stress": (None, 5)}},
    ):
        with pytest.raises(ValueError, match="is another problem's"):
            run(**changed, checkpoint=path, recheck=False)


def test_an_exception_names_the_point():
    with pytest.raises(KeyError) as caught:
        cgo.minimize(lambda x: x["depth"], BOUNDS, x0=START)
    assert (
        "{'width': 40.0, 'rate': 0.01, 'layers': 5, 'steel': 'S235'}" in caught.value.__notes__[0]
    )


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"x0": START | {"width": 60}}, r"x0\['width'\]=60.0: must be finite, and lie within"),
        ({"x0": START | {"steel": "S356"}}, r"x0\['steel'\]='S356'.*did you mean 'S355'"),
        ({"x0": START | {"widht": 2}}, "is not a variable; did you mean width"),
        ({"x0": {"width": 2}}, "x0 has no 'rate'"),
        ({"x0": [2, 0.01, 2, "S235"]}, "must be a dict with the keys"),
        ({"bounds": {"a": (2, 1)}}, r"bounds\['a'\]=\(2.0, 1.0\): variable a needs lower <="),
        ({"bounds": {"a": ["S235", "S355"]}}, r"bounds\['a'\]=.*or a Log, Integer"),
        ({"bounds": {1: (0, 1)}}, "a key of bounds=1: must be a name"),
        ({"bounds": list(BOUNDS.values())}, "an array x cannot hold labels"),
        ({"constraints": {"stress": 150}}, r"constraints\['stress'\]=150: must be a \(lower"),
        ({"constraints": {"stres": (0, 1)}}, "fun's values has no 'stres', only"),
        ({"constraints": {"unused": (0, 1)}}, r"\['unused'\]='text': must be one number"),
        ({"constraints": [(0, 1)]}, "constraints must be a dict"),
        ({"eps_H": {"sagg": 1}}, "did you mean sag"),
        ({"case": "DE1"}, "steel is a cgo.Category"),
    ],
)
def test_messages_use_the_names(changed, message):
    with pytest.raises(ValueError, match=message):
        cgo.minimize(simulate, **{"bounds": BOUNDS, "constraints": LIMITS} | changed, max_evals=5)


@pytest.mark.parametrize(
    ("kind", "arguments"),
    [
        (cgo.Log, (0, 1)),
        (cgo.Log, (2, 1)),
        (cgo.Log, (1, None)),
        (cgo.Integer, (0.5, 3)),
        (cgo.Category, ([],)),
        (cgo.Category, (["a", "a"],)),
        (cgo.Category, ([len],)),
    ],
)
def test_bad_variables_are_refused(kind, arguments):
    with pytest.raises(ValueError, match=kind.__name__):
        kind(*arguments)
