"""Thermo TraceFinder's batch summary: sheets of amounts and of areas, each with a column per compound."""

from collections.abc import Sequence

import pandas as pd

from engine.errors import InputError
from engine.formats.tables import Grid, Table, header_key, table_from_grid
from engine.quantitation.vendor_reports.report import Report, first_present, make_report, read_columns, require_names
from engine.wording import listed

FORMAT = "TraceFinder"

_OF_INJECTION = {
    "injection": ("Data File",),
    "sample_name": ("Sample Name", "Sample ID"),
    "vendor_type": ("Sample Type",),
    "level": ("Level", "Sample Level"),
    "acquired": ("Sample Acquisition Date", "Acquisition Date"),
    "dilution": ("Dilution Factor",),
}
_NO_COMPOUND = {header_key(name) for names in _OF_INJECTION.values() for name in names} | {"", "allflags"}
_QUANTITIES = {"area": "area", "sampleamount": "reported_amount", "calculatedamount": "reported_amount"}


def _title_row(grid: Grid) -> int | None:
    """The row that says what the sheet holds, such as "Area - N/F", above the headings."""
    for index, (upper, lower) in enumerate(zip(grid.rows[:20], grid.rows[1:], strict=False)):
        if header_key(lower[0]) == "datafile" and sum(map(bool, upper)) == 1 and " - " in "".join(upper):
            return index
    return None


def is_report(grid: Grid) -> bool:
    return header_key(grid.rows[0][0]) in ("batchfolderpath", "batchname") and _title_row(grid) is not None


def read(grids: Sequence[Grid]) -> Report:
    name, tables = grids[0].name, []
    for grid in grids:
        top = _title_row(grid) or 0
        title, table = (
            "".join(grid.rows[top]),
            table_from_grid(grid, grid.rows[top + 1], range(top + 2, len(grid.rows))),
        )
        require_names(table, 0, "injection")
        tables.append((title, _QUANTITIES.get(header_key(title.partition(" - ")[0])), table))
    # Where a sheet writes "N/F", a non-detect can be told from a zero.
    tables.sort(key=lambda sheet: "N/F" not in sheet[0])
    areas, amounts = (
        next((t for _, kind, t in tables if kind == wanted), None) for wanted in ("area", "reported_amount")
    )
    if areas is None:
        titles = listed([repr(title) for title, _, _ in tables])
        raise InputError(f"no sheet holds areas, only {titles}: add the areas to the report", name)
    notes = list(grids[0].notes)
    injections = pd.DataFrame(read_columns(areas, first_present(areas, _OF_INJECTION)))
    for _, _, table in tables:
        lacking = {key: at for key, at in first_present(table, _OF_INJECTION).items() if key not in injections}
        if lacking:
            injections = injections.join(_aligned(pd.DataFrame(read_columns(table, lacking)), table, areas, notes))
    parts = []
    for position, compound in enumerate(areas.header):
        if header_key(compound) not in _NO_COMPOUND:
            part = injections.assign(analyte=compound, **read_columns(areas, {"area": position}))
            if amounts is not None and compound in amounts:
                own = pd.DataFrame(read_columns(amounts, {"reported_amount": compound}))
                part = part.join(_aligned(own, amounts, areas, notes))
            parts.append(part)
    if others := [f"{table.grid.sheet} ({title})" for title, _, table in tables if table not in (areas, amounts)]:
        notes.append(f"the values of these sheets are not used: {listed(others)}")
    return make_report(name, FORMAT, parts, notes, [areas])


def _aligned(values: pd.DataFrame, table: Table, areas: Table, notes: list[str]) -> pd.DataFrame:
    """Another sheet's values in the order of the areas."""
    names, wanted = table.text(0), areas.text(0)
    if names == wanted:
        return values
    # People rename injections on one sheet only. If the others stand in the same places, so do these.
    if len(names) == len(wanted) and all(
        a == b or (a not in wanted and b not in names) for a, b in zip(names, wanted, strict=True)
    ):
        notes.append(f"some injections have other names on the sheet {table.grid.sheet}, and are matched by their row")
        return values
    if lacking := [name for name in wanted if name not in names]:
        notes.append(f"the sheet {table.grid.sheet} has no row for {listed(lacking)}")
    unique = values.set_axis(names)[~pd.Index(names).duplicated(keep=False)]
    return unique.reindex(wanted).reset_index(drop=True)
