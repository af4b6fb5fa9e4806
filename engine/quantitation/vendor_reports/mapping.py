"""Any long or wide table as a report, through a mapping of its columns."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from typing import Any, Self

import pandas as pd

from engine.errors import InputError
from engine.formats.tables import Source, Table, TableSettings, header_key, read_table
from engine.formats.tables.numbers import is_non_detect, is_not_given, is_number
from engine.quantitation.batch_table import COLUMNS
from engine.quantitation.headings import INDIRECT, SYNONYMS, UNIT_IN_HEADING, plain_name, switches
from engine.quantitation.vendor_reports.report import (
    Report,
    complete,
    first_present,
    read_columns,
    require_names,
)
from engine.quantitation.vendor_reports.sheet import SHEET_COLUMNS
from engine.wording import listed

FORMAT = "table"

_SYNONYMS: dict[str, tuple[str, ...]] = {**SYNONYMS, **SHEET_COLUMNS} | {
    "injection": (*SHEET_COLUMNS["injection"], "replicate name", "sample id", "sample name", "sample", "probe"),
    "analyte": ("compound", "compound name", "component name", "component", "analyte name", "molecule", "substanz"),
    "area": ("peak area", "analyte area", "response", "resp", "fläche", "peakfläche", "aire"),
    "is_area": ("istd area", "istd response", "istd resp", "is peak area", "internal standard area"),
    "is_name": ("internal standard", "istd", "istd name"),
    "is_amount": (*SHEET_COLUMNS["is_amount"], "istd amt", "istd conc"),
    "nominal_amount": (
        *SHEET_COLUMNS["nominal_amount"],
        *("std conc", "exp conc", "spec conc", "actual concentration", "theoretical amt", "specified amount"),
        *("theoretical amount", "exp amt", "standard concentration"),
    ),
    "acquired": ("acq date-time", "acquisition date", "acquisition date & time", "date"),
    "analyst": ("operator",),
    "rt_min": ("rt", "retention time", "retention time (min)", "actual rt", "ret time"),
    "expected_rt_min": ("expected rt", "method rt", "pred rt", "rt (expected)", "rt (method)"),
    "reported_amount": (
        "calculated concentration",
        "calc conc",
        "calculated amt",
        "final conc",
        "concentration",
        "calc amt",
        "calculated amount",
    ),
}
# What a mapping can fill, with the headings that are taken to mean it.
FIELDS = {
    name: (name, *_SYNONYMS.get(name, ()))
    for name in (*COLUMNS, *INDIRECT)
    if name not in ("not_measured", "calibration_batch")
}
# "RT (expected)" is not "RT" with a unit.
_NO_UNIT = re.compile(r"(?i)exp|method|theor|pred|std|set|ref|lib|soll")
_FILLS = {"solids_pct": "dry_fraction", "moisture_pct": "dry_fraction", "used": "excluded"}
_AREA_WORD = re.compile(r"(?i)^(?:peak[ _]?)?area\b[\s_:.-]*|[\s_:.(\[-]+(?:peak[ _]?)?area[)\]]?$")
_NOT_AN_AREA = re.compile(
    r"(?i)^(#|no\.?|id|index|order|vial|position|pos\.?|m/?z|cas|ri)$|(^|[\s_])(rt|height|conc\w*|flags?)\b"
)


class Layout(StrEnum):
    # A row per injection and analyte.
    LONG = "long"
    # A row per injection, and a column of areas per analyte.
    WIDE = "wide"
    # A row per analyte, and a column of areas per injection.
    TRANSPOSED = "transposed"


@dataclass(frozen=True)
class ColumnMapping:
    layout: Layout = Layout.LONG
    # The heading that fills each field of `FIELDS`.
    columns: Mapping[str, str] = field(default_factory=dict)
    # Unless the layout is long: the headings of areas, each with the name of its analyte or injection.
    areas: Mapping[str, str] = field(default_factory=dict)

    def to_record(self) -> dict[str, Any]:
        return asdict(self) | {"layout": str(self.layout)}

    @classmethod
    def from_record(cls, record: Any) -> Self:
        parts = [record.get(name, {}) for name in ("columns", "areas")] if isinstance(record, Mapping) else [None]
        sound = all(isinstance(part, Mapping) and all(isinstance(v, str) for v in part.values()) for part in parts)
        if (
            not sound
            or record.keys() - {"layout", "columns", "areas"}
            or record.get("layout", "long") not in list(Layout)
        ):
            raise InputError(f"a mapping has 'layout' ({', '.join(Layout)}), and 'columns' and 'areas' with headings")
        if unknown := [name for name in record.get("columns", {}) if name not in FIELDS]:
            raise InputError(f"{listed(unknown)}: not a column of the batch table")
        columns = {name: heading for name, heading in record.get("columns", {}).items() if heading}
        return cls(Layout(record.get("layout", "long")), columns, dict(record.get("areas", {})))

    def __str__(self) -> str:
        pairs = [f"{name} from '{heading}'" for name, heading in self.columns.items() if name != heading]
        areas = [f"areas from {listed([repr(heading) for heading in self.areas])}"] if self.areas else []
        return ", ".join([f"a {self.layout} table", *pairs, *areas])


@dataclass(frozen=True, eq=False)
class Preview:
    """What a mapping step shows: the file's first rows, and what the mapping makes of them or why it cannot."""

    headings: list[str]
    cells: list[list[str]]
    mapping: ColumnMapping
    rows: pd.DataFrame | None
    problem: InputError | None


