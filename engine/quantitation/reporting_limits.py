"""Which limit censors a result, and from which limit on it is more than an estimate."""

import math

import numpy as np
import pandas as pd

from engine.quantitation.analytes import Analyte
from engine.quantitation.flags import Flag, where
from engine.quantitation.qc.rules import Censoring, RuleSet

# So that an amount of 0.9999999999 is not below a limit of 1.
ROUNDING = 1 + 1e-9
# An MDL is measured with spikes near it. Replicates far up the curve are control samples, and censor nothing.
HIGHEST_MDL_SPIKE = 10


def lowest_accepted(analyte: Analyte, rule_set: RuleSet) -> float:
    """The lowest level whose back-calculated accuracy passes (EPA Method 8270E, 11.3.6); NaN if none does."""
    if not analyte.usable or analyte.curve is None:
        return math.nan
    levels, accuracy = analyte.levels[analyte.curve.x > 0], 100 * (1 + analyte.curve.relative_errors)
    for place, level in enumerate(sorted(set(levels.tolist()))):
        low, high = rule_set.limits("other_calibrants" if place else "lowest_calibrant", analyte.name)
        own = accuracy[levels == level]
        if ((own * ROUNDING >= low) & (own <= high * ROUNDING)).all():
            return float(level)
    return math.nan


def measured_mdl(analyte: Analyte) -> float:
    """The batch's own MDL, if its spikes were low enough to measure one."""
    return analyte.mdl if analyte.mdl_level <= ROUNDING * HIGHEST_MDL_SPIKE * analyte.lowest_level else math.nan


def add_reporting_limits(rows: pd.DataFrame, shared: pd.DataFrame, rule_set: RuleSet) -> None:
    """Adds `censored_below_amount`, `reporting_limit`, and the `detection_limit` printed for a non-detect."""
    lowest, stated = shared["lowest_level"], rows["stated_reporting_limit"]
    accepted = shared["lowest_accepted"].fillna(lowest)
    mdl = rows["stated_mdl"].fillna(shared["measured_mdl"])
    # The LLOQ is never below the calibration (EPA Method 8270E, 9.9).
    level = np.fmax(np.fmax(stated, accepted), mdl).where(stated.notna() | accepted.notna())
    rows["has_accepted_level"] = shared["lowest_accepted"].notna()
    if rule_set.censoring is Censoring.MDL:
        known = rows["is_divisor"].notna() & rows["is_scale"].notna() & shared["m"].notna()
        # A dilution costs sensitivity even where the internal standard corrects the result for it.
        censored, quantified = ((limit * rows["is_dilution"]).where(known) for limit in (mdl, level))
        rows["blank_level"], detection = level, censored.fillna(quantified)
        raised = accepted > stated.fillna(lowest) * ROUNDING
        bits = where(raised, Flag.LIMIT_RAISED) | where(mdl > lowest * ROUNDING, Flag.MDL_HIGH)
        # Without an MDL, nothing else shows that a peak at the limit which is printed would be lost in the noise.
        unseen = rows["absent"] & censored.isna() & (rows["lod_mdpa_amount"] > quantified * ROUNDING)
        bits |= where(unseen, Flag.LOD_HIGH)
    else:
        censored = detection = rows["lod_amount"]
        quantified = np.fmax(rows["estimate_below_amount"], stated).where(censored.notna())
        rows["blank_level"], high_idl = lowest, shared["idl"] > lowest * ROUNDING
        bits = where(high_idl, Flag.IDL_HIGH) | where(~high_idl & (censored > lowest * ROUNDING), Flag.LOD_HIGH)
    rows["bits"] |= bits * rows["field"].to_numpy()
    rows["censored_below_amount"], rows["reporting_limit_amount"] = censored, quantified
    rows["reporting_limit"], rows["detection_limit"] = quantified * rows["factor"], detection * rows["factor"]
