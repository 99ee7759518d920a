"""Only SciPy 1.15 warns of its own steps past a bound, so these tests bite there."""

import warnings

import numpy as np
import pytest
from scipy.optimize import Bounds, minimize

import cgo
from cgo.toolbox.local.quiet import quiet_slsqp


@pytest.mark.parametrize("name", ["G01", "G07"])
def test_only_the_users_own_warnings_reach_them(name):
    problem, own = cgo.load_problem(name), "Values in x were outside bounds, says the user"

    def fun(x):
        warnings.warn(own, RuntimeWarning, stacklevel=1)
        return problem.fun(x)

    with pytest.warns(RuntimeWarning) as caught:
        cgo.minimize(fun, problem.bounds, problem.constraints, max_evals=120, seed=0)
    assert [str(each.message) for each in caught] == [own] * 120


def test_the_quiet_solver_takes_scipys_steps():
    problem = {
        "fun": lambda x: (x - 2) @ (x - 2),
        "x0": np.zeros(2),
        "jac": lambda x: 2 * (x - 2),
        "bounds": Bounds([-np.inf, 0], [np.inf, 0.5]),
        "constraints": [{"type": "ineq", "fun": lambda x: 1 - x @ x, "jac": lambda x: -2 * x}],
        "options": {"maxiter": 3},
    }
    ours, theirs = (minimize(**problem, method=method) for method in (quiet_slsqp(), "SLSQP"))
    assert ours.x.tolist() == theirs.x.tolist() and ours.nit == theirs.nit
