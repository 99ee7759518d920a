"""Creating and upgrading a folder's database.

MLflow changes its tables in many steps, and cannot finish a change that was interrupted. So it
only ever works on a scratch file, which then takes the database's place in one step.
"""

import logging
import os
import re
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from importlib import import_module, metadata, util
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from analysis.store import addresses, tracking
from analysis.store.entries import StoreError

if TYPE_CHECKING:
    from mlflow import MlflowClient

log = logging.getLogger(__name__)

_kept: ContextVar[dict[Path, sqlite3.Connection] | None] = ContextVar("kept", default=None)


def connect(database: Path, mode: str = "rw") -> sqlite3.Connection:
    # Not read-only, so that SQLite can undo a killed writer's last step. It falls back to
    # reading where it cannot write.
    return sqlite3.connect(f"{sqlite_uri(database)}?mode={mode}", uri=True, timeout=60)


def sqlite_uri(database: PurePath) -> str:
    """SQLite refuses a host, so a Windows share's server goes into the path."""
    return re.sub("^file://(?!/)", "file:////", database.as_uri())


def snapshot(database: Path, target: Path) -> None:
    """Copy a database without writing a byte to it."""
    try:
        with closing(connect(database, "ro")) as source:
            source.execute("SELECT 1 FROM sqlite_master")
            _copy(source, target)
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_READONLY_ROLLBACK:
            raise
        # A killed writer's last step is undone in the copy.
        for suffix in ("", "-journal"):
            shutil.copyfile(f"{database}{suffix}", f"{target}{suffix}")


@contextmanager
def opened(database: Path) -> Iterator[sqlite3.Connection]:
    """A connection whose changes are one transaction."""
    with ExitStack() as stack:
        if (kept := _kept.get()) is None:
            connection = stack.enter_context(closing(connect(database)))
        else:
            connection = kept[database] = kept.get(database) or connect(database)
        with connection:
            yield connection


@contextmanager
def keeping_connections() -> Iterator[None]:
    """Within it, `opened` connects only once. A new connection first reads the definitions of all
    MLflow's tables, which takes longer than most of our transactions."""
    kept: dict[Path, sqlite3.Connection] = {}
    token = _kept.set(kept)
    try:
        yield
    finally:
        _kept.reset(token)
        for connection in kept.values():
            connection.close()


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


def make_writable(database: Path) -> None:
    """Create or upgrade the database, if need be."""
    uri(database)  # refuses a path that MLflow could not open
    if not database.exists() or not database.stat().st_size:
        _create(database)
    elif is_outdated(database):
        upgrade(database)
    elif _migrations("revision") and _revision(database) not in _migrations("revision"):
        raise StoreError(
            f"store={database.parent}: a newer MLflow than {metadata.version('mlflow')} wrote it. "
            "It can be read; to write to it, run `pip install --upgrade mlflow`"
        )


def client(database: Path) -> "MlflowClient":
    with _quiet():
        return tracking.connect(uri(database))


def _create(database: Path) -> None:
    """MLflow takes seconds to make an empty database, so the user's cache keeps one to copy."""
    partial = database.with_suffix(".new")
    versions = "-".join(f"{name}-{metadata.version(name)}" for name in ("mlflow", "sqlalchemy"))
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    cached = Path(home, "cgo", f"{versions}.db").absolute()
    try:
        _compact(cached, partial)
        _revision(partial)  # a file that was cut to nothing is a database too
    except sqlite3.Error:
        with TemporaryDirectory() as scratch:
            _build(empty := Path(scratch, "mlflow.db"))
            _compact(empty, partial)
            with suppress(OSError):
                _keep(empty, cached)
    partial.replace(database)


def _compact(source: Path, target: Path) -> None:
    target.unlink(missing_ok=True)
    with closing(connect(source)) as connection:
        connection.execute("VACUUM INTO ?", [str(target)])


def _keep(source: Path, target: Path) -> None:
    """In one step, as other launches may be reading or writing it."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=target.parent) as beside:
        os.replace(shutil.copy(source, beside), target)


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
    import_module("mlflow")  # 3.9 then turns on a line for each of its migrations
    logging.getLogger("alembic").setLevel(logging.ERROR)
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
    with opened(database) as new:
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
