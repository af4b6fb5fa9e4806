"""Shimadzu GCMSsolution and LabSolutions text: sections in square brackets, for one injection or several."""

import re
from typing import Any

import pandas as pd

from engine.errors import InputError
from engine.formats.tables import Grid, Table, header_key, table_from_grid
from engine.quantitation.vendor_reports.report import (
    Report,
    file_name,
    first_present,
    make_report,
    read_columns,
    tell_apart,
)

FORMAT = "Shimadzu"

_SECTION = re.compile(r"\[(.+)\]")
_RESULTS = re.compile(r"(?i)(MS )?Quantitative Results|Compound Results")
_ABOUT = {
    "injection": ("Data File Name",),
    "sample_name": ("Sample Name",),
    "vendor_type": ("Sample Type", "Type"),
    "level": ("Level", "Level#"),
    "acquired": ("Acquired", "Analyzed"),
    "analyst": ("Operator Name",),
    "sample_amount": ("Sample Amount",),
    "dilution": ("Dilution Factor",),
}
_COLUMNS = {
    "analyte": ("Name",),
    "area": ("Area",),
    "rt_min": ("Ret.Time", "R.Time"),
    "expected_rt_min": ("Std.Ret.Time",),
    "reported_amount": ("Conc.",),
    "amount_unit": ("Unit",),
}
_NO_PEAK = re.compile(r"(?i)not identified|no peak|ratio of reference|.*out of range")


def is_report(grid: Grid) -> bool:
    return any(row[0].casefold() == "[header]" for row in grid.rows[:10])


def read(grid: Grid) -> Report:
    starts = [i for i, row in enumerate(grid.rows) if _SECTION.fullmatch(row[0]) and not any(row[1:])]
    about: dict[str, Any] = {}
    amounts: dict[str, float] = {}
    parts, tables, notes = [], [], list(grid.notes)
    for start, stop in zip(starts, [*starts[1:], len(grid.rows)], strict=True):
        title = grid.rows[start][0][1:-1]
        if title.casefold() == "header":
            about, amounts = {}, {}
        if title.casefold() in ("header", "sample information"):
            for index in range(start + 1, stop):
                _read_pair(grid, index, about, amounts)
        elif _RESULTS.match(title) and (table := _results_table(grid, start, stop, notes)):
            if not about.get("injection"):
                raise InputError("the header names no data file", grid.name, grid.place(grid.lines[start]))
            parts.append(_results(table, amounts, notes).assign(**about | {"injection": file_name(about["injection"])}))
            tables.append(table)
    if not parts:
        raise InputError("there are no quantitative results in it: tick them in the ASCII export", grid.name)
    return make_report(grid.name, FORMAT, parts, notes, tables)


def _read_pair(grid: Grid, index: int, about: dict[str, Any], amounts: dict[str, float]) -> None:
    label = grid.rows[index][0]
    table = table_from_grid(grid, ["", label], [index])
    about |= {field: values[0] for field, values in read_columns(table, first_present(table, _ABOUT)).items()}
    if group := re.fullmatch(r"(?:istd|is)amount#?(\d+)", header_key(label)):
        amounts[group[1]] = table.numbers(1)[0]


def _results_table(grid: Grid, start: int, stop: int, notes: list[str]) -> Table | None:
    header = next((i for i in range(start + 1, stop) if header_key(grid.rows[i][0]) == "id#"), None)
    if header is None:
        return None
    table = table_from_grid(grid, grid.rows[header], range(header + 1, stop))
    if stop == len(grid.rows) and not grid.closed and len(grid.rows[-1]) < len(table.header):
        raise InputError("the file ends early, inside this row: copy it again", grid.name, grid.place(grid.lines[-1]))
    stated = next((row[1] for row in grid.rows[start:header] if header_key(row[0]) == "#ofids" and row[1:]), "")
    if stated.isdecimal() and int(stated) != len(table):
        notes.append(f"{grid.place(grid.lines[start])}: {stated} compounds are announced, but {len(table)} follow")
    for row in table.rows:
        # The reason for finding no peak stands where its time would.
        row[2:] = ["" if _NO_PEAK.match(cell) else cell for cell in row[2:]]
    return table


def _results(table: Table, amounts: dict[str, float], notes: list[str]) -> pd.DataFrame:
    found = first_present(table, _COLUMNS)
    if not found.keys() >= {"analyte", "area"}:
        raise InputError("the results have no 'Name' or no 'Area' column", table.name)
    rows = pd.DataFrame(read_columns(table, found))
    rows["analyte"], renamed = tell_apart(list(rows["analyte"]), [f"#{number}" for number in table.text(0)])
    notes += renamed
    rows["ion_ratio"] = table.numbers("Ref.Ion Ratio", optional=True) / 100
    expected = table.numbers("Ref.Ion Set Ratio", optional=True) / 100
    rows["expected_ion_ratio"] = pd.Series(expected).where(expected > 0)
    rows["standard"] = ["istd" in kind.casefold() for kind in table.text("Type", optional=True)]
    groups = pd.Series(table.text("ISTD Group#", optional=True), dtype=object)
    standards = dict(zip(groups[rows["standard"]], rows["analyte"][rows["standard"]], strict=True))
    rows["is_name"] = groups.map(standards).where(~rows["standard"])
    rows["nominal_amount"] = groups.map(amounts).where(rows["standard"])
    return rows
