"""Computing jobs: the pool and its workers, the launchers, and what the user sees meanwhile."""
