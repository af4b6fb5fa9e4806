"""Files that a process has begun and the database does not yet refer to, and sweeping up after one that was killed."""

import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from sqlalchemy import select
from sqlalchemy.exc import DatabaseError

from engine.errors import InputError
from engine.workspace.database import Database
from engine.workspace.schema import runs


class Leftovers:
    """Everything in `unfinished/` is named after the process that put it there."""

    def __init__(self, database: Database, folder: Path) -> None:
        self._database = database
        self._folder = folder / "unfinished"
        self._runs = folder / "runs"

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        with storing():
            self._folder.mkdir(exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix=f"{os.getpid()}-", dir=self._folder))
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def new_run_folder(self) -> Path:
        """Where a run may be written. Only folders noted here are ever swept, so a lost database costs no run."""
        name = uuid.uuid4().hex
        with storing():
            self._folder.mkdir(exist_ok=True)
            (self._folder / f"{os.getpid()}-{name}.run").touch()
        return self._runs / name

    def sweep(self) -> None:
        """Safe at any time, beside other processes."""
        for path in self._folder.glob("*-*"):
            pid, _, name = path.stem.partition("-")
            abandoned = pid.isdecimal() and not is_alive(int(pid))
            # What cannot go now, as on Windows while it is open, goes next time.
            with suppress(OSError, InputError, DatabaseError):
                if path.suffix == ".run":
                    self._settle(path, name, abandoned)
                elif abandoned:
                    shutil.rmtree(path)

    def _settle(self, note: Path, name: str, abandoned: bool) -> None:
        # Under the write lock, in which an import checks that its files are there.
        with self._database.writing() if abandoned else self._database.reading() as connection:
            stored = connection.scalar(select(runs.c.id).where(runs.c.folder == name)) is not None
            if abandoned and not stored and name.isalnum() and (self._runs / name).exists():
                shutil.rmtree(self._runs / name)
        if stored or abandoned:
            note.unlink()


def is_alive(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


@contextmanager
def storing(name: str | None = None) -> Iterator[None]:
    """Turn a failed write into a message. numpy reports a full disk without a cause."""
    try:
        yield
    except OSError as error:
        cause = f" ({error.strerror})" if error.strerror else ""
        raise InputError(f"nothing was saved: the server's disk is full or cannot be written{cause}", name) from error


def sync_folder(folder: Path) -> None:
    """Make a folder's list of files outlast a power cut. Windows has no such call, and needs none."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
