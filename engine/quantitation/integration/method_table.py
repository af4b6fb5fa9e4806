"""A quantitation method as a table with a row per compound, for a spreadsheet or a grid."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from engine.errors import InputError
from engine.formats.tables import NamedContent, Source, Table, TableSettings, csv_bytes, header_key, read_table
from engine.quantitation.integration.method import INTERNAL_STANDARD, Compound, Qualifier, QuantMethod
from engine.quantitation.vendor_reports.report import plain_name
from engine.stats import to_figures

_COLUMNS = {
    "analyte": ("name", "compound"),
    "rt_min": ("rt", "retention time", "retention time (min)"),
    "quantifier_mz": ("quantifier", "quantifier ion", "quant ion", "target ion", "mz"),
    "role": (),
    "is_name": ("internal standard", "istd"),
    "is_amount": ("istd amount",),
    "rt_window_s": (),
    "amount_unit": ("unit",),
}
_QUALIFIER = re.compile(r"qualifier(\d*)(?:mz|ion)?")
_LEVEL = re.compile(r"(?i)level[\s_-]*(.+)")
_ROLES = {"": "", "target": "", "analyte": "", "surrogate": "surrogate"}
_ROLES |= dict.fromkeys(("internalstandard", "istd", "is"), INTERNAL_STANDARD)


def method_table(method: QuantMethod) -> pd.DataFrame:
    """The method as `read_method` takes it. There is room for two qualifiers at least."""
    count = max([2, *(len(compound.qualifiers) for compound in method.compounds)])
    ions = [f"qualifier_{n + 1}_{part}" for n in range(count) for part in ("mz", "pct")]
    levels = dict.fromkeys(f"level_{label}" for compound in method.compounds for label in compound.levels)
    rows = []
    for item in method.compounds:
        row = {"analyte": item.name, "role": item.role, "rt_min": item.rt_min, "quantifier_mz": item.quantifier_mz}
        row |= {"is_name": item.is_name, "is_amount": item.amount, "rt_window_s": item.rt_window_s}
        for n, ion in enumerate(item.qualifiers, 1):
            row |= {f"qualifier_{n}_mz": ion.mz, f"qualifier_{n}_pct": ion.ratio and _tidy(100 * ion.ratio)}
        rows.append(row | {f"level_{label}": amount for label, amount in item.levels.items()})
    first, last = ["analyte", "role", "rt_min", "quantifier_mz"], ["is_name", "is_amount", "rt_window_s"]
    return pd.DataFrame(rows, columns=[*first, *ions, *last, *levels]).assign(amount_unit=method.amount_unit)


def method_from_rows(rows: Sequence[Mapping[str, Any]]) -> QuantMethod:
    """The method in the rows of an edited grid, checked like a file."""
    return read_method(NamedContent("the method", csv_bytes(pd.DataFrame(list(rows)))))[0]


def read_method(source: Source, settings: TableSettings | None = None) -> tuple[QuantMethod, list[str]]:
    """The method in a table, and notes on what the reader assumed or left out."""
    table = read_table(source, _COLUMNS, required=("analyte", "quantifier_mz"), settings=settings)
    if not len(table):
        raise InputError("the method has no compounds", table.name)
    qualifiers, levels = _qualifiers(table), _levels(table)
    names, standards = (list(map(plain_name, table.text(name, optional=True))) for name in ("analyte", "is_name"))
    ions, times = _numbers(table, "quantifier_mz", 5000), _numbers(table, "rt_min", 1000)
    amounts, windows = _amounts(table, names, standards), _numbers(table, "rt_window_s", 1000)
    compounds = []
    for row, (name, role) in enumerate(zip(names, table.text("role", optional=True), strict=True)):
        role = _ROLES.get(header_key(role), role) or (INTERNAL_STANDARD if name in standards else "")
        try:
            if (ion := ions[row]) is None:
                raise InputError(f"{name or 'the compound'} has no quantifier ion")
            standard = "" if standards[row] == name else standards[row]
            compound = Compound(name, ion, times[row], qualifiers[row], role, standard, None, levels[row], windows[row])
            compounds.append(replace(compound, amount=amounts.get(name)))
        except InputError as error:
            raise table.error(error.cause, row) from None
    units = set(filter(None, table.text("amount_unit", optional=True)))
    try:
        if len(units) > 1:
            raise InputError(f"the amounts need one unit, not {' and '.join(sorted(units))}")
        method = QuantMethod(tuple(compounds), "".join(units))
    except InputError as error:
        raise InputError(error.cause, table.name) from None
    return method, list(table.notes)


def _tidy(value: float) -> float:
    return to_figures(value, 12)


def _numbers(table: Table, column: str | int, below: float | None = None) -> list[float | None]:
    return table.numbers_or_none(column, optional=True, unit="min" * (column == "rt_min"), below=below)


def _qualifiers(table: Table) -> list[tuple[Qualifier, ...]]:
    keys = list(map(header_key, table.header))
    found: list[tuple[Qualifier, ...]] = [()] * len(table)
    for position, key in enumerate(keys):
        if not (number := _QUALIFIER.fullmatch(key)):
            continue
        # A ratio is in per cent only where its heading says so.
        scales = {f"qualifier{number[1]}{end}": 100 for end in ("pct", "%", "ratio%", "ratiopct")}
        scales[f"qualifier{number[1]}ratio"] = 1
        heading = next((name for name in keys if name in scales), None)
        at = -1 if heading is None else keys.index(heading)
        cells = zip(_numbers(table, position, 5000), _numbers(table, at), table.text(at, optional=True), strict=True)
        for row, (mz, ratio, cell) in enumerate(cells):
            scale = 100 if cell.endswith("%") else scales.get(heading or "", 1)
            if mz is not None:
                found[row] += (Qualifier(mz, None if ratio is None else _tidy(ratio / scale)),)
    return found


def _levels(table: Table) -> list[dict[str, float]]:
    found: list[dict[str, float]] = [{} for _ in range(len(table))]
    for position, heading in enumerate(table.header):
        if label := _LEVEL.fullmatch(heading):
            for row, amount in enumerate(_numbers(table, position)):
                if amount is not None:
                    found[row][label[1]] = amount
    return found


def _amounts(table: Table, names: list[str], standards: list[str]) -> dict[str, float]:
    """A standard's amount may stand in its own row or in those of its analytes. A surrogate's stands in its own."""
    roles = map(header_key, table.text("role", optional=True))
    owners = [a if role == "surrogate" else b or a for a, b, role in zip(names, standards, roles, strict=True)]
    amounts: dict[str, float] = {}
    for row, (owner, amount) in enumerate(zip(owners, _numbers(table, "is_amount"), strict=True)):
        if amount is not None and amounts.setdefault(owner, amount) != amount:
            raise table.error(f"an earlier row gives {owner} an amount of {amounts[owner]:g}", row, "is_amount")
    return amounts
