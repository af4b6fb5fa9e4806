"""The sheet that puts the files of a non-target study into groups of replicates and blanks."""

from dataclasses import dataclass

from engine.errors import InputError
from engine.formats.file_names import stem
from engine.formats.tables import Source, TableSettings, read_table
from engine.nontarget.standard_lists import polarity_named

_COLUMNS = {
    "file": ("file name", "path", "run"),
    "group": ("sample group",),
    "type": ("sample type",),
    "polarity": ("mode", "ion mode"),
}


@dataclass(frozen=True)
class Listed:
    file: str
    group: str
    blank: bool
    # Empty to take it from the file.
    polarity: str = ""


def read_sample_sheet(source: Source, settings: TableSettings | None = None) -> tuple[list[Listed], list[str]]:
    """The listed files, and notes."""
    table = read_table(source, _COLUMNS, required=["file", "group", "type"], settings=settings)
    entries: list[Listed] = []
    cells = zip(*(table.text(name, optional=True) for name in _COLUMNS), strict=True)
    for row, (file, group, kind, mode) in enumerate(cells):
        if not stem(file):
            raise table.error("the file's name is missing", row, "file")
        if kind.lower() not in ("sample", "blank"):
            raise table.error(f"'{kind}' is neither sample nor blank", row, "type")
        blank = kind.lower() == "blank"
        if not group and not blank:
            raise table.error("a sample needs a group, which its replicates share", row, "group")
        try:
            polarity = polarity_named(mode)
        except InputError as error:
            raise table.error(error.cause, row, "polarity") from None
        if any(
            other.file == file and (other.polarity == polarity or "" in (polarity, other.polarity)) for other in entries
        ):
            raise table.error(f"{file} is listed twice", row, "file")
        # "Influent" and "influent" are one group: apart, each would lack its replicates.
        spelling = next((other.group for other in entries if other.group.casefold() == group.casefold()), group)
        entries.append(Listed(file, spelling, blank, polarity))
    if all(entry.blank for entry in entries):
        raise InputError("at least one file has to be a sample", table.name)
    return entries, [f"{table.name}: {note}" for note in table.notes]