def _read(source: Source, mapping: ColumnMapping | None, settings: TableSettings | None) -> Table:
    wanted = [*mapping.columns.values(), *mapping.areas] if mapping else [h for hs in FIELDS.values() for h in hs]
    # The headings only find the header. What counts as used is what the mapping goes on to read.
    return replace(read_table(source, wanted, settings=settings), aliases={})


def propose_mapping(source: Source, settings: TableSettings | None = None) -> ColumnMapping:
    """A mapping from the table's headings. It may lack what the headings do not tell."""
    return _propose(_read(source, None, settings))


def _propose(table: Table) -> ColumnMapping:
    columns: dict[str, str] = {}
    bare = Table(table.grid, list(map(_bare, table.header)), [], [])
    # A column that has a field's own name is never another field's synonym.
    for headed, options in ((table, {name: (name,) for name in FIELDS}), (table, FIELDS), (bare, FIELDS)):
        for name in options:
            for option in options[name]:
                position = first_present(headed, {name: (option,)}).get(name)
                heading = table.header[int(position)] if position is not None else ""
                in_seconds = name.endswith("_min") and re.search(r"(?i)\Ws(ec)?\W*$", heading)
                if heading and name not in columns and heading not in columns.values() and not in_seconds:
                    columns[name] = heading
    if "injection" not in columns and "sample_name" in columns:
        columns["injection"] = columns.pop("sample_name")
    elif "area" in columns and "analyte" not in columns and header_key(columns.get("sample_name", "")) == "name":
        columns["analyte"] = columns.pop("sample_name")
    if "area" in columns and "analyte" in columns:
        return ColumnMapping(Layout.LONG, columns)
    if "area" in columns:
        heading = columns.pop("area")
        return ColumnMapping(Layout.WIDE, columns, {heading: _AREA_WORD.sub("", heading) or "analyte"})
    free = [heading for heading in table.header if heading and heading not in columns.values()]
    numeric = [heading for heading in free if _holds_areas(table, heading) and not _NOT_AN_AREA.search(heading)]
    areas = {heading: _AREA_WORD.sub("", heading) for heading in numeric if _AREA_WORD.search(heading)}
    layout = Layout.TRANSPOSED if "analyte" in columns and "injection" not in columns else Layout.WIDE
    if "analyte" in columns and "injection" in columns:
        return ColumnMapping(Layout.LONG, columns)
    return ColumnMapping(layout, columns, areas or {heading: heading for heading in numeric})


def _bare(heading: str) -> str:
    unit = UNIT_IN_HEADING.search(heading)
    return heading[: unit.start()] if unit and not _NO_UNIT.search(unit[0]) else heading


def _holds_areas(table: Table, heading: str) -> bool:
    # One mistyped cell must give a message when it is read, not drop its column.
    cells = [cell for cell in table.text(heading) if not is_not_given(cell)]
    return 2 * sum(is_number(cell) or is_non_detect(cell) for cell in cells) >= len(cells)


def preview(
    source: Source, mapping: ColumnMapping | None = None, settings: TableSettings | None = None, rows: int = 10
) -> Preview:
    """The first rows before and after a mapping, which is proposed if none is given."""
    table = _read(source, mapping, settings)
    mapping = mapping or _propose(table)
    try:
        read = _apply(table, mapping, []).rows.rename(columns={"type": "unused", "vendor_type": "type"})
    except InputError as error:
        return Preview(table.header, table.rows[:rows], mapping, None, error)
    filled = {"injection", "analyte", "area", *(_FILLS.get(name, name) for name in mapping.columns)}
    shown = [name for name in COLUMNS if name in filled]
    return Preview(table.header, table.rows[:rows], mapping, read[shown].head(rows), None)


def read(source: Source, mapping: ColumnMapping | None, settings: TableSettings | None) -> Report:
    table = _read(source, mapping, settings)
    if mapping:
        return _apply(table, mapping, [])
    mapping = _propose(table)
    guessed = mapping.areas or any(name != heading for name, heading in mapping.columns.items())
    notes = [f"no vendor's layout fits, so it is read as {mapping}"] if guessed else []
    return _apply(table, mapping, notes)


def _apply(table: Table, mapping: ColumnMapping, notes: list[str]) -> Report:
    needed = {Layout.LONG: ("injection", "analyte", "area"), Layout.WIDE: ("injection",)}.get(
        mapping.layout, ("analyte",)
    )
    lacking = [name for name in needed if name not in mapping.columns]
    if lacking or (mapping.layout != Layout.LONG and not mapping.areas):
        cause = f"this is no known report, and no column is mapped to {' or '.join(lacking) or 'areas'}"
        raise InputError(f"{cause}; the columns are {listed(table.header, 12)}", table.name)
    for heading in [*mapping.columns.values(), *mapping.areas]:
        table.position(heading)
    for name in needed[:2]:
        require_names(table, mapping.columns[name], name)
    values = read_columns(table, {"vendor_type" if name == "type" else name: h for name, h in mapping.columns.items()})
    if "not_measured" in table and mapping.layout == Layout.LONG:
        values["not_measured"] |= switches(table, "not_measured")
    across = "analyte" if mapping.layout == Layout.WIDE else "injection"
    parts = [
        values | read_columns(table, {"area": heading}) | {across: plain_name(name)}
        for heading, name in mapping.areas.items()
    ]
    frames = [pd.DataFrame(part) for part in ([values] if mapping.layout == Layout.LONG else parts)]
    if not len(table):
        raise InputError("the table has no rows", table.name)
    # Not by way of `make_report`: a zero that a person typed stays a zero.
    return Report(table.name, FORMAT, complete(pd.concat(frames)), (*table.notes, *notes))
