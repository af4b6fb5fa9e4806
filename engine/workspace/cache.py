"""What can be computed again. Nothing fails because the cache is full, damaged or deleted."""

import shutil
import sqlite3
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import diskcache

from engine.errors import InputError

_FAULTS = (OSError, sqlite3.Error, diskcache.Timeout)
_HELD_IN_MEMORY = 200


class Cache(diskcache.Cache):
    """Only `get` and `set` are guarded. diskcache unpickles what it finds, so only the server's user may write here."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._opened: int | None = None
        self._opening = threading.Lock()
        # The message that the disk is full reaches the page by way of the cache.
        self._unwritten: dict[Any, Any] = {}
        with suppress(*_FAULTS):
            self._open()

    def get(self, key: Any, default: Any = None, **options: Any) -> Any:
        with suppress(*_FAULTS):
            self._open()
            default = super().get(key, default, **options)
        return self._unwritten.get(key, default)

    def set(self, key: Any, value: Any, *arguments: Any, **options: Any) -> bool:
        try:
            self._open()
            super().set(key, value, *arguments, **options)
            self._unwritten.pop(key, None)
        except _FAULTS:
            self._unwritten = dict([*self._unwritten.items(), (key, value)][-_HELD_IN_MEMORY:])
        return True

    def empty(self) -> None:
        try:
            self._open()
            self.clear(retry=True)
        except _FAULTS as error:
            raise InputError(f"cannot be cleared ({error}): delete this folder instead", self._folder) from error

    def close(self) -> None:
        if hasattr(self, "_local"):
            super().close()

    def _open(self) -> None:
        """Open the cache, or follow it if its folder was deleted meanwhile."""
        with self._opening:
            file = self._folder / "cache.db"
            if file.exists() and file.stat().st_ino == self._opened:
                return
            try:
                self._connect()
            except sqlite3.DatabaseError as error:
                if error.sqlite_errorcode not in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
                    raise
                self.close()
                shutil.rmtree(self._folder)
                self._connect()
            self._opened = file.stat().st_ino

    def _connect(self) -> None:
        self._folder.mkdir(mode=0o700, exist_ok=True)
        super().__init__(str(self._folder))
