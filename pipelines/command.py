"""The `cgo` command: `cgo run` is `python -m pipelines.run`, and the rest `python -m analysis`."""

import os
import runpy
import sys


def main() -> None:
    sys.path.append(os.getcwd())  # for users' own modules: last, so that they hide nothing
    if sys.argv[1:2] == ["run"]:
        del sys.argv[1]
        runpy.run_module("pipelines.run", run_name="__main__")
    else:
        runpy.run_module("analysis", run_name="__main__")
