"""Levels, categories and permutations, from `bounds` to the search's coordinates and back."""

import json
import pickle
import re

import numpy as np
import pytest

from cgo import Category, Levels, Permutation
from cgo.space.scaling import Scaling
from cgo.space.space import Space

BOUNDS = [(0, None), Levels([1.25, 0.5, 0.75, 0.5]), Permutation(3), Category(4), (-1.5, 2.5)]
SPACE = Space.of(BOUNDS, [0, 0, 0, 0, 1])
POINT = np.array([7.5, 0.75, 2, 0, 1, 3, -1])


def test_each_kind_has_its_places_in_x():
    assert SPACE.lower.tolist() == [0, 0.5, 0, 0, 0, 0, -1]
    assert SPACE.upper.tolist() == [np.inf, 1.25, 2, 2, 2, 3, 2]
    assert SPACE.integrality.tolist() == [0, 0, 1, 1, 1, 1, 1]
    assert SPACE.share(["permutation", "category"]) == 4 / 7
    assert Space.of(BOUNDS, [0, 0, 1, 1, 1, 1, 1]).describe() == SPACE.describe()
    assert Space.of(Permutation(4)).orders == [slice(0, 4)]


def test_a_description_is_json_and_restores_the_space():
    restored = Space.restored(json.loads(json.dumps(SPACE.describe(), allow_nan=False)))
    assert restored.bounds == [(0, np.inf), *BOUNDS[1:4], (-1, 2)]
    assert restored.integer.tolist() == [0, 1, 1, 1, 1, 1, 1]


@pytest.mark.parametrize("x0", [None, POINT])
def test_coordinates_number_the_levels_and_rank_the_orders(x0):
    scaling = Scaling(SPACE, x0, rescale=True)
    assert scaling.box[:, 1].tolist() == [-0.5, 2.5]
    assert scaling.coordinates(POINT)[1:].tolist() == [1, 2, 0, 1, 3, -1]
    np.testing.assert_allclose(scaling.points(scaling.coordinates(POINT)), POINT)
    u = np.array([[0, 1.6, 0.4, 0.1, 0.3, 9, 0.2], [0, np.nan, 1, 1, 1, -9, 0.7]])
    assert scaling.points(u).tolist() == [[0, 1.25, 2, 0, 1, 3, 0], [0, 0.5, 0, 1, 2, 0, 1]]


@pytest.mark.parametrize(
    ("index", "value", "message"),
    [
        (0, -1, "x[1][0]=-1.0: must be finite, and lie within the bounds (0.0, inf)"),
        (1, 1, "x[1][1]=1.0: must be one of [0.5, 0.75, 1.25]"),
        (3, 1, "x[1][2:5]=[2.0, 1.0, 1.0]: must hold each of 0 to 2 once"),
        (5, np.nan, "x[1][5]=nan: must be a whole number within (0.0, 3.0)"),
        (6, 0.5, "x[1][6]=0.5: must be a whole number within (-1.0, 2.0)"),
    ],
)
def test_a_point_outside_the_space_is_named(index, value, message):
    points = np.array([POINT, POINT])
    SPACE.check("x", points)
    points[1, index] = value
    with pytest.raises(ValueError, match=re.escape(message)):
        SPACE.check("x", points)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Levels([]), "one or more finite numbers"),
        (lambda: Levels(["steel", "oak"]), "use Category"),
        (lambda: Levels(3), "must be a list"),
        (lambda: Category("steel"), "size=.*whole number >= 1"),
        (lambda: Permutation(0), "size=0"),
        (lambda: Space.of([Category(2), 5]), "may stand among the pairs"),
        (lambda: Space.of([Permutation(3), (2, 1)]), r"bounds\[1\].*x\[3\]"),
        (lambda: Space.of(BOUNDS, [0, 1, 0, 0, 0]), "its flag must be False"),
    ],
)
def test_bad_variables_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_pickle_from_before_the_suites_had_their_own_package_opens():
    written = b"ccgo.problems.variables\nCategory\n)\x81}Vsize\nK\x03sb."
    assert pickle.loads(written) == Category(3)
