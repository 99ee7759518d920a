"""Peers for few evaluations. docs/problems.md says where each departs from its defaults."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cgo.arrays import Floats
from cgo.core.evaluator import Finished
from cgo.parameters import count, parameter
from cgo.space.problem import BaseProblem
from cgo.space.space import CATEGORY, CONTINUOUS
from pipelines.peers.harness import FAILED, CountedProblem, Peer


class _FreeVariables:
    """The problem in its unfixed variables, with constraints whose values must be at most 0. The
    start is evaluated at once, since a user's constraints show their number when called."""

    def __init__(self, counted: CountedProblem, random: np.random.Generator) -> None:
        space, start = counted.space, counted.start(random)
        free = space.lower < space.upper
        self._counted, self._values = counted, counted.holding(start, free)
        self.start, self.kinds = start[free], space.kinds[free].tolist()
        self.lower, self.upper = space.lower[free], space.upper[free]
        self.is_log = np.isin(np.flatnonzero(free), space.logs)
        self.at_start = self(self.start)

    def __call__(self, x: Floats) -> Floats:
        """Return the objective and the constraints, or NaN for a failure."""
        row, (lower, upper) = self._values(x), self._counted.limits.T
        excesses = np.concatenate([lower - row[2:], row[2:] - upper])[np.isfinite([*lower, *upper])]
        return np.append(row[0], excesses) * (np.nan if row[0] == FAILED else 1)

    def quietly(self, x: Floats) -> Floats:
        """The same, for a library that would log the budget's end as an error of the function."""
        try:
            return self(x)
        except Finished:
            return self.at_start


@dataclass(frozen=True)
class Egobox(Peer):
    """Efficient global optimisation, from a design of `design` * (n + 1) points."""

    name = library = "egobox"
    design: int = parameter("design", count, 2)

    def attempt(self, counted: CountedProblem, random: np.random.Generator) -> None:
        import egobox

        problem, seed = _FreeVariables(counted, random), int(random.integers(2**31))
        if not problem.kinds:
            return
        specs = [
            egobox.XSpec(egobox.XType.ENUM, [upper + 1])
            if kind == CATEGORY
            else egobox.XSpec(
                egobox.XType.FLOAT if kind == CONTINUOUS else egobox.XType.INT, [lower, upper]
            )
            for kind, lower, upper in zip(problem.kinds, problem.lower, problem.upper, strict=True)
        ]
        size = self.design * (len(specs) + 1) - 1
        design: dict[str, Any] = {"n_doe": size}
        if CATEGORY not in problem.kinds:  # with one, egobox 1.0 can take no design of ours
            x = np.vstack([problem.start, egobox.lhs(specs, size, seed)])
            design = {"x_doe": x, "y_doe": np.array([problem(point) for point in x])}

        search = egobox.Egor(specs, n_cstr=len(problem.at_start) - 1, seed=seed, **design)
        steps = counted.evaluations_left - design.get("n_doe", 0)
        search.minimize(lambda x: np.array([*map(problem.quietly, x)]), max_iters=max(steps, 0))


@dataclass(frozen=True)
class Dycors(Peer):
    """Regis and Shoemaker's DYCORS in pySOT, on cubic radial bases with a linear tail."""

    name, library = "dycors", "pySOT"

    def not_applicable(self, problem: BaseProblem) -> str | None:
        if len(problem.intervals) or CATEGORY in problem.space.kinds:
            return "dycors knows no constraints or categories"
        return super().not_applicable(problem)

    def attempt(self, counted: CountedProblem, random: np.random.Generator) -> None:
        from poap.controller import SerialController
        from pySOT import experimental_design, optimization_problems, strategy, surrogate

        problem = _FreeVariables(counted, random)
        if not (size := len(problem.kinds)):
            return
        is_integer = np.not_equal(problem.kinds, CONTINUOUS)
        box = optimization_problems.OptimizationProblem()
        box.dim, box.lb, box.ub = size, problem.lower, problem.upper
        box.int_var, box.cont_var = np.flatnonzero(is_integer), np.flatnonzero(~is_integer)
        design = experimental_design.SymmetricLatinHypercube(size, 2 * (size + 1))
        controller = SerialController(lambda x: np.nan_to_num(problem.quietly(x)[0], nan=FAILED))
        state = np.random.get_state()  # pySOT draws from NumPy's global generator
        np.random.seed(random.integers(2**31))
        try:
            controller.strategy = strategy.DYCORSStrategy(
                max(counted.evaluations_left, design.num_pts + 2),
                box,
                design,
                surrogate.RBFInterpolant(size, box.lb, box.ub),
                extra_points=problem.start[None],
                extra_vals=np.nan_to_num(problem.at_start[None, :1], nan=FAILED),
            )
            controller.run()
        finally:
            np.random.set_state(state)


@dataclass(frozen=True)
class OptunaTPE(Peer):
    """The tree-structured Parzen estimator, which is Optuna's default."""

    name, library = "optuna-tpe", "optuna"

    def attempt(self, counted: CountedProblem, random: np.random.Generator) -> None:
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        problem, kinds = _FreeVariables(counted, random), optuna.distributions
        space: dict[str, Any] = {}
        for index, kind in enumerate(problem.kinds):
            lower, upper, is_log = problem.lower[index], problem.upper[index], problem.is_log[index]
            if kind == CATEGORY:
                space[str(index)] = kinds.CategoricalDistribution(range(int(upper) + 1))
            elif kind == CONTINUOUS:
                space[str(index)] = kinds.FloatDistribution(lower, upper, bool(is_log))
            else:
                space[str(index)] = kinds.IntDistribution(int(lower), int(upper))
        excesses = (
            (lambda trial: trial.user_attrs["excesses"]) if problem.at_start[1:].size else None
        )
        seed = int(random.integers(2**31))
        sampler = optuna.samplers.TPESampler(seed=seed, constraints_func=excesses)
        study = optuna.create_study(sampler=sampler)
        start = [
            x if kind == CONTINUOUS else int(x)
            for x, kind in zip(problem.start, problem.kinds, strict=True)
        ]
        study.enqueue_trial(dict(zip(space, start, strict=True)))
        while True:
            trial = study.ask(space)
            values = problem(np.array([trial.params[key] for key in space], float))
            trial.set_user_attr("excesses", values[1:].tolist())
            if np.isnan(values[0]):
                study.tell(trial, state=optuna.trial.TrialState.FAIL)
            else:
                study.tell(trial, values[0])
