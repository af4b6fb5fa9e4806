"""Spectral libraries and their entries."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, Select, Text, func, insert, select, update

from engine.errors import InputError
from engine.spectra.entry import Entry
from engine.workspace import blobs, history
from engine.workspace.bin import set_deleted
from engine.workspace.database import Database
from engine.workspace.records import Id, Recent, Source, checked_name, fetch, fetch_to_change, from_row, now
from engine.workspace.schema import entries, libraries
from engine.workspace.snapshots import Encoded, Snapshots, combined_checksum, decode_entry, encode_entry

SORTABLE = ("id", "name", "cas", "formula", "compound_class", "rt_s", "retention_index", "ions")


@dataclass(frozen=True)
class LibraryRecord:
    id: int
    name: str
    description: str
    simulated: bool
    size: int
    # Of the entries' content, in order.
    checksum: str
    author: str
    created_at: str
    deleted_at: str | None
    revision: int

    @property
    def source(self) -> Source:
        return Source("library", self.id, self.name, self.checksum, {"simulated": self.simulated})


@dataclass(frozen=True)
class StoredEntry:
    id: int
    library_id: int
    revision: int
    deleted_at: str | None
    entry: Entry


@dataclass(frozen=True)
class Matches:
    """One page of a search, and how many entries match in all."""

    entries: list[StoredEntry]
    total: int


class Libraries:
    def __init__(self, database: Database, snapshots: Snapshots) -> None:
        self._database = database
        self._snapshots = snapshots
        self._loaded: Recent[list[Entry]] = Recent(4)

    def create(
        self, name: str, content: Sequence[Entry] = (), *, description: str = "", simulated: bool = False
    ) -> LibraryRecord:
        values = {"name": checked_name(name, "library"), "description": description, "simulated": simulated}
        values |= {"author": history.actor(), "created_at": now(), "checksum": combined_checksum([])}
        rows = [_columns(entry) for entry in content]
        with self._database.writing() as connection:
            id = connection.execute(insert(libraries).values(size=0, revision=1, **values)).lastrowid
            history.record(connection, "created", libraries, id, name)
            self._insert(id, rows, "")
            return self.get(id)

    def find(self) -> list[LibraryRecord]:
        query = select(libraries).where(libraries.c.deleted_at.is_(None)).order_by(libraries.c.id)
        with self._database.reading() as connection:
            return [from_row(LibraryRecord, row) for row in connection.execute(query)]

    def get(self, id: Id) -> LibraryRecord:
        with self._database.reading() as connection:
            return from_row(LibraryRecord, fetch(connection, libraries, id))

    def rename(
        self, id: Id, name: str, description: str | None = None, *, revision: int | None = None, reason: str = ""
    ) -> LibraryRecord:
        with self._database.writing() as connection:
            row = fetch_to_change(connection, libraries, id, revision)
            before = {"name": row.name, "description": row.description}
            after = {"name": checked_name(name, "library")}
            after["description"] = row.description if description is None else description
            connection.execute(update(libraries).filter_by(id=row.id).values(revision=row.revision + 1, **after))
            history.record(connection, "edited", libraries, row.id, row.name, reason, before=before, after=after)
            return self.get(id)

    def delete(self, id: Id, reason: str = "") -> None:
        with self._database.writing() as connection:
            set_deleted(connection, libraries, id, True, reason)

    def load(self, library: Id | Source) -> list[Entry]:
        """All entries in order: as they are now for a number, and as they were then for what `snapshot` gave."""
        if isinstance(library, Source):
            return self._snapshots.load(library.checksum)
        with self._database.reading() as connection:
            row = fetch(connection, libraries, library)
            query = _in_order(row.id, entries.c.fields, entries.c.spectrum)
            return list(self._loaded.get(row.checksum, lambda: [decode_entry(*r) for r in connection.execute(query)]))

    def entry_ids(self, id: Id) -> list[int]:
        """The entries' numbers, in the order of `load`."""
        with self._database.reading() as connection:
            return list(connection.scalars(_in_order(fetch(connection, libraries, id).id, entries.c.id)))

    def snapshot(self, id: Id) -> Source:
        """Keep the library as it is now. Give the answer to `load`, and list it among a result's inputs."""
        with self._database.reading() as connection:
            record = from_row(LibraryRecord, fetch(connection, libraries, id))
            if blobs.has(connection, record.checksum):
                return record.source
            rows = connection.execute(_in_order(record.id, entries.c.fields, entries.c.spectrum))
            encoded = [Encoded(*row) for row in rows]
        self._snapshots.save_encoded(encoded)
        return record.source

    def search(
        self, id: Id, text: str = "", *, offset: int = 0, limit: int = 100, sort: str = "id", descending: bool = False
    ) -> Matches:
        """Entries whose name, CAS number, formula, class or InChIKey hold every word of `text`, in any case."""
        if sort not in SORTABLE:
            raise InputError(f"entries cannot be sorted by {sort}")
        column: ColumnElement[Any] = entries.c[sort]
        if isinstance(column.type, Text):
            column = column.collate("NOCASE")
        order = (column.desc() if descending else column.asc()).nulls_last()
        words = [entries.c.search_text.contains(word, autoescape=True) for word in text.casefold().split()]
        with self._database.reading() as connection:
            library = fetch(connection, libraries, id)
            ids = _in_order(library.id, entries.c.id).where(*words).order_by(None)
            total = (
                (connection.scalar(select(func.count()).select_from(ids.subquery())) or 0) if words else library.size
            )
            # Sorting only the numbers keeps the spectra out of the sort.
            page = ids.order_by(order, entries.c.id).offset(offset).limit(limit)
            rows = connection.execute(select(entries).where(entries.c.id.in_(page)).order_by(order, entries.c.id))
            return Matches([_stored(row) for row in rows], total)

    def entry(self, entry_id: Id) -> StoredEntry:
        with self._database.reading() as connection:
            return _stored(fetch(connection, entries, entry_id))

    def add_entries(self, id: Id, content: Sequence[Entry], reason: str = "") -> list[int]:
        """Append entries, and return their numbers."""
        return self._insert(id, [_columns(entry) for entry in content], reason)

    def update_entry(self, entry_id: Id, entry: Entry, *, revision: int | None = None, reason: str = "") -> StoredEntry:
        self.update_entries([(entry_id, revision, entry)], reason)
        return self.entry(entry_id)

    def update_entries(self, changes: Iterable[tuple[Id, int | None, Entry]], reason: str = "") -> None:
        """Replace entries, all or none. Each change is (the entry's number, the revision read or None, the entry)."""
        with self._database.writing() as connection:
            touched = set()
            for entry_id, revision, entry in changes:
                row, values = fetch_to_change(connection, entries, entry_id, revision), _columns(entry)
                if values["checksum"] == row.checksum:
                    continue
                connection.execute(update(entries).filter_by(id=row.id).values(revision=row.revision + 1, **values))
                details = _differences(json.loads(row.fields), json.loads(values["fields"]))
                if values["spectrum"] != row.spectrum:
                    details["snapshot_before"] = self._snapshots.save_encoded([Encoded(row.fields, row.spectrum)])
                history.record(connection, "edited", entries, row.id, row.name, reason, **details)
                touched.add(row.library_id)
            _refresh(connection, touched)

    def delete_entries(self, entry_ids: Iterable[Id], reason: str = "", *, revision: int | None = None) -> None:
        """`revision` is for a single entry: the one that the person saw."""
        self._set_deleted(list(entry_ids), True, reason, revision)

    def restore_entries(self, entry_ids: Iterable[Id], reason: str = "") -> None:
        self._set_deleted(list(entry_ids), False, reason)

    def _set_deleted(self, entry_ids: list[Id], deleted: bool, reason: str, revision: int | None = None) -> None:
        with self._database.writing() as connection:
            for entry_id in entry_ids:
                set_deleted(connection, entries, entry_id, deleted, reason, revision)
            _refresh(connection, {fetch(connection, entries, entry_id).library_id for entry_id in entry_ids})

    def _insert(self, id: Id, rows: list[dict[str, Any]], reason: str) -> list[int]:
        if not rows:
            return []
        with self._database.writing() as connection:
            library = fetch_to_change(connection, libraries, id)
            connection.execute(insert(entries).values(library_id=library.id, revision=1), rows)
            added = self.entry_ids(id)[-len(rows) :]
            details = {"count": len(rows), "first_id": added[0], "last_id": added[-1]}
            history.record(connection, "added entries", libraries, library.id, library.name, reason, **details)
            _refresh(connection, [library.id])
            return added


