"""`python -m analysis COMMAND`. Data goes to standard output, messages to standard error."""

import gc
import io
import logging
import os
import sys
from collections.abc import Sequence

from analysis.arguments import parser
from cgo.errors import InputError


def main(argv: Sequence[str]) -> int:
    try:
        arguments = parser().parse_args(argv)
        # These are slow to import, and --help can do without.
        if getattr(arguments, "checkpoint", None):
            from analysis.design.page import report

            report(arguments)
            return 0
        from analysis import commands

        status = commands.run(arguments, argv)
        sys.stdout.flush()
        return status or 0
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    gc.set_threshold(50_000)  # the default slows the imports
    logging.basicConfig(format="%(message)s")
    logging.getLogger("analysis").setLevel(logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    sys.exit(main(sys.argv[1:]))
