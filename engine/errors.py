"""The one error type for input that a person can put right."""

from os import PathLike
from pathlib import PurePath


class InputError(ValueError):
    """Bad input, shown to the user as it is: "file, place: cause"."""

    def __init__(self, cause: str, file: str | PathLike[str] | None = None, place: str | None = None) -> None:
        self.cause = cause
        # Only the name: a server's folders are no business of the browser.
        self.file = None if file is None else PurePath(file).name
        self.place = place
        super().__init__(cause, self.file, place)

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.file, self.place) if part)
        return f"{where}: {self.cause}" if where else self.cause
