"""`minimize` and `Optimizer`, with their checkpoints and workers."""
