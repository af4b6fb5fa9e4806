"""The headings under which labs write a batch's columns, and reading those into the table's own units."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from engine.errors import InputError
from engine.formats.tables import Table, header_key
from engine.formats.tables.table import Column
from engine.quantitation.units import MICROLITRE, MILLILITRE, parse_unit, ratio

# Other headings for the columns that bear on a result. They hold in batch tables, sample sheets and mapped tables.
SYNONYMS: Mapping[str, tuple[str, ...]] = {
    "sample_amount": ("sample mass", "mass", "weight", "sample weight", "sample volume", "initial amount"),
    "dilution": ("dilution factor", "dil factor", "dil", "df"),
    "solids_pct": ("percent solids", "% solids", "solids %", "pct solids", "% dry weight", "dry weight %"),
    "moisture_pct": ("percent moisture", "% moisture", "moisture %", "pct moisture", "water content %"),
    "extract_volume": ("final volume", "final vol", "extract vol", "final extract volume"),
    "prep_batch": ("preparation batch", "extraction batch"),
    "prepared": ("prep date", "preparation date", "extraction date", "date extracted"),
    "sampled": ("sampling date", "date sampled", "collection date", "date collected"),
    "cas": ("cas number", "cas no", "cas rn", "cas#"),
    "reporting_limit": ("rl", "mrl", "lloq"),
    "mdl": ("method detection limit",),
    "sums": ("sum",),
    "excluded": ("exclude", "exclude from calibration", "excluded from calibration", "omit", "omitted"),
    "used": ("use", "use record", "include", "included", "use in calibration", "used in calibration"),
}
# Columns that are read only to fill another.
INDIRECT = {"solids_pct": "number", "moisture_pct": "number", "extract_unit": "text", "used": "flag"}
UNIT_IN_HEADING = re.compile(r"\s*[(\[]([^()\[\]]+)[)\]]$|_([uµμm]?[lL]|[km]?g)$")

# A bracket may change what any other column means.
_WITH_UNITS = ("sample_amount", "nominal_amount", "is_amount", "extract_volume", "injection_volume", "dry_fraction")
_VOLUMES = {"extract_volume": MILLILITRE, "injection_volume": MICROLITRE}
_FRACTIONS = ("dry_fraction", "ion_ratio", "expected_ion_ratio")
# No run lasts a thousand minutes, which shows 9,754 to have a decimal comma.
_NEVER_REACHED = dict.fromkeys(("rt_min", "is_rt_min", "expected_rt_min"), 1000.0)
_NOT_MEASURED = frozenset({"na", "notanalysed", "notanalyzed", "notmeasured"})
_SWITCH = dict.fromkeys(("true", "yes", "y", "1", "x", "on", "wahr", "ja", "vrai", "verdadero", "excluded"), True)
_SWITCH |= dict.fromkeys(("false", "no", "n", "0", "off", "falsch", "nein", "faux", "falso"), False)


def plain_name(text: str) -> str:
    """A name in the one form in which it matches itself in another file."""
    return text if text.isascii() else unicodedata.normalize("NFC", text).replace("\xa0", " ")


def find_columns(table: Table, headings: Mapping[str, Sequence[str]]) -> dict[str, Column]:
    """Where each field is, in a table that was read with these headings. "Weight (g)" is taken for "Weight"."""
    found: dict[str, Column] = {name: name for name in headings if name in table}
    bare = [header_key(UNIT_IN_HEADING.sub("", heading)) for heading in table.header]
    for name in set(_WITH_UNITS) & headings.keys() - found.keys():
        keys = map(header_key, (name, *headings[name]))
        if key := next((key for key in keys if key in bare), None):
            found[name] = bare.index(key)
    return found


def read_fields(table: Table, columns: Mapping[str, Column], kinds: Mapping[str, str]) -> dict[str, Any]:
    """The table's columns, each read as what its field holds. Those that the table lacks are left out."""
    columns = {name: column for name, column in columns.items() if column in table}
    values = {
        name: _read(table, name, column, INDIRECT.get(name) or kinds.get(name)) for name, column in columns.items()
    }
    if "area" in columns:
        unmeasured = np.array([header_key(cell) in _NOT_MEASURED for cell in table.text(columns["area"])], bool)
        values["not_measured"] = unmeasured | values.get("not_measured", False)
    if "used" in values:
        values["excluded"] = ~values.pop("used") | values.get("excluded", False)
    if "ion_ratio" in values:
        # A qualifier ion that was looked for and not found.
        values["ion_ratio"][table.non_detects(columns["ion_ratio"])] = 0.0
    _settle_dry_fraction(values)
    _settle_units(values, table, columns)
    return values


def _read(table: Table, name: str, column: Column, kind: str | None) -> Any:
    if kind == "time":
        return table.dates(column)
    if kind == "flag":
        return switches(table, column, empty=name == "used")
    if kind != "number":
        return list(map(plain_name, table.text(column)))
    numbers = table.numbers(column, unit="min" * (name in _NEVER_REACHED), below=_NEVER_REACHED.get(name))
    if name in _FRACTIONS:
        heading = table.header[table.position(column)]
        numbers[["%" in cell + heading for cell in table.text(column)]] /= 100
    return numbers


def switches(table: Table, column: Column, empty: bool = False) -> np.ndarray:
    cells = [cell.casefold() for cell in table.text(column)]
    for row, cell in enumerate(cells):
        if cell not in _SWITCH and header_key(cell) not in ("", "na"):
            raise table.error(f"'{cell[:40]}' is neither yes nor no", row, column)
    return np.array([_SWITCH.get(cell, empty) for cell in cells], bool)


def _settle_dry_fraction(values: dict[str, Any]) -> None:
    for name in ("solids_pct", "moisture_pct"):
        if name in values:
            share = values.pop(name) / 100
            dry = share if name == "solids_pct" else 1 - share
            stated = values.get("dry_fraction", dry)
            values["dry_fraction"] = np.where(np.isnan(stated), dry, stated)


def _settle_units(values: dict[str, Any], table: Table, columns: Mapping[str, Column]) -> None:
    def in_heading(name: str) -> str:
        found = UNIT_IN_HEADING.search(table.header[table.position(columns[name])])
        return found[1] or found[2] if found else ""

    stated = {"extract_volume": values.pop("extract_unit", None)}
    for name in _VOLUMES.keys() & values.keys():
        texts = [text or in_heading(name) for text in stated.get(name) or [""] * len(table)]
        scales = {"": 1.0}
        for text in set(texts) - {""}:
            if not (unit := parse_unit(text)) or unit.dimension != "L":
                raise InputError(f"'{text[:40]}' is not a unit of volume", table.name, name.replace("_", " "))
            scales[text] = ratio(unit, _VOLUMES[name])
        values[name] = values[name] * [scales[text] for text in texts]
    if "sample_amount" in values and (unit := parse_unit(in_heading("sample_amount"))):
        given = zip(values.get("sample_unit", [""] * len(table)), values["sample_amount"], strict=True)
        values["sample_unit"] = [own or unit.text * bool(amount > 0) for own, amount in given]
