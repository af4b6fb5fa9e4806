"""What the stores share."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from typing import Any, Generic, TypeVar

from sqlalchemy import ColumnElement, Connection, Row, Table, func, or_, select

from engine.errors import InputError

Id = int | str
"""A record's number. The text that a URL or a picker holds will do."""

_Value = TypeVar("_Value")


class ConflictError(InputError):
    """Somebody else changed the thing first."""


@dataclass(frozen=True)
class Source:
    """One input of a result, as it was then: a run, library, document, result or file."""

    kind: str
    id: int
    name: str
    checksum: str
    # What can change without changing the checksum and may bear on a result, such as a run's role.
    details: dict[str, Any] = field(default_factory=dict)


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def fetch(connection: Connection, table: Table, id: Id) -> Row[Any]:
    """A row by its number, even from the recycle bin."""
    text = str(id)
    plausible = text.isdecimal() and len(text) < 16
    row = connection.execute(select(table).where(table.c.id == int(text))).first() if plausible else None
    if row is None:
        raise InputError(f"there is no {table.info['noun']} number {text[:20]}")
    return row


def fetch_to_change(connection: Connection, table: Table, id: Id, revision: int | None = None) -> Row[Any]:
    """A row that is not in the recycle bin and, if `revision` is given, has not changed since that was read."""
    row = fetch(connection, table, id)
    if row.deleted_at:
        raise ConflictError(f"'{row.name}' has been moved to the recycle bin")
    if revision is not None and row.revision != revision:
        raise ConflictError(f"'{row.name}' has changed since you opened it: reload it and make your change again")
    return row


def from_row(kind: type[_Value], row: Row[Any], **converted: Any) -> _Value:
    """A dataclass from the columns that are named like its fields."""
    stored = {item.name: getattr(row, item.name) for item in fields(kind) if item.name not in converted}  # type: ignore[arg-type]
    return kind(**stored, **converted)


def holding(text: str, *columns: ColumnElement[str]) -> list[ColumnElement[bool]]:
    """Conditions that each word of `text` is in one of the columns, in any case."""
    words = text.casefold().split()[:20]
    return [or_(*(func.instr(func.casefold(column), word) > 0 for column in columns)) for word in words]


def checked_name(name: str | None, noun: str) -> str:
    name = (name or "").strip()
    if not name:
        raise InputError(f"the {noun} needs a name")
    return name


class Recent(Generic[_Value]):
    """The few values used last. Every thread gets the same object for a key."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._values: OrderedDict[Hashable, _Value] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        with self._lock:
            if key in self._values:
                self._values.move_to_end(key)
                return self._values[key]
        # Made outside the lock, so that one slow load does not hold up the others.
        made = make()
        with self._lock:
            value = self._values.setdefault(key, made)
            if len(self._values) > self._size:
                self._values.popitem(last=False)
            return value

    def clear(self) -> None:
        with self._lock:
            self._values.clear()
