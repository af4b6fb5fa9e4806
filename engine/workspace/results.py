"""What a method computed, with all that went into it. A result never changes."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Row, insert, select

from engine import __version__
from engine.errors import InputError
from engine.settings import Settings
from engine.workspace import blobs, history
from engine.workspace.bin import set_deleted
from engine.workspace.database import Database
from engine.workspace.encoding import decode, encode, sha256, to_json
from engine.workspace.records import ConflictError, Id, Recent, Source, checked_name, fetch, from_row, now
from engine.workspace.schema import results, revisions


@dataclass(frozen=True)
class Result:
    id: int
    kind: str
    title: str
    settings: dict[str, Any]
    inputs: list[Source]
    # A few small values for lists, such as counts. The home page shows `summary["text"]`.
    summary: dict[str, Any]
    # The payload's names, each with its checksum.
    parts: dict[str, str]
    # Of the whole payload: computing the result again has to give the same.
    checksum: str
    # The task and arguments that made it, if a task did.
    recipe: dict[str, Any] | None
    cache_key: str
    # True if any input is simulated.
    simulated: bool
    version: str
    author: str
    created_at: str
    deleted_at: str | None

    @property
    def source(self) -> Source:
        return Source("result", self.id, self.title, self.checksum, {"simulated": self.simulated})

    def inputs_of(self, kind: str) -> list[Source]:
        return [source for source in self.inputs if source.kind == kind]


@dataclass
class Origin:
    """The task that is running, which every result saved meanwhile records."""

    recipe: dict[str, Any] | None = None
    cache_key: str = ""
    saved: list[int] = field(default_factory=list)


_origin: ContextVar[Origin | None] = ContextVar("origin", default=None)


@contextmanager
def made_by(origin: Origin) -> Iterator[Origin]:
    token = _origin.set(origin)
    try:
        yield origin
    finally:
        _origin.reset(token)


class Results:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._decoded: Recent[Any] = Recent(32)

    def save(
        self,
        kind: str,
        title: str,
        *,
        settings: Settings | Mapping[str, Any],
        inputs: Sequence[Source],
        payload: Mapping[str, Any],
        summary: Mapping[str, Any] | None = None,
    ) -> Result:
        """Store a result whole or not at all. Each payload value is a data frame, an array, bytes or JSON."""
        encoded = {name: encode(value) for name, value in payload.items()}
        origin = _origin.get() or Origin()
        values = {
            "kind": kind,
            "name": checked_name(title, "result"),
            "settings": settings,
            "inputs": list(inputs),
            "summary": summary or {},
            # Repeating a task stops at its first result, so the recipe holds for that one alone.
            "recipe": None if origin.saved else origin.recipe,
            "cache_key": origin.cache_key,
            "simulated": any(source.details.get("simulated") for source in inputs),
            "version": __version__,
            "author": history.actor(),
            "created_at": now(),
        }
        with self._database.writing() as connection:
            parts = {name: blobs.put(connection, data) for name, data in encoded.items()}
            checksum = payload_checksum(parts)
            id = connection.execute(insert(results).values(parts=parts, checksum=checksum, **values)).lastrowid
            history.record(connection, "computed", results, id, title, kind=kind)
        origin.saved.append(id)
        return self.get(id)

    def find(self, kind: str | Sequence[str] = (), limit: int = 100, offset: int = 0) -> list[Result]:
        """Results that are not in the bin, newest first; only those of some kinds, if given."""
        query = select(results).where(results.c.deleted_at.is_(None)).order_by(results.c.id.desc())
        if kind:
            query = query.where(results.c.kind.in_([kind] if isinstance(kind, str) else kind))
        with self._database.reading() as connection:
            return [_result(row) for row in connection.execute(query.limit(limit).offset(offset))]

    def get(self, id: Id, kind: str = "") -> Result:
        """A result, even from the bin. Give `kind` when the number came from a link."""
        with self._database.reading() as connection:
            result = _result(fetch(connection, results, id))
        if kind and result.kind != kind:
            raise InputError(f"'{result.title}' is not a {kind} result")
        return result

    def frame(self, id: Id, name: str) -> pd.DataFrame:
        return self._part(id, name).copy()

    def array(self, id: Id, name: str) -> np.ndarray:
        return np.array(self._part(id, name))

    def data(self, id: Id, name: str) -> Any:
        """A part that was stored as JSON or bytes."""
        return copy.deepcopy(self._part(id, name))

    def delete(self, id: Id, reason: str = "") -> None:
        with self._database.writing() as connection:
            row = fetch(connection, results, id)
            if row.id in _signed(connection):
                raise ConflictError(f"'{row.name}' is part of a signed batch, and is kept")
            set_deleted(connection, results, id, True, reason)

    def _part(self, id: Id, name: str) -> Any:
        with self._database.reading() as connection:
            row = fetch(connection, results, id)
            if name not in row.parts:
                raise InputError(f"the result '{row.name}' has no {name}")
            return self._decoded.get(row.parts[name], lambda: decode(blobs.get(connection, row.parts[name])))


def payload_checksum(parts: Mapping[str, str]) -> str:
    return sha256(to_json(sorted(parts.items())))


def _signed(connection: Connection) -> set[int]:
    """The results that were made from a frozen document, and the results that went into them."""
    query = select(revisions.c.document_id, revisions.c.revision).where(revisions.c.frozen)
    frozen, signed = {tuple(row) for row in connection.execute(query)}, set()
    for id, inputs in connection.execute(select(results.c.id, results.c.inputs)):
        documents = {(item["id"], item["details"].get("revision")) for item in inputs if item["kind"] == "document"}
        if documents & frozen:
            signed |= {id, *(item["id"] for item in inputs if item["kind"] == "result")}
    return signed


def _result(row: Row[Any]) -> Result:
    return from_row(Result, row, title=row.name, inputs=[Source(**source) for source in row.inputs])
