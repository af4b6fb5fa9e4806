"""Checks on the instrument: calibration, internal standards, identification, carry-over and the inlet."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from engine.quantitation.analytes import Analyte
from engine.quantitation.batch_table import filled
from engine.quantitation.calibration import mean_and_sd
from engine.quantitation.qc.findings import measured, reasons
from engine.quantitation.qc.sequence import RunOrder, at
from engine.quantitation.qc.standards import back_calculated
from engine.quantitation.settings import Model

# An injection with this share of the top level is high enough to test carry-over with.
_HIGH_SHARE = 0.8
# A sample with more than this share of the injection before it does not owe that to carry-over.
_CARRIED_SHARE = 0.05
_OF_CALIBRANTS = ["injection", "analyte", "nominal_amount", "lowest_level", "amount", "absent"]
_OF_STANDARDS = ["injection", "analyte", "order", "standard_no", "field", "is_area", "usual_area"]
_OF_STANDARDS += ["is_rt_min", "usual_is_rt", "is_recovery_pct"]
_IDENTIFYING = ["injection", "analyte", "rt_min", "usual_rt", "is_rt_min", "usual_is_rt", "ion_ratio", "usual_ratio"]
_DDT_FAMILY = re.compile(r"(?i)^(?:4,?4|p,?p)?[\W_]*(DD[TED])[\W_]*(?:4,?4|p,?p)?[\W_]*$")


def calibration_checks(rows: pd.DataFrame, analytes: Mapping[str, Analyte]) -> dict[str, pd.DataFrame]:
    targets = ~rows["is_surrogate"]
    first = rows.loc[targets, ["analyte"]].drop_duplicates().assign(injection="")
    fits = pd.DataFrame([_fit_numbers(analytes[name]) for name in first["analyte"]], first.index, _FIT_COLUMNS)
    average = fits["average"].astype(bool)
    note = reasons((fits["levels"].isna(), "no curve was fitted"), (fits["r2"].isna(), "too few points"))

    def check(chosen: pd.Series, *names: str) -> pd.DataFrame:
        return measured(first[chosen], *(fits.loc[chosen, name] for name in names), note=note[chosen])

    calibrants = rows.loc[targets & rows["in_curve"] & rows["lowest_level"].notna(), _OF_CALIBRANTS]
    lowest = calibrants["nominal_amount"] == calibrants["lowest_level"]
    levels = fits["levels"] - fits["extra"]
    lost = [analytes[name].lost_levels for name in first["analyte"]]
    missing = np.where(levels.isna(), np.nan, list(map(len, lost)))
    named = [f"no point at {', '.join(f'{level:g}' for level in own)}" if len(own) else "" for own in lost]
    return {
        "interior_levels": measured(first, missing, missing, note=np.where(levels.isna(), note, named)),
        "calibration_levels": measured(
            first, levels, fits["levels"], fits["extra"], note=np.where(levels.isna(), note, "")
        ),
        "calibration_rsd": check(average, "rsd", "factor_sd", "factor_mean"),
        "calibration_r2": check(~average, "r2", "residual", "total"),
        "calibration_rse": check(~average, "rse", "errors", "freedom"),
        "lowest_calibrant": back_calculated(calibrants[lowest]),
        "other_calibrants": back_calculated(calibrants[~lowest]),
    }


_FIT_COLUMNS = ["average", "levels", "extra", "rsd", "factor_sd", "factor_mean"]
_FIT_COLUMNS += ["r2", "residual", "total", "rse", "errors", "freedom"]


def _fit_numbers(analyte: Analyte) -> list[float]:
    curve, average = analyte.curve, analyte.model is Model.AVERAGE_RF
    if curve is None:
        return [average] + [np.nan] * (len(_FIT_COLUMNS) - 1)
    mean, errors = mean_and_sd(curve.response_factors)[0], curve.relative_errors
    return [
        average,
        *(len(set(analyte.levels.tolist()) - {0}), float(analyte.model is Model.QUADRATIC)),
        *(curve.rsd_pct, curve.rsd_pct * mean / 100, mean),
        *(curve.r2, curve.residual_sum, curve.total_sum),
        *(curve.rse_pct, float(errors @ errors), curve.rse_freedom),
    ]


def instrument_checks(rows: pd.DataFrame, legacy: bool) -> dict[str, pd.DataFrame]:
    checks = _internal_standards(rows) | {"carry_over": _carry_over(rows), "ddt_breakdown": _ddt_breakdown(rows)}
    checks |= _identification(rows.loc[rows["detected"] & ~rows["in_curve"] & ~rows["is_blank"], _IDENTIFYING], legacy)
    return checks | {"check_interval": _legacy_intervals(rows)} if legacy else checks


def _internal_standards(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    # Analytes that share a standard share its verdict.
    rows = rows.loc[rows["is_expected"], _OF_STANDARDS].drop_duplicates(["order", "standard_no", "is_area"])
    area, reference = rows["is_area"].fillna(0.0), rows["usual_area"]
    note = reasons((reference.isna(), "no calibrant to compare with"), (area <= 0, "no peak"))
    checks = {"is_area": measured(rows, 100 * area / reference, area, reference, note=note)}
    if rows["is_rt_min"].notna().any():
        time, usual = rows["is_rt_min"], rows["usual_is_rt"]
        note = reasons((time.isna(), "no retention time"), (usual.isna(), "no calibrant to compare with"))
        checks["is_retention"] = measured(rows, 60 * (time - usual), time, usual, note=note)
    if rows["is_recovery_pct"].notna().any():
        rows = rows[rows["field"] | rows["is_recovery_pct"].notna()]
        recovery = rows["is_recovery_pct"]
        checks["is_recovery"] = measured(rows, recovery, recovery, note=reasons((recovery.isna(), "no recovery")))
    return checks


def _identification(rows: pd.DataFrame, legacy: bool) -> dict[str, pd.DataFrame]:
    checks = {}
    if rows["rt_min"].notna().any():
        time, usual = rows["rt_min"], rows["usual_rt"]
        shift = (rows["is_rt_min"] - rows["usual_is_rt"]).fillna(0.0)
        # Method 8270E accepts either the time itself or the time less the internal standard's shift.
        shift = shift.where((time - usual - shift).abs() < (time - usual).abs(), 0.0)
        note = reasons((time.isna(), "no retention time"), (usual.isna(), "no expected time"))
        checks["retention"] = measured(rows, 60 * (time - usual - shift), time, usual, shift, note=note)
    ratio, usual = rows["ion_ratio"], rows["usual_ratio"]
    if ratio.notna().any() or (usual.notna().any() and not legacy):
        # 30 points around a ratio of 20% would take in a qualifier ion that is not there.
        lacking = (ratio == 0) & (usual > 0) & (not legacy)
        note = reasons(
            (ratio.isna(), "no ion ratio"), (usual.isna(), "no expected ratio"), (lacking, "no qualifier ion")
        )
        checks["ion_ratio"] = measured(rows, 100 * (ratio - usual), ratio, usual, note=note, fails=lacking)
    return checks


def _carry_over(rows: pd.DataFrame) -> pd.DataFrame:
    """A blank after a high injection, or a low sample after one that was above the curve."""
    previous = RunOrder(rows).previous()
    # An earlier batch's calibrants did not run before this one's first injection.
    before = at(rows["judged_amount"].mask(filled(rows["calibration_batch"])), previous)
    top = rows["nominal_amount"].where(rows["in_curve"]).groupby(rows["analyte_no"]).transform("max")
    amount = rows["trace_amount"].mask(rows["absent"], 0.0)
    blank = rows["is_blank"] & (before >= _HIGH_SHARE * top)
    sample = rows["is_sample"] & (before > top) & (amount < _CARRIED_SHARE * before)
    chosen = np.flatnonzero((blank | sample) & ~rows["is_surrogate"])
    chosen = chosen[np.argsort(rows["order"].to_numpy()[chosen], kind="stable")]
    after, amount = rows["injection"].to_numpy()[previous[chosen]], amount.iloc[chosen]
    rows = rows[["injection", "analyte", "lowest_level"]].iloc[chosen]
    note = "after " + after + reasons((amount.isna(), ": no result"))
    return measured(rows, 100 * amount / rows["lowest_level"], amount, rows["lowest_level"], note=note)


def _legacy_intervals(rows: pd.DataFrame) -> pd.DataFrame:
    """The time since any standard, whatever it measured."""
    sequence = rows.drop_duplicates("injection").sort_values("order").assign(analyte="")
    if sequence["acquired"].isna().all():
        return measured(sequence.iloc[:0], [])
    last = sequence["acquired"].where(sequence["type"].isin(("calibration", "check"))).ffill()
    minutes = (sequence["acquired"] - last).dt.total_seconds()[sequence["field"]] / 60
    note = reasons((minutes.isna(), "no time, or no standard before it"))
    return measured(sequence[sequence["field"]], minutes / 60, minutes, note=note)


def _ddt_breakdown(rows: pd.DataFrame) -> pd.DataFrame:
    """(DDE + DDD) / (DDT + DDE + DDD) by area, in a standard that holds only the DDT (EPA Method 8081)."""
    rows = rows.loc[rows["is_check"], ["injection", "analyte", "area", "absent", "nominal_amount"]]
    family = {name: found[1].upper() for name in rows["analyte"].unique() if (found := _DDT_FAMILY.match(name))}
    if not family:
        return measured(rows.iloc[:0], [])
    rows = rows[rows["analyte"].isin(family)]
    rows = rows.assign(member=rows["analyte"].map(family), area=rows["area"].mask(rows["absent"], 0.0))
    spoilt = rows.loc[(rows["member"] != "DDT") & (rows["nominal_amount"] > 0), "injection"]
    rows = rows[~rows["injection"].isin(spoilt)].drop_duplicates(["injection", "member"])
    ddt = rows[(rows["member"] == "DDT") & (rows["nominal_amount"] > 0)]
    dde, ddd = (
        ddt["injection"].map(rows[rows["member"] == name].set_index("injection")["area"]).astype(float)
        for name in ("DDE", "DDD")
    )
    value = 100 * (dde + ddd) / (dde + ddd + ddt["area"])
    return measured(ddt, value, dde, ddd, ddt["area"], note=reasons((value.isna(), "DDE or DDD was not measured")))
