"""Giving entries their boiling points: from a table, or from the tables of the `chemicals` package."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from engine.chemistry import normalise_cas
from engine.errors import InputError
from engine.formats.tables import Source, Table, TableSettings, read_table
from engine.spectra.entry import Entry
from engine.spectra.identity import name_key

_KELVIN = 273.15
HIGHEST_C = 1500
_COLUMNS = {
    "name": ("compound", "compound name", "analyte"),
    "cas": ("cas number", "cas no", "cas rn", "cas#"),
    "boiling_point_c": ("boiling point", "bp (°C)", "bp", "tb (°C)", "boiling point (deg C)", "normal boiling point"),
    "boiling_point_k": ("bp (K)", "tb (K)"),
    "estimated": ("boiling_point_estimated",),
}
# JOBACK adds up groups, and Yaws's handbook does not say which of its values were measured.
_ESTIMATING = ("JOBACK", "YAWS")
# Some sources list a boiling point under vacuum as if it were the normal one.
_DISAGREEMENT_C = 30


def with_table(
    entries: Sequence[Entry], source: Source, settings: TableSettings | None = None
) -> tuple[list[Entry], list[str]]:
    """Entries with the table's boiling points, matched by CAS number or else by name. Unchanged ones are the same."""
    table = read_table(source, _COLUMNS, settings=settings)
    if "cas" not in table and "name" not in table:
        raise InputError("there is no column 'cas' or 'name' to match the entries by", table.name)
    values, estimated = _celsius(table), table.text("estimated", optional=True)
    numbers = [normalise_cas(cell) or "" for cell in table.text("cas", optional=True)]
    by_cas = _rows_by(table, numbers, values)
    by_name = _rows_by(table, list(map(name_key, table.text("name", optional=True))), values)
    result, used = [], set()
    for entry in entries:
        row = by_cas.get(entry.cas)
        if row is None and (named := by_name.get(name_key(entry.name))) is not None:
            # Two CAS numbers that differ are two compounds, whatever they are called.
            row = None if entry.cas and numbers[named] else named
        if row is not None:
            used.add(row)
            guess = estimated[row].lower() in ("yes", "true", "1", "x", "estimated")
            entry = replace(entry, boiling_point_c=values[row], boiling_point_estimated=guess)
        result.append(entry)
    given = sum(new is not old for new, old in zip(result, entries, strict=True))
    notes = [f"{given:,} of the {len(entries):,} entries took a boiling point from {table.name}."]
    if unused := sorted({*by_cas.values(), *by_name.values()} - used):
        notes.append(f"{len(unused):,} of its rows match no entry; the first is {table.place(unused[0])}.")
    return result, [*notes, *table.notes]


def looked_up(entries: Sequence[Entry]) -> tuple[list[Entry], list[str]]:
    """Fill in the boiling points that are missing, by CAS number and without a network."""
    try:
        from chemicals.phase_change import Tb, Tb_methods
    except ImportError:
        cause = "looking up boiling points needs the package chemicals: pip install 'ionsieve[chemistry]'"
        raise InputError(f"{cause}, or type or import them") from None
    result, disputed = [], []
    for entry in entries:
        if entry.boiling_point_c is None and entry.cas and (methods := Tb_methods(entry.cas)):
            # The package lists its sources from the most trusted down.
            method = min(methods, key=lambda name: _ESTIMATING[::-1].index(name) + 1 if name in _ESTIMATING else 0)
            kelvin = Tb(entry.cas, method=method)
            others = [Tb(entry.cas, method=name) for name in methods if name not in (method, *_ESTIMATING)]
            if others and min(abs(other - kelvin) for other in others) > _DISAGREEMENT_C:
                disputed.append(entry.name)
            celsius, estimated = round(kelvin - _KELVIN, 1), method in _ESTIMATING
            entry = replace(entry, boiling_point_c=celsius, boiling_point_estimated=estimated)
        result.append(entry)
    return result, _look_up_notes(entries, result, disputed)


def _look_up_notes(before: Sequence[Entry], after: Sequence[Entry], disputed: Sequence[str]) -> list[str]:
    found = [new for new, old in zip(after, before, strict=True) if new is not old]
    missing = [entry for entry in after if entry.boiling_point_c is None]
    if not found and not missing:
        return ["Every entry already has a boiling point."]
    estimates = sum(entry.boiling_point_estimated for entry in found)
    notes = [f"Boiling points found by CAS number: {len(found):,}, of which estimates: {estimates:,}."]
    if missing:
        no_cas = sum(not entry.cas for entry in missing)
        notes.append(f"Still without one: {len(missing):,}, of which with no CAS number: {no_cas:,}.")
    if disputed:
        names = ", ".join(disputed[:5]) + (", …" if len(disputed) > 5 else "")
        notes.append(f"The sources differ by over {_DISAGREEMENT_C} °C for {names}: check these.")
    return notes


def _celsius(table: Table) -> list[float]:
    in_kelvin = [place for place, heading in enumerate(table.header) if re.match(r"(?i)tb[\W_]+k(?![a-z])", heading)]
    column: str | int
    if "boiling_point_c" in table:
        column, values = "boiling_point_c", table.numbers("boiling_point_c", unit="°C", below=HIGHEST_C)
    elif "boiling_point_k" in table or in_kelvin:
        column = "boiling_point_k" if "boiling_point_k" in table else in_kelvin[0]
        values = table.numbers(column, unit="K", below=HIGHEST_C + _KELVIN) - _KELVIN
    else:
        raise InputError("there is no column 'boiling_point_c' or 'boiling_point_k'", table.name)
    for row, value in enumerate(values):
        if not math.isnan(value) and not -_KELVIN < value < HIGHEST_C:
            raise table.error(f"{value:g} °C is not a boiling point", row, column)
    return [round(float(value), 6) for value in values]


def _rows_by(table: Table, keys: Sequence[str], values: Sequence[float]) -> dict[str, int]:
    rows: dict[str, int] = {}
    for row, (key, value) in enumerate(zip(keys, values, strict=True)):
        if key and not math.isnan(value) and values[rows.setdefault(key, row)] != value:
            raise table.error(f"'{key[:60]}' has another boiling point on {table.place(rows[key])}", row)
    return rows
