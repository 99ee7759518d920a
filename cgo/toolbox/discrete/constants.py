"""The numerical constants of the discrete local search. Its policy is in `Moves`' parameters."""

# Iterated local search
DRAWS_PER_KICK = 8  # enough draws to find discrete values that have not been solved
MOST_SOLVED = 100_000  # remembered sets of discrete values, which bounds the memory

# Integers, levels and categories
STEP_BATCH = 16  # moves that are evaluated at once, which spreads the cost of a Python call
MOST_CHOICES = 32  # of one category in one sweep, so that a large one does not take the whole turn
COMPOUND_MOVES = 2  # in a sweep, for each single move: there are too many to try them all
LONGEST_STEP = 1e6  # of a random step, where the bounds are open

# Permutations
ORDER_BATCHES = (4, 32)  # moves that are evaluated at once: few while they gain, more as they fail
ERROR_WINDOW = 300  # moves over which a cost model's error is averaged
MOST_SCREENED = 128  # moves for one evaluation, which bounds the processor time
MOST_SCREENED_ITEMS = 10_000  # the same bound for long permutations, as moves times items
SWEEP_LENGTH = 2  # failed moves that end a sweep, in squares of the size: about a neighbourhood
LONGEST_SEGMENT = 3  # items that one insertion moves, as in Or-opt
