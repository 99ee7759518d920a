"""Reading design.yaml, and filling in its files and command."""

import sys
from pathlib import Path

import pytest

import cgo
from cgo.errors import InputError
from pipelines.minimize import design

USUAL = {
    "variables": "{w: [1, 20]}",
    "files": "[beam.in]",
    "command": f"'\"{sys.executable}\" beam.in'",
    "minimize": "mass",
}


@pytest.fixture
def load(tmp_path):
    def of(template=b"{{w}}", **changes):
        (tmp_path / "beam.in").write_bytes(template)
        lines = [f"{key}: {value}\n" for key, value in (USUAL | changes).items()]
        (tmp_path / "design.yaml").write_text("".join(lines), "utf-8")
        return design.load(tmp_path / "design.yaml")

    return of


def test_values_are_read_as_they_were_meant(load):
    found = load(
        b"{{w}} {{r}} {{n}} {{size}} {{on}}",
        variables="{w: [010, 1.0D+03], r: {log: [1e-5, 0.1]}, n: {integer: [1, ~]},"
        " size: {levels: [4, 6]}, on: {category: [no, 1.10, 007, null]}}",
        minimize="null",
        maximize="gain",
        constraints="{sag: [-.inf, 5], stress: [null, 1_000]}",
        outputs="{file: out.txt, cost: 'costs (.*)'}",
        x0="{w: 1e2, r: 0.01, n: 2, size: 4, on: 1.10}",
        target=20,
        recheck="no",
        seed=2**70,
    )
    assert found.variables == {
        "w": (10, 1000),
        "r": cgo.Log(1e-5, 0.1),
        "n": cgo.Integer(1, None),
        "size": cgo.Levels([4, 6]),
        "on": cgo.Category(["no", "1.10", "007", "null"]),
    }
    limits = {"sag": (-float("inf"), 5), "stress": (None, 1000), "cost": (None, None)}
    assert found.constraints == limits
    assert {each.file for each in found.outputs.values()} == {"out.txt"}
    start = {"w": 100, "r": 0.01, "n": 2, "size": 4, "on": "1.10"}
    assert found.options == {"x0": start, "target": -20, "recheck": False, "seed": 2**70}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"max_eval": 5}, "did you mean max_evals"),
        ({"callback": "f"}, "unknown key"),
        ({"maximize": "gain"}, "either"),
        ({"command": ""}, "command is missing"),
        ({"variables": "{w: [1, 2], w: [3, 4]}"}, "repeats the key w"),
        ({"variables": "{w: [1,5, 2,5]}"}, "variables.w=[1, 5, 2, 5]: must be [lower, upper]"),
        ({"variables": "{w: [1, 4.7k]}"}, "variables.w=4.7k: must be a plain number"),
        ({"variables": "{w: {int: [1, 2]}}"}, "did you mean integer"),
        ({"variables": "{w: {log: [0, 1]}}"}, "variables.w: Log's lower"),
        ({"variables": "{w: [1, 2], h: [1, 2]}"}, "variables.h: the program would never see it"),
        ({"constraints": "{sag: 5}"}, "constraints.sag=5: must be [lower, upper]"),
        ({"constraints": "{sag: }"}, "constraints.sag"),
        ({"template": b"{{w}}\r\n{{ W }}"}, "beam.in, line 2: {{ W }} is no variable; did you"),
        ({"template": b"{{w:d}}"}, "has a format that does not suit"),
        ({"files": "[mesh.dat]"}, "mesh.dat is not there"),
        ({"command": "no-such-solver beam.in"}, "no-such-solver is neither on the PATH"),
        ({"command": "solver | tee log"}, "cannot have '|'"),
        ({"command": "solver 2>&1"}, "cannot have '2>&1'"),
        ({"command": "solver 'beam"}, "must close each quote"),
        ({"command": "solver < other.in"}, "must be listed under `files`"),
        ({"command": "[solver, at: 3]"}, "quotes"),
        (
            {"variables": "{w: {category: [a, b c]}}", "command": "sh -ec 'solver {{w}}'"},
            "its shell would interpret 'b c'",
        ),
        ({"outputs": "{mass: '(a)(b)'}"}, "must have one group"),
        ({"outputs": "{mass: '(a'}"}, "no regular expression"),
        ({"x0": "[3]"}, "must name each variable"),
        ({"checkpoint": "false"}, "ends in .npz"),
    ],
)
def test_bad_designs_get_one_line(load, changes, words):
    with pytest.raises(InputError) as error:
        load(**changes)
    assert words in str(error.value) and "design.yaml" in str(error.value)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_only_the_placeholders_of_a_file_change(load, tmp_path, encoding):
    text = "20 \N{DEGREE SIGN}C {{1, 2}} {w} ${w}\r\n%s|%s|%s\r\n"
    template = text % ("{{ w }}", "{{w:9.2E}}", "{{größe}}")
    found = load(template.encode(encoding), variables="{w: [0, 1], größe: {category: [é]}}")
    found.write_inputs(tmp_path / "run", {"w": 1e-5, "größe": r"é\1{{w}}"})
    wanted = text % ("1.0e-05", " 1.00E-05", r"é\1{{w}}")
    assert (tmp_path / "run/beam.in").read_bytes() == wanted.encode(encoding)


def test_folders_wildcards_and_binary_files_are_copied(load, tmp_path):
    (tmp_path / "mesh/fine").mkdir(parents=True)
    (tmp_path / "mesh/empty").mkdir()
    (tmp_path / "mesh/fine/a.bin").write_bytes(b"\0\xff{{w}}")
    found = load(files=f"['*.in', mesh, ../{tmp_path.name}/mesh/fine/a.bin]")
    found.write_inputs(run := tmp_path / "run", {"w": 0.1 + 0.2})
    copied = {p.relative_to(run): p.read_bytes() for p in run.rglob("*") if p.is_file()}
    binary = dict.fromkeys([Path("a.bin"), Path("mesh/fine/a.bin")], b"\0\xff{{w}}")
    assert copied == {Path("beam.in"): b"0.30000000000000004"} | binary
    assert (run / "mesh/empty").is_dir()


def test_a_value_is_one_word_of_the_command(load):
    command = load(command="""beam.in -w={{ w }} "a > b" '$HOME' <beam.in > 'my log'""").command
    assert command.filled({"w": "x; 'y'"})[1:] == ["-w=x; 'y'", "a > b", "$HOME"]
    assert (command.stdin, command.stdout) == ("beam.in", "my log")
    assert load(command="[beam.in, {{w}}, '>']").command.filled({"w": 2})[1:] == ["2", ">"]
