"""The batch table: a data frame with a row per injection and analyte, whichever way the areas came in.

Text is "" where it is missing, numbers are NaN, and times are NaT. An area of NaN is a non-detect, never a zero.
"""

from collections.abc import Mapping
from enum import StrEnum
from typing import Any

import numpy as np
import pandas as pd

from engine.errors import InputError
from engine.formats.tables import Source, Table, TableSettings, header_key, read_table


class InjectionType(StrEnum):
    CALIBRATION = "calibration"
    BLANK = "blank"
    SAMPLE = "sample"
    CHECK = "check"
    SPIKE = "spike"
    SPIKE_DUPLICATE = "spike_duplicate"
    REFERENCE = "reference"


# Always written, in this order.
CORE_COLUMNS = (
    "injection",
    "type",
    "analyte",
    "area",
    "is_name",
    "is_area",
    "is_amount",
    "nominal_amount",
    "sample_amount",
)
# Every column, with its kind. Those after the core are written only where they hold something.
COLUMNS: Mapping[str, str] = {
    "injection": "text",
    "type": "text",
    "analyte": "text",
    "area": "number",  # In a blank, the peak's area or the MDPA.
    "is_name": "text",
    "is_area": "number",
    "is_amount": "number",
    "nominal_amount": "number",  # What a calibrant or check holds, or what was added to a spike.
    "sample_amount": "number",
    "batch": "text",
    "acquired": "time",
    "analyst": "text",
    "instrument": "text",
    "amount_unit": "text",
    "sample_unit": "text",
    "dilution": "number",
    "dry_fraction": "number",
    "parent": "text",  # The injection that a spike was made from, or that a sample duplicates.
    "blank_kind": "text",  # "instrument" for a solvent blank; otherwise the blank went through the method.
    "role": "text",  # "surrogate" or "internal_standard"; otherwise a target.
    "certified_value": "number",  # Of a reference material, as a concentration.
    "certified_uncertainty": "number",
    "is_recovery_pct": "number",  # Where it was measured against a recovery standard.
    "rt_min": "number",
    "expected_rt_min": "number",
    "is_rt_min": "number",
    "ion_ratio": "number",
    "expected_ion_ratio": "number",
    "area_source": "text",  # "peak", "mdpa", "threshold" (an MDPA from the threshold), "manual" or "manual_mdpa".
    "area_method": "text",  # "measured", or "modelled" where a model divided the area from a neighbour's.
    "integration_flags": "text",  # Parted by "; ".
    "original_area": "number",  # Before the analyst changed it.
    "edit_reason": "text",
    "reported_amount": "number",  # The vendor software's own result.
    "response_factor": "number",  # The vendor software's own, for a table without calibrants.
    "sample_name": "text",
    "level": "text",  # The label of a calibrant or check, such as "3" or "Low".
    "transition": "text",  # The one that the area is of, where the source has several.
    "proposed": "text",  # Which of the row's values the source does not state, and why they were proposed.
    "not_measured": "flag",  # The source says "n.a.": no result, which is not a non-detect.
}

_TYPE_NAMES = {header_key(kind): kind for kind in InjectionType} | {
    header_key(name): kind
    for kind, names in {
        InjectionType.CALIBRATION: ("cal", "calibrant", "calibrator", "standard", "std"),
        InjectionType.BLANK: ("blk", "method blank"),
        InjectionType.SAMPLE: ("unknown",),
        InjectionType.CHECK: ("qc", "ccv", "icv", "check standard"),
        InjectionType.SPIKE: ("lcs", "matrix spike"),
        InjectionType.SPIKE_DUPLICATE: ("msd", "lcsd", "matrix spike duplicate"),
        InjectionType.REFERENCE: ("crm", "srm", "reference material"),
    }.items()
    for name in names
}
_FRACTIONS = ("dry_fraction", "ion_ratio", "expected_ion_ratio")
_NOT_MEASURED = frozenset({"na", "notanalysed", "notanalyzed", "notmeasured"})


def batch_frame(data: Any) -> pd.DataFrame:
    """A batch table with every column in its type, from a frame, a list of rows or a mapping of columns."""
    given = pd.DataFrame(data).reset_index(drop=True)
    if unknown := [name for name in given.columns if name not in COLUMNS]:
        raise ValueError(f"not columns of a batch table: {unknown}")
    columns = {}
    for name, kind in COLUMNS.items():
        values = given[name] if name in given else pd.Series(None, index=given.index, dtype=object)
        if kind == "number":
            columns[name] = values.astype(float)
        elif kind == "time":
            columns[name] = pd.to_datetime(values, format="ISO8601")
        elif kind == "flag":
            columns[name] = values.notna() & values.astype(object).astype(bool)
        else:
            columns[name] = values.astype(object).where(values.notna(), "").astype(str)
    return pd.DataFrame(columns)


def compact(batch: pd.DataFrame) -> pd.DataFrame:
    """The table as it is written: the core columns, and the others that hold something."""
    empty = batch_frame({"injection": [""]}).iloc[0]
    used = [name for name in COLUMNS if (batch[name].notna() & (batch[name] != empty[name])).any()]
    return batch[[name for name in COLUMNS if name in CORE_COLUMNS or name in used]]


def injection_type(text: str) -> InjectionType | None:
    return _TYPE_NAMES.get(header_key(text))


def read_batch_table(source: Source, settings: TableSettings | None = None) -> tuple[pd.DataFrame, list[str]]:
    """The batch table in a file, and notes on what the reader assumed."""
    table = read_table(source, list(COLUMNS), required=CORE_COLUMNS[:4], settings=settings)
    if not len(table):
        raise InputError("the table has no rows", table.name)
    columns = {name: _column(table, name) for name in COLUMNS if name in table}
    for name in ("injection", "analyte"):
        if "" in columns[name]:
            raise table.error(f"the {name} has no name", columns[name].index(""), name)
    columns["type"] = _types(table)
    unmeasured = np.array([header_key(cell) in _NOT_MEASURED for cell in table.text("area")])
    columns["not_measured"] = unmeasured | columns.get("not_measured", False)
    return batch_frame(columns), list(table.notes)


def _column(table: Table, name: str) -> Any:
    if COLUMNS[name] == "number":
        values = table.numbers(name)
        if name in _FRACTIONS:
            values[[cell.endswith("%") for cell in table.text(name)]] /= 100
        return values
    if COLUMNS[name] == "time":
        return table.dates(name)
    if COLUMNS[name] == "flag":
        return np.array([cell.lower() in ("true", "yes", "1") for cell in table.text(name)])
    return table.text(name)


def _types(table: Table) -> list[str]:
    cells = table.text("type")
    kinds = {cell: injection_type(cell) for cell in dict.fromkeys(cells)}
    for cell, kind in kinds.items():
        if kind is None:
            cause = f"'{cell[:60]}' is not a type" if cell else "the type is empty"
            raise table.error(f"{cause}; use one of {', '.join(InjectionType)}", cells.index(cell), "type")
    return [str(kinds[cell]) for cell in cells]
