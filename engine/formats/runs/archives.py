"""Runs inside gzip and zip files. Nothing is ever written under a name that an archive supplies."""

import gzip
import stat
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from engine.errors import InputError
from engine.formats.runs import agilent, detect, limits
from engine.formats.runs.raw import ENDS_EARLY
from engine.progress import Progress

_CHUNK_BYTES = 1 << 18
_DAMAGED = "the archive is damaged: copy or pack it again"
_OFFICE_MEMBERS = {"[Content_Types].xml", "mimetype"}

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


def unzip(path: Path, folder: Path, progress: Progress) -> Path:
    """Unpack the one run of a zip file into `folder`, and return the file to read."""
    with _open_zip(path) as archive:
        members = _members(archive)
        limits.check_unpacking(sum(item.file_size for item in members.values()), path.stat().st_size)
        name = _find_run(archive, members)
        # An Agilent run's reader also looks at the files beside it.
        known = ("data.ms", agilent.SIM_FILE, agilent.METHOD_FILE)
        target = folder / (name.name.lower() if name.name.lower() in known else "unzipped")
        _extract(archive, members[name], target, progress)
        for other, member in members.items():
            if other != name and other.parent == name.parent and other.name.lower() in known[1:]:
                _extract(archive, member, folder / other.name.lower(), lambda *_: None)
    return target


def zip_has_run(path: Path) -> bool:
    with _open_zip(path) as archive:
        return bool(_find_run(archive, _members(archive)))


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


def _members(archive: zipfile.ZipFile) -> Members:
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
    return members


def _find_run(archive: zipfile.ZipFile, members: Members) -> PurePosixPath:
    if _OFFICE_MEMBERS & {str(name) for name in members}:
        raise InputError("this is a workbook or document, not a run")
    runs, causes = [], []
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
        elif kind == detect.ZIP:
            causes.append("it holds another zip: unpack it first")
        else:
            runs.append(name)
    # A .D folder is one run, whatever has been exported into it.
    folders = {folder for folder in signals if folder.suffix.lower() == ".d"}
    runs += [folder / str(detect.agilent_file(names)) for folder, names in signals.items()]
    runs = [run for run in runs if folders.isdisjoint(run.parents[1 if run.suffix.lower() == ".ms" else 0 :])]
    if len(runs) > 1:
        names = detect.listed(str(run.parent if run.parent in folders else run) for run in runs)
        raise InputError(f"holds {len(runs)} runs ({names}): unpack it, or zip each run by itself")
    if not runs:
        only = causes[0] if len(causes) == 1 else "there is no run in this archive"
        raise InputError(detect.vendor_cause(name.name for name in members) or only)
    return runs[0]


def _extract(archive: zipfile.ZipFile, member: zipfile.ZipInfo, target: Path, progress: Progress) -> None:
    # zipfile stops at the size that the archive declares, which has been checked, and verifies the checksum.
    with _unpacking(), archive.open(member) as stream, target.open("wb") as out:
        while chunk := stream.read(_CHUNK_BYTES):
            out.write(chunk)
            progress(out.tell() / member.file_size, "Unpacking")
