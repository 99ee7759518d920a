"""The development set before it is shifted and rotated.

A function takes rows z and gives their objective values, or columns of (f, g_1, ..., g_J) with
g <= 0. The origin is feasible with f = 0, and no feasible point is lower. Constraints matter
because f slopes down across them there.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from cgo.arrays import Floats
from cgo.kernels.jit import kernel

NOISE = 0.01


def transform(rows: Floats, matrix: Floats) -> Floats:
    """rows @ matrix. BLAS would round a row differently in batches of different sizes."""
    product = np.zeros((len(rows), matrix.shape[1]))
    _add_product(rows, matrix, product)
    return product


@kernel
def _add_product(rows: Floats, matrix: Floats, product: Floats) -> None:
    for row in range(len(rows)):
        for i in range(matrix.shape[0]):
            factor = rows[row, i]
            for j in range(matrix.shape[1]):
                product[row, j] += factor * matrix[i, j]


@cache
def _directions(dimension: int, count: int) -> Floats:
    """Columns of scattered unit vectors. The instance's rotation turns them with the rest."""
    normal = np.random.default_rng(0).standard_normal((dimension, count))
    return normal / np.linalg.norm(normal, axis=0)


@cache
def _weights(dimension: int, ratio: float) -> Floats:
    return np.geomspace(1, ratio, dimension)


def _bowl(z: Floats, condition: float = 10) -> Floats:
    return (_weights(z.shape[1], condition) * z**2).sum(axis=1)


def _chance(z: Floats) -> Floats:
    """Uniform in [0, 1), from the bits of each row, so that a point always gives the same."""
    mixed = z.view(np.uint64)
    mixed = ((mixed ^ (mixed >> 32)) * 0x9E3779B97F4A7C15).sum(axis=1)
    mixed = (mixed ^ (mixed >> 32)) * 0xBF58476D1CE4E5B9
    return (mixed >> 11) / 2**53


def _walled(z: Floats, count: int, active: int, curvature: float) -> Floats:
    """A bowl pressed against the first `active` of `count` flat or spherical walls."""
    inward = transform(z, _directions(z.shape[1], count))
    room = np.maximum(np.arange(count) - active + 1, 0) * (3 / count)
    bulge = curvature * (z**2).sum(axis=1, keepdims=True)
    return np.column_stack([_bowl(z) + inward[:, :active].sum(axis=1), bulge - inward - room])


def ellipsoid(z: Floats) -> Floats:
    return _bowl(z, 100)


def rosenbrock(z: Floats) -> Floats:
    y = z / 2 + 1
    return (100 * (y[:, 1:] - y[:, :-1] ** 2) ** 2 + (y[:, :-1] - 1) ** 2).sum(axis=1)


def curved_corner(z: Floats) -> Floats:
    return _walled(z, count=4, active=2, curvature=0.05)


def ackley(z: Floats) -> Floats:
    funnel = 20 * (1 - np.exp(-0.2 * np.sqrt(((4 * z) ** 2).mean(axis=1))))
    return funnel + (np.e - np.exp(np.cos(8 * np.pi * z).mean(axis=1)))


def rastrigin(z: Floats) -> Floats:
    """With the usual ripples of 10 it would need far more than 5,000 evaluations a variable."""
    return (z**2 + 2 * (1 - np.cos(2 * np.pi * z))).sum(axis=1)


def wells(z: Floats) -> Floats:
    """The lowest of 21 like bowls; those away from the origin have their floors at 0.5 to 5."""
    distances = np.sqrt(z.shape[1]) * np.linspace(1, 2.5, 20)
    along = transform(z, _directions(z.shape[1], 20))
    others = np.linspace(0.5, 5, 20) + distances * (distances - 2 * along)
    return (z**2).sum(axis=1) + others.min(axis=1, initial=0)


def absolute_sum(z: Floats) -> Floats:
    return (_weights(z.shape[1], 10) * abs(z)).sum(axis=1)


def absolute_maximum(z: Floats) -> Floats:
    return (_weights(z.shape[1], 3) * abs(z)).max(axis=1)


def sharp_ridge(z: Floats) -> Floats:
    return z[:, 0] ** 2 + 10 * np.sqrt((z[:, 1:] ** 2).sum(axis=1))


