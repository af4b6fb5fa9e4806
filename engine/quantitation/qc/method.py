"""Checks on the whole method: blanks, surrogates, spikes, duplicates and reference materials."""

import numpy as np
import pandas as pd

from engine.quantitation.qc.findings import measured, reasons

_SPIKES = ("spike", "spike_duplicate")


def method_checks(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    rows = rows.assign(found=(rows["amount"] * rows["dilution"].fillna(1.0)).mask(rows["absent"], 0.0))
    surrogate = rows["role"] == "surrogate"
    targets = rows[~surrogate]
    return {
        "surrogate_recovery": _surrogates(rows[surrogate]),
        "method_blank": _blanks(targets[targets["type"] == "blank"]),
        "spike_recovery": _spikes(targets),
        "duplicate_rpd": _duplicates(targets),
        "reference_material": _references(targets[targets["type"] == "reference"]),
    }


def _surrogates(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows[rows["field"] | ((rows["type"] == "blank") & (rows["blank_kind"] != "instrument"))]
    found, added = rows["found"], rows["nominal_amount"]
    note = reasons((~(added > 0), "no amount added is given"), (found.isna(), "no result"))
    return measured(rows, 100 * found / added, found, added, note=note)


def _blanks(rows: pd.DataFrame) -> pd.DataFrame:
    amount, level = rows["trace_amount"].mask(rows["absent"], 0.0), rows["lowest_level"]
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
    wanted = pd.DataFrame({"injection": injections, "analyte": analytes}, dtype=object)
    known = rows.loc[rows["injection"].isin(injections.unique()), columns].astype(
        {"injection": object, "analyte": object}
    )
    return wanted.merge(known, how="left", on=["injection", "analyte"]).set_axis(injections.index)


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


def _duplicates(rows: pd.DataFrame) -> pd.DataFrame:
    """The relative percent difference of concentrations (EPA Method 8000D, 9.4.3.2)."""
    second = rows[(rows["type"] == "spike_duplicate") | ((rows["type"] == "sample") & (rows["parent"] != ""))]
    first = _look_up(rows, second["injection"].map(_partners(rows)).astype(object), second["analyte"])
    wanted = second["detected"] | first["detected"].eq(True) | first["type"].isna() | (second["nominal_amount"] > 0)
    second, first = second[wanted], first[wanted]
    by_amount = second["concentration"].isna() & first["concentration"].isna()
    a, b = (side["concentration"].mask(by_amount, side["found"]) for side in (second, first))
    both = second["detected"] & first["detected"].eq(True)
    value = (200 * (a - b).abs() / (a + b)).where(both)
    note = reasons(
        (first["type"].isna(), "there is nothing to pair it with"),
        (~both, "one of the pair has no result above the LOD"),
        (value.isna(), "one of the pair has no concentration"),
    )
    return measured(second, value, a, b, note=np.where(note == "", "against " + first["injection"].fillna(""), note))


def _partners(rows: pd.DataFrame) -> dict[str, str]:
    """A spike duplicate goes with the nearest spike of the same parent, and a sample with its parent."""
    sequence = rows.drop_duplicates("injection")
    spikes = sequence[sequence["type"] == "spike"]
    partners = dict(zip(sequence["injection"], sequence["parent"], strict=True))
    for duplicate in sequence[sequence["type"] == "spike_duplicate"].itertuples():
        fitting = spikes[(spikes["parent"] == duplicate.parent) | (spikes["injection"] == duplicate.parent)]
        # The half place prefers the spike before it to the one after.
        distance = (fitting["order"] - duplicate.order + 0.5).abs()
        partners[duplicate.injection] = fitting.loc[distance.idxmin(), "injection"] if len(fitting) else ""
    return partners


def _references(rows: pd.DataFrame) -> pd.DataFrame:
    # A nominal amount is what the aliquot should hold, as in any other injection.
    rows = rows.assign(certified=rows["certified_value"].fillna(rows["nominal_amount"] / rows["size"]))
    rows = _with_levels(rows, rows["certified"] > 0)
    certified, found = rows["certified"], rows["concentration"].mask(rows["absent"], 0.0)
    hidden = certified < rows["lod"]
    within = (found - certified).abs() <= rows["certified_uncertainty"]
    note = reasons(
        (~(certified > 0), "no certified value"),
        (hidden, "the certified value is below the LOD"),
        (found.isna(), "no result"),
        (within, "within the certified uncertainty"),
    )
    return measured(rows, (100 * found / certified).mask(hidden), found, certified, note=note)
