"""The generating rules R_GE, a heuristic a file, each with the rules of its own kind of chunk."""
