"""Who changed what, when and why. Each store writes here in the transaction that makes the change."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Table, and_, insert, or_, select

from engine.workspace.database import Database
from engine.workspace.records import Id, from_row, holding, now
from engine.workspace.schema import entries, history

LOCAL_USER = "local"

_actor = ContextVar("actor", default=LOCAL_USER)


def actor() -> str:
    """The person on whose behalf this code runs."""
    return _actor.get()


@contextmanager
def acting_as(name: str) -> Iterator[None]:
    token = _actor.set(name)
    try:
        yield
    finally:
        _actor.reset(token)


@dataclass(frozen=True)
class Change:
    id: int
    at: str
    actor: str
    action: str
    # "run", "library", "library entry", "result", "document" or "account".
    subject: str
    subject_id: int
    name: str
    reason: str
    details: dict[str, Any]


def record(
    connection: Connection, action: str, table: Table, id: int, name: str, reason: str = "", /, **details: Any
) -> None:
    subject = {"subject": table.info["noun"], "subject_id": id, "name": name}
    connection.execute(
        insert(history).values(at=now(), actor=actor(), action=action, reason=reason or "", details=details, **subject)
    )


class History:
    def __init__(self, database: Database) -> None:
        self._database = database

    def find(
        self,
        subject: str | Sequence[str] = "",
        id: Id | None = None,
        limit: int = 200,
        offset: int = 0,
        *,
        text: str = "",
        since: str = "",
        before: str = "",
    ) -> list[Change]:
        """Changes, newest first: all, those to some kinds of subject, or those to one subject.

        A library's changes include those to its entries.
        Each word of `text` has to be in the person, action, name or reason. `since` and `before` are stored times.
        """
        query = select(history).order_by(history.c.id.desc()).limit(limit).offset(offset)
        subjects = [subject] if isinstance(subject, str) else list(subject)
        about: list[ColumnElement[bool]] = [history.c.subject.in_(subjects)] if subject else []
        about += [] if id is None else [history.c.subject_id == id]
        if subjects == ["library"] and id is not None:
            own = history.c.subject_id.in_(select(entries.c.id).filter_by(library_id=id))
            about = [or_(and_(*about), and_(history.c.subject == "library entry", own))]
        query = query.where(*about)
        if since:
            query = query.where(history.c.at >= since)
        if before:
            query = query.where(history.c.at < before)
        query = query.where(*holding(text, history.c.actor, history.c.action, history.c.name, history.c.reason))
        with self._database.reading() as connection:
            return [from_row(Change, row) for row in connection.execute(query)]
