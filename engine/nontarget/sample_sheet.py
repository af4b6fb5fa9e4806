"""The sheet that puts the files of a non-target study into groups of replicates, blanks and pooled QCs."""

from dataclasses import dataclass

from engine.errors import InputError
from engine.formats.file_names import stem
from engine.formats.tables import Source, TableSettings, header_key, read_table
from engine.nontarget.standard_lists import polarity_named

_COLUMNS = {
    "file": ("file name", "path", "run"),
    "group": ("sample group",),
    "type": ("sample type",),
    "polarity": ("mode", "ion mode"),
}
_POOLED = {header_key(text) for text in ("pooled QC", "QC", "pool", "pooled", "QC pool", "quality control")}


@dataclass(frozen=True)
class Listed:
    file: str
    group: str
    blank: bool
    # Empty to take it from the file.
    polarity: str = ""
    qc: bool = False


def read_sample_sheet(source: Source, settings: TableSettings | None = None) -> tuple[list[Listed], list[str]]:
    """The listed files, and notes."""
    table = read_table(source, _COLUMNS, required=["file", "group", "type"], settings=settings)
    entries: list[Listed] = []
    cells = zip(*(table.text(name, optional=True) for name in _COLUMNS), strict=True)
    for row, (file, group, kind, mode) in enumerate(cells):
        if not stem(file):
            raise table.error("the file's name is missing", row, "file")
        blank, qc = header_key(kind) == "blank", header_key(kind) in _POOLED
        if not (blank or qc or header_key(kind) == "sample"):
            raise table.error(f"'{kind}' is not sample, blank or pooled QC", row, "type")
        if not (group or blank or qc):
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
        entries.append(Listed(file, spelling, blank, polarity, qc))
    if all(entry.blank or entry.qc for entry in entries):
        raise InputError("at least one file has to be a sample", table.name)
    return entries, [f"{table.name}: {note}" for note in table.notes]
