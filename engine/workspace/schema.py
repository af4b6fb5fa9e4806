"""The tables as they are today. A change here needs a migration, and a new `REVISION`."""

from typing import Any

from sqlalchemy import JSON, Boolean, Column, Float, ForeignKey, Integer, LargeBinary, MetaData, Table, Text

REVISION = "0002"

metadata = MetaData()


def _numbered(name: str, noun: str, *columns: Column[Any]) -> Table:
    # Numbers are never used twice: links and results refer to them.
    number = Column("id", Integer, primary_key=True)
    return Table(name, metadata, number, *columns, info={"noun": noun}, sqlite_autoincrement=True)


def _columns(kind: Any, names: str, **options: Any) -> list[Column[Any]]:
    return [Column(name, kind, **{"nullable": False, **options}) for name in names.split()]


def _named() -> list[Column[Any]]:
    """What everything that can go to the bin has."""
    return [*_columns(Text, "name author created_at"), Column("deleted_at", Text)]


runs = _numbered(
    "runs",
    "run",
    *_named(),
    *_columns(Text, "checksum", index=True),
    *_columns(Text, "folder file_name format polarity role concentration_unit comment"),
    *_columns(Float, "concentration", nullable=True),
    *_columns(Boolean, "simulated accurate_mass detected_accurate_mass is_sim"),
    *_columns(Integer, "scans points revision"),
    *_columns(Float, "rt_start_s rt_end_s mz_min mz_max"),
    *_columns(JSON, "scan_range metadata notes"),
    *_columns(Text, "sample_name sequence", server_default=""),
    *_columns(Boolean, "role_proposed", server_default="0"),
)

libraries = _numbered(
    "libraries",
    "library",
    *_named(),
    *_columns(Text, "description checksum"),
    *_columns(Boolean, "simulated"),
    *_columns(Integer, "size revision"),
)

entries = _numbered(
    "entries",
    "library entry",
    Column("library_id", Integer, ForeignKey("libraries.id"), nullable=False, index=True),
    Column("deleted_at", Text),
    *_columns(Text, "name cas formula compound_class search_text checksum"),
    *_columns(Float, "rt_s retention_index", nullable=True),
    *_columns(Integer, "ions revision"),
    # The entry's fields as JSON; those above are copies, for searching and sorting.
    *_columns(Text, "fields"),
    *_columns(LargeBinary, "spectrum"),
)

# Content that never changes, by its SHA-256: the parts of results, and snapshots of entries.
blobs = Table("blobs", metadata, Column("checksum", Text, primary_key=True), *_columns(LargeBinary, "data"))

results = _numbered(
    "results",
    "result",
    *_named(),
    *_columns(Text, "kind", index=True),
    *_columns(Text, "version checksum cache_key"),
    *_columns(Boolean, "simulated"),
    *_columns(JSON, "settings inputs summary parts recipe"),
)

reviews = Table(
    "reviews",
    metadata,
    Column("result_id", Integer, ForeignKey("results.id"), primary_key=True),
    Column("key", Text, primary_key=True),
    *_columns(Text, "decision comment author updated_at"),
    *_columns(Integer, "revision"),
)

documents = _numbered(
    "documents",
    "document",
    *_named(),
    *_columns(Text, "kind", index=True),
    *_columns(Text, "checksum updated_at updated_by"),
    *_columns(Boolean, "frozen"),
    *_columns(Integer, "revision"),
)

revisions = Table(
    "revisions",
    metadata,
    Column("document_id", Integer, ForeignKey("documents.id"), primary_key=True),
    Column("revision", Integer, primary_key=True),
    *_columns(Text, "name checksum updated_at updated_by"),
    *_columns(Boolean, "frozen"),
)

history = _numbered(
    "history",
    "change",
    *_columns(Text, "at actor action subject name reason"),
    *_columns(Integer, "subject_id", index=True),
    *_columns(JSON, "details"),
)

jobs = _numbered(
    "jobs",
    "job",
    *_columns(Text, "status", index=True),
    *_columns(Text, "title task page author owner error created_at"),
    *_columns(Text, "started_at ended_at", nullable=True),
    *_columns(JSON, "arguments cache_on outcome"),
)

accounts = _numbered(
    "accounts",
    "account",
    # The name in lower case.
    *_columns(Text, "key", unique=True),
    *_columns(Text, "name role password_hash created_at"),
    *_columns(Boolean, "disabled"),
    *_columns(Integer, "revision"),
)

sessions = Table(
    "sessions",
    metadata,
    Column("token_hash", Text, primary_key=True),
    Column("account_id", Integer, ForeignKey("accounts.id"), nullable=False),
    # Seconds since 1970.
    *_columns(Float, "expires"),
)
