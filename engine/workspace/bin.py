"""Deleting hides a thing from lists. It can still be read by its number, so no result loses its evidence."""

from dataclasses import dataclass

from sqlalchemy import Connection, Table, select, update

from engine.errors import InputError
from engine.workspace import history, schema
from engine.workspace.database import Database
from engine.workspace.records import Id, fetch, now

_TABLES = {table.info["noun"]: table for table in (schema.runs, schema.libraries, schema.results, schema.documents)}


@dataclass(frozen=True)
class Deleted:
    subject: str
    id: int
    name: str
    deleted_at: str


def set_deleted(connection: Connection, table: Table, id: Id, deleted: bool, reason: str = "") -> None:
    row = fetch(connection, table, id)
    if bool(row.deleted_at) != deleted:
        connection.execute(update(table).where(table.c.id == row.id).values(deleted_at=now() if deleted else None))
        history.record(connection, "deleted" if deleted else "restored", table, row.id, row.name, reason)


class Bin:
    """Runs, libraries, results and documents. Single entries come back through `Libraries.restore_entries`."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def find(self) -> list[Deleted]:
        found = []
        with self._database.reading() as connection:
            for subject, table in _TABLES.items():
                query = select(table.c.id, table.c.name, table.c.deleted_at).where(table.c.deleted_at.is_not(None))
                found += [Deleted(subject, *row) for row in connection.execute(query)]
        return sorted(found, key=lambda item: item.deleted_at, reverse=True)

    def restore(self, subject: str, id: Id, reason: str = "") -> None:
        if subject not in _TABLES:
            raise InputError(f"the bin holds no {subject}")
        with self._database.writing() as connection:
            set_deleted(connection, _TABLES[subject], id, False, reason)
