"""Things that people edit, such as methods, batches, rule sets and ladders. Every revision is kept."""

import json
from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import Connection, insert, select, update

from engine.errors import InputError
from engine.workspace import blobs, history
from engine.workspace.bin import set_deleted
from engine.workspace.database import Database
from engine.workspace.encoding import to_json
from engine.workspace.records import ConflictError, Id, Source, checked_name, fetch, fetch_to_change, from_row, now
from engine.workspace.schema import documents, revisions

_REVISED = ("revision", "name", "checksum", "frozen", "updated_at", "updated_by")


@dataclass(frozen=True)
class DocumentRecord:
    id: int
    kind: str
    name: str
    revision: int
    frozen: bool
    # Of the body.
    checksum: str
    author: str
    created_at: str
    updated_by: str
    updated_at: str
    deleted_at: str | None

    @property
    def source(self) -> Source:
        return Source("document", self.id, self.name, self.checksum, {"revision": self.revision})


@dataclass(frozen=True)
class Document(DocumentRecord):
    body: Any


class Documents:
    def __init__(self, database: Database) -> None:
        self._database = database

    def create(self, kind: str, name: str, body: Any, reason: str = "") -> Document:
        name, data = checked_name(name, kind), to_json(body).encode()
        with self._database.writing() as connection:
            values = _stamp() | {"revision": 1, "name": name, "checksum": blobs.put(connection, data), "frozen": False}
            made = {"kind": kind, "author": values["updated_by"], "created_at": values["updated_at"]}
            id = connection.execute(insert(documents).values(**made, **values)).lastrowid
            connection.execute(insert(revisions).values(document_id=id, **values))
            history.record(connection, "created", documents, id, name, reason, kind=kind, revision=1)
            return self.get(id)

    def find(self, kind: str) -> list[DocumentRecord]:
        """Documents of a kind that are not in the bin, oldest first, without their bodies."""
        query = select(documents).filter_by(kind=kind, deleted_at=None).order_by(documents.c.id)
        with self._database.reading() as connection:
            return [from_row(DocumentRecord, row) for row in connection.execute(query)]

    def get(self, id: Id, kind: str = "", *, revision: int | None = None) -> Document:
        """The latest revision or an earlier one, even from the bin. Give `kind` when the number came from a link."""
        with self._database.reading() as connection:
            found = _revisions(connection, id, revision)
            if not found:
                raise InputError(f"document number {id} has no revision {revision}")
            if kind and found[0].kind != kind:
                raise InputError(f"'{found[0].name}' is not a {kind}")
            return Document(**vars(found[0]), body=json.loads(blobs.get(connection, found[0].checksum)))

    def revisions(self, id: Id) -> list[DocumentRecord]:
        """Every revision, oldest first. The frozen ones are the versions that were signed."""
        with self._database.reading() as connection:
            return _revisions(connection, id, every=True)

    def update(self, id: Id, body: Any, *, revision: int, name: str | None = None, reason: str = "") -> Document:
        """Save a new revision. `revision` is the one that was edited: if there is a later one, that is a conflict."""
        data = to_json(body).encode()
        with self._database.writing() as connection:
            changes = {"checksum": blobs.put(connection, data)}
            if name is not None:
                changes["name"] = checked_name(name, "document")
            return self._revise(connection, "edited", id, revision, reason, changes)

    def freeze(self, id: Id, *, revision: int, reason: str = "") -> Document:
        """Bar edits and deletion, in a new revision that records who did so and when."""
        with self._database.writing() as connection:
            return self._revise(connection, "frozen", id, revision, reason, {"frozen": True})

    def reopen(self, id: Id, *, revision: int, reason: str = "") -> Document:
        """Allow edits again, in a new revision. The frozen one stays readable."""
        with self._database.writing() as connection:
            return self._revise(connection, "reopened", id, revision, reason, {"frozen": False})

    def delete(self, id: Id, reason: str = "", *, revision: int | None = None) -> None:
        with self._database.writing() as connection:
            row = fetch(connection, documents, id)
            if any(record.frozen for record in _revisions(connection, id, every=True)):
                raise ConflictError(f"'{row.name}' has a frozen, signed version and cannot be deleted")
            set_deleted(connection, documents, id, True, reason, revision)

    def _revise(
        self, connection: Connection, action: str, id: Id, revision: int, reason: str, changes: dict[str, Any]
    ) -> Document:
        row = fetch_to_change(connection, documents, id, int(revision))
        if row.frozen != (action == "reopened"):
            raise ConflictError(f"'{row.name}' is " + ("frozen: reopen it first" if row.frozen else "not frozen"))
        values = {name: getattr(row, name) for name in _REVISED} | changes | _stamp() | {"revision": row.revision + 1}
        connection.execute(update(documents).filter_by(id=row.id).values(**values))
        connection.execute(insert(revisions).values(document_id=row.id, **values))
        history.record(connection, action, documents, row.id, row.name, reason, kind=row.kind, revision=revision + 1)
        return self.get(id)


def _stamp() -> dict[str, Any]:
    return {"updated_at": now(), "updated_by": history.actor()}


def _revisions(
    connection: Connection, id: Id, revision: int | None = None, every: bool = False
) -> list[DocumentRecord]:
    latest = from_row(DocumentRecord, fetch(connection, documents, id))
    query = select(*(revisions.c[name] for name in _REVISED)).filter_by(document_id=latest.id)
    if not every:
        query = query.filter_by(revision=latest.revision if revision is None else revision)
    return [replace(latest, **row._asdict()) for row in connection.execute(query.order_by(revisions.c.revision))]
