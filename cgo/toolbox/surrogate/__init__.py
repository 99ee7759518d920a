"""A global surrogate: Gaussian processes of the objective, the constraints and the failures."""
