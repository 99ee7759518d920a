"""What the user typed that no job reads."""

from collections.abc import Sequence

from cgo.errors import InputError
from pipelines.config.composing import Composer
from pipelines.config.grammar import script_key
from pipelines.jobs.plan import Plan, Planner

_ALWAYS_READ = (
    *("problem", "case", "experiment", "runs", "force", "dry_run", "recheck"),
    *("study", "store", "tracking_uri", "workers"),
)


def unused_overrides(
    composer: Composer, planner: Planner, plans: Sequence[Plan], others: Sequence[Plan] = ()
) -> list[str]:
    """`plans` has a plan for each of the composer's cells. What the `others` read counts too."""
    every = [plan.job.settings for plan in (*plans, *others)]
    read = {key for settings in every for key, value in settings.items() if value is not None}
    notes = [f"{override} gives way to another value of its key." for override in composer.replaced]
    for key, override in composer.typed.items():
        is_read = any(f"{setting}.".startswith(f"{script_key(key)}.") for setting in read)
        if not (is_read or key in _ALWAYS_READ or _matters(key, composer, planner, plans)):
            notes.append(f"{override} changes nothing in any job.")
    return notes


def _matters(key: str, composer: Composer, planner: Planner, plans: Sequence[Plan]) -> bool:
    try:
        for plan, cell in zip(plans, composer.cells(without=key), strict=True):
            is_usual_budget = key == "budget" and cell.config == plan.cell.config
            if is_usual_budget or planner.plan(cell).job.key != plan.job.key:
                return True
    except InputError:
        return True
    return False
