"""What a `cgo tune` command asks for: the ranges, the problems, and each candidate's jobs."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import islice
from typing import NoReturn

import numpy as np
from hydra.core.override_parser.types import Override

from cgo.errors import InputError, choices
from cgo.parameters import number
from pipelines.config.arguments import as_text
from pipelines.config.composing import Cell, Composer
from pipelines.config.grammar import script_key
from pipelines.config.settings import Settings
from pipelines.jobs.plan import Plan, Planner
from pipelines.jobs.unused import unused_overrides
from pipelines.tuning.ranges import Choice, Interval, Range, read_range
from pipelines.tuning.sampling import Candidate, anywhere

_SCRIPT = ("case", "facilitator", "memory", "heuristics")
_OPTIONS = ("tune.runs", "tune.test", "tune.output")
_USUAL_RUNS, _MOST_RUNS = 1000, 1_000_000
_TUNABLE = "a race tunes N, and the keys under case, facilitator, memory and heuristics"
# A value is refused if it is invalid beside each of so many settings of the other keys.
_TRIES = 12
_MOST_CHECKED = 20  # of a choice's values
_INSIDE = 1e-3  # an interval's own end may be invalid, as 0 is for a positive number


def is_for_tuning(override: Override) -> bool:
    """Whether it is a range or one of `tune`'s own keys. Swept problems are the training set."""
    root = _root(override.key_or_group)
    return root == "tune" or (override.is_sweep_override() and root != "problem")


