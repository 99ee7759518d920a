"""`cgo minimize design.yaml`. The design goes to standard output, messages to standard error."""

import argparse
import io
import logging
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from analysis.invocation import started_as_cgo
from cgo.errors import InputError

_EXAMPLE = """\
variables: {width: [1, 20], layers: {integer: [1, 8]}, steel: {category: [S235, S355]}}
files: [beam.in]          # copied to each evaluation's folder, with {{width}} filled in
command: solver beam.in   # prints `name = number` lines or JSON
minimize: mass            # or maximize
constraints: {stress: [null, 150]}
max_evals: 200            # also x0, workers, timeout, seed, target and so on"""


def main(argv: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="cgo minimize" if started_as_cgo() else "python -m pipelines.minimize",
        description="Find the best inputs of an external program. The same command resumes a run.",
        epilog=f"A design file:\n\n{_EXAMPLE}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("design", type=Path, metavar="design.yaml")
    path = parser.parse_args(argv).design
    try:
        from pipelines.minimize import design, searching  # Slow, and --help can do without.

        return searching.run(design.load(path))
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    logging.basicConfig(format="%(message)s")
    for package in ("analysis", "pipelines"):
        logging.getLogger(package).setLevel(logging.INFO)
    warnings.formatwarning = lambda message, *place: f"warning: {message}\n"  # type: ignore
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    sys.exit(main(sys.argv[1:]))
