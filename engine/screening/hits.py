"""What a search says about each compound, and why."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import Any, Self

from engine.chromatography.drift import Drift, MassDrift, RetentionDrift


class Verdict(StrEnum):
    DETECTED = "detected"
    AMBIGUOUS = "ambiguous"
    NOT_DETECTED = "not_detected"
    NOT_SEARCHED = "not_searched"

    @property
    def found(self) -> bool:
        return self in (Verdict.DETECTED, Verdict.AMBIGUOUS)


@dataclass(frozen=True)
class Criterion:
    name: str
    value: str
    needed: str
    passed: bool

    def __str__(self) -> str:
        return f"{self.name}: {self.value} (needs {self.needed})"


@dataclass(frozen=True)
class Candidate:
    """A peak in a compound's window that meets the rule, whichever compound it went to."""

    rt_s: float
    score: float
    outcome: str
    runners_up: tuple[str, ...] = ()


@dataclass(frozen=True)
class Hit:
    """One compound in one run. For an absent compound, the measured fields describe the best that was there."""

    name: str
    verdict: Verdict
    reason: str
    # Where it was looked for: `window_s` either side of `expected_s`, or the whole run without those.
    expected_s: float | None = None
    window_s: float | None = None
    origin: str = ""
    tolerance: str = ""
    apex_s: float | None = None
    # The standard deviations of the model peak before and after the apex.
    sigmas_s: tuple[float, float] | None = None
    score: float | None = None
    similarity: float | None = None
    similarity_ceiling: float | None = None
    # Of a compound that was found, as measured on the ion at `base_mz`. The area is in counts × s.
    rt_s: float | None = None
    boundaries_s: tuple[float, float] | None = None
    area: float | None = None
    area_method: str = ""
    base_mz: float | None = None
    signal_to_noise: float | None = None
    ions: int | None = None
    mass_error_mda: float | None = None
    formula_share: float | None = None
    confidence_level: int | None = None
    # Ranks hits against decoys: larger is more convincing.
    strength: float = 0.0
    q_value: float | None = None
    rivals: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    # The largest area in a blank, as a share of this one.
    blank_share: float | None = None
    criteria: tuple[Criterion, ...] = ()
    candidates: tuple[Candidate, ...] = ()
    # Whether the spectrum counted as another instrument's, and was looked for at the exact masses of its formula.
    foreign: bool = False
    at_exact_masses: bool = False
    # Of a suspect with no expected time: the chance that the name is right.
    probability: float | None = None
    retention_index: float | None = None
    # Replicate entries share one hit, which is listed under the first. `entry` is the one whose spectrum it rests on.
    replicate: bool = False
    entry: int | None = None
    other_names: tuple[str, ...] = ()


@dataclass(frozen=True)
class Screening:
    """The search of one run: a hit for each library entry, in the library's order."""

    run: str
    hits: tuple[Hit, ...]
    notes: tuple[str, ...] = ()
    drift: Drift = field(default_factory=Drift)

    @property
    def listed(self) -> list[int]:
        """The entries under which the compounds are listed."""
        return [number for number, hit in enumerate(self.hits) if not hit.replicate]

    def to_record(self) -> dict[str, Any]:
        """Plain JSON values."""
        return asdict(self)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        drift = Drift(
            MassDrift(**_tuples(record["drift"]["mass"])),
            {origin: RetentionDrift(**_tuples(fit)) for origin, fit in record["drift"]["retention"].items()},
        )
        return cls(record["run"], tuple(map(_hit_from_record, record["hits"])), tuple(record["notes"]), drift)


def _hit_from_record(record: Mapping[str, Any]) -> Hit:
    nested: dict[str, Any] = {
        "verdict": Verdict(record["verdict"]),
        "criteria": tuple(Criterion(**item) for item in record["criteria"]),
        "candidates": tuple(Candidate(**_tuples(item)) for item in record["candidates"]),
    }
    return Hit(**(_tuples(record) | nested))


def _tuples(record: Mapping[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in record.items()}
