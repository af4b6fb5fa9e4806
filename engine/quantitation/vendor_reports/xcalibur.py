"""Thermo Xcalibur's Quan Browser workbook: a sheet per compound, with its curve above its injections."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.formats.tables import Grid, Table, header_key, table_from_grid
from engine.quantitation.settings import Model, Weight
from engine.quantitation.vendor_reports.report import (
    Report,
    first_present,
    make_report,
    name_standards,
    read_columns,
    require_names,
)
from engine.wording import listed, listed_once

FORMAT = "Xcalibur"

_COLUMNS = {
    "injection": ("Filename",),
    "sample_name": ("Sample Name", "Sample ID"),
    "vendor_type": ("Sample Type",),
    "level": ("Level",),
    "area": ("Area",),
    "is_area": ("ISTD Area",),
    "is_amount": ("ISTD Base Amt",),
    "nominal_amount": ("Exp Amt", "Specified Amount"),
    "reported_amount": ("Calc Amt", "Calculated Amount"),
    "amount_unit": ("Units",),
    "rt_min": ("RT",),
    "acquired": ("Acq Date",),
    "dilution": ("Dilution Factor",),
    "vendor_flags": ("Peak Status",),
}
_MODELS = {
    ("linear", "ignore"): Model.LINEAR,
    ("linear", "force"): Model.THROUGH_ZERO,
    ("quadratic", "ignore"): Model.QUADRATIC,
    **{("averagerf", origin): Model.AVERAGE_RF for origin in ("ignore", "force", "include")},
}
_WEIGHTS = {"equal": Weight.NONE, "1x": Weight.ONE_OVER_X, "1x2": Weight.ONE_OVER_X2}


def is_report(grid: Grid) -> bool:
    return header_key(grid.rows[0][0]) == "componentname" and _header_row(grid) is not None


def _header_row(grid: Grid) -> int | None:
    return next((index for index, row in enumerate(grid.rows[:10]) if header_key(row[0]) == "filename"), None)


def read(grids: Sequence[Grid]) -> Report:
    parts, tables, notes, unmatched = [], [], list(grids[0].notes), []
    for grid in grids:
        # The last sheet is the empty template.
        if (header := _header_row(grid) or 0) > 1:
            about = dict(zip(map(header_key, grid.rows[0]), grid.rows[1], strict=False))
            tables.append(_table(grid, header))
            rows = _injections(tables[-1], notes).assign(analyte=about["componentname"])
            curve, weight, origin = (
                header_key(about.get(f"{key}index", "")) for key in ("curve", "weighting", "origin")
            )
            if (curve, origin) in _MODELS and weight in _WEIGHTS:
                rows["curve_model"], rows["curve_weight"] = _MODELS[curve, origin].value, _WEIGHTS[weight].value
            elif curve:
                unmatched.append(about["componentname"])
            parts.append(rows)
    if unmatched:
        notes.append(f"Xcalibur's kind of curve is not offered here, so the amounts will differ: {listed(unmatched)}")
    name_standards(parts)
    return make_report(grids[0].name, FORMAT, parts, notes, tables)


def _table(grid: Grid, header: int) -> Table:
    below = range(header + 1, len(grid.rows))
    stop = next((index for index in below if header_key(grid.rows[index][0]) == "createdby"), len(grid.rows))
    return table_from_grid(grid, grid.rows[header], range(header + 1, stop))


def _injections(table: Table, notes: list[str]) -> pd.DataFrame:
    found = first_present(table, _COLUMNS)
    kinds = {kind.casefold() for kind in table.text("Response Type", optional=True)}
    if "height" in kinds:
        found |= {"area": table.position("Height")} | first_present(table, {"is_area": ("ISTD Ht",)})
    table.position(found.get("area", "Area"))
    require_names(table, found["injection"], "injection")
    rows = pd.DataFrame({"vendor_flags": "", "level": "", "is_area": np.nan} | read_columns(table, found))
    rows["excluded"] = rows["vendor_flags"].str.contains("(?i)exclu") | rows.get("excluded", False)
    if "reported_amount" in rows:
        # It reads 0 where the internal standard has no peak.
        rows["reported_amount"] = rows["reported_amount"].mask((rows["reported_amount"] == 0) & rows["is_area"].isna())
    rows["level"] = rows["level"].replace("NA", "")
    if "is_amount" in rows:
        # It reads 0 where the analyte has no peak.
        rows["is_amount"] = rows["is_amount"].where(rows["is_amount"] > 0)
        if rows["is_amount"].nunique() == 1:
            rows["is_amount"] = rows["is_amount"].max()
    if sized := [name for name in ("Sample Wt", "Sample Vol") if (table.numbers(name, optional=True) > 0).any()]:
        notes.append(f"{listed_once(sized)} has no unit and is not used: give sample amounts in a sample sheet")
    return rows.assign(standard=kinds == {"na"})
