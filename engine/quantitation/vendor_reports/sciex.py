"""The results table of Sciex OS and MultiQuant: a row per sample and component."""

import pandas as pd

from engine.formats.tables import Grid, header_key, table_from_grid
from engine.formats.tables.layout import body_rows
from engine.quantitation.headings import switches
from engine.quantitation.vendor_reports.report import Report, first_present, make_report, read_columns, require_names

FORMAT = "Sciex"

_COLUMNS = {
    "injection": ("Sample Name",),
    "sample_name": ("Sample ID",),
    "vendor_type": ("Sample Type",),
    "analyte": ("Component Name",),
    "area": ("Area",),
    "is_name": ("IS Name",),
    "is_area": ("IS Area",),
    "is_amount": ("IS Actual Concentration",),
    "is_rt_min": ("IS Retention Time",),
    "nominal_amount": ("Actual Concentration",),
    "reported_amount": ("Calculated Concentration",),
    "amount_unit": ("Conc. Units", "Concentration Units"),
    "rt_min": ("Retention Time",),
    "expected_rt_min": ("Expected RT",),
    "ion_ratio": ("Ion Ratio",),
    "expected_ion_ratio": ("Expected Ion Ratio",),
    "acquired": ("Acquisition Date & Time", "Acquisition Date"),
    "dilution": ("Dilution Factor",),
    "analyst": ("Operator Name",),
    "instrument": ("Instrument Name",),
}
_OWN_HEADINGS = {
    "isname",
    "actualconcentration",
    "calculatedconcentration",
    "componentgroupname",
    "sampleindex",
    "used",
}


def header_row(grid: Grid) -> int | None:
    for index, row in enumerate(grid.rows[:20]):
        keys = set(map(header_key, row))
        if keys >= {"samplename", "componentname", "area"} and keys & _OWN_HEADINGS:
            return index
    return None


def read(grid: Grid, header: int) -> Report:
    kept, notes = body_rows(grid, header)
    table = table_from_grid(grid, grid.rows[header], kept)
    if not len(table):
        return make_report(grid.name, FORMAT, [])
    found = first_present(table, _COLUMNS)
    require_names(table, found["injection"], "sample")
    require_names(table, found["analyte"], "component")
    # Sciex writes N/A where it found no peak.
    rows = pd.DataFrame(read_columns(table, found)).assign(not_measured=False)
    for column in {"is_name", "sample_name", "amount_unit"} & set(rows):
        rows[column] = rows[column].replace(["N/A", "(No IS)"], "")
    numbers = pd.Series(table.text("Sample Index", optional=True), dtype=object)
    shared = numbers.groupby(rows["injection"]).transform("nunique") > 1
    rows["injection"] = rows["injection"].mask(shared, rows["injection"] + " (#" + numbers + ")")
    kinds = pd.Series(table.text("Component Type", optional=True), dtype=object).str.casefold()
    rows["standard"] = kinds.str.startswith("internal") | rows["analyte"].isin(set(rows.get("is_name", ())))
    if "IS" in table:
        rows["standard"] |= switches(table, "IS")
    if "Modified" in table:
        rows["area_source"] = ["manual" * bool(changed) for changed in switches(table, "Modified")]
    qualifier = kinds.str.startswith("qualifier")
    if qualifier.any():
        rows = _with_ratios(rows, qualifier, pd.Series(table.text("Component Group Name", optional=True), dtype=object))
        notes.append("qualifier transitions give their group's ion ratio, and are not analytes")
    return make_report(grid.name, FORMAT, [rows], [*grid.notes, *notes], [table])


def _with_ratios(rows: pd.DataFrame, qualifier: pd.Series, groups: pd.Series) -> pd.DataFrame:
    """The quantifiers, each with the area of its group's first qualifier over its own."""
    keys = [rows["injection"], groups.where(groups != "")]
    second = rows["area"].fillna(0.0).where(qualifier).groupby(keys).transform("first")
    rows = rows.assign(ion_ratio=second / rows["area"].where(rows["area"] > 0))
    if "expected_ion_ratio" in rows:
        rows["expected_ion_ratio"] = rows["expected_ion_ratio"].where(qualifier).groupby(keys).transform("first")
    return rows[~qualifier]
