"""Agilent MassHunter's batch table: a row of compounds above a row of headings."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from engine.errors import InputError
from engine.formats.tables import Grid, Table, header_key, table_from_grid
from engine.formats.tables.layout import body_rows
from engine.quantitation.vendor_reports.report import (
    Report,
    first_present,
    make_report,
    read_columns,
    tell_apart,
)

FORMAT = "MassHunter"

_GROUP = re.compile(r"(?i)(.+?)\s+(method|results)")
_ISTD = re.compile(r"(?i)\s*\(ISTD\)$")
_SAMPLE = {
    "injection": ("Data File", "Name"),
    "sample_name": ("Name",),
    "vendor_type": ("Type",),
    "level": ("Level",),
    "acquired": ("Acq. Date-Time",),
    "analyst": ("Acq. Operator", "Operator"),
    "instrument": ("Instrument", "Instrument Name"),
    "dilution": ("Dil.", "Dilution"),
}
_COMPOUND = {
    "area": ("Resp.", "Response", "Area"),
    "rt_min": ("RT",),
    "nominal_amount": ("Exp. Conc.", "ISTD Conc."),
    "reported_amount": ("Final Conc.", "Calc. Conc."),
    "response_factor": ("Avg. RF", "Avg. RRF"),
    "accuracy_pct": ("Accuracy",),
    "amount_unit": ("Units",),
    "area_source": ("MI",),
}
_OF_METHOD = {name: _COMPOUND[name] for name in ("nominal_amount", "response_factor", "amount_unit")}
_OF_METHOD |= {"expected_rt_min": ("RT",), "cas": ("CAS#", "CAS")}


@dataclass
class _Group:
    """The columns under one compound's "Method" and "Results" headings."""

    name: str
    columns: list[int] = field(default_factory=list)
    # Those of the columns that hold the method's expected values.
    expected: list[int] = field(default_factory=list)
    parts: set[str] = field(default_factory=set)
    qualifier: "_Group | None" = None
    standard: "_Group | None" = None

    @property
    def measured(self) -> list[int]:
        return [column for column in self.columns if column not in self.expected]


def header_row(grid: Grid) -> int | None:
    """The index of the row of compounds, if this is a MassHunter table."""
    for index, (upper, lower) in enumerate(zip(grid.rows[:20], grid.rows[1:], strict=False)):
        if any(_GROUP.fullmatch(cell) for cell in upper) and {"datafile", "name"} & set(map(header_key, lower)):
            return index
    return None


def read(grid: Grid, top: int) -> Report:
    kept, notes = body_rows(grid, top + 1)
    lower = grid.rows[top + 1]
    whole = table_from_grid(grid, lower, kept)
    sample_columns, groups = _groups(grid.rows[top], len(lower))
    sample = _part(whole, sample_columns)
    found = first_present(sample, _SAMPLE)
    if "injection" not in found:
        raise InputError("the export has neither 'Data File' nor 'Name': add one and export it again", grid.name)
    injections = read_columns(sample, found)
    # A batch that was put together by hand may have names and no data files.
    labels = zip(injections["injection"], injections.get("sample_name", injections["injection"]), strict=True)
    injections["injection"] = [file or name for file, name in labels]
    if "" in injections["injection"]:
        raise sample.error("the injection has no name", injections["injection"].index(""), found["injection"])
    names, renamed = tell_apart([group.name for group in groups], [f"#{n + 1}" for n in range(len(groups))])
    parts, standards, tables = [], {}, [sample]
    for name, group in zip(names, groups, strict=True):
        values = _compound(whole, group, notes, tables)
        if group.standard:
            own = _compound(whole, group.standard, notes, tables)
            values |= {"is_name": group.standard.name, "is_area": own["area"], "is_rt_min": own.get("rt_min")}
            values["is_amount"] = own.get("nominal_amount")
            standards[group.standard.name] = own
        parts.append(pd.DataFrame(injections | values | {"analyte": name}))
    for name, own in standards.items():
        parts = [part for part in parts if not (part["analyte"] == name).all()]
        parts.append(pd.DataFrame(injections | own | {"analyte": name, "standard": True}))
    return make_report(grid.name, FORMAT, parts, [*grid.notes, *notes, *renamed], tables)


def _groups(upper: list[str], width: int) -> tuple[list[int], list[_Group]]:
    """The sample's columns, and the analytes. Qualifiers and a standard belong to the compound before them."""
    sample = _Group("Sample")
    current, latest = sample, sample
    analytes: list[_Group] = []
    part = ""
    for column, cell in enumerate((upper + [""] * width)[:width]):
        if heading := _GROUP.fullmatch(cell):
            name, part = _ISTD.sub("", heading[1]), heading[2].lower()
            if name != current.name or part in current.parts:
                current = _Group(name)
                if name.lower().startswith("qualifier"):
                    latest.qualifier = latest.qualifier or current
                elif name != heading[1] and analytes and not analytes[-1].standard:
                    analytes[-1].standard = latest = current
                else:
                    analytes.append(latest := current)
            current.parts.add(part)
        elif cell:
            current, part = sample if header_key(cell) == "sample" else _Group(cell), ""
        current.columns.append(column)
        if part == "method":
            current.expected.append(column)
    return sample.columns, analytes


def _part(whole: Table, columns: list[int]) -> Table:
    rows = [[row[column] for column in columns] for row in whole.rows]
    return Table(whole.grid, [whole.header[column] for column in columns], rows, whole.lines)


def _compound(whole: Table, group: _Group, notes: list[str], tables: list[Table]) -> dict[str, Any]:
    table, method = _part(whole, group.measured), _part(whole, group.expected)
    tables += [table, method]
    found = first_present(table, _COMPOUND | {"ratio": ("ISTD Resp. Ratio", "RR"), "is_area": ("ISTD Resp.",)})
    if "area" not in found:
        raise InputError(f"'{group.name}' has no 'Area' or 'Resp.' column: add one and export it again", whole.name)
    ratio = found.pop("ratio", None)
    values = read_columns(method, first_present(method, _OF_METHOD)) | read_columns(table, found)
    if "area_source" in values:
        values["area_source"] = ["manual" if _is_true(cell) else "" for cell in values["area_source"]]
    if ratio is not None and "is_area" not in values and not group.standard:
        values["is_area"] = _divide(values["area"], table.numbers(ratio))
        notes.append(
            "the export has no areas of internal standards: they are worked back from 'ISTD Resp. Ratio', "
            "so they share its rounding, and are unknown where it reads 0"
        )
    if "is_area" in values and np.isfinite(values["is_area"]).any():
        values["is_name"] = f"ISTD of {group.name}"
    if group.qualifier:
        qualifier, expected = _part(whole, group.qualifier.measured), _part(whole, group.qualifier.expected)
        if at := first_present(expected, {"ratio": ("Rel. Resp.", "Ratio")}):
            values["expected_ion_ratio"] = expected.numbers(at["ratio"]) / 100
        if "Ratio" in qualifier:
            values["ion_ratio"] = qualifier.numbers("Ratio", allow_infinite=True) / 100
        elif "Area" in qualifier:
            values["ion_ratio"] = _divide(qualifier.numbers("Area"), values["area"])
    return values


def _is_true(cell: str) -> bool:
    return cell.casefold() in ("true", "wahr", "vrai", "verdadero", "1")


def _divide(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return above / np.where(below > 0, below, np.nan)
