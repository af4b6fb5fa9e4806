"""The tables that are written out, and the funnel."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.chemistry import monoisotopic_mass
from engine.errors import InputError
from engine.nontarget.cleanup import OTHER_ION, POOLED, SATELLITE, STEPS, UNPICKED, Cleanup
from engine.nontarget.evidence import DUPLICATE
from engine.nontarget.feature_table import FeatureTable
from engine.nontarget.formulas import double_bond_equivalents
from engine.nontarget.mass_errors import calibration_table
from engine.nontarget.settings import ELEMENTS, PAPER_FORMULA_PPM
from engine.nontarget.suspects import match_suspects

_COUNTED = ("C", "H", "N", "O", "S", "P", "F", "Cl", "Br", "I", "Si")


@dataclass(frozen=True)
class Stage:
    step: str
    removed: int
    left: int
    # Up to alignment the counts are of peaks, summed over the runs.
    of_peaks: bool = False
    skipped: bool = False


PICKED, ALIGNED = "Peaks in all runs", "Aligned features"


def funnel(study: FeatureTable, cleanup: Cleanup) -> list[Stage]:
    stages, duplicates = [], 0
    if study.evidence:
        counts, left = study.evidence["removed"].step.value_counts(), int(study.evidence["runs"].peaks.sum())
        stages.append(Stage(PICKED, 0, left, of_peaks=True))
        for step in study.evidence["steps"].step:
            left -= int(counts.get(step, 0))
            stages.append(Stage(step, int(counts.get(step, 0)), left, of_peaks=True))
        duplicates = int(counts.get(DUPLICATE, 0))
    left = len(study.features)
    stages.append(Stage(ALIGNED, 0, left + duplicates))
    if study.evidence:
        stages.append(Stage(DUPLICATE, duplicates, left))
    pooled = any(item.qc for item in study.injections)
    applies = {SATELLITE: False, UNPICKED: False, POOLED: pooled, OTHER_ION: study.adaptive and study.one_ion_each}
    for step in STEPS:
        count = int((cleanup.removed_by == step).sum())
        left -= count
        if count or applies.get(step, True):
            stages.append(Stage(step, count, left, skipped=step in cleanup.skipped and not count))
    return stages


def descriptors(features: pd.DataFrame, cleanup: Cleanup) -> pd.DataFrame:
    """Element counts, ratios, DBE and DBE−O (Verkh et al. 2018, cleanup), and the Kendrick mass defect."""
    counts = features[list(ELEMENTS)].to_numpy()
    dbe = double_bond_equivalents(counts)
    carbons = features["C"].where(features["C"] > 0)
    unit = monoisotopic_mass(cleanup.settings.kendrick_unit)
    kendrick = cleanup.neutral_mass * round(unit) / unit
    columns = {symbol: features[symbol].astype("Int64") for symbol in _COUNTED}
    columns |= {f"{symbol.lower()}_c": (features[symbol] / carbons).round(4) for symbol in "HNOS"}
    columns |= {
        "dbe": dbe,
        "dbe_minus_o": dbe - features["O"],
        "kendrick_defect": (np.rint(kendrick) - kendrick).round(5),
    }
    return pd.DataFrame(columns, index=features.index)


def overview(study: FeatureTable, cleanup: Cleanup) -> pd.DataFrame:
    """What is known of every feature, without the areas of single files."""
    features = study.features
    return pd.DataFrame(
        {
            "feature": features.index + 1,
            "mz": features.mz.round(6),
            "rt_min": (features.rt_s / 60).round(4),
            "polarity": features.polarity,
            "charge": features.charge,
            "formula": features.formula,
            "adduct": features.adduct,
            "compound": cleanup.compound,
            "formula_support": features.formula_support,
            "error_ppm": features.error_ppm.round(2),
            "isotope_score": features.isotope_score.round(1),
            "candidates": features.candidates,
            "neutral_mass": cleanup.neutral_mass.round(6),
            "isotope_peaks": features.isotope_peaks.astype("Int64"),
            "signal_to_noise": features.signal_to_noise.round(1),
            "detections": study.detected.sum(axis=1),
            "flags": flags(study),
        }
    )


def flags(study: FeatureTable) -> list[str]:
    raised = {
        "saturated": study.saturated.any(axis=1),
        "cut off": study.features.cut_off,
        "RT drifts": study.features.drifts,
        "under another peak": study.hidden.any(axis=1),
        "mass error unknown": study.features.unsettled,
    }
    names = np.array(list(raised))
    return ["; ".join(names[row]) for row in np.column_stack(list(raised.values()))]


def other_ions(study: FeatureTable, cleanup: Cleanup) -> pd.Series:
    """For the row that stands for a compound, the forms of its other ions."""
    others = cleanup.main_ion != np.arange(len(cleanup.main_ion))
    joined = study.features.adduct[others].groupby(cleanup.main_ion[others]).agg("; ".join)
    return joined.reindex(study.features.index, fill_value="").astype(str)


def feature_table(study: FeatureTable, cleanup: Cleanup) -> pd.DataFrame:
    """The aligned table before cleanup, with areas as they were measured, and the step that removes each feature."""
    table = overview(study, cleanup).assign(internal_standard=study.features.standard, removed_by=cleanup.removed_by)
    return _with_areas(table, study, study.area)


def clean_table(study: FeatureTable, cleanup: Cleanup) -> pd.DataFrame:
    """The features that pass, with the blank subtracted from the samples' areas."""
    partner = pd.Series(cleanup.partner + 1, dtype="Int64").where(cleanup.partner >= 0)
    columns = {}
    for name, group in cleanup.groups.items():
        columns[f"mean_area[{name}]"] = significant(group.mean)
        columns[f"cv_pct[{name}]"] = group.cv.round(2)
        # A blank without signal gives no ratio.
        columns[f"blank_ratio[{name}]"] = np.where(np.isfinite(group.blank_ratio), group.blank_ratio.round(2), np.nan)
        columns[f"blank_subtracted[{name}]"] = significant(group.subtracted)
        columns[f"status[{name}]"] = group.status
    if any(item.qc for item in study.injections):
        columns["qc_cv_pct"] = cleanup.qc_cv.round(2)
    parts = (
        overview(study, cleanup).assign(other_ions=other_ions(study, cleanup), merged_with=partner),
        descriptors(study.features, cleanup),
    )
    table = _with_areas(pd.concat([*parts, pd.DataFrame(columns)], axis=1), study, cleanup.area)
    return table[cleanup.kept].reset_index(drop=True)


