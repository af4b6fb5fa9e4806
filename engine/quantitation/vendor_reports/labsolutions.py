"""The quantitative results of Shimadzu's LabSolutions Browser: a table of injections under each compound."""

from dataclasses import replace

import pandas as pd

from engine.errors import InputError
from engine.formats.tables import Grid, Table, header_key, table_from_grid
from engine.formats.tables.numbers import is_not_given
from engine.quantitation.headings import UNIT_IN_HEADING
from engine.quantitation.units import parse_unit
from engine.quantitation.vendor_reports.names import vendor_type
from engine.quantitation.vendor_reports.report import (
    Report,
    first_present,
    make_report,
    name_standards,
    read_columns,
    tell_apart,
)

FORMAT = "LabSolutions"

_COLUMNS = {
    "injection": ("Data Filename",),
    "sample_name": ("Sample Name",),
    "vendor_type": ("Sample Type",),
    "level": ("Level#",),
    "rt_min": ("Ret. Time",),
    "area": ("Area",),
    "is_area": ("ISTD Area",),
    "is_rt_min": ("ISTD Ret.Time",),
    "reported_amount": ("Conc.",),
    "nominal_amount": ("Std. Conc.",),
    "acquired": ("Date Acquired",),
    "dilution": ("Dilution Factor",),
    "sample_amount": ("Sample Amount",),
}


def is_report(grid: Grid) -> bool:
    return any(_starts_table(grid, index) for index in range(min(len(grid.rows), 10)))


def _starts_table(grid: Grid, index: int) -> bool:
    labels = [header_key(row[0]) for row in grid.rows[index : index + 2]]
    return labels == ["id#", "name"] and index + 2 < len(grid.rows)


def read(grid: Grid) -> Report:
    starts = [index for index in range(len(grid.rows)) if _starts_table(grid, index)]
    titles = [[" ".join(filter(None, grid.rows[start + down][1:])) for start in starts] for down in (0, 1)]
    names, notes = tell_apart(titles[1], [f"#{number}" for number in titles[0]])
    parts, tables = [], []
    for name, start, stop in zip(names, starts, [*starts[1:], len(grid.rows)], strict=True):
        # The rows of statistics below the injections have no number.
        body = [index for index in range(start + 3, stop) if grid.rows[index][0].isdecimal()]
        if (
            stop == len(grid.rows)
            and not grid.closed
            and body[-1:] == [stop - 1]
            and len(grid.rows[-1]) < len(grid.rows[start + 2])
        ):
            raise InputError(
                "the file ends early, inside this row: copy it again", grid.name, grid.place(grid.lines[-1])
            )
        tables.append(table_from_grid(grid, grid.rows[start + 2], body))
        parts.append(_results(tables[-1], grid.place(grid.lines[start + 2]), notes).assign(analyte=name))
    name_standards(parts)
    return make_report(grid.name, FORMAT, parts, [*grid.notes, *notes], tables)


def _results(table: Table, place: str, notes: list[str]) -> pd.DataFrame:
    units = [UNIT_IN_HEADING.search(heading) if "conc" in heading.casefold() else None for heading in table.header]
    table = replace(
        table, header=[h[: unit.start()] if unit else h for h, unit in zip(table.header, units, strict=True)]
    )
    found = first_present(table, _COLUMNS)
    if not found.keys() >= {"injection", "area"}:
        raise InputError("the table has no 'Data Filename' or no 'Area': add it and export again", table.name, place)
    rows = pd.DataFrame({"is_area": float("nan"), "vendor_type": "", "level": ""} | read_columns(table, found))
    rows["level"] = rows["level"].replace("0", "")
    unit = next((unit[1] for unit in units if unit and unit[1]), "")
    rows["amount_unit"] = unit if parse_unit(unit) or unit.startswith("pp") else ""
    rows["ion_ratio"] = table.numbers("Ref.1 Act%", optional=True) / 100
    calibrant = rows["vendor_type"].map(vendor_type) == "calibration"
    ticked = pd.Series([not is_not_given(cell) for cell in table.text("Cal. Point", optional=True)], dtype=bool)
    if (calibrant & ticked).any() and (unticked := calibrant & ~ticked & rows["area"].notna()).any():
        rows["excluded"] = unticked
        notes.append("standards that have no 'Cal. Point' are left out of their curves")
    return rows
