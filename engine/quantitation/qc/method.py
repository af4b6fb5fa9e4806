"""Checks on the whole method: blanks, surrogates, spikes, duplicates and reference materials."""

import numpy as np
import pandas as pd

from engine.quantitation.batch_table import filled
from engine.quantitation.qc.findings import measured, reasons

_READ = """injection analyte order type parent blank_kind area_source field is_blank is_surrogate is_expected is_divisor
    absent detected amount trace_amount concentration applied_dilution size nominal_amount reported_amount lowest_level
    blank_level detection_limit reporting_limit certified_value certified_uncertainty""".split()  # noqa: SIM905
_SPIKES = ("spike", "spike_duplicate")
# From this dilution on, a surrogate that falls below its calibration says nothing about the extraction.
_DILUTED_OUT = 10


def method_checks(rows: pd.DataFrame, legacy: bool) -> dict[str, pd.DataFrame]:
    # Of the plain samples, only those that something was made from are needed.
    made_from = rows["injection"].isin(rows["parent"].unique())
    rows = rows.loc[~rows["is_sample"] | rows["is_surrogate"] | filled(rows["parent"]) | made_from, _READ]
    rows = rows.assign(found=(rows["amount"] * rows["applied_dilution"]).mask(rows["absent"], 0.0))
    targets = rows[~rows["is_surrogate"]]
    return {
        "surrogate_recovery": _surrogates(rows[rows["is_surrogate"]], legacy),
        "method_blank": _blanks(targets[targets["is_blank"]]),
        "spike_recovery": _spikes(targets),
        "duplicate_rpd": _duplicates(targets, legacy),
        "reference_material": _references(targets[targets["type"] == "reference"]),
    }


def _surrogates(rows: pd.DataFrame, legacy: bool) -> pd.DataFrame:
    rows = rows[rows["field"] | (rows["is_blank"] & (rows["blank_kind"] != "instrument"))]
    found, added, dilution = rows["found"], rows["nominal_amount"], rows["applied_dilution"]
    # A report without calibrants still has the vendor's own amount.
    vendors = rows["lowest_level"].isna() & found.isna() & rows["reported_amount"].notna() & (not legacy)
    found = found.mask(vendors, rows["reported_amount"])
    diluted_out = (dilution >= _DILUTED_OUT) & (added / dilution < rows["lowest_level"]) & (not legacy)
    note = reasons(
        (~(added > 0), "no amount added is given"),
        (diluted_out, "diluted out"),
        (vendors, "the amount is the vendor's"),
        (found.isna(), "no result"),
    )
    return measured(rows, (100 * found / added).mask(diluted_out), found, added, note=note)


def _blanks(rows: pd.DataFrame) -> pd.DataFrame:
    amount, level = rows["trace_amount"].mask(rows["absent"], 0.0), rows["blank_level"]
    # Where the standard is missing too, the lack of a peak does not show a clean blank.
    lost = rows["is_expected"] & rows["is_divisor"].isna()
    amount = amount.mask(lost)
    note = reasons(
        (level.isna(), "no curve"),
        (lost, "no internal standard"),
        (rows["absent"], "no peak"),
        (amount.isna(), "no result"),
        (rows["area_source"] == "", "taken for a peak, not an MDPA"),
    )
    return measured(rows, 100 * amount / level, amount, level, note=note)


def _look_up(rows: pd.DataFrame, injections: pd.Series, analytes: pd.Series) -> pd.DataFrame:
    """For each pair, its row; a row of missing values where there is none."""
    columns = ["injection", "analyte", "type", "parent", "concentration", "found", "detected", "absent", "amount"]
    columns += ["reporting_limit"]
    places = {
        key: place for place, key in enumerate(zip(rows["injection"].tolist(), rows["analyte"].tolist(), strict=True))
    }
    wanted = [places.get(key, -1) for key in zip(injections.tolist(), analytes.tolist(), strict=True)]
    return rows[columns].reset_index(drop=True).reindex(wanted).set_axis(injections.index)


def _with_levels(rows: pd.DataFrame, given: pd.Series) -> pd.DataFrame:
    """The rows that have a level, and one row of each injection that has none at all."""
    unlabelled = ~rows["injection"].isin(rows.loc[given, "injection"])
    return rows[given | (unlabelled & ~rows["injection"].duplicated())]


