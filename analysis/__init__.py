"""Runs in, tables and pictures out. Only `load` is public."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["load"]


def load(
    store: "str | os.PathLike[str]" = "outputs", study: str | Sequence[str] = "default"
) -> "pd.DataFrame":
    """Every run of a study, a row each, with the columns of the command `runs`; `x` holds arrays.

    `store` is a folder, or the address of an MLflow server. `study` may be several names.
    """
    from analysis.importing.study import load as jobs_of  # these take a second to import
    from analysis.store import Store
    from analysis.tables.runs import frame

    place = os.fspath(store)
    return frame(jobs_of(Store(tracking_uri=place) if "://" in place else Store(place, ""), study))
