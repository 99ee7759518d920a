"""The Python examples of the README and the docs run as they stand."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize(
    "name",
    [
        "README.md",
        *(
            pytest.param(f"docs/{page}.md", marks=pytest.mark.slow)
            for page in ("library", "script", "discrete", "slow", "problems", "least-squares")
        ),
    ],
)
def test_examples_run(tmp_path, monkeypatch, store_folder, examples, name):
    monkeypatch.chdir(tmp_path)
    commands = []
    for language, text in examples(ROOT / name):
        if language == "python":
            commands.append(["-c", text])
        elif "--config-dir" in text:
            commands.append([*shlex.split(text)[1:], f"store={store_folder}", "workers=1"])
    assert commands
    for command in commands:
        done = subprocess.run([sys.executable, *command], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
