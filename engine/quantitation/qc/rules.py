"""Rules, which put limits on checks, and the sets of them that come with Ionsieve."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import Any, Self

from engine.errors import InputError
from engine.quantitation.qc.checks import CHECKS
from engine.spectra.identity import name_key


class Severity(StrEnum):
    CRITICAL = "critical"
    MAJOR = "major"
    MINOR = "minor"


class Status(StrEnum):
    PASSED = "passed"
    FAILED = "failed"
    NOT_EVALUATED = "not evaluated"


class Censoring(StrEnum):
    # U below the MDL and J below the reporting limit, as under the EPA's methods.
    MDL = "mdl"
    # U below the greater of the MDPA limit and the IDL (Ragland et al. 2014).
    LOD = "lod"


class IsAdded(StrEnum):
    """When the internal standard went in: before a dilution, or after it."""

    BEFORE = "before"
    AFTER = "after"


CENSORING_NAMES = {Censoring.MDL: "MDL and reporting limit (EPA)", Censoring.LOD: "LOD from blanks (Ragland 2014)"}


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
    # A recovery below this rejects the non-detects that it concerns.
    reject_below: float | None = None

    def __post_init__(self) -> None:
        if self.check not in CHECKS:
            raise InputError(f"'{self.check}' is not a check; the checks are {', '.join(CHECKS)}")
        title = CHECKS[self.check].title
        limits = [limit for limit in (self.low, self.high) if limit is not None]
        if not limits or not all(isinstance(limit, int | float) and math.isfinite(limit) for limit in limits):
            raise InputError("a rule needs a number as its lower or upper limit", place=title)
        if limits != sorted(limits):
            raise InputError("the lower limit is above the upper", place=title)
        if self.reject_below is not None and not (self.low is not None and self.reject_below <= self.low):
            raise InputError("the limit for rejection cannot be above the lower limit", place=title)
        if self.severity not in list(Severity):
            raise InputError(f"the severity is one of {', '.join(Severity)}", place=title)
        object.__setattr__(self, "severity", Severity(self.severity))


@dataclass(frozen=True)
class RuleSet:
    name: str
    rules: tuple[Rule, ...]
    censoring: Censoring = Censoring.LOD
    # What is assumed of a diluted injection that does not say.
    is_added: IsAdded = IsAdded.AFTER
    # The copy in a batch that release 0.1.0 stored. Such a batch is read and judged as it was then.
    legacy: bool = False

    def __post_init__(self) -> None:
        for name, kind in (("censoring", Censoring), ("is_added", IsAdded)):
            if getattr(self, name) not in list(kind):
                raise InputError(f"'{getattr(self, name)}' is not one of {', '.join(kind)}", place=name)
            object.__setattr__(self, name, kind(getattr(self, name)))
        keys = [(rule.check, self.key(rule.analyte)) for rule in self.rules]
        for check, analyte in keys:
            if keys.count((check, analyte)) > 1:
                raise InputError(f"there are two rules for {analyte or 'all analytes'}", place=CHECKS[check].title)

    def of(self, check: str) -> list[Rule]:
        """The rules on one check, the general one first."""
        return sorted((rule for rule in self.rules if rule.check == check), key=lambda rule: rule.analyte)

    def key(self, analyte: str) -> str:
        return analyte if self.legacy else name_key(analyte)

    def limits(self, check: str, analyte: str) -> tuple[float, float]:
        """Infinite where no rule sets one."""
        rule = self._by_key.get((check, self.key(analyte))) or self._by_key.get((check, ""))
        if rule is None or not rule.enabled:
            return -math.inf, math.inf
        return -math.inf if rule.low is None else rule.low, math.inf if rule.high is None else rule.high

    @cached_property
    def _by_key(self) -> dict[tuple[str, str], Rule]:
        return {(rule.check, self.key(rule.analyte)): rule for rule in self.rules}

    def to_record(self) -> dict[str, Any]:
        record = {"name": self.name, "rules": [asdict(rule) for rule in self.rules]}
        return record if self.legacy else record | {"censoring": self.censoring.value, "is_added": self.is_added.value}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        rules = tuple(Rule(**rule) for rule in record["rules"])
        if "censoring" not in record:
            return cls(record["name"], rules, legacy=True)
        return cls(record["name"], rules, record["censoring"], record["is_added"])


_CRITICAL, _MAJOR, _MINOR = Severity
_OWN = "A starting value; the method sets none"

# Where next to nothing of a standard or spike was found, the lack of a peak in a sample shows nothing.
_LOST_PCT = 1

EPA_8270E = RuleSet(
    "EPA 8270E",
    (
        Rule("calibration_levels", 5, None, _MAJOR, "8270E 11.3.3; 8000D 11.5.3"),
        Rule("interior_levels", None, 0, _MAJOR, "8000D 11.5.6.6"),
        Rule("calibration_rsd", None, 20, _MAJOR, "8270E 11.3.4.2"),
        Rule("calibration_r2", 0.99, None, _MAJOR, "8270E 11.3.5.3"),
        Rule("calibration_rse", None, 20, _MAJOR, "8270E 11.3.5.3"),
        Rule("calibration_share", 90, None, _MAJOR, "8270E 11.3.5.3"),
        Rule("lowest_calibrant", 50, 150, _MAJOR, "8270E 11.3.6"),
        Rule("other_calibrants", 70, 130, _MINOR, "8270E 11.3.6"),
        Rule("check_standard", 80, 120, _MAJOR, "8270E 11.4.4.1", reject_below=_LOST_PCT),
        Rule("check_share", 80, None, _CRITICAL, "8270E 11.4.4.2"),
        Rule("verification", None, 0, _CRITICAL, "8270E 11.4.2"),
        Rule("check_interval", None, 12, _MAJOR, "8270E 11.4.2"),
        Rule("is_area", 50, 200, _CRITICAL, "8270E 11.4.6 and 11.5.4.1"),
        Rule("is_retention", -30, 30, _MAJOR, "8270E 11.4.5"),
        Rule("retention", -10, 10, _MAJOR, "8270E 11.6.1.2"),
        Rule("ion_ratio", -30, 30, _MAJOR, "8270E 11.6.1.3"),
        Rule("is_recovery", 50, 150, _MAJOR, _OWN),
        Rule("surrogate_recovery", 70, 130, _MAJOR, "8270E 9.7; the lab sets the limits", reject_below=_LOST_PCT),
        Rule("method_blank", None, 50, _CRITICAL, "8270E 9.5.2"),
        Rule("spike_recovery", 70, 130, _MAJOR, "8000D 9.4.4, interim limits", reject_below=_LOST_PCT),
        Rule("duplicate_rpd", None, 30, _MAJOR, "8000D 9.4.3.2; the lab sets the limit"),
        Rule("reference_material", 70, 130, _MAJOR, "8270E 9.10; the lab sets the limits"),
        Rule("prep_blank", 1, None, _MAJOR, "8270E 9.5.1"),
        Rule("prep_lcs", 1, None, _MAJOR, "8270E 9.6.2"),
        Rule("prep_matrix_spike", 1, None, _MINOR, "8270E 9.6.1"),
        Rule("prep_size", None, 20, _MAJOR, "8000D 9.4.1"),
        Rule("carry_over", None, 50, _MAJOR, "8270E 4.3, with the blank's limit"),
        Rule("ddt_breakdown", None, 20, _MAJOR, "8270E 11.3.1.3"),
    ),
    Censoring.MDL,
)

# With labelled standards added before extraction, a low recovery raises the limit and leaves the result accurate.
_ISOTOPE_DILUTION = {
    "is_area": {"low": 5, "source": "Ragland et al. 2014: precision falls below 5% recovery"},
    "is_recovery": {"low": 5, "source": "Ragland et al. 2014: precision falls below 5% recovery"},
}
RAGLAND_2014 = RuleSet(
    "Isotope dilution (Ragland 2014)",
    tuple(replace(rule, **_ISOTOPE_DILUTION.get(rule.check, {})) for rule in EPA_8270E.rules),  # type: ignore[arg-type]
    Censoring.LOD,
    IsAdded.BEFORE,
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
