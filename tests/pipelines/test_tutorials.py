"""The tutorials run as they stand, in this process and with fewer runs. So would the manual's other
commands."""

import re
import shlex
from pathlib import Path

import pytest

from analysis.__main__ import main as analyse
from analysis.arguments import parser
from pipelines.run import main as run

COMMAND = re.compile(r"^(?:cgo |python -m analysis |python -m pipelines\.(?=run ))(.*)", re.M)
NEEDS_MORE = ("tracking_uri=", "problem.data=", "problem.file=", "outputs/reports", "range(300)")


def follow(blocks):
    """Returns the names that its Python blocks leave."""
    names = {}
    for language, text in blocks:
        if language == "python":
            exec(text, names)
        elif language == "sh":
            for _, command, *words in map(shlex.split, text.splitlines()):
                if command == "run":
                    assert run([*words, "runs=1", "workers=1"]) == 0
                else:
                    assert analyse([command, *words]) == 0
    return names


def test_from_an_optimiser_to_a_table(project, repository, examples, store_folder):
    store_folder.rename("outputs")
    runs = follow(examples(repository / "docs/tutorial-optimiser.md"))["runs"]
    assert list(runs.evaluations[runs.case == "climber"] > 1000) == [True, True]
    assert "climber" in Path("table.tex").read_text() and Path("convergence.pdf").exists()


@pytest.mark.slow
def test_every_command_of_the_manual_is_accepted(project, repository, examples, capfd):
    checked = 0
    for page in [repository / "README.md", *sorted(repository.glob("docs/*.md"))]:
        for _, text in examples(page):
            for line in COMMAND.findall(text.replace("\\\n", "")):
                command, *words = shlex.split(line, comments=True)
                if command in ("minimize", "tune"):  # they have no dry run, but tests of their own
                    continue
                if command != "run":
                    parser().parse_args([command, *words])
                elif not any(need in line for need in NEEDS_MORE):
                    assert run([*words, "dry_run=true"]) == 0, line
                    assert "changes nothing" not in capfd.readouterr().err, line
                    checked += 1
    assert checked > 25
