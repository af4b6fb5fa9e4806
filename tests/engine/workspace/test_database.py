import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy.exc import IntegrityError

from engine.errors import InputError
from engine.files import checksum
from engine.workspace import ConflictError, Workspace, demo, schema
from engine.workspace.history import acting_as


def test_the_migrations_make_the_tables_that_the_code_uses(workspace):
    with workspace.database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"


def test_a_newer_workspace_is_refused_untouched(workspace):
    workspace.close()
    with closing(sqlite3.connect(workspace.folder / "ionsieve.sqlite")) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    before = checksum(workspace.folder)
    with pytest.raises(InputError, match="newer Ionsieve"):
        Workspace(workspace.folder)
    assert checksum(workspace.folder) == before


def test_a_newer_workspace_whose_server_was_killed_is_refused_untouched(workspace, tmp_path):
    with workspace.database.writing() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '0012'")
    copy = tmp_path / "killed #1 100% é"
    copy.mkdir()
    files = [shutil.copy(workspace.folder / f"ionsieve.sqlite{end}", copy) for end in ("", "-wal")]
    before = [checksum(Path(file)) for file in files]
    with pytest.raises(InputError, match=r"newer Ionsieve \(format 12,"):
        Workspace(copy)
    assert [checksum(Path(file)) for file in files] == before


def test_a_damaged_database_is_named(tmp_path):
    (tmp_path / "ionsieve.sqlite").write_text("not a database, though long enough to have a header" * 9)
    with pytest.raises(InputError, match=r"ionsieve\.sqlite: the workspace cannot be opened"):
        Workspace(tmp_path)


def test_a_change_and_its_history_stand_or_fall_together(workspace):
    with acting_as("ana"):
        workspace.documents.create("method", "kept", {}, reason="first draft")
    with pytest.raises(ZeroDivisionError), workspace.transaction():
        workspace.documents.create("method", "lost", {})
        _ = 1 / 0
    assert [document.name for document in workspace.documents.find("method")] == ["kept"]
    assert [(c.actor, c.action, c.name, c.reason) for c in workspace.history.find()] == [
        ("ana", "created", "kept", "first draft")
    ]


@pytest.mark.parametrize(
    "statement",
    [
        *(f"DELETE FROM {table}" for table in ("history", "revisions", "blobs", "results", "documents")),
        *(f"INSERT OR REPLACE INTO {table} SELECT * FROM {table}" for table in ("history", "revisions", "results")),
        "UPDATE history SET actor = 'x'",
        "UPDATE results SET settings = '1'",
        "UPDATE blobs SET data = x'00'",
    ],
)
def test_the_past_cannot_be_rewritten(workspace, statement):
    workspace.documents.create("method", "a", {})
    workspace.results.save("screen", "b", settings={}, inputs=[], payload={})
    with pytest.raises(IntegrityError, match="append-only"), workspace.database.writing() as connection:
        connection.exec_driver_sql(statement)


def test_the_history_is_found_by_subject_word_and_time(lab):
    def actions(*subject, **filters):
        return [change.action for change in lab.history.find(*subject, **filters)]

    assert actions("library", 1) == ["deleted", "added entries", "created"]
    assert actions("library", 2) == actions(text="%") == actions(before="2001") == actions(since="9999") == []
    assert actions(("run", "result"), 1, since="2001") == ["edited", "reviewed", "computed", "imported"]
    assert actions(text="ÅSA Vial") == ["edited"]


def test_a_full_database_gives_a_message_and_saves_nothing(workspace):
    with pytest.raises(InputError, match=r"nothing was saved.*full"), workspace.database.writing() as connection:
        connection.exec_driver_sql("PRAGMA max_page_count = 1")
        workspace.documents.create("method", "large", "x" * 10**6)
    assert workspace.documents.find("method") == []


def test_of_many_edits_of_one_revision_only_one_is_saved(workspace):
    id = workspace.documents.create("method", "shared", 0).id

    def edit(value):
        try:
            return workspace.documents.update(id, value, revision=1).body
        except ConflictError:
            return None

    with ThreadPoolExecutor(6) as pool:
        saved = [value for value in pool.map(edit, range(1, 13)) if value]
    assert saved == [workspace.documents.get(id).body]


@pytest.mark.parametrize("id", [5, "x", "", None, "9" * 30, "1 OR 1", -1])
def test_an_unknown_number_gets_a_message(workspace, id):
    with pytest.raises(InputError, match="there is no run number"):
        workspace.runs.get(id)


def first_step(workspace, progress):
    workspace.libraries.create("first")


def second_step(workspace, progress):
    workspace.libraries.create("second")
    progress(0.5, "Half way")


def test_a_demo_that_was_cut_off_carries_on_and_takes_no_step_twice(workspace, monkeypatch):
    monkeypatch.setattr(demo, "STEPS", [f"{__name__}:first_step", f"{__name__}:second_step"])

    def interrupt(share, step):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        demo.build_demo(workspace.folder, interrupt)
    assert [library.name for library in workspace.libraries.find()] == ["first"]
    demo.build_demo(workspace.folder)
    demo.build_demo(workspace.folder)
    assert [library.name for library in workspace.libraries.find()] == ["first", "second"]


def test_the_demo_is_not_mixed_with_real_data(workspace):
    workspace.libraries.create("ours")
    with pytest.raises(InputError, match="a lab's own data"):
        demo.build_demo(workspace.folder)
