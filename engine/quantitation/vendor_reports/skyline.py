"""Skyline's transition or precursor results: a row per replicate, molecule and transition."""

import pandas as pd

from engine.formats.tables import Grid, header_key, table_from_grid
from engine.formats.tables.layout import body_rows
from engine.quantitation.vendor_reports.report import Report, first_present, make_report, read_columns, require_names
from engine.wording import listed

FORMAT = "Skyline"

_COLUMNS = {
    "injection": ("Replicate Name", "Replicate"),
    "analyte": ("Molecule Name", "Molecule", "Peptide Modified Sequence", "Peptide Sequence", "Peptide"),
    "area": ("Area", "Total Area"),
    "rt_min": ("Retention Time", "Best Retention Time"),
    "vendor_type": ("Sample Type",),
    "nominal_amount": ("Analyte Concentration",),
    "reported_amount": ("Calculated Concentration",),
    "dilution": ("Sample Dilution Factor",),
    "acquired": ("Acquired Time",),
    "batch": ("Batch Name",),
    "label": ("Isotope Label Type",),
    "quantitative": ("Quantitative",),
}
_OWN_HEADINGS = {"moleculename", "molecule", "peptide", "peptidesequence", "peptidemodifiedsequence"}


def header_row(grid: Grid) -> int | None:
    for index, row in enumerate(grid.rows[:20]):
        keys = set(map(header_key, row))
        if keys & {"replicatename", "replicate"} and keys & _OWN_HEADINGS and keys & {"area", "totalarea"}:
            return index
    return None


def read(grid: Grid, header: int) -> Report:
    kept, notes = body_rows(grid, header)
    table = table_from_grid(grid, grid.rows[header], kept)
    if not len(table):
        return make_report(grid.name, FORMAT, [])
    found = first_present(table, _COLUMNS)
    require_names(table, found["injection"], "replicate")
    require_names(table, found["analyte"], "molecule")
    rows = pd.DataFrame({"label": "", "quantitative": ""} | read_columns(table, found))
    masses = [table.numbers(name, below=20_000) for name in ("Precursor Mz", "Product Mz") if name in table]
    rows["transition"] = [" > ".join(f"{column[row]:g}" for column in masses) for row in range(len(rows))]
    rows = rows[rows["quantitative"].str.casefold() != "false"]
    heavy = rows["label"].str.casefold().str.startswith("heavy")
    labelled = rows["analyte"].isin(set(rows["analyte"][heavy]))
    rows = rows.assign(standard=heavy, is_name=(rows["analyte"] + " (heavy)").where(labelled & ~heavy))
    rows.loc[heavy, "analyte"] += " (heavy)"
    if "nominal_amount" in rows:
        rows.loc[heavy, "nominal_amount"] = float("nan")
    parts, several = [], []
    for name, group in rows.drop(columns=["label", "quantitative"]).groupby("analyte", sort=False):
        parts.append(_quantifier(group))
        if group["transition"].nunique() > 1:
            several.append(f"{name} {parts[-1]['transition'].iloc[0]}")
    if several:
        notes.append(
            f"of a molecule's transitions, the strongest that most replicates have is taken: {listed(several)}"
        )
    return make_report(grid.name, FORMAT, parts, [*grid.notes, *notes], [table])


def _quantifier(group: pd.DataFrame) -> pd.DataFrame:
    """One transition for the whole batch. A sum would jump wherever a replicate lacks one of its terms."""
    totals = group.groupby("transition").agg(replicates=("injection", "nunique"), area=("area", "sum"))
    ranked = totals.sort_values(["replicates", "area"], ascending=False).index
    chosen = group[group["transition"] == ranked[0]]
    if len(ranked) > 1:
        second = group[group["transition"] == ranked[1]].groupby("injection")["area"].first()
        chosen = chosen.assign(ion_ratio=chosen["injection"].map(second) / chosen["area"].where(chosen["area"] > 0))
    lacking = group[~group["injection"].isin(chosen["injection"])].drop_duplicates("injection")
    return pd.concat([chosen, lacking.assign(area=float("nan"), not_measured=True)])
