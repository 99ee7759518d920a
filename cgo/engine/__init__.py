"""Algorithm 1 (`cycle`) and its parts. It knows rules by their interfaces alone."""
