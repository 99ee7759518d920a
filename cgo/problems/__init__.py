"""The benchmark suites. `cgo.space` has what their problems are made of."""

import sys
from importlib import import_module

# Users' pickles and YAML files from earlier releases name these modules by way of this package.
for _name in ("calls", "functions", "linear", "problem", "space", "variables"):
    sys.modules[f"{__name__}.{_name}"] = import_module(f"cgo.space.{_name}")
