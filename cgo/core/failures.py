"""Simulators that report a failure by a huge number, such as 1e12, in place of NaN."""

import numpy as np

from cgo.arrays import Flags, Floats

_LEAST = 999  # the smallest number that people use in this way
_TIMES = 100  # how far it must exceed the values nearby
_ANY = 1e30  # beyond this lie the largest floats, which are not round


def stands_for_failure(values: Floats, nearby: Floats | float = 0.0) -> Flags:
    """Mark the rows that have a round number, or a row of nines, far beyond the `nearby` values.

    Only models and differences ask. They would be ruined by such a value, and lose little if it was
    a true one. States are always ranked by their values as given.
    """
    sizes = np.abs(values)
    is_huge = (sizes >= _LEAST) & (sizes > _TIMES * np.abs(nearby))
    if not is_huge.any():
        return np.zeros(values.shape[:-1], bool)
    sizes = np.where(is_huge, np.minimum(sizes, _ANY), _LEAST)
    third_digit = 10 ** (np.floor(np.log10(sizes)) - 2)
    digits = np.array([sizes, sizes + 1]) / third_digit
    return (is_huge & (np.abs(digits - np.rint(digits)) < 1e-9).any(axis=0)).any(axis=-1)
