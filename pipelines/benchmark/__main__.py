"""Measure evaluations a second, beside pygmo, SciPy and pymoo. Takes about three minutes."""

import argparse
import os
import platform
import re
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from statistics import geometric_mean

from cgo.errors import InputError
from cgo.problems import cec2020
from cgo.script.loading import CONF, read_yaml
from pipelines.benchmark import plain, rivals
from pipelines.benchmark.ours import CASE, Workload

AGENTS = 60
# Each library's DE, and how many times fewer generations than our cycles keep it as brief.
RIVALS = {
    "pygmo": (rivals.pygmo_own, 1),
    "scipy": (rivals.scipy_de, 20),
    "pymoo": (rivals.pymoo_de, 100),
}
# Each case's rival in pygmo, and its runs. None is a whole block, which takes `auto` too long.
CASES = {"SHADE": ("sade", None), "CMA": ("cmaes", None), "auto": ("cmaes", 10)}


@dataclass(frozen=True)
class Benchmark:
    problems: Sequence[str] = tuple(f"G{number:02}" for number in range(1, 14))
    cycles: int = 2000
    seconds: float = 1.0
    data: str | None = None

    def report(self) -> Iterator[str]:
        yield from hardware()
        yield f"{CASE}, N={AGENTS}, T={self.cycles}, traces on"
        sections = self.one_core, self.python_functions, self.two_workers, self.growth
        for section in (*sections, self.other_cases, self.many_equalities):
            yield ""
            yield from section()

    def rates(self, *works: Callable[[], int]) -> list[float]:
        """Each work's evaluations a second. They take turns, so that a busy spell hits them all,
        and the best timing leaves out starting and compiling."""
        rounds: list[list[float]] = []
        end = time.perf_counter() + self.seconds * len(works)
        while len(rounds) < 3 or time.perf_counter() < end:
            rounds.append([_rate(work) for work in works])
        return [max(timings) for timings in zip(*rounds, strict=True)]

    def workload(self, name: str) -> Workload:
        return Workload(read_yaml(CONF / "problem" / f"{name}.yaml"), AGENTS, self.cycles)

    def one_core(self) -> Iterator[str]:
        installed = [library for library in RIVALS if find_spec(library)]
        yield "One core: thousands of evaluations a second, and (ours / theirs)"
        yield "`one run` is ours with runs=1; `objective` is the problem's share of our time"
        for library in RIVALS.keys() - installed:
            yield f"{library} is left out: it is not installed (the extra `peers` has it)"
        alone = "one run / pygmo" if "pygmo" in installed else "one run"
        yield _line("problem", "ours", *installed, alone, "objective")
        rows = []
        for name in self.problems:
            rows.append(self._rates(name, installed))
            yield _row(name, rows[-1])
        yield _row("geo. mean", {key: geometric_mean(row[key] for row in rows) for key in rows[0]})

    def _rates(self, name: str, libraries: list[str]) -> dict[str, float]:
        ours = self.workload(name)
        works = {"one run": partial(ours.run, 1), "ours": partial(ours.run, ours.block)}
        works["objective"] = partial(ours.objective_alone)
        for library in libraries:
            rival, fewer = RIVALS[library]
            works[library] = partial(rival, name, AGENTS, max(1, self.cycles // fewer))
        return dict(zip(works, self.rates(*works.values()), strict=True))

    def python_functions(self) -> Iterator[str]:
        calls = 15 * self.cycles  # long enough for SciPy to get feasible, and call the objective
        ours, theirs = self.rates(
            partial(plain.with_cgo, CASE, calls), partial(plain.with_scipy, calls)
        )
        yield "G07 in plain Python functions: microseconds an evaluation"
        yield (
            f"cgo.minimize {1e6 / ours:.1f}, SciPy's differential_evolution {1e6 / theirs:.1f}: "
            f"{theirs / ours:.2f} of its time"
        )

    def two_workers(self) -> Iterator[str]:
        job = self.workload("G07")
        runs = 2 * job.block
        spawn = get_context("spawn")
        with ProcessPoolExecutor(1, spawn) as first, ProcessPoolExecutor(1, spawn) as second:

            def side_by_side() -> int:
                halves = [process.submit(replace(job).run, runs) for process in (first, second)]
                return sum(half.result() for half in halves)

            together, apart = self.rates(partial(job.run, 2 * runs, 2), side_by_side)
        yield "G07 on two cores: thousands of evaluations a second"
        yield (
            f"two workers {together / 1e3:,.0f}, two separate one-worker processes "
            f"{apart / 1e3:,.0f}: {together / apart:.0%}"
        )

    def growth(self) -> Iterator[str]:
        def sphere(dimension: int) -> Workload:
            problem = {"_target_": "pipelines.benchmark.ours.sphere", "dimension": dimension}
            return Workload(problem, AGENTS, self.cycles)

        g07 = self.workload("G07")
        yield "Growth of the time at ten times the size (10 is linear)"
        for label, usual, larger in [
            ("N, on G07", g07, replace(g07, agents=10 * AGENTS)),
            ("T, on G07", g07, replace(g07, cycles=10 * self.cycles)),
            ("10 to 100 variables, on a sphere", sphere(10), sphere(100)),
        ]:
            before, after = self.rates(partial(usual.run, 8), partial(larger.run, 8))
            work = larger.agents * larger.cycles / (usual.agents * usual.cycles)
            yield f"{label}: {work * before / after:.1f}"

    def other_cases(self) -> Iterator[str]:
        cycles, size = self.cycles * 5 // 12, rivals.ROSENBROCK_VARIABLES
        rosenbrock = {"_target_": "pipelines.benchmark.ours.rosenbrock", "dimension": size}
        problems = {"G07": self.workload("G07").problem, rivals.ROSENBROCK: rosenbrock}
        yield f"Other cases, over about {round(AGENTS * cycles, -2):,} evaluations"
        yield f"Microseconds each, and (our speed / pygmo's). Rosenbrock has {size} variables"
        for (case, (rival, runs)), name in product(CASES.items(), problems):
            job = Workload(problems[name], AGENTS, cycles, case)
            works = [partial(job.run, runs or job.block)]
            if find_spec("pygmo"):
                works.append(partial(rivals.pygmo_own, name, AGENTS, cycles, rival))
            ours, *theirs = self.rates(*works)
            against = [f", {rival} {1e6 / rate:.2f} ({ours / rate:.2f})" for rate in theirs]
            yield "".join([f"{case} on {name}: {1e6 / ours:.2f}", *against])

    def many_equalities(self) -> Iterator[str]:
        if self.data is None:
            yield "RC35 is left out: --data names CEC2020's download"
            return
        problem = read_yaml(CONF / "problem" / "RC35.yaml") | {"data": self.data}
        Workload(problem, 100, 20, "auto").run(1)  # compiles
        rate = _rate(partial(Workload(problem, 100, self.cycles, "auto").run, 1))
        yield f"RC35 (153 variables, 148 equalities), over {100 * self.cycles:,} evaluations"
        yield f"auto: {1e6 / rate:.0f} microseconds an evaluation"


def _rate(work: Callable[[], int]) -> float:
    start = time.perf_counter()
    return work() / (time.perf_counter() - start)


def _row(label: str, rates: dict[str, float]) -> str:
    ours, alone = rates["ours"], rates["one run"]
    theirs = [
        f"{rates[key] / 1e3:,.0f} ({ours / rates[key]:,.1f})" for key in RIVALS if key in rates
    ]
    against = f" ({alone / rates['pygmo']:.1f})" if "pygmo" in rates else ""
    share = f"{ours / rates['objective']:.0%}"
    return _line(label, f"{ours / 1e3:,.0f}", *theirs, f"{alone / 1e3:,.0f}{against}", share)


def _line(label: str, *cells: str) -> str:
    return f"{label:9}" + "".join(f"{cell:>17}" for cell in cells[:-1]) + f"{cells[-1]:>11}"


def hardware() -> Iterator[str]:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    processor = model[1] if model else platform.processor()
    yield f"{processor}, {os.cpu_count()} cores, {platform.system()} {platform.machine()}"
    libraries = [
        f"{name} {version(name)}" for name in ("numba", "numpy", *RIVALS) if find_spec(name)
    ]
    yield ", ".join([f"Python {platform.python_version()}", *libraries])


def main() -> None:
    parser = argparse.ArgumentParser("python -m pipelines.benchmark", description=__doc__)
    parser.add_argument("--data", help="CEC2020's download, to time `auto` on RC35 too")
    if data := parser.parse_args().data:
        try:
            cec2020.problem("RC35", data)
        except InputError as error:
            parser.error(f"--data: {error}")
    for line in Benchmark(data=data or None).report():
        print(line, flush=True)


if __name__ == "__main__":
    main()
