"""Whether a workspace lies on a network share, where SQLite's locks and log cannot be relied on."""

from pathlib import Path, PurePath

import psutil

_SHARED_SYSTEMS = ("nfs", "cifs", "smb", "afp", "afs", "webdav", "davfs", "sshfs", "9p", "glusterfs", "ceph", "vboxsf")


def share_warning(folder: Path) -> str:
    """Empty for a folder on a local disk."""
    if not is_on_share(folder.resolve()):
        return ""
    return "The workspace is on a network share, where its database can be corrupted. Move it to a local disk."


def is_on_share(folder: PurePath) -> bool:
    drive = folder.drive.upper().replace("\\\\?\\UNC\\", "\\\\").removeprefix("\\\\?\\")
    if drive.startswith("\\\\"):
        return True
    try:
        mounts = [mount for mount in psutil.disk_partitions(all=True) if folder.is_relative_to(mount.mountpoint)]
    except (OSError, psutil.Error):
        return False
    # Of two at one place, the later lies on top.
    nearest = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    if nearest is None:
        return False
    return "remote" in nearest.opts.split(",") or nearest.fstype.removeprefix("fuse.").startswith(_SHARED_SYSTEMS)
