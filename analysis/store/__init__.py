"""Where jobs are kept. Only this package knows MLflow and the layout, which docs/store.md gives."""

from analysis.store.entries import DamagedError, StoreError
from analysis.store.server import without_credentials
from analysis.store.store import Store

__all__ = ["DamagedError", "Store", "StoreError", "without_credentials"]
