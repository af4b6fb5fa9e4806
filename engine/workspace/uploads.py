"""Files on their way in from a browser, in pieces. They wait here until a page or a job has read them."""

import json
import re
import shutil
import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

from engine.errors import InputError

MAX_UPLOAD_FILES = 20_000
PIECE_BYTES = 16 * 2**20

_KEPT_S = 7 * 24 * 3600
# What Windows does not allow in a name, or takes for a device. The same is refused everywhere.
_BAD_NAME = re.compile(r'[\x00-\x1f<>:"\\|?*]|[. ]$|^$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.IGNORECASE)


class Uploads:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def begin(self, files: Sequence[tuple[str, int]], max_file_bytes: int) -> str:
        """Check (relative path, size) pairs before any content is sent, and return the upload's token."""
        _check(files, max_file_bytes)
        self._sweep()
        token = uuid.uuid4().hex
        folder = self.folder / token
        try:
            folder.mkdir(parents=True)
            if sum(size for _, size in files) > shutil.disk_usage(folder).free:
                raise InputError("the server's disk has no room for this upload")
            for name, _ in files:
                (folder / "files" / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / "files" / name).touch(exist_ok=False)
            (folder / "files.json").write_text(json.dumps(files), encoding="utf-8")
        except FileExistsError as error:
            raise InputError("two files have this name: send them one after the other", error.filename) from error
        except OSError as error:
            raise InputError(f"the upload cannot be stored: {error.strerror}") from error
        return token

    def write(self, token: str, number: int, offset: int, piece: IO[bytes]) -> None:
        """Write a piece of the `number`-th file. A piece may be sent again, but none may be left out."""
        files = self._declared(token)
        if not 0 <= number < len(files):
            raise InputError("this file is not part of the upload")
        name, size = files[number]
        path = self.folder / token / "files" / name
        try:
            if not 0 <= offset <= path.stat().st_size:
                raise InputError("a piece of the upload is missing: send the file again", name)
            with path.open("r+b") as stream:
                stream.seek(offset)
                while block := piece.read(2**20):
                    if stream.tell() + len(block) > size:
                        raise InputError("is longer than was announced: send it again", name)
                    stream.write(block)
        except OSError as error:
            raise InputError(f"cannot be stored: {error.strerror}", name) from error

    def paths(self, token: str) -> list[Path]:
        """The files and top folders of a finished upload, under the names that they had."""
        files = self._declared(token)
        root = self.folder / token / "files"
        for name, size in files:
            if (root / name).stat().st_size != size:
                raise InputError("the upload was cut off: send it again", name)
        return [root / top for top in dict.fromkeys(name.partition("/")[0] for name, _ in files)]

    def discard(self, token: str) -> None:
        self._declared(token)
        shutil.rmtree(self.folder / token, ignore_errors=True)

    def _declared(self, token: str) -> list[tuple[str, int]]:
        if not re.fullmatch("[0-9a-f]{32}", str(token)) or not (self.folder / token / "files.json").is_file():
            raise InputError("the uploaded files are no longer on the server: send them again")
        return json.loads((self.folder / token / "files.json").read_text(encoding="utf-8"))

    def _sweep(self) -> None:
        for folder in self.folder.glob("*"):
            with suppress(FileNotFoundError):
                if time.time() - folder.stat().st_mtime > _KEPT_S:
                    shutil.rmtree(folder, ignore_errors=True)


def size_text(size: float) -> str:
    for unit in ("bytes", "KiB", "MiB", "GiB"):
        if size < 1024 or unit == "GiB":
            break
        size /= 1024
    return f"{round(size, 1):g} {unit}"


def _check(files: Sequence[tuple[str, int]], max_file_bytes: int) -> None:
    if not files:
        raise InputError("there are no files in what was chosen")
    if len(files) > MAX_UPLOAD_FILES:
        raise InputError(f"{len(files):,} files are more than the limit of {MAX_UPLOAD_FILES:,} in one upload")
    for name, size in files:
        if any(_BAD_NAME.search(part) for part in name.split("/")):
            raise InputError(f"'{name}' cannot be used as a file name on the server: rename it")
        if not 0 <= size <= max_file_bytes:
            raise InputError(f"{size_text(size)} is over the limit of {size_text(max_file_bytes)} for one file", name)
