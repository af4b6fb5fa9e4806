"""The record of long work: what was asked, by whom, and how it ended."""

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import psutil
from sqlalchemy import Row, insert, select, update

from engine.errors import InputError
from engine.workspace import history
from engine.workspace.database import Database
from engine.workspace.leftovers import is_alive
from engine.workspace.records import Id, Source, fetch, from_row, holding, now
from engine.workspace.schema import jobs


class Status(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    CANCELLED = "cancelled"


_ACTIVE = (Status.QUEUED, Status.RUNNING)


@dataclass(frozen=True)
class Job:
    id: int
    title: str
    # "module:function"
    task: str
    arguments: dict[str, Any]
    cache_on: list[Source] | None
    # The path of the page that started it.
    page: str
    status: Status
    outcome: Any
    error: str
    author: str
    created_at: str
    started_at: str | None
    ended_at: str | None

    @property
    def active(self) -> bool:
        return self.status in _ACTIVE


class Jobs:
    def __init__(self, database: Database) -> None:
        self._database = database
        # The causes of failures that a full disk has kept out of the database, by job.
        self._unrecorded: dict[int, str] = {}

    def create(self, title: str, task: str, arguments: Any, cache_on: list[Source] | None, page: str) -> int:
        values = {"title": title, "task": task, "arguments": arguments, "cache_on": cache_on, "page": page}
        values |= {"status": Status.QUEUED, "outcome": None, "error": "", "owner": _identity(os.getpid())}
        with self._database.writing() as connection:
            return connection.execute(insert(jobs).values(author=history.actor(), created_at=now(), **values)).lastrowid

    def get(self, id: Id) -> Job:
        with self._database.reading() as connection:
            return self._job(fetch(connection, jobs, id))

    def find(self, *statuses: Status, limit: int = 50, offset: int = 0, text: str = "") -> list[Job]:
        """Jobs, newest first; only those in some states, if given."""
        query = select(jobs).where(jobs.c.status.in_(statuses or list(Status))).order_by(jobs.c.id.desc())
        query = query.where(*holding(text, jobs.c.title, jobs.c.author, jobs.c.status, jobs.c.error))
        with self._database.reading() as connection:
            found = [self._job(row) for row in connection.execute(query.limit(limit).offset(offset))]
        return [job for job in found if not statuses or job.status in statuses]

    def start(self, id: int) -> bool:
        """False if it was cancelled while it waited."""
        return self._move(id, (Status.QUEUED,), status=Status.RUNNING, started_at=now())

    def end(self, id: int, status: Status, outcome: Any = None, error: str = "") -> bool:
        """False if it had ended already: the first ending stands."""
        return self._move(id, _ACTIVE, status=status, outcome=outcome, error=error, ended_at=now())

    def fail(self, id: int, cause: str) -> None:
        """As `end`, but it cannot itself fail: until there is room to record it, this process remembers it."""
        self._unrecorded[id] = cause
        for number, error in self._unrecorded.copy().items():
            with suppress(InputError):
                self.end(number, Status.FAILED, error=error)
                self._unrecorded.pop(number, None)

    def fail_abandoned(self) -> None:
        """End the jobs of servers that are no longer running."""
        with self._database.reading() as connection:
            active = connection.execute(select(jobs.c.id, jobs.c.owner).where(jobs.c.status.in_(_ACTIVE))).all()
        for id, owner in active:
            if _identity(int(owner.partition("@")[0])) != owner:
                self.fail(id, "the server stopped before this was finished")

    def _move(self, id: int, states: tuple[Status, ...], **values: Any) -> bool:
        with self._database.writing() as connection:
            change = update(jobs).where(jobs.c.id == id, jobs.c.status.in_(states)).values(**values)
            return connection.execute(change).rowcount > 0

    def _job(self, row: Row[Any]) -> Job:
        cache_on = None if row.cache_on is None else [Source(**source) for source in row.cache_on]
        job = from_row(Job, row, status=Status(row.status), cache_on=cache_on)
        cause = self._unrecorded.get(job.id)
        return replace(job, status=Status.FAILED, error=cause) if cause and job.active else job


def _identity(pid: int) -> str:
    """Process numbers are used again, so the start time goes with them."""
    try:
        return f"{pid}@{psutil.Process(pid).create_time():.0f}" if is_alive(pid) else ""
    except psutil.Error:
        return ""
