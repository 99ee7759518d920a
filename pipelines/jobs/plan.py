"""From a job's config to all that is needed to run it. Whatever can be refused is refused here."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from importlib import import_module
from typing import Any

from analysis.store.records import Job
from cgo.core.task import ENGINE_VERSION, RunResult, Task
from cgo.engine.batching import block_size, check_fits
from cgo.engine.cycle import solve
from cgo.errors import InputError
from cgo.script.loading import load_script
from cgo.script.model import Script
from cgo.space.problem import BaseProblem
from pipelines.config.composing import Cell
from pipelines.config.settings import Budget, Settings, check_layout
from pipelines.jobs.fingerprint import Fingerprint, fingerprint
from pipelines.jobs.problems import arguments, build_problem, identity, is_built_in

_SCRIPT_PARTS = ("facilitator", "memory", "heuristics")


@dataclass(frozen=True)
class Plan:
    """`solve(task, runs, on_cycle)` computes a block of at most `block_size` runs.

    `sources` are the user's modules that the job uses, and `libraries` the installed ones.
    """

    cell: Cell
    job: Job
    runs: int
    force: bool
    task: Task
    solve: Callable[..., list[RunResult]]
    block_size: int
    sources: dict[str, bytes]
    libraries: frozenset[str]

    def labelled(self, label: str) -> "Plan":
        return replace(self, job=replace(self.job, label=label))


class Planner:
    """Loads each problem and script once, however many jobs share it."""

    def __init__(self, command: str) -> None:
        self._command = command
        self._loaded: dict[str, Any] = {}

    def plan(self, cell: Cell) -> Plan:
        config, names = cell.config, cell.names
        check_layout(config)
        problem, code = self._once(_problem, names["problem"], config["problem"])
        settings = Settings.of(config, problem.space.dimension)
        optimum = problem.optimum(settings.eps_H)
        task = _task(problem, optimum, settings)
        try:
            method = (self._peer if "peer" in config["case"] else self._case)(cell, task, settings)
        except InputError as error:
            raise InputError(f"case={names['case']}: {error}") from error
        # A built-in problem's one argument is its own name, which is no setting.
        given = {k: v for k, v in arguments(config["problem"]).items() if v != names["problem"]}
        if is_built_in(config["problem"]):
            for key in ("data", "file"):  # the content counts, wherever it lies
                given.pop(key, None)
        job = Job(
            study=settings.study,
            case=names["case"],
            problem=problem.named(names["problem"]),
            settings=asdict(method.budget)
            | {"eps_H": settings.eps_H, "seed": settings.seed}
            | method.settings
            | _flat({"problem": given}),
            dimension=problem.space.dimension,
            problem_digest=code.whole,
            definition=code.used,
            best_known=None if optimum is None else float(optimum),
            success_tolerance=problem.success_tolerance,
            solved_tolerance=problem.solved_tolerance,
            not_applicable=method.not_applicable,
            script=method.description,
            row_names=method.row_names,
            command=self._command,
            defaults=cell.defaults,
            has_equalities=bool((problem.intervals[:, 0] == problem.intervals[:, 1]).any()),
        )
        runs = 0 if job.not_applicable else settings.runs
        computing = method.task, method.solve, method.block_size
        used = code.sources | method.code.sources, code.libraries | method.code.libraries
        return Plan(cell, job, runs, settings.force, *computing, *used)

    def _case(self, cell: Cell, task: Task, settings: Settings) -> "_Method":
        parts = {part: cell.config[part] for part in _SCRIPT_PARTS}
        script, code = self._once(_script, cell.config["case"], parts)
        # As it was written, so that a case is one algorithm in a table, whatever the variables.
        description, version = script.describe(), _version(script.version, code)
        script = script.fitted(task.problem.space)
        budget, in_evaluations = settings.budget, _in_evaluations(settings.budget)
        agents = script.agents_for(task.problem.space.dimension, in_evaluations.max_evals)
        if agents and not settings.agents_given:
            budget = in_evaluations
            task = replace(task, agents=agents, cycles=None, max_evals=budget.max_evals)
        elif script.sizing and script.sizing.per_log:
            del description["case"]["agents"]  # unused, and CMA's stored jobs have no such setting
        check_fits(script, task)
        return _Method(
            partial(solve, script),
            task,
            budget,
            description,
            {"facilitator": cell.names["facilitator"], "version": version} | _flat(description),
            code,
            block_size(script, task),
            tuple(script.row_names),
            script.not_applicable(task.problem, task.widest_eps_H),
        )

    def _peer(self, cell: Cell, task: Task, settings: Settings) -> "_Method":
        peer, version, code = self._once(_peer, cell.config["case"])
        budget = _in_evaluations(settings.budget)
        description = {"case": peer.describe()}
        task = replace(task, cycles=None, max_evals=budget.max_evals)
        flat = version | _flat(description)
        reason = peer.not_applicable(task.problem)
        return _Method(peer.solve, task, budget, description, flat, code, not_applicable=reason)

    def _once(self, load: Callable[..., Any], *configs: Any) -> Any:
        key = json.dumps([load.__name__, configs], default=str)
        if key not in self._loaded:
            self._loaded[key] = load(*configs)
        return self._loaded[key]


@dataclass(frozen=True)
class _Method:
    """What a case of the script and a peer have in common."""

    solve: Callable[..., list[RunResult]]
    task: Task
    budget: Budget
    description: dict[str, Any]
    settings: dict[str, Any]
    code: Fingerprint
    block_size: int = 1
    row_names: tuple[str, ...] = ()
    not_applicable: str | None = None


def _problem(name: str, config: dict[str, Any]) -> tuple[BaseProblem, Fingerprint]:
    problem = build_problem(name, config)
    return problem, identity(config, problem)


def _script(case: dict[str, Any], parts: dict[str, Any]) -> tuple[Script, Fingerprint]:
    script = load_script(case, **parts)
    rules = sorted(script.user_rules, key=lambda rule: (rule.__module__, rule.__qualname__))
    return script, fingerprint(tuple(rules)) if rules else Fingerprint()


def _peer(case: dict[str, Any]) -> tuple[Any, dict[str, str], Fingerprint]:
    """The peer, settings that make runs of two versions of its code two jobs, and that code."""
    from pipelines.peers import FunctionPeer, load_peer  # SciPy's optimisers are slow to import

    peer = load_peer(case)
    if isinstance(peer, FunctionPeer):
        code = fingerprint((peer.function,))
        return peer, {"version": _version(ENGINE_VERSION, code)}, code
    library = f"{peer.library}-{import_module(peer.library).__version__}"
    code = Fingerprint(libraries=frozenset([peer.library]))
    return peer, {"version": str(ENGINE_VERSION), "library": library}, code


def _version(built_in: object, users: Fingerprint) -> str:
    return f"{built_in}+{users.whole[:10]}" if users.whole else str(built_in)


def _task(problem: BaseProblem, optimum: float | None, settings: Settings) -> Task:
    budget, tolerances = settings.budget, (problem.success_tolerance, problem.solved_tolerance)
    assert budget.N
    return Task(
        problem,
        agents=budget.N,
        cycles=budget.T,
        max_evals=budget.max_evals,
        eps_H=settings.eps_H,
        seed=settings.seed,
        targets=() if optimum is None else tuple(optimum + tolerance for tolerance in tolerances),
        stop_at_target=budget.stop_at_target and optimum is not None,
        x0=problem.x0,
    )


def _in_evaluations(budget: Budget) -> Budget:
    """The same budget, for a method that chooses its own N."""
    limits = [budget.max_evals, (budget.N or 0) * (budget.T or 0)]
    return replace(budget, N=None, T=None, max_evals=min(limit for limit in limits if limit))


def _flat(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        name = f"{prefix}{key}"
        flat |= _flat(value, f"{name}.") if isinstance(value, Mapping) else {name: value}
    return flat
