"""The feature table: the injections and aligned features that cleanup starts from, from runs or from an export."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats
from engine.errors import InputError
from engine.formats.file_names import stem
from engine.nontarget.formulas import element_counts


@dataclass(frozen=True)
class Injection:
    """One polarity of one file. The two polarities of a switching run share a name, and so a column."""

    name: str
    group: str
    blank: bool = False
    # Empty where an export does not tell.
    polarity: str = ""


def likely_group(name: str) -> str:
    """A run's name without its replicate number and polarity, as a first guess at its group."""
    words = re.sub(r"(?i)[\W_]*(?<![a-z])(pos|neg|positive|negative)(?![a-z])\)?", "", name)
    return re.sub(r"(?i)[\W_]*((?<![a-z])(rep|r|inj))?[\W_]*\d+$", "", stem(words)) or stem(name)


def check_injections(injections: Sequence[Injection]) -> None:
    if all(injection.blank for injection in injections):
        raise InputError("at least one file has to be a sample")
    seen: dict[str, list[Injection]] = {}
    for injection in injections:
        for other in seen.setdefault(injection.name, []):
            if other.polarity == injection.polarity or (other.group, other.blank) != (injection.group, injection.blank):
                raise InputError(f"more than one file is called {injection.name}: rename one, or list it once")
        seen[injection.name].append(injection)


@dataclass(frozen=True, eq=False)
class FeatureTable:
    injections: list[Injection]
    # A row per feature, whose number is its position plus one: mz, rt_s, polarity, charge, isotope_peaks, standard,
    # satellite, and the columns of `with_formulas`.
    features: pd.DataFrame
    # Features by injections. An area is zero where there was no signal, and NaN where nothing was measured.
    area: Floats
    height: Floats
    detected: Bools
    filled: Bools
    # The best few formulas of each feature, by `row` and `rank`.
    candidates: pd.DataFrame
    notes: list[str]
    # Whether a list of internal standards was given.
    has_standards: bool = False
    # Seconds per unit of time in the areas, a value per feature.
    area_seconds: Floats | float = 1.0
    # What only extraction gives, by name: see `evidence.collect`.
    evidence: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    def to_parts(self) -> dict[str, Any]:
        """Frames, arrays and JSON values, for storage."""
        parts = {item.name: getattr(self, item.name) for item in fields(self)}
        parts |= {"injections": [asdict(item) for item in self.injections], "evidence": list(self.evidence)}
        return parts | dict(self.evidence)

    @classmethod
    def from_parts(cls, parts: Mapping[str, Any]) -> Self:
        values = {item.name: parts[item.name] for item in fields(cls)}
        values["injections"] = [Injection(**item) for item in parts["injections"]]
        values["evidence"] = {name: parts[name] for name in parts["evidence"]}
        return cls(**values)


def with_formulas(features: pd.DataFrame, candidates: pd.DataFrame) -> pd.DataFrame:
    """The features with their first candidate, and its element counts."""
    best = candidates[candidates["rank"] == 1].set_index("row").reindex(features.index)
    chosen = features.assign(
        formula=best.formula.fillna("").astype(str),
        error_ppm=best.error_ppm.astype(float),
        isotope_score=best.isotope_score.astype(float),
        formula_support=best.support.fillna("").astype(str),
        candidates=np.nan_to_num(best["of"].to_numpy(float)).astype(int),
    )
    return pd.concat([chosen, element_counts(chosen.formula.tolist())], axis=1)
