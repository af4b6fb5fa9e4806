"""Content that never changes, stored once under its checksum."""

from sqlalchemy import Connection, select
from sqlalchemy.dialects.sqlite import insert

from engine.errors import InputError
from engine.workspace.encoding import sha256
from engine.workspace.schema import blobs


def put(connection: Connection, data: bytes, checksum: str = "") -> str:
    checksum = checksum or sha256(data)
    connection.execute(insert(blobs).values(checksum=checksum, data=data).on_conflict_do_nothing())
    return checksum


def has(connection: Connection, checksum: str) -> bool:
    return connection.scalar(select(blobs.c.checksum).where(blobs.c.checksum == checksum)) is not None


def get(connection: Connection, checksum: str) -> bytes:
    data = connection.scalar(select(blobs.c.data).where(blobs.c.checksum == checksum))
    if data is None:
        raise InputError(f"the workspace holds nothing with the checksum {checksum[:12]}")
    return bytes(data)
