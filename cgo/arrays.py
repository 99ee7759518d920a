"""Names for array types, and the key under which a point is looked up."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Keys = NDArray[np.uint64]
Members = NDArray[np.uint32]
Index = int | slice | list[int] | np.integer | np.bool_ | NDArray[np.integer] | Flags


def point_key(x: Floats) -> bytes:
    """Return a dictionary key that equal points share. Adding 0.0 turns -0.0 into 0.0."""
    return (x + 0.0).tobytes()
