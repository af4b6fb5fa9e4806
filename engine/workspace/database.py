"""Connections, transactions and migrations."""

import json
import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any
from urllib.parse import quote

from sqlalchemy import URL, Connection, create_engine, event
from sqlalchemy.exc import DatabaseError, OperationalError

from engine.errors import InputError
from engine.workspace.encoding import to_json
from engine.workspace.ownership import PRIVATE_FILE, close_to_others
from engine.workspace.schema import REVISION

DATABASE_FILE = "ionsieve.sqlite"

_WAIT_FOR_WRITER_S = 60

_refusal = ContextVar("refusal", default="")


@contextmanager
def read_only(refusal: str) -> Iterator[None]:
    """Whatever tries to write within the block gets an `InputError` with this message."""
    token = _refusal.set(refusal)
    try:
        yield
    finally:
        _refusal.reset(token)


class Database:
    def __init__(self, path: Path) -> None:
        # If it cannot be made, SQLite says why.
        with suppress(OSError):
            path.touch(PRIVATE_FILE, exist_ok=False)
        revision = stored_revision(path)
        refuse_newer(revision, path.parent)
        close_to_others(path)
        self._engine = create_engine(
            URL.create("sqlite", database=str(path)),
            connect_args={"timeout": _WAIT_FOR_WRITER_S, "isolation_level": None},
            json_serializer=to_json,
            json_deserializer=json.loads,
            max_overflow=-1,
        )
        event.listen(self._engine, "connect", _configure)
        self._thread = threading.local()
        if revision != REVISION:
            self._migrate()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One consistent view. Inside `writing`, it sees that transaction's changes."""
        if current := getattr(self._thread, "writer", None):
            yield current
            return
        with self._engine.connect() as connection:
            connection.exec_driver_sql("BEGIN")
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction that holds the write lock from its start, so that what it has read stays true."""
        if refusal := _refusal.get():
            raise InputError(refusal)
        if current := getattr(self._thread, "writer", None):
            with current.begin_nested():
                yield current
            return
        try:
            with self._engine.begin() as connection:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
                self._thread.writer = connection
                yield connection
        except OperationalError as error:
            raise InputError(f"nothing was saved: {_explained(error)}") from error
        finally:
            self._thread.writer = None

    @property
    def is_writing(self) -> bool:
        """Whether this thread is inside `writing`."""
        return getattr(self._thread, "writer", None) is not None

    def answers(self) -> bool:
        try:
            with self.reading() as connection:
                return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar() == REVISION
        except DatabaseError:
            return False

    def close(self) -> None:
        self._engine.dispose()

    def _migrate(self) -> None:
        # Imported here: it is slow to load, and every job opens the workspace.
        from alembic import command
        from alembic.config import Config

        config = Config()
        config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        with self.writing() as connection:
            config.attributes["connection"] = connection
            command.upgrade(config, REVISION)


def refuse_newer(revision: str, path: Path) -> None:
    """Revisions are numbered, so that this is known before anything is written."""
    if revision > REVISION:
        formats = f"format {revision.lstrip('0')}, where this one reads up to {int(REVISION)}"
        raise InputError(f"this workspace was written by a newer Ionsieve ({formats}): upgrade to open it", path)


def _explained(error: BaseException) -> str:
    # On a full disk SQLite rolls back by itself, and our own rollback then fails with an error that says less.
    while isinstance(error.__context__, OperationalError | sqlite3.Error):
        error = error.__context__
    name = getattr(getattr(error, "orig", error), "sqlite_errorname", "")
    if name.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
        return "the server's disk is full or cannot be written. Make room, and try again"
    if name.startswith("SQLITE_BUSY"):
        return "other work has kept the workspace busy for a minute. Try again"
    return str(getattr(error, "orig", error))


def stored_revision(path: Path) -> str:
    # A connection that may write would fold the log of a killed server into the database. One that may not would
    # leave an empty log behind where there was none.
    mode = "ro" if path.with_name(f"{path.name}-wal").exists() and path.exists() else "rwc"
    address = f"file://{'/' * (not path.as_posix().startswith('/'))}{quote(os.fsencode(path.as_posix()))}?mode={mode}"
    try:
        with closing(sqlite3.connect(address, timeout=_WAIT_FOR_WRITER_S, uri=True)) as connection:
            if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'").fetchone():
                return ""
            return str(connection.execute("SELECT coalesce(max(version_num), '') FROM alembic_version").fetchone()[0])
    except sqlite3.DatabaseError as error:
        raise InputError(f"the workspace cannot be opened: {_explained(error)}", path) from error


def _configure(connection: sqlite3.Connection, _record: Any) -> None:
    # FULL: a change that was acknowledged survives a power cut.
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")
    # SQLite itself knows the cases of A to Z only.
    connection.create_function("casefold", 1, str.casefold, deterministic=True)
