"""What can be checked, and the rule sets that put limits on it."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from typing import Any, Self

from engine.errors import InputError


class Severity(StrEnum):
    CRITICAL = "critical"
    MAJOR = "major"
    MINOR = "minor"


class Status(StrEnum):
    PASSED = "passed"
    FAILED = "failed"
    NOT_EVALUATED = "not evaluated"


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
    "lowest_calibrant": Check("Lowest calibrant, read back", "%", _SHARE, _FOUND, _NO_CURVE),
    "other_calibrants": Check("Calibrant, read back", "%", _SHARE, _FOUND, _NO_CURVE),
    "check_standard": Check("Check standard", "%", _SHARE, _FOUND, _NO_CHECK),
    "check_share": Check("Analytes passing a check standard", "%", _SHARE, _WITHIN, _NO_CHECK, strict=True),
    "check_interval": Check(
        "Time since a standard", "h", "{a} / 60", ("minutes since",), "there are no samples with acquisition times"
    ),
    "is_area": Check(
        "Internal standard area", "%", _SHARE, ("IS area", "calibrants' mean"), "there is no internal standard"
    ),
    "is_retention": Check(
        "Internal standard retention",
        "s",
        _SHIFT,
        ("time in min", "calibrants' median"),
        "there are no retention times of internal standards",
    ),
    "retention": Check(
        "Retention time",
        "s",
        "60 × ({a} − {b} − {c})",
        ("time in min", "calibrants' median", "IS shift"),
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
        "Blank against the lowest calibrant", "%", _SHARE, ("amount in the blank", "lowest level"), "there is no blank"
    ),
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
    "instrument_blank": Check("Targets in an instrument blank", "", "{a}", ("targets found",), "there are no samples"),
    "verification_share": Check(
        "Verification compounds within limits", "%", _SHARE, _WITHIN, "there are no samples", strict=True
    ),
}


@dataclass(frozen=True)
class Rule:
    """Limits on one check. A rule that names an analyte takes the general rule's place for that analyte."""

    check: str
    low: float | None = None
    high: float | None = None
    severity: Severity = Severity.MAJOR
    source: str = ""
    analyte: str = ""
    enabled: bool = True

    def __post_init__(self) -> None:
        if self.check not in CHECKS:
            raise InputError(f"'{self.check}' is not a check; the checks are {', '.join(CHECKS)}")
        title = CHECKS[self.check].title
        limits = [limit for limit in (self.low, self.high) if limit is not None]
        if not limits or not all(isinstance(limit, int | float) and math.isfinite(limit) for limit in limits):
            raise InputError("a rule needs a number as its lower or upper limit", place=title)
        if limits != sorted(limits):
            raise InputError("the lower limit is above the upper", place=title)
        if self.severity not in list(Severity):
            raise InputError(f"the severity is one of {', '.join(Severity)}", place=title)
        object.__setattr__(self, "severity", Severity(self.severity))


@dataclass(frozen=True)
class RuleSet:
    name: str
    rules: tuple[Rule, ...]

    def __post_init__(self) -> None:
        keys = [(rule.check, rule.analyte) for rule in self.rules]
        for check, analyte in keys:
            if keys.count((check, analyte)) > 1:
                raise InputError(f"there are two rules for {analyte or 'all analytes'}", place=CHECKS[check].title)

    def of(self, check: str) -> list[Rule]:
        """The rules on one check, the general one first."""
        return sorted((rule for rule in self.rules if rule.check == check), key=lambda rule: rule.analyte)

    def to_record(self) -> dict[str, Any]:
        return {"name": self.name, "rules": [asdict(rule) for rule in self.rules]}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        return cls(record["name"], tuple(Rule(**rule) for rule in record["rules"]))


def limits_text(check: str, low: float | None, high: float | None) -> str:
    """Such as "50 to 200%"."""
    about = CHECKS[check]
    unit = about.unit if about.unit in ("", "%") else f" {about.unit}"
    if low is None or math.isnan(low):
        return "" if high is None or math.isnan(high) else f"at most {high:g}{unit}"
    if high is None or math.isnan(high):
        return f"{'over' if about.strict else 'at least'} {low:g}{unit}"
    return f"±{high:g}{unit}" if low == -high else f"{low:g} to {high:g}{unit}"


_CRITICAL, _MAJOR, _MINOR = Severity
_OWN = "A starting value; the method sets none"

EPA_8270E = RuleSet(
    "EPA 8270E",
    (
        Rule("calibration_levels", 5, None, _MAJOR, "8270E 11.3"),
        Rule("calibration_rsd", None, 20, _MAJOR, "8270E 11.3.5"),
        Rule("calibration_r2", 0.99, None, _MAJOR, "8270E 11.3.5.3"),
        Rule("calibration_rse", None, 20, _MAJOR, "8270E 11.3.5.3"),
        Rule("lowest_calibrant", 50, 150, _MAJOR, "8270E 11.3"),
        Rule("other_calibrants", 70, 130, _MINOR, "8270E 11.3"),
        Rule("check_standard", 80, 120, _MAJOR, "8270E 11.4.4.1"),
        Rule("check_share", 80, None, _CRITICAL, "8270E 11.4.4"),
        Rule("check_interval", None, 12, _MINOR, "8270E 11.4"),
        Rule("is_area", 50, 200, _CRITICAL, "8270E 11.5.4"),
        Rule("is_retention", -30, 30, _MAJOR, "8270E 11.4.5"),
        Rule("retention", -10, 10, _MAJOR, "8270E 11.6.1.2"),
        Rule("ion_ratio", -30, 30, _MAJOR, "8270E 11.6.1"),
        Rule("is_recovery", 50, 150, _MAJOR, _OWN),
        Rule("surrogate_recovery", 70, 130, _MAJOR, _OWN),
        Rule("method_blank", None, 50, _CRITICAL, "8270E 9.5.2"),
        Rule("spike_recovery", 70, 130, _MAJOR, "8000D 9.4.4, interim limits"),
        Rule("duplicate_rpd", None, 30, _MAJOR, _OWN),
        Rule("reference_material", 70, 130, _MAJOR, _OWN),
        Rule("carry_over", None, 50, _MAJOR, "8270E 4.3, with the blank's limit"),
        Rule("ddt_breakdown", None, 20, _MAJOR, "8270E 11.3.1"),
    ),
)

# With labelled standards added before extraction, a low recovery raises the limit and leaves the result accurate.
_ISOTOPE_DILUTION = {
    "is_area": {"low": 5, "source": "Ragland et al. 2014: precision falls below 5% recovery"},
    "is_recovery": {"low": 5, "source": "Ragland et al. 2014: precision falls below 5% recovery"},
}
RAGLAND_2014 = RuleSet(
    "Isotope dilution (Ragland 2014)",
    tuple(replace(rule, **_ISOTOPE_DILUTION.get(rule.check, {})) for rule in EPA_8270E.rules),  # type: ignore[arg-type]
)

BERGMANN_2018 = RuleSet(
    "Quantitative screen (Bergmann 2018)",
    (
        Rule("instrument_blank", None, 0, _CRITICAL, "Bergmann et al. 2018"),
        Rule("check_standard", 70, 130, _MINOR, "Bergmann et al. 2018"),
        Rule("verification_share", 70, None, _CRITICAL, "Bergmann et al. 2018"),
    ),
)

PRESETS: Mapping[str, RuleSet] = {"epa-8270e": EPA_8270E, "ragland-2014": RAGLAND_2014, "bergmann-2018": BERGMANN_2018}
