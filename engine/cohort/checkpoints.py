"""Each finished run's result on disk. That lets a batch resume, and keeps its results out of memory."""

import hashlib
import os
import pickle
import shutil
import tempfile
from pathlib import Path
from typing import Any

from engine.cohort.steps import Outcome, Step, content_of
from engine.errors import InputError
from engine.files import atomic_write
from engine.version import code_version


class Checkpoints:
    """A checkpoint holds only for the same code, work (settings and library), file name and file content."""

    def __init__(self, folder: Path, packed_work: bytes) -> None:
        self._work = hashlib.sha256(packed_work).hexdigest() + code_version()
        try:
            self.folder = _private(folder)
        except OSError as error:
            raise InputError(f"the batch's checkpoints cannot be written here: {error.strerror}", folder) from error

    def has(self, step: Step) -> bool:
        try:
            content, digest, value = self._file(step).read_bytes().split(b"\n", 2)
        except (OSError, ValueError):
            return False
        return bool(content) and digest == _digest(value) and content == content_of(step.path).encode()

    def save(self, step: Step, outcome: Outcome) -> None:
        with atomic_write(self._file(step)) as scratch:
            scratch.write_bytes(b"\n".join([outcome.content.encode(), _digest(outcome.value), outcome.value]))

    def load(self, step: Step) -> Any:
        try:
            return pickle.loads(self._file(step).read_bytes().split(b"\n", 2)[2])
        except OSError as error:
            raise InputError("its checkpoint is gone: is another batch writing the same output?", step.path) from error

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def _file(self, step: Step) -> Path:
        return self.folder / _digest(ascii((self._work, str(step.path), step.details)).encode()).decode()[:32]


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).hexdigest().encode()


def _private(folder: Path) -> Path:
    """Checkpoints are pickles, which can hold code. Those in another person's folder are never read."""
    try:
        folder.mkdir(mode=0o700)
    except FileExistsError:
        if folder.is_symlink() or (hasattr(os, "getuid") and folder.stat().st_uid != os.getuid()):
            return Path(tempfile.mkdtemp(prefix=folder.name, dir=folder.parent))
    return folder
