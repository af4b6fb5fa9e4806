"""Library entries as they were at one moment, so that a result keeps its evidence when the library changes."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from typing import NamedTuple

import numpy as np

from engine.spectra.entry import Entry
from engine.workspace import blobs
from engine.workspace.database import Database
from engine.workspace.encoding import pack, sha256, to_json, unpack
from engine.workspace.records import Recent

_FIELDS = [item for item in fields(Entry) if item.name not in ("mz", "intensity")]


class Encoded(NamedTuple):
    # JSON, without the fields that are empty, so that a field added later leaves checksums as they are.
    fields: str
    # The masses and then the intensities, as little-endian doubles.
    spectrum: bytes

    @property
    def checksum(self) -> str:
        return sha256(self.fields.encode() + self.spectrum)


def encode_entry(entry: Entry) -> Encoded:
    values = {item.name: value for item in _FIELDS if (value := getattr(entry, item.name)) != item.default}
    if not entry.extra:
        del values["extra"]
    return Encoded(to_json(values), np.concatenate([entry.mz, entry.intensity], dtype="<f8").tobytes())


def decode_entry(fields: str, spectrum: bytes) -> Entry:
    values = np.frombuffer(spectrum, "<f8")
    # Copies, as writable as those of a library read from a file: numba would compile again for read-only arrays.
    return Entry(
        mz=values[: len(values) // 2].copy(), intensity=values[len(values) // 2 :].copy(), **json.loads(fields)
    )


def combined_checksum(checksums: Iterable[str]) -> str:
    return sha256("entries:" + "".join(checksums))


def unpack_entries(snapshot: bytes) -> Iterator[Encoded]:
    header, (spectra,) = unpack(snapshot)
    data, start = spectra.tobytes(), 0
    for text, size in header:
        yield Encoded(text, data[start : start + size])
        start += size


class Snapshots:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._loaded: Recent[list[Entry]] = Recent(6)

    def save(self, entries: Sequence[Entry]) -> str:
        """Keep these entries, once however often it is asked, and return the checksum that loads them."""
        return self.save_encoded([encode_entry(entry) for entry in entries])

    def save_encoded(self, entries: Sequence[Encoded]) -> str:
        checksum = combined_checksum(entry.checksum for entry in entries)
        header = [(entry.fields, len(entry.spectrum)) for entry in entries]
        data = pack(header, [np.frombuffer(b"".join(entry.spectrum for entry in entries), "u1")])
        with self._database.writing() as connection:
            return blobs.put(connection, data, checksum)

    def load(self, checksum: str) -> list[Entry]:
        """The entries, in their order then. They are shared between callers: do not write to their arrays."""
        return list(self._loaded.get(checksum, lambda: self._read(checksum)))

    def _read(self, checksum: str) -> list[Entry]:
        with self._database.reading() as connection:
            return [decode_entry(*entry) for entry in unpack_entries(blobs.get(connection, checksum))]
