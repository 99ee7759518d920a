"""What each row of the script has achieved so far. Its starts and shares read this."""

from dataclasses import dataclass

FROM_BEST = "from best"


@dataclass
class Record:
    """One row's outcomes in one run."""

    turns: int = 0
    fruitless: int = 0
    repeats: int = 0
    population_leads: bool = False
    best_is_new: bool = False
    noise: float | None = None
