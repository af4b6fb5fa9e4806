"""From a batch table to the rows that are computed with: unique names, run order, ratios and sample factors."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from engine.formats.tables import header_key
from engine.quantitation.batch_table import COLUMNS
from engine.quantitation.flags import Flag, where
from engine.quantitation.qc.standards import FIELD_TYPES

MANUAL_MDPA = "manual_mdpa"
# An area that stands for the noise, where there was no peak.
NOISE_SOURCES = ("mdpa", "threshold", MANUAL_MDPA)
_WORDS = {
    "role": dict.fromkeys(("target", "analyte"), "")
    | dict.fromkeys(("internalstandard", "istd", "is"), "internal_standard")
    | {"surrogate": "surrogate"},
    "blank_kind": dict.fromkeys(("method", "procedural", "process"), "")
    | dict.fromkeys(("instrument", "solvent"), "instrument"),
    "area_source": {header_key(source): source for source in ("peak", "manual", *NOISE_SOURCES)},
}


def split_batches(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """One table for each batch, if several batches have calibrants of their own. Otherwise they share one curve."""
    if table.loc[table["type"] == "calibration", "batch"].nunique() < 2:
        return {", ".join(name for name in table["batch"].unique() if name): table}
    return {str(name): rows.reset_index(drop=True) for name, rows in table.groupby("batch", sort=False)}


def unique_names(table: pd.DataFrame) -> pd.Series:
    """Injection names, with "(2)" after one that has the same analyte for the second time."""
    names = table["injection"].astype(object)
    repeat = table.groupby(["injection", "analyte"], sort=False).cumcount()
    taken = set(names.unique())
    for (name, count), rows in names[repeat > 0].groupby([names, repeat]):
        numbered = f"{name} ({count + 1})"
        while numbered in taken:
            numbered += "′"
        names = names.mask(names.index.isin(rows.index), numbered)
    return names


def prepare(
    table: pd.DataFrame, excluded: Collection[tuple[str, str]], external: bool
) -> tuple[pd.DataFrame, list[str]]:
    """The rows to review, and notes on what was assumed."""
    rows = table.astype({name: object for name, kind in COLUMNS.items() if kind == "text"}).reset_index(drop=True)
    notes = _settle_words(rows)
    rows["given_name"], rows["injection"] = rows["injection"], unique_names(rows)
    rows = rows[rows["role"] != "internal_standard"].reset_index(drop=True)
    rows["order"] = _run_order(rows)
    rows["field"] = rows["type"].isin(FIELD_TYPES)
    rows["area"] = rows["area"].where(rows["area"] > 0)
    rows["absent"] = (rows["area"].isna() | rows["area_source"].isin(NOISE_SOURCES)) & ~rows["not_measured"]

    repeated = rows.loc[rows["injection"] != rows["given_name"], "given_name"].unique()
    rows["bits"] = where(rows["given_name"].isin(repeated), Flag.DUPLICATE)
    rows["copy"] = rows.duplicated(["given_name", "analyte", "type", "area", "is_area"]) if len(repeated) else False
    keys = pd.MultiIndex.from_frame(rows[["injection", "analyte"]])
    rows["excluded"] = keys.isin(list(excluded)) if excluded else False
    rows["bits"] |= (
        where(rows["excluded"], Flag.EXCLUDED)
        | where(rows["not_measured"], Flag.NOT_MEASURED)
        | where(rows["edit_reason"] != "", Flag.EDITED)
    )
    _add_ratios(rows, external, notes)
    _add_factor(rows, notes)
    return rows, notes


def _settle_words(rows: pd.DataFrame) -> list[str]:
    """Spell the words that steer the review in one way, and note any that mean nothing to it."""
    notes = []
    for column, meanings in _WORDS.items():
        keys = {word: header_key(word) for word in rows[column].unique()}
        if unknown := [f"'{word}'" for word, key in keys.items() if key and key not in meanings]:
            notes.append(f"In the column {column}, {', '.join(unknown[:5])} means nothing and is ignored.")
        rows[column] = rows[column].map({word: meanings.get(key, "") for word, key in keys.items()}).astype(object)
    return notes


def _run_order(rows: pd.DataFrame) -> np.ndarray:
    """By time if every injection has one, and otherwise as they stand in the table."""
    times = rows.groupby("injection", sort=False)["acquired"].min()
    names = times.index if times.isna().any() else times.sort_values(kind="stable").index
    return names.get_indexer(rows["injection"])


def _add_ratios(rows: pd.DataFrame, external: bool, notes: list[str]) -> None:
    """`is_divisor` and `is_scale` are the internal standard's area and amount, or 1 in an external calibration."""
    analytes = pd.factorize(rows["analyte"])[0]

    def in_any_row(holds: pd.Series) -> np.ndarray:
        return (np.bincount(analytes, holds) > 0)[analytes]

    has_area, has_amount = rows["is_area"] > 0, rows["is_amount"] > 0
    internal = in_any_row(has_area | (rows["is_name"] != "")) & (not external)
    scaled = internal & in_any_row(has_amount)
    if (internal & ~scaled).any():
        notes.append("No amount of internal standard is given, so it is taken to be the same in every injection.")
    rows["internal"] = internal
    rows["is_divisor"] = np.where(internal, rows["is_area"].where(has_area), 1.0)
    rows["is_scale"] = np.where(scaled, rows["is_amount"].where(has_amount), 1.0)
    rows["x"] = rows["nominal_amount"].where(rows["nominal_amount"] >= 0) / rows["is_scale"]
    rows["y"] = rows["area"] / rows["is_divisor"]
    # A solvent blank rightly has no internal standard.
    expected = ~rows["not_measured"] & ~((rows["blank_kind"] == "instrument") & rows["is_area"].isna())
    rows["is_expected"] = internal & expected
    rows["bits"] |= where(rows["is_divisor"].isna() & expected, Flag.NO_IS)
    rows["bits"] |= where(rows["is_scale"].isna() & has_area, Flag.NO_IS_AMOUNT)
    rows["bits"] |= where(internal & _has_other_standard(rows, analytes), Flag.OTHER_IS)

    response = rows["is_area"].where(has_area) / rows["is_scale"]
    calibrants = response.where((rows["type"] == "calibration") & ~rows["excluded"])
    rows["is_reference_area"] = calibrants.groupby(analytes).transform("mean") * rows["is_scale"]
    apparent = 100 * rows["is_area"].where(has_area) / rows["is_reference_area"]
    rows["recovery_pct"] = rows["is_recovery_pct"].fillna(apparent)


