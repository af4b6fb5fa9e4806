"""Levey-Jennings charts across batches, with Westgard's rules."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from engine.quantitation.review import Review
from engine.spectra.identity import name_key

METRICS = {
    "check_standard": "Check standard (% of nominal)",
    "lod": "Median LOD",
    "lod_mdpa": "Median MDPA limit",
    "is_recovery": "Median internal standard recovery (%)",
    "spike_recovery": "Spike recovery (%)",
    "surrogate_recovery": "Surrogate recovery (%)",
    "reference_material": "Reference material (% of certified)",
}
WESTGARD = {
    "1-2s": "a warning: one point beyond 2 SD",
    "1-3s": "one point beyond 3 SD",
    "2-2s": "two in a row beyond 2 SD on one side",
    "R-4s": "two in a row beyond 2 SD on opposite sides",
    "4-1s": "four in a row beyond 1 SD on one side",
    "10x": "ten in a row on one side of the mean",
}
WARNING_RULE = "1-2s"
FEWEST_BASELINE = 5
USUAL_BASELINE = 20
POINT_COLUMNS = ["metric", "analyte", "injection", "instrument", "analyst", "acquired", "unit", "value", "sample_name"]


@dataclass(frozen=True)
class ControlChart:
    mean: float
    sd: float
    # How many of the first points set the mean and SD.
    baseline: int
    # For each point, the rules that it completes. None if the rules could not be evaluated.
    violations: list[list[str]] | None


def trend_points(review: Review) -> pd.DataFrame:
    """What a batch adds to the charts: its QC injections singly, and the median of its samples."""
    rows, findings = review.rows, review.findings
    own = findings[findings["check"].isin(METRICS) & (findings["check"] != "is_recovery") & findings["value"].notna()]
    single = rows.loc[own["row"]].assign(metric=own["check"].to_numpy(), value=own["value"].to_numpy(), unit="%")
    samples = rows[(rows["type"] == "sample") & (rows["role"] != "surrogate")]
    parts = [single.sort_values("order", kind="stable")]
    for metric, column in (("lod", "lod"), ("lod_mdpa", "lod_mdpa"), ("is_recovery", "recovery_pct")):
        groups = samples[samples[column].notna()].groupby(["analyte", "instrument", "analyst", "unit"], sort=False)
        medians = groups.agg(value=(column, "median"), acquired=("acquired", "min")).reset_index()
        medians = medians.assign(metric=metric, injection="", sample_name="")
        parts.append(medians.assign(unit="%") if metric == "is_recovery" else medians)
    return pd.concat([part[POINT_COLUMNS] for part in parts], ignore_index=True)


def series_of(points: pd.DataFrame) -> pd.DataFrame:
    """One metric's and analyte's points, less any in another unit than the latest."""
    return points[points["unit"] == points["unit"].iloc[-1]] if len(points) else points


def signals(points: pd.DataFrame, baseline: int | None = None) -> pd.DataFrame:
    """The charts on which a point that is marked `watched` breaks a rule, the furthest out first."""
    records = []
    for (metric, _), group in points.groupby(["metric", points["analyte"].map(name_key)], sort=False):
        series = series_of(group)
        chart = control_chart(series["value"], baseline)
        judged = zip(series["watched"], series["value"], chart.violations or [], strict=False)
        broken = [(value, rules) for watched, value, rules in judged if watched and set(rules) - {WARNING_RULE}]
        if broken:
            furthest = max(((value - chart.mean) / chart.sd for value, _ in broken), key=abs)
            names = dict.fromkeys(rule for _, rules in broken for rule in rules if rule != WARNING_RULE)
            records.append((metric, series.loc[series["watched"], "analyte"].iloc[0], furthest, ", ".join(names)))
    records.sort(key=lambda record: -abs(record[2]))
    return pd.DataFrame(records, columns=["metric", "analyte", "sd", "rules"])


def control_chart(values: ArrayLike, baseline: int | None = None) -> ControlChart:
    """The first points set the limits, so that a later drift cannot widen them: half of them, and 20 at most."""
    series = np.asarray(values, float)
    count = min(baseline or max(min(len(series) // 2, USUAL_BASELINE), FEWEST_BASELINE), len(series))
    if count < FEWEST_BASELINE or np.ptp(series[:count]) == 0:
        return ControlChart(np.nan, np.nan, count, None)
    mean, sd = float(series[:count].mean()), float(series[:count].std(ddof=1))
    return ControlChart(mean, sd, count, westgard((series - mean) / sd))


def westgard(z: ArrayLike) -> list[list[str]]:
    """The multirule procedure of Westgard et al. 1981, on deviations in SD."""
    scores = np.asarray(z, float)

    def run_of(length: int, limit: float) -> np.ndarray:
        windows = sliding_window_view(np.r_[np.zeros(length), scores], length)[1:]
        return np.asarray((windows > limit).all(axis=1) | (windows < -limit).all(axis=1))

    before = np.r_[0.0, scores][:-1]
    broken = {
        "1-2s": run_of(1, 2) & ~run_of(1, 3),
        "1-3s": run_of(1, 3),
        "2-2s": run_of(2, 2),
        "R-4s": (np.abs(scores) > 2) & (np.abs(before) > 2) & (scores * before < 0),
        "4-1s": run_of(4, 1),
        "10x": run_of(10, 0),
    }
    return [[name for name, holds in broken.items() if holds[point]] for point in range(len(scores))]
