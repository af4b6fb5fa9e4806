"""Limits, accuracy and variance against the internal standard's recovery (Ragland et al. 2014, Figures 2 and 3)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.quantitation.calibration import fit_curve
from engine.quantitation.review import Review

# Ragland 2014 halves the recovery at each step, so replicates lie well within this factor of each other.
_LEVEL_SPAN = 1.45
_KNOWN = ("check_standard", "spike_recovery", "reference_material")


@dataclass(frozen=True)
class PowerFit:
    """variance = scale × recovery ** exponent"""

    scale: float
    exponent: float
    r2: float


def recovery_points(review: Review, analyte: str) -> pd.DataFrame:
    """Each extract's recovery, IS area, limits and, where its amount is known, accuracy."""
    rows, findings = review.rows, review.findings
    rows = rows[(rows["analyte"] == analyte) & rows["field"] & (rows["recovery_pct"] > 0)]
    known = findings[findings["check"].isin(_KNOWN) & (findings["analyte"] == analyte)].set_index("row")["value"]
    points = rows[["injection", "label", "type", "recovery_pct", "is_area", "lod_mdpa", "lod", "unit"]]
    return points.assign(accuracy_pct=known.reindex(rows.index).mask(rows["absent"])).sort_values("recovery_pct")


def variance_by_recovery(points: pd.DataFrame) -> pd.DataFrame:
    """The variance of accuracy at each level of recovery that has replicates."""
    known = points[points["accuracy_pct"].notna()].sort_values("recovery_pct")
    levels = known.groupby(_levels(known["recovery_pct"].to_numpy())).agg(
        recovery_pct=("recovery_pct", "mean"),
        accuracy_pct=("accuracy_pct", "mean"),
        variance=("accuracy_pct", "var"),
        replicates=("accuracy_pct", "size"),
    )
    return levels[levels["variance"] > 0].reset_index(drop=True)


def power_fit(levels: pd.DataFrame) -> PowerFit | None:
    """A straight line in logarithms, from three levels or more."""
    if len(levels) < 3:
        return None
    line = fit_curve(np.log(levels["recovery_pct"]), np.log(levels["variance"]))
    return PowerFit(float(np.exp(line.intercept)), line.slope, line.r2)


def _levels(ascending: Floats) -> Ints:
    labels, start = np.zeros(len(ascending), int), 0
    for point, value in enumerate(ascending):
        if value > ascending[start] * _LEVEL_SPAN:
            start = point
        labels[point] = start
    return labels