def _has_other_standard(rows: pd.DataFrame, analytes: np.ndarray) -> pd.Series:
    """Which rows name another internal standard than the first calibrant of their analyte."""
    codes, names = pd.factorize(rows["is_name"])
    standard = pd.Series(pd.factorize(names.map(header_key))[0][codes]).where(rows["is_name"] != "")
    of_curve = standard.where((rows["type"] == "calibration") & ~rows["excluded"]).groupby(analytes).transform("first")
    return standard.notna() & of_curve.notna() & (standard != of_curve)


def _add_factor(rows: pd.DataFrame, notes: list[str]) -> None:
    """`factor` turns an amount into a concentration: dilution / (sample amount × dry fraction)."""
    dilution, dry = rows["dilution"].fillna(1.0), rows["dry_fraction"].fillna(1.0)
    possible = (dilution > 0) & (dry > 0) & (dry <= 1)
    size = rows["sample_amount"].where(rows["sample_amount"] > 0)
    if rows.loc[rows["field"], "sample_amount"].isna().all():
        size = size.fillna(1.0)
        notes.append("No sample amounts are given, so concentrations and limits are in the calibrants' unit.")
    rows["size"] = size * dry
    rows["factor"] = (dilution / rows["size"]).where(possible)
    rows["bits"] |= where(~possible, Flag.BAD_FACTOR) | where(size.isna() & rows["field"], Flag.NO_SAMPLE_AMOUNT)
    amount_unit = rows["amount_unit"].replace("", None).groupby(rows["analyte"]).transform("first").fillna("")
    amount_unit = rows["amount_unit"].mask(rows["amount_unit"] == "", amount_unit).astype(object)
    per = rows["sample_unit"].replace("", "sample amount")
    divided = rows["sample_amount"].notna() & (amount_unit != "")
    rows["amount_unit"], rows["unit"] = amount_unit, amount_unit.mask(divided, amount_unit + "/" + per)
