"""Checking that everything stored is there, and is as it was written."""

import json
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from sqlalchemy import Connection, func, select
from sqlalchemy.exc import DatabaseError

from engine.errors import InputError
from engine.workspace import schema
from engine.workspace.encoding import sha256
from engine.workspace.kept_files import contents, is_as_kept
from engine.workspace.records import Source
from engine.workspace.results import payload_checksum
from engine.workspace.run_files import is_whole, same_points
from engine.workspace.runs import RunRecord
from engine.workspace.snapshots import Encoded, combined_checksum, unpack_entries
from engine.workspace.workspace import Workspace

_GUARDS = [
    f"{table}_no_{action}" for table in ("history", "revisions", "results") for action in ("insert", "update", "delete")
]


def storage_faults(workspace: Workspace) -> list[str]:
    """What is missing or damaged. Others may work meanwhile."""
    faults: list[str] = []
    try:
        with workspace.database.reading() as connection:
            for check in _database, _history, _content, _libraries:
                faults.extend(check(connection))
            runs = connection.execute(select(schema.runs.c.id, schema.runs.c.name, schema.runs.c.folder)).all()
            files = kept_names([inputs for (inputs,) in connection.execute(select(schema.results.c.inputs))])
    except (DatabaseError, json.JSONDecodeError) as error:
        return [*faults, f"the database is damaged: {getattr(error, 'orig', error)}"]
    for id, name, folder in runs:
        if not is_whole(workspace.folder / "runs" / folder):
            faults.append(f"run {id}, {name}: its data are missing or damaged")
    lost = [name for fingerprint, name in files.items() if not is_as_kept(workspace.files.folder / fingerprint)]
    return faults + [f"the kept copy of {name} is missing or damaged" for name in lost]


def kept_names(inputs: list[list[dict]]) -> dict[str, str]:
    """The names of the files among results' inputs, by checksum."""
    files = [Source(**source) for sources in inputs for source in sources if source["kind"] == "file"]
    return {fingerprint: file.name for file in files for fingerprint in contents(file).values()}


def database_faults(connection: sqlite3.Connection) -> list[str]:
    found = [line for (line,) in connection.execute("PRAGMA integrity_check(5)") if line != "ok"]
    found += [f"a row of {row[0]} refers to nothing" for row in connection.execute("PRAGMA foreign_key_check")]
    return [f"the database is damaged: {' '.join(line.split())}" for line in dict.fromkeys(found)]


def runs_from(workspace: Workspace, original: Path) -> list[RunRecord]:
    """The runs that came from this very file, once reading it again has given the stored points."""
    from engine.formats.runs import read_runs, run_checksum

    found = read_runs(original, every_kind=True)
    query = select(schema.runs.c.id).filter_by(checksum=run_checksum(original)).order_by(schema.runs.c.id)
    with workspace.database.reading() as connection:
        records = [workspace.runs.get(id) for id in connection.scalars(query)]
    if not records:
        raise InputError("no run was imported from a file with this content", original)
    for record in records:
        if not any(same_points(run, workspace.runs.load(record.id)) for run in found):
            raise InputError(f"is the original of {record.name}, but reading it now gives other points", original)
    return records


def _database(connection: Connection) -> Iterator[str]:
    driver = connection.connection.driver_connection
    assert driver
    try:
        yield from database_faults(driver)
    except sqlite3.DatabaseError as error:
        yield f"the database is damaged: {error}"


def _history(connection: Connection) -> Iterator[str]:
    triggers = set(connection.exec_driver_sql("SELECT name FROM sqlite_master WHERE type = 'trigger'").scalars())
    if lacking := [name for name in _GUARDS if name not in triggers]:
        yield f"the database has lost the triggers that keep it append-only: {', '.join(lacking)}"
    # Numbers are given out without gaps.
    written = connection.exec_driver_sql("SELECT seq FROM sqlite_sequence WHERE name = 'history'").scalar() or 0
    if missing := written - (connection.scalar(select(func.count()).select_from(schema.history)) or 0):
        yield f"the audit trail lacks {missing:,} of its {written:,} changes"


def _content(connection: Connection) -> Iterator[str]:
    whole = {name for name, data in connection.execute(select(schema.blobs)) if _matches(data, name)}
    for row in connection.execute(select(schema.results)):
        if payload_checksum(row.parts) != row.checksum or not whole.issuperset(row.parts.values()):
            yield f"result {row.id}, {row.name}: its content is missing or damaged"
        for source in row.inputs:
            if source["kind"] in ("library", "document", "reviews") and source["checksum"] not in whole:
                yield f"result {row.id}, {row.name}: its copy of {source['name']} is missing or damaged"
    for row in connection.execute(select(schema.revisions)):
        if row.checksum not in whole:
            yield f"document {row.document_id}, {row.name}: revision {row.revision} is missing or damaged"


def _matches(data: bytes, name: str) -> bool:
    if sha256(data) == name:
        return True
    # A snapshot goes by the checksum of its library.
    try:
        return combined_checksum(entry.checksum for entry in unpack_entries(data)) == name
    except (ValueError, TypeError, AttributeError, EOFError, SyntaxError):
        return False


def _libraries(connection: Connection) -> Iterator[str]:
    entries = schema.entries.c
    for library in connection.execute(select(schema.libraries)).all():
        query = select(entries.fields, entries.spectrum).filter_by(library_id=library.id, deleted_at=None)
        rows = connection.execute(query.order_by(entries.id))
        if combined_checksum(Encoded(*row).checksum for row in rows) != library.checksum:
            yield f"library {library.id}, {library.name}: its entries are not those that were saved"
