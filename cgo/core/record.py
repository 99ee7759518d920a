"""What a row of the script has achieved so far, as its starts and shares see it."""

from dataclasses import dataclass

# The tags by which a turn's state reports to the engine.
FROM_BEST = "from best"  # 1 if the turn started at the best state itself
NOISE = "noise"  # as `Record.noise`, if the turn measured it


@dataclass
class Record:
    """One row's outcomes in one run. Only the engine changes it.

    Attributes
    ----------
    turns : int
        The row's finished turns.
    fruitless : int
        How many successive turns, up to the latest, found no better basin.
    repeats : int
        How many successive turns, up to the latest, came back to the best basin from elsewhere.
    population_leads : bool
        Whether the best basin was found by a row that has no `start`.
    best_is_new : bool
        Whether another row has found a better basin since this row's previous turn.
    noise : float or None
        The functions' error as a part of their variation, once any row has measured it.
    is_random : bool
        Whether a point has given other values when it was evaluated again.
    budget, spent : int
        The evaluations that the run may make, and those that it has made or is waiting for.
    spent_at_last_turn : int
        What was `spent` when the row's latest turn ended.
    size : int
        The number of variables that are not fixed, plus 1.
    has_x0 : bool
        Whether the user has given a starting point.
    is_fit : bool
        Whether the objective is the cost of residuals.
    is_box : bool
        Whether the problem has no open or loose bounds, no equalities and no permutations.
    """

    turns: int = 0
    fruitless: int = 0
    repeats: int = 0
    population_leads: bool = False
    best_is_new: bool = False
    noise: float | None = None
    is_random: bool = False
    budget: int = 0
    spent: int = 0
    spent_at_last_turn: int = 0
    size: int = 1
    has_x0: bool = False
    is_fit: bool = False
    is_box: bool = False
