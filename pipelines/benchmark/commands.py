"""Time whole commands against importing what they depend on. Takes about a minute."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from analysis.store.tracking import NO_CALLS_OUT

IMPORTS = "import mlflow, hydra, numba, pandas, scipy.stats"
_MAIN_JOB = "-m pipelines.run -m case=DESC-I problem=G01,G02"
# In this order, each finds the store that its name says.
COMMANDS = {
    "main job, new store": _MAIN_JOB,
    "main job, all stored": _MAIN_JOB,
    "table": "-m analysis table",
    "main job, existing store": f"{_MAIN_JOB} study=other",
}


def report(checkouts: Sequence[Path], rounds: int) -> Iterator[str]:
    """The checkouts take turns. A round that only fills the caches comes first."""
    timings = [[_round(checkout) for checkout in checkouts] for _ in range(1 + rounds)][1:]
    imports = median(each[IMPORTS] for turn in timings for each in turn)
    yield f"Seconds, the median of {rounds}, and (its ratio to `{IMPORTS}`: {imports:.2f})"
    for name in COMMANDS:
        ours, *others = (median(t[name] for t in own) for own in zip(*timings, strict=True))
        against = "".join(f", {ours / other:.2f} of the other's {other:.2f}" for other in others)
        yield f"{name:25}{ours:.2f} ({ours / imports:.2f}){against}"


def _round(checkout: Path) -> dict[str, float]:
    variables = os.environ | NO_CALLS_OUT | {"PYTHONPATH": str(checkout.resolve())}
    variables.pop("MLFLOW_TRACKING_URI", None)
    commands = {name: line.split() for name, line in COMMANDS.items()} | {IMPORTS: ["-c", IMPORTS]}
    seconds = {}
    with TemporaryDirectory() as folder:
        for name, words in commands.items():
            start = time.perf_counter()
            command = [sys.executable, *words]
            subprocess.run(command, cwd=folder, env=variables, capture_output=True, check=True)
            seconds[name] = time.perf_counter() - start
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser("python -m pipelines.benchmark.commands", description=__doc__)
    parser.add_argument("other", nargs="?", type=Path, help="another checkout, to compare with")
    other = parser.parse_args().other
    if other and not (other / "pipelines/run.py").exists():
        parser.error(f"{other}: must be a checkout, with pipelines/run.py")
    print("\n".join(report([Path(__file__).parents[2], *filter(None, [other])], rounds=5)))


if __name__ == "__main__":
    main()
