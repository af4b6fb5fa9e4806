"""A small simulated lab: a workspace that holds something of every store, and a way to compare two."""

import sqlite3
from contextlib import closing

from engine.files import checksum
from engine.formats.tables import TableSettings, csv_bytes
from engine.quantitation.batch_table import compact
from engine.quantitation.vendor_reports import read_report
from engine.tasks.batches.creating import create_from_reports, keep_report
from engine.tasks.batches.signing import sign_off
from engine.workspace.history import acting_as
from engine.workspace.work import Work, perform
from tests import tasks
from tests.batches import batch, injection
from tests.support import make_entry, make_run


def fill(workspace):
    """Run 1 and library 1 are in use, and run 2 and an entry are in the bin. Results: heights, areas, a signature."""
    with acting_as("Åsa"):
        for name, height in ("toluene", 1000), ("spare", 10):
            run = make_run([({91.05: 1, 92.06: 0.5}, 3, height)], seconds=6, hertz=1, name=name)
            workspace.runs.add(run, simulated=True)
        entries = [make_entry("Toluène", {91.05: 100, 92.06: 50}, rt_s=3.0), make_entry("Benzene", {78.05: 100})]
        workspace.libraries.create("Aromatics", entries, simulated=True)
        workspace.libraries.snapshot(1)
        workspace.libraries.delete_entries([2], "not needed")
        perform(workspace, Work(tasks.heights, "Heights", {"run_ids": [1], "factor": 2}))
        workspace.reviews.save(1, "0", "accepted", "as expected")
        workspace.runs.update(1, role="standard", concentration=2.5, reason="from the vial")
        workspace.runs.delete(2, "a duplicate")
        workspace.jobs.fail(workspace.jobs.create("Heights", "tests.tasks:heights", {}, None, "/runs"), "it died")
        sign_off(add_batch(workspace, batch(injection("A", amount=4)))[0], "QA", "checked")


def add_batch(workspace, table):
    with workspace.scratch() as folder:
        path = folder / "may.csv"
        path.write_bytes(csv_bytes(compact(table)))
        files = [keep_report(workspace, path, None, TableSettings())]
        return create_from_reports(workspace, "May", [read_report(path)], files)


def everything(folder):
    """The database as SQL, and the checksum of each lasting file."""
    with closing(sqlite3.connect(folder / "ionsieve.sqlite")) as connection:
        statements = list(connection.iterdump())
    files = [path for part in ("runs", "files") for path in (folder / part).rglob("*") if path.is_file()]
    return statements, {path.relative_to(folder).as_posix(): checksum(path) for path in files}


def send(workspace, name, content):
    """Upload a file, and return its token."""
    token = workspace.uploads.begin([(name, len(content))], 10**6)
    (workspace.uploads.folder / token / "files" / name).write_bytes(content)
    return token
