"""Writing files whole or not at all, and fingerprinting them."""

import errno
import hashlib
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from engine.errors import InputError


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block has finished without error."""
    scratch = path.with_name(f".{uuid.uuid4().hex[:12]}.partial{path.suffix}")
    try:
        if not path.parent.is_dir():
            raise InputError(f"cannot be written: there is no folder {path.parent}", path)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        check_not_in_use(path)
        scratch.replace(path)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}", path) from error
    finally:
        if scratch.exists():
            scratch.unlink()


def check_not_in_use(path: Path) -> None:
    """On Windows, and on its shares, a file that is open in Excel cannot be replaced."""
    try:
        path.open("r+b").close()
    except OSError as error:
        # One that is only marked read-only, or is not there, is no obstacle yet.
        if error.errno in (errno.EACCES, errno.EBUSY) and path.is_file() and os.access(path, os.W_OK):
            raise InputError(
                "cannot be written: it is open in another program, such as Excel. Close it", path
            ) from None


def checksum(path: Path) -> str:
    """SHA-256 of a file, or of a folder's relative names and contents."""
    if path.is_dir():
        files = (item for item in path.rglob("*") if item.is_file())
        return folder_checksum({item.relative_to(path).as_posix(): checksum(item) for item in files})
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def folder_checksum(checksums: Mapping[str, str]) -> str:
    """From the checksum of each file, by its relative name."""
    return hashlib.sha256("".join(f"{checksums[name]}  {name}\n" for name in sorted(checksums)).encode()).hexdigest()


def file_states(path: Path) -> list[tuple[str, int, int]]:
    """The relative name, size and time of change of a file, or of each file in a folder."""
    files = sorted(item for item in path.rglob("*") if item.is_file()) if path.is_dir() else [path]
    facts = [(file.relative_to(path).as_posix(), file.stat()) for file in files]
    return [(name, fact.st_size, fact.st_mtime_ns) for name, fact in facts]