class Scenario:
    """`training` has the untuned case's plan for each problem. `composer` uses `is_for_tuning`."""

    def __init__(self, composer: Composer, planner: Planner) -> None:
        self._composer, self._planner, self._grammar = composer, planner, composer.grammar
        self._cell = cache(self._composed)
        self._untuned = [planner.plan(cell) for cell in composer.cells()]
        self.training = distinct(self._untuned)
        _check_alike(self.training)
        first = self.training[0]
        self.settings = Settings.of(first.cell.config, first.job.dimension)
        self.study = f"{self.settings.study[:245]}-race"
        given = {self._grammar.key(override): override for override in composer.apart}
        self._options = {key: given.pop(key) for key in list(given) if _root(key) == "tune"}
        for key, override in self._options.items():
            if key not in _OPTIONS and not key.startswith("tune.test."):
                raise InputError(f"{override}: no such key; {choices(key, _OPTIONS)}")
        runs = self._option("tune.runs") or str(_USUAL_RUNS)
        self.runs = int(number(1, _MOST_RUNS, whole=True)("tune.runs", runs))
        self.output = self._option("tune.output")
        self._typed = list(given.values())
        self.ranges = [self._range(override) for override in self._typed]
        if not self.ranges:
            raise InputError("nothing to tune: give a range, as in 'N=int(interval(10,100))'")

    def start(self) -> Candidate:
        """The untuned settings, or the nearest ones within the ranges."""
        plan = self.training[0]
        known = plan.cell.names | plan.job.settings | {"N": plan.task.agents}
        values = []
        for each in self.ranges:
            key = script_key(each.key.lstrip("+"))
            absent = 0 if key.endswith(".weight") else None  # the row is left out
            value = known.get(key, known.get(f"{key}.rule", absent))
            values.append(each.value(each.position(json.dumps(value))))
        return tuple(values)

    def overrides(self, candidate: Candidate) -> list[str]:
        """A tuned N is the case's own, as `auto`'s is, so that more agents get fewer cycles."""
        found = []
        for each, value in zip(self.ranges, candidate, strict=True):
            if each.key.lstrip("+") != "N":
                found.append(f"{each.key}={value}")
                continue
            found.append(f"++case.agents={{least:{value},most:{value},cycles:1}}")
            if self.settings.agents_given:  # by a preset, whose N times T stays the budget
                found += ["N=null", f"budget.N={self.settings.budget.N}"]
        return found

    def described(self, candidate: Candidate) -> list[str]:
        pairs = zip(self.ranges, candidate, strict=True)
        return [f"{each.key.lstrip('+')}={value}" for each, value in pairs]

    def identity(self, candidate: Candidate) -> str | None:
        """The same for settings that give one script. None if they give no valid one."""
        try:
            return self.plan(candidate).job.key
        except InputError:
            return None

    def plan(self, candidate: Candidate, problem: int = 0, seed: int = 0) -> Plan:
        """One run of a race. Composing is slow, so it joins a candidate's cell to a problem's."""
        own, other = self._cell(candidate), self.training[problem].cell
        run = {"seed": seed, "runs": 1, "study": self.study}
        overrides = [each for each in own.overrides if not is_about_problem(each)]
        overrides += filter(is_about_problem, other.overrides)
        overrides += [f"seed={seed}", "runs=1", f"study={as_text(self.study)}"]
        config = own.config | {"problem": other.config["problem"]} | run
        names = own.names | {"problem": other.names["problem"]}
        plan = self._planner.plan(Cell(config, names, overrides, own.defaults))
        label = " ".join([*self.described(candidate), f"seed={seed}"])
        return replace(plan, job=replace(plan.job, label=label, in_race=True))

    def test_jobs(self) -> list[list[str]]:
        """The untuned case's overrides for each test problem.

        `tune.test` stands for `problem`, and `tune.test.KEY` for `problem.KEY`. The training
        problems' other arguments hold for those test problems that have them.
        """
        jobs, key_of = self._composer.jobs, self._grammar.key
        typed = [self._about_problem(key) for key in self._options if key.startswith("tune.test")]
        shared = [each for each in jobs[0] if not is_about_problem(each)]
        training = [list(filter(is_about_problem, job)) for job in jobs]

        @cache
        def keys_of(*file: str) -> set[str]:
            arguments = self._composer.cell([*shared, *file]).config["problem"]
            return {"problem", *(f"problem.{key}" for key in arguments)}

        found = {}
        for test in self._grammar.expand(typed):
            # Training problems that differ only in what the test replaces give one job.
            replaced = set(map(key_of, test))
            rests = (tuple(o for o in own if key_of(o) not in replaced) for own in training)
            for rest in dict.fromkeys(rests):
                asked = [*rest, *test]
                has = keys_of(*(each for each in asked if key_of(each) == "problem"))
                kept = [o for o in asked if o in test or o[0] == "+" or key_of(o) in has]
                found[frozenset(kept)] = [*shared, *kept]
        return list(found.values())

    def examples(self) -> Iterator[Candidate]:
        """A few valid candidates, the same each time."""
        drawn = islice(anywhere(self.ranges, _TRIES, np.random.default_rng(0)), _TRIES)
        return filter(self.identity, [self.start(), *drawn])

    def check(self) -> list[str]:
        """Refuses a range with invalid values or no effect. Returns notes on the other keys."""
        if (example := next(self.examples(), None)) is None:
            self._explain(self.start())
        for problem, untuned in enumerate(self.training):
            if all(self.plan(each, problem).job.not_applicable for each in self.examples()):
                reason = self.plan(example, problem).job.not_applicable
                raise InputError(f"problem={untuned.job.problem}: {reason}")
        tried = [plan for at in range(len(self.ranges)) for plan in self._check_range(at)]
        return unused_overrides(self._composer, self._planner, self._untuned, tried)

    def _check_range(self, at: int) -> list[Plan]:
        each, typed = self.ranges[at], self._typed[at]
        if isinstance(each, Choice):
            values = [*each.values[: _MOST_CHECKED - 1], each.values[-1]]
        else:
            values = [each.value(position) for position in (_INSIDE, 0.4567, 1 - _INSIDE)]
        plans: dict[str, Plan] = {}
        matters = False
        for other in self.examples():
            tried = {value: (*other[:at], value, *other[at + 1 :]) for value in values}
            found = {v: self.plan(c) for v, c in tried.items() if self.identity(c)}
            plans |= found
            matters |= len({plan.job.key for plan in found.values()}) > 1
            if matters and plans.keys() == set(values):
                return list(plans.values())
        for value in values:
            if value not in plans:
                self._explain(tried[value], f"{typed}: ")
        raise InputError(f"{typed}: it changes nothing in case={self.training[0].job.case}")

    def _explain(self, candidate: Candidate, prefix: str = "") -> NoReturn:
        """Raises the error of an invalid candidate."""
        try:
            self.plan(candidate)
        except InputError as error:
            is_real = any(isinstance(each, Interval) and not each.is_whole for each in self.ranges)
            cure = ". Write int(interval(LOW,HIGH))" * (is_real and "whole number" in str(error))
            raise InputError(f"{prefix}{error}{cure}") from None
        raise AssertionError(f"{candidate} is valid")

    def _composed(self, candidate: Candidate) -> Cell:
        return self._composer.cell([*self._composer.jobs[0], *self.overrides(candidate)])

    def _range(self, override: str) -> Range:
        key = self._grammar.key(override)
        if key == "case":
            raise InputError(f"{override}: give one case, and tune the weights of its rows")
        if key != "N" and not is_in_script(key):
            raise InputError(f"{override}: give {key} one value; {_TUNABLE}")
        if key == "N" and "peer" in self.training[0].cell.config["case"]:
            raise InputError(f"{override}: a peer has no N; tune one of its own keys, as case.KEY")
        for other in (*self._typed, *self._composer.typed.values()) if key == "N" else ():
            if self._grammar.key(other).startswith("case.agents"):
                raise InputError(f"{other}: {override} sets the agents too; give one of the two")
        return read_range(override, self._grammar)

    def _option(self, key: str) -> str | None:
        if key not in self._options:
            return None
        parsed = self._grammar.parse(self._options[key])
        if parsed.is_sweep_override() or parsed.value() in (None, ""):
            raise InputError(f"{self._options[key]}: give one value")
        return str(parsed.value())

    def _about_problem(self, key: str) -> str:
        """`tune.test=[G01,G02]` is taken for `problem=G01,G02`."""
        override = self._options[key].replace("tune.test", "problem", 1)
        name, _, value = override.partition("=")
        if not value.strip("[]"):
            raise InputError(f"{self._options[key]}: give one value or more")
        return f"{name}={value.strip('[]')}" if key == "tune.test" else override


def is_about_problem(override: str) -> bool:
    return _root(override) == "problem"


def is_in_script(override: str) -> bool:
    return _root(override) in _SCRIPT


def _root(override: str) -> str:
    return override.lstrip("+~").partition("=")[0].partition(".")[0]


def distinct(plans: Sequence[Plan]) -> list[Plan]:
    return list({plan.job.key: plan for plan in plans}.values())


def _check_alike(plans: Sequence[Plan]) -> None:
    first = plans[0].cell.config
    for plan in plans:
        for key, value in plan.cell.config.items():
            if key != "problem" and value != first[key]:
                raise InputError(f"{key}: it differs between the problems; give the race one value")