def _in_order(library_id: int, *columns: Any) -> Select[*tuple[Any, ...]]:
    present = entries.c.library_id == library_id, entries.c.deleted_at.is_(None)
    return select(*columns).where(*present).order_by(entries.c.id)


def _refresh(connection: Connection, library_ids: Iterable[int]) -> None:
    for id in library_ids:
        fetch_to_change(connection, libraries, id)
        checksums = connection.scalars(_in_order(id, entries.c.checksum)).all()
        values = {"size": len(checksums), "checksum": combined_checksum(checksums)}
        connection.execute(update(libraries).filter_by(id=id).values(**values))


def _columns(entry: Entry) -> dict[str, Any]:
    checked_name(entry.name, "entry")
    encoded = encode_entry(entry)
    searched = " ".join((entry.name, entry.cas, entry.formula, entry.compound_class, entry.inchikey)).casefold()
    copies = {name: getattr(entry, name) for name in SORTABLE[1:-1]}
    return {**copies, **encoded._asdict(), "ions": len(entry.mz), "search_text": searched, "checksum": encoded.checksum}


def _stored(row: Row[Any]) -> StoredEntry:
    return from_row(StoredEntry, row, entry=decode_entry(row.fields, row.spectrum))


def _differences(before: dict[str, Any], after: dict[str, Any]) -> dict[str, Any]:
    names = [name for name in before | after if before.get(name) != after.get(name)]
    return {"before": {name: before.get(name) for name in names}, "after": {name: after.get(name) for name in names}}
