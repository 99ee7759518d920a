"""Every public name has documented and typed parameters, and an example that runs."""

import doctest
import inspect
import re
import subprocess
import sys
import typing

import pytest

import cgo
from cgo.api.shipped import LoadedProblem
from cgo.core.landscape import Search
from cgo.core.states import States

CALLED = {name: getattr(cgo, name) for name in cgo.__all__}
CALLED |= {f"Optimizer.{name}": getattr(cgo.Optimizer, name) for name in vars(cgo.Optimizer)}
CALLED = {name: getattr(each, "fget", each) for name, each in CALLED.items() if "._" not in name}
RECEIVED = {each.__name__: each for each in (LoadedProblem, Search, States)}
METHODS = {each.__qualname__: each for each in (Search.evaluate, Search.order, Search.as_good)}


@pytest.mark.parametrize("name", CALLED | RECEIVED)
def test_each_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.cleandoc((CALLED | RECEIVED)[name].__doc__ or "")
    example = doctest.DocTestParser().get_doctest(text, {"__name__": __name__}, name, None, None)
    assert "\nExamples\n--------\n" in text and any(each.want for each in example.examples)
    assert not doctest.DocTestRunner(verbose=False).run(example).failed


@pytest.mark.parametrize("name", CALLED | METHODS)
def test_each_parameter_is_documented_and_has_a_real_type(name):
    called = (CALLED | METHODS)[name]
    hints = typing.get_type_hints(called.__init__ if inspect.isclass(called) else called)
    headings = re.findall(r"^\**(\w[\w, ]*?)(?: :.*)?$", inspect.getdoc(called), re.MULTILINE)
    for parameter in inspect.signature(called).parameters.keys() - {"self"}:
        assert parameter in ", ".join(headings).split(", ")
        assert typing.Any not in (hints[parameter], *typing.get_args(hints[parameter]))


def test_a_problem_imports_scipy_only_for_its_type_hints():
    code = (
        "import sys, typing; from cgo import Problem; assert 'scipy.optimize' not in sys.modules;"
        "assert 'LinearConstraint' in str(typing.get_type_hints(Problem.__init__))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
