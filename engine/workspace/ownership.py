"""Who may read a workspace's files, and whose they are. Windows has access lists instead, which are inherited."""

import os
import stat
from contextlib import suppress
from pathlib import Path

PRIVATE_FOLDER, PRIVATE_FILE = 0o700, 0o600
_FOLDERS = {"runs", "files", "cache", "uploads", "unfinished"}


def close_to_others(database: Path) -> None:
    """The database holds password hashes. A group keeps its access only if it was given the right to write."""
    # SQLite gives the two others the mode that the database has when it makes them.
    for path in database, Path(f"{database}-wal"), Path(f"{database}-shm"):
        with suppress(OSError):
            mode = stat.S_IMODE(path.stat().st_mode)
            private = mode & (0o770 if mode & stat.S_IWGRP else 0o700)
            if private != mode and os.name != "nt":
                path.chmod(private)


def is_root() -> bool:
    return hasattr(os, "geteuid") and os.geteuid() == 0


def hand_back(folder: Path, database: Path) -> None:
    """Give what root has made in another user's workspace to that user, or the service could not write to it."""
    if not is_root():
        return
    owner = next((facts for path in (folder, database) if path.exists() and (facts := path.stat()).st_uid), None)
    if owner is None:
        return
    for place, folders, files, handle in os.fwalk(folder):
        if Path(place) == folder:
            # The folder may hold other things than the workspace.
            folders[:] = _FOLDERS.intersection(folders)
            files = [name for name in files if name.startswith(database.name)]
        for name in folders + files:
            with suppress(OSError):
                facts = os.stat(name, dir_fd=handle, follow_symlinks=False)
                # A link may stand for one of root's own files elsewhere.
                is_own = stat.S_ISDIR(facts.st_mode) or (stat.S_ISREG(facts.st_mode) and facts.st_nlink == 1)
                if facts.st_uid == 0 and is_own:
                    os.chown(name, owner.st_uid, owner.st_gid, dir_fd=handle, follow_symlinks=False)
