"""Each result's place among the standards: which one came before it, and whether that verified the calibration."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from engine.arrays import Floats, Ints
from engine.quantitation.batch_table import filled
from engine.quantitation.qc.findings import measured, reasons
from engine.quantitation.qc.rules import RuleSet


class RunOrder:
    """Looks along the injections, for each analyte by itself. Rows are known by their places, and -1 is none."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self._analytes = rows["analyte_no"].to_numpy()
        self._sorted = np.lexsort((rows["order"].to_numpy(), self._analytes))

    def latest(self, holds: ArrayLike) -> Ints:
        """For each row, the last one up to it in which something holds."""
        return self._nearest(np.asarray(holds), self._sorted)

    def following(self, holds: ArrayLike) -> Ints:
        return self._nearest(np.asarray(holds), self._sorted[::-1])

    def previous(self) -> Ints:
        found, later, earlier = np.full(len(self._sorted), -1), self._sorted[1:], self._sorted[:-1]
        found[later] = np.where(self._analytes[later] == self._analytes[earlier], earlier, -1)
        return found

    def _nearest(self, holds: np.ndarray, order: Ints) -> Ints:
        places = np.maximum.accumulate(np.where(holds[order], np.arange(len(order)), -1))
        found = np.empty(len(order), int)
        found[order] = np.where(
            (places >= 0) & (self._analytes[order[places]] == self._analytes[order]), order[places], -1
        )
        return found


def at(values: ArrayLike, places: Ints) -> Floats:
    return np.append(np.asarray(values, float), np.nan)[places]


def per_analyte(rows: pd.DataFrame, rule_set: RuleSet, check: str) -> tuple[Floats, Floats]:
    """The lower and upper limit that hold for each row."""
    codes = rows["analyte_no"].to_numpy()
    names = rows["analyte"].to_numpy()[~rows["analyte_no"].duplicated()]
    low, high = np.array([rule_set.limits(check, name) for name in names])[codes].T
    return low, high


def references(rows: pd.DataFrame, order: RunOrder, rule_set: RuleSet) -> dict[str, Floats]:
    """What each row's internal standard, retention time and ion ratio are compared with.

    Standards are compared with the calibration (EPA Method 8270E, 11.4.5 and 11.4.6). Other injections are
    compared with the latest check standard, or the middle calibrant if that came later (11.5.4.1, 11.6.1.2).
    """
    calibrant, analytes = rows["in_curve"], rows["analyte_no"]
    usual = rows.loc[calibrant, ["rt_min", "is_rt_min", "ion_ratio"]].groupby(analytes[calibrant]).median()
    usual = usual.reindex(analytes).reset_index(drop=True)
    found = {
        "usual_area": rows["is_reference_area"].to_numpy(),
        "usual_rt": usual["rt_min"].fillna(rows["expected_rt_min"]).to_numpy(),
        "usual_is_rt": usual["is_rt_min"].to_numpy(),
        "usual_ratio": rows["expected_ion_ratio"].fillna(usual["ion_ratio"]).to_numpy(),
    }
    if rule_set.legacy:
        return found
    response, scale = rows["is_area"] / rows["is_scale"], (rows["is_scale"] / rows["is_dilution"]).to_numpy()
    share, (low, high) = 100 * rows["is_area"] / rows["is_reference_area"], per_analyte(rows, rule_set, "is_area")
    # A standard that is itself out of limits is no yardstick.
    sound = rows["is_check"] & (rows["amount"] > 0) & ~(share < low) & ~(share > high)
    other = ~(rows["is_check"] | rows["is_calibrant"]).to_numpy()
    latest = order.latest(sound | calibrant)
    check = np.where(other & (at(sound, latest) == 1), latest, -1)
    middle = (
        response.where(calibrant & (rows["nominal_amount"] == rows["middle_level"])).groupby(analytes).transform("mean")
    )

    def first(*options: Floats) -> Floats:
        return np.select([np.isfinite(option) for option in options], options, np.nan)

    return found | {
        "usual_area": first(at(response, check) * scale, np.where(other, middle * scale, np.nan), found["usual_area"]),
        "usual_rt": first(at(rows["rt_min"], check), found["usual_rt"]),
        "usual_is_rt": first(at(rows["is_rt_min"], check), found["usual_is_rt"]),
    }


def verification(rows: pd.DataFrame, order: RunOrder) -> dict[str, np.ndarray]:
    """`minutes_since` the analyte's last standard that measured it, and whether it is `unverified` by any."""
    minutes = (rows["acquired"] - rows["acquired"].min()).dt.total_seconds().to_numpy() / 60
    timed, own = np.isfinite(minutes).all(), ~filled(rows["calibration_batch"])
    check = (rows["is_check"] & (rows["nominal_amount"] > 0)).to_numpy()
    good = (check & rows["amount"].notna().to_numpy()) | (rows["in_curve"].to_numpy() & (own | timed))
    # A standard with no peak is at 0%, and fails by its own rule. One with no result at all leaves a gap.
    empty = check & ~good & ~(rows["absent"] & rows["is_divisor"].notna()).to_numpy()
    latest = order.latest(good)
    # Without times, the table's order need not be that of the injections.
    none = latest < 0 if timed else (latest < 0) & (order.following(good) < 0)
    wanted = (rows["field"] & rows["lowest_level"].notna() & ~rows["is_surrogate"] & ~rows["not_measured"]).to_numpy()
    return {
        "minutes_since": np.where(wanted, minutes - at(minutes, latest), np.nan),
        "unverified": wanted & (none | (at(empty, order.latest(good | empty)) == 1)),
    }


def verification_checks(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """EPA Method 8270E, 11.4.2. An injection is judged by the analyte that has waited longest for a standard."""
    field = rows.loc[
        rows["field"] & rows["lowest_level"].notna(), ["order", "injection", "minutes_since", "unverified"]
    ]
    groups, first = field.groupby("order"), field.drop_duplicates("order").sort_values("order").assign(analyte="")
    minutes, lacking = groups["minutes_since"].max().to_numpy(), groups["unverified"].sum().to_numpy()
    checks = {"verification": measured(first, lacking, lacking)}
    if rows["acquired"].notna().any():
        note = reasons((np.isnan(minutes), "no time, or no standard before it"))
        checks["check_interval"] = measured(first, minutes / 60, minutes, note=note)
    return checks
