"""The uploaded files that results were made from, each kept once under its SHA-256."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from engine.errors import InputError
from engine.files import checksum
from engine.workspace.leftovers import Leftovers, storing, sync_folder
from engine.workspace.records import Source


class KeptFiles:
    def __init__(self, folder: Path, leftovers: Leftovers) -> None:
        self.folder = folder
        self._leftovers = leftovers

    def keep(self, path: Path, **details: Any) -> Source:
        """Keep a file or folder. List the answer among a result's inputs; `details` may say how it was read."""
        if not path.is_dir():
            return Source("file", 0, path.name, self._put(path), details)
        files = sorted(item for item in path.rglob("*") if item.is_file())
        members = {item.relative_to(path).as_posix(): self._put(item) for item in files}
        return Source("file", 0, path.name, checksum(path), details | {"members": members})

    @contextmanager
    def copies(self, sources: Sequence[Source]) -> Iterator[list[Path]]:
        """Passing copies, under the names that the files had."""
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            paths = [Path(scratch, str(number), Path(source.name).name) for number, source in enumerate(sources)]
            for path, source in zip(paths, sources, strict=True):
                for member, fingerprint in contents(source).items():
                    self._copy(fingerprint, path / member)
            yield paths

    def _copy(self, fingerprint: str, target: Path) -> None:
        if not is_as_kept(self.folder / fingerprint):
            raise InputError("the kept copy is missing or damaged: restore it from a backup", target)
        with storing(target.name):
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(self.folder / fingerprint, target)

    def _put(self, path: Path) -> str:
        fingerprint = checksum(path)
        if not (self.folder / fingerprint).is_file():
            with storing(path.name), self._leftovers.scratch() as scratch:
                with path.open("rb") as original, (scratch / "copy").open("wb") as copy:
                    shutil.copyfileobj(original, copy)
                    copy.flush()
                    os.fsync(copy.fileno())
                self.folder.mkdir(exist_ok=True)
                (scratch / "copy").replace(self.folder / fingerprint)
            sync_folder(self.folder)
        return fingerprint


def is_as_kept(path: Path) -> bool:
    return path.is_file() and checksum(path) == path.name


def contents(source: Source) -> dict[str, str]:
    """The checksums of a kept folder's files by their relative paths, or that of a single file under ""."""
    return dict(source.details.get("members", {"": source.checksum}))
