"""Each run's mass error before and after its correction, as a table and in words."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.nontarget.calibrants import BACKGROUND, FORMULA, SERIES, STANDARD
from engine.nontarget.detection import Detection
from engine.nontarget.feature_table import FeatureTable, Injection
from engine.stats import robust_sd
from engine.wording import counted, listed_once

_NOTED_OFFSET_PPM = 1.5
_COUNTS = {STANDARD: "standards", FORMULA: "light_ions", BACKGROUND: "background_ions", SERIES: "by_mass_difference"}


def with_errors_left(found: pd.DataFrame, mz: pd.Series, detection: Detection) -> pd.DataFrame:
    """`after_ppm` beside the `before_ppm` of ions with these measured masses."""
    return found.assign(after_ppm=found.before_ppm - detection.correction.error_ppm(mz.to_numpy()))


def calibration_notes(injections: Sequence[Injection], detections: Sequence[Detection], automatic: bool) -> list[str]:
    """For the runs of one polarity. `automatic` is whether they were to be calibrated on their own ions."""
    polarity, shown = injections[0].polarity, [item for item in detections if len(item.calibrants)]
    ions = [with_errors_left(item.calibrants, item.calibrants.mz, item) for item in shown]
    if not automatic:
        uncorrected = [found.before_ppm[found.after_ppm == found.before_ppm] for found in ions]
        left = pd.concat(uncorrected).median() if ions else 0
        off = f"Going by their own ions, the uncorrected {polarity} masses are off by {left:+.1f} ppm"
        return [off] * bool(abs(left) >= _NOTED_OFFSET_PPM)
    if not ions:
        cause = f"The {polarity} mass error could not be settled from the data, so no formula is given"
        advice = "add an internal standard, or switch off Calibrate masses (--no-calibrate) if you trust the masses"
        return [f"{cause}: {advice}"] * any(len(item.features) for item in detections)
    before = np.array([found.before_ppm.median() for found in ions])
    spread = f" ({before.min():+z.1f} to {before.max():+z.1f} over the runs)" * (len(ions) > 1)
    basis = counted(round(np.median([len(found) for found in ions])), "ion") + " a run" * (len(ions) > 1)
    sd = np.median([np.median(item.correction.sd_ppm(item.calibrants.mz.to_numpy())) for item in shown])
    notes = [
        f"The {polarity} masses read {np.median(before):+z.1f} ppm off{spread}, going by {basis}. "
        f"They were corrected, which leaves an error of about {sd:.1f} ppm"
    ]
    if names := [one.name for one, item in zip(injections, detections, strict=True) if item.borrows and not one.blank]:
        cause = "the mass error could not be settled, so it was taken from the features shared with other runs"
        notes.append(f"{listed_once(names)}: {cause}")
    return notes


def calibration_table(study: FeatureTable) -> pd.DataFrame:
    """A row per run: the median error of its calibrant ions before and after, their scatter, and their numbers."""
    ions, rows = study.evidence["calibrants"], []
    for number, injection in enumerate(study.injections):
        own = ions[ions.injection == number]
        row = {"run": injection.name, "polarity": injection.polarity, "settled": len(own) > 0}
        row |= {"before_ppm": own.before_ppm.median(), "after_ppm": own.after_ppm.median()}
        row["scatter_ppm"] = robust_sd(own.after_ppm - row["after_ppm"]) if len(own) > 2 else np.nan
        rows.append(row | {column: int((own.kind == kind).sum()) for kind, column in _COUNTS.items()})
    return pd.DataFrame(rows).round(2)


def calibrant_table(study: FeatureTable) -> pd.DataFrame:
    """Every ion that shows a run's error: run, name, standard or not, mz, before_ppm and after_ppm."""
    nothing = pd.DataFrame(columns=["injection", "kind", "standard", "mz", "expected_mz", "before_ppm", "after_ppm"])
    standards, ions = (study.evidence.get(name, nothing) for name in ("standards", "calibrants"))
    ions = ions[ions.kind != STANDARD]
    parts = (
        standards.assign(name=standards.standard, mz=standards.expected_mz, standard=True),
        ions.assign(name=ions.kind, standard=False),
    )
    found = pd.concat(parts, ignore_index=True)
    found["run"] = [study.injections[number].name for number in found.injection]
    return found[["run", "name", "standard", "mz", "before_ppm", "after_ppm"]].astype({"standard": bool})
