"""Expected values are those of the organisers' C code, at the origin in 10 variables."""

import numpy as np
import pytest

import cgo
from cgo.errors import InputError

pytest.importorskip("minionpy")
AT_ORIGIN = {
    (2017, 1): 29975432515.940056,
    (2022, 1): 15908044999.492702,
    (2017, 7): 939.7163239134325,
    (2022, 7): 2929.254971040536,
    (2022, 12): 4978.88844252468,
    (2017, 12): 5721203472.457083,
    (2017, 28): 4517.335284966346,
}


def test_values_are_the_organisers_even_straight_after_the_other_suites_function():
    problems = [cgo.load_problem(f"cec{year}-bound", function=n) for year, n in AT_ORIGIN]
    values = [problem.fun(np.zeros(10)) for problem in problems]
    assert values == pytest.approx(list(AT_ORIGIN.values()), rel=1e-12)
    assert [problem.best_known for problem in problems] == [100, 300, 700, 2000, 2700, 1200, 2800]
    assert problems[2].name == "cec2017-bound-f07"
    assert list(problems[2].bounds) == [(-100, 100)] * 10


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"function": 13}, "problem.function=13: must be a whole number >= 1 and <= 12"),
        ({"dimension": 30}, "problem.dimension=30: must be one of 10, 20"),
        ({"year": 2014}, "problem.year=2014: must be 2017 or 2022"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        cgo.load_problem("cec2022-bound", **keys)
