"""The sample sheet: what the analyst states about injections and analytes, which overrides reports and proposals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from engine.errors import InputError
from engine.formats.tables import NamedContent, Source, Table, TableSettings, csv_bytes, header_key, read_table
from engine.quantitation.batch_table import InjectionType
from engine.quantitation.headings import SYNONYMS, find_columns
from engine.quantitation.qc.rules import IsAdded
from engine.quantitation.units import limit_factor
from engine.quantitation.vendor_reports import names
from engine.quantitation.vendor_reports.proposals import HOLD_KNOWN_AMOUNTS
from engine.quantitation.vendor_reports.report import KINDS, read_columns
from engine.spectra.identity import name_key
from engine.wording import listed

# Stands in `is_name` for calibration without a standard.
NO_STANDARD = "none"
LIMITS = ("mdl", "reporting_limit")

SHEET_COLUMNS = {
    "injection": ("run", "file", "file name", "data file"),
    "analyte": ("compound",),
    "type": ("sample type", "injection type"),
    "level": (),
    "nominal_amount": ("nominal", "nominal concentration", "expected concentration"),
    "is_name": ("internal standard", "istd"),
    "is_amount": ("istd amount", "internal standard amount"),
    "sample_name": ("sample", "name"),
    **dict.fromkeys(("dry_fraction", "amount_unit", "sample_unit", "parent", "blank_kind", "role"), ()),
    **dict.fromkeys(("certified_value", "certified_uncertainty", "batch", "acquired", "analyst", "instrument"), ()),
    **dict.fromkeys(("injection_volume", "extract_unit", "is_added", "surrogate", "tef"), ()),
    **{name: others for name, others in SYNONYMS.items() if name not in ("excluded", "used")},
}
# The unit of a row's limits, where it may differ from the calibrants'. An MDL study's table has it.
_LIMIT_UNIT = {"limit_unit": ("spike_unit",)}
_OF_MDL_STUDY = ("spike_level", "spikes", "recovery_pct", "spike_mdl", "blanks", "blank_mdl", "remarks")
_POSITIVE = {"sample_amount", "is_amount", "dilution", "dry_fraction", "extract_volume", "injection_volume"}
_POSITIVE |= {"mdl", "reporting_limit"}


@dataclass(frozen=True)
class SheetRow:
    """Values for the rows of an injection, or else of a level, and of an analyte. What is empty matches all."""

    values: dict[str, Any]
    injection: str = ""
    analyte: str = ""
    level: str = ""
    place: str = ""
    # Of `mdl` and `reporting_limit`. Empty for the calibrants' unit.
    limit_unit: str = ""


@dataclass(frozen=True)
class SampleSheet:
    rows: tuple[SheetRow, ...] = ()
    name: str = "the sample sheet"
    notes: tuple[str, ...] = ()
    # It belongs to a batch that release 0.1.0 stored, whose names and types are read as they were then.
    legacy: bool = False


def read_sheet(source: Source, settings: TableSettings | None = None) -> SampleSheet:
    """Read a sample sheet. Empty cells change nothing."""
    table = read_table(source, SHEET_COLUMNS | _LIMIT_UNIT, settings=settings, harmless=_OF_MDL_STUDY)
    columns = read_columns(table, find_columns(table, SHEET_COLUMNS))
    if "injection" not in columns and "sample_name" in columns:
        columns["injection"] = columns.pop("sample_name")
    if not columns.keys() & {"injection", "analyte", "level"}:
        raise InputError("a sample sheet needs a column 'injection', 'analyte' or 'level'", table.name)
    rows, units = [], table.text("limit_unit", optional=True)
    for row in range(len(table)):
        values = {name: cells[row] for name, cells in columns.items() if pd.notna(cells[row]) and cells[row] != ""}
        injection, analyte = values.pop("injection", ""), values.pop("analyte", "")
        level = "" if injection else values.pop("level", "")
        if values and not (injection or analyte or level):
            raise table.error("the row names no injection, analyte or level", row)
        rows.append(SheetRow(_checked(values, table, row), injection, analyte, level, table.place(row), units[row]))
    return SampleSheet(tuple(rows), table.name, table.notes)


def sheet_from_rows(rows: Sequence[Mapping[str, Any]]) -> SampleSheet:
    """The sheet in the rows of an edited grid, checked like a file."""
    return read_sheet(NamedContent(SampleSheet.name, csv_bytes(pd.DataFrame(list(rows))))) if rows else SampleSheet()


def _checked(values: dict[str, Any], table: Table, row: int) -> dict[str, Any]:
    if "type" in values:
        kind = names.vendor_type(values["type"])
        if kind is None:
            raise table.error(
                f"'{values['type'][:60]}' is not a type; use one of {', '.join(InjectionType)}", row, "type"
            )
        values["type"] = str(kind)
    if values.get("is_added", IsAdded.AFTER).lower() not in list(IsAdded):
        raise table.error("the internal standard is added 'before' or 'after' the dilution", row, "is_added")
    for name, value in values.items():
        if KINDS[name] == "number" and (value < 0 or (value == 0 and name in _POSITIVE)):
            raise table.error(f"{value:g} is not above zero", row, name)
    if values.get("dry_fraction", 0) > 1:
        raise table.error("a dry fraction is at most 1: write 0.8 or 80%", row, "dry_fraction")
    return {name: float(value) if KINDS[name] == "number" else value for name, value in values.items()}


def apply_sheet(rows: pd.DataFrame, sheet: SampleSheet) -> tuple[dict[str, np.ndarray], list[str]]:
    """Enter the sheet's values. Returns, for each column, which rows it set, and notes on what matched nothing.

    Rows that name a level go by the types and levels that stand in `rows` already.
    """
    columns = {name: rows[name].to_numpy(copy=True) for name in {"level"}.union(*(row.values for row in sheet.rows))}
    stated = {name: np.zeros(len(rows), bool) for name in columns}
    columns |= {f"{name} unit": np.full(len(rows), "", object) for name in LIMITS if name in columns}
    find_injection, find_analyte = _Finder(rows["injection"], rows["sample_name"]), _Finder(rows["analyte"])
    find_served = _Finder(rows["is_name"])
    standard, unmatched = rows["standard"].to_numpy(), []
    _refuse_contradictions(sheet)
    # A sample may carry a level left over from the sequence table, and must not get that level's amounts.
    find_level = _Finder(rows["level"].where(rows["type"].isin(HOLD_KNOWN_AMOUNTS), ""))
    # The more a row names, the later it is applied, so that it wins.
    for row in sorted(sheet.rows, key=lambda row: (bool(row.injection), bool(row.level), bool(row.analyte))):
        at = np.arange(len(rows))
        for find, name in ((find_injection, row.injection), (find_analyte, row.analyte), (find_level, row.level)):
            at = np.intersect1d(at, find(name)) if name else at
        if not len(at):
            unmatched.append(" ".join(filter(None, (row.injection, row.level, row.analyte))))
        for name, value in row.values.items():
            # An injection's level is that of its analytes, not of its standards.
            where = at[~standard[at]] if name in ("nominal_amount", "is_name") and not row.analyte else at
            if name == "is_amount" and row.analyte and len(served := find_served(row.analyte)):
                # Given for the standard itself, it holds for the analytes that use it.
                where = np.intersect1d(served, find_injection(row.injection)) if row.injection else served
            columns[name][where], stated[name][where] = value, True
            if name in LIMITS:
                columns[f"{name} unit"][where] = row.limit_unit
    for name, values in columns.items():
        rows[name] = values
    notes = [*sheet.notes, *([f"nothing in the batch matches {listed(unmatched)}"] if unmatched else [])]
    return stated, [f"{sheet.name}: {note}" for note in notes]


def convert_limits(rows: pd.DataFrame, sheet: SampleSheet) -> list[str]:
    """Bring the limits that `apply_sheet` entered into the calibrants' unit, once that is known. Returns notes."""
    notes = []
    for name in LIMITS:
        if f"{name} unit" not in rows or not (given := rows[rows[f"{name} unit"] != ""]).size:
            continue
        units = rows["amount_unit"].replace("", None).groupby(rows["analyte"]).first().fillna("")
        for (analyte, unit), own in given.groupby(["analyte", f"{name} unit"]):
            if not units[analyte]:
                notes.append(
                    f"{sheet.name}: the calibrants have no unit, and are taken to be in {unit} like its limits"
                )
                continue
            try:
                rows.loc[own.index, name] *= limit_factor(unit, units[analyte])
            except InputError as error:
                raise InputError(error.cause, sheet.name, analyte) from None
    return list(dict.fromkeys(notes))


def _refuse_contradictions(sheet: SampleSheet) -> None:
    seen: dict[tuple[str, ...], Any] = {}
    for row in sheet.rows:
        for name, value in row.values.items():
            key = (names.stem(row.injection).casefold(), row.analyte, row.level, name)
            if seen.setdefault(key, value) != value:
                subject = row.injection or row.analyte or row.level
                raise InputError(f"{subject} has a different {name} in an earlier row", sheet.name, row.place)


class _Finder:
    """The rows that go by a name: exactly, or else without regard to case and a file's ending."""

    def __init__(self, *columns: pd.Series) -> None:
        self._lookups = []
        for column in columns:
            loose = column.map({name: _loose(name) for name in column.unique()})
            self._lookups.append((column.groupby(column).indices, loose.groupby(loose).indices))

    def __call__(self, name: str) -> np.ndarray:
        for exact, loose in self._lookups:
            found = exact.get(name, loose.get(_loose(name)))
            if found is not None:
                return np.asarray(found)
        return np.empty(0, int)


def _loose(name: str) -> str:
    return name_key(names.stem(name))


def is_no_standard(name: str) -> bool:
    return header_key(name) in (NO_STANDARD, "external")
