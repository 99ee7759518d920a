"""What is known of a problem from its name alone. The facts are those of cgo.problems."""

import re
import unicodedata
from contextlib import suppress
from functools import cache

from analysis.importing import entrants
from analysis.samples.sample import Optimum
from cgo.core.task import USUAL_EPS_H
from cgo.errors import InputError
from cgo.problems import cec2006, cec2020
from cgo.space.problem import BaseProblem


@cache
def key(name: str) -> str:
    """One spelling for g2, G_02 and G02, or for "Welded beam" and welded-beam."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    if numbered := re.fullmatch(r"([a-z]+)[ _-]?(\d{1,4})[*†‡]?", plain):
        return f"{numbered[1]}{int(numbered[2]):02}"
    if alone := re.fullmatch(r"(\d{1,4})([.,]0)?", plain):  # a function's number
        return key(f"f{alone[1]}")
    return re.sub(r"(?<=[a-z])[ _-](?=[a-z])", "-", plain)


@cache
def shipped(name: str) -> BaseProblem | None:
    """Only a suite's names are sure: an engineering design has several versions in print."""
    for suite in (cec2006.problem, cec2020.Outline):
        with suppress(InputError):
            return suite(key(name).upper())
    return None


def usual_name(name: str) -> str:
    return key(name).upper() if shipped(name) else name


def dimension(name: str) -> int | None:
    problem = shipped(name)
    return problem.space.dimension if problem else None


def constraints(name: str) -> tuple[int, int]:
    """The numbers of inequalities and equalities of a competition's problem; else zeros."""
    return entrants.constraints().get(key(name.partition("(")[0]).upper(), (0, 0))


def has_equalities(name: str) -> bool:
    if constraints(name)[1]:
        return True
    problem = shipped(name)
    return problem is not None and bool((problem.intervals[:, 0] == problem.intervals[:, 1]).any())


def optimum(name: str, eps_H: float = USUAL_EPS_H) -> Optimum | None:
    problem = shipped(name)
    if problem is None or (value := problem.optimum(eps_H)) is None:
        return None
    return Optimum(value, problem.solved_tolerance, problem.success_tolerance)
