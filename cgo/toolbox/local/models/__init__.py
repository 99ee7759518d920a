"""The descent on quadratic models in a trust region. `trust_region.py` reads as the outline."""
