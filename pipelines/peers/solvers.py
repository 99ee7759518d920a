"""The four peers. docs/problems.md says where each departs from its library's defaults, and why."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, differential_evolution, minimize

from cgo.arrays import Floats
from cgo.parameters import number, one_of, parameter
from pipelines.peers.harness import FAILED, CountedProblem, Peer

_STRATEGIES = [
    mutation + crossover
    for mutation in ("best1", "best2", "rand1", "rand2", "randtobest1", "currenttobest1")
    for crossover in ("bin", "exp")
]
_DIFFERENCE_STEP = np.sqrt(np.finfo(float).eps)
# SLSQP ends a rounding error outside its constraints, so it is aimed this far inside.
_MARGIN = 1e-9


@dataclass(frozen=True)
class ScipyDE(Peer):
    """`differential_evolution`, with its own handling of constraints and integers."""

    name = "scipy-de"
    library = "scipy"
    strategy: str = parameter("strategy", one_of(_STRATEGIES), "best1bin")
    members_per_variable: int = parameter("popsize", number(1, 1000, whole=True), 15)
    updating: str = parameter("updating", one_of(["immediate", "deferred"]), "deferred")

    def attempt(self, counted: CountedProblem, random: np.random.Generator) -> None:
        def values(columns: Floats) -> Floats:
            """SciPy gives one point, or points as columns, and wants the same shape back."""
            if not columns.size:
                return np.empty((1, 0))
            rows = counted(columns.T)
            return rows.T if columns.ndim == 2 else rows[0]

        counted(counted.random_point(random))  # a user's constraints show their number when called
        counted.memory += 3 * self.members_per_variable * counted.space.dimension
        constraint = NonlinearConstraint(lambda x: values(x)[2:], *counted.limits.T)
        differential_evolution(
            lambda x: values(x)[0],
            np.column_stack([counted.space.lower, counted.space.upper]),
            constraints=[constraint] if len(counted.limits) else [],
            integrality=counted.space.integer,
            strategy=self.strategy,
            popsize=self.members_per_variable,
            updating=self.updating,
            vectorized=self.updating == "deferred",
            maxiter=sys.maxsize - 1,
            tol=1e-12,
            polish=False,
            rng=random,
        )


def _once_a_point(function: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    """Only for speed: SLSQP asks for the objective's part, then for the constraints'."""
    cached = lru_cache(1)(lambda key: function(np.frombuffer(key)))
    return lambda x: cached(x.tobytes()).copy()


@dataclass(frozen=True)
class Slsqp(Peer):
    """SLSQP on forward differences. Integer variables keep their random starting values."""

    name = "slsqp"
    library = "scipy"
    iterations: int = parameter("maxiter", number(1, 1e9, whole=True), 500)

    def attempt(self, counted: CountedProblem, random: np.random.Generator) -> None:
        space, start = counted.space, counted.random_point(random)
        free = ~space.integer & (space.lower < space.upper)
        if counted(start)[0, 0] == FAILED or not free.any():
            return
        lower, upper = space.lower[free], space.upper[free]
        least, most = counted.limits.T
        margin = np.minimum(_MARGIN, (most - least) / 4)
        sides = np.isfinite([*least, *most])

        def values(rows: Floats) -> Floats:
            """Rows of f, then the room left on each finite side of each constraint."""
            points = np.tile(start, (len(rows), 1))
            points[:, free] = rows.clip(lower, upper)
            measured = counted(points)
            room = np.hstack([measured[:, 2:] - least - margin, most - margin - measured[:, 2:]])
            room[measured[:, 0] == FAILED] = -FAILED
            return np.column_stack([measured[:, 0], room[:, sides]])

        @_once_a_point
        def value(x: Floats) -> Floats:
            return values(x[None])[0]

        @_once_a_point
        def slopes(x: Floats) -> Floats:
            steps = np.minimum(_DIFFERENCE_STEP * np.maximum(1, abs(x)), (upper - lower) / 2)
            steps[x + steps > upper] *= -1
            moved = values(x + np.diag(steps))
            if (failed := moved[:, 0] == FAILED).any():
                steps[failed] *= -1
                moved[failed] = values((x + np.diag(steps))[failed])
            changes = np.where(moved[:, :1] == FAILED, 0, moved - value(x))
            return np.ascontiguousarray(changes.T / steps)

        constraint = {"type": "ineq", "fun": lambda x: value(x)[1:], "jac": lambda x: slopes(x)[1:]}
        minimize(
            lambda x: value(x)[0],
            start[free],
            method="SLSQP",
            jac=lambda x: slopes(x)[0],
            bounds=np.column_stack([lower, upper]),
            constraints=[constraint] if sides.any() else [],
            options={"maxiter": self.iterations, "ftol": 1e-12},
        )


@dataclass(frozen=True)
class PymooISRES(Peer):
    """Runarsson and Yao's improved stochastic ranking. The evaluator rounds integers."""

    name = "pymoo-isres"
    library = "pymoo"
    offspring: int = parameter("n_offsprings", number(14, 1e5, whole=True), 200)

    def attempt(self, counted: CountedProblem, random: np.random.Generator) -> None:
        from pymoo.algorithms.soo.nonconvex.isres import ISRES
        from pymoo.core.problem import Problem
        from pymoo.core.termination import NoTermination

        class Posed(Problem):
            def _evaluate(self, points: Floats, out: dict[str, Floats], **_: Any) -> None:
                values = counted(points)
                out["F"] = values[:, 0]
                if self.n_ieq_constr:
                    out["G"] = values[:, 1]  # ISRES ranks by the total alone

        counted(counted.random_point(random))  # a user's constraints show their number when called
        lower, upper = counted.space.search_box()
        problem = Posed(
            n_var=len(lower), n_ieq_constr=min(len(counted.limits), 1), xl=lower, xu=upper
        )
        algorithm = ISRES(n_offsprings=self.offspring)
        # pymoo's seed does not reach the stochastic ranking.
        algorithm.survival.do = partial(algorithm.survival.do, random_state=random)
        algorithm.setup(problem, termination=NoTermination(), seed=int(random.integers(2**31)))
        while True:
            algorithm.next()


@dataclass(frozen=True)
class PygmoSADE(Peer):
    """Self-adaptive DE. It knows no constraints and only compares values, so feasibility-first
    comparison is given to it as one value. The evaluator rounds integers."""

    name = "pygmo-sade"
    library = "pygmo"
    population: int = parameter("population", number(7, 1e5, whole=True), 50)

    def attempt(self, counted: CountedProblem, random: np.random.Generator) -> None:
        import pygmo

        class Posed:
            def get_bounds(self) -> Floats:
                return counted.space.search_box()

            def fitness(self, x: Floats) -> list[float]:
                f, violation = counted.measure(x)[0, :2]
                return [FAILED * violation if violation else f]

        seeds = random.integers(2**31, size=2).tolist()
        population = pygmo.population(Posed(), self.population, seed=seeds[0])
        sade = pygmo.sade(gen=2**31, ftol=1e-15, xtol=1e-15, seed=seeds[1])
        pygmo.algorithm(sade).evolve(population)
