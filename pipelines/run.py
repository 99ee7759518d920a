"""`cgo run` or `python -m pipelines.run [-m] key=value ...`: run a sweep, and store it.

What is slow to import waits until a worker has been started.
"""

import argparse
import gc
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from cgo.errors import InputError
from pipelines.running.starting import end_spare, import_from, start_spare

_FLAGS = "-m, --config-dir, --help, --cfg, --package, --resolve, --info"
_TOPICS = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")


def main(arguments: Sequence[str], spare: bool = False, name: str = "run") -> int:
    """The exit status: 0, 1 if a job failed, 2 for bad input or a bad store, 130 on Ctrl-C.

    `name` is that of the command: `cgo tune` reads its arguments as `cgo run` does.
    """
    try:
        return _run(arguments, spare, name)
    except InputError as error:
        from pipelines.config.user_files import with_name_clashes

        print(f"error: {with_name_clashes(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Stopped. Finished jobs are kept, and the same command goes on.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # whoever read the summary has left; the jobs are stored
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    finally:
        end_spare()


def _run(arguments: Sequence[str], spare: bool, name: str) -> int:
    given, unknown = _parser().parse_known_intermixed_args(arguments)
    config_dir = given.config_dir[0] if given.config_dir else None
    only_prints = given.help or given.cfg or given.info
    import_from(code_folders := [str(folder) for folder in (Path.cwd(), config_dir) if folder])
    if spare and not only_prints:
        start_spare()
    from analysis.invocation import recorded
    from pipelines.config.arguments import check_words, tidy

    check_words(name, arguments, given.overrides, unknown, _FLAGS)
    _check_flags(given)
    overrides = [tidy(override) for override in given.overrides]
    if only_prints:
        return _ask_hydra(given, overrides, config_dir, name)
    from pipelines.sweep import Request, sweep

    typed = recorded(name, list(map(tidy, arguments)))
    if name == "tune":
        from pipelines.tuning.command import tune

        return tune(Request(overrides, config_dir, code_folders, typed, multirun=True))
    return sweep(Request(overrides, config_dir, code_folders, typed, given.multirun))


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(add_help=False, allow_abbrev=False)
    add = parser.add_argument
    add("overrides", nargs="*")
    add("-m", "--multirun", action="store_true")  # a sweep needs none
    add("-cd", "--config-dir", action="append", type=lambda p: Path(p).expanduser().resolve())
    add("-p", "--package")
    add("--resolve", action="store_true")
    add = parser.add_mutually_exclusive_group().add_argument
    add("-h", "--help", action="store_true")
    add("-c", "--cfg", choices=("job", "hydra", "all"))
    add("-i", "--info", nargs="?", const="all", choices=_TOPICS)
    # Or argparse would read these of Hydra's flags as -c with a value.
    parser.add_argument("-cn", "-cp", type=_refuse_primary_config)
    return parser


def _refuse_primary_config(value: str) -> NoReturn:
    raise argparse.ArgumentTypeError(f"no such flag. Allowed: {_FLAGS}")


def _check_flags(given: argparse.Namespace) -> None:
    if given.package and not given.cfg:
        raise InputError(f"--package {given.package}: it needs --cfg job")
    if given.resolve and not (given.cfg or given.help):
        raise InputError("--resolve: it needs --cfg job")
    if len(set(given.config_dir or ())) > 1:
        raise InputError("--config-dir: give one, and others as 'hydra.searchpath=[FOLDER,...]'")


def _ask_hydra(
    given: argparse.Namespace, overrides: list[str], config_dir: Path | None, name: str
) -> int:
    """Hydra answers the flags that only print, for the first job as it would be run."""
    from unittest.mock import patch

    import hydra

    from cgo.script.loading import CONF
    from pipelines.config.arguments import tidy
    from pipelines.config.composing import open_composer
    from pipelines.tuning.scenario import is_for_tuning

    is_apart = is_for_tuning if name == "tune" else None
    overrides = [f"hydra/help={name}"] * (name == "tune") + overrides
    flags = {name: getattr(given, name) for name in ("help", "cfg", "package", "resolve", "info")}
    with open_composer(overrides, config_dir, is_apart) as composer:
        if composer.size > 1 and not given.help:
            print(f"This is the first of {composer.size} jobs.", file=sys.stderr)
        words = [f"--{k}" if v is True else f"--{k}={v}" for k, v in flags.items() if v]
        sys.argv[1:] = [*words, *composer.first_overrides()]
        if given.resolve and "@" in str(uri := next(composer.cells()).config.get("tracking_uri")):
            sys.argv.append(tidy(f"tracking_uri={uri}"))
    # Python 3.14's argparse refuses one of Hydra 1.3's help texts, which is not a string.
    with patch.object(argparse.ArgumentParser, "_check_help", create=True):
        hydra.main(str(CONF), "config", version_base="1.3")(lambda _: None)()
    return 0


def start(name: str) -> NoReturn:
    gc.set_threshold(50_000)  # the default spends a fifth of the imports' time
    status = main(sys.argv[1:], spare=True, name=name)
    gc.freeze()  # or Python would look through them all once more on leaving
    sys.exit(status)


if __name__ == "__main__":
    start("run")
