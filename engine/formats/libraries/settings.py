"""What a person can say about a library file that the file does not say itself."""

from dataclasses import dataclass
from enum import StrEnum

from engine.settings import Settings, setting


class TimeUnit(StrEnum):
    MINUTES = "min"
    SECONDS = "s"


@dataclass(frozen=True)
class LibraryFileSettings(Settings):
    rt_unit: TimeUnit | None = setting(
        None, "Unit of retention times", "For times that state none. By default minutes, with a warning if too long."
    )
    encoding: str | None = setting(None, "Encoding", "Such as cp1250, for a file that is not Unicode.", advanced=True)
