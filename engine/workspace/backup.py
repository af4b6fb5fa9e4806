"""A workspace as one ZIP file, taken while others work, and the way back."""

import hashlib
import json
import os
import re
import shutil
import sqlite3
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from engine import __version__
from engine.errors import InputError
from engine.files import atomic_write, checksum
from engine.workspace import run_files
from engine.workspace.database import DATABASE_FILE, refuse_newer, stored_revision
from engine.workspace.integrity import database_faults, kept_names
from engine.workspace.kept_files import is_as_kept
from engine.workspace.leftovers import storing, sync_folder
from engine.workspace.ownership import PRIVATE_FILE, PRIVATE_FOLDER, hand_back
from engine.workspace.records import now
from engine.workspace.workspace import Workspace

_MANIFEST = "backup.json"
# Nothing else is unpacked, so nothing lands outside the workspace.
_MEMBER = re.compile(r"ionsieve\.sqlite|files/[0-9a-f]{64}|runs/[0-9a-f]{32}/(\w+\.npy|SHA256SUMS)", re.ASCII)


@dataclass(frozen=True)
class Backup:
    created_at: str
    # Checksums by path within the workspace.
    files: dict[str, str]
    # What was missing or damaged in the workspace already, and so is not in the backup.
    faults: list[str]


def back_up(folder: Path, target: Path) -> Backup:
    """The database at one moment, and the files that it then referred to. Those never change.

    The workspace is not opened, which would upgrade it.
    """
    format = stored_revision(folder.resolve() / DATABASE_FILE)
    refuse_newer(format, folder)
    if target.exists():
        raise InputError("exists already: a backup never replaces anything", target)
    with atomic_write(target) as partial, tempfile.TemporaryDirectory(prefix=".partial-", dir=target.parent) as scratch:
        created_at, copy = now(), Path(scratch, DATABASE_FILE)
        runs, kept, faults = _copy_database(folder, copy, target)
        # It holds the accounts' password hashes.
        partial.touch(PRIVATE_FILE)
        with zipfile.ZipFile(partial, "w") as archive:
            files = {DATABASE_FILE: _pack(archive, DATABASE_FILE, copy)}
            for name in _whole_files(folder, runs, kept, faults):
                files[name] = _pack(archive, name, folder / name)
            backup = Backup(created_at, files, faults)
            archive.writestr(_MANIFEST, json.dumps({"format": format, "version": __version__, **vars(backup)}))
    sync_folder(target.parent)
    return backup


def restore(source: Path, folder: Path) -> Backup:
    """Make a workspace in a new or empty folder. Its database comes last, once all else has been checked."""
    with _opened(source) as (archive, backup), storing(folder.name):
        if folder.exists() and not (folder.is_dir() and {item.name for item in folder.iterdir()} <= {"lost+found"}):
            raise InputError("is not empty: restore into a new folder, or add --repair to mend this workspace", folder)
        staging = folder / "restoring"
        folder.mkdir(PRIVATE_FOLDER, parents=True, exist_ok=True)
        staging.mkdir(PRIVATE_FOLDER)
        try:
            for name, fingerprint in backup.files.items():
                _unpack(archive, name, fingerprint, staging / name)
            (staging / DATABASE_FILE).chmod(PRIVATE_FILE)
            for name in "runs", "files", DATABASE_FILE:
                if (staging / name).exists():
                    (staging / name).rename(folder / name)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    hand_back(folder, folder / DATABASE_FILE)
    sync_folder(folder)
    return backup


def repair(workspace: Workspace, source: Path) -> list[str]:
    """Put back the missing or damaged files of runs and results, and return their paths. The database is left alone."""
    with closing(sqlite3.connect(workspace.folder / DATABASE_FILE)) as connection:
        runs, kept = _referred_to(connection)
    wanted = [f"files/{name}" for name in kept if not is_as_kept(workspace.files.folder / name)]
    for folder in runs:
        if not run_files.is_whole(workspace.folder / "runs" / folder):
            wanted += [f"runs/{folder}/{name}" for name in run_files.FILES]
    mended = []
    with _opened(source) as (archive, backup), workspace.scratch() as scratch, storing():
        for name in filter(backup.files.__contains__, wanted):
            path = workspace.folder / name
            if not path.is_file() or checksum(path) != backup.files[name]:
                _unpack(archive, name, backup.files[name], scratch / "whole")
                path.parent.mkdir(parents=True, exist_ok=True)
                (scratch / "whole").replace(path)
                mended.append(name)
    return mended


