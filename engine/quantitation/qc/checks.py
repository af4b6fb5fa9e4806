"""The quantities that a rule can limit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """A quantity that a rule can limit. `formula` names the operands {a}, {b} and {c}, which `operands` describes."""

    title: str
    unit: str
    formula: str
    operands: tuple[str, ...]
    # Why it is not evaluated in a batch that has nothing to apply it to.
    lacking: str
    # The lower limit itself fails: "more than 70%".
    strict: bool = False


_SHARE = "100 × {a} / {b}"
_SHIFT = "60 × ({a} − {b})"
_FOUND = ("amount found", "nominal amount")
_WITHIN = ("analytes within the check standard's limits", "analytes in the standard")
_NO_CURVE = "there is no calibration curve"
_NO_SAMPLES = "there are no samples"
_NO_CHECK = "there is no check standard"

CHECKS: Mapping[str, Check] = {
    "calibration_levels": Check(
        "Calibration levels", "", "{a} − {b}", ("levels", "one for a quadratic term"), _NO_CURVE
    ),
    "calibration_rsd": Check(
        "Response factor RSD", "%", _SHARE, ("SD of the factors", "their mean"), "no curve is an average factor"
    ),
    "calibration_r2": Check(
        "Calibration r²", "", "1 − {a} / {b}", ("residual squares", "total squares"), "no curve is a regression"
    ),
    "calibration_rse": Check(
        "Calibration RSE",
        "%",
        "100 × √({a} / {b})",
        ("squared relative errors", "degrees of freedom"),
        "no curve is a regression",
    ),
    "lowest_calibrant": Check("Back-calculated accuracy, lowest level", "%", _SHARE, _FOUND, _NO_CURVE),
    "other_calibrants": Check("Back-calculated accuracy, other levels", "%", _SHARE, _FOUND, _NO_CURVE),
    "interior_levels": Check("Levels missing inside the curve", "", "{a}", ("levels without a point",), _NO_CURVE),
    "calibration_share": Check(
        "Analytes with an accepted curve", "%", _SHARE, ("curves accepted", "analytes"), _NO_CURVE
    ),
    "check_standard": Check("Check standard", "%", _SHARE, _FOUND, _NO_CHECK),
    "check_share": Check("Analytes passing a check standard", "%", _SHARE, _WITHIN, _NO_CHECK),
    "verification": Check("Analytes that no standard verified", "", "{a}", ("analytes",), "no sample has a curve"),
    "check_interval": Check(
        "Time since a standard", "h", "{a} / 60", ("minutes since",), "there are no samples with acquisition times"
    ),
    "is_area": Check(
        "Internal standard area", "%", _SHARE, ("IS area", "area in the standard"), "there is no internal standard"
    ),
    "is_retention": Check(
        "Internal standard retention",
        "s",
        _SHIFT,
        ("RT in min", "RT in the standard"),
        "there are no retention times of internal standards",
    ),
    "retention": Check(
        "Retention time",
        "s",
        "60 × ({a} − {b} − {c})",
        ("RT in min", "RT in the standard", "IS shift"),
        "no detected result has a retention time",
    ),
    "ion_ratio": Check(
        "Ion ratio", "points", "100 × ({a} − {b})", ("ratio", "expected ratio"), "no detected result has an ion ratio"
    ),
    "is_recovery": Check(
        "Internal standard recovery", "%", "{a}", ("recovery",), "no recovery was measured against a recovery standard"
    ),
    "surrogate_recovery": Check("Surrogate recovery", "%", _SHARE, _FOUND, "there is no surrogate"),
    "method_blank": Check(
        "Blank against the reporting limit", "%", _SHARE, ("amount in the blank", "the limit"), "there is no blank"
    ),
    "prep_blank": Check("Number of method blanks", "", "{a}", ("method blanks",), _NO_SAMPLES),
    "prep_lcs": Check("Number of laboratory control samples", "", "{a}", ("control samples",), _NO_SAMPLES),
    "prep_matrix_spike": Check("Number of matrix spikes", "", "{a}", ("matrix spikes",), _NO_SAMPLES),
    "prep_size": Check("Samples in a preparation batch", "", "{a}", ("samples",), _NO_SAMPLES),
    "spike_recovery": Check(
        "Spike recovery",
        "%",
        "100 × ({a} − {c}) / {b}",
        ("amount found", "amount added", "amount from the sample"),
        "there is no spike",
    ),
    "duplicate_rpd": Check(
        "Duplicate RPD", "%", "200 × |{a} − {b}| / ({a} + {b})", ("duplicate", "first"), "there is no duplicate"
    ),
    "reference_material": Check(
        "Reference material", "%", _SHARE, ("concentration", "certified value"), "there is no reference material"
    ),
    "carry_over": Check(
        "Carry-over", "%", _SHARE, ("amount found", "lowest level"), "no blank follows a high injection"
    ),
    "ddt_breakdown": Check(
        "DDT breakdown",
        "%",
        "100 × ({a} + {b}) / ({a} + {b} + {c})",
        ("DDE area", "DDD area", "DDT area"),
        "no check standard holds 4,4'-DDT without DDE and DDD",
    ),
    "instrument_blank": Check("Targets in an instrument blank", "", "{a}", ("targets found",), _NO_SAMPLES),
    "verification_share": Check("Verification compounds within limits", "%", _SHARE, _WITHIN, _NO_SAMPLES, strict=True),
}
IS_CHECKS = ("is_area", "is_recovery", "is_retention")
FIT_CHECKS = ("calibration_rsd", "lowest_calibrant", "calibration_r2", "calibration_rse")


def limits_text(check: str, low: float | None, high: float | None, strict: bool = False) -> str:
    """Such as "50 to 200%"."""
    about = CHECKS[check]
    unit = about.unit if about.unit in ("", "%") else f" {about.unit}"
    if low is None or math.isnan(low):
        return "" if high is None or math.isnan(high) else f"at most {high:g}{unit}"
    if high is None or math.isnan(high):
        return f"{'over' if strict or about.strict else 'at least'} {low:g}{unit}"
    return f"±{high:g}{unit}" if low == -high else f"{low:g} to {high:g}{unit}"