def candidate_table(study: FeatureTable) -> pd.DataFrame:
    found = study.candidates
    table = found[["rank", "formula", "error_ppm", "isotope_score"]].round({"error_ppm": 2, "isotope_score": 1})
    table.insert(0, "feature", found.row + 1)
    return table.assign(formula_support=found.support, adduct=found.adduct)


def suspect_table(
    study: FeatureTable, cleanup: Cleanup, suspects: pd.DataFrame, settings: Mapping[str, Any]
) -> pd.DataFrame:
    """The features that match a suspect within the formulas' tolerance, also those that the cleanup removes."""
    features = overview(study, cleanup).assign(removed_by=cleanup.removed_by)
    ppm, window_s = settings.get("formula_ppm") or PAPER_FORMULA_PPM, 60 * cleanup.settings.suspect_window_min
    return match_suspects(study, suspects, ppm, window_s).merge(features, on="feature")


def all_tables(
    study: FeatureTable, cleanup: Cleanup, suspects: pd.DataFrame | None, settings: Mapping[str, object]
) -> dict[str, pd.DataFrame]:
    """Everything that is exported, by name. `settings` has the records of all the settings that were used."""
    stages = pd.DataFrame([asdict(stage) for stage in funnel(study, cleanup)])
    stages["counts"] = np.where(stages.pop("of_peaks"), "peaks", "features")
    tables = {
        "clean": clean_table(study, cleanup),
        "features": feature_table(study, cleanup),
        "candidates": candidate_table(study),
        "funnel": stages,
        "notes": pd.DataFrame({"note": [*study.notes, *cleanup.notes]}),
        "settings": pd.DataFrame(
            [(name, "auto" if value is None else str(value)) for name, value in settings.items()],
            columns=["setting", "value"],
        ),
    }
    if "calibrants" in study.evidence:
        tables["mass_calibration"] = calibration_table(study)
    if study.evidence and study.has_standards:
        tables["standards_found"] = standard_table(study)
    if suspects is not None:
        tables["suspect_matches"] = suspect_table(study, cleanup, suspects, settings)
    return tables


def standard_table(study: FeatureTable) -> pd.DataFrame:
    """Each internal standard in each run, with its mass error before and after the correction."""
    found = study.evidence["standards"]
    table = found[["standard", "expected_mz", "before_ppm", "after_ppm", "used"]].assign(rt_min=found.rt_s / 60)
    table.insert(0, "run", [study.injections[number].name for number in found.injection])
    return table.round({"expected_mz": 6, "before_ppm": 2, "after_ppm": 2, "rt_min": 4})


def significant(values: Floats, digits: int = 8) -> Floats:
    """Rounded so as to print briefly, whatever the scale of the instrument's counts."""
    size = np.floor(np.log10(np.where(values > 0, values, 1)))
    scale = 10.0 ** np.maximum(digits - 1 - size, 0)
    return np.rint(values * scale) / scale


def _with_areas(table: pd.DataFrame, study: FeatureTable, area: Floats) -> pd.DataFrame:
    names = np.array([injection.name for injection in study.injections], object)
    marks = {"filled": study.filled, "saturated_in": study.saturated}
    table = table.assign(**{name: ["; ".join(names[row]) for row in marked] for name, marked in marks.items()})
    columns = {}
    for name in dict.fromkeys(names):
        if name in table:
            raise InputError(f"a file called {name} would share its column with another: rename it")
        # At most one polarity of a file has a value for a feature.
        columns[name] = significant(np.fmax.reduce(area[:, names == name], axis=1))
    return pd.concat([table, pd.DataFrame(columns, index=table.index)], axis=1)
