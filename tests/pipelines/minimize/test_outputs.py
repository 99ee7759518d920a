"""Reading what programs print."""

import re

import pytest

from pipelines.minimize.outputs import Failure, Output, read


@pytest.fixture
def mass(tmp_path):
    def of(text, pattern=None, name="mass"):
        (tmp_path / "out").write_bytes(text if isinstance(text, bytes) else text.encode())
        output = Output(pattern=pattern and re.compile(pattern, re.MULTILINE))
        return read({name: output}, tmp_path, "out")[name]

    return of


@pytest.mark.parametrize(
    "text",
    [
        "mass = 1000",
        " MASS=  1.0D+03\r\n",
        "mass = .1d4 kg",
        "mass = 1000.",
        "mass: 1e3",
        "mass                =  1.000000e+03 at=  2.5e-3",
        "sag = 2, mass = 1000; stress = 3",
        "sag = 2 mass = 1000 stress = 3",
        "sag = 2\nmass: 1000, stress: 3",
        "mass = 5\rmass = 7\nmass = 1000",
        "mass = 1000\nallowed mass = 7\n# mass = 8\nmass_2 = 9\nmass: done",
        "Mass = 7\nmass = 1000",
        '{"mass": 1000, "note": "mass = 7"}',
        'starting\n{\n  "mass": 1e3,\n  "limits": {"mass": 7}\n}\ndone',
        '{"mass": 7}\n{"mass": "1000"}',
        '[{"mass": 1000}]',
        '{"sag": 1, "mass": 1.0D+03}',
        "{'sag': 1, 'mass': 1000.0}",
        "\x1b[1mmass\x1b[0m = \x1b[32m1000\x1b[0m",
        "mass = 1000".encode("utf-16"),
        "mass = 1000".encode("utf-8-sig"),
        "at 20 \N{DEGREE SIGN}C\nmass = 1000".encode("cp1252"),
    ],
)
def test_forms_of_a_thousand(mass, text):
    assert mass(text) == 1000


def test_other_numbers_and_names(mass):
    assert mass("mass = 0.25-102") == 2.5e-103
    assert mass("mass = \N{MINUS SIGN}2") == -2
    assert str(mass("mass = -NaN")) == "nan"
    assert mass("v(out) = 3", name="v(out)") == 3
    assert mass('{"tip": {"modes": [4, 5]}}', name="tip.modes.1") == 5


@pytest.mark.parametrize(
    "value", ["4.7k", "1,5", "1,234.5", "1 500", "1.2.3", "1.5E", "1/3", "*******", "", "1.0-2"]
)
def test_what_is_not_plainly_a_number_is_refused_and_no_earlier_value_is_used(mass, value):
    with pytest.raises(Failure, match="no plain number for mass"):
        mass(f"mass = 1\nmass = {value}\n5")


def test_a_missing_output_is_told_with_those_that_are_there(mass):
    with pytest.raises(Failure, match=r"no mass: did you mean mas\? it gave only sag, mas$"):
        mass("sag = 1\nmas = 2")


def test_patterns(mass):
    text = "Total mass is 7\nTotal mass is 1.0D+03 kg\nSAG\n  2.5\n"
    assert mass(text, r"mass is (\S+)") == mass(text, "Total mass is") == 1000
    assert mass(text, "^SAG$") == 2.5
    with pytest.raises(Failure, match="nothing matches"):
        mass(text, "weight (.*)")
