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
from engine.nontarget.adducts import SIGNS, protonated
from engine.nontarget.formulas import element_counts

SAMPLE_TYPE, BLANK_TYPE, QC_TYPE = SAMPLE_TYPES = ("sample", "blank", "pooled QC")


@dataclass(frozen=True)
class Injection:
    """One polarity of one file. The two polarities of a switching run share a name, and so a column."""

    name: str
    group: str
    blank: bool = False
    # Empty where an export does not tell.
    polarity: str = ""
    # A pooled quality control: a mixture of the samples, injected several times.
    qc: bool = False

    @property
    def kind(self) -> str:
        return sample_type(self.blank, self.qc)


def sample_type(blank: bool, qc: bool) -> str:
    return BLANK_TYPE if blank else QC_TYPE if qc else SAMPLE_TYPE


def likely_group(name: str) -> str:
    """A run's name without its replicate number and polarity, as a first guess at its group."""
    words = re.sub(r"(?i)[\W_]*(?<![a-z])(pos|neg|positive|negative)(?![a-z])\)?", "", name)
    return re.sub(r"(?i)[\W_]*((?<![a-z])(rep|r|inj))?[\W_]*\d+$", "", stem(words)).strip(" _-") or stem(name)


def check_injections(injections: Sequence[Injection]) -> None:
    if all(injection.kind != SAMPLE_TYPE for injection in injections):
        raise InputError("at least one file has to be a sample")
    seen: dict[str, list[Injection]] = {}
    for injection in injections:
        for other in seen.setdefault(injection.name, []):
            if other.polarity == injection.polarity or (other.group, other.kind) != (injection.group, injection.kind):
                raise InputError(f"more than one file is called {injection.name}: rename one, or list it once")
        seen[injection.name].append(injection)


@dataclass(frozen=True, eq=False)
class FeatureTable:
    injections: list[Injection]
    # A row per feature, whose number is its position plus one: mz, rt_s, polarity, charge, isotope_peaks, standard,
    # satellite, compound, adduct, drifts, cut_off, signal_to_noise,
    # unsettled, tolerance_ppm, and the columns of `with_formulas`.
    features: pd.DataFrame
    # Features by injections. An area is zero where there was no signal, and NaN where nothing was measured.
    area: Floats
    height: Floats
    detected: Bools
    filled: Bools
    saturated: Bools
    # Gaps that could not be filled, since another peak lies there.
    hidden: Bools
    # The best few formulas of each feature, by `row` and `rank`.
    candidates: pd.DataFrame
    notes: list[str]
    # Whether a list of internal standards was given.
    has_standards: bool = False
    # Seconds per unit of time in the areas, a value per feature.
    area_seconds: Floats | float = 1.0
    # What only extraction gives, by name: see `evidence.collect`.
    evidence: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    # Whether the adaptive preset made it. The cleanup then asks for picked peaks in the replicates.
    adaptive: bool = False
    # Whether the cleanup leaves one ion of each compound.
    one_ion_each: bool = False

    @property
    def sample_groups(self) -> list[str]:
        return list(dict.fromkeys(item.group for item in self.injections if item.kind == SAMPLE_TYPE))

    def to_parts(self) -> dict[str, Any]:
        """Frames, arrays and JSON values, for storage."""
        parts = {item.name: getattr(self, item.name) for item in fields(self)}
        parts |= {"injections": [asdict(item) for item in self.injections], "evidence": list(self.evidence)}
        return parts | dict(self.evidence)

    @classmethod
    def from_parts(cls, parts: Mapping[str, Any]) -> Self:
        values = {item.name: parts[item.name] for item in fields(cls) if item.name in parts}
        if "compound" not in values["features"]:
            # As release 0.1.0 stored it.
            features, candidates = values["features"], values["candidates"]
            values["saturated"] = values["hidden"] = np.zeros_like(values["filled"])
            values["features"] = as_lone_ions(features).assign(Si=element_counts(features.formula.tolist()).Si)
            values["candidates"] = with_forms(candidates, values["features"])
        values["injections"] = [Injection(**item) for item in parts["injections"]]
        values["evidence"] = {name: parts[name] for name in parts["evidence"]}
        return cls(**values)


def as_lone_ions(features: pd.DataFrame) -> pd.DataFrame:
    """Rows of which nothing more is known: each a compound of its own, as [M+H]+ or [M−H]−."""
    pairs = zip(features.polarity, features.charge, strict=True)
    forms = pd.Series([protonated(SIGNS[polarity], z) if polarity else "" for polarity, z in pairs], dtype=str)
    numbers = np.arange(len(features)) + 1
    return features.assign(
        compound=numbers,
        adduct=forms,
        drifts=False,
        cut_off=False,
        signal_to_noise=np.nan,
        unsettled=False,
        tolerance_ppm=np.nan,
    )


def with_forms(candidates: pd.DataFrame, features: pd.DataFrame) -> pd.DataFrame:
    """Candidates that were all sought as their feature's own ion."""
    return candidates.assign(adduct=pd.Series(features.adduct.to_numpy()[candidates.row], candidates.index, str))


def with_formulas(features: pd.DataFrame, candidates: pd.DataFrame) -> pd.DataFrame:
    """The features with their first candidate, and its element counts."""
    best = candidates[candidates["rank"] == 1].set_index("row").reindex(features.index)
    chosen = features.assign(
        formula=best.formula.fillna("").astype(str),
        adduct=best.adduct.fillna(features.adduct),
        error_ppm=best.error_ppm.astype(float),
        isotope_score=best.isotope_score.astype(float),
        formula_support=best.support.fillna("").astype(str),
        candidates=np.nan_to_num(best["of"].to_numpy(float)).astype(int),
    )
    return pd.concat([chosen, element_counts(chosen.formula.tolist())], axis=1)
