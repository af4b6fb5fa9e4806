"""The first tables."""

from typing import Any

from alembic import op
from sqlalchemy import JSON, Boolean, Column, Float, ForeignKey, Integer, LargeBinary, Text

revision = "0001"
down_revision = None


def _required(kind: Any, names: str, index: bool = False) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False, index=index) for name in names.split()]


def _optional(kind: Any, names: str) -> list[Column[Any]]:
    return [Column(name, kind) for name in names.split()]


def _numbered(name: str, *groups: list[Column[Any]]) -> None:
    columns = [column for group in groups for column in group]
    op.create_table(name, Column("id", Integer, primary_key=True), *columns, sqlite_autoincrement=True)


def _named(name: str, *groups: list[Column[Any]]) -> None:
    _numbered(name, _required(Text, "name author created_at"), _optional(Text, "deleted_at"), *groups)


def upgrade() -> None:
    _named(
        "runs",
        _required(Text, "checksum", index=True),
        _required(Text, "folder file_name format polarity role concentration_unit comment"),
        _optional(Float, "concentration"),
        _required(Boolean, "simulated accurate_mass detected_accurate_mass is_sim"),
        _required(Integer, "scans points revision"),
        _required(Float, "rt_start_s rt_end_s mz_min mz_max"),
        _required(JSON, "scan_range metadata notes"),
    )
    _named(
        "libraries",
        _required(Text, "description checksum"),
        _required(Boolean, "simulated"),
        _required(Integer, "size revision"),
    )
    _numbered(
        "entries",
        [Column("library_id", Integer, ForeignKey("libraries.id"), nullable=False, index=True)],
        _optional(Text, "deleted_at"),
        _required(Text, "name cas formula compound_class search_text checksum"),
        _optional(Float, "rt_s retention_index"),
        _required(Integer, "ions revision"),
        _required(Text, "fields"),
        _required(LargeBinary, "spectrum"),
    )
    op.create_table("blobs", Column("checksum", Text, primary_key=True), *_required(LargeBinary, "data"))
    _named(
        "results",
        _required(Text, "kind", index=True),
        _required(Text, "version checksum cache_key"),
        _required(Boolean, "simulated"),
        _required(JSON, "settings inputs summary parts recipe"),
    )
    op.create_table(
        "reviews",
        Column("result_id", Integer, ForeignKey("results.id"), primary_key=True),
        Column("key", Text, primary_key=True),
        *_required(Text, "decision comment author updated_at"),
        *_required(Integer, "revision"),
    )
    _named(
        "documents",
        _required(Text, "kind", index=True),
        _required(Text, "checksum updated_at updated_by"),
        _required(Boolean, "frozen"),
        _required(Integer, "revision"),
    )
    op.create_table(
        "revisions",
        Column("document_id", Integer, ForeignKey("documents.id"), primary_key=True),
        Column("revision", Integer, primary_key=True),
        *_required(Text, "name checksum updated_at updated_by"),
        *_required(Boolean, "frozen"),
    )
    _numbered(
        "history",
        _required(Text, "at actor action subject name reason"),
        _required(Integer, "subject_id", index=True),
        _required(JSON, "details"),
    )
    _numbered(
        "jobs",
        _required(Text, "status", index=True),
        _required(Text, "title task page author owner error created_at"),
        _optional(Text, "started_at ended_at"),
        _required(JSON, "arguments cache_on outcome"),
    )
    _numbered(
        "accounts",
        [Column("key", Text, nullable=False, unique=True)],
        _required(Text, "name role password_hash created_at"),
        _required(Boolean, "disabled"),
        _required(Integer, "revision"),
    )
    op.create_table(
        "sessions",
        Column("token_hash", Text, primary_key=True),
        Column("account_id", Integer, ForeignKey("accounts.id"), nullable=False),
        *_required(Float, "expires"),
    )
    _guard_the_past()


def _guard_the_past() -> None:
    for table in ("history", "revisions", "blobs", "results", "runs", "libraries", "entries", "documents"):
        _forbid(table, "DELETE")
    for table in ("history", "revisions", "blobs"):
        _forbid(table, "UPDATE")
    # A result may go to the bin and come back, and nothing else.
    fixed = "id name author created_at kind version checksum cache_key simulated settings inputs summary parts recipe"
    _forbid("results", f"UPDATE OF {fixed.replace(' ', ', ')}")
    # INSERT OR REPLACE sets off no DELETE trigger.
    same = {"history": "id = NEW.id", "results": "id = NEW.id"}
    same["revisions"] = "document_id = NEW.document_id AND revision = NEW.revision"
    for table, condition in same.items():
        _forbid(table, "INSERT", f"WHEN EXISTS (SELECT 1 FROM {table} WHERE {condition}) ")


def _forbid(table: str, action: str, when: str = "") -> None:
    op.execute(
        f"CREATE TRIGGER {table}_no_{action.split()[0].lower()} BEFORE {action} ON {table} {when}"
        f"BEGIN SELECT RAISE(ABORT, 'the {table} table is append-only'); END"
    )
