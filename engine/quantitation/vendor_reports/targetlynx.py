"""Waters TargetLynx and QuanLynx summaries as text: a table under each compound, or under each sample."""

import re
from dataclasses import replace
from typing import Any

import pandas as pd

from engine.errors import InputError
from engine.formats.tables import Grid, Table, table_from_grid
from engine.quantitation.vendor_reports.names import is_labelled
from engine.quantitation.vendor_reports.report import (
    Report,
    first_present,
    make_report,
    read_columns,
    require_names,
    tell_apart,
)

FORMAT = "TargetLynx text"

_TITLE = re.compile(r"(?i)Quantify (Compound|Sample) Summary Report")
_COMPOUND = re.compile(r"(?i)Compound\s+(\d+)\s*:\s*(.*)")
_SAMPLE = re.compile(r"(?i)Sample Name\s*:\s*(.*?)(?:\s+Sample ID\s*:.*)?$")
# How a peak starts and ends, and then its marks.
_FLAGS = re.compile(r"[bdvsM!]{2}[-XIt]{0,3}")
_COLUMNS = {
    "name": ("Name",),
    "sample_name": ("Sample Text", "ID"),
    "vendor_type": ("Type",),
    "area": ("Area", "Abs.Resp"),
    "rt_min": ("RT",),
    "is_area": ("IS Area", "IS Abs.Resp"),
    "is_rt_min": ("IS RT",),
    "is_number": ("IS#",),
    "nominal_amount": ("Std. Conc",),
    "reported_amount": ("Conc.",),
    "response_factor": ("RRF Mean",),
    "vendor_flags": ("Primary Flags", "Flags", "Detection Flags", "Peak Flags", "Flag"),
    "expected_rt_min": ("Pred.RT",),
}


def is_report(grid: Grid) -> bool:
    return any(_TITLE.match(row[0]) or _COMPOUND.fullmatch(row[0]) for row in grid.rows[:10])


def read(grid: Grid) -> Report:
    titles = [" ".join(filter(None, row)) for row in grid.rows]
    starts = [i for i, title in enumerate(titles) if _COMPOUND.fullmatch(title) or _SAMPLE.fullmatch(title)]
    # A comma in a title is part of the name.
    titles = [(grid.separator or " ").join(filter(None, row)).replace("\t", " ") for row in grid.rows]
    compounds = {i: found for i in starts if (found := _COMPOUND.fullmatch(titles[i]))}
    numbered = {found[1]: found[2] for found in compounds.values()}
    distinct, notes = tell_apart(list(numbered.values()), [f"#{number}" for number in numbered])
    names = dict(zip(numbered, distinct, strict=True))
    parts, tables = [], []
    for start, stop in zip(starts, [*starts[1:], len(grid.rows)], strict=False):
        tables.append(_section(grid, start, stop))
        values = _values(tables[-1])
        if start in compounds:
            values |= {"injection": values.pop("name"), "analyte": names[compounds[start][1]]}
        else:
            values |= {"analyte": values.pop("name"), "injection": _SAMPLE.sub(r"\1", titles[start], count=1)}
        values["is_name"] = [names.get(number, "") for number in values.pop("is_number", [])] or ""
        parts.append(pd.DataFrame(values))
    if len({len(part) for part in parts}) > 1:
        notes.append("its tables differ in length: check that the file is whole")
    return finish(make_report(grid.name, FORMAT, parts, [*grid.notes, *notes], tables))


def _section(grid: Grid, start: int, stop: int) -> Table:
    header = next((i for i in range(start + 1, stop) if "name" in map(str.casefold, grid.rows[i])), None)
    if header is None:
        raise InputError("no table with a 'Name' column follows this title", grid.name, grid.place(grid.lines[start]))
    body = [
        i for i in range(header + 1, stop) if sum(map(bool, grid.rows[i])) > 1 and grid.rows[i] != grid.rows[header]
    ]
    if body and body[-1] == len(grid.rows) - 1 and not grid.closed and len(grid.rows[-1]) < len(grid.rows[header]):
        raise InputError("the file ends early, inside this row: copy it again", grid.name, grid.place(grid.lines[-1]))
    table = table_from_grid(grid, grid.rows[header], body)
    if "area" not in first_present(table, _COLUMNS):
        raise InputError(
            "the table has no 'Area' column: add it and export again", grid.name, f"line {grid.lines[header]}"
        )
    return table


def _values(table: Table) -> dict[str, Any]:
    found = first_present(table, _COLUMNS)
    require_names(table, found["name"], "row")
    if "vendor_flags" not in found:
        found |= _flags_column(table)
    return read_columns(table, found) | _acquired(table)


def _flags_column(table: Table) -> dict[str, int]:
    """People rename the column, which its codes still give away."""
    for position in range(len(table.header)):
        cells = [cell for cell in (row[position] for row in table.rows) if cell]
        if cells and all(map(_FLAGS.fullmatch, cells)):
            return {"vendor_flags": position}
    return {}


def _acquired(table: Table) -> dict[str, Any]:
    if "Acq.Date" not in table:
        return {}
    days, times = table.text("Acq.Date"), table.text("Acq.Time", optional=True)
    # A workbook holds a day as its midnight.
    cells = [[f"{day.removesuffix('T00:00:00')} {time}" if day else ""] for day, time in zip(days, times, strict=True)]
    return {"acquired": replace(table, header=["Acq.Date"], rows=cells).dates(0)}


def finish(report: Report) -> Report:
    """What both exports share: the meaning of the flags, of a zero amount, and of being another's standard."""
    rows = report.rows
    # A peak that the analyst deleted keeps its area, and gets a minus among its flags.
    deleted = rows["vendor_flags"].str.contains("-", regex=False)
    rows.loc[deleted, ["area", "rt_min", "reported_amount"]] = float("nan")
    rows.loc[rows["vendor_flags"].str.contains("M") & ~deleted, "area_source"] = "manual"
    rows.loc[rows["vendor_flags"].str.contains("X"), ["excluded", "integration_flags"]] = True, "excluded in TargetLynx"
    rows["nominal_amount"] = rows["nominal_amount"].where(rows["nominal_amount"] != 0)
    # A labelled compound that every injection holds is a standard even if no analyte uses it.
    everywhere = rows["nominal_amount"].notna().groupby(rows["analyte"]).transform("all")
    rows["standard"] = rows["analyte"].isin(set(rows["is_name"])) | (everywhere & rows["analyte"].map(is_labelled))
    return report
