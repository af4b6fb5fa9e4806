"""An MDL from the spikes and method blanks of several batches (40 CFR 136, Appendix B, revision 2)."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from engine.errors import InputError
from engine.quantitation import limits
from engine.quantitation.flags import Flag, has
from engine.quantitation.reporting_limits import HIGHEST_MDL_SPIKE, ROUNDING
from engine.quantitation.review import Review
from engine.quantitation.units import same_unit
from engine.spectra.identity import name_key

# The spikes and the blanks each come from at least this many batches, analysed on as many days.
_FEWEST_BATCHES = 3
_COLUMNS = [
    "analyte",
    "spike_unit",
    "spike_level",
    "spikes",
    "recovery_pct",
    "spike_mdl",
    "blanks",
    "blank_mdl",
    "mdl",
    "remarks",
]


def mdl_points(reviews: Iterable[tuple[str, Review]]) -> pd.DataFrame:
    """The low spikes of a clean matrix and the method blanks of these named batches, with the amounts `found`."""
    parts = []
    for name, review in reviews:
        rows = review.rows
        low = rows["nominal_amount"] <= ROUNDING * HIGHEST_MDL_SPIKE * rows["lowest_level"]
        wanted = (rows["is_spike"] & (rows["spiked_sample"] == "") & low) | (rows["is_blank"] & ~rows["is_solvent"])
        usable = ~(rows["excluded"] | rows["copy"] | rows["not_measured"] | rows["is_surrogate"])
        rows = rows[wanted & usable & rows["is_divisor"].notna() & rows["lowest_level"].notna()]
        # A spike that fails identification gives no result.
        found = (rows["amount"] * rows["applied_dilution"]).mask(has(rows["bits"], Flag.IDENTITY_FAILED))
        columns = ["injection", "type", "analyte", "acquired", "prep_batch", "nominal_amount", "amount_unit"]
        parts.append(rows[columns].assign(batch=name, found=found, sample_name=rows["sample_name"]))
    if not sum(map(len, parts)):
        raise InputError("these batches hold no method blank, and no low spike of a clean matrix")
    return pd.concat(parts, ignore_index=True)


def mdl_study(points: pd.DataFrame) -> pd.DataFrame:
    """A row per analyte, in the calibrants' unit. Where the procedure is not met there is no `mdl`, and a remark."""
    groups = points.groupby(points["analyte"].map(name_key), sort=False)
    return pd.DataFrame([_study(group) for _, group in groups], columns=_COLUMNS)


def _study(points: pd.DataFrame) -> dict[str, object]:
    blanks, spikes = points[points["type"] == "blank"], points[points["type"] != "blank"]
    record = {"analyte": points["analyte"].iloc[0], "spike_unit": points["amount_unit"].iloc[0], "blanks": len(blanks)}
    if not all(same_unit(unit, record["spike_unit"]) for unit in points["amount_unit"].unique()):
        return record | {"remarks": "the batches give amounts in different units"}
    level, found = limits.mdl_spikes(spikes["nominal_amount"].to_numpy(), spikes["found"].to_numpy())
    faults, doubts = [], []
    if len(found):
        spikes = spikes[spikes["nominal_amount"] == level]
        record |= {
            "spike_level": level,
            "recovery_pct": 100 * found.mean() / level,
            "spike_mdl": limits.spike_mdl(found),
        }
    else:
        faults.append("seven low spikes of one level are needed, each identified and above zero")
    if len(blanks) < limits.MDL_FEWEST:
        faults.append("seven method blanks are needed")
    for noun, own in (("spikes", spikes), ("blanks", blanks)):
        days, batches = own["acquired"].dt.normalize().nunique(), len(own.drop_duplicates(["batch", "prep_batch"]))
        if len(own) and (batches < _FEWEST_BATCHES or 0 < days < _FEWEST_BATCHES):
            faults.append(f"the {noun} must come from three batches on three days")
        elif len(own) and not days:
            doubts.append(f"the {noun} have no dates to show three days")
    mdl = np.nan if faults else limits.epa_mdl(found, blanks["found"])
    doubts += ["the MDL is above the spiking level"] * bool(mdl > level)
    found_in_blanks = limits.blank_mdl(blanks["found"]) if len(blanks) >= limits.MDL_FEWEST else np.nan
    return record | {
        "spikes": len(spikes),
        "blank_mdl": found_in_blanks,
        "mdl": mdl,
        "remarks": "; ".join(faults + doubts),
    }
