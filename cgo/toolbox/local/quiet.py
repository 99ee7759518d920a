"""SciPy's SLSQP, without the warnings that SciPy 1.15 gives when a step rounds past a bound.

A warnings filter would act on all threads, and on the user's own calls of SLSQP. So SciPy 1.15
gets a private copy of its driver, which clips such a step in the same way but says nothing.
"""

from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np
import scipy

from cgo.arrays import Floats


@cache
def quiet_slsqp() -> str | Callable[..., Any]:
    """Return the `method` to give to `scipy.optimize.minimize`."""
    if not scipy.__version__.startswith("1.15."):
        return "SLSQP"
    from scipy.optimize._slsqp_py import _minimize_slsqp as driver

    names = driver.__globals__ | {"_clip_x_for_func": _clipping}
    quiet_driver = FunctionType(driver.__code__, names, argdefs=driver.__defaults__)

    def method(fun: Any, x0: Floats, *, bounds: Any, hess: None, hessp: None, **others: Any) -> Any:
        return quiet_driver(fun, x0, bounds=np.column_stack([bounds.lb, bounds.ub]), **others)

    return method


def _clipping(function: Callable[[Floats], Any], bounds: tuple[Floats, Floats]) -> Any:
    return lambda x: function(np.clip(x, *bounds))
