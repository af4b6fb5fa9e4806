"""The server's folders that the administrator has opened for import. Nothing outside them can be reached."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from engine.errors import InputError

_OUTSIDE = "is not inside the folders that are open for import"


@dataclass(frozen=True)
class Item:
    # The folder's number in the list and the path below it, such as "0/2026/blank.cdf". Browsers see only this.
    place: str
    name: str
    is_folder: bool
    size: int | None
    modified: float


class ImportFolders:
    def __init__(self, roots: Sequence[Path | str]) -> None:
        # One that is missing may be a share that comes back, and must not keep the others from use.
        self.roots = [_resolved(Path(root)) for root in roots]

    def missing(self) -> list[Path]:
        # Unlike `Path.is_dir`, this does not raise for a share that is down.
        return [root for root in self.roots if not os.path.isdir(root)]  # noqa: PTH112

    def path(self, place: str) -> Path:
        number, *parts = str(place).split("/")
        # Read as Windows would, to which "C:x" and "..\x" are more than names.
        plain = all(
            part not in ("", "..") and "\0" not in part and PureWindowsPath(part).name == part for part in parts
        )
        if number not in map(str, range(len(self.roots))) or not plain:
            raise InputError(f"this path {_OUTSIDE}")
        path = self.roots[int(number)].joinpath(*parts)
        if not self._inside(path):
            raise InputError(_OUTSIDE, path)
        return path

    def check(self, path: Path) -> None:
        """Refuse a file or run folder if it, or anything in it, is a link that leads out."""
        # An Agilent run's reader also opens the files beside it.
        beside = path.parent.glob("*") if path.name.lower() == "data.ms" else ()
        for member in [path, *(path.rglob("*") if path.is_dir() else beside)]:
            if not self._inside(member):
                raise InputError(_OUTSIDE if member == path else f"holds a link that {_OUTSIDE}", path)

    def items(self, place: str) -> list[Item]:
        """What a folder holds, folders first."""
        folder = self.path(place)
        try:
            return sorted(self._items(folder, place), key=lambda item: (not item.is_folder, item.name.casefold()))
        except FileNotFoundError:
            raise InputError("there is no such folder, or its disk is not connected", folder) from None
        except OSError as error:
            raise InputError(f"cannot be opened: {error.strerror}", folder) from error

    def _items(self, folder: Path, place: str) -> Iterator[Item]:
        for path in folder.iterdir():
            if not path.name.startswith(".") and self._inside(path) and path.exists():
                facts, is_folder = path.stat(), path.is_dir()
                yield Item(
                    f"{place}/{path.name}", path.name, is_folder, None if is_folder else facts.st_size, facts.st_mtime
                )

    def _inside(self, path: Path) -> bool:
        try:
            target = path.resolve()
        except (OSError, RuntimeError):
            # Links that lead in a circle.
            return False
        return any(target.is_relative_to(root) for root in self.roots)


def _resolved(root: Path) -> Path:
    try:
        return root.resolve()
    except (OSError, RuntimeError):
        return root.absolute()
