"""`python -m pipelines.run [-m] key=value ...`: run a job or a sweep, and store it."""

import argparse
import gc
import os
import sys
from collections.abc import Sequence
from pathlib import Path

import hydra

from cgo.errors import InputError
from cgo.script.loading import CONF
from pipelines.sweep.arguments import quoted, tidy
from pipelines.sweep.sweep import sweep
from pipelines.sweep.user_files import search_path


def main(arguments: Sequence[str]) -> int:
    """The exit status: 0, 1 if a job failed, 2 for bad input or a bad store, 130 on Ctrl-C."""
    try:
        arguments = [tidy(argument) for argument in arguments]
        given, unknown = _parser().parse_known_intermixed_args(arguments)
        if unknown:
            allowed = "-m, --config-dir, --help, --cfg, --resolve, --info"
            raise InputError(f"{unknown[0]}: no such flag. Allowed: {allowed}")
        if given.help or given.cfg or given.info:
            return _ask_hydra(given)
        return sweep(given.overrides, given.config_dir, arguments)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Stopped. Finished jobs are kept, and the same command goes on.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # whoever read the summary has left; the jobs are stored
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m pipelines.run", add_help=False, allow_abbrev=False)
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("-m", "--multirun", action="store_true")  # one job is a sweep too
    parser.add_argument("-cd", "--config-dir", type=lambda path: Path(path).expanduser().resolve())
    parser.add_argument("-h", "--help", action="store_true")
    parser.add_argument("-c", "--cfg")
    parser.add_argument("--resolve", action="store_true")
    parser.add_argument("-i", "--info", nargs="?", const="all")
    return parser


def _ask_hydra(given: argparse.Namespace) -> int:
    """Hydra answers the flags that only print."""
    flags = {name: getattr(given, name) for name in ("help", "cfg", "resolve", "info")}
    sys.argv[1:] = [f"--{k}" if v is True else f"--{k}={v}" for k, v in flags.items() if v]
    sys.argv += given.overrides
    if given.config_dir:
        sys.argv.append(f"hydra.searchpath=[{quoted(search_path(given.config_dir))}]")
    hydra.main(str(CONF), "config", version_base="1.3")(lambda _: None)()
    return 0


if __name__ == "__main__":
    gc.set_threshold(50_000)  # the default spends a second on MLflow's import
    sys.exit(main(sys.argv[1:]))
