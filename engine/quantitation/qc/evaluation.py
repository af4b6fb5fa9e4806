"""Running a rule set over a batch."""

from collections.abc import Mapping

import pandas as pd

from engine.arrays import Ints
from engine.quantitation.analytes import Analyte
from engine.quantitation.flags import Flag, where
from engine.quantitation.qc.findings import findings_of, judge, measured, with_status
from engine.quantitation.qc.instrument import calibration_checks, instrument_checks
from engine.quantitation.qc.method import method_checks
from engine.quantitation.qc.preparation_batches import preparation_checks
from engine.quantitation.qc.qualifying import failure_flags
from engine.quantitation.qc.rules import RuleSet, Status
from engine.quantitation.qc.sequence import RunOrder, references, verification, verification_checks
from engine.quantitation.qc.standards import standard_checks

_EITHER = ("calibration_r2", "calibration_rse")
# A selection of rows costs in proportion to the columns, most of which no check reads.
_READ = """injection type analyte analyte_no standard_no order sample spiked_sample parent prep_batch surrogate
    blank_kind area_source acquired calibration_batch area is_area is_scale is_divisor is_dilution
    is_reference_area is_recovery_pct rt_min is_rt_min expected_rt_min ion_ratio expected_ion_ratio
    nominal_amount certified_value certified_uncertainty amount trace_amount concentration applied_dilution size
    lowest_level middle_level blank_level detection_limit reporting_limit bits field is_calibrant is_check
    is_blank is_sample is_spike is_surrogate internal is_expected absent detected not_measured excluded in_curve
    has_accepted_level reported_amount judged_amount""".split()  # noqa: SIM905


def evaluate(rows: pd.DataFrame, analytes: Mapping[str, Analyte], rule_set: RuleSet) -> tuple[pd.DataFrame, Ints]:
    """The findings, and the flags that they give the results."""
    order, legacy = RunOrder(rows), rule_set.legacy
    added = references(rows, order, rule_set) | verification(rows, order)
    rows = pd.concat([rows[_READ], pd.DataFrame(added)], axis=1)
    known = rows[~rows["not_measured"]] if rows["not_measured"].any() else rows
    values = calibration_checks(rows, analytes) | instrument_checks(known, legacy) | method_checks(known, legacy)
    if not legacy:
        values |= verification_checks(rows) | preparation_checks(rows) | _accepted_curves(values, rule_set)
    # An analyte that was not measured in a standard is still owed a verdict.
    findings = findings_of(values | standard_checks(rows, rule_set), rule_set)
    if len(excused := _excused(findings[findings["check"].isin(_EITHER)])):
        note = "outside this limit, but either r² or RSE suffices"
        findings.loc[excused, ["status", "note"]] = Status.PASSED.value, note
    bits = failure_flags(rows, with_status(findings, Status.FAILED), order, rule_set)
    unconfirmed = rows["field"] & rows["detected"] & rows["ion_ratio"].isna() & (rows["usual_ratio"] > 0)
    return findings, bits | where(
        unconfirmed & any(rule.enabled for rule in rule_set.of("ion_ratio")), Flag.UNCONFIRMED
    )


def _excused(regression: pd.DataFrame) -> pd.Index:
    """Method 8270E accepts a regression on either its r² or its RSE."""
    accepted = regression.loc[regression["status"] == Status.PASSED.value, "analyte"]
    return regression.index[(regression["status"] == Status.FAILED.value) & regression["analyte"].isin(accepted)]


def _accepted_curves(values: Mapping[str, pd.DataFrame], rule_set: RuleSet) -> dict[str, pd.DataFrame]:
    checks = [check for check in ("calibration_rsd", *_EITHER) if len(values[check])]
    judged: dict[str, int] = {}
    passed: set[str] = set()
    for fits in (judge(check, values[check], rule_set) for check in checks):
        valued = fits["value"].notna().to_numpy()
        judged |= zip(fits["analyte"].to_numpy()[valued], fits["row"].to_numpy()[valued], strict=True)
        passed.update(fits["analyte"].to_numpy()[fits["status"].to_numpy() == Status.PASSED.value])
    if not judged:
        return {}
    shown = pd.DataFrame({"injection": "", "analyte": ""}, [judged[min(judged, key=lambda name: name in passed)]])
    return {"calibration_share": measured(shown, 100 * len(passed) / len(judged), len(passed), len(judged))}
