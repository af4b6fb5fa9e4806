"""What every reader of a report returns, and the columns that it may fill."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from engine.errors import InputError
from engine.formats.tables import Table
from engine.formats.tables.table import Column, unused_note
from engine.quantitation.batch_table import COLUMNS, batch_frame
from engine.quantitation.headings import SYNONYMS, read_fields
from engine.quantitation.headings import plain_name as plain_name
from engine.wording import listed

# What only the import needs, beside the batch table's own columns.
_WORKING = {"vendor_type": "text", "vendor_flags": "text", "accuracy_pct": "number", "standard": "flag"}
KINDS = {**COLUMNS, **_WORKING}
# Vendors write 0 in these for "no peak" or "not entered".
_OF_THE_SAMPLE = re.compile(r"(?i)dil|factor|divis|multipl|weight|wt|vol|amt|amount|solid|moist|dry|exclu")
_ZERO_IS_MISSING = (
    "area",
    "is_area",
    "is_amount",
    "sample_amount",
    "dilution",
    "rt_min",
    "is_rt_min",
    "expected_rt_min",
)


@dataclass(frozen=True, eq=False)
class Report:
    """What one file states, before anything is proposed.

    `rows` has a row per injection and compound, with the batch table's columns and a few more. The type is still the
    vendor's word, and internal standards are rows too: `standard` marks them, and `nominal_amount` is their amount.
    """

    name: str
    format: str
    rows: pd.DataFrame
    notes: tuple[str, ...] = ()
    # Amounts by analyte and the label of a level, where a method gives them.
    levels: Mapping[tuple[str, str], float] = field(default_factory=dict)
    # An analyte without a standard is meant to have none.
    standards_settled: bool = False


def read_columns(table: Table, columns: Mapping[str, Column]) -> dict[str, Any]:
    """As `read_fields`. A table of areas may mark exclusions under any of the headings that mean so."""
    marks = (
        first_present(table, {name: (name, *SYNONYMS[name]) for name in ("excluded", "used")})
        if "area" in columns
        else {}
    )
    return read_fields(table, {**marks, **columns}, KINDS)


def first_present(table: Table, headings: Mapping[str, Sequence[str]]) -> dict[str, Column]:
    """For each field, the first of its headings that the table has. Per cent signs and brackets count."""
    spelt = [_spelling(heading) for heading in table.header]
    found: dict[str, Column] = {}
    for name, options in headings.items():
        positions = [spelt.index(_spelling(option)) for option in options if _spelling(option) in spelt]
        if positions:
            found[name] = positions[0]
    return found


def _spelling(heading: str) -> str:
    return "".join(sign for sign in heading.casefold() if sign.isalnum() or sign in "%#(/")


def complete(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with every column of a report, each of its own type."""
    rows = rows.reset_index(drop=True)
    working = rows.reindex(columns=list(_WORKING))
    return batch_frame(rows[[name for name in COLUMNS if name in rows]]).assign(
        vendor_type=working["vendor_type"].astype(object).fillna("").astype(str),
        vendor_flags=working["vendor_flags"].astype(object).fillna("").astype(str),
        accuracy_pct=working["accuracy_pct"].astype(float),
        standard=working["standard"].eq(True),
    )


def make_report(
    name: str, format: str, parts: Sequence[pd.DataFrame], notes: Sequence[str] = (), tables: Sequence[Table] = ()
) -> Report:
    """Join a reader's rows. An area of zero, and the concentration that follows from it, is a non-detect.

    The notes name what the reader left unread in `tables`, since a lab chooses an export's columns itself.
    """
    parts = [part for part in parts if len(part)]
    if not parts:
        raise InputError(f"this {format} report holds no results", name)
    rows = complete(pd.concat(parts, ignore_index=True))
    for column in _ZERO_IS_MISSING:
        rows[column] = rows[column].where(rows[column] != 0)
    no_peak = rows["area"].isna()
    rows.loc[no_peak & (rows["reported_amount"] == 0), "reported_amount"] = np.nan
    rows.loc[no_peak, ["rt_min", "ion_ratio"]] = np.nan
    return Report(name, format, rows, tuple(dict.fromkeys([*notes, *unused_note(_unread(tables))])))


def _unread(tables: Sequence[Table]) -> list[str]:
    """Those that may bear on a result come first, since a long list is cut short."""
    # Without a heading or under "#", vendors number the rows or mark them with icons.
    found = (heading for table in tables for heading in table.unused if heading in table.header and heading != "#")
    return sorted(dict.fromkeys(found), key=lambda heading: not _OF_THE_SAMPLE.search(heading))


def name_standards(parts: Sequence[pd.DataFrame]) -> None:
    """Where an export gives the areas of an analyte's standard and not its name, find the compound that has them."""
    owners = {
        (injection, area): analyte
        for part in parts
        for injection, area, analyte in zip(part["injection"], part["area"], part["analyte"], strict=True)
        if area > 0
    }
    for part in parts:
        names = pd.Series([owners.get(key) for key in zip(part["injection"], part["is_area"], strict=True)]).dropna()
        if 2 * len(names) > part["is_area"].count():
            own = names.mode().iloc[0] == part["analyte"].iloc[0]
            part["is_name"] = "" if own else names.mode().iloc[0]
    used = {name for part in parts if "is_name" in part for name in part["is_name"]}
    for part in parts:
        part["standard"] = part["analyte"].isin(used) | part.get("standard", False)


def require_names(table: Table, column: Column, what: str) -> None:
    """Refuse a row whose results belong to nothing."""
    for row, name in enumerate(table.text(column)):
        if not name:
            raise table.error(f"the {what} has no name", row, column)


def tell_apart(names: Sequence[str], marks: Sequence[str]) -> tuple[list[str], list[str]]:
    """Compounds' names, with a mark added where several share one, and a note on them."""
    repeated = sorted({name for name in names if names.count(name) > 1}) if len(set(names)) < len(names) else []
    distinct = [f"{name} ({mark})" if name in repeated else name for name, mark in zip(names, marks, strict=True)]
    note = f"compounds that share a name got their number added to it: {listed(repeated)}"
    return distinct, [note] if repeated else []


def file_name(path: str) -> str:
    """The last part of a path from any system."""
    return path.replace("\\", "/").rstrip("/").rpartition("/")[2]
