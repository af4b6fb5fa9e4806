"""Runs inside gzip and zip files. Nothing is ever written under a name that an archive supplies.

One run of a zip that holds several has the path that it would have if the zip were a folder: `batch.zip/a.D`.
"""

import gzip
import hashlib
import stat
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from engine.errors import InputError
from engine.files import folder_checksum
from engine.formats.runs import agilent, detect, limits
from engine.formats.runs.raw import ENDS_EARLY
from engine.progress import Progress, silent

_CHUNK_BYTES = 1 << 18
_DAMAGED = "the archive is damaged: copy or pack it again"
_OFFICE_MEMBERS = {"[Content_Types].xml", "mimetype"}
# The files that a reader looks for beside the one that it is given.
_COMPANIONS = {
    agilent.FORMAT: ("data.ms", agilent.SIM_FILE, agilent.METHOD_FILE),
    detect.MASSHUNTER: detect.MASSHUNTER_FILES,
}

Members = dict[PurePosixPath, zipfile.ZipInfo]


@contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except EOFError:
        raise InputError(ENDS_EARLY) from None
    except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, NotImplementedError, ValueError):
        raise InputError(_DAMAGED) from None


def chunks(path: Path, progress: Progress, step: str, size: int = _CHUNK_BYTES) -> Generator[bytes, None, None]:
    """A file's content piece by piece, unpacked if it is gzipped."""
    packed, unpacked = path.stat().st_size, 0
    with path.open("rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
        while True:
            with _unpacking():
                chunk = stream.read(size)
            if not chunk:
                return
            unpacked += len(chunk)
            limits.check_unpacking(unpacked, file.tell())
            progress(min(file.tell() / packed, 1), step)
            yield chunk


def gunzip(path: Path, folder: Path, progress: Progress) -> Path:
    target = folder / "gunzipped"
    with target.open("wb") as out:
        out.writelines(chunks(path, progress, "Unpacking"))
    return target


def place_in_zip(path: Path) -> tuple[Path, PurePosixPath]:
    """The file that a path leads to or into, and the rest of the path."""
    outer = path if path.exists() else next((parent for parent in path.parents if parent.exists()), path)
    if outer == path or not outer.is_file() or not zipfile.is_zipfile(outer):
        return path, PurePosixPath()
    return outer, PurePosixPath(path.relative_to(outer).as_posix())


def zipped_runs(path: Path, within: PurePosixPath) -> list[PurePosixPath]:
    """The names of the runs in a zip, or in a part of it. Raises if there is none.

    What is named like a run but is none counts among several, so that it is reported and not passed over.
    """
    with _open_zip(path) as archive:
        members = _members(archive, within)
        runs = _find_runs(archive, members)
    others = set()
    for name in members:
        if runs.keys().isdisjoint([name, *name.parents]):
            folders = [folder for folder in name.parents if folder.suffix.lower() in detect.RUN_FOLDERS]
            others.update(folders[-1:] or [name] * name.name.lower().endswith(detect.RUN_FILES))
    return sorted({*runs, *others})


def unzip(path: Path, within: PurePosixPath, folder: Path, progress: Progress) -> Path:
    """Unpack the one run of a zip, or of a part of it, into `folder`, and return the file to read."""
    with _open_zip(path) as archive:
        members = _members(archive, within)
        runs = _find_runs(archive, members)
        if len(runs) > 1:
            names, first = detect.listed(map(str, runs)), next(iter(runs))
            raise InputError(f"holds {len(runs)} runs ({names}): name one, as {path.name}/{first}")
        [(name, kind)] = runs.values()
        known = {file.lower(): file for file in _COMPANIONS.get(kind, ())}
        beside = (other for other in members if other.parent == name.parent and other.name.lower() in known)
        targets = {other: folder / known.get(other.name.lower(), "unzipped") for other in (name, *beside)}
        packed = sum(members[other].compress_size for other in targets)
        limits.check_unpacking(sum(members[other].file_size for other in targets), min(packed, path.stat().st_size))
        largest = max(targets, key=lambda other: members[other].file_size)
        for other, target in targets.items():
            _extract(archive, members[other], target, progress if other == largest else silent)
    return targets[name]


def zipped_checksum(path: Path, within: PurePosixPath) -> str:
    """The checksum that a part of a zip would have if it were unpacked."""
    with _open_zip(path) as archive:
        members, sums = _members(archive, within), {}
        limits.check_unpacking(sum(item.file_size for item in members.values()), path.stat().st_size)
        for name, item in members.items():
            with _unpacking(), archive.open(item) as stream:
                sums[name.relative_to(within).as_posix()] = hashlib.file_digest(stream, "sha256").hexdigest()  # type: ignore[call-overload]
    return sums.get(".") or folder_checksum(sums)


def _open_zip(path: Path) -> zipfile.ZipFile:
    with path.open("rb") as stream:
        stream.seek(max(path.stat().st_size - 66_000, 0))
        tail = stream.read()
    # The list of members comes last. Its length is checked first, because opening the archive reads all of it.
    end = tail.rfind(b"PK\x05\x06")
    if end < 0 or len(tail) < end + 22:
        raise InputError(ENDS_EARLY)
    if 1024 * limits.MAX_ZIP_MEMBERS < int.from_bytes(tail[end + 12 : end + 16], "little") < 0xFFFFFFFF:
        raise InputError(f"has more than the limit of {limits.MAX_ZIP_MEMBERS:,} files")
    with _unpacking():
        return zipfile.ZipFile(path)


def _members(archive: zipfile.ZipFile, within: PurePosixPath) -> Members:
    if len(archive.infolist()) > limits.MAX_ZIP_MEMBERS:
        raise InputError(f"has more than the limit of {limits.MAX_ZIP_MEMBERS:,} files")
    members = {}
    for item in archive.infolist():
        text = item.filename.replace("\\", "/")
        name = PurePosixPath(text)
        if name.is_absolute() or ".." in name.parts or text[1:3] == ":/":
            raise InputError(f"'{text[:80]}' points outside the archive: pack the run again")
        if stat.S_ISLNK(item.external_attr >> 16):
            raise InputError(f"'{text[:80]}' is a link: pack the files themselves")
        if text.endswith("/") or detect.is_litter(name):
            continue
        if item.flag_bits & 1:
            raise InputError("the archive has a password: pack it without one")
        # bzip2 and LZMA cannot be unpacked a bounded piece at a time, and Windows' Deflate64 not at all.
        if item.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("the archive uses a compression that is not supported: unpack it, or use Deflate")
        if name in members:
            raise InputError(f"has two files called '{text[:80]}': pack the run again")
        if item.header_offset < 0:
            raise InputError(_DAMAGED)
        members[name] = item
    members = {name: item for name, item in members.items() if name.parts[: len(within.parts)] == within.parts}
    if within.parts and not members:
        raise InputError("there is no such file or folder in the archive")
    return members


def _find_runs(archive: zipfile.ZipFile, members: Members) -> dict[PurePosixPath, tuple[PurePosixPath, str]]:
    """For each run's file or folder, the file to read and its format."""
    if _OFFICE_MEMBERS & {str(name) for name in members}:
        raise InputError("this is a workbook or document, not a run")
    files, folders, causes = {}, {}, []
    signals = defaultdict(list)
    for name, item in members.items():
        with _unpacking(), archive.open(item) as stream:
            head = stream.read(detect.HEAD_BYTES)
        try:
            kind = detect.kind_of(head, name.name)
        except InputError as error:
            causes.append(f"{name.name[:80]}: {error.cause}")
            continue
        if kind == agilent.FORMAT and name.suffix.lower() == ".ms":
            signals[name.parent].append(name.name)
        elif kind == detect.MASSHUNTER:
            folders[name.parent.parent if name.parent.name.lower() == "acqdata" else name.parent] = name, kind
        elif kind == detect.ZIP:
            causes.append("it holds another zip: unpack it first")
        else:
            files[name] = name, kind
    folders |= {at: (at / str(detect.agilent_file(names)), agilent.FORMAT) for at, names in signals.items()}
    # A .D folder is one run, whatever has been exported into it.
    closed = {folder for folder in folders if folder.suffix.lower() == ".d"}
    runs = {name: found for name, found in sorted((files | folders).items()) if closed.isdisjoint(name.parents)}
    if not runs:
        only = causes[0] if len(causes) == 1 else "there is no run in this archive"
        raise InputError(detect.vendor_cause(name.name for name in members) or only)
    return runs


def _extract(archive: zipfile.ZipFile, member: zipfile.ZipInfo, target: Path, progress: Progress) -> None:
    # zipfile stops at the size that the archive declares, which has been checked, and verifies the checksum.
    with _unpacking(), archive.open(member) as stream, target.open("wb") as out:
        while chunk := stream.read(_CHUNK_BYTES):
            out.write(chunk)
            progress(out.tell() / member.file_size, "Unpacking")
