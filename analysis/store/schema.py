"""Creating and upgrading a folder's database.

MLflow changes its tables in many steps, and cannot finish a change that was interrupted. So it
only ever works on a scratch file, which then takes the database's place in one step.
"""

import logging
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from importlib import metadata, util
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from analysis.store import addresses, tracking
from analysis.store.entries import StoreError

if TYPE_CHECKING:
    from mlflow import MlflowClient

log = logging.getLogger(__name__)


def connect(database: Path) -> sqlite3.Connection:
    # Not read-only, so that SQLite can undo a killed writer's last step. It falls back to
    # reading where it cannot write.
    return sqlite3.connect(f"{database.as_uri()}?mode=rw", uri=True, timeout=60)


def uri(database: Path) -> str:
    """The database's address for MLflow."""
    path = database.as_posix()
    if not metadata.version("sqlalchemy").startswith(("1.", "2.0.")):
        path = path.replace("%", "%25").replace("?", "%3F")
    elif "?" in path:
        raise StoreError(f"store={database.parent}: a ? in its path needs SQLAlchemy 2.1 or later")
    return f"sqlite:///{path}"


def is_outdated(database: Path) -> bool:
    """Whether the installed MLflow would change the tables on opening it."""
    return _revision(database) in _migrations("down_revision")


def client(database: Path) -> "MlflowClient":
    """For writing. The database is first created or upgraded, if need be."""
    address = uri(database)
    if not database.exists() or not database.stat().st_size:
        _create(database)
    elif is_outdated(database):
        upgrade(database)
    elif _migrations("revision") and _revision(database) not in _migrations("revision"):
        raise StoreError(
            f"store={database.parent}: a newer MLflow than {metadata.version('mlflow')} wrote it. "
            "It can be read; to write to it, run `pip install --upgrade mlflow`"
        )
    with _quiet():
        return tracking.connect(address)


def _create(database: Path) -> None:
    partial = database.with_suffix(".new")
    partial.unlink(missing_ok=True)
    with TemporaryDirectory() as scratch:
        empty = Path(scratch, "mlflow.db")
        _build(empty)
        with closing(connect(empty)) as built:
            built.execute("VACUUM INTO ?", [str(partial)])
    partial.replace(database)


def upgrade(database: Path) -> None:
    log.warning(f"Upgrading {database} for MLflow {metadata.version('mlflow')}.")
    with TemporaryDirectory() as scratch, closing(connect(database)) as live:
        # Others may go on reading, but nothing can be written that the copy would lack.
        live.execute("PRAGMA locking_mode = EXCLUSIVE")
        copy = Path(scratch, "mlflow.db")
        _copy(live, copy)
        try:
            _migrate(copy)
        except Exception:
            # An earlier migration, in place, was interrupted.
            _copy(live, kept := database.with_name(f"mlflow-{_revision(database)}.db"))
            _rebuild(copy := Path(scratch, "rebuilt.db"), kept)
            log.warning(f"Its tables could not be migrated, and are rebuilt. The old ones: {kept}")
        with closing(connect(copy)) as upgraded:
            upgraded.backup(live)  # one transaction, which keeps the file's owner and its users


def _copy(source: sqlite3.Connection, target: Path) -> None:
    with closing(sqlite3.connect(target)) as copy:
        source.backup(copy)


def _build(database: Path) -> None:
    with _quiet():
        from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

        # Windows cannot remove a file that is open.
        SqlAlchemyStore(uri(database), addresses.SERVED).engine.dispose()


def _migrate(database: Path) -> None:
    """What `mlflow db upgrade` does, which would leave the file open."""
    with _quiet():
        from mlflow.store.db.utils import _upgrade_db
        from sqlalchemy import NullPool, create_engine

        _upgrade_db(create_engine(uri(database), poolclass=NullPool))


@contextmanager
def _quiet() -> Iterator[None]:
    """On opening a database, older MLflows replace the program's logging and create ./mlruns."""
    from unittest.mock import patch

    tracking.quieten()
    stray = Path("mlruns")
    existed = stray.exists()
    with patch("logging.config.fileConfig"):
        yield
    if not existed:
        with suppress(OSError):
            stray.rmdir()


def _rebuild(database: Path, source: Path) -> None:
    """New tables, with the source's rows."""
    _build(database)
    with closing(connect(database)) as new, new:
        new.execute("ATTACH ? AS old", [str(source)])
        shared = """
            SELECT t.name, group_concat('"' || c.name || '"')
            FROM main.sqlite_master t, pragma_table_info(t.name, 'main') c
            WHERE t.type = 'table' AND t.name != 'alembic_version'
            AND c.name IN (SELECT name FROM pragma_table_info(t.name, 'old')) GROUP BY t.name
        """
        for table, names in new.execute(shared).fetchall():
            new.execute(f'REPLACE INTO main."{table}" ({names}) SELECT {names} FROM old."{table}"')


def _revision(database: Path) -> str:
    with closing(connect(database)) as connection:
        return connection.execute("SELECT max(version_num) FROM alembic_version").fetchone()[0]


@cache
def _migrations(field: str) -> set[str]:
    """A field of each of MLflow's migrations. They are read as text, to spare the import."""
    package = util.find_spec("mlflow")
    assert package and package.origin
    scripts = Path(package.origin).parent.glob("store/db_migrations/versions/*.py")
    text = "\n".join(script.read_text(encoding="utf-8") for script in scripts)
    return set(re.findall(rf"""^{field}\b.*?["'](\w+)["']""", text, re.MULTILINE))
