"""`cgo report --checkpoint`, on points that are told, so that each figure is known by hand."""

import base64
import html
import math
import re
from pathlib import Path

import numpy as np
import pytest

import cgo
from analysis.__main__ import main


@pytest.fixture
def report(tmp_path, monkeypatch):
    """Gives the page, and its text with | between cells."""
    monkeypatch.chdir(tmp_path)

    def of(optimizer=None):
        if optimizer:
            optimizer.save("run.npz")
        before = Path("run.npz").read_bytes()
        assert main(["report", "--checkpoint", "run.npz"]) == 0
        assert Path("run.npz").read_bytes() == before
        page = Path("run-results/report.html").read_text("utf-8")
        assert not re.search(r'(src|href)="(?!data:)|<script', page)
        text = re.sub("<[^>]*>", "", re.sub("</t[dh]>", "|", page.partition("<body>")[2]))
        return page, html.unescape(text)

    return of


def test_names_and_labels_stay_text_and_failures_are_listed(report):
    odd = "<script>$a_{$ 层"
    bounds = {odd: (0, 4), "steel": cgo.Category(["<b>", "$5 & $6"])}
    points = [{odd: w, "steel": s} for w, s in [(3, "<b>"), (0, "$5 & $6"), (2, "<b>"), (1, "<b>")]]
    optimizer = cgo.Optimizer(bounds, {"sag": (None, 5)}, x0=points[0], max_evals=10)
    optimizer.tell([8, 6, math.nan, 1], [[4], [2], [0], [7]], x=points)
    page, text = report(optimizer)
    assert "f = 6, against 8 at the start (-25.0%)" in text
    assert "Evaluations: 4 of 10, and 1 of them failed" in text
    assert f"{odd}|0|3|0 to 4|its lower bound|" in text and "sag|2|4|at most 5|margin of 3|" in text
    assert "steel|<b>|3|8|" in text and "steel|$5 & $6|1|6|" in text
    assert f"|evaluation 3|\n\n{odd}|2|" in text
    picture = base64.b64decode(re.findall('base64,([^"]*)', page)[1]).decode()
    assert html.escape(odd) in picture and "$5 &amp; $6" in picture


def test_an_impossible_specification_names_what_is_missed(report):
    optimizer = cgo.Optimizer([(0, 4)], [(None, 5), (10, 20), (1, 1)], eps_H=0.1)
    optimizer.tell([1, 2], [[4, 3, 1], [4, 8.5, 1.05]], x=[[1], [2]])
    _, text = report(optimizer)
    assert "The nearest has f = 2, and misses the limit on constraints[1]." in text
    assert "state|\n\nconstraints[1]|8.5|3|10 to 20|missed by 1.5|" in text
    assert "Alternatives" not in text


def test_of_many_variables_the_largest_effects_come_first(report):
    """f = 1 x[0] + 2 x[1] + ..., and a step is 0.02."""
    weights, rng = np.arange(1.0, 15), np.random.default_rng(0)
    points = np.vstack([np.zeros(14), rng.uniform(0, 1e-3, (40, 14))])
    optimizer = cgo.Optimizer([(0, 2)] * 14)
    optimizer.tell(points @ weights, x=points)
    _, text = report(optimizer)
    assert "change in f|\n\nx[13]|+14|0.02|+0.28|\nx[12]|+13|" in text
    assert "12 of the variables, those with the largest effects" in text


def test_another_minimum_is_an_alternative(report):
    def wells(x):
        return min((x[0] - 1) ** 2, (x[0] + 1) ** 2 + 0.5)

    near = np.array([0, *np.geomspace(1e-6, 0.5, 12), *-np.geomspace(1e-6, 0.5, 12)])
    points = np.concatenate([near + 1, near - 1, [0]])[:, None]
    optimizer = cgo.Optimizer([(-2, 2)])
    optimizer.tell(list(map(wells, points)), x=points)
    assert "|design|alternative 1|\n\nf|0|0.5|\nx[0]|1|-1|" in report(optimizer)[1]


def test_runs_without_a_design(report):
    assert "No evaluation has ended" in report(cgo.Optimizer([(0, 1)]))[1]
    Path("run.npz").unlink()
    cgo.minimize(lambda x: math.nan, [(0, 1)], max_evals=3, checkpoint="run.npz")
    assert "3 of 3 evaluations gave no usable values" in report()[1]


@pytest.mark.parametrize(
    ("words", "said"),
    [([], "cannot be opened"), (["--study", "a"], "--study: is about a study")],
)
def test_bad_arguments(report, capsys, words, said):
    assert main(["report", "--checkpoint", "none.npz", *words]) == 2
    assert said in capsys.readouterr().err and not list(Path().iterdir())


def test_a_fit_shows_its_standard_errors(report):
    """The mean of 1, 2 and 6 is 3. Their variance is 7, so its error is the root of 7 / 3."""
    optimizer = cgo.Optimizer({"mean": (0, 10)}, residuals=True)
    means = [3, 2, 2.5, 2.9, 3.2, 3.6, 4]
    optimizer.tell(np.subtract.outer(means, [1, 2, 6]), x=[{"mean": each} for each in means])
    _, text = report(optimizer)
    assert "cost = 7" in text and "|standard error|" in text and "mean|3|1.53|" in text
