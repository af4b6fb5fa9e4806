"""Running a rule set over a batch, and carrying its failures back to the results."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from engine.arrays import Ints
from engine.quantitation.analytes import Analyte
from engine.quantitation.flags import Flag, where
from engine.quantitation.qc.findings import findings_of
from engine.quantitation.qc.instrument import calibration_checks, instrument_checks
from engine.quantitation.qc.method import method_checks
from engine.quantitation.qc.rules import RuleSet, Status
from engine.quantitation.qc.standards import standard_checks

_EITHER = ("calibration_r2", "calibration_rse")
IS_CHECKS = ("is_area", "is_recovery", "is_retention")
FIT_CHECKS = ("calibration_rsd", "lowest_calibrant", *_EITHER)


def evaluate(rows: pd.DataFrame, analytes: Mapping[str, Analyte], rule_set: RuleSet) -> pd.DataFrame:
    measured = rows[~rows["not_measured"]]
    values = calibration_checks(rows, analytes) | instrument_checks(measured) | method_checks(measured)
    # An analyte that was not measured in a standard is still owed a verdict.
    findings = findings_of(values | standard_checks(rows, rule_set), rule_set)
    # Method 8270E accepts a regression on either its r² or its RSE.
    regression = findings[findings["check"].isin(_EITHER)]
    accepted = regression.loc[regression["status"] == Status.PASSED.value, "analyte"]
    excused = regression.index[(regression["status"] == Status.FAILED.value) & regression["analyte"].isin(accepted)]
    findings.loc[excused, ["status", "note"]] = Status.PASSED.value, "outside this limit, but either r² or RSE suffices"
    return findings


def failure_flags(rows: pd.DataFrame, findings: pd.DataFrame) -> Ints:
    failed = findings[findings["status"] == Status.FAILED.value]

    def of(*checks: str) -> pd.DataFrame:
        return failed[failed["check"].isin(checks)]

    keys = ["injection", "is_name"]
    standards = rows.loc[of(*IS_CHECKS)["row"], keys]
    touched = pd.MultiIndex.from_frame(rows[keys]).isin(pd.MultiIndex.from_frame(standards)) & rows["internal"]
    return (
        where(touched & rows["is_divisor"].notna(), Flag.IS_FAILED)
        | where(rows["field"] & rows["analyte"].isin(of(*FIT_CHECKS)["analyte"]), Flag.FIT_FAILED)
        | where(rows.index.isin(of("retention", "ion_ratio")["row"]), Flag.IDENTITY_FAILED)
        | where(_beside_failed_check(rows, of("check_standard")["row"]), Flag.CHECK_FAILED)
    )


def _beside_failed_check(rows: pd.DataFrame, failed_rows: pd.Series) -> np.ndarray:
    """A failed check standard, and the samples for which it is the nearest before or after."""
    ordered = rows[["analyte", "order", "type", "nominal_amount", "field"]].sort_values("order", kind="stable")
    standard = (ordered["type"] == "check") & (ordered["nominal_amount"] > 0)
    failed = pd.Series(ordered.index.isin(failed_rows), ordered.index, float).where(standard)
    by_analyte = failed.groupby(ordered["analyte"])
    beside = (by_analyte.ffill() == 1) | (by_analyte.bfill() == 1)
    return (beside & (ordered["field"] | standard)).sort_index().to_numpy()
