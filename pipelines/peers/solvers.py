"""Peers with a population. docs/problems.md says where each departs from its library's defaults."""

import itertools
import sys
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, differential_evolution

from cgo.arrays import Floats
from cgo.parameters import number, one_of, parameter, positive
from pipelines.peers.harness import FAILED, CountedProblem, Peer

_STRATEGIES = [
    mutation + crossover
    for mutation in ("best1", "best2", "rand1", "rand2", "randtobest1", "currenttobest1")
    for crossover in ("bin", "exp")
]
_MINIONPY_ALGORITHMS = ["LSHADE", "jSO", "IMODE", "NLSHADE_RSP", "NLSHADE_LBC", "LSRTDE", "RDEX"]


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


@dataclass(frozen=True)
class Minionpy(Peer):
    """Differential evolutions of the CEC competitions, which plan for the whole budget. They know
    no constraints, and are given feasibility-first comparison as one value, as `PygmoSADE` is."""

    name = "minionpy"
    library = "minionpy"
    algorithm: str = parameter("algorithm", one_of(_MINIONPY_ALGORITHMS), "LSRTDE")

    def attempt(self, counted: CountedProblem, random: np.random.Generator) -> None:
        import minionpy

        space, raised = counted.space, []
        if not (free := space.lower < space.upper).any():
            counted(space.lower)
            return

        def fitness(rows: list[list[float]]) -> list[float]:
            points = np.tile(space.lower, (len(rows), 1))
            points[:, free] = rows
            try:
                f, violation = counted.measure(points)[:, :2].T
            except BaseException as error:
                raised.append(error)
                raise
            return np.where(violation > 0, FAILED * violation, f).tolist()

        try:
            minionpy.Minimizer(
                fitness,
                list(zip(*space.search_box()[:, free].tolist(), strict=True)),
                x0=None if counted.x0 is None else [counted.x0[free].tolist()],
                algo=self.algorithm,
                maxevals=min(counted.evaluations_left, 2**31 - 1),
                seed=int(random.integers(2**31)),
                options={"x_tol": -1.0},
            ).optimize()
        finally:
            if raised:  # minionpy turns it into a RuntimeError, even the end of the budget
                raise raised[0] from None


@dataclass(frozen=True)
class Pycma(Peer):
    """Hansen's CMA-ES, restarted with twice the samples, with its augmented Lagrangian for
    constraints. The first deviation is `step` of each range, or of a start's size if it is less."""

    name = "pycma"
    library = "cma"
    needs_bounds = False
    step: float = parameter("sigma", positive, 0.2)

    def attempt(self, counted: CountedProblem, random: np.random.Generator) -> None:
        import cma

        cma.constraints_handler._Logger = cma.logger.LoggerDummy  # or it makes a folder, outcmaes
        space, start = counted.space, counted.start(random)
        counted(start)  # a user's constraints show their number when called
        if not (free := space.lower < space.upper).any():
            return
        least, most = counted.limits.T
        sides, (lower, upper) = np.isfinite([*least, *most]), space.search_box()[:, free]
        values = counted.holding(start, free)

        def excesses(x: Floats) -> Floats:
            return np.concatenate([least - values(x)[2:], values(x)[2:] - most])[sides]

        widths = upper - lower
        if counted.x0 is not None or not space.bounded.all():
            widths = np.minimum(widths, np.maximum(np.abs(start[free]), 1))
        for restart in itertools.count():
            options = {
                "bounds": [lower, upper],
                "CMA_stds": widths,
                "integer_variables": np.flatnonzero(space.integer[free]).tolist(),
                "popsize": (4 + int(3 * np.log(len(lower)))) * 2**restart,
                "randn": lambda *shape: random.standard_normal(shape),
                "seed": np.nan,  # leaves NumPy's global state alone
                "verbose": -9,
            }
            if len(lower) == 1:  # where pycma's limit on the deviation fails
                options["maxstd_boundrange"] = np.inf
            first = counted.random_point(random) if restart and space.bounded.all() else start
            strategy = cma.CMAEvolutionStrategy(first[free], self.step, options)
            fitness = cma.ConstrainedFitnessAL(
                lambda x: values(x)[0], excesses, logging=0, archives=()
            )
            while not strategy.stop():
                samples = strategy.ask()
                strategy.tell(
                    samples, [fitness(x) if sides.any() else values(x)[0] for x in samples]
                )
                if sides.any():
                    fitness.update(strategy)
