"""Deleting hides a thing from lists. It can still be read by its number, so no result loses its evidence."""

from collections.abc import Callable
from dataclasses import dataclass

from sqlalchemy import Connection, Table, func, select, update

from engine.errors import InputError
from engine.workspace import history, schema
from engine.workspace.database import Database
from engine.workspace.records import Id, fetch, fetch_to_change, now

_TABLES = {
    table.info["noun"]: table
    for table in (schema.runs, schema.libraries, schema.entries, schema.results, schema.documents)
}


@dataclass(frozen=True)
class Deleted:
    subject: str
    id: int
    name: str
    deleted_at: str
    actor: str
    reason: str


def set_deleted(
    connection: Connection, table: Table, id: Id, deleted: bool, reason: str = "", revision: int | None = None
) -> None:
    """With `revision`, a thing that somebody has changed since the person saw it is not deleted."""
    row = fetch(connection, table, id)
    if bool(row.deleted_at) != deleted:
        if revision is not None:
            fetch_to_change(connection, table, id, revision)
        connection.execute(update(table).where(table.c.id == row.id).values(deleted_at=now() if deleted else None))
        history.record(connection, "deleted" if deleted else "restored", table, row.id, row.name, reason)


class Bin:
    """Runs, libraries, their entries, results and documents. It is never emptied."""

    def __init__(self, database: Database, restore_entries: Callable[[list[Id], str], None]) -> None:
        self._database = database
        self._restore_entries = restore_entries

    def find(self) -> list[Deleted]:
        """What was deleted last comes first."""
        log = schema.history.c
        latest = select(func.max(log.id)).where(log.action == "deleted").group_by(log.subject, log.subject_id)
        found = []
        with self._database.reading() as connection:
            for subject, table in _TABLES.items():
                query = select(log.id, table.c.id, table.c.name, table.c.deleted_at, log.actor, log.reason)
                query = query.join_from(schema.history, table, table.c.id == log.subject_id)
                query = query.where(log.id.in_(latest), log.subject == subject, table.c.deleted_at.is_not(None))
                found += [(change, Deleted(subject, *row)) for change, *row in connection.execute(query)]
        return [item for _, item in sorted(found, key=lambda pair: -pair[0])]

    def restore(self, subject: str, id: Id, reason: str = "") -> None:
        if subject not in _TABLES:
            raise InputError(f"the recycle bin holds no {subject}")
        if _TABLES[subject] is schema.entries:
            self._restore_entries([id], reason)
            return
        with self._database.writing() as connection:
            set_deleted(connection, _TABLES[subject], id, False, reason)