def stepped_bowl(z: Floats) -> Floats:
    return _bowl(np.rint(10 * z) / 10)


def stepped_cone(z: Floats) -> Floats:
    return absolute_sum(np.rint(2 * z) / 2)


def terraces(z: Floats) -> Floats:
    return np.floor(10 * np.sqrt(ellipsoid(z))) / 10


# Noise only adds, so no draw makes a point look better than it is.
def added_noise(z: Floats) -> Floats:
    return _bowl(z) + 2 * NOISE * _chance(z)


def scaled_noise(z: Floats) -> Floats:
    return ellipsoid(z) * (1 + _chance(z))


def outliers(z: Floats) -> Floats:
    return _bowl(z) + NOISE * np.tan(np.pi / 2 * _chance(z)) ** 2


def steep_ellipsoid(z: Floats) -> Floats:
    return _bowl(z, 1e6)


def cigar(z: Floats) -> Floats:
    return z[:, 0] ** 2 + 1e6 * (z[:, 1:] ** 2).sum(axis=1)


def discus(z: Floats) -> Floats:
    return 1e6 * z[:, 0] ** 2 + (z[:, 1:] ** 2).sum(axis=1)


def scattered_failures(z: Floats) -> Floats:
    return np.where(_chance(z) > 0.7, np.nan, ellipsoid(z))


def cliff(z: Floats) -> Floats:
    return np.where(z[:, 0] < 0, np.nan, _bowl(z) + z[:, 0])


def channel(z: Floats) -> Floats:
    return np.where((abs(z[:, :2]) > 1).any(axis=1), np.inf, rosenbrock(z))


def hidden_wall(z: Floats) -> Floats:
    return np.column_stack([_bowl(z) + z[:, 0], z[:, 0] < 0])


def hidden_corner(z: Floats) -> Floats:
    return np.column_stack([_bowl(z) + z[:, 0] + z[:, 1], z[:, :2] < 0])


def hidden_cylinder(z: Floats) -> Floats:
    return np.column_stack([_bowl(z) + z[:, 0], (z[:, 0] - 2) ** 2 + z[:, 1] ** 2 > 4])


def polytope(z: Floats) -> Floats:
    return _walled(z, count=60, active=min(z.shape[1] // 2, 30), curvature=0)


def spheres(z: Floats) -> Floats:
    return _walled(z, count=36, active=min(z.shape[1] // 2, 18), curvature=0.1)


def vertex(z: Floats) -> Floats:
    return _walled(z, count=48, active=min(z.shape[1], 40), curvature=0)


def _striped(z: Floats, count: int) -> Floats:
    """The first `count` coordinates must be in [0, 0.25] + 1.5 k. Only (-1, 0) would be better."""
    striped = z[:, :count]
    gaps = np.sin(np.pi / 1.5 * striped) * np.sin(np.pi / 1.5 * (striped - 0.25))
    return np.column_stack([_bowl(z) + striped.sum(axis=1), gaps])


def stripes(z: Floats) -> Floats:
    return _striped(z, 1)


def islands(z: Floats) -> Floats:
    return _striped(z, 4)


def balls(z: Floats) -> Floats:
    """One unit ball touches the origin, and six have their centres 3.5 from it."""
    along = transform(z, _directions(z.shape[1], 6))
    nearest = np.minimum(-2 * z[:, 0], (3.5 * (3.5 - 2 * along) - 1).min(axis=1))
    return np.column_stack([_bowl(z) + z[:, 0], (z**2).sum(axis=1) + nearest])


KINDS: dict[str, tuple[Callable[[Floats], Floats], ...]] = {
    "smooth": (ellipsoid, rosenbrock, curved_corner),
    "multimodal": (ackley, rastrigin, wells),
    "non-smooth": (absolute_sum, absolute_maximum, sharp_ridge),
    "stepped": (stepped_bowl, stepped_cone, terraces),
    "noisy": (added_noise, scaled_noise, outliers),
    "ill-conditioned": (steep_ellipsoid, cigar, discus),
    "mixed-integer": (ellipsoid, absolute_sum, curved_corner),
    "failing": (scattered_failures, cliff, channel),
    "pass-fail": (hidden_wall, hidden_corner, hidden_cylinder),
    "many-constraints": (polytope, spheres, vertex),
    "split": (stripes, islands, balls),
}
