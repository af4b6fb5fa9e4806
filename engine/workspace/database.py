"""Connections, transactions and migrations."""

import json
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, create_engine, event
from sqlalchemy.exc import DatabaseError, OperationalError

from engine.errors import InputError
from engine.workspace.encoding import to_json
from engine.workspace.schema import REVISION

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
        revision = _stored_revision(path)
        # Revisions are numbered, so that this is known before anything is written.
        if revision > REVISION:
            raise InputError("this workspace was written by a newer Ionsieve: upgrade to open it", path.parent)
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
            raise InputError(f"nothing was saved: {_first_cause(error)}") from error
        finally:
            self._thread.writer = None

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


def _first_cause(error: BaseException) -> BaseException:
    """On a full disk SQLite rolls back by itself, and our own rollback then fails with an error that says less."""
    while isinstance(error.__context__, OperationalError | sqlite3.Error):
        error = error.__context__
    return error


def _stored_revision(path: Path) -> str:
    try:
        with closing(sqlite3.connect(path, timeout=_WAIT_FOR_WRITER_S)) as connection:
            if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'").fetchone():
                return ""
            return str(connection.execute("SELECT coalesce(max(version_num), '') FROM alembic_version").fetchone()[0])
    except sqlite3.DatabaseError as error:
        raise InputError(f"the workspace cannot be opened: {error}", path) from error


def _configure(connection: sqlite3.Connection, _record: Any) -> None:
    # FULL: a change that was acknowledged survives a power cut.
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")