def _spikes(rows: pd.DataFrame) -> pd.DataFrame:
    """(spiked − unspiked) / added (EPA Method 8000D, 9.4.3)."""
    spikes = rows[rows["type"].isin(_SPIKES)]
    spikes = _with_levels(spikes, spikes["nominal_amount"] > 0)
    named = _look_up(rows, spikes["parent"], spikes["analyte"])
    # A duplicate may name its spike, and then the sample is that spike's parent.
    source = spikes["parent"].mask(named["type"].isin(_SPIKES), named["parent"])
    parent = _look_up(rows, source, spikes["analyte"])
    clean = (source == "") | parent["absent"].eq(True) | (parent["detected"].eq(False) & parent["amount"].notna())
    native = (parent["concentration"] * spikes["size"]).mask(clean, 0.0)
    found, added = spikes["found"], spikes["nominal_amount"]
    note = reasons(
        (~(added > 0), "no amount added is given"),
        (found.isna(), "no result"),
        (native.isna(), "no concentration for the parent sample"),
        (source == "", "no parent sample, so taken as a clean matrix"),
        (native > added, "the sample holds more than was added"),
    )
    return measured(spikes, 100 * (found - native) / added, found, added, native, note=note)


def _duplicates(rows: pd.DataFrame, legacy: bool) -> pd.DataFrame:
    """The relative percent difference of concentrations (EPA Method 8000D, 9.4.3.2)."""
    second = rows[(rows["type"] == "spike_duplicate") | ((rows["type"] == "sample") & (rows["parent"] != ""))]
    first = _look_up(rows, second["injection"].map(_partners(rows)).astype(object), second["analyte"])
    wanted = second["detected"] | first["detected"].eq(True) | first["type"].isna() | (second["nominal_amount"] > 0)
    second, first = second[wanted], first[wanted]
    by_amount = second["concentration"].isna() & first["concentration"].isna()
    a, b = (side["concentration"].mask(by_amount, side["found"]) for side in (second, first))
    both = second["detected"] & first["detected"].eq(True)
    value = (200 * (a - b).abs() / (a + b)).where(both)
    # A non-detect is below its reporting limit, which gives the least that the difference can be.
    sides = ((second, a), (first, b))
    low_a, low_b = (found.where(side["detected"].eq(True), side["reporting_limit"]) for side, found in sides)
    least = 200 * (low_a - low_b).where(second["detected"], low_b - low_a) / (low_a + low_b)
    lopsided = (second["detected"] != first["detected"].eq(True)) & (least > 0) & ~by_amount & (not legacy)
    a, b, value = a.mask(lopsided, low_a), b.mask(lopsided, low_b), value.mask(lopsided, least)
    note = reasons(
        (first["type"].isna(), "there is nothing to pair it with"),
        (lopsided, "one of the pair is a non-detect, taken at its reporting limit"),
        (~both, "one of the pair has no result above the LOD"),
        (value.isna(), "one of the pair has no concentration"),
    )
    return measured(second, value, a, b, note=np.where(note == "", "against " + first["injection"].fillna(""), note))


def _partners(rows: pd.DataFrame) -> dict[str, str]:
    """A spike duplicate goes with the nearest spike of the same parent, and a sample with its parent."""
    sequence = list(rows[["injection", "type", "parent", "order"]].drop_duplicates("order").itertuples())
    partners = {item.injection: item.parent for item in sequence}
    for duplicate in (item for item in sequence if item.type == "spike_duplicate"):
        spikes = [
            item for item in sequence if item.type == "spike" and duplicate.parent in (item.parent, item.injection)
        ]
        # The half place prefers the spike before it to the one after.
        distances = {item.injection: abs(item.order - duplicate.order + 0.5) for item in spikes}
        partners[duplicate.injection] = min(distances, key=distances.__getitem__, default="")
    return partners


def _references(rows: pd.DataFrame) -> pd.DataFrame:
    # A nominal amount is what the aliquot should hold, as in any other injection.
    rows = rows.assign(certified=rows["certified_value"].fillna(rows["nominal_amount"] / rows["size"]))
    rows = _with_levels(rows, rows["certified"] > 0)
    certified, found = rows["certified"], rows["concentration"].mask(rows["absent"], 0.0)
    hidden = certified < rows["detection_limit"]
    within = (found - certified).abs() <= rows["certified_uncertainty"]
    note = reasons(
        (~(certified > 0), "no certified value"),
        (hidden, "the certified value is below the LOD"),
        (found.isna(), "no result"),
        (within, "within the certified uncertainty"),
    )
    return measured(rows, (100 * found / certified).mask(hidden), found, certified, note=note)
