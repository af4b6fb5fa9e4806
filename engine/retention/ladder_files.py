"""Reads a ladder from a table, an AMDIS calibration (.cal) or a run, and writes it as a table."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from engine.errors import InputError
from engine.formats.libraries.fields import LONGEST_RUN_MIN
from engine.formats.tables import Source, Table, TableSettings, read_table
from engine.formats.tables.workbook import is_workbook
from engine.formats.text import NamedContent, load, read_text
from engine.retention.ladder import Ladder, Marker, check_markers
from engine.retention.scales import HIGHEST_INDEX, from_fiehn_units, scale_named
from engine.retention.series import alkane_carbons
from engine.retention.settings import LadderSettings, Scale

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = {
    "carbons": ("carbon", "carbon number", "carbon no", "carbon atoms", "c number", "num", "cn", "c", "n", "c#"),
    "retention_index": ("ri", "index", "kovats", "kovats index", "lri"),
    "name": ("compound", "compound name", "alkane", "n-alkane", "fame", "standard", "analyte"),
    "rt_min": ("retention time (min)", "time (min)", "ret time (min)", "rt (minutes)", "tr (min)"),
    "rt_s": ("retention time (s)", "retention time (sec)", "rt (sec)", "rt (seconds)", "time (s)", "tr (s)"),
    "rt": ("retention time", "ret time", "time", "tr"),
    "series": ("scale", "index scale"),
    "sure": (),
    "evidence": (),
}
_NUMBER = r"\d+(?:[.,]\d+)?"
# Time in minutes, index, match, S/N and name.
_CAL_LINE = re.compile(rf"\s*({_NUMBER})\s+({_NUMBER})\s+{_NUMBER}\s+{_NUMBER}(?:\s+(.*))?")
_CARBONS = re.compile(r"(?i)(?<![a-z])(?:n-?)?C[ _-]?(\d{1,3})(?!\d|[.,]\d|:[1-9]|H\d+[a-z])")
_FAME = re.compile(r"(?i)fame|methyl.*ate|methyl ?ester|C\d+:0")
_DEFAULTS = LadderSettings()


def read_ladder(source: Source, settings: LadderSettings = _DEFAULTS, table: TableSettings | None = None) -> Ladder:
    """From a table or an AMDIS calibration, which are told apart by their content."""
    loaded = load(source)
    if not is_workbook(loaded) and (lines := _calibration_lines(loaded, table)):
        return _from_calibration(loaded.name, lines, settings)
    return _from_table(read_table(loaded, _COLUMNS, settings=table), settings)


def load_ladder(path: Path, settings: LadderSettings = _DEFAULTS, table: TableSettings | None = None) -> Ladder:
    """As `read_ladder`, and a run is searched for its ladder."""
    from engine.formats.runs import looks_like_run, read_run

    if path.suffix.lower() == ".xlsx" or not (path.is_dir() or looks_like_run(path)):
        return read_ladder(path, settings, table)
    from engine.retention.finding import find_ladder

    return find_ladder(read_run(path), settings)


def ladder_table(ladder: Ladder) -> "pd.DataFrame":
    """A table that `read_ladder` reads as this ladder."""
    import pandas as pd

    indices = [marker.retention_index for marker in ladder.markers]
    whole = all(float(index).is_integer() for index in indices)
    return pd.DataFrame(
        {
            "carbons": pd.array([marker.carbons for marker in ladder.markers], "Int64"),
            "retention_index": [int(index) for index in indices] if whole else indices,
            "rt_min": [round(marker.rt_s / 60, 4) for marker in ladder.markers],
            "series": ladder.scale.value,
            "sure": ["yes" if marker.sure else "no" for marker in ladder.markers],
            "evidence": [marker.evidence for marker in ladder.markers],
        }
    )


def _calibration_lines(loaded: NamedContent, table: TableSettings | None) -> list[tuple[int, str]]:
    """The numbered lines that hold markers; none if this is not a calibration."""
    text = read_text(loaded, table.encoding if table else None).content
    lines = [(number, line.rstrip()) for number, line in enumerate(text.split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line and not line.lstrip().startswith("#")]
    # A table has its heading first, and a calibration has none.
    sample = lines if loaded.name.lower().endswith(".cal") else lines[:1]
    return lines if any(_CAL_LINE.fullmatch(line) for _, line in sample) else []


def _from_calibration(name: str, lines: Sequence[tuple[int, str]], settings: LadderSettings) -> Ladder:
    markers, names = [], []
    for number, line in lines:
        if not (match := _CAL_LINE.fullmatch(line)):
            cause = "a line of an AMDIS calibration needs a time, an index, a match, an S/N and a name"
            raise InputError(cause, name, f"line {number}")
        time_min, index = (float(text.replace(",", ".")) for text in match.group(1, 2))
        markers.append(Marker(index, 60 * time_min, "file"))
        names.append(match[3] or "")
    return _ladder(name, markers, [f"line {number}" for number, _ in lines], _scale_of(names), settings, [])


def _from_table(table: Table, settings: LadderSettings) -> Ladder:
    notes: list[str] = []
    times_s, indices = _times_s(table, notes), _indices(table)
    notes[:0] = table.notes
    sure, evidence = table.text("sure", optional=True), table.text("evidence", optional=True)
    markers, places = [], []
    for row, (time_s, index) in enumerate(zip(times_s, indices, strict=True)):
        # Templates list every alkane, with a blank or a zero for those that were not seen.
        if math.isnan(time_s) or time_s == 0:
            notes.append(f"{table.place(row)} has no time and was left out")
        elif math.isnan(index):
            raise table.error("this row has a time, but no carbon number or index", row)
        else:
            markers.append(
                Marker(index, time_s, evidence[row] or "file", sure[row].lower() not in ("no", "false", "0"))
            )
            places.append(table.place(row))
    return _ladder(table.name, markers, places, _stated_scale(table), settings, notes)


def _times_s(table: Table, notes: list[str]) -> list[float]:
    column = next((name for name in ("rt_min", "rt_s", "rt") if name in table), None)
    if column is None or not any(name in table for name in ("carbons", "retention_index", "name")):
        headings = ", ".join(name[:40] for name in table.header[:12] if name)
        found = f"the columns are {headings}" if headings else "the table has no header row"
        raise InputError(f"a ladder needs the columns 'rt_min' and 'carbons' or 'retention_index'; {found}", table.name)
    if column == "rt_s":
        return table.numbers(column, unit="s").tolist()
    values = table.numbers(column, unit="min", below=1000 if column == "rt_min" else None)
    if column == "rt":
        if any(value > LONGEST_RUN_MIN for value in values):
            notes.append("The times state no unit, and were read as seconds. A heading rt_s or rt_min settles it.")
            return [float(value) for value in values]
        notes.append("The times state no unit, and were read as minutes. A heading rt_min or rt_s settles it.")
    return [60 * float(value) for value in values]


def _indices(table: Table) -> list[float]:
    stated = table.numbers("retention_index", optional=True).tolist()
    carbons, names = table.text("carbons", optional=True), table.text("name", optional=True)
    indices = []
    for row, index in enumerate(stated):
        count = _carbons_in(carbons[row])
        if carbons[row] and count is None:
            raise table.error(f"'{carbons[row][:40]}' is not a carbon number", row, "carbons")
        if count is not None and 100 <= index <= HIGHEST_INDEX and index != 100 * count:
            raise table.error(f"C{count} has the index {100 * count}, not {index:g}: keep only one of the columns", row)
        if count is None and index < 100:
            raise table.error(f"the index {index:g} is below methane's 100", row, "retention_index")
        if count is None and math.isnan(index):
            count = _carbons_in(names[row])
        indices.append(index if count is None else 100.0 * count)
    return indices


def _carbons_in(cell: str) -> int | None:
    """From "12", "n-C12", "C12:0" or "Dodecane"."""
    match = re.fullmatch(r"(\d{1,3})(?:[.,]0+)?", cell) or _CARBONS.search(cell)
    return int(match[1]) if match else alkane_carbons(cell)


def _stated_scale(table: Table) -> Scale | None:
    stated = table.text("series", optional=True)
    scales = {scale_named(cell) for cell in stated if cell}
    if None in scales or len(scales) > 1:
        row = next(row for row, cell in enumerate(stated) if cell and (None in scales) == (scale_named(cell) is None))
        raise table.error("the series must be alkane in every row, or fame in every row", row, "series")
    cells = [*table.header, *table.text("name", optional=True), *table.text("carbons", optional=True)]
    return scales.pop() if scales else _scale_of(cells)


def _scale_of(names: Sequence[str]) -> Scale | None:
    if any(map(_FAME.search, names)):
        return Scale.FAME
    return Scale.ALKANE if any(re.search(r"(?i)alkan|[a-z]ane\b|\bn-?C\d", name) for name in names) else None


def _ladder(
    name: str,
    markers: list[Marker],
    places: list[str],
    stated: Scale | None,
    settings: LadderSettings,
    notes: list[str],
) -> Ladder:
    if markers and all(marker.retention_index > HIGHEST_INDEX for marker in markers):
        markers = [
            Marker(round(from_fiehn_units(marker.retention_index), 1), marker.rt_s, marker.evidence)
            for marker in markers
        ]
        stated = Scale.FAME
    check_markers(markers, name, places)
    if settings.series and stated and settings.series is not stated:
        notes.append(f"The series was set to {settings.series.label}s, although the file names {stated.label}s.")
    elif not settings.series and not stated:
        notes.append("The ladder's file does not name its series, which was taken to be n-alkanes.")
    return Ladder(tuple(markers), settings.series or stated or Scale.ALKANE, name, tuple(notes))