def _copy_database(folder: Path, copy: Path, target: Path) -> tuple[dict[str, str], dict[str, str], list[str]]:
    try:
        with closing(sqlite3.connect(copy)) as connection:
            # In one step: SQLite starts a stepwise copy afresh whenever somebody writes.
            with closing(sqlite3.connect(folder / DATABASE_FILE, timeout=60)) as live:
                live.backup(connection)
            with connection:
                # A restore must not revive a sign-in that has ended since, or show work that nobody is doing.
                connection.execute("DELETE FROM sessions")
                connection.execute(
                    "UPDATE jobs SET status = 'failed', error = 'it was unfinished when the backup was made' "
                    "WHERE status IN ('queued', 'running')"
                )
            return *_referred_to(connection), database_faults(connection)
    except sqlite3.DatabaseError as error:
        raise InputError(f"the database cannot be copied: {error}", target) from error


def _referred_to(connection: sqlite3.Connection) -> tuple[dict[str, str], dict[str, str]]:
    """The names of runs by their folders, and of kept files by their checksums."""
    inputs = [json.loads(text) for (text,) in connection.execute("SELECT inputs FROM results")]
    return dict(connection.execute("SELECT folder, name FROM runs")), kept_names(inputs)


def _whole_files(root: Path, runs: dict[str, str], kept: dict[str, str], faults: list[str]) -> Iterator[str]:
    """One damaged run must not keep a lab from saving the rest, or pass for sound in the backup."""
    for folder, name in runs.items():
        if run_files.is_whole(root / "runs" / folder):
            yield from (f"runs/{folder}/{file}" for file in run_files.FILES)
        else:
            faults.append(f"the data of the run {name} are missing or damaged, and were left out")
    for fingerprint, name in kept.items():
        if is_as_kept(root / "files" / fingerprint):
            yield f"files/{fingerprint}"
        else:
            faults.append(f"the kept copy of {name} is missing or damaged, and was left out")


def _pack(archive: zipfile.ZipFile, name: str, path: Path) -> str:
    with path.open("rb") as original, archive.open(name, "w", force_zip64=True) as packed:
        return _copy(original, packed)


def _unpack(archive: zipfile.ZipFile, name: str, fingerprint: str, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with _reading(archive.filename):
        packed = archive.open(name)
    with packed, path.open("wb") as unpacked:
        with _reading(archive.filename, OSError):
            if _copy(packed, unpacked) != fingerprint:
                raise zipfile.BadZipFile
        unpacked.flush()
        os.fsync(unpacked.fileno())
    sync_folder(path.parent)


def _copy(source: IO[bytes], target: IO[bytes]) -> str:
    digest = hashlib.sha256()
    while block := source.read(2**20):
        digest.update(block)
        target.write(block)
    return digest.hexdigest()


@contextmanager
def _opened(source: Path) -> Iterator[tuple[zipfile.ZipFile, Backup]]:
    if not source.is_file():
        raise InputError("there is no such file", source)
    with _reading(source):
        archive = zipfile.ZipFile(source)
    with archive:
        with _reading(source):
            manifest = json.loads(archive.read(_MANIFEST))
            refuse_newer(str(manifest["format"]), source)
            backup = Backup(manifest["created_at"], dict(manifest["files"]), list(manifest["faults"]))
            if DATABASE_FILE not in backup.files or not all(map(_MEMBER.fullmatch, backup.files)):
                raise zipfile.BadZipFile
        yield archive, backup


@contextmanager
def _reading(source: Path | str | None, *passed_on: type[Exception]) -> Iterator[None]:
    """zipfile has many ways to report damage. Among them is OSError, which in a copy is rather a full disk."""
    try:
        yield
    except InputError:
        raise
    except passed_on:
        raise
    except PermissionError as error:
        raise InputError(f"cannot be read: {error.strerror}", source) from error
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError("is cut off, damaged or not a backup of a workspace", source) from error
