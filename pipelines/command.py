"""The `cgo` command: some subcommands are modules of `pipelines`, and `analysis` has the rest."""

import os
import runpy
import sys


def main() -> None:
    sys.path.append(os.getcwd())  # for users' own modules: last, so that they hide nothing
    if sys.argv[1:2] in (["run"], ["tune"], ["minimize"]):
        runpy.run_module(f"pipelines.{sys.argv.pop(1)}", run_name="__main__")
    else:
        runpy.run_module("analysis", run_name="__main__")
