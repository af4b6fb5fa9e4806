"""What every library format is read into, and what a reader hands back."""

from collections import Counter
from dataclasses import dataclass, field
from enum import StrEnum

from engine.arrays import Floats
from engine.spectra.entry import Entry


class ProblemKind(StrEnum):
    # The record is not among the entries.
    SKIPPED = "skipped"
    # The file ends inside the record.
    TRUNCATED = "truncated"
    PEAK_COUNT = "peak count"
    DUPLICATE = "duplicate"
    CAS = "CAS number"
    RETENTION = "retention"
    VALUE = "value"
    # A field that looks as if it matters, and is kept only as text.
    UNUSED = "unused field"
    TEXT = "text"


@dataclass(frozen=True)
class Problem:
    # None where the format has no lines, or the whole file is meant.
    line: int | None
    name: str
    kind: ProblemKind
    message: str

    def __str__(self) -> str:
        where = ", ".join(part for part in (f"line {self.line}" if self.line else "", self.name) if part)
        return f"{where}: {self.message}" if where else self.message


@dataclass(frozen=True)
class LibraryFile:
    entries: list[Entry]
    # In the order of their lines.
    problems: list[Problem]

    def summary(self, each: int = 5) -> list[str]:
        """The first few problems of each kind, and how many more there are."""
        seen: Counter[ProblemKind] = Counter()
        lines = []
        for problem in self.problems:
            seen[problem.kind] += 1
            if seen[problem.kind] <= each:
                lines.append(str(problem))
        return lines + [f"{count - each} more of the kind '{kind}'" for kind, count in seen.items() if count > each]


@dataclass(slots=True)
class Record:
    """One spectrum as its file has it, before the fields are understood."""

    line: int | None
    # Label, value and line.
    fields: list[tuple[str, str, int | None]] = field(default_factory=list)
    # m/z and intensity in turn.
    numbers: Floats | None = None
    declared_peaks: int | None = None
    # Why the record cannot be used.
    fault: str = ""
    # The file ends inside this record for certain, or might do so.
    cut_off: bool = False
    open_ended: bool = False
    # What the reader took the liberty to mend.
    remark: str = ""
    # The format's writers differ over the unit of a time that states none.
    may_be_seconds: bool = False


def shorten(text: str) -> str:
    """A piece of a file, fit to quote in a message."""
    text = "".join(character if character.isprintable() else " " for character in text.strip()[:61])
    return f"'{text[:60]}…'" if len(text) > 60 else f"'{text}'"
